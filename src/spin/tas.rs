use core::marker::PhantomData;

use super::relax::{Backoff, Relax, relax_until};
use crate::bridge::bridge;
use crate::platform::atomic::AtomicBool;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::unless_loom;
use crate::raw::{RawLock, Token};

/// Test-and-set: swap in "locked" until what comes out is "free". The oldest
/// hardware lock, after the instruction of that name on IBM's System/360.
///
/// One byte, and not fair. An acquisition costs one swap, and so does every
/// failed try, which pulls the cache line away from the holder.
///
/// Choose it as a baseline. [`TtasLock`](super::TtasLock) costs the same when
/// free and less when contended.
///
/// ```
/// use lockwork::{Mutex, spin::TasLock};
///
/// let count = Mutex::<TasLock, _>::new(0);
/// *count.lock() += 1;
/// assert_eq!(count.into_inner(), 1);
/// ```
#[derive(Debug, Default)]
pub struct TasLock<R = Backoff> {
    locked: AtomicBool,
    strategy: PhantomData<fn() -> R>,
}

impl<R: Relax> TasLock<R> {
    #[inline]
    fn test_and_set(&self) -> bool {
        // Acquire pairs with the Release in `unlock`.
        !self.locked.swap(true, Acquire)
    }

    #[cold]
    fn lock_contended(&self) {
        relax_until::<R>(|| self.test_and_set());
    }
}

// SAFETY: only the one swap that finds the flag clear acquires, and only
// `unlock` clears it.
unsafe impl<R: Relax> RawLock for TasLock<R> {
    unless_loom! {
        const UNLOCKED: Self = Self { locked: AtomicBool::new(false), strategy: PhantomData };
    }

    type Token = Token<Self>;

    #[inline]
    fn lock(&self) -> Self::Token {
        if !self.test_and_set() {
            self.lock_contended();
        }
        Token::new(())
    }

    #[inline]
    fn try_lock(&self) -> Option<Self::Token> {
        self.test_and_set().then(|| Token::new(()))
    }

    #[inline]
    unsafe fn unlock(&self, _: Self::Token) {
        // Release pairs with the Acquire in `test_and_set`.
        self.locked.store(false, Release);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.locked.load(Relaxed)
    }
}

bridge!(TasLock<R: Relax>);
