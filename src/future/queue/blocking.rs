//! Drives a lock's future on a thread, which parks. So threads and tasks share one queue. It needs no
//! runtime, and leaves the token of `std::thread::park` alone.

use core::pin::pin;
use core::task::{Context, Poll, Waker};
use std::sync::Arc;
use std::task::Wake;

use crate::platform::wait;
use crate::sleep::backoff;
use crate::waiters::{Parker, Signal};

#[derive(Default)]
struct ThreadWaker(Parker);

impl Wake for ThreadWaker {
    fn wake(self: Arc<Self>) {
        // SAFETY: `self` keeps the parker alive.
        unsafe { Parker::send(&raw const self.0, Signal::Wake) };
    }
}

#[cold]
#[inline(never)]
pub(in crate::future) fn block_on<F: Future>(future: F) -> F::Output {
    let thread: Arc<ThreadWaker> = Arc::default();
    let waker = Waker::from(Arc::clone(&thread));
    let parker = &thread.0;
    let mut future = pin!(future);
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return output;
        }
        if wait::optional_tries(1) > 0 {
            if !parker.has_signal() {
                backoff::spin_for_signal(|| parker.has_signal());
            } else if wait::YIELD_KEEPS_PRIORITY {
                // The future has most likely woken itself, to let another waiter run.
                wait::yield_now();
            }
        }
        parker.wait_for_signal();
        parker.reset();
    }
}
