//! Waiting, timeouts, handoffs and guards.

use std::thread;
use std::time::Duration;

use lockwork::sleep::{AdaptiveLock, QueueLock, WakeAllLock};
use lockwork::spin::{McsLock, PetersonLock, PetersonMutex, TicketLock};
use lockwork::sync::{RwLockReadGuard, RwLockUpgradableReadGuard, RwLockWriteGuard};
use lockwork::{MappedMutexGuard, Mutex, MutexGuard, RawFairLock, RawLock, RawTimedLock, sync};
use support::{AssertIdle, on_threads, unwind};

use crate::{is_unwinding_call, sleep_millis};

fn check_exclusion<L: RawLock + Sync>() {
    let mutex = Mutex::<L, _>::new(Box::new(0));
    on_threads(3, |_| {
        for _ in 0..5 {
            let mut guard = mutex.try_lock().unwrap_or_else(|| mutex.lock());
            thread::yield_now();
            **guard += 1;
        }
    });
    mutex.assert_idle();
    assert_eq!(*mutex.into_inner(), 15);
}
instantiate!(check_exclusion: mcs<McsLock>, peterson<PetersonLock>, ticket<TicketLock>,
    adaptive<AdaptiveLock>, queue<QueueLock>, wake_all<WakeAllLock>);

fn check_timeouts<L: RawTimedLock + Sync>() {
    let mutex = Mutex::<L, _>::new(0);
    thread::scope(|scope| {
        let mut guard = mutex.lock();
        for millis in [150, 60, 100_000, 300, 390] {
            let mutex = &mutex;
            scope.spawn(move || {
                if let Some(mut guard) = mutex.try_lock_for(Duration::from_millis(millis)) {
                    *guard += 1;
                }
            });
        }
        sleep_millis(400);
        *guard += 1;
    });
    mutex.assert_idle();
    assert!(mutex.into_inner() >= 2);
}
instantiate!(check_timeouts: adaptive<AdaptiveLock>, queue<QueueLock>, wake_all<WakeAllLock>);

fn check_fair_unlock<L: RawFairLock + Sync>() {
    let mutex = Mutex::<L, _>::new((0, Box::new(0)));
    on_threads(3, |_| {
        for _ in 0..2 {
            let mut guard = mutex.lock();
            sleep_millis(30);
            MutexGuard::bump(&mut guard);
            guard.0 += 1;
            MutexGuard::unlocked_fair(&mut guard, thread::yield_now);
            let mut mapped = MutexGuard::map(guard, |pair| &mut *pair.1);
            *mapped += 1;
            MappedMutexGuard::unlock_fair(mapped);
        }
    });
    mutex.assert_idle();
    assert_eq!(mutex.into_inner(), (6, Box::new(6)));
}
instantiate!(check_fair_unlock: adaptive<AdaptiveLock>, queue<QueueLock>, mcs<McsLock>);

fn drop_and_sleep<Guard>(guard: Guard) {
    drop(guard);
    sleep_millis(100);
}

#[test]
fn mapped_guards_keep_their_provenance() {
    let mutex = sync::Mutex::new((1, vec![2, 3]));
    let guard = MutexGuard::try_map(mutex.lock(), |_| None::<&mut u8>).unwrap_err();
    let (mut guard, ()) = MutexGuard::try_map_or_err(guard, |_| Err::<&mut u8, _>(())).unwrap_err();
    guard.0 += 1;
    let mapped = MutexGuard::try_map(guard, |pair| Some(pair)).unwrap();
    let mut mapped = MappedMutexGuard::try_map(mapped, |_| None::<&mut u8>).unwrap_err();
    mapped.0 += 1;
    let mapped = MappedMutexGuard::map(mapped, |pair| &mut pair.1[..]);
    let mut mapped = MappedMutexGuard::try_map(mapped, |slice| slice.first_mut()).unwrap();
    *mapped += 1;
    // Another thread writes the value while `mapped` is a function's argument.
    thread::scope(|scope| {
        scope.spawn(|| mutex.lock().1.clear());
        drop_and_sleep(mapped);
    });
    assert!(is_unwinding_call(|| MutexGuard::map::<u8, _>(mutex.lock(), |_| unwind())));
    assert!(is_unwinding_call(|| MutexGuard::unlocked(&mut mutex.lock(), || unwind())));
    MutexGuard::leak(mutex.lock()).0 += 1;
    let unsized_mutex: Box<sync::Mutex<[u8]>> = Box::new(sync::Mutex::new([0; 3]));
    unsized_mutex.lock()[2] = 1;
}

#[cfg(feature = "arc_lock")]
#[test]
fn arc_guards_free_their_lock() {
    use std::sync::Arc;

    use lockwork::ArcMutexGuard;
    for variant in 0..4 {
        let mutex = Arc::new(sync::Mutex::new(Box::new(0_u64)));
        let lock = Arc::new(sync::RwLock::new(Box::new(0_u64)));
        let weak_mutex = Arc::downgrade(&mutex);
        let handles = [(mutex.clone(), lock.clone()), (mutex, lock)].map(|(mutex, lock)| {
            thread::spawn(move || {
                let (mut guard, mut writer) = (mutex.lock_arc(), lock.write_arc());
                drop((mutex, lock));
                **writer += 1;
                drop(writer);
                ArcMutexGuard::unlocked(&mut guard, thread::yield_now);
                ArcMutexGuard::bump(&mut guard);
                **guard += 1;
                match variant {
                    0 => drop(guard),
                    1 => ArcMutexGuard::unlock_fair(guard),
                    2 => drop(ArcMutexGuard::into_arc(guard)),
                    _ => drop(ArcMutexGuard::into_arc_fair(guard)),
                }
            })
        });
        handles.into_iter().for_each(|handle| handle.join().unwrap());
        assert_eq!(weak_mutex.strong_count(), 0);
    }
}

#[test]
fn rw_lock_upgrades_and_downgrades() {
    let lock = sync::RwLock::new(Box::new(0));
    on_threads(4, |index| {
        for round in 0..4 {
            let timeout = Duration::from_millis(40);
            match (index + round) % 4 {
                0 => {
                    let mut writer = RwLockUpgradableReadGuard::upgrade(lock.upgradable_read());
                    **writer += 1;
                    sleep_millis(50);
                    let reader = RwLockWriteGuard::downgrade(writer);
                    assert!(**reader > 0);
                    RwLockReadGuard::unlock_fair(reader);
                }
                1 => {
                    let mut writer = lock.write();
                    **writer += 1;
                    RwLockWriteGuard::bump(&mut writer);
                    let reader = RwLockWriteGuard::downgrade_to_upgradable(writer);
                    match RwLockUpgradableReadGuard::try_upgrade_for(reader, timeout) {
                        Ok(writer) => RwLockWriteGuard::unlock_fair(writer),
                        Err(reader) => drop(RwLockUpgradableReadGuard::downgrade(reader)),
                    }
                }
                2 => _ = lock.try_write_for(timeout).map(|mut writer| **writer += 1),
                _ => {
                    _ = lock.try_read_for(timeout).map(|reader| **reader);
                    let reader = lock.read();
                    sleep_millis(80);
                    assert!(**reader >= 0);
                }
            }
        }
    });
    lock.assert_idle();
}

#[test]
fn condvar_notifies_several_waiters() {
    let (mutex, condvar) = (sync::Mutex::new((0, false)), sync::Condvar::new());
    on_threads(8, |index| {
        let mut guard = mutex.lock();
        guard.0 += 1;
        if index == 0 {
            while guard.0 < 8 {
                condvar.wait_for(&mut guard, Duration::from_millis(100));
            }
            condvar.notify_one();
            guard.1 = true;
            condvar.notify_all();
        }
        while !guard.1 {
            if index % 3 == 0 {
                condvar.wait_for(&mut guard, Duration::from_millis(90));
            } else {
                condvar.wait(&mut guard);
            }
        }
    });
    condvar.assert_idle();
    assert_eq!(mutex.into_inner(), (8, true));
}

#[test]
fn once_recovers_from_a_panic() {
    let (once, bare_once) = (sync::Once::new(), lockwork::bare::Once::<Box<u8>>::new());
    let lazy = lockwork::bare::LazyLock::<_, _>::new({
        let captured = Box::new(3);
        move || captured
    });
    on_threads(4, |index| {
        is_unwinding_call(|| {
            once.call_once_force(|_| {
                sleep_millis(60);
                if index < 2 {
                    unwind();
                }
            })
        });
        once.wait_force();
        let _ = bare_once.try_call_once(|| if index < 2 { Err(()) } else { Ok(Box::new(1)) });
        assert_eq!(**bare_once.wait() + **lazy, 4);
    });
    assert_eq!(bare_once.try_into_inner(), Some(Box::new(1)));
    let captured = Box::new(0);
    drop(lockwork::bare::LazyLock::<Box<u8>, _>::new(move || captured));
}

#[test]
fn bare_locks_exclude() {
    let (lock, barrier) =
        (lockwork::bare::RwLock::new(Box::new(0)), lockwork::bare::Barrier::new(3));
    on_threads(3, |_| {
        for _ in 0..3 {
            **lock.write() += 1;
            lock.upgradable_read().with_upgraded(|value| **value += 1);
            assert!(**lock.read() > 0);
            barrier.wait();
        }
    });
    let mut mutex = PetersonMutex::<_>::new(Box::new(0));
    let (first, second) = mutex.split();
    thread::scope(|scope| {
        for mut handle in [first, second] {
            scope.spawn(move || (0..5).for_each(|_| **handle.lock() += 1));
        }
    });
}

#[test]
fn poison_locks_report_a_panic() {
    use lockwork::poison;
    let (mutex, condvar) = (poison::Mutex::new(Box::new(0)), poison::Condvar::new());
    on_threads(2, |index| {
        if index == 0 {
            is_unwinding_call(|| {
                let mut guard = mutex.lock().unwrap();
                **guard = 1;
                condvar.notify_all();
                unwind()
            });
        } else if let Ok(guard) = mutex.lock() {
            assert!(condvar.wait_while(guard, |value| **value == 0).is_err());
        }
    });
}

#[cfg(all(feature = "deadlock-check", feature = "profile"))]
#[test]
fn reports_a_lock_order_cycle_and_contention() {
    let (first, second) = (sync::Mutex::new(0), sync::Mutex::new(0));
    on_threads(2, |_| {
        let _guards = (first.lock(), second.lock());
        sleep_millis(50);
    });
    assert!(is_unwinding_call(|| drop((second.lock(), first.lock()))));
    assert!(!lockwork::diagnostics::report().to_string().is_empty());
    drop(lockwork::diagnostics::contention().folded());
    lockwork::diagnostics::forget_orders();
}
