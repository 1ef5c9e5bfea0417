use core::marker::PhantomData;

use super::relax::{Backoff, Relax, relax_until};
use crate::bridge::bridge;
use crate::platform::atomic::AtomicBool;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::unless_loom;
use crate::raw::{RawLock, Token};

/// Load-linked and store-conditional: read the flag, then write it only if
/// nobody has written since (Jensen, Hagensen and Broughton, 1987).
///
/// Rust offers no such pair, so this is a load and a weak compare-and-swap,
/// which on Arm and RISC-V can compile to that pair. Like the real store-conditional
/// it may fail for no reason. One byte, and not fair.
///
/// Choose it to study the pattern; [`TtasLock`](super::TtasLock) is as fast.
///
/// ```
/// use lockwork::{Mutex, spin::LlScLock};
///
/// let count = Mutex::<LlScLock, _>::new(0);
/// *count.lock() += 1;
/// assert_eq!(count.into_inner(), 1);
/// ```
#[derive(Debug, Default)]
pub struct LlScLock<R = Backoff> {
    locked: AtomicBool,
    strategy: PhantomData<fn() -> R>,
}

impl<R: Relax> LlScLock<R> {
    #[inline]
    fn load_linked(&self) -> bool {
        self.locked.load(Relaxed)
    }

    #[inline]
    fn store_conditional(&self) -> bool {
        // Acquire pairs with the Release in `unlock`.
        self.locked.compare_exchange_weak(false, true, Acquire, Relaxed).is_ok()
    }

    /// The store can fail on a free lock, so this gives up only when a load finds the lock held.
    #[inline]
    fn take_if_free(&self) -> bool {
        while !self.load_linked() {
            if self.store_conditional() {
                return true;
            }
        }
        false
    }

    #[cold]
    fn lock_contended(&self) {
        relax_until::<R>(|| self.take_if_free());
    }
}

// SAFETY: only the one conditional store that finds the flag clear acquires,
// and only `unlock` clears it.
unsafe impl<R: Relax> RawLock for LlScLock<R> {
    unless_loom! {
        const UNLOCKED: Self = Self { locked: AtomicBool::new(false), strategy: PhantomData };
    }

    type Token = Token<Self>;

    #[inline]
    fn lock(&self) -> Self::Token {
        if !self.take_if_free() {
            self.lock_contended();
        }
        Token::new(())
    }

    #[inline]
    fn try_lock(&self) -> Option<Self::Token> {
        self.take_if_free().then(|| Token::new(()))
    }

    #[inline]
    unsafe fn unlock(&self, _: Self::Token) {
        // Release pairs with the Acquire in `store_conditional`.
        self.locked.store(false, Release);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.load_linked()
    }
}

bridge!(LlScLock<R: Relax>);
