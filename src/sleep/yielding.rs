use crate::bridge::bridge;
use crate::platform::atomic::AtomicBool;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::{unless_loom, wait};
use crate::raw::{RawLock, Token};

/// Test-and-set that yields the CPU after each failure: the textbook's first
/// step from spinning towards sleeping.
///
/// One byte, and not fair. An acquisition costs one swap, and each failed try
/// a system call. Waiters stay runnable, so they use any core that is idle.
///
/// Choose it where a lock must neither allocate nor spin for long. For long
/// waits, choose a lock that parks.
///
/// ```
/// use lockwork::{Mutex, sleep::YieldLock};
///
/// let count = Mutex::<YieldLock, _>::new(0);
/// *count.lock() += 1;
/// assert_eq!(count.into_inner(), 1);
/// ```
#[derive(Debug, Default)]
pub struct YieldLock {
    locked: AtomicBool,
}

// SAFETY: only the one swap that finds the flag clear acquires, and only
// `unlock` clears it.
unsafe impl RawLock for YieldLock {
    unless_loom! {
        const UNLOCKED: Self = Self { locked: AtomicBool::new(false) };
    }

    type Token = Token<Self>;

    #[inline]
    fn lock(&self) -> Self::Token {
        loop {
            match self.try_lock() {
                Some(token) => return token,
                None => wait::yield_now(),
            }
        }
    }

    #[inline]
    fn try_lock(&self) -> Option<Self::Token> {
        // Acquire pairs with the Release in `unlock`.
        (!self.locked.swap(true, Acquire)).then(|| Token::new(()))
    }

    #[inline]
    unsafe fn unlock(&self, _: Self::Token) {
        // Release pairs with the Acquire in `try_lock`.
        self.locked.store(false, Release);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.locked.load(Relaxed)
    }
}

bridge!(YieldLock);
