//! `Condvar`, for the guards of every lock.
//!
//! A waiter is enqueued in the condvar's own queue while it still holds its lock, so no
//! notification can fall between its unlock and its sleep. It then sleeps inside
//! the guard's `unlocked`. So the lock is released and taken back while no queue is locked,
//! which matters because the lock's own code may need to sleep.

mod guards;
mod queue;

use core::fmt;
use std::time::{Duration, Instant};

pub use self::guards::{ExclusiveGuard, WaitGuard};
use self::queue::WaitQueue;
use crate::platform::{clock, const_fn};
use crate::raw::Private;

/// Lets threads sleep until the state behind a lock changes.
///
/// A wait ends only by a notification or its timeout, never spuriously, and
/// waiters are notified in order of arrival. Another thread may change the state
/// again before the waiter has its lock back, so test it in a loop, as
/// [`wait_while`](Self::wait_while) does.
///
/// One condvar may serve several locks at once. If taking the lock back panics,
/// the process aborts.
///
/// ```
/// use lockwork::sync::{Condvar, Mutex};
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
pub struct Condvar {
    queue: WaitQueue,
}

impl Condvar {
    const_fn! {
        /// A condvar with nobody waiting.
        ///
        /// ```
        /// static CHANGED: lockwork::Condvar = lockwork::Condvar::new();
        /// ```
        pub fn new() -> Self {
            Self { queue: WaitQueue::new() }
        }
    }

    /// Wakes the thread that has waited longest, and says whether there was one.
    /// With nobody waiting it costs one load, and has no effect on later waits.
    ///
    /// ```
    /// assert!(!lockwork::Condvar::new().notify_one());
    /// ```
    #[inline]
    pub fn notify_one(&self) -> bool {
        self.queue.has_waiters() && self.queue.wake_one()
    }

    /// Wakes all threads that are waiting, and returns their number. The caller wakes the first
    /// four, and each woken thread wakes the next. So the rest are delayed for as long as
    /// none of the woken threads gets a CPU.
    ///
    /// ```
    /// assert_eq!(lockwork::Condvar::new().notify_all(), 0);
    /// ```
    #[inline]
    pub fn notify_all(&self) -> usize {
        if self.queue.has_waiters() { self.queue.wake_all() } else { 0 }
    }

    /// Releases the lock, waits for a notification, and takes the lock back.
    ///
    /// ```
    /// # use lockwork::sync::{Condvar, Mutex};
    /// let (message, delivered) = (Mutex::new(None), Condvar::new());
    /// std::thread::scope(|scope| {
    ///     let mut guard = message.lock();
    ///     scope.spawn(|| (message.lock().replace("hello"), delivered.notify_one()));
    ///     delivered.wait(&mut guard);
    ///     assert_eq!(*guard, Some("hello"));
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn wait<G: WaitGuard>(&self, guard: &mut G) {
        self.wait_once(guard, None);
    }

    /// As [`wait`](Self::wait), but gives up after `timeout`; `Duration::MAX` is for
    /// ever. It then still has to take the lock back.
    ///
    /// ```
    /// # use {lockwork::sync::{Condvar, Mutex}, std::time::Duration};
    /// let result = Condvar::new().wait_for(&mut Mutex::new(()).lock(), Duration::from_millis(1));
    /// assert!(result.timed_out());
    /// ```
    #[inline]
    #[track_caller]
    pub fn wait_for<G: WaitGuard>(&self, guard: &mut G, timeout: Duration) -> WaitTimeoutResult {
        self.wait_once(guard, clock::deadline_after(timeout))
    }

    /// As [`wait`](Self::wait), but gives up once `deadline` has passed.
    ///
    /// ```
    /// # use {lockwork::sync::{Condvar, Mutex}, std::time::Instant};
    /// assert!(Condvar::new().wait_until(&mut Mutex::new(()).lock(), Instant::now()).timed_out());
    /// ```
    #[inline]
    #[track_caller]
    pub fn wait_until<G: WaitGuard>(&self, guard: &mut G, deadline: Instant) -> WaitTimeoutResult {
        self.wait_once(guard, Some(deadline))
    }

    /// Waits for as long as `condition` holds. It is tested under the lock, first
    /// and after each notification.
    ///
    /// ```
    /// # use lockwork::sync::{Condvar, Mutex};
    /// Condvar::new().wait_while(&mut Mutex::new(vec![1]).lock(), |jobs| jobs.is_empty());
    /// ```
    #[inline]
    #[track_caller]
    pub fn wait_while<G, F>(&self, guard: &mut G, condition: F)
    where
        G: ExclusiveGuard,
        F: FnMut(&mut G::Value) -> bool,
    {
        self.wait_while_true(guard, condition, None);
    }

    /// As [`wait_while`](Self::wait_while), but gives up after `timeout` in all. It has
    /// timed out only if `condition` still holds at the end.
    ///
    /// ```
    /// # use {lockwork::sync::{Condvar, Mutex}, std::time::Duration};
    /// let (busy, timeout) = (Mutex::new(true), Duration::from_millis(1));
    /// assert!(Condvar::new().wait_while_for(&mut busy.lock(), |busy| *busy, timeout).timed_out());
    /// ```
    #[inline]
    #[track_caller]
    pub fn wait_while_for<G, F>(
        &self,
        guard: &mut G,
        condition: F,
        timeout: Duration,
    ) -> WaitTimeoutResult
    where
        G: ExclusiveGuard,
        F: FnMut(&mut G::Value) -> bool,
    {
        self.wait_while_true(guard, condition, clock::deadline_after(timeout))
    }

    /// As [`wait_while_for`](Self::wait_while_for), but gives up once `deadline` has passed.
    ///
    /// ```
    /// # use {lockwork::sync::{Condvar, Mutex}, std::time::Instant};
    /// let (busy, now) = (Mutex::new(false), Instant::now());
    /// assert!(!Condvar::new().wait_while_until(&mut busy.lock(), |busy| *busy, now).timed_out());
    /// ```
    #[inline]
    #[track_caller]
    pub fn wait_while_until<G, F>(
        &self,
        guard: &mut G,
        condition: F,
        deadline: Instant,
    ) -> WaitTimeoutResult
    where
        G: ExclusiveGuard,
        F: FnMut(&mut G::Value) -> bool,
    {
        self.wait_while_true(guard, condition, Some(deadline))
    }

    #[inline]
    #[track_caller]
    fn wait_while_true<G: ExclusiveGuard>(
        &self,
        guard: &mut G,
        mut condition: impl FnMut(&mut G::Value) -> bool,
        deadline: Option<Instant>,
    ) -> WaitTimeoutResult {
        let mut timed_out = false;
        while condition(guard.__value(Private(()))) {
            if timed_out {
                return WaitTimeoutResult(true);
            }
            // A stream of notifications must not extend the wait past `deadline`.
            timed_out =
                self.wait_once(guard, deadline).0 || deadline.is_some_and(clock::has_passed);
        }
        WaitTimeoutResult(false)
    }

    #[track_caller]
    fn wait_once(
        &self,
        guard: &mut impl WaitGuard,
        deadline: Option<Instant>,
    ) -> WaitTimeoutResult {
        WaitTimeoutResult(!self.queue.wait(guard, deadline))
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condvar").finish_non_exhaustive()
    }
}

/// How a timed wait on a [`Condvar`] ended.
///
/// ```
/// # use {lockwork::sync::{Condvar, Mutex, WaitTimeoutResult}, std::time::Duration};
/// let result: WaitTimeoutResult = Condvar::new().wait_for(&mut Mutex::new(()).lock(), Duration::ZERO);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the time ran out.
    ///
    /// ```
    /// # use {lockwork::sync::{Condvar, Mutex}, std::time::Duration};
    /// assert!(Condvar::new().wait_for(&mut Mutex::new(()).lock(), Duration::ZERO).timed_out());
    /// ```
    #[inline]
    pub const fn timed_out(self) -> bool {
        self.0
    }
}
