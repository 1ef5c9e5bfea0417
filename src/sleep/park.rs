use core::ptr;
use std::time::Instant;

use crate::bridge::bridge;
use crate::platform::atomic::AtomicU8;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::parking_lot::{self, ParkResult, UnparkResult};
use crate::platform::unless_loom;
use crate::raw::{RawFairLock, RawLock, RawTimedLock, Token};

/// The queue lock as the textbook gives it: a flag, a guard, a queue, `park` and `unpark`. See
/// Arpaci-Dusseau and Arpaci-Dusseau, *Operating Systems: Three Easy Pieces*, chapter 28.
///
/// One byte, and strictly first come, first served. A release hands the lock straight to the first
/// waiter. With nobody waiting, locking and unlocking cost one compare-and-swap each. A waiter
/// does not spin, and sets no timer but for its own deadline.
///
/// Choose it to study the algorithm, or where order must have no exception. Under contention every
/// acquisition waits for a thread to wake, so [`QueueLock`](super::QueueLock) is much faster.
///
/// ```
/// use lockwork::{Mutex, sleep::ParkLock};
///
/// let count = Mutex::<ParkLock, _>::new(0);
/// *count.lock() += 1;
/// assert_eq!(count.into_inner(), 1);
/// ```
///
/// # The textbook's steps
///
/// [parking_lot_core](https://docs.rs/parking_lot_core) supplies the guard and the queue.
///
/// | the textbook | here |
/// |---|---|
/// | `flag` | the bit `HELD`. A compare-and-swap takes or frees it, so neither needs the guard |
/// | taking and releasing `guard` | the bucket's lock, which `park` and `unpark_one` hold around their closures |
/// | `setpark()`, so that no wake-up is lost before `park()` | the closure `setpark` in `lock_slow`, which is parking_lot_core's `validate` |
/// | `queue_add` and `park()` | `park`, in `lock_slow` |
/// | `if (queue_empty) flag = 0` | the first branch in `hand_off` |
/// | `else unpark(queue_remove)`, with the flag left set | `unpark_one`, in `hand_off` |
///
/// # Where it does not work
///
/// These are the limits of parking_lot_core, and the reason why the default locks do not use it:
///
/// - in a global allocator, since its table of queues is allocated;
/// - in the child of a `fork`, if other threads were waiting for any such lock;
/// - between two copies of parking_lot_core in one process, as in a host and its plugin;
/// - on WebAssembly, and other systems that are neither Unix nor Windows, where it is absent.
#[derive(Debug, Default)]
pub struct ParkLock {
    state: AtomicU8,
}

const HELD: u8 = 1 << 0;
/// The queue may have waiters. It changes only under the guard, and implies `HELD`.
const QUEUED: u8 = 1 << 1;

impl ParkLock {
    fn key(&self) -> usize {
        ptr::from_ref(self).addr()
    }

    #[cold]
    fn lock_slow(&self, deadline: Option<Instant>) -> Option<Token<Self>> {
        let set_queued = |state: u8| (state & HELD != 0).then_some(state | QUEUED);
        let setpark = || self.state.try_update(Relaxed, Relaxed, set_queued).is_ok();
        let on_timeout = |_, was_last: bool| {
            if was_last {
                self.state.fetch_and(!QUEUED, Relaxed);
            }
        };
        loop {
            // SAFETY: the key is this lock's address, and the closures neither panic nor park.
            match unsafe { parking_lot::park(self.key(), setpark, on_timeout, deadline) } {
                // `unpark_one` orders the last holder's work before this thread's.
                ParkResult::Unparked(_) => return Some(Token::new(())),
                ParkResult::TimedOut => return None,
                // The lock was released before this thread was enqueued.
                ParkResult::Invalid => {}
            }
            if let Some(token) = self.try_lock() {
                return Some(token);
            }
        }
    }

    /// # Safety
    ///
    /// The caller must hold the lock.
    #[cold]
    unsafe fn hand_off(&self) {
        let update = |result: UnparkResult| {
            if result.unparked_threads == 0 {
                // Release pairs with the Acquire in `try_lock`.
                self.state.store(0, Release);
            } else if !result.have_more_threads {
                self.state.store(HELD, Relaxed);
            }
        };
        // SAFETY: the key is this lock's address, and the closure neither panics nor parks.
        unsafe { parking_lot::unpark_one(self.key(), update) };
    }
}

// SAFETY: a thread acquires by the one step that sets `HELD`, or by a handoff. Only the holder
// clears that bit or hands off, and it does one of the two, once.
unsafe impl RawLock for ParkLock {
    unless_loom! {
        const UNLOCKED: Self = Self { state: AtomicU8::new(0) };
    }

    type Token = Token<Self>;

    #[inline]
    fn lock(&self) -> Self::Token {
        let token = self.try_lock().or_else(|| self.lock_slow(None));
        token.expect("a wait without a deadline cannot time out")
    }

    #[inline]
    fn try_lock(&self) -> Option<Self::Token> {
        // Acquire pairs with the Releases in `unlock` and `hand_off`.
        self.state.compare_exchange(0, HELD, Acquire, Relaxed).ok().map(|_| Token::new(()))
    }

    #[inline]
    unsafe fn unlock(&self, _: Self::Token) {
        // Release pairs with the Acquire in `try_lock`.
        if self.state.compare_exchange(HELD, 0, Release, Relaxed).is_err() {
            // SAFETY: the caller holds the lock.
            unsafe { self.hand_off() };
        }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.state.load(Relaxed) != 0
    }
}

// SAFETY: it acquires as `lock` does.
unsafe impl RawTimedLock for ParkLock {
    #[inline]
    fn try_lock_until(&self, deadline: Instant) -> Option<Self::Token> {
        self.try_lock().or_else(|| self.lock_slow(Some(deadline)))
    }
}

// SAFETY: it is `unlock`, which is always fair.
unsafe impl RawFairLock for ParkLock {
    #[inline]
    unsafe fn unlock_fair(&self, token: Self::Token) {
        // SAFETY: the caller holds the lock, as `unlock` requires.
        unsafe { self.unlock(token) }
    }
}

bridge!(ParkLock, fair, timed);
