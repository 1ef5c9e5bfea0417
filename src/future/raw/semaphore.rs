//! The algorithm of `Semaphore`, `FairMutex` and `OnceCell`: first come, first served. A release gives
//! its permits to the head waiter, who is woken once it has them all.
//!
//! | part of the state | meaning |
//! |---|---|
//! | `CLOSED` | every acquisition fails |
//! | `QUEUED` | a waiter is queued, so a release must take the guard |
//! | the other bits | how many permits are available |
//!
//! Invariants:
//! 1. `QUEUED` changes only under the guard. While it is set no permit is available, so nobody passes.
//! 2. Every write to the state is a read-modify-write, so each `Release` reaches every later `Acquire`.
//!    Permits that go to a waiter are ordered by the guard.

use crate::future::error::TryAcquireError;
use crate::future::queue::{Guarded, List, Policy, Position, Step, WakeList};
use crate::platform::atomic::AtomicUsize;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::const_fn;

const CLOSED: usize = 1 << 0;
const QUEUED: usize = 1 << 1;
const ONE_PERMIT: usize = 1 << 2;

/// As in tokio. The state holds twice as many, so adding to it cannot wrap.
pub(in crate::future) const MAX_PERMITS: usize = usize::MAX >> 3;

pub(in crate::future) struct RawSemaphore {
    state: AtomicUsize,
    waiters: Guarded<List<Waiter>>,
}

pub(in crate::future) struct Waiter {
    requested_count: usize,
    granted_count: usize,
}

impl From<usize> for Waiter {
    fn from(requested_count: usize) -> Self {
        Self { requested_count, granted_count: 0 }
    }
}

impl RawSemaphore {
    const_fn! {
        /// `permit_count` must be at most `MAX_PERMITS`, here and in every method.
        #[inline]
        pub(in crate::future) fn new(permit_count: usize, is_closed: bool) -> Self {
            let state = permit_count * ONE_PERMIT + if is_closed { CLOSED } else { 0 };
            Self { state: AtomicUsize::new(state), waiters: Guarded::new(List::new()) }
        }
    }

    #[inline]
    pub(in crate::future) fn available_permits(&self) -> usize {
        // Acquire pairs with the Releases that add permits.
        self.state.load(Acquire) / ONE_PERMIT
    }

    #[inline]
    pub(in crate::future) fn is_closed(&self) -> bool {
        // Acquire pairs with the Release in `close`.
        self.state.load(Acquire) & CLOSED != 0
    }

    /// Acquires the only permit of a mutex. It needs no load, since the free state is known.
    #[inline]
    pub(in crate::future) fn try_lock(&self) -> bool {
        // Acquire pairs with the Releases that add permits.
        self.state.compare_exchange(ONE_PERMIT, 0, Acquire, Relaxed).is_ok()
    }

    /// Returns the only permit of a mutex.
    ///
    /// # Safety
    ///
    /// The caller must hold that permit.
    #[inline]
    pub(in crate::future) unsafe fn unlock(&self) {
        // Release pairs with the Acquires that take permits.
        if self.state.compare_exchange(0, ONE_PERMIT, Release, Relaxed).is_err() {
            self.add_permits_slow(1);
        }
    }

    #[inline]
    pub(in crate::future) fn try_acquire(
        &self,
        permit_count: usize,
    ) -> Result<(), TryAcquireError> {
        let take = |state: usize| match state & CLOSED {
            0 => state.checked_sub(permit_count * ONE_PERMIT),
            _ => None,
        };
        // Both Acquires pair with the Releases that add permits, and with that in `close`.
        match self.state.try_update(Acquire, Acquire, take) {
            Ok(_) => Ok(()),
            Err(state) if state & CLOSED != 0 => Err(TryAcquireError::Closed),
            Err(_) => Err(TryAcquireError::NoPermits),
        }
    }

    /// Removes up to `permit_count` permits, which may be any number, and returns how many.
    pub(in crate::future) fn forget_permits(&self, permit_count: usize) -> usize {
        let count_taken = |state: usize| permit_count.min(state / ONE_PERMIT);
        // Acquire pairs with the Releases that add permits.
        count_taken(
            self.state.update(Acquire, Relaxed, |state| state - count_taken(state) * ONE_PERMIT),
        )
    }

    /// Panics if more than `MAX_PERMITS` would be available, and then changes nothing.
    #[inline]
    #[track_caller]
    pub(in crate::future) fn add_permits(&self, permit_count: usize) {
        if !self.try_add_permits(QUEUED, permit_count) {
            self.add_permits_slow(permit_count);
        }
    }

    #[cold]
    #[track_caller]
    fn add_permits_slow(&self, permit_count: usize) {
        let is_added = self.with_waiters(|list, wakers| self.grant(permit_count, list, wakers));
        assert!(is_added, "adding {permit_count} permits would exceed `Semaphore::MAX_PERMITS`");
    }

    /// Makes permits available and clears `QUEUED`. It fails if the state has a bit of `conflicts`, or
    /// if there would be too many.
    #[inline]
    fn try_add_permits(&self, conflicts: usize, permit_count: usize) -> bool {
        let add = |state: usize| {
            let sum = (state & !QUEUED) + permit_count * ONE_PERMIT;
            (state & conflicts == 0 && sum / ONE_PERMIT <= MAX_PERMITS).then_some(sum)
        };
        // Release pairs with the Acquires that take permits.
        self.state.try_update(Release, Relaxed, add).is_ok()
    }

    /// Gives permits to the waiters in order, and makes the rest available. Returns false if there would
    /// be too many, which needs an empty `list` (invariant 1).
    #[inline]
    fn grant(
        &self,
        mut permit_count: usize,
        list: &mut List<Waiter>,
        wakers: &mut WakeList,
    ) -> bool {
        while let Some(head) = list.head_mut() {
            let granted_count = permit_count.min(head.requested_count - head.granted_count);
            head.granted_count += granted_count;
            permit_count -= granted_count;
            if head.granted_count < head.requested_count {
                return true;
            }
            list.wake_head(wakers);
        }
        self.try_add_permits(0, permit_count)
    }

    #[inline]
    pub(in crate::future) fn close(&self) {
        // Release pairs with the Acquires that read `CLOSED`.
        if self.state.fetch_or(CLOSED, Release) & QUEUED != 0 {
            self.with_waiters(|list, wakers| {
                while list.wake_head(wakers).is_some() {}
                self.state.fetch_and(!QUEUED, Relaxed);
            });
        }
    }
}

// SAFETY: it has one guard and one list.
unsafe impl Policy for RawSemaphore {
    type Waiters = List<Waiter>;
    type Request = usize;
    type Waiter = Waiter;

    const WAKES_ONLY_WHEN_GRANTED: bool = true;

    fn guarded(&self) -> &Guarded<List<Waiter>> {
        &self.waiters
    }

    fn get_list(list: &mut List<Waiter>, _: usize) -> &mut List<Waiter> {
        list
    }

    /// Spinners would not be served in order of arrival.
    fn spin_acquire(&self, _: usize) -> bool {
        false
    }

    #[inline]
    fn advance(&self, _: &mut List<Waiter>, waiter: &mut Waiter) -> Step {
        let missing_count = waiter.requested_count - waiter.granted_count;
        let take = |state: usize| {
            let taken = state.checked_sub(missing_count * ONE_PERMIT).unwrap_or(QUEUED);
            (state & CLOSED == 0 && taken != state).then_some(taken)
        };
        // Both Acquires pair with the Releases that add permits, and with that in `close`.
        let (Ok(state) | Err(state)) = self.state.try_update(Acquire, Acquire, take);
        if state & CLOSED != 0 {
            return Step::Closed;
        }
        waiter.granted_count += missing_count.min(state / ONE_PERMIT);
        match waiter.granted_count == waiter.requested_count {
            true => Step::Acquired,
            false => Step::Enqueue(Position::Back),
        }
    }

    #[inline]
    fn finish(
        &self,
        list: &mut List<Waiter>,
        waiter: &Waiter,
        is_acquired: bool,
        wakers: &mut WakeList,
    ) {
        if !is_acquired {
            let is_returned = self.grant(waiter.granted_count, list, wakers);
            assert!(
                is_returned,
                "a cancelled waiter's permits would exceed `Semaphore::MAX_PERMITS`"
            );
        }
    }

    /// A woken waiter owns its permits, so the others never rely on it for a wake-up.
    fn wake_next(&self, _: &mut List<Waiter>, _: &mut WakeList) {}

    unsafe fn release(&self, permit_count: usize) {
        self.add_permits(permit_count);
    }
}
