//! A program for what parking_lot 0.13 does not share with 0.12.

use std::cell::Cell;
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::thread;
use std::time::{Duration, Instant};

use super::either_version::{BRIEF, rw_locks};
use super::subject::*;
use crate::support::{on_another_thread, wait_until};

#[test]
fn every_lock_excludes() {
    static PLAIN: Mutex<u32> = Mutex::new(0);
    static FAIR: FairMutex<u32> = FairMutex::new(0);
    static REENTRANT: ReentrantMutex<Cell<u32>> = ReentrantMutex::new(Cell::new(0));
    static SHARED: RwLock<u32> = RwLock::new(0);
    static RECURSIVE: RecursiveRwLock<u32> = RecursiveRwLock::new(0);
    let work = || {
        for _ in 0..500 {
            *PLAIN.lock() += 1;
            *FAIR.try_lock_for(Duration::MAX).unwrap() += 1;
            let outer = REENTRANT.lock();
            REENTRANT.lock().set(outer.get() + 1);
            drop(outer);
            SHARED.upgradable_read().with_upgraded(|count| *count += 1);
            *RECURSIVE.write() += 1;
            for _ in 0..50 {
                assert_ne!(*SHARED.read(), 0);
                let (outer, inner) = (RECURSIVE.read(), RECURSIVE.read());
                assert_eq!(*outer, *inner);
            }
        }
    };
    thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(work))));
    assert_eq!(*PLAIN.lock(), 2000);
    assert_eq!(*FAIR.lock(), 2000);
    assert_eq!(REENTRANT.lock().get(), 2000);
    assert_eq!(*SHARED.read(), 2000);
    assert_eq!(*RECURSIVE.read(), 2000);
}

#[test]
fn every_guard_has_its_name() {
    fn first(pair: &(u8, u8)) -> &u8 {
        &pair.0
    }
    fn first_mut(pair: &mut (u8, u8)) -> &mut u8 {
        &mut pair.0
    }
    const PAIR: (u8, u8) = (1, 2);
    let (mutex, fair, again) = (Mutex::new(PAIR), FairMutex::new(PAIR), ReentrantMutex::new(PAIR));
    let (lock, recursive) = (RwLock::new(PAIR), RecursiveRwLock::new(PAIR));
    drop::<MappedMutexGuard<u8>>(MutexGuard::map(mutex.lock(), first_mut));
    drop::<MappedFairMutexGuard<u8>>(FairMutexGuard::map(fair.lock(), first_mut));
    drop::<MappedReentrantMutexGuard<u8>>(ReentrantMutexGuard::map(again.lock(), first));
    drop::<MappedRwLockReadGuard<u8>>(RwLockReadGuard::map(lock.read(), first));
    drop::<MappedRwLockWriteGuard<u8>>(RwLockWriteGuard::map(lock.write(), first_mut));
    drop::<RecursiveRwLockUpgradableReadGuard<_>>(recursive.upgradable_read());
    let reader = RecursiveRwLockReadGuard::map(recursive.read(), first);
    drop::<MappedRecursiveRwLockReadGuard<u8>>(reader);
    let writer = RecursiveRwLockWriteGuard::map(recursive.write(), first_mut);
    drop::<MappedRecursiveRwLockWriteGuard<u8>>(writer);
    drop::<lock_api::RwLockReadGuard<RawRwLock<false>, _>>(lock.read());
    drop::<lock_api::RwLockReadGuard<RawRwLock<true>, _>>(recursive.read());
    drop::<lock_api::RwLockReadGuard<RawRwLockRecursive, _>>(recursive.read());
    assert!(!mutex.is_locked() && !fair.is_locked() && !again.is_locked());
}

#[test]
fn a_mutex_may_be_used_without_guards() {
    fn check<R>(raw: R)
    where
        R: lock_api::RawMutexFair + lock_api::RawMutexTimed<Duration = Duration, Instant = Instant>,
        R: Sync,
    {
        let is_refused = || {
            let tries = || {
                [raw.try_lock(), raw.try_lock_for(BRIEF), raw.try_lock_until(Instant::now())]
                    .map(|held| held.is_some())
            };
            raw.is_locked() && on_another_thread(tries) == [false; 3]
        };
        let mut held = raw.lock();
        assert!(is_refused());
        // SAFETY: each is given the token of the last acquisition.
        unsafe {
            raw.bump(&mut held);
            assert!(is_refused());
            raw.unlock_fair(held);
            let held = raw.try_lock_until(Instant::now()).unwrap();
            assert!(is_refused());
            raw.unlock(held);
        }
        assert!(!raw.is_locked());
    }
    check(<RawMutex as lock_api::RawMutex>::INIT);
    check(<RawFairMutex as lock_api::RawMutex>::INIT);
}

#[test]
fn a_condvar_may_be_used_without_guards() {
    use lock_api::{RawCondvar as _, RawCondvarTimed as _, RawMutex as _};

    let (mutex, changed) = (RawMutex::INIT, Condvar::new());
    let raw = changed.raw();
    assert_eq!(RawCondvar::checked_duration_to_instant(&Duration::MAX), None);
    let mut held = mutex.lock();
    // SAFETY: each is given the token of the last acquisition.
    thread::scope(|scope| unsafe {
        assert!(raw.wait_for(&mutex, &mut held, &BRIEF));
        assert!(raw.wait_until(&mutex, &mut held, &Instant::now()));
        scope.spawn(|| wait_until(|| raw.notify_one()));
        raw.wait(&mutex, &mut held);
        assert!(mutex.is_locked());
        mutex.unlock(held);
    });
    assert!(!mutex.is_locked());
}

#[test]
fn a_forgotten_guard_holds_its_lock_until_forced_even_after_a_move() {
    let mutex = Mutex::new(());
    mem::forget(mutex.lock());
    let mutex = Box::new(mutex);
    assert!(mutex.try_lock().is_none());
    // SAFETY: we forgot its guard, whose token is empty.
    unsafe { mutex.force_unlock(Default::default()) };
    assert!(mutex.try_lock().is_some());

    for lock in rw_locks() {
        mem::forget(lock.read());
        let lock = Box::new(lock);
        assert!(lock.is_locked() && on_another_thread(|| lock.try_write().is_none()));
        // SAFETY: as above.
        unsafe { lock.force_unlock_read(Default::default()) };
        assert!(lock.try_write().is_some());
    }
}

#[test]
fn a_waiting_writer_stops_new_readers() {
    for lock in &rw_locks() {
        thread::scope(|scope| {
            let reader = lock.read();
            scope.spawn(|| *lock.write() = 1);
            on_another_thread(|| wait_until(|| lock.try_read().is_none()));
            assert_eq!(*reader, 0);
        });
        assert_eq!(*lock.read(), 1);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_waiting_writer_stops_no_reader_of_a_recursive_lock() {
    let locks = [RecursiveRwLock::new(0), RecursiveRwLock::new(0)];
    crate::support::enable_slot_reads(|| drop(locks[1].read()));
    for lock in &locks {
        thread::scope(|scope| {
            let first = lock.read();
            crate::support::spawn_until_asleep(scope, || *lock.write() = 1);
            let again = || {
                let guards = [
                    lock.read(),
                    lock.try_read().unwrap(),
                    lock.try_read_for(BRIEF).unwrap(),
                    lock.try_read_until(Instant::now()).unwrap(),
                ];
                guards.map(|guard| *guard)
            };
            assert_eq!([again(), on_another_thread(again)], [[0; 4]; 2]);

            let second = lock.read();
            drop(first);
            assert_eq!((again(), *second), ([0; 4], 0));
        });
        assert_eq!(*lock.read(), 1);
    }
}

#[test]
fn a_wait_tests_its_condition_after_a_timeout_and_ends_with_the_mutex_held() {
    let (tests, changed) = (Mutex::new(0), Condvar::default());
    let mut guard = tests.lock();
    let fewer_than = |limit| {
        move |tests: &mut u32| {
            *tests += 1;
            *tests < limit
        }
    };
    assert!(changed.wait_until(&mut guard, Instant::now()).timed_out());
    assert!(changed.wait_while_for(&mut guard, fewer_than(9), BRIEF).timed_out());
    assert!(!changed.wait_while_until(&mut guard, fewer_than(4), Instant::now()).timed_out());
    let give_up = || changed.wait_while(&mut guard, |_| resume_unwind(Box::new(())));
    catch_unwind(AssertUnwindSafe(give_up)).unwrap_err();
    assert_eq!((*guard, tests.is_locked()), (4, true));
    drop(guard);
    assert!(!tests.is_locked());
}

#[test]
fn a_once_may_be_waited_for() {
    const { assert!(OnceState::Done.is_completed() && OnceState::Poisoned.is_poisoned()) };
    static DONE: Once = Once::new_completed();
    DONE.call_once(|| unreachable!());
    let once = Once::default();
    thread::scope(|scope| {
        scope.spawn(|| once.call_once(|| ()));
        scope.spawn(|| once.wait_force());
        once.wait();
        assert!(once.is_completed());
    });
}
