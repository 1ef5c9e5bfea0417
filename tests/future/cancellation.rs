//! Futures that are dropped or leaked at each stage of their wait.

use std::sync::Arc;

use lockwork::future::Semaphore;

use crate::any_lock::*;
use crate::task::{Task, leak};

#[test]
fn a_future_that_was_never_polled_has_no_effect() {
    for_each_lock(ALL, |lock, conflict| {
        let holder = lock.expect_guard(conflict.held);
        let _unpolled = Task::new(lock.acquire(conflict.awaited));
        drop(holder);
        lock.assert_idle();
    });
}

#[test]
fn any_subset_of_the_waiters_can_be_cancelled_before_or_after_the_release() {
    for cancelled_mask in 0..16 {
        for is_released_first in [false, true] {
            for_each_lock(ALL, |lock, conflict| {
                let holder = lock.expect_guard(conflict.held);
                let mut waiters = Vec::from_iter((0..4).map(|_| lock.enqueue(conflict.awaited)));
                let holder = (!is_released_first).then_some(holder);
                for index in (0..4).rev().filter(|index| cancelled_mask & (1 << index) != 0) {
                    waiters.remove(index);
                }
                drop(holder);
                for _ in 0..16 {
                    waiters.retain_mut(|waiter| waiter.poll_if_woken().is_none());
                }
                assert_eq!(waiters.len(), 0, "{cancelled_mask:04b}, {is_released_first}");
            });
        }
    }
}

#[test]
fn a_cancelled_waiter_is_never_woken_and_its_waker_is_dropped() {
    for_each_lock(ALL, |lock, conflict| {
        let holder = lock.expect_guard(conflict.held);
        let wake_counter = Arc::clone(&lock.enqueue(conflict.awaited).wake_counter);
        assert_eq!(Arc::strong_count(&wake_counter), 1);
        drop(holder);
        assert_eq!(wake_counter.count(), 0);
    });
}

#[test]
fn a_waiter_dropped_after_its_wake_up_wakes_the_next() {
    for_each_lock(ALL, |lock, conflict| {
        let holder = lock.expect_guard(conflict.held);
        let [first, second, third] = [(); 3].map(|()| lock.enqueue(conflict.awaited));
        drop(holder);
        for waiter in [first, second] {
            assert!(waiter.is_woken());
        }
        drop(third.expect_output());
    });
}

#[test]
fn a_woken_waiter_dropped_under_a_new_holder_leaves_the_wake_up_to_that_holder() {
    for_each_lock(&[BARGING], |lock, conflict| {
        let (holder, first) = enqueue_with_losses(lock, conflict, 0);
        let second = lock.enqueue(conflict.awaited);
        drop(holder);
        let holder = lock.expect_guard(conflict.held);
        drop(first);
        drop(holder);
        drop(second.expect_output());
    });
}

#[test]
fn a_dropped_waiter_ends_its_reservation() {
    for is_released_first in [false, true] {
        for has_successor in [false, true] {
            for_each_lock(&[BARGING], |lock, conflict| {
                let (holder, reserver) = enqueue_with_losses(lock, conflict, 2);
                let successor = has_successor.then(|| lock.enqueue(conflict.held));
                let holder = (!is_released_first).then_some(holder);
                drop(reserver);
                drop(holder);
                drop(successor.map(Task::expect_output));
            });
        }
    }
}

#[test]
fn a_lock_can_be_moved_and_dropped_after_its_waiters_are_leaked() {
    for (groups, admits_newcomer) in [([BARGING, WAITING_WRITER], true), ([UPGRADE, FIFO], false)] {
        for_each_conflict(&groups, |conflict| {
            let original = Box::new(AnyLock::new(conflict.lock_type));
            let holder = original.expect_guard(conflict.held);
            (0..3).for_each(|_| leak(original.enqueue(conflict.awaited)));
            drop(holder);
            // This frees the memory at which the waiters have known the lock.
            let moved = { *{ original } };
            let guard = Task::new(moved.acquire(Request::Write)).poll_until_stalled();
            assert_eq!(guard.is_some(), admits_newcomer);
            // Both of these reach the leaked nodes that are still linked.
            let _waiter = moved.enqueue(Request::Write);
            drop(guard);
        });
    }
}

#[test]
fn a_leaked_waiter_has_no_effect_on_a_later_lock_at_the_same_address() {
    for_each_conflict(ALL, |conflict| {
        let mut lock = AnyLock::new(conflict.lock_type);
        leak(lock.expect_guard(conflict.held));
        let waiter = lock.enqueue(conflict.awaited);
        let wake_counter = Arc::clone(&waiter.wake_counter);
        leak(waiter);
        lock = AnyLock::new(conflict.lock_type);
        let (holder, waiter) = enqueue_with_losses(&lock, conflict, 0);
        drop(holder);
        drop(waiter.expect_output());
        lock.assert_idle();
        assert_eq!(wake_counter.count(), 0);
    });
}

#[test]
fn a_moved_semaphore_grants_permits_to_its_leaked_waiter() {
    let semaphore = Semaphore::new(0);
    let waiter = Task::enqueue(semaphore.acquire_many(2));
    let wake_counter = Arc::clone(&waiter.wake_counter);
    leak(waiter);
    let moved = Box::new(semaphore);
    moved.add_permits(3);
    assert_eq!((wake_counter.count(), moved.available_permits()), (1, 1));
}
