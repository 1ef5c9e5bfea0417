//! Each lock with the rest of the crate, and with lock_api.

use lockwork::lock_api::{self, RawMutex, RawMutexFair, RawMutexTimed};
use lockwork::{Condvar, Mutex};
use std::time::{Duration, Instant};

use support::{AssertIdle, Lock, on_threads, scaled};

pub fn threads_take_turns_through_a_condvar<L: Lock>() {
    let (turn, changed) = (Mutex::<L, _>::new(0), Condvar::new());
    on_threads(3, |me| {
        for _ in 0..scaled(100) {
            let mut turn = turn.lock();
            changed.wait_while(&mut turn, |turn| *turn % 3 != me);
            *turn += 1;
            changed.notify_all();
        }
    });
    turn.assert_idle();
    changed.assert_idle();
    assert_eq!(turn.into_inner(), 3 * scaled(100));
}

pub fn excludes_under_lock_api<L: RawMutex + Sync>() {
    let count = lock_api::Mutex::<L, _>::new(0);
    on_threads(4, |_| (0..scaled(500)).for_each(|_| *count.lock() += 1));
    let held = count.try_lock().unwrap();
    assert!(count.is_locked() && count.try_lock().is_none());
    assert_eq!(*held, 4 * scaled(500));
}

pub fn is_fair_under_lock_api<L: RawMutexFair + Sync>() {
    let visited = lock_api::Mutex::<L, _>::new(false);
    std::thread::scope(|scope| {
        let mut held = visited.lock();
        scope.spawn(|| *visited.lock() = true);
        while !*held {
            std::thread::yield_now();
            lock_api::MutexGuard::bump(&mut held);
        }
    });
    assert!(!visited.is_locked());
}

pub fn times_out_under_lock_api<L: RawMutexTimed<Duration = Duration, Instant = Instant>>() {
    let mutex = lock_api::Mutex::<L, _>::new(());
    let _held = mutex.try_lock_for(Duration::MAX).unwrap();
    assert!(mutex.try_lock_for(Duration::from_millis(1)).is_none());
    assert!(mutex.try_lock_until(Instant::now()).is_none());
}
