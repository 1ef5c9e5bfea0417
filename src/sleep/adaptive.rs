//! The default mutex: a test-and-set lock with a queue of waiters.
//!
//! | `state` | meaning |
//! |---|---|
//! | 0 | free |
//! | `LOCKED` | held |
//! | with `WAKE` | the next release must wake the head waiter |
//! | with `RESERVED` | a waiter is starving, which blocks threads without priority, even if the lock is free |
//!
//! 1. A thread that finds the lock held may yield, and then spins for about 15 µs. Then it sets
//!    `WAKE`, and parks at the back of the queue.
//! 2. A release that finds `WAKE` clears it and wakes the head waiter. Until that thread runs, later
//!    releases wake nobody (nsync's *designated waker*).
//! 3. The designated thread competes with the running ones. If it wins, it sets `WAKE` again for the
//!    remaining waiters. If it loses, it sets `WAKE` and parks at the front. If it times out, it
//!    wakes the next waiter.
//! 4. Once it has kept losing for 0.5 ms it is starving, and sets `RESERVED`, as in Go's mutex. A
//!    thread that finds the lock reserved but free parks for 2 ms, and then has priority. So a
//!    waiter that has no CPU cannot stop the threads that have one. `starvation.rs` has that policy.
//!
//! The waiter that sets `RESERVED` owns it, and records that in its park token. Any acquisition
//! clears the flag, and so does its owner's timeout. So an idle lock is never reserved.
//!
//! A release frees the lock and reads the flags in one atomic step, and never accesses the lock
//! again. On x86 that step costs as much as locking did. So the second byte, `hint`, repeats `WAKE`,
//! and a release that does not see it there may just store 0. That store can overwrite the flags of
//! a thread that parks in the same instant. The next release then sees that thread's hint. In case
//! none comes, the head waiter rechecks the lock after half a microsecond, and then by a timer. If
//! it finds `WAKE` cleared, it continues as in step 3.

use core::cell::Cell;
use core::fmt;
use std::time::Instant;

use super::{backoff, starvation};
use crate::access::Access;
use crate::bridge::bridge;
use crate::diagnostics::{Hooks, Patience};
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::atomic::{AtomicU8, after_byte_store, release_is_plain_store};
use crate::platform::{clock, unless_loom, wait};
use crate::raw::{RawFairLock, RawLock, RawTimedLock, Token};
use crate::waiters::{ParkDecision, QueueFinder, QueueName, Signal, Wait};

unless_loom!(
    use crate::diagnostics::Role;
);

const LOCKED: u8 = 1 << 0;
const WAKE: u8 = 1 << 1;
const RESERVED: u8 = 1 << 2;

/// In `hint`, from a release that has woken a waiter until a fair one finds the queue empty. A
/// plain release need not wake anybody then, but a fair one must check the queue.
const MAY_HAVE_WAITERS: u8 = 1;

const WAITER_QUEUE: QueueName = QueueName("AdaptiveLock");

/// The default lock: it spins briefly, then sleeps. It wakes one waiter at a time, like
/// nsync, and is reserved for a waiter that has lost for 0.5 ms, like Go's mutex.
///
/// Two bytes. With nobody waiting, locking costs one compare-and-swap, and on x86 unlocking
/// is a plain store. A running thread may overtake parked ones, but none starves as long as woken
/// threads get a CPU. Long waits use next to no CPU.
///
/// Choose it unless you need order of arrival ([`QueueLock`](super::QueueLock)) or
/// cannot sleep ([`spin`](crate::spin)).
///
/// ```
/// use lockwork::{Mutex, sleep::AdaptiveLock};
///
/// let count = Mutex::<AdaptiveLock, _>::new(0);
/// *count.lock() += 1;
/// assert_eq!(count.into_inner(), 1);
/// ```
#[derive(Default)]
pub struct AdaptiveLock {
    state: AtomicU8,
    /// 0, `MAY_HAVE_WAITERS` or `WAKE`. It orders no memory.
    hint: AtomicU8,
    queues: QueueFinder,
    hooks: Hooks,
    _padding: [AtomicU8; Hooks::get_padding_size(2)],
}

// SAFETY: a thread acquires by the one step that sets `LOCKED`, or by a handoff. Only the holder
// clears that bit or hands off, and it does one of the two, once. The hooks panic only before an
// acquisition, and are done before a release.
unsafe impl RawLock for AdaptiveLock {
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
        self.hooks
            .attempted(Access::Lock, self.lock_fast() || self.try_lock_slow())
            .then(|| Token::new(()))
    }

    #[inline]
    unsafe fn unlock(&self, _: Self::Token) {
        self.hooks.releasing(Access::Lock);
        // SAFETY: the caller holds the lock.
        unsafe { self.release() };
    }

    #[inline]
    fn is_locked(&self) -> bool {
        let state = self.state.load(Relaxed);
        state & LOCKED != 0 || (state & RESERVED != 0 && !starvation::is_bypass_due(self))
    }
}

// SAFETY: it acquires as `lock` does.
unsafe impl RawTimedLock for AdaptiveLock {
    #[inline]
    #[track_caller]
    fn try_lock_until(&self, deadline: Instant) -> Option<Self::Token> {
        let attempt = || self.lock_fast();
        let wait = || self.try_lock_until_slow(deadline);
        self.hooks.acquire(Access::Lock, Patience::Limited, attempt, wait).then(|| Token::new(()))
    }
}

// SAFETY: it hands off or releases, as `unlock` does.
unsafe impl RawFairLock for AdaptiveLock {
    /// A waiter is queued once it has spun briefly. The first in the queue holds the lock from now
    /// on, whether or not it has a CPU.
    #[inline]
    unsafe fn unlock_fair(&self, _: Self::Token) {
        self.hooks.releasing(Access::Lock);
        // SAFETY: the caller holds the lock.
        unsafe {
            if self.hint.load(Relaxed) == 0 || !self.hand_off() {
                self.release();
            }
        }
    }
}

impl AdaptiveLock {
    unless_loom! {
        /// For a lock whose guards may be sent to other threads. Not part of the API.
        #[doc(hidden)]
        #[allow(clippy::declare_interior_mutable_const)]
        pub const __SENDABLE: Self = Self::with_role(Role::Sendable);

        const fn with_role(role: Role) -> Self {
            Self {
                state: AtomicU8::new(0),
                hint: AtomicU8::new(0),
                queues: QueueFinder::new(),
                hooks: Hooks::new(role),
                _padding: [const { AtomicU8::new(0) }; _],
            }
        }
    }

    /// One attempt, which also fails on a free lock that has a flag set.
    #[inline]
    fn lock_fast(&self) -> bool {
        // Acquire pairs with the Releases in `release` and `release_contended`.
        self.state.compare_exchange(0, LOCKED, Acquire, Relaxed).is_ok()
    }

    #[cold]
    fn try_lock_slow(&self) -> bool {
        let state = self.state.load(Relaxed);
        state & LOCKED == 0
            && self.try_acquire(state & RESERVED != 0 && starvation::try_bypass(self))
    }

    /// A separate function, so that inlined callers need not pass a deadline.
    #[cold]
    #[inline(never)]
    fn lock_slow(&self) {
        // Only a user's loom model takes the shortcut, which spares it the steps of a wait.
        if !wait::shortcut(|| self.try_acquire(true)) {
            backoff::yield_if_due(|| true);
            let is_acquired = self.spin_acquire(false) || self.wait_for_lock(None);
            debug_assert!(is_acquired, "a wait without a deadline cannot time out");
        }
    }

    /// It begins as `try_lock` does, so that a loop of short timeouts passes a stalled reservation.
    #[cold]
    fn try_lock_until_slow(&self, deadline: Instant) -> bool {
        let wait = || self.spin_acquire(false) || self.wait_for_lock(Some(deadline));
        self.try_lock_slow() || (!clock::has_passed(deadline) && wait())
    }

    /// Returns whether the lock was acquired before `deadline`. Most waits end in their first spin,
    /// and so do not pay for this function's stack frame.
    #[inline(never)]
    fn wait_for_lock(&self, deadline: Option<Instant>) -> bool {
        let mut wait = Wait::new(self.queues.key(), WAITER_QUEUE, deadline);
        let is_acquired = starvation::acquire_or_time_out(
            &mut wait,
            |_, has_priority| self.spin_acquire(has_priority),
            |token, is_starving, is_head_recheck| {
                self.validate_park(token, is_starving, is_head_recheck)
            },
        );
        if !is_acquired && wait.park_token.get() == u32::from(RESERVED) {
            self.state.fetch_and(!RESERVED, Relaxed);
        }
        // The holder's release cannot miss a flag that the holder has set.
        wait.finish(is_acquired, || {
            self.state.fetch_or(WAKE, Relaxed);
            self.hint.store(WAKE, Relaxed);
        });
        is_acquired
    }

    /// Spins briefly, and returns whether the lock was acquired.
    #[inline(always)]
    fn spin_acquire(&self, has_priority: bool) -> bool {
        let is_free = || self.state.load(Relaxed) & conflict_mask(has_priority) == 0;
        (has_priority && self.try_acquire(true))
            || backoff::spin_for_lock(is_free, || self.try_acquire(has_priority))
    }

    /// Acquires the lock if it is free. Only a thread that `has_priority` acquires a reserved one,
    /// which ends the reservation. The first exchange assumes that no flag is set, because a load
    /// before it would fetch the cache line twice.
    #[inline]
    fn try_acquire(&self, has_priority: bool) -> bool {
        let mut state = 0;
        while state & conflict_mask(has_priority) == 0 {
            // Acquire pairs with the Releases in `release` and `release_contended`.
            match self.state.compare_exchange(state, (state & WAKE) | LOCKED, Acquire, Relaxed) {
                Ok(_) => return true,
                Err(current) => state = current,
            }
        }
        false
    }

    /// Sets this waiter's flags, unless it can acquire the lock. It runs with the queue locked, and
    /// adds `RESERVED` to `owned_flags` if this waiter is the one that sets it.
    fn validate_park(
        &self,
        owned_flags: &Cell<u32>,
        is_starving: bool,
        is_head_recheck: bool,
    ) -> ParkDecision {
        let reservation = if is_starving { RESERVED } else { 0 };
        let set_flags = |state: u8| {
            // If `WAKE` was cleared during the sleep, there has been a release.
            let has_missed_release = is_head_recheck && state & WAKE == 0;
            let is_blocked = state & conflict_mask(is_starving) != 0;
            (is_blocked && !has_missed_release).then_some(state | WAKE | reservation)
        };
        if is_starving && self.state.load(Relaxed) & RESERVED == 0 {
            starvation::reset_bypass_timer(self);
        }
        let Ok(state) = self.state.try_update(Relaxed, Relaxed, set_flags) else {
            return ParkDecision::Retry;
        };
        owned_flags.update(|owned| owned | u32::from(reservation & !state));
        // The hint comes second, or a release could clear it and leave the flag set.
        self.hint.store(WAKE, Relaxed);
        if state & LOCKED == 0 { ParkDecision::TimedPark } else { ParkDecision::Park }
    }

    /// # Safety
    ///
    /// The caller must hold the lock.
    #[inline]
    unsafe fn release(&self) {
        // The tuner counts acquisitions here, and reports whether this thread has recently spun for
        // a lock. If so, the plain store is avoided: with it, a lock that alternates between
        // threads runs up to a quarter slower.
        let is_contended = backoff::count_acquisition();
        if release_is_plain_store() && !is_contended && self.hint.load(Relaxed) != WAKE {
            // Release pairs with the Acquires in `lock_fast` and `try_acquire`.
            self.state.store(0, Release);
            after_byte_store();
        } else {
            // SAFETY: the caller holds the lock, as `release_contended` requires.
            unsafe { self.release_contended() };
        }
    }

    /// # Safety
    ///
    /// The caller must hold the lock.
    #[cfg_attr(any(target_arch = "x86", target_arch = "x86_64"), inline(never))]
    #[cfg_attr(not(any(target_arch = "x86", target_arch = "x86_64")), inline)]
    unsafe fn release_contended(&self) {
        // The next holder may free the lock, so the key is taken before the release.
        let key = self.queues.key();
        let is_hinted = release_is_plain_store() && self.hint.load(Relaxed) == WAKE;
        if is_hinted {
            self.hint.store(MAY_HAVE_WAITERS, Relaxed);
        }
        // Both Releases pair with the Acquires in `lock_fast` and `try_acquire`.
        let is_flagged = self.state.compare_exchange(LOCKED, 0, Release, Relaxed).is_err()
            && self.state.fetch_and(RESERVED, Release) & WAKE != 0;
        if is_flagged || is_hinted {
            key.wake_one(WAITER_QUEUE);
        }
    }

    /// Leaves `LOCKED` set for the head waiter, and returns whether there was one.
    ///
    /// # Safety
    ///
    /// The caller must hold the lock.
    #[cold]
    unsafe fn hand_off(&self) -> bool {
        let head = self.queues.key().with_queues(|queues| {
            if queues.is_empty(WAITER_QUEUE) {
                self.hint.store(0, Relaxed);
            } else {
                self.state.fetch_and(!RESERVED, Relaxed);
            }
            queues.dequeue(WAITER_QUEUE, 1)
        });
        head.signal(Signal::Handoff) > 0
    }
}

/// The bits of `state` that prevent an acquisition.
#[inline]
fn conflict_mask(has_priority: bool) -> u8 {
    if has_priority { LOCKED } else { LOCKED | RESERVED }
}

impl fmt::Debug for AdaptiveLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AdaptiveLock").field("locked", &self.is_locked()).finish_non_exhaustive()
    }
}

bridge!(AdaptiveLock, fair, timed);

/// An [`AdaptiveLock`] that guards a part of another lock, such as its queue. The diagnostics do not
/// see it, and a loom model skips the steps of its waits, which `AdaptiveLock`'s own models check.
#[derive(Default)]
pub(crate) struct InternalLock(AdaptiveLock);

// SAFETY: it acquires and releases as `AdaptiveLock` does.
unsafe impl RawLock for InternalLock {
    unless_loom! {
        const UNLOCKED: Self = Self(AdaptiveLock::UNLOCKED);
    }

    type Token = ();

    #[inline]
    fn lock(&self) {
        if !self.0.lock_fast() && !wait::retry_in_model(|| self.0.lock_fast()) {
            self.0.lock_slow();
        }
    }

    fn try_lock(&self) -> Option<()> {
        self.0.try_acquire(false).then_some(())
    }

    #[inline]
    unsafe fn unlock(&self, (): ()) {
        // SAFETY: the caller holds the lock.
        unsafe { self.0.release() };
    }

    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }
}
