//! 100,000 waiters join, cancel and get through with a number of polls and wake-ups that is linear.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::mpsc::{self, Sender};
use std::task::{Wake, Waker};

use support::{scaled, watched, yield_now};

use crate::any_lock::Request::{self, Read, Upgradable, Upgrade, Write};
use crate::any_lock::{AnyLock, LockType};
use crate::task::poll_pinned;

/// The first poll, that which acquires the lock, that after the yield, and one loss.
const MAX_POLLS_PER_WAITER: usize = 4;

/// Sends its task's index to the run queue. Each wake-up so causes one poll.
struct QueueWaker(usize, Sender<usize>);

impl Wake for QueueWaker {
    fn wake(self: Arc<Self>) {
        self.1.send(self.0).unwrap();
    }
}

/// The waiters cycle through `requests`, and hold the lock across a yield.
fn assert_linear_poll_count(lock_type: LockType, requests: &[Request]) {
    let waiter_count = scaled(100_000);
    let (lock, completed_count) = (&AnyLock::new(lock_type), &Cell::new(0));
    let (sender, run_queue) = mpsc::channel();
    let holder = lock.expect_guard(Write);
    let mut tasks = Vec::from_iter((0..waiter_count).map(|index| {
        let waker = Waker::from(Arc::new(QueueWaker(index, sender.clone())));
        let mut future = Box::pin(async move {
            let _guard = lock.acquire(requests[index % requests.len()]).await;
            yield_now().await;
            completed_count.update(|count| count + 1);
        });
        assert!(poll_pinned(future.as_mut(), &waker).is_none());
        Some((future, waker))
    }));

    let tenth = waiter_count / 10;
    let front = 0..tenth;
    let back = (9 * tenth..waiter_count).rev();
    let middle = (4 * tenth..6 * tenth).step_by(2);
    back.chain(middle).for_each(|index| tasks[index] = None);
    // After the release, each cancellation at the front has a wake-up to pass on.
    drop(holder);
    front.for_each(|index| tasks[index] = None);

    for (wake_count, index) in run_queue.try_iter().enumerate() {
        assert!(waiter_count + wake_count < MAX_POLLS_PER_WAITER * waiter_count);
        tasks[index].take_if(|(future, waker)| poll_pinned(future.as_mut(), waker).is_some());
    }
    assert_eq!(completed_count.get(), waiter_count - 3 * tenth);
    lock.assert_idle();
}

#[test]
fn mutex_needs_a_linear_number_of_polls() {
    watched(|| assert_linear_poll_count(LockType::Mutex, &[Write]));
}

#[test]
fn fair_mutex_needs_a_linear_number_of_polls() {
    watched(|| assert_linear_poll_count(LockType::FairMutex, &[Write]));
}

#[test]
fn rw_lock_needs_a_linear_number_of_polls() {
    watched(|| {
        assert_linear_poll_count(LockType::RwLock, &[Read, Write, Read, Upgrade, Upgradable])
    });
}

#[test]
fn semaphore_needs_a_linear_number_of_polls() {
    watched(|| {
        assert_linear_poll_count(LockType::Semaphore, &[Read, Write, Read, Read, Upgradable])
    });
}

#[test]
fn keyed_mutex_needs_a_linear_number_of_polls() {
    watched(|| assert_linear_poll_count(LockType::KeyedMutex, &[Write]));
}
