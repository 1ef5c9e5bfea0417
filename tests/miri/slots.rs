//! Reads through the slots of `RwLock` and `RwHashMap`.

use std::time::Duration;
use std::{mem, thread};

use lockwork::lock_api::RawRwLock as _;
use lockwork::sync::{RawRwLock, RecursiveRwLock, RwHashMap, RwLock};
use support::{AssertIdle, enable_slot_reads, on_another_thread, on_threads};

use crate::sleep_millis;

#[test]
fn a_writer_parks_until_a_slot_is_released() {
    let lock = RwLock::new(Box::new(0));
    enable_slot_reads(|| lock.read());
    thread::scope(|scope| {
        let reader = lock.read();
        scope.spawn(|| **lock.write() = 1);
        sleep_millis(100);
        assert_eq!(**reader, 0);
    });
    lock.assert_idle();
    assert_eq!(*lock.into_inner(), 1);
}

#[test]
fn readers_race_with_each_kind_of_writer() {
    let lock = RecursiveRwLock::new(Box::new([0; 2]));
    enable_slot_reads(|| lock.read());
    on_threads(3, |index| {
        for round in 0..12 {
            let writer = match (index, round % 6) {
                (0, 1) => Some(lock.write()),
                (0, 3) => lock.try_write(),
                (0, 5) => lock.try_write_for(Duration::from_millis(1)),
                _ => None,
            };
            match writer {
                Some(mut writer) => **writer = [round; 2],
                None => {
                    let (outer, inner) = (lock.read(), lock.read());
                    thread::yield_now();
                    assert_eq!(outer[0], inner[1]);
                }
            }
        }
    });
    lock.assert_idle();
}

#[test]
fn a_forgotten_read_follows_its_lock_when_that_moves() {
    let lock = RwLock::new(());
    enable_slot_reads(|| lock.read());
    mem::forget(lock.read());
    let moved = Vec::from([lock]);
    assert!(moved[0].try_write().is_none());
}

#[test]
fn another_thread_releases_a_read_without_its_token() {
    let lock: RawRwLock = RawRwLock::INIT;
    // SAFETY: each call follows a read of its own, and no token is used.
    let release = || unsafe { lock.__unlock_shared(false) };
    enable_slot_reads(|| (lock.__lock_shared(false), release()));
    lock.__lock_shared(false);
    thread::scope(|scope| {
        // SAFETY: the token is that of the write.
        scope.spawn(|| unsafe { lock.unlock_exclusive(lock.lock_exclusive()) });
        sleep_millis(100);
        on_another_thread(release);
    });
    assert!(!lock.is_locked());
}

#[test]
fn a_map_grows_beside_readers_in_slots() {
    let map = RwHashMap::from([(0, Box::new(7))]);
    enable_slot_reads(|| map.contains_key(&0));
    on_threads(2, |index| {
        for key in 1..30 {
            match index {
                0 => assert!(map.insert(key, Box::new(key)).is_none()),
                _ => assert_eq!(map.read(&0, |value| **value), Some(7)),
            }
        }
    });
    assert_eq!(map.len(), 30);
}
