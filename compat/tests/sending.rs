//! With `send_guard`, any thread may release a lock.

use std::thread;
use std::time::{Duration, Instant};

use parking_lot::*;

use crate::support::{enable_slot_reads, on_another_thread};

fn drop_elsewhere(guard: impl Send) {
    on_another_thread(move || drop(guard));
}

pub fn outlives_its_thread<G: Send>(read: impl Fn() -> G + Sync, is_free: impl Fn() -> bool) {
    let guard = on_another_thread(|| {
        enable_slot_reads(|| drop(read()));
        read()
    });
    assert!(!is_free());
    drop(guard);
    assert!(is_free());
}

#[test]
fn a_guard_is_released_where_it_is_dropped() {
    let (mutex, fair, lock) = (Mutex::new(()), FairMutex::new(()), RwLock::new(()));
    for _ in 0..2 {
        drop_elsewhere(mutex.lock());
        drop_elsewhere(fair.lock());
        drop_elsewhere(lock.write());
        let seen = lock.upgradable_read();
        drop_elsewhere(on_another_thread(|| RwLockUpgradableReadGuard::upgrade(seen)));
        drop_elsewhere(RwLockWriteGuard::downgrade(lock.write()));
    }
    assert!(!mutex.is_locked() && !fair.is_locked() && !lock.is_locked());
}

#[test]
fn a_read_outlives_its_thread_however_often_the_lock_was_read() {
    let lock = RwLock::new(());
    type Read = fn(&RwLock<()>) -> RwLockReadGuard<'_, ()>;
    let reads: [Read; 4] = [
        RwLock::read,
        |lock| RwLock::try_read(lock).unwrap(),
        |lock| RwLock::try_read_for(lock, Duration::MAX).unwrap(),
        |lock| RwLock::try_read_until(lock, Instant::now()).unwrap(),
    ];
    for read in reads {
        outlives_its_thread(|| read(&lock), || lock.try_write().is_some());
    }
}

#[test]
fn a_thread_may_wait_for_a_guard_that_it_gave_away() {
    let mutex = Mutex::new(0);
    thread::scope(|scope| {
        let mut guard = mutex.lock();
        scope.spawn(move || *guard += 1);
        assert_eq!(*mutex.lock(), 1);
    });
}
