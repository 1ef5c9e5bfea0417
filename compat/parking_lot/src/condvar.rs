//! lockwork's `Condvar`, with 0.12's signatures.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::{Duration, Instant};

use crate::mutex::MutexGuard;

/// Lets threads sleep until the state behind a [`Mutex`](crate::Mutex) changes. A
/// wait ends only by a notification or its timeout.
///
/// ```
/// use parking_lot::{Condvar, Mutex};
///
/// static READY: Mutex<bool> = Mutex::new(false);
/// static CHANGED: Condvar = Condvar::new();
///
/// std::thread::spawn(|| {
///     *READY.lock() = true;
///     CHANGED.notify_one();
/// });
/// CHANGED.wait_while(&mut READY.lock(), |ready| !*ready);
/// ```
#[derive(Default)]
pub struct Condvar(lockwork::Condvar);

impl UnwindSafe for Condvar {}
impl RefUnwindSafe for Condvar {}

impl Condvar {
    /// A condvar with nobody waiting.
    #[inline]
    pub const fn new() -> Self {
        Self(lockwork::Condvar::new())
    }

    /// Wakes the thread that has waited longest, and says whether there was one.
    #[inline]
    pub fn notify_one(&self) -> bool {
        self.0.notify_one()
    }

    /// Wakes all threads that are waiting, and returns their number.
    #[inline]
    pub fn notify_all(&self) -> usize {
        self.0.notify_all()
    }

    /// Releases the mutex, waits for a notification, and takes the mutex back.
    #[inline]
    #[track_caller]
    pub fn wait<T: ?Sized>(&self, guard: &mut MutexGuard<'_, T>) {
        self.wait_once(guard, None);
    }

    /// As [`wait`](Self::wait), but gives up after `timeout`. It then still takes the mutex back.
    #[inline]
    #[track_caller]
    pub fn wait_for<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        timeout: Duration,
    ) -> WaitTimeoutResult {
        self.wait_once(guard, crate::deadline_after(timeout))
    }

    /// As [`wait`](Self::wait), but gives up once `deadline` has passed.
    #[inline]
    #[track_caller]
    pub fn wait_until<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        deadline: Instant,
    ) -> WaitTimeoutResult {
        self.wait_once(guard, Some(deadline))
    }

    /// Waits for as long as `condition` holds. It is tested first, and after each notification.
    #[inline]
    #[track_caller]
    pub fn wait_while<T, F>(&self, guard: &mut MutexGuard<'_, T>, condition: F)
    where
        T: ?Sized,
        F: FnMut(&mut T) -> bool,
    {
        self.wait_repeatedly(guard, condition, None);
    }

    /// As [`wait_while`](Self::wait_while), but gives up after `timeout` in all.
    #[inline]
    #[track_caller]
    pub fn wait_while_for<T, F>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        condition: F,
        timeout: Duration,
    ) -> WaitTimeoutResult
    where
        T: ?Sized,
        F: FnMut(&mut T) -> bool,
    {
        self.wait_repeatedly(guard, condition, crate::deadline_after(timeout))
    }

    /// As [`wait_while`](Self::wait_while), but gives up once `deadline` has passed.
    #[inline]
    #[track_caller]
    pub fn wait_while_until<T, F>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        condition: F,
        deadline: Instant,
    ) -> WaitTimeoutResult
    where
        T: ?Sized,
        F: FnMut(&mut T) -> bool,
    {
        self.wait_repeatedly(guard, condition, Some(deadline))
    }

    /// Unlike lockwork's, 0.12's loop does not test `condition` again after a timeout.
    #[track_caller]
    fn wait_repeatedly<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        mut condition: impl FnMut(&mut T) -> bool,
        deadline: Option<Instant>,
    ) -> WaitTimeoutResult {
        while condition(guard) {
            if self.wait_once(guard, deadline).timed_out() {
                return WaitTimeoutResult(true);
            }
        }
        WaitTimeoutResult(false)
    }

    #[inline]
    #[track_caller]
    fn wait_once<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        deadline: Option<Instant>,
    ) -> WaitTimeoutResult {
        // SAFETY: `guard` holds the lock, and lends nothing while we borrow it.
        // However the wait ends, the lock is held again.
        let held = &mut *unsafe { MutexGuard::mutex(guard).raw().guard() };
        WaitTimeoutResult(match deadline {
            Some(deadline) => self.0.wait_until(held, deadline).timed_out(),
            None => {
                self.0.wait(held);
                false
            }
        })
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// How a timed wait on a [`Condvar`] ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the time ran out.
    #[inline]
    pub fn timed_out(self) -> bool {
        self.0
    }
}
