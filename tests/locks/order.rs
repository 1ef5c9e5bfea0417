//! Who goes next.

use std::cell::Cell;
use std::sync::mpsc::{self, Sender};
use std::thread;

use lockwork::spin::Relax;
use lockwork::{Mutex, MutexGuard, RawFairLock};

use crate::exclusion::increment_slowly;
use support::{AssertIdle, Lock, on_threads};

const WAITERS: usize = 8;

thread_local!(static ON_FIRST_WAIT: Cell<Option<Sender<()>>> = const { Cell::new(None) });

/// A strategy that tells the test when its thread has its place in the queue.
#[derive(Default)]
pub struct Announce;

impl Relax for Announce {
    fn relax(&mut self) {
        if let Some(is_queued) = ON_FIRST_WAIT.take() {
            is_queued.send(()).unwrap();
        }
        thread::yield_now();
    }
}

/// Queues waiters behind a holder, which then asks again and must come last.
fn assert_order<L: Lock>(
    enqueue: impl for<'s> Fn(&'s thread::Scope<'s, '_>, Box<dyn FnOnce() + Send + 's>),
) {
    let served = Mutex::<L, _>::new(Vec::new());
    thread::scope(|scope| {
        let (held, served) = (served.lock(), &served);
        for index in 0..WAITERS {
            enqueue(scope, Box::new(move || served.lock().push(index)));
        }
        drop(held);
        served.try_lock().unwrap_or_else(|| served.lock()).push(WAITERS);
    });
    assert_eq!(served.into_inner(), Vec::from_iter(0..=WAITERS));
}

pub fn serves_spinners_in_order_of_arrival<L: Lock>() {
    assert_order::<L>(|scope, work| {
        let (announce, is_queued) = mpsc::channel();
        scope.spawn(|| {
            ON_FIRST_WAIT.set(Some(announce));
            work();
        });
        is_queued.recv().unwrap();
    });
}

#[cfg(target_os = "linux")]
pub fn serves_sleepers_in_order_of_arrival<L: Lock>() {
    assert_order::<L>(|scope, work| drop(support::spawn_until_asleep(scope, work)));
}

/// The waiters behind the one that times out stay queued, so a fair release finds them in order.
#[cfg(target_os = "linux")]
pub fn a_timeout_keeps_the_order_of_the_other_waiters<
    L: Lock + RawFairLock + lockwork::RawTimedLock,
>() {
    let served = Mutex::<L, _>::new(Vec::new());
    for _ in 0..10 {
        thread::scope(|scope| {
            let (guard, served) = (served.lock(), &served);
            let timed =
                scope.spawn(|| served.try_lock_for(std::time::Duration::from_millis(20)).is_none());
            for index in 0..2 {
                support::spawn_until_asleep(scope, move || {
                    let mut guard = served.lock();
                    guard.push(index);
                    MutexGuard::unlock_fair(guard);
                });
            }
            support::wait_until(|| timed.is_finished());
            MutexGuard::unlock_fair(guard);
            served.lock().push(2);
        });
        served.assert_idle();
        assert_eq!(std::mem::take(&mut *served.lock()), [0, 1, 2]);
    }
}

pub fn bump_lets_a_waiter_in<L: Lock + RawFairLock>() {
    let visited = Mutex::<L, _>::new(false);
    thread::scope(|scope| {
        let mut guard = visited.lock();
        scope.spawn(|| *visited.lock() = true);
        while !*guard {
            thread::yield_now();
            MutexGuard::bump(&mut guard);
        }
        assert!(visited.is_locked());
    });
}

pub fn excludes_when_fair_and_plain_unlocks_mix<L: Lock + RawFairLock>() {
    let count = Mutex::<L, _>::new(0);
    on_threads(6, |index| {
        for round in 0..support::scaled(300) {
            let mut guard = count.lock();
            increment_slowly(&mut guard);
            if (index + round) % 2 == 0 {
                MutexGuard::unlock_fair(guard);
            }
        }
    });
    count.assert_idle();
    assert_eq!(count.into_inner(), 6 * support::scaled(300));
}

#[cfg(target_os = "linux")]
mod adaptive {
    use lockwork::sync::{Mutex, MutexGuard};
    use std::thread;

    use support::{AssertIdle, spawn_until_asleep, watched};

    #[test]
    fn a_fair_unlock_hands_over_to_a_sleeper() {
        let served = Mutex::new(Vec::new());
        watched(|| {
            thread::scope(|scope| {
                let held = served.lock();
                spawn_until_asleep(scope, || served.lock().push("sleeper"));
                MutexGuard::unlock_fair(held);
                served.lock().push("holder");
            })
        });
        assert_eq!(served.into_inner(), ["sleeper", "holder"]);
    }

    #[test]
    fn a_holder_that_keeps_retaking_the_lock_starves_nobody() {
        let visitors = Mutex::new(0);
        watched(|| {
            thread::scope(|scope| {
                let mut guard = visitors.lock();
                for _ in 0..4 {
                    spawn_until_asleep(scope, || *visitors.lock() += 1);
                }
                while *guard < 4 {
                    thread::sleep(std::time::Duration::from_micros(200));
                    MutexGuard::unlocked(&mut guard, || ());
                }
            })
        });
        visitors.assert_idle();
        assert_eq!(visitors.into_inner(), 4);
    }
}
