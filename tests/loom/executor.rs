//! Runs futures on loom's threads, and cancels them at a chosen `await`.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, Wake, Waker};

/// Its flag is `std`'s, so it adds no step to a model.
struct TaskWaker {
    is_woken: AtomicBool,
    thread: loom::thread::Thread,
}

impl Wake for TaskWaker {
    fn wake(self: Arc<Self>) {
        self.is_woken.store(true, Relaxed);
        self.thread.unpark();
    }
}

/// A future with a waker of its own, which the thread that has made it polls.
pub struct Task<F> {
    future: Pin<Box<F>>,
    waker: Arc<TaskWaker>,
}

impl<F: Future> Task<F> {
    pub fn new(future: F) -> Self {
        let waker = TaskWaker { is_woken: AtomicBool::new(true), thread: loom::thread::current() };
        Self { future: Box::pin(future), waker: Arc::new(waker) }
    }

    /// Polls `future` once, which must leave it pending.
    #[track_caller]
    pub fn pending(future: F) -> Self {
        let mut task = Self::new(future);
        assert!(task.poll().is_pending());
        task
    }

    pub fn poll(&mut self) -> Poll<F::Output> {
        self.waker.is_woken.store(false, Relaxed);
        self.future.as_mut().poll(&mut Context::from_waker(&Waker::from(self.waker.clone())))
    }

    pub fn is_woken(&self) -> bool {
        self.waker.is_woken.load(Relaxed)
    }

    pub fn wait_until_woken(&self) {
        while !self.is_woken() {
            loom::thread::park();
        }
    }

    /// It polls only after a wake-up, so a lost one is a deadlock.
    pub fn join(mut self) -> F::Output {
        loop {
            self.wait_until_woken();
            if let Poll::Ready(output) = self.poll() {
                return output;
            }
        }
    }
}

pub fn block_on<F: Future>(future: F) -> F::Output {
    Task::new(future).join()
}

/// Polls `future` once with a waker that does nothing, and then with a real one.
pub fn block_on_with_two_wakers<F: Future>(future: F) -> F::Output {
    let mut future = pin!(future);
    match future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => output,
        Poll::Pending => block_on(future),
    }
}

/// Drops `future` once it has returned `Pending` `pending_count` times. Loom runs the drop before and
/// after every step of the other threads, and so before and after the wake-up.
pub fn cancel_after<F: Future>(pending_count: usize, future: F) -> Option<F::Output> {
    let mut task = Task::new(future);
    (0..pending_count).find_map(|_| {
        task.wait_until_woken();
        match task.poll() {
            Poll::Ready(output) => Some(output),
            Poll::Pending => None,
        }
    })
}

/// Runs `model` for each `pending_count` at which its future can still be pending. `model` returns
/// whether `cancel_after` has cancelled it.
pub fn for_each_await(
    search: impl Fn(Box<dyn Fn() + Send + Sync>),
    model: impl Fn(usize) -> bool + Copy + Send + Sync + 'static,
) {
    for pending_count in 1.. {
        let has_cancelled = Arc::new(AtomicBool::new(false));
        let flag = has_cancelled.clone();
        search(Box::new(move || _ = flag.fetch_or(model(pending_count), Relaxed)));
        if !has_cancelled.load(Relaxed) {
            return assert!(pending_count > 1, "the future is never pending");
        }
    }
}
