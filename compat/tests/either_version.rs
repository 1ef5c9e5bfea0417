//! A program for parking_lot 0.12 and 0.13 alike.

use std::mem;
use std::panic::{RefUnwindSafe, UnwindSafe, catch_unwind, resume_unwind};
use std::thread;
use std::time::{Duration, Instant};

use super::subject::*;
use crate::support::{enable_slot_reads, on_another_thread, wait_until};

pub const BRIEF: Duration = Duration::from_millis(1);

/// A lock that has long been only read, as well as a fresh one.
pub fn rw_locks() -> [RwLock<u32>; 2] {
    let locks = [RwLock::new(0), RwLock::new(0)];
    enable_slot_reads(|| drop(locks[1].read()));
    locks
}

#[test]
fn each_way_of_holding_an_rw_lock_admits_the_right_others() {
    /// Whether another thread can read, read upgradably, and write.
    fn admits(lock: &RwLock<u32>) -> [bool; 3] {
        on_another_thread(|| {
            let at_once = [
                { lock.try_read() }.map(drop).is_some(),
                { lock.try_upgradable_read() }.map(drop).is_some(),
                { lock.try_write() }.map(drop).is_some(),
            ];
            let in_time = [
                lock.try_read_for(BRIEF).map(drop).is_some(),
                lock.try_upgradable_read_for(BRIEF).map(drop).is_some(),
                lock.try_write_for(BRIEF).map(drop).is_some(),
            ];
            let by_now = [
                lock.try_read_until(Instant::now()).map(drop).is_some(),
                lock.try_upgradable_read_until(Instant::now()).map(drop).is_some(),
                lock.try_write_until(Instant::now()).map(drop).is_some(),
            ];
            assert_eq!((in_time, by_now), (at_once, at_once));
            at_once
        })
    }
    for lock in &rw_locks() {
        let mut reader = lock.read();
        assert_eq!(admits(lock), [true, true, false]);
        RwLockReadGuard::bump(&mut reader);
        assert_eq!(RwLockReadGuard::unlocked_fair(&mut reader, || admits(lock)), [true; 3]);
        on_another_thread(|| {
            let mut seen = lock.upgradable_read();
            assert_eq!(seen.try_with_upgraded(|_| ()), None);
            assert_eq!(seen.try_with_upgraded_for(BRIEF, |_| ()), None);
            assert_eq!(seen.try_with_upgraded_until(Instant::now(), |_| ()), None);
            assert_eq!(admits(lock), [true, false, false]);
        });
        drop(reader);

        let mut seen = lock.upgradable_read();
        RwLockUpgradableReadGuard::bump(&mut seen);
        assert_eq!(admits(lock), [true, false, false]);
        let mut writer = RwLockUpgradableReadGuard::try_upgrade_for(seen, BRIEF).unwrap();
        RwLockWriteGuard::bump(&mut writer);
        assert_eq!((admits(lock), lock.is_locked_exclusive()), ([false; 3], true));
        let seen = RwLockWriteGuard::downgrade_to_upgradable(writer);
        assert_eq!((admits(lock), lock.is_locked_exclusive()), ([true, false, false], false));
        let reader = RwLockUpgradableReadGuard::downgrade(seen);
        assert_eq!(admits(lock), [true, true, false]);
        drop(reader);
        let reader = RwLockWriteGuard::downgrade(lock.write());
        assert_eq!(admits(lock), [true, true, false]);
        drop(reader);
        assert_eq!((admits(lock), lock.is_locked()), ([true; 3], false));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_fair_release_lets_the_sleeper_go_next() {
    use crate::support::spawn_until_asleep;

    let (mutex, lock) = (Mutex::new(0), RwLock::new(0));
    thread::scope(|scope| {
        let mut guard = mutex.lock();
        spawn_until_asleep(scope, || *mutex.lock() += 1);
        MutexGuard::bump(&mut guard);
        assert_eq!(*guard, 1);
        spawn_until_asleep(scope, || *mutex.lock() += 1);
        MutexGuard::unlock_fair(guard);
        assert_eq!(*mutex.lock(), 2);

        let mut writer = lock.write();
        spawn_until_asleep(scope, || *lock.write() += 1);
        RwLockWriteGuard::bump(&mut writer);
        assert_eq!(*writer, 1);
        let mut reader = RwLockWriteGuard::downgrade(writer);
        spawn_until_asleep(scope, || *lock.write() += 1);
        RwLockReadGuard::bump(&mut reader);
        assert_eq!(*reader, 2);
    });
}

#[test]
#[cfg(target_os = "linux")]
fn a_fair_release_of_a_read_gives_the_lock_to_the_writer_before_it_wakes() {
    for lock in rw_locks().iter().cycle().take(20) {
        let looked = std::sync::Barrier::new(2);
        let was_handed_over = thread::scope(|scope| {
            let reader = lock.read();
            crate::support::spawn_until_asleep(scope, || drop((lock.write(), looked.wait())));
            RwLockReadGuard::unlock_fair(reader);
            (lock.is_locked(), looked.wait()).0
        });
        assert!(was_handed_over);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_fair_mutex_serves_in_order_of_arrival() {
    let served = &FairMutex::new(Vec::new());
    thread::scope(|scope| {
        let guard = served.lock();
        for place in 0..4 {
            crate::support::spawn_until_asleep(scope, move || served.lock().push(place));
        }
        drop(guard);
        served.lock().push(4);
    });
    assert_eq!(*served.lock(), [0, 1, 2, 3, 4]);
}

#[test]
fn a_condvar_counts_those_it_wakes() {
    let (asleep, changed) = (Mutex::new(0), Condvar::new());
    assert_eq!((changed.notify_one(), changed.notify_all()), (false, 0));
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                // A boxed guard is coerced, as the signature allows.
                let mut guard = Box::new(asleep.lock());
                **guard += 1;
                assert!(!changed.wait_for(&mut guard, Duration::MAX).timed_out());
                **guard -= 1;
            });
        }
        wait_until(|| *asleep.lock() == 3);
        assert!(changed.notify_one());
        wait_until(|| *asleep.lock() == 2);
        assert_eq!(changed.notify_all(), 2);
    });
    assert_eq!(format!("{changed:?}"), "Condvar { .. }");
}

#[test]
fn a_write_that_times_out_blocks_no_later_reader() {
    for lock in &rw_locks() {
        for timeout in (0..40).map(Duration::from_micros) {
            let _reader = lock.read();
            assert!(on_another_thread(|| lock.try_write_for(timeout).is_none()));
            assert!(on_another_thread(|| lock.try_read().is_some()), "after {timeout:?}");
        }
    }
}

#[test]
fn once_is_poisoned_by_a_panic() {
    static ONCE: Once = Once::new();
    catch_unwind(|| ONCE.call_once(|| resume_unwind(Box::new(())))).unwrap_err();
    assert_eq!(ONCE.state(), OnceState::Poisoned);
    ONCE.call_once_force(|state| assert!(state.poisoned()));
    assert!(ONCE.state().done());
}

#[test]
fn types_have_parking_lots_auto_traits_and_no_destructor() {
    fn plain<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() -> bool {
        !mem::needs_drop::<T>()
    }
    fn sync<T: Sync>() {}
    sync::<(MutexGuard<u8>, RwLockReadGuard<u8>, ReentrantMutexGuard<u8>)>();
    assert!(plain::<(Condvar, Once, OnceState, RawThreadId, WaitTimeoutResult)>());
    assert!(plain::<(RawMutex, RawFairMutex, RawRwLock)>() || cfg!(feature = "deadlock-check"));
}

#[test]
#[cfg(feature = "arc_lock")]
fn arc_guards_keep_their_lock_alive() {
    use std::sync::Arc;

    let mutex: ArcMutexGuard<RawMutex, u8> = Arc::new(Mutex::new(1)).lock_arc();
    let reentrant: ArcReentrantMutexGuard<RawMutex, RawThreadId, u8> =
        Arc::new(ReentrantMutex::new(2)).lock_arc();
    let seen: ArcRwLockUpgradableReadGuard<RawRwLock, u8> =
        Arc::new(RwLock::new(3)).upgradable_read_arc();
    let writer: ArcRwLockWriteGuard<_, _> = ArcRwLockUpgradableReadGuard::upgrade(seen);
    let reader: ArcRwLockReadGuard<_, _> = ArcRwLockWriteGuard::downgrade(writer);
    assert_eq!([*mutex, *reentrant, *reader], [1, 2, 3]);
}

#[test]
#[cfg(feature = "serde")]
fn serde_sees_only_the_value() {
    type All = (Mutex<u8>, FairMutex<u8>, RwLock<u8>, ReentrantMutex<u8>);
    let all: All = serde_json::from_str("[1,2,3,4]").unwrap();
    assert_eq!(serde_json::to_string(&all).unwrap(), "[1,2,3,4]");
}
