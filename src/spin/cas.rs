use core::marker::PhantomData;

use super::relax::{Backoff, Relax, relax_until};
use crate::bridge::bridge;
use crate::platform::atomic::AtomicBool;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::unless_loom;
use crate::raw::{RawLock, Token};

/// Compare-and-swap: write "locked" only if the flag still says "free". The
/// instruction dates from IBM's System/370.
///
/// One byte, and not fair. An acquisition costs a load and one strong
/// compare-and-swap. It tests first, because even a compare-and-swap that
/// fails takes the cache line for writing.
///
/// Choose it where the first try usually fails. Otherwise
/// [`TtasLock`](super::TtasLock) saves the load.
///
/// ```
/// use lockwork::{Mutex, spin::CasLock};
///
/// let count = Mutex::<CasLock, _>::new(0);
/// *count.lock() += 1;
/// assert_eq!(count.into_inner(), 1);
/// ```
#[derive(Debug, Default)]
pub struct CasLock<R = Backoff> {
    locked: AtomicBool,
    strategy: PhantomData<fn() -> R>,
}

impl<R: Relax> CasLock<R> {
    #[inline]
    fn test_and_compare(&self) -> bool {
        // Acquire pairs with the Release in `unlock`.
        !self.is_locked() && self.locked.compare_exchange(false, true, Acquire, Relaxed).is_ok()
    }

    #[cold]
    fn lock_contended(&self) {
        relax_until::<R>(|| self.test_and_compare());
    }
}

// SAFETY: only the one compare-and-swap that finds the flag clear acquires,
// and only `unlock` clears it.
unsafe impl<R: Relax> RawLock for CasLock<R> {
    unless_loom! {
        const UNLOCKED: Self = Self { locked: AtomicBool::new(false), strategy: PhantomData };
    }

    type Token = Token<Self>;

    #[inline]
    fn lock(&self) -> Self::Token {
        if !self.test_and_compare() {
            self.lock_contended();
        }
        Token::new(())
    }

    #[inline]
    fn try_lock(&self) -> Option<Self::Token> {
        self.test_and_compare().then(|| Token::new(()))
    }

    #[inline]
    unsafe fn unlock(&self, _: Self::Token) {
        // Release pairs with the Acquire in `test_and_compare`.
        self.locked.store(false, Release);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.locked.load(Relaxed)
    }
}

bridge!(CasLock<R: Relax>);
