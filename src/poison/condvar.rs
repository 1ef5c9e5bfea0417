//! `std`'s `Condvar`, over ours.

use core::fmt;
use core::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{LockResult, PoisonError};
use std::time::{Duration, Instant};

use super::mutex::MutexGuard;
use crate::platform::{clock, const_fn};
use crate::sync;

/// A [`sync::Condvar`] with the methods of [`std::sync::Condvar`]. Each wait
/// takes the guard and gives it back, in an error if the mutex is poisoned by then.
///
/// ```
/// use lockwork::poison::{Condvar, Mutex};
///
/// static READY: Mutex<bool> = Mutex::new(false);
/// static CHANGED: Condvar = Condvar::new();
///
/// std::thread::spawn(|| {
///     *READY.lock().unwrap() = true;
///     CHANGED.notify_one();
/// });
/// let ready = CHANGED.wait_while(READY.lock().unwrap(), |ready| !*ready).unwrap();
/// assert!(*ready);
/// ```
#[derive(Default)]
pub struct Condvar(sync::Condvar);

impl UnwindSafe for Condvar {}
impl RefUnwindSafe for Condvar {}

impl Condvar {
    const_fn! {
        /// A condvar with nobody waiting.
        ///
        /// ```
        /// # use lockwork::poison::Condvar;
        /// static CHANGED: Condvar = Condvar::new();
        /// ```
        #[inline]
        #[must_use]
        pub fn new() -> Self {
            Self(sync::Condvar::new())
        }
    }

    /// Wakes the thread that has waited longest, if there is one.
    ///
    /// ```
    /// lockwork::poison::Condvar::new().notify_one();
    /// ```
    #[inline]
    pub fn notify_one(&self) {
        self.0.notify_one();
    }

    /// Wakes all threads that are waiting.
    ///
    /// ```
    /// lockwork::poison::Condvar::new().notify_all();
    /// ```
    #[inline]
    pub fn notify_all(&self) {
        self.0.notify_all();
    }

    /// Releases the mutex, waits for a notification, and takes the mutex back.
    ///
    /// ```
    /// # use lockwork::poison::{Condvar, Mutex};
    /// # let (jobs, added) = (Mutex::new(vec![1]), Condvar::new());
    /// let mut jobs = jobs.lock().unwrap();
    /// while jobs.is_empty() {
    ///     jobs = added.wait(jobs).unwrap();
    /// }
    /// ```
    #[inline]
    #[track_caller]
    pub fn wait<'a, T>(&self, mut guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        self.0.wait(&mut guard.inner);
        MutexGuard::recheck(guard)
    }

    /// Waits for as long as `condition` holds, or until a wait finds the mutex poisoned.
    ///
    /// ```
    /// # use lockwork::poison::{Condvar, Mutex};
    /// # let (jobs, added) = (Mutex::new(vec![1]), Condvar::new());
    /// let mut jobs = added.wait_while(jobs.lock().unwrap(), |jobs| jobs.is_empty()).unwrap();
    /// assert!(jobs.pop().is_some());
    /// ```
    #[track_caller]
    pub fn wait_while<'a, T, F>(
        &self,
        guard: MutexGuard<'a, T>,
        condition: F,
    ) -> LockResult<MutexGuard<'a, T>>
    where
        F: FnMut(&mut T) -> bool,
    {
        map_result(self.wait_repeatedly(guard, condition, None), |(guard, _)| guard)
    }

    /// As [`wait`](Self::wait), but gives up after `timeout`; `Duration::MAX` is for
    /// ever. Taking the mutex back may take longer.
    ///
    /// ```
    /// # use {lockwork::poison::{Condvar, Mutex}, std::time::Duration};
    /// let (mutex, brief) = (Mutex::new(()), Duration::from_millis(1));
    /// let (_guard, result) = Condvar::new().wait_timeout(mutex.lock().unwrap(), brief).unwrap();
    /// assert!(result.timed_out());
    /// ```
    #[inline]
    #[track_caller]
    pub fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        timeout: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        self.wait_once(guard, clock::deadline_after(timeout))
    }

    /// As [`wait_timeout`](Self::wait_timeout), but says whether it was notified.
    #[deprecated = "use `wait_timeout`, as in `std`"]
    #[track_caller]
    pub fn wait_timeout_ms<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        ms: u32,
    ) -> LockResult<(MutexGuard<'a, T>, bool)> {
        let waited = self.wait_timeout(guard, Duration::from_millis(ms.into()));
        map_result(waited, |(guard, result)| (guard, !result.timed_out()))
    }

    /// As [`wait_while`](Self::wait_while), but gives up after `timeout` in all. It has
    /// timed out only if `condition` still holds at the end.
    ///
    /// ```
    /// # use {lockwork::poison::{Condvar, Mutex}, std::time::Duration};
    /// let (busy, brief) = (Mutex::new(true), Duration::from_millis(1));
    /// let waited = Condvar::new().wait_timeout_while(busy.lock().unwrap(), brief, |busy| *busy);
    /// assert!(waited.unwrap().1.timed_out());
    /// ```
    #[track_caller]
    pub fn wait_timeout_while<'a, T, F>(
        &self,
        guard: MutexGuard<'a, T>,
        timeout: Duration,
        condition: F,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)>
    where
        F: FnMut(&mut T) -> bool,
    {
        self.wait_repeatedly(guard, condition, clock::deadline_after(timeout))
    }

    #[track_caller]
    fn wait_repeatedly<'a, T>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: impl FnMut(&mut T) -> bool,
        deadline: Option<Instant>,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let mut last = WaitTimeoutResult(false);
        while condition(&mut guard) {
            if last.timed_out() || deadline.is_some_and(clock::has_passed) {
                return Ok((guard, WaitTimeoutResult(true)));
            }
            (guard, last) = self.wait_once(guard, deadline)?;
        }
        Ok((guard, WaitTimeoutResult(false)))
    }

    #[track_caller]
    fn wait_once<'a, T>(
        &self,
        mut guard: MutexGuard<'a, T>,
        deadline: Option<Instant>,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let timed_out = match deadline {
            Some(deadline) => self.0.wait_until(&mut guard.inner, deadline).timed_out(),
            None => {
                self.0.wait(&mut guard.inner);
                false
            }
        };
        map_result(MutexGuard::recheck(guard), |guard| (guard, WaitTimeoutResult(timed_out)))
    }
}

/// Applies `f` to what `result` holds, poisoned or not.
fn map_result<T, U>(result: LockResult<T>, f: impl FnOnce(T) -> U) -> LockResult<U> {
    match result {
        Ok(value) => Ok(f(value)),
        Err(error) => Err(PoisonError::new(f(error.into_inner()))),
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// How a timed wait on a [`Condvar`] ended.
///
/// ```
/// # use {lockwork::poison::{Condvar, Mutex, WaitTimeoutResult}, std::time::Duration};
/// # let (mutex, changed) = (Mutex::new(()), Condvar::new());
/// let (guard, result): (_, WaitTimeoutResult) =
///     changed.wait_timeout(mutex.lock().unwrap(), Duration::ZERO).unwrap();
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the time ran out.
    ///
    /// ```
    /// # use {lockwork::poison::{Condvar, Mutex}, std::time::Duration};
    /// # let (mutex, changed) = (Mutex::new(()), Condvar::new());
    /// assert!(changed.wait_timeout(mutex.lock().unwrap(), Duration::ZERO).unwrap().1.timed_out());
    /// ```
    #[inline]
    #[must_use]
    pub fn timed_out(&self) -> bool {
        self.0
    }
}
