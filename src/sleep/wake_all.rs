use std::time::Instant;

use crate::bridge::bridge;
use crate::platform::atomic::AtomicU8;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::unless_loom;
use crate::raw::{RawLock, RawTimedLock, Token};
use crate::waiters::{ParkDecision, QueueFinder, QueueName, Wait};

/// Waiters sleep on the lock; a release wakes them all, and they race. This is
/// `sleep` and `wakeup` of early Unix (Thompson and Ritchie).
///
/// One byte, and not fair. Locking and unlocking cost one read-modify-write
/// each. Waiters use no CPU, but all but one wake for nothing.
///
/// Choose it to study that effect, the *thundering herd*.
/// [`AdaptiveLock`](super::AdaptiveLock) wakes one thread at a time.
///
/// ```
/// use lockwork::{Mutex, sleep::WakeAllLock};
///
/// let count = Mutex::<WakeAllLock, _>::new(0);
/// *count.lock() += 1;
/// assert_eq!(count.into_inner(), 1);
/// ```
#[derive(Debug, Default)]
pub struct WakeAllLock {
    state: AtomicU8,
    queues: QueueFinder,
}

const FREE: u8 = 0;
const HELD: u8 = 1;
/// Held, and the release must wake the waiters.
const CONTENDED: u8 = 2;

const WAITER_QUEUE: QueueName = QueueName("WakeAllLock");

impl WakeAllLock {
    #[cold]
    fn lock_slow(&self, deadline: Option<Instant>) -> Option<Token<Self>> {
        let validate =
            |_: &_, _| match self.state.compare_exchange(HELD, CONTENDED, Relaxed, Relaxed) {
                Err(FREE) => ParkDecision::Retry,
                _ => ParkDecision::Park,
            };
        let mut wait = Wait::new(self.queues.key(), WAITER_QUEUE, deadline);
        let mut token = None;
        while token.is_none() && wait.park(validate, |_| false).is_some() {
            token = self.try_lock();
        }
        wait.finish(token.is_some(), || self.state.store(CONTENDED, Relaxed));
        token
    }
}

// SAFETY: only a change from `FREE` acquires, and only `unlock` restores it.
unsafe impl RawLock for WakeAllLock {
    unless_loom! {
        const UNLOCKED: Self = Self { state: AtomicU8::new(FREE), queues: QueueFinder::new() };
    }

    type Token = Token<Self>;

    #[inline]
    fn lock(&self) -> Self::Token {
        let token = self.try_lock().or_else(|| self.lock_slow(None));
        token.expect("a wait without a deadline cannot time out")
    }

    #[inline]
    fn try_lock(&self) -> Option<Self::Token> {
        // Acquire pairs with the Release in `unlock`.
        self.state.compare_exchange(FREE, HELD, Acquire, Relaxed).ok()?;
        Some(Token::new(()))
    }

    #[inline]
    unsafe fn unlock(&self, _: Self::Token) {
        let key = self.queues.key();
        // Release pairs with the Acquire in `try_lock`.
        if self.state.swap(FREE, Release) == CONTENDED {
            key.wake_all(WAITER_QUEUE);
        }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.state.load(Relaxed) != FREE
    }
}

// SAFETY: it acquires through `try_lock`.
unsafe impl RawTimedLock for WakeAllLock {
    #[inline]
    fn try_lock_until(&self, deadline: Instant) -> Option<Self::Token> {
        self.try_lock().or_else(|| self.lock_slow(Some(deadline)))
    }
}

bridge!(WakeAllLock, timed);
