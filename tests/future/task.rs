//! Polling futures by hand, and other helpers that do not depend on a lock.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::pin::{Pin, pin};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicPtr, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};
use std::thread;

#[derive(Default)]
pub struct WakeCounter(AtomicUsize);

impl WakeCounter {
    pub fn count(&self) -> usize {
        self.0.load(SeqCst)
    }
}

impl Wake for WakeCounter {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, SeqCst);
    }
}

/// A boxed future with a waker of its own. Dropping it cancels the future.
pub struct Task<'a, T> {
    future: Pin<Box<dyn Future<Output = T> + 'a>>,
    /// The wake-ups since the last poll.
    pub wake_counter: Arc<WakeCounter>,
}

impl<'a, T> Task<'a, T> {
    /// A new task counts as woken, since it needs its first poll.
    pub fn new(future: impl Future<Output = T> + 'a) -> Self {
        Self { future: Box::pin(future), wake_counter: Arc::new(WakeCounter(1.into())) }
    }

    /// Polls `future` once, which must then be waiting for a wake-up.
    #[track_caller]
    pub fn enqueue(future: impl Future<Output = T> + 'a) -> Self {
        let mut task = Self::new(future);
        task.assert_pending();
        task
    }

    pub fn is_woken(&self) -> bool {
        self.wake_counter.count() > 0
    }

    pub fn poll(&mut self) -> Option<T> {
        self.wake_counter.0.store(0, SeqCst);
        self.poll_with(&Arc::clone(&self.wake_counter).into())
    }

    pub fn poll_with(&mut self, waker: &Waker) -> Option<T> {
        poll_pinned(self.future.as_mut(), waker)
    }

    pub fn poll_if_woken(&mut self) -> Option<T> {
        self.is_woken().then(|| self.poll()).flatten()
    }

    /// Polls for as long as the future wakes itself, but at most `MAX_DEFERRALS` more times.
    pub fn poll_until_stalled(&mut self) -> Option<T> {
        (0..=MAX_DEFERRALS).find_map(|_| self.poll_if_woken())
    }

    #[track_caller]
    pub fn assert_pending(&mut self) {
        assert!(self.poll().is_none(), "the future is ready");
        assert!(!self.is_woken(), "the future has woken itself");
    }

    /// The task must have been woken, and must complete in one poll.
    #[track_caller]
    pub fn expect_output(mut self) -> T {
        assert!(self.is_woken(), "the task has not been woken");
        self.poll().expect("the task is pending after its wake-up")
    }
}

/// How often a newcomer defers to a waiter that has lost twice, before it bypasses that waiter.
pub const MAX_DEFERRALS: usize = 8;

pub fn poll_pinned<F: Future + ?Sized>(future: Pin<&mut F>, waker: &Waker) -> Option<F::Output> {
    match future.poll(&mut Context::from_waker(waker)) {
        Poll::Ready(output) => Some(output),
        Poll::Pending => None,
    }
}

/// Polls `future` once, and cancels it if it is pending.
pub fn poll_once<F: Future>(future: F) -> Option<F::Output> {
    poll_pinned(pin!(future), Waker::noop())
}

#[track_caller]
pub fn expect_ready<F: Future>(future: F) -> F::Output {
    poll_once(future).expect("the future is pending")
}

/// Returns `None` if `f` calls `support::unwind`. Any other panic is resumed.
pub fn catch_injected_panic<T>(f: impl FnOnce() -> T) -> Option<T> {
    match catch_unwind(AssertUnwindSafe(f)) {
        Ok(output) => Some(output),
        Err(payload) if payload.downcast_ref() == Some(&"planted") => None,
        Err(payload) => resume_unwind(payload),
    }
}

/// As `mem::forget`, but `value` stays reachable from a static, so LeakSanitizer reports nothing.
pub fn leak<T>(value: T) {
    static LEAKED: Mutex<Vec<AtomicPtr<()>>> = Mutex::new(Vec::new());
    LEAKED.lock().unwrap().push(AtomicPtr::new(Box::into_raw(Box::new(value)).cast()));
}

/// Runs `call` on another thread, and then drops `guard`. On Linux it first waits until that thread sleeps.
pub fn release_during<G, T: Send>(guard: G, call: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| {
        #[cfg(target_os = "linux")]
        let handle = support::spawn_until_asleep(scope, call);
        #[cfg(not(target_os = "linux"))]
        let handle = scope.spawn(call);
        drop(guard);
        handle.join().unwrap()
    })
}
