//! Each fault that loom must find stands beside the same code put right.

#![cfg(test)]

mod async_locks;

use std::sync::Arc;
use std::time::Duration;

use lockwork::collections::{List, SortedList};
use lockwork::sync::{Condvar, HashMap, Mutex, RawMutex, RwLock};

/// Explores `work` on two threads, numbered 0 and 1, and then calls `check`.
fn on_two_threads<S: Default + 'static>(work: fn(&S, usize), check: fn(&S)) {
    loom::model(move || {
        let shared = Arc::new(S::default());
        let theirs = shared.clone();
        let other = loom::thread::spawn(move || work(&theirs, 1));
        work(&shared, 0);
        other.join().unwrap();
        check(&shared);
    });
}

fn is_two(count: &Mutex<u32>) {
    assert_eq!(*count.lock(), 2, "lost update");
}

#[test]
fn one_critical_section_loses_no_update() {
    on_two_threads(|count: &Mutex<u32>, _| *count.lock() += 1, is_two);
}

#[test]
#[should_panic = "lost update"]
fn two_critical_sections_lose_one() {
    let increment = |count: &Mutex<u32>, _| {
        let seen = *count.lock();
        *count.lock() = seen + 1;
    };
    on_two_threads(increment, is_two);
}

#[test]
fn one_order_of_locks_is_safe() {
    on_two_threads(|[a, b]: &[Mutex<u32>; 2], _| *(a.lock(), b.lock()).1 += 1, |[_, b]| is_two(b));
}

#[test]
#[should_panic = "deadlock"]
fn opposite_orders_deadlock() {
    on_two_threads(
        |pair: &[Mutex<()>; 2], me| drop((pair[me].lock(), pair[1 - me].lock())),
        |_| (),
    );
}

type Signal = (Mutex<bool>, Condvar);

fn signal_or(wait: fn(&Signal), signal: &Signal, me: usize) {
    if me == 0 {
        return wait(signal);
    }
    *signal.0.lock() = true;
    signal.1.notify_one();
}

#[test]
fn a_wait_that_tests_its_condition_ends() {
    fn wait((ready, changed): &Signal) {
        changed.wait_while(&mut ready.lock(), |ready| !*ready);
    }
    on_two_threads(|signal, me| signal_or(wait, signal, me), |signal| assert!(*signal.0.lock()));
}

#[test]
fn a_loop_of_timed_waits_ends() {
    fn wait((ready, changed): &Signal) {
        let mut ready = ready.lock();
        while !*ready {
            changed.wait_for(&mut ready, Duration::from_secs(1));
        }
    }
    on_two_threads(|signal, me| signal_or(wait, signal, me), |signal| assert!(*signal.0.lock()));
}

#[test]
#[should_panic = "deadlock"]
fn a_wait_that_does_not_misses_the_signal() {
    on_two_threads(|signal, me| signal_or(|it| it.1.wait(&mut it.0.lock()), signal, me), |_| ());
}

fn counts_two(map: &HashMap<(), u32>) {
    assert_eq!(map.get(&()), Some(2), "lost update");
}

#[test]
fn upsert_loses_no_update() {
    on_two_threads(
        |map: &HashMap<(), u32>, _| map.upsert((), || 0, |count| *count += 1),
        counts_two,
    );
}

#[test]
#[should_panic = "lost update"]
fn get_then_insert_loses_one() {
    on_two_threads(
        |map: &HashMap<(), u32>, _| _ = map.insert((), map.get(&()).unwrap_or(0) + 1),
        counts_two,
    );
}

#[test]
fn a_sorted_list_keeps_its_order() {
    on_two_threads(SortedList::<RawMutex, _>::insert, |list| assert_eq!(list.to_vec(), [0, 1]));
}

#[test]
#[should_panic = "another order"]
fn a_plain_list_has_either_order() {
    let check = |list: &List<RawMutex, _>| assert_eq!(list.to_vec(), [1, 0], "another order");
    on_two_threads(List::push_front, check);
}

type Unguarded = ([Mutex<()>; 2], loom::cell::UnsafeCell<u8>);

#[test]
#[should_panic = "Causality violation"]
fn data_under_two_different_locks_is_a_race() {
    let write = |(locks, data): &Unguarded, me: usize| {
        let _guard = locks[me].lock();
        data.with_mut(|_| ());
    };
    on_two_threads(write, |_| ());
}

#[test]
fn a_wait_leaves_the_park_token_alone() {
    loom::model(|| {
        let count = Arc::new(Mutex::new(1));
        let (held, theirs) = (count.lock(), count.clone());
        let other = loom::thread::spawn(move || {
            *theirs.lock() += 1;
            loom::thread::park();
        });
        loom::thread::yield_now();
        other.thread().unpark();
        drop(held);
        other.join().unwrap();
        is_two(&count);
    });
}

#[test]
fn a_write_guard_loses_no_update() {
    let increment = |count: &RwLock<u32>, _| *count.write() += 1;
    on_two_threads(increment, |count| assert_eq!(*count.read(), 2, "lost update"));
}

/// With tries on both threads, the schedules are too many to explore without a bound.
#[test]
fn tries_before_a_write_lose_no_update() {
    let increment = |count: &RwLock<u32>, me: usize| {
        if me == 0 {
            drop((count.try_write(), count.try_read()));
        }
        *count.write() += 1;
    };
    on_two_threads(increment, |count| assert_eq!(*count.read(), 2, "lost update"));
}

#[test]
fn a_reader_sees_all_of_a_write_or_none() {
    let work = |pair: &RwLock<[u32; 2]>, me: usize| match me {
        0 => pair.write().fill(1),
        _ => assert!(pair.try_read().is_none_or(|pair| pair[0] == pair[1])),
    };
    on_two_threads(work, |pair| assert_eq!(*pair.read(), [1, 1]));
}

#[test]
#[should_panic = "lost update"]
fn a_read_and_then_a_write_lose_one() {
    let increment = |count: &RwLock<u32>, _| {
        let seen: u32 = *count.read();
        *count.write() = seen + 1;
    };
    on_two_threads(increment, |count| assert_eq!(*count.read(), 2, "lost update"));
}

#[test]
#[should_panic = "deadlock"]
fn a_write_under_a_read_deadlocks() {
    on_two_threads(|lock: &RwLock<()>, _| drop((lock.read(), lock.write())), |_| ());
}

#[test]
fn an_owned_rw_lock_gives_up_its_value() {
    loom::model(|| {
        let mut lock: RwLock<u32> = RwLock::new(1);
        *lock.get_mut() += 1;
        assert_eq!(lock.into_inner(), 2);
    });
}
