//! Who acquires a lock next: barging, reservations, starvation and order of arrival.

use crate::any_lock::*;
use crate::task::{MAX_DEFERRALS, Task, expect_ready};

#[test]
#[cfg(not(any(feature = "deadlock-check", feature = "profile")))]
fn a_mutex_takes_16_bytes() {
    assert_eq!(size_of::<lockwork::future::Mutex<()>>(), 16);
}

#[test]
fn a_newcomer_passes_a_waiter_until_that_has_lost_twice() {
    for loss_count in 0..2 {
        for_each_lock(&[BARGING], |lock, conflict| {
            let (holder, waiter) = enqueue_with_losses(lock, conflict, loss_count);
            drop(holder);
            drop(expect_ready(lock.acquire(conflict.held)));
            drop(lock.expect_guard(conflict.held));
            drop(waiter.expect_output());
        });
    }
}

#[test]
fn a_waiter_that_has_lost_twice_reserves_the_lock() {
    for_each_lock(&[BARGING], |lock, conflict| {
        let (holder, waiter) = enqueue_with_losses(lock, conflict, 2);
        drop(holder);
        assert!(lock.try_acquire(conflict.held).is_none());
        let mut newcomer = Task::new(lock.acquire(conflict.held));
        assert!(newcomer.poll().is_none());
        drop(waiter.expect_output());
        drop(newcomer.expect_output());
    });
}

#[test]
fn a_waiter_that_has_lost_stays_at_the_head_of_the_queue() {
    for_each_lock(&[&BARGING[..3]], |lock, conflict| {
        let (holder, mut first) = enqueue_with_losses(lock, conflict, 0);
        let second = lock.enqueue(conflict.awaited);
        drop(holder);
        let holder = lock.expect_guard(conflict.held);
        first.assert_pending();
        drop(holder);
        assert!(!second.is_woken());
        drop(first.expect_output());
        drop(second.expect_output());
    });
}

/// Calls `is_acquired` for each request, at a free lock whose woken waiter is not polled.
fn assert_stalled_waiter_is_bypassed(is_acquired: impl Fn(&AnyLock, Request) -> bool) {
    for (group, loss_count) in [(BARGING, 0), (BARGING, 1), (BARGING, 2), (WAITING_WRITER, 0)] {
        for request in Request::ALL {
            for_each_lock(&[group], |lock, conflict| {
                let (holder, waiter) = enqueue_with_losses(lock, conflict, loss_count);
                drop(holder);
                assert!(is_acquired(lock, request), "{request:?} after {loss_count} losses");
                drop(waiter.expect_output());
            });
        }
    }
}

#[test]
fn a_waiter_that_is_not_polled_stops_no_future() {
    assert_stalled_waiter_is_bypassed(|lock, request| {
        Task::new(lock.acquire(request)).poll_until_stalled().is_some()
    });
}

#[test]
fn a_waiter_that_is_not_polled_stops_no_repeated_try() {
    assert_stalled_waiter_is_bypassed(|lock, request| {
        (0..=MAX_DEFERRALS).any(|_| lock.try_acquire(request).is_some())
    });
}

#[test]
fn a_waiter_that_is_not_polled_stops_no_blocking_call() {
    assert_stalled_waiter_is_bypassed(|lock, request| {
        let _guard = lock.blocking_acquire(request);
        let is_keyed = matches!(lock, AnyLock::KeyedMutex(_));
        lock.try_acquire(if is_keyed { request } else { Request::Write }).is_none()
    });
}

/// Competitors overlap their holds where they can, and otherwise reacquire before the waiter runs. They
/// make `try_count` tries for each poll of the waiter. Returns how many polls the waiter needs.
fn count_polls_until_acquired(lock: &AnyLock, conflict: Conflict, try_count: usize) -> usize {
    let (holder, mut waiter) = enqueue_with_losses(lock, conflict, 0);
    let mut holder = Some(holder);
    let has_acquired = |_: &usize| {
        holder = lock.try_acquire(conflict.held);
        for _ in 0..try_count {
            holder = holder.take().or_else(|| lock.try_acquire(conflict.held));
        }
        waiter.poll_if_woken().is_some()
    };
    (1..100).find(has_acquired).expect("the waiter starves")
}

#[test]
fn no_waiter_starves() {
    for_each_lock(ALL, |lock, conflict| {
        let poll_count = count_polls_until_acquired(lock, conflict, 1);
        assert!(poll_count <= 3, "{poll_count} polls");
    });
}

#[test]
fn a_slow_waiter_whose_reservation_is_bypassed_does_not_starve() {
    for_each_lock(ALL, |lock, conflict| {
        // The number of deferrals doubles with each loss, and exceeds 200 at the seventh.
        let poll_count = count_polls_until_acquired(lock, conflict, 200);
        assert!(poll_count <= 8, "{poll_count} polls");
    });
}

#[test]
fn fifo_locks_serve_waiters_in_order_of_first_poll() {
    for_each_lock(&[FIFO], |lock, conflict| {
        let mut holder = lock.expect_guard(conflict.held);
        let mut waiters = Vec::from_iter((0..5).map(|_| Task::new(lock.acquire(conflict.awaited))));
        waiters.iter_mut().rev().for_each(Task::assert_pending);
        while let Some(first) = waiters.pop() {
            drop(holder);
            assert!((0..100).all(|_| lock.try_acquire(Request::Write).is_none()));
            assert!(!waiters.iter().any(Task::is_woken));
            // A spurious poll neither acquires the lock nor changes the order.
            waiters.iter_mut().for_each(Task::assert_pending);
            holder = first.expect_output();
        }
    });
}
