//! The fair mutex: each release hands the lock to the head waiter.
//!
//! | `state` | meaning |
//! |---|---|
//! | 0 | free |
//! | `LOCKED` | held |
//! | `LOCKED \| WAKE` | held, and the release must check the queue |
//!
//! `LOCKED` stays set during a handoff, so no other thread can acquire the lock in between.
//!
//! A queue whose members rejoin as fast as they leave never empties, and then every acquisition
//! waits for a thread to wake: the *convoy* of Blasgen and others (1979). So a thread that is
//! back within microseconds of its last acquisition, and finds others queued, *declines the handoff*
//! once. It parks in the queue, but a release skips it and only wakes it. It then competes, and if
//! it loses it parks at the front.

use core::cell::Cell;
use core::{fmt, ptr};
use std::time::Instant;

use super::backoff;
use crate::access::Access;
use crate::bridge::bridge;
use crate::diagnostics::{Hooks, Patience};
use crate::platform::atomic::AtomicU8;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::process::per_thread;
use crate::platform::{clock, unless_loom};
use crate::raw::{RawFairLock, RawLock, RawTimedLock, Token};
use crate::waiters::{ParkDecision, Parker, QueueFinder, QueueName, Signal, Wait};

unless_loom!(
    use crate::diagnostics::Role;
);

const LOCKED: u8 = 1 << 0;
const WAKE: u8 = 1 << 1;

const WAITER_QUEUE: QueueName = QueueName("QueueLock");
/// The park token of a waiter that a release must wake, and not hand the lock to.
const DECLINES_HANDOFF: u32 = 1;

per_thread! {
    /// The address of the last `QueueLock` that this thread waited for, and the tick of that acquisition.
    static LAST_ACQUISITION: Cell<(usize, u64)> = Cell::new((0, 0));
}

/// The lock behind [`FairMutex`](crate::sync::FairMutex): the textbook's queue lock, tuned. A
/// release hands the lock straight to the first waiter. `ParkLock` is the same lock untuned.
///
/// One byte; first come, first served. With nobody waiting, locking and
/// unlocking cost one compare-and-swap each. Waiters spin briefly, and then
/// use next to no CPU.
///
/// Choose it when order matters more than throughput: under contention most
/// acquisitions wait for a thread to wake, and a waiter without a CPU keeps its
/// turn, and so delays all behind it. One exception keeps a busy queue from lasting for
/// ever: a thread that locks again within microseconds of its last acquisition, while others are
/// queued, is not handed the lock. It is woken when its turn comes, and others may overtake it
/// until it runs. A thread that keeps contending also yields now and then before it waits, but only
/// while no thread is queued.
///
/// ```
/// use lockwork::{Mutex, sleep::QueueLock};
///
/// let count = Mutex::<QueueLock, _>::new(0);
/// *count.lock() += 1;
/// assert_eq!(count.into_inner(), 1);
/// ```
#[derive(Default)]
pub struct QueueLock {
    state: AtomicU8,
    queues: QueueFinder,
    hooks: Hooks,
    _padding: [AtomicU8; Hooks::get_padding_size(1)],
}

// SAFETY: a thread acquires by the one step that sets `LOCKED`, or by a handoff. Only the holder
// clears that bit or hands off, and it does one of the two, once. The hooks panic only before an
// acquisition, and are done before a release.
unsafe impl RawLock for QueueLock {
    unless_loom! {
        const UNLOCKED: Self = Self::with_role(Role::Plain);
        const __PART: Self = Self::with_role(Role::Part);
    }

    const __ID: Option<fn(&Self) -> u64> =
        if Hooks::CHECK { Some(|this| this.hooks.id()) } else { None };

    type Token = Token<Self>;

    #[inline]
    #[track_caller]
    fn lock(&self) -> Self::Token {
        let wait = || {
            self.lock_slow();
            true
        };
        self.hooks.acquire(Access::Lock, Patience::Endless, || self.lock_fast(), wait);
        Token::new(())
    }

    #[inline]
    #[track_caller]
    fn try_lock(&self) -> Option<Self::Token> {
        self.hooks.attempted(Access::Lock, self.lock_fast()).then(|| Token::new(()))
    }

    #[inline]
    unsafe fn unlock(&self, _: Self::Token) {
        self.hooks.releasing(Access::Lock);
        // SAFETY: the caller holds the lock.
        unsafe { self.release(true) };
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.state.load(Relaxed) & LOCKED != 0
    }
}

// SAFETY: it acquires as `lock` does.
unsafe impl RawTimedLock for QueueLock {
    #[inline]
    #[track_caller]
    fn try_lock_until(&self, deadline: Instant) -> Option<Self::Token> {
        let attempt = || self.lock_fast();
        let wait = || self.wait_for_lock(Some(deadline));
        self.hooks.acquire(Access::Lock, Patience::Limited, attempt, wait).then(|| Token::new(()))
    }
}

// SAFETY: it hands off or releases, as `unlock` does.
unsafe impl RawFairLock for QueueLock {
    /// A waiter is queued once it has spun briefly. The first in the queue holds the lock from now
    /// on, whether or not it has a CPU.
    #[inline]
    unsafe fn unlock_fair(&self, _: Self::Token) {
        self.hooks.releasing(Access::Lock);
        // SAFETY: the caller holds the lock.
        unsafe { self.release(false) };
    }
}

impl QueueLock {
    unless_loom! {
        /// For a lock whose guards may be sent to other threads. Not part of the API.
        #[doc(hidden)]
        #[allow(clippy::declare_interior_mutable_const)]
        pub const __SENDABLE: Self = Self::with_role(Role::Sendable);

        const fn with_role(role: Role) -> Self {
            Self {
                state: AtomicU8::new(0),
                queues: QueueFinder::new(),
                hooks: Hooks::new(role),
                _padding: [const { AtomicU8::new(0) }; _],
            }
        }
    }

    #[inline]
    fn lock_fast(&self) -> bool {
        // Acquire pairs with the Releases in `release` and `hand_off`.
        self.state.compare_exchange(0, LOCKED, Acquire, Relaxed).is_ok()
    }

    /// A separate function, so that inlined callers need not pass a deadline.
    #[cold]
    #[inline(never)]
    fn lock_slow(&self) {
        // While the queue is empty there is no order to keep, as in `spin_acquire`.
        backoff::yield_if_due(|| self.state.load(Relaxed) & WAKE == 0);
        let is_acquired = self.wait_for_lock(None);
        debug_assert!(is_acquired, "a wait without a deadline cannot time out");
    }

    /// Returns whether the lock was acquired before `deadline`.
    #[cold]
    fn wait_for_lock(&self, deadline: Option<Instant>) -> bool {
        if deadline.is_some_and(clock::has_passed) {
            return false;
        }
        let validate = |_: &Cell<u32>, _| {
            let set_flag = |state: u8| (state != 0).then_some(state | WAKE);
            let result = self.state.try_update(Relaxed, Relaxed, set_flag);
            if result.is_ok() { ParkDecision::Park } else { ParkDecision::Retry }
        };
        // A handoff often arrives before a sleep would have begun.
        let spin_before_sleep = |parker: &Parker| {
            backoff::spin_for_signal(|| parker.has_signal());
            false
        };
        let mut wait = Wait::new(self.queues.key(), WAITER_QUEUE, deadline);
        let mut signal = Some(Signal::Retry);
        while matches!(signal, Some(Signal::Retry | Signal::Wake)) && !self.spin_acquire() {
            let declines = !wait.is_designated() && self.should_decline_handoff();
            wait.park_token.set(if declines { DECLINES_HANDOFF } else { 0 });
            signal = wait.park(validate, spin_before_sleep);
        }
        let is_acquired = signal.is_some();
        // A handoff leaves `WAKE` set. And no waiter relies on a timed one, since a release that skips
        // it hands the lock to the next. So a timeout dequeues nobody, which keeps the order.
        if is_acquired && signal != Some(Signal::Handoff) {
            wait.finish(true, || _ = self.state.fetch_or(WAKE, Relaxed));
        }
        if is_acquired {
            let acquisition = (ptr::from_ref(self).addr(), clock::ticks());
            let _ = LAST_ACQUISITION.try_with(|last| last.set(acquisition));
        }
        is_acquired
    }

    /// Spins only while the queue is empty. A thread that is preempted here delays nobody.
    fn spin_acquire(&self) -> bool {
        let is_acquired = Cell::new(false);
        backoff::spin_for_signal(|| {
            let state = self.state.load(Relaxed);
            is_acquired.set(state == 0 && self.lock_fast());
            is_acquired.get() || state & WAKE != 0
        });
        is_acquired.get() || self.lock_fast()
    }

    /// Whether this thread is back within microseconds of its last acquisition, while others wait.
    fn should_decline_handoff(&self) -> bool {
        let (address, tick) = LAST_ACQUISITION.try_with(Cell::get).unwrap_or_default();
        // The range excludes 0, which a clock that does not advance would give.
        address == ptr::from_ref(self).addr()
            && (1..backoff::SPIN_TICKS).contains(&clock::ticks().wrapping_sub(tick))
            && self.state.load(Relaxed) & WAKE != 0
    }

    /// A waiter that declines the handoff is skipped only if `may_skip`.
    ///
    /// # Safety
    ///
    /// The caller must hold the lock.
    #[inline]
    unsafe fn release(&self, may_skip: bool) {
        // Release pairs with the Acquire in `lock_fast`.
        if self.state.compare_exchange(LOCKED, 0, Release, Relaxed).is_err() {
            // SAFETY: the caller holds the lock, as `hand_off` requires.
            unsafe { self.hand_off(may_skip) };
        }
    }

    /// Hands the lock to the first waiter that is not skipped, and wakes those before it.
    ///
    /// # Safety
    ///
    /// The caller must hold the lock.
    #[cold]
    unsafe fn hand_off(&self, may_skip: bool) {
        let (successor, skipped) = self.queues.key().with_queues(|queues| {
            let is_skipped = |token: &&Cell<u32>| may_skip && token.get() == DECLINES_HANDOFF;
            let skipped_count = queues.park_tokens(WAITER_QUEUE).take_while(is_skipped).count();
            let skipped = queues.dequeue(WAITER_QUEUE, skipped_count);
            let successor = queues.dequeue(WAITER_QUEUE, 1);
            if successor.len() == 0 {
                // Release pairs with the Acquire in `lock_fast`.
                self.state.store(0, Release);
            } else if queues.is_empty(WAITER_QUEUE) {
                self.state.store(LOCKED, Relaxed);
            }
            (successor, skipped)
        });
        successor.signal(Signal::Handoff);
        skipped.signal(Signal::Wake);
    }
}

impl fmt::Debug for QueueLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("QueueLock").field("locked", &self.is_locked()).finish_non_exhaustive()
    }
}

bridge!(QueueLock, fair, timed);

#[cfg(all(test, not(loom)))]
mod tests {
    use std::thread;
    use std::time::Duration;

    use super::*;

    fn count_waiters(lock: &QueueLock) -> usize {
        lock.queues.key().with_queues(|queues| queues.park_tokens(WAITER_QUEUE).count())
    }

    #[test]
    fn a_skipped_waiter_that_times_out_leaves_the_next_one_queued() {
        for _ in 0..10 {
            let mutex = crate::Mutex::<QueueLock, _>::new(());
            let lock = mutex.raw();
            thread::scope(|scope| {
                let _guard = mutex.lock();
                let timed = scope.spawn(|| mutex.try_lock_for(Duration::from_millis(20)).is_none());
                while count_waiters(lock) == 0 && !timed.is_finished() {
                    thread::yield_now();
                }
                // This is what a release does to a waiter that has declined the handoff.
                lock.queues.key().wake_one(WAITER_QUEUE);
                scope.spawn(|| drop(mutex.lock()));
                while count_waiters(lock) < 2 && !timed.is_finished() {
                    thread::yield_now();
                }
                // The timed waiter is queued at most once, so the other of two is the blocking one.
                let mut is_blocking_queued = count_waiters(lock) == 2;
                while !timed.is_finished() {
                    assert!(!is_blocking_queued || count_waiters(lock) > 0);
                    is_blocking_queued |= count_waiters(lock) == 2;
                }
                assert!(timed.join().unwrap());
            });
            assert!(mutex.try_lock().is_some());
        }
    }
}
