//! One call's wait for a lock: parking, rechecks and timeouts.
//!
//! A release can miss a waiter. It may be a plain store that overwrites the waiter's flag, or it may
//! run in another copy of this library, which has other queues. So the *head waiter* of a queue
//! sleeps with a *recheck timeout*, after which it validates the lock's state again.
//!
//! Invariants:
//! 1. A signal always dequeues its receiver, and a dequeued thread waits for its signal even past
//!    its deadline. So no signal is lost.
//! 2. A waiter sleeps without a recheck timeout only behind a waiter that has no deadline. So a
//!    waiter that has stayed queued until its timeout has nothing to pass on.
//! 3. A thread that leaves its queue in any other way is *designated* for the rest of its wait, unless
//!    the whole queue is woken with it. The remaining waiters rely on it, so it parks at the front,
//!    and passes that responsibility on when its wait ends, as [`Wait::finish`] does.

use core::cell::Cell;
use core::mem;
use core::ops::ControlFlow::{self, Break, Continue};
use std::time::{Duration, Instant};

use super::key::QueueKey;
use super::parker::{Parker, Signal};
use super::queues::{QueueName, QueuePosition, Waiter};
use crate::platform::park::{self, WakeReason};
use crate::platform::{AbortOnUnwind, clock};

/// The length of a `TimedPark`, and the first interval between rechecks, which then doubles. It is
/// many times the wake-up latency of a thread that gets a CPU.
const FIRST_RECHECK_INTERVAL: Duration = Duration::from_millis(2);

/// What a lock tells a waiter to do, after it has validated its state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ParkDecision {
    /// The lock may be available, so the waiter must not sleep.
    Retry,
    /// A release will wake the queue.
    Park,
    /// The lock is free, but reserved for another waiter. If that still holds after 2 ms, `park`
    /// returns `Signal::Wake`.
    TimedPark,
}

/// The state of one call that waits in one queue, which lasts through any number of parks.
#[must_use = "a designated waiter must call `finish`"]
pub(crate) struct Wait {
    key: QueueKey,
    queue: QueueName,
    deadline: Option<Instant>,
    /// What the lock records for this waiter. Other threads can access it while it is queued.
    pub(crate) park_token: Cell<u32>,
    is_designated: bool,
}

impl Wait {
    /// A `deadline` of `None` never passes.
    #[inline]
    pub(crate) fn new(key: QueueKey, queue: QueueName, deadline: Option<Instant>) -> Self {
        Self { key, queue, deadline, park_token: Cell::new(0), is_designated: false }
    }

    /// Whether the remaining waiters rely on this thread (invariant 3).
    #[inline]
    pub(crate) fn is_designated(&self) -> bool {
        self.is_designated
    }

    /// Enqueues this thread and sleeps. Returns the signal that woke it, or `None` on a timeout.
    ///
    /// `validate(park_token, is_head_recheck)` runs with the queues locked, so no signal can come between
    /// it and the enqueuing. If its first call returns `Retry`, so does `park`. If a recheck does,
    /// a release has missed this thread, and `park` returns `Wake` as if it had not. Only the head
    /// waiter may take a cleared wake flag for that, or another one would overtake the whole queue.
    ///
    /// A head waiter calls `before_sleep`, which may spin briefly. If that returns true, the first
    /// recheck comes at once.
    pub(crate) fn park(
        &mut self,
        validate: impl Fn(&Cell<u32>, bool) -> ParkDecision,
        before_sleep: impl FnOnce(&Parker) -> bool,
    ) -> Option<Signal> {
        if self.deadline.is_some_and(clock::has_passed) {
            return None;
        }
        let waiter = Waiter::new(self.deadline, self.is_designated);
        let status = self.key.with_queues(|queues| {
            let decision = validate(&self.park_token, false);
            // SAFETY: this function neither returns nor unwinds until `waiter` has been removed, or
            // has received its signal.
            let enqueue = || unsafe { queues.enqueue(self.queue, &waiter, self.park_token.get()) };
            (decision != ParkDecision::Retry)
                .then(enqueue)
                .map(|position| QueueStatus { decision, position })
        });
        let Some(status) = status else { return Some(Signal::Retry) };
        let abort = AbortOnUnwind("a thread panicked while it waited for a lock");
        let is_recheck_due = status.is_parked_head() && before_sleep(waiter.parker());
        // SAFETY: `waiter` has been enqueued under `self.key`.
        let signal = unsafe { self.sleep(&waiter, status, is_recheck_due, validate) };
        abort.disarm();
        // SAFETY: `sleep` returns only once `waiter` has been removed, or has received its signal.
        let entry = unsafe { waiter.final_entry() };
        self.park_token.set(entry.park_token);
        self.is_designated = entry.is_designated;
        signal
    }

    /// Sleeps until `waiter` has left its queue, and returns the result of `park`.
    ///
    /// # Safety
    ///
    /// `waiter` must have been enqueued under `self.key`.
    unsafe fn sleep(
        &self,
        waiter: &Waiter,
        mut status: QueueStatus,
        mut is_recheck_due: bool,
        validate: impl Fn(&Cell<u32>, bool) -> ParkDecision,
    ) -> Option<Signal> {
        let mut interval = FIRST_RECHECK_INTERVAL;
        park::record_park();
        loop {
            let mut reason = None;
            if !mem::take(&mut is_recheck_due) {
                let recheck_timeout = status.get_recheck_timeout(interval);
                reason = Some(waiter.parker().sleep(self.deadline, recheck_timeout));
                interval = interval.saturating_mul(2);
            }
            // SAFETY: the caller has enqueued `waiter` under `self.key`, as `recheck` requires.
            let recheck = || unsafe { self.recheck(waiter, status, reason, &validate) };
            match (reason != Some(WakeReason::Unparked)).then(recheck).flatten() {
                Some(Continue(new_status)) => status = new_status,
                Some(Break(signal)) => return signal,
                None => return Some(waiter.parker().wait_for_signal()),
            }
        }
    }

    /// Decides whether `waiter` stays queued after its sleep has ended for `reason`, and removes it
    /// otherwise. Returns `None` if another thread has dequeued it.
    ///
    /// # Safety
    ///
    /// `waiter` must have been enqueued under `self.key`.
    unsafe fn recheck(
        &self,
        waiter: &Waiter,
        previous: QueueStatus,
        reason: Option<WakeReason>,
        validate: impl Fn(&Cell<u32>, bool) -> ParkDecision,
    ) -> Option<ControlFlow<Option<Signal>, QueueStatus>> {
        // SAFETY: the caller has enqueued `waiter` in these queues, which are locked.
        self.key.with_queues(|queues| unsafe {
            let position = queues.get_position(waiter)?;
            if reason == Some(WakeReason::DeadlinePassed) {
                queues.remove(waiter);
                return Some(Break(None));
            }
            let decision = validate(waiter.park_token(), position == QueuePosition::Head);
            let has_timed_park_ended =
                previous.decision == ParkDecision::TimedPark && decision == ParkDecision::TimedPark;
            if decision != ParkDecision::Retry && !has_timed_park_ended {
                return Some(Continue(QueueStatus { decision, position }));
            }
            if reason.is_some() && previous.is_parked_head() {
                // The release that woke a waiter in front of this one has missed nobody.
                park::record_recheck_exit(!waiter.is_overtaken());
            }
            queues.remove_and_designate(waiter);
            Some(Break(Some(Signal::Wake)))
        })
    }

    /// Ends the wait, and passes on the responsibility of a designated thread (invariant 3).
    ///
    /// If the lock `is_acquired`, `set_wake_flag` must make its release wake the next waiter.
    /// Otherwise that waiter is woken now, so the caller must first clear the flags that it owns.
    pub(crate) fn finish(self, is_acquired: bool, set_wake_flag: impl FnOnce()) {
        if !self.is_designated {
            return;
        }
        let successor = self.key.with_queues(|queues| {
            if is_acquired && !queues.is_empty(self.queue) {
                set_wake_flag();
            }
            queues.dequeue(self.queue, usize::from(!is_acquired))
        });
        successor.signal(Signal::Retry);
    }
}

/// What a queued waiter saw when it last had the queues locked.
#[derive(Clone, Copy)]
struct QueueStatus {
    decision: ParkDecision,
    position: QueuePosition,
}

impl QueueStatus {
    /// Whether the next release should wake this waiter.
    fn is_parked_head(self) -> bool {
        self.decision == ParkDecision::Park && self.position == QueuePosition::Head
    }

    /// How long the waiter may sleep until its next recheck (invariant 2).
    fn get_recheck_timeout(self, interval: Duration) -> Option<Duration> {
        match self.position {
            _ if self.decision == ParkDecision::TimedPark => Some(FIRST_RECHECK_INTERVAL),
            // Miri reports a deadlock only if no thread has a timer.
            _ if cfg!(miri) => None,
            QueuePosition::Head => Some(interval),
            QueuePosition::BehindTimed(deadline) => {
                Some(clock::time_until(deadline).saturating_add(interval))
            }
            QueuePosition::BehindUntimed => None,
        }
    }
}
