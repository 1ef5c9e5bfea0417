use core::marker::PhantomData;

use super::relax::{Backoff, Relax, relax_until};
use crate::bridge::bridge;
use crate::platform::atomic::AtomicBool;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::unless_loom;
use crate::raw::{RawLock, Token};

/// Test-and-test-and-set: read until the lock looks free, then swap (Rudolph
/// and Segall, 1984).
///
/// One byte, and not fair. An acquisition costs one swap. Waiters read their
/// own cached copy, so they make no traffic while the lock is held.
///
/// Choose it when you need a spin lock and no particular order. One thread can
/// win again and again; [`TicketLock`](super::TicketLock) rules that out.
///
/// ```
/// use lockwork::{Mutex, spin::TtasLock};
///
/// let count = Mutex::<TtasLock, _>::new(0);
/// *count.lock() += 1;
/// assert_eq!(count.into_inner(), 1);
/// ```
#[derive(Debug, Default)]
pub struct TtasLock<R = Backoff> {
    locked: AtomicBool,
    strategy: PhantomData<fn() -> R>,
}

impl<R: Relax> TtasLock<R> {
    /// Frees the lock without its token, as a panic handler may have to.
    ///
    /// # Safety
    ///
    /// The lock must be held by this thread, or by code that it has interrupted,
    /// and that holder must never again use or release it.
    ///
    /// ```
    /// let console = lockwork::Mutex::<lockwork::spin::TtasLock, _>::new(());
    /// std::mem::forget(console.lock());
    /// // SAFETY: this thread holds the lock, and the guard is gone.
    /// unsafe { console.raw().force_unlock() };
    /// assert!(!console.is_locked());
    /// ```
    #[inline]
    pub unsafe fn force_unlock(&self) {
        // SAFETY: the caller stands in for the holder.
        unsafe { self.unlock(Token::new(())) }
    }

    #[inline]
    fn test_and_set(&self) -> bool {
        // Acquire pairs with the Release in `unlock`.
        !self.locked.swap(true, Acquire)
    }

    #[cold]
    fn lock_contended(&self) {
        relax_until::<R>(|| !self.is_locked() && self.test_and_set());
    }
}

// SAFETY: only the one swap that finds the flag clear acquires, and only
// `unlock` clears it.
unsafe impl<R: Relax> RawLock for TtasLock<R> {
    unless_loom! {
        const UNLOCKED: Self = Self { locked: AtomicBool::new(false), strategy: PhantomData };
    }

    type Token = Token<Self>;

    #[inline]
    fn lock(&self) -> Self::Token {
        // The first try does not test: most locks are free, and a read would
        // fetch the cache line once to look and again to write.
        if !self.test_and_set() {
            self.lock_contended();
        }
        Token::new(())
    }

    #[inline]
    fn try_lock(&self) -> Option<Self::Token> {
        (!self.is_locked() && self.test_and_set()).then(|| Token::new(()))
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

bridge!(TtasLock<R: Relax>);
