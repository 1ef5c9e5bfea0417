//! A condvar's waiters: enqueuing, timeouts and notification.
//!
//! The caller of `notify_all` often holds the waiters' lock. If it woke a thousand threads itself,
//! each would only park again on that lock. So it moves them all to a second queue, and wakes the
//! first few. Each woken thread wakes the next, in a *wake chain*. On a busy machine each of those
//! steps would wait for a CPU, so a thread whose wake-up was slow wakes all the rest.

use core::mem;
use std::time::Instant;

use super::guards::WaitGuard;
use crate::platform::atomic::Ordering::Relaxed;
use crate::platform::atomic::{AtomicBool, AtomicU32};
use crate::platform::park::WakeReason;
use crate::platform::process::select_for_loom;
use crate::platform::{self, clock, const_fn};
use crate::raw::Private;
use crate::sleep::backoff;
use crate::waiters::{QueueFinder, QueueName, QueuePosition, Queues, Signal, Waiter, WakeList};

/// How many waiters `notify_all` wakes itself. The chains stall only if that many have no CPU, and
/// with more running at once, the waiters spend their time competing for the lock.
const WAKE_CHAIN_COUNT: usize = select_for_loom(1, 4);

/// A wake-up is slow after this many ticks: about 1 ms.
const SLOW_WAKE_TICKS: u32 = 2_800_000;

/// Each park token is the `notify_count` at the time of enqueuing.
const WAITER_QUEUE: QueueName = QueueName("Condvar");
/// The waiters that `notify_all` has counted. A park token becomes the tick of the dequeuing.
const NOTIFIED_QUEUE: QueueName = QueueName("Condvar, notified");

/// Which call has ended a wait.
#[derive(PartialEq)]
enum Notification {
    One,
    All,
}

/// Both atomics are written only with the queues locked.
#[derive(Default)]
pub(super) struct WaitQueue {
    /// It needs no ordering of its own. A notifier must see a waiter only if it has held that
    /// waiter's lock since the wait began, and that lock orders the two.
    has_waiters: AtomicBool,
    /// A wrapping count of the calls of `notify_one` that found a waiter.
    notify_count: AtomicU32,
    queues: QueueFinder,
}

impl WaitQueue {
    const_fn! {
        pub(super) fn new() -> Self {
            let queues = QueueFinder::new();
            Self { has_waiters: AtomicBool::new(false), notify_count: AtomicU32::new(0), queues }
        }
    }

    #[inline]
    pub(super) fn has_waiters(&self) -> bool {
        self.has_waiters.load(Relaxed)
    }

    /// Enqueues this thread, sleeps without `guard`'s lock, and returns whether it was notified
    /// before `deadline`. A closure in place of `guard` would hide the caller's line from the
    /// diagnostics.
    #[track_caller]
    pub(super) fn wait(&self, guard: &mut impl WaitGuard, deadline: Option<Instant>) -> bool {
        let waiter = Waiter::default();
        // SAFETY: before `waiter` goes out of scope, `queued` removes it or waits for its signal.
        let position = self.with_queues(|queues| unsafe {
            queues.enqueue(WAITER_QUEUE, &waiter, self.notify_count.load(Relaxed))
        });
        let queued = QueuedWaiter { queue: self, waiter: &waiter };
        let mut is_notified = false;
        guard.__unlocked(Private(()), || is_notified = queued.wait(position, deadline));
        is_notified
    }

    pub(super) fn wake_one(&self) -> bool {
        let head = self.with_queues(|queues| {
            self.notify_count.store(self.notify_count.load(Relaxed).wrapping_add(1), Relaxed);
            queues.dequeue(WAITER_QUEUE, 1)
        });
        head.signal(Signal::Wake) > 0
    }

    pub(super) fn wake_all(&self) -> usize {
        let (waiter_count, chain_heads) = self.with_queues(|queues| {
            let waiter_count = queues.requeue(WAITER_QUEUE, NOTIFIED_QUEUE);
            (waiter_count, dequeue_notified(queues, WAKE_CHAIN_COUNT))
        });
        chain_heads.signal(Signal::Wake);
        waiter_count
    }

    /// Wakes the next waiter that `notify_all` has counted, or all of them if this thread has been
    /// slow to wake since its `dequeue_tick`.
    fn wake_next_in_chain(&self, dequeue_tick: u32) {
        let is_slow = (clock::ticks() as u32).wrapping_sub(dequeue_tick) > SLOW_WAKE_TICKS;
        let limit = if is_slow { usize::MAX } else { 1 };
        let next = self.queues.key().with_queues(|queues| dequeue_notified(queues, limit));
        next.signal(Signal::Wake);
    }

    fn with_queues<R>(&self, f: impl FnOnce(&mut Queues<'_>) -> R) -> R {
        self.queues.key().with_queues(|queues| {
            let result = f(queues);
            self.has_waiters.store(!queues.is_empty(WAITER_QUEUE), Relaxed);
            result
        })
    }
}

fn dequeue_notified(queues: &mut Queues<'_>, limit: usize) -> WakeList {
    let now = clock::ticks() as u32;
    queues.park_tokens(NOTIFIED_QUEUE).take(limit).for_each(|token| token.set(now));
    queues.dequeue(NOTIFIED_QUEUE, limit)
}

/// A waiter that has been enqueued. It is dropped only if releasing the lock panics.
struct QueuedWaiter<'a> {
    queue: &'a WaitQueue,
    waiter: &'a Waiter,
}

impl QueuedWaiter<'_> {
    /// Returns whether this thread was notified. Only the head waiter spins.
    fn wait(self, position: QueuePosition, deadline: Option<Instant>) -> bool {
        let parker = self.waiter.parker();
        let is_signalled = !deadline.is_some_and(clock::has_passed) && {
            if position == QueuePosition::Head {
                backoff::spin_for_signal(|| parker.has_signal());
            }
            parker.sleep(deadline, None) == WakeReason::Unparked
        };
        let notification = if is_signalled { Some(self.receive_signal()) } else { self.cancel() };
        mem::forget(self);
        notification.is_some()
    }

    /// Waits for the signal of a notification that has dequeued this thread.
    fn receive_signal(&self) -> Notification {
        self.waiter.parker().wait_for_signal();
        // SAFETY: the waiter has received its signal.
        let entry = unsafe { self.waiter.final_entry() };
        if entry.queue != NOTIFIED_QUEUE {
            return Notification::One;
        }
        self.queue.wake_next_in_chain(entry.park_token);
        backoff::restart_yield_interval();
        Notification::All
    }

    /// Leaves the queue, and returns the notification that has already counted this thread, if any.
    fn cancel(&self) -> Option<Notification> {
        // SAFETY: `WaitQueue::wait` has enqueued the waiter in one of these queues.
        if !self.queue.with_queues(|queues| unsafe { queues.remove(self.waiter) }) {
            return Some(self.receive_signal());
        }
        // SAFETY: the waiter has been removed.
        (unsafe { self.waiter.final_entry() }.queue == NOTIFIED_QUEUE).then_some(Notification::All)
    }
}

impl Drop for QueuedWaiter<'_> {
    fn drop(&mut self) {
        if !platform::model_has_failed() && self.cancel() == Some(Notification::One) {
            // This thread will not act on the notification, so the next waiter gets it. That waiter
            // must have been queued during a `notify_one`, or its wake-up would be spurious.
            let successor = self.queue.with_queues(|queues| {
                let notify_count = self.queue.notify_count.load(Relaxed);
                let head_token = queues.park_tokens(WAITER_QUEUE).next();
                let is_eligible = head_token.is_some_and(|token| token.get() != notify_count);
                queues.dequeue(WAITER_QUEUE, usize::from(is_eligible))
            });
            successor.signal(Signal::Wake);
        }
    }
}
