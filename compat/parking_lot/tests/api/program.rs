//! A program for what parking_lot 0.12 does not share with 0.13.

use std::cell::Cell;
use std::mem;
use std::panic::{catch_unwind, resume_unwind};
use std::thread;
use std::time::{Duration, Instant};

use super::either_version::{BRIEF, rw_locks};
use super::subject::*;
use crate::support::{on_another_thread, wait_until};

#[test]
fn every_lock_excludes() {
    static PLAIN: Mutex<u32> = const_mutex(0);
    static FAIR: FairMutex<u32> = const_fair_mutex(0);
    static REENTRANT: ReentrantMutex<Cell<u32>> = const_reentrant_mutex(Cell::new(0));
    static PAIR: RwLock<(u32, u32)> = const_rwlock((0, 0));
    let work = || {
        for round in 0..500 {
            *PLAIN.lock() += 1;
            *FAIR.try_lock_for(Duration::MAX).unwrap() += 1;
            let outer = REENTRANT.lock();
            REENTRANT.lock().set(outer.get() + 1);
            drop(outer);
            let advance = |pair: &mut (u32, u32)| *pair = (pair.0 + 1, pair.1 + 1);
            if round % 2 == 0 {
                advance(&mut PAIR.write());
            } else {
                PAIR.upgradable_read().with_upgraded(advance);
            }
            for _ in 0..50 {
                let (outer, inner) = (PAIR.read(), PAIR.read_recursive());
                assert_eq!(outer.0, inner.1);
            }
        }
    };
    thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(work))));
    assert_eq!(*PLAIN.lock(), 2000);
    assert_eq!(*FAIR.lock(), 2000);
    assert_eq!(REENTRANT.lock().get(), 2000);
    assert_eq!(*PAIR.read(), (2000, 2000));
}

#[test]
fn a_mutex_may_be_used_without_guards() {
    fn check<R>(raw: R)
    where
        R: lock_api::RawMutexFair + lock_api::RawMutexTimed<Duration = Duration, Instant = Instant>,
        R: Sync,
    {
        let is_refused = || {
            let tries =
                || [raw.try_lock(), raw.try_lock_for(BRIEF), raw.try_lock_until(Instant::now())];
            raw.is_locked() && on_another_thread(tries) == [false; 3]
        };
        raw.lock();
        assert!(is_refused());
        // SAFETY: each follows an acquisition.
        unsafe {
            raw.bump();
            assert!(is_refused());
            raw.unlock_fair();
            assert!(raw.try_lock_until(Instant::now()) && is_refused());
            raw.unlock();
        }
        assert!(!raw.is_locked());
    }
    check(<RawMutex as lock_api::RawMutex>::INIT);
    check(<RawFairMutex as lock_api::RawMutex>::INIT);
}

#[test]
fn a_forgotten_guard_holds_its_lock_until_forced_even_after_a_move() {
    let mutex = Mutex::new(());
    mem::forget(mutex.lock());
    let mutex = Box::new(mutex);
    assert!(mutex.try_lock().is_none());
    // SAFETY: we forgot its guard.
    unsafe { mutex.force_unlock() };
    assert!(mutex.try_lock().is_some());

    for lock in rw_locks() {
        mem::forget((lock.read(), lock.read_recursive()));
        let lock = Box::new(lock);
        for _ in 0..2 {
            assert!(lock.is_locked() && on_another_thread(|| lock.try_write().is_none()));
            // SAFETY: we forgot two guards.
            unsafe { lock.force_unlock_read() };
        }
        assert!(lock.try_write().is_some());
    }
}

#[test]
fn a_recursive_read_waits_only_for_a_writer() {
    for lock in &rw_locks() {
        let tries = || {
            [
                lock.try_read_recursive().is_some(),
                lock.try_read_recursive_for(BRIEF).is_some(),
                lock.try_read_recursive_until(Instant::now()).is_some(),
            ]
        };
        assert_eq!(on_another_thread(tries), [true; 3]);
        let seen = lock.upgradable_read();
        assert_eq!(on_another_thread(tries), [true; 3]);
        let _writer = RwLockUpgradableReadGuard::upgrade(seen);
        assert_eq!(on_another_thread(tries), [false; 3]);
    }
}

#[test]
fn a_waiting_writer_stops_new_readers_but_no_recursive_one() {
    for lock in &rw_locks() {
        thread::scope(|scope| {
            let first = lock.read();
            scope.spawn(|| *lock.write() = 1);
            on_another_thread(|| wait_until(|| lock.try_read().is_none()));
            let again = || {
                let guards = [
                    lock.read_recursive(),
                    lock.try_read_recursive().unwrap(),
                    lock.try_read_recursive_for(BRIEF).unwrap(),
                    lock.try_read_recursive_until(Instant::now()).unwrap(),
                ];
                guards.map(|guard| *guard)
            };
            // The promise is for "another read lock", whoever holds it.
            assert_eq!([again(), on_another_thread(again)], [[*first; 4]; 2]);

            let second = lock.read_recursive();
            drop(first);
            assert_eq!((again(), *second), ([0; 4], 0));
        });
        assert_eq!(*lock.read(), 1);
    }
}

#[test]
fn a_wait_ends_with_the_mutex_held_however_it_ends() {
    let (tests, changed) = (Mutex::new(0), Condvar::default());
    let mut guard = tests.lock();
    let count = |tests: &mut u32| {
        *tests += 1;
        true
    };
    assert!(changed.wait_until(&mut guard, Instant::now()).timed_out());
    assert!(changed.wait_while_for(&mut guard, count, BRIEF).timed_out());
    assert!(changed.wait_while_until(&mut guard, count, Instant::now()).timed_out());
    assert!(!changed.wait_while_for(&mut guard, |_| false, Duration::ZERO).timed_out());
    let give_up = || changed.wait_while(&mut guard, |_| resume_unwind(Box::new(())));
    catch_unwind(std::panic::AssertUnwindSafe(give_up)).unwrap_err();
    assert_eq!((*guard, tests.is_locked()), (2, true));
    drop(guard);
    assert!(!tests.is_locked());
}
