//! lockwork's `Condvar`, as lock_api's traits.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::{Duration, Instant};

use crate::{Held, RawMutex};

/// What is under a [`Condvar`](crate::Condvar): a [`lockwork::Condvar`].
pub struct RawCondvar(lockwork::Condvar);

// It guards no value that a panic could leave half changed.
impl UnwindSafe for RawCondvar {}
impl RefUnwindSafe for RawCondvar {}

// SAFETY: lockwork's wait joins the queue before it releases the mutex. However it
// ends, the mutex is held again, or the process aborts.
unsafe impl lock_api::RawCondvar for RawCondvar {
    const INIT: Self = Self(lockwork::Condvar::new());

    type RawMutex = RawMutex;

    #[inline]
    #[track_caller]
    unsafe fn wait(&self, mutex: &RawMutex, _: &mut Held) {
        // SAFETY: the caller holds the mutex.
        self.0.wait(&mut *unsafe { mutex.guard() });
    }

    #[inline]
    fn notify_one(&self) -> bool {
        self.0.notify_one()
    }

    #[inline]
    fn notify_all(&self) -> usize {
        self.0.notify_all()
    }
}

// SAFETY: it waits as `wait` does.
unsafe impl lock_api::RawCondvarTimed for RawCondvar {
    #[inline]
    fn checked_duration_to_instant(timeout: &Duration) -> Option<Instant> {
        crate::deadline_after(*timeout)
    }

    #[inline]
    #[track_caller]
    unsafe fn wait_until(&self, mutex: &RawMutex, _: &mut Held, deadline: &Instant) -> bool {
        // SAFETY: the caller holds the mutex.
        self.0.wait_until(&mut *unsafe { mutex.guard() }, *deadline).timed_out()
    }
}
