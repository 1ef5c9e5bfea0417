//! What `RwLock` has beyond tokio's: upgradable reads, reads through slots, and reservations by readers.

use std::mem;
use std::sync::Arc;

use lockwork::future::RwLock;
use support::{enable_slot_reads, on_another_thread, watched};

use crate::task::{Task, expect_ready};

/// On a 64-bit CPU, this thread's next read uses a slot.
fn new_slot_lock() -> RwLock<u32> {
    let lock = RwLock::new(0);
    enable_slot_reads(|| lock.blocking_read());
    lock
}

/// Runs `test` with counted reads, and with reads through a slot. It must leave the lock idle.
fn for_each_read_path(test: impl Fn(&RwLock<u32>)) {
    watched(|| {
        for new_lock in [RwLock::default, new_slot_lock] {
            let lock = new_lock();
            test(&lock);
            assert!(lock.try_read().is_ok() && lock.try_write().is_ok());
        }
    });
}

#[test]
fn an_upgradable_read_admits_only_plain_readers() {
    for_each_read_path(|lock| {
        let _earlier_reader = expect_ready(lock.read());
        let guard = expect_ready(lock.upgradable_read());
        assert_eq!(format!("{guard} {guard:?}"), "0 0");
        assert!(lock.try_read().is_ok());
        assert!(lock.try_upgradable_read().is_err() && lock.try_write().is_err());
    });
}

#[test]
fn a_waiting_upgradable_reader_blocks_no_plain_reader() {
    for_each_read_path(|lock| {
        let first = expect_ready(lock.upgradable_read());
        let second = Task::enqueue(lock.upgradable_read());
        let _readers = (expect_ready(lock.read()), lock.try_read().unwrap());
        drop(first);
        drop(second.expect_output());
    });
}

#[test]
fn an_upgrade_waits_for_readers_and_keeps_new_ones_out() {
    for_each_read_path(|lock| {
        let reader = expect_ready(lock.read());
        let upgrade = Task::enqueue(expect_ready(lock.upgradable_read()).upgrade());
        assert!(lock.try_read().is_err());
        let late_reader = Task::enqueue(lock.read());
        drop(reader);
        *upgrade.expect_output() = 1;
        assert_eq!(*late_reader.expect_output(), 1);
    });
}

#[test]
fn an_upgrade_precedes_an_earlier_waiting_writer() {
    for_each_read_path(|lock| {
        let reader = expect_ready(lock.read());
        let guard = expect_ready(lock.upgradable_read());
        let mut writer = Task::enqueue(lock.write());
        let upgrade = Task::enqueue(guard.upgrade());
        drop(reader);
        writer.assert_pending();
        *upgrade.expect_output() = 1;
        assert_eq!(*writer.expect_output(), 1);
    });
}

#[test]
fn try_upgrade_fails_only_while_another_reader_holds_the_lock() {
    for_each_read_path(|lock| {
        let reader = expect_ready(lock.read());
        let guard = lock.try_upgradable_read().unwrap().try_upgrade().unwrap_err();
        assert!(lock.try_read().is_ok() && lock.try_upgradable_read().is_err());
        let writer = Task::enqueue(lock.write());
        drop(reader);
        *guard.try_upgrade().unwrap() = 1;
        assert_eq!(*writer.expect_output(), 1);
    });
}

#[test]
fn a_cancelled_upgrade_releases_its_read_and_admits_the_waiters() {
    for_each_read_path(|lock| {
        let _reader = expect_ready(lock.read());
        drop(expect_ready(lock.upgradable_read()).upgrade());
        let upgrade = Task::enqueue(expect_ready(lock.upgradable_read()).upgrade());
        let late_reader = Task::enqueue(lock.read());
        let late_upgradable = Task::enqueue(lock.upgradable_read());
        drop(upgrade);
        let _guards = (late_reader.expect_output(), late_upgradable.expect_output());
    });
}

/// In each round a younger reader is the last of the batch, loses, and is cancelled.
#[test]
fn a_reader_keeps_its_reservation_when_another_of_its_batch_is_cancelled() {
    let lock = RwLock::new(0);
    let mut guard = lock.try_write().unwrap();
    let mut old_reader = Task::enqueue(lock.read());
    for expected_failure_count in [0, 0, 8, 16, 32] {
        let mut young_reader = Task::enqueue(lock.read());
        drop(guard);
        assert!((0..expected_failure_count).all(|_| lock.try_write().is_err()));
        guard = lock.try_write().unwrap();
        old_reader.assert_pending();
        young_reader.assert_pending();
    }
}

#[test]
fn a_writer_waits_for_the_readers_of_every_thread() {
    for release_order in [[0, 1, 2], [2, 1, 0], [1, 2, 0]] {
        for_each_read_path(|lock| {
            let read = || Some(lock.blocking_read());
            let mut readers = [read(), read(), on_another_thread(read)];
            let mut writer = Task::enqueue(lock.write());
            for index in release_order {
                assert!(writer.poll_if_woken().is_none());
                readers[index] = None;
            }
            drop(writer.expect_output());
        });
    }
}

#[test]
fn a_read_released_on_another_thread_wakes_the_writer() {
    for_each_read_path(|lock| {
        let reader = expect_ready(lock.read());
        let writer = Task::enqueue(lock.write());
        on_another_thread(|| drop(reader));
        drop(writer.expect_output());
    });
}

#[test]
fn an_owned_read_through_a_slot_outlives_its_thread() {
    let (lock, reader) = on_another_thread(|| {
        let lock = Arc::new(new_slot_lock());
        (Arc::clone(&lock), lock.try_read_owned().unwrap())
    });
    let writer = Task::enqueue(lock.write());
    drop(reader);
    drop(writer.expect_output());
}

#[test]
fn a_failed_or_cancelled_writer_leaves_the_readers_visible() {
    for_each_read_path(|lock| {
        let reader = expect_ready(lock.read());
        assert!(lock.try_write().is_err());
        drop(Task::enqueue(lock.write()));
        assert!(lock.try_write().is_err() && lock.try_read().is_ok());
        let writer = Task::enqueue(lock.write());
        drop(reader);
        drop(writer.expect_output());
    });
}

#[test]
fn a_forgotten_read_holds_its_own_lock_and_no_later_one() {
    let mut lock = on_another_thread(|| {
        let lock = Box::new(new_slot_lock());
        mem::forget(lock.blocking_read());
        lock
    });
    assert!(lock.try_write().is_err());
    let moved = mem::replace(&mut *lock, new_slot_lock());
    Task::new(moved.write()).assert_pending();
    assert!(moved.try_read().is_ok());
    assert!(lock.try_write().is_ok());
}
