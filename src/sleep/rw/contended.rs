//! The slow paths of `RwLock`: tries that fail their first attempt, waits, and upgrades.

use core::cell::Cell;
use std::time::Instant;

use super::queues::{
    READER_QUEUE, REQUESTS_WRITE, UPGRADER_QUEUE, WRITER_QUEUE, get_requested_access, has_waiters,
};
use super::sharers::{Scanner, Snapshot};
use super::{
    HIGH_HALF, HOLDERS, Lock, READERS, RESERVED, SHARED, State, TOO_MANY_READERS, UPGRADABLE, WAKE,
    WRITER, WRITER_WAITING, add_holder, conflict_mask,
};
use crate::access::Access;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, SeqCst};
use crate::platform::{atomic::fence, clock, wait};
use crate::sleep::{backoff, starvation};
use crate::waiters::{ParkDecision, Queues, Signal, Wait};

type FirstSpin<'a> = &'a dyn Fn(&Cell<u32>) -> bool;

/// Whether a thread may add `access` to `word`. A writer must then wait for the readers.
#[inline]
fn admits(word: usize, access: Access, has_priority: bool) -> bool {
    let ignored = if has_priority { WRITER_WAITING | RESERVED } else { 0 };
    word & conflict_mask(access) & !ignored == 0
        || (access == Access::RecursiveRead && word & (READERS | SHARED) != 0)
}

/// The state after a thread that `word` admits has entered.
#[inline]
fn apply_acquisition(word: usize, access: Access, has_priority: bool) -> usize {
    let passed = match (has_priority, access.is_read()) {
        (true, false) => RESERVED,
        // While other readers are counted, the last of them has yet to wake the waiting writer.
        (true, true) if word & READERS == 0 => WRITER_WAITING,
        _ => 0,
    };
    // A writer that may still have to clear `WRITER` leaves `WRITER_WAITING` to its owner.
    let may_fail_to_drain = access == Access::Write && word & (READERS | SHARED) != 0;
    add_holder(word & !passed, access) | if may_fail_to_drain { word & WRITER_WAITING } else { 0 }
}

/// Panics if there are too many readers. Every slow path to a read begins here, and so does an
/// upgradable read, since it may be downgraded.
#[inline]
pub(crate) fn assert_reader_capacity(word: usize, access: Access) {
    assert!(
        access == Access::Write || word & TOO_MANY_READERS == 0,
        "too many readers hold this `RwLock`"
    );
}

impl State {
    /// Adds `access` to the state, if that admits it.
    #[inline]
    pub(super) fn try_acquire(&self, access: Access, has_priority: bool) -> bool {
        self.try_acquire_unless(0, access, has_priority)
    }

    /// As `try_acquire`, but it also fails if the state has any bit of `mask`.
    #[inline]
    fn try_acquire_unless(&self, mask: usize, access: Access, has_priority: bool) -> bool {
        let acquire = |word: usize| {
            (admits(word, access, has_priority) && word & mask == 0)
                .then(|| apply_acquisition(word, access, has_priority))
        };
        // Acquire pairs with every Release on the state.
        self.word.try_update(Acquire, Relaxed, acquire).is_ok()
    }
}

impl<const IS_BUCKET: bool> Lock<'_, IS_BUCKET> {
    /// It sets no flag that blocks a thread unless it succeeds, so it never has to wake a thread.
    #[cold]
    pub(super) fn try_lock_contended(self, access: Access) -> bool {
        let word = self.word().load(Relaxed);
        assert_reader_capacity(word, access);
        let must_scan = access == Access::Write && word & (HOLDERS | SHARED) == SHARED;
        if must_scan {
            self.scan_for_holders(Scanner::TryWrite);
        }
        let is_only_reserved = !admits(word, access, false)
            && admits(word, access, true)
            && (word & WRITER_WAITING == 0 || !self.scan_for_holders(Scanner::Query));
        let has_priority = is_only_reserved && starvation::try_bypass(self.state);
        let readers = if access == Access::Write { READERS | SHARED } else { 0 };
        let is_acquired = self.state.try_acquire_unless(readers, access, has_priority);
        if is_acquired && must_scan {
            // The release decides from the mask whether sharing resumes.
            self.word().fetch_or(word & HIGH_HALF, Relaxed);
        }
        is_acquired
    }

    /// A blocking write. If it finds only sharers, with empty slots, it skips the steps of a wait.
    #[inline(never)]
    pub(super) fn lock_exclusive_slow(self, Snapshot(word): Snapshot) {
        if word & SHARED != 0 && !(word & HIGH_HALF).is_power_of_two() {
            backoff::yield_if_due(|| self.find_claim(Snapshot(word)).is_some());
        }
        // SeqCst pairs with the load in `lock_shared_slow`.
        let set_writer = || self.word().compare_exchange(word, word | WRITER, SeqCst, Relaxed);
        if word & !HIGH_HALF != SHARED || set_writer().is_err() {
            self.lock_contended(Access::Write, None);
        // SAFETY: this thread has just set `WRITER`, with SeqCst.
        } else if !unsafe { self.is_drained() } {
            // SAFETY: it still has `WRITER`.
            let spin: FirstSpin<'_> = &|token| unsafe { self.drain_or_clear_writer(token) };
            self.wait_for(Access::Write, None, spin);
        }
    }

    /// Returns whether `access` was acquired before `deadline`. It never reads through a slot.
    #[cold]
    pub fn lock_contended(self, access: Access, deadline: Option<Instant>) -> bool {
        assert_reader_capacity(self.word().load(Relaxed), access);
        match deadline {
            Some(deadline) if clock::has_passed(deadline) => {
                return self.try_lock_contended(access);
            }
            Some(_) => {}
            None if wait::shortcut(|| self.try_lock_contended(access)) => return true,
            // A fast path also fails if it only loses a race.
            None => backoff::yield_if_due(|| self.word().load(Relaxed) & HOLDERS != 0),
        }
        self.wait_for(access, deadline, &|token| self.spin_acquire(access, token, false))
    }

    /// Parks and spins in turn, unless `spin` acquires `access`. That gets the park token.
    #[cold]
    fn wait_for(self, access: Access, deadline: Option<Instant>, spin: FirstSpin<'_>) -> bool {
        let queue = if access.is_read() { READER_QUEUE } else { WRITER_QUEUE };
        let mut wait = Wait::new(self.state.queues(), queue, deadline);
        wait.park_token.set(if access == Access::Write { REQUESTS_WRITE } else { 0 });
        let is_acquired = spin(&wait.park_token)
            || starvation::acquire_or_time_out(
                &mut wait,
                |token, has_priority| self.spin_acquire(access, token, has_priority),
                |token, is_starving, is_head_recheck| {
                    self.validate_park(access, token, is_starving, is_head_recheck)
                },
            );
        self.finish_wait(wait, access, is_acquired);
        // SAFETY: a writer has `WRITER` by now. After a handoff, readers may still be inside.
        is_acquired && (access != Access::Write || unsafe { self.drain(0, deadline) })
    }

    /// Spins for a limited time, and returns whether `access` was acquired.
    fn spin_acquire(self, access: Access, park_token: &Cell<u32>, has_priority: bool) -> bool {
        // Backing off is for a thread that has lost a race. One that has only found sharers, or a
        // writer that has only found readers, retries at once.
        let retry_mask = if access == Access::Write { SHARED | READERS } else { SHARED };
        let retries_at_once = has_priority || self.word().load(Relaxed) & retry_mask != 0;
        let is_free = || admits(self.word().load(Relaxed), access, has_priority);
        let try_acquire = || self.state.try_acquire(access, has_priority);
        let is_acquired =
            (retries_at_once && try_acquire()) || backoff::spin_for_lock(is_free, try_acquire);
        // SAFETY: a writer has just set `WRITER`.
        is_acquired
            && (access != Access::Write || unsafe { self.drain_or_clear_writer(park_token) })
    }

    /// Spins until the readers have left, or else replaces `WRITER` by `WRITER_WAITING`.
    ///
    /// # Safety
    ///
    /// The caller must have `WRITER`.
    unsafe fn drain_or_clear_writer(self, park_token: &Cell<u32>) -> bool {
        // SAFETY: the caller has `WRITER`.
        if unsafe { self.try_drain() } {
            if self.word().load(Relaxed) & WRITER_WAITING != 0 {
                self.word().fetch_and(!WRITER_WAITING, Relaxed);
            }
            return true;
        }
        // Parking with `WRITER` would block every thread until this one runs again. Clearing it wakes
        // nobody, so any reservation ends too, or this thread would defer to one that is still parked.
        starvation::reset_bypass_timer(self.state);
        let clear_writer = |word: usize| (word & !(WRITER | RESERVED)) | WRITER_WAITING;
        let word = self.word().update(Relaxed, Relaxed, clear_writer);
        park_token.update(|token| token | (WRITER | (WRITER_WAITING & !word)) as u32);
        false
    }

    /// Sets the waiter's flags, unless the state admits `access`. It runs with the queues locked.
    fn validate_park(
        self,
        access: Access,
        park_token: &Cell<u32>,
        is_starving: bool,
        is_head_recheck: bool,
    ) -> ParkDecision {
        let reservation = if is_starving { RESERVED } else { 0 };
        let is_admitted = |word: usize| admits(word, access, is_starving);
        let set_flags = |word: usize| {
            let waits_for_readers = access == Access::Write && word & WRITER_WAITING != 0;
            // If `WAKE` was cleared while it was parked, there has been a release.
            let has_missed_release = is_head_recheck && word & WAKE == 0;
            ((!is_admitted(word) || waits_for_readers) && !has_missed_release)
                .then_some(word | WAKE | reservation)
        };
        if is_starving && self.word().load(Relaxed) & RESERVED == 0 {
            starvation::reset_bypass_timer(self.state);
        }
        let Ok(word) = self.word().try_update(Relaxed, Relaxed, set_flags) else {
            return ParkDecision::Retry;
        };
        let will_be_woken = self.will_holder_wake(word);
        // That holder will also wake the waiters that this thread has blocked with `WRITER`.
        let settled_flags = if will_be_woken { WRITER as u32 } else { 0 };
        park_token.update(|token| (token & !settled_flags) | (reservation & !word) as u32);
        match will_be_woken {
            true => ParkDecision::Park,
            false if is_admitted(word) => ParkDecision::Retry,
            false => ParkDecision::TimedPark,
        }
    }

    /// For a thread that has just set `WAKE` in `word`: whether a release is certain to wake a waiter.
    fn will_holder_wake(self, word: usize) -> bool {
        word & (WRITER | UPGRADABLE) != 0
            || (word & WRITER_WAITING != 0 && self.will_reader_wake(word))
    }

    /// For a thread that has just set `WAKE` in `word`: whether a reader is inside. If so, the
    /// last one will wake a writer.
    fn will_reader_wake(self, word: usize) -> bool {
        word & READERS != 0 || (word & SHARED != 0 && self.request_wake_from_slot())
    }

    /// Ends every wait for `access`. It clears the flags that the waiter owns, and makes sure that
    /// the remaining waiters are woken.
    fn finish_wait(self, wait: Wait, access: Access, is_acquired: bool) {
        // A writer or an upgradable reader has cleared the flags as it entered. A reader has not,
        // since they may be a writer's.
        let owned_flags = match is_acquired && !access.is_read() {
            true => 0,
            false => (wait.park_token.get() & !REQUESTS_WRITE) as usize,
        };
        let is_designated = wait.is_designated();
        if is_acquired && !is_designated && owned_flags == 0 {
            return;
        }
        let (readers, heads) = self.state.queues().with_queues(|queues| {
            let may_have_unblocked = self.clear_owned_flags(owned_flags, queues);
            // Readers that can join this thread are woken now, and the other waiters by its release.
            let can_readers_join = is_acquired && is_designated && access != Access::Write;
            let readers = can_readers_join.then(|| queues.dequeue_all(READER_QUEUE));
            if !is_acquired || access.is_read() {
                self.clear_unused_wake(queues);
            } else if has_waiters(queues) {
                self.word().fetch_or(WAKE, Relaxed);
            }
            let must_pass_on = may_have_unblocked || (is_designated && !is_acquired);
            let dequeue_head = |queue| queues.dequeue(queue, usize::from(must_pass_on));
            (readers, [READER_QUEUE, WRITER_QUEUE].map(dequeue_head))
        });
        if let Some(readers) = readers {
            readers.signal(Signal::Wake);
        }
        for head in heads {
            head.signal(Signal::Retry);
        }
    }

    /// Clears `RESERVED` and `WRITER_WAITING`, as far as they are among `owned_flags`. If another
    /// writer is queued, it becomes the owner of `WRITER_WAITING` instead, so no reader passes it.
    /// Returns whether a flag that is now clear may have kept waiters parked.
    fn clear_owned_flags(self, mut owned_flags: usize, queues: &Queues<'_>) -> bool {
        let is_writer = |token: &&Cell<u32>| get_requested_access(token) == Access::Write;
        if owned_flags & WRITER_WAITING != 0
            && let Some(next_owner) = queues.park_tokens(WRITER_QUEUE).find(is_writer)
        {
            next_owner.update(|token| token | WRITER_WAITING as u32);
            owned_flags &= !WRITER_WAITING;
        }
        // A needless wake-up would hide a writer from the search above, in another thread's call.
        if owned_flags == WRITER && self.will_holder_wake(self.word().fetch_or(WAKE, Relaxed)) {
            return false;
        }
        let cleared_flags = owned_flags & (RESERVED | WRITER_WAITING);
        if cleared_flags != 0 {
            self.word().fetch_and(!cleared_flags, Relaxed);
        }
        owned_flags != 0
    }

    /// Clears `WAKE` if no thread is parked. Readers never clear it, and it would slow their releases
    /// until the next write. Any other holder does clear it, and may have set it for waiters in
    /// another copy of the library, which are not in `queues`.
    fn clear_unused_wake(self, queues: &Queues<'_>) {
        let clear = |word| (word & (WRITER | UPGRADABLE | WAKE) == WAKE).then_some(word & !WAKE);
        if !has_waiters(queues) {
            let _ = self.word().try_update(Relaxed, Relaxed, clear);
        }
    }

    /// Replaces `Upgradable` by `Write`, unless `deadline` comes first. It cannot deadlock with
    /// a waiting writer, since that does not have `WRITER`.
    ///
    /// # Safety
    ///
    /// The caller must hold `Upgradable`.
    pub unsafe fn upgrade(self, deadline: impl FnOnce() -> Option<Instant>) -> bool {
        // SAFETY: the caller holds `Upgradable`.
        if unsafe { self.upgrade_if_alone() } {
            return true;
        }
        let deadline = deadline();
        if deadline.is_some_and(clock::has_passed) {
            // SAFETY: the caller holds `Upgradable`.
            return unsafe { self.try_upgrade() };
        }
        self.word().update(Relaxed, Relaxed, |word| add_holder(word, Access::Upgrade));
        // SAFETY: this thread has just replaced `UPGRADABLE` by `WRITER`.
        unsafe { self.drain(UPGRADABLE, deadline) }
    }

    /// # Safety
    ///
    /// The caller must hold `Upgradable`.
    pub unsafe fn try_upgrade(self) -> bool {
        self.scan_for_holders(Scanner::TryUpgrade);
        // SAFETY: the caller holds `Upgradable`.
        unsafe { self.upgrade_if_alone() }
    }

    /// # Safety
    ///
    /// The caller must hold `Upgradable`.
    #[inline]
    unsafe fn upgrade_if_alone(self) -> bool {
        let upgrade =
            |word| (word & (READERS | SHARED) == 0).then(|| add_holder(word, Access::Upgrade));
        // Acquire pairs with the Release in `decrement_reader_count`.
        self.word().try_update(Acquire, Relaxed, upgrade).is_ok()
    }

    /// Waits for the readers to leave. If `deadline` comes first, it replaces `WRITER` by the bits
    /// `kept` and returns false.
    ///
    /// # Safety
    ///
    /// The caller must have `WRITER`, and `kept` must be 0 or `UPGRADABLE`.
    unsafe fn drain(self, kept: usize, deadline: Option<Instant>) -> bool {
        let validate = |_: &_, _| match self.will_reader_wake(self.word().fetch_or(WAKE, Relaxed)) {
            true => ParkDecision::Park,
            false => ParkDecision::Retry,
        };
        // No other thread waits in this queue, so there is nothing to finish.
        let mut wait = Wait::new(self.state.queues(), UPGRADER_QUEUE, deadline);
        // SAFETY: the caller has `WRITER`.
        while !unsafe { self.try_drain() } {
            if wait.park(validate, |_| backoff::wait_for_pending_release()).is_none() {
                // SAFETY: the caller has `WRITER`, which allows `kept`.
                unsafe { self.state.update_state_and_wake(|word| word - WRITER + kept) };
                return false;
            }
        }
        true
    }

    /// Returns whether the readers have left, at once or after a spin.
    ///
    /// # Safety
    ///
    /// The caller must have `WRITER`.
    unsafe fn try_drain(self) -> bool {
        // This pairs with the SeqCst steps in `lock_shared_slow`.
        fence(SeqCst);
        // SAFETY: the caller has `WRITER`, and the fence has run since.
        let is_drained = || unsafe { self.is_drained() };
        is_drained() || (wait::optional_tries(1) > 0 && backoff::spin_until(is_drained))
    }
}
