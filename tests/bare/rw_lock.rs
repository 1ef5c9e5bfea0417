//! `RwLock`.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Sender};
use std::thread;

use lockwork::bare::{
    RwLock, RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard as Writing,
};
use lockwork::lock_api;
use lockwork::spin::{Relax, RwSpinLock};

use support::{AssertIdle, on_threads, panic_of, scaled, unwind, wait_until, watched};

/// Whether a reader, an upgradable reader and a writer would be let in.
fn admits<T>(lock: &RwLock<T>) -> [bool; 3] {
    let read = lock.try_read().is_some();
    let upgradable = lock.try_upgradable_read().is_some();
    [read, upgradable, lock.try_write().is_some()]
}

#[test]
fn each_guard_admits_what_it_should() {
    let lock = RwLock::new(());
    let write = lock.write();
    assert_eq!((admits(&lock), lock.is_locked_exclusive()), ([false; 3], true));
    let upgradable = Writing::downgrade_to_upgradable(write);
    assert_eq!((admits(&lock), lock.is_locked_exclusive()), ([true, false, false], false));
    let read = lock.read();
    let upgradable = Upgradable::try_upgrade(upgradable).unwrap_err();
    drop(read);
    let read = Writing::downgrade(Upgradable::try_upgrade(upgradable).unwrap());
    assert_eq!(admits(&lock), [true, true, false]);
    drop(read);
    let read = Upgradable::downgrade(lock.upgradable_read());
    assert_eq!((admits(&lock), lock.is_locked()), ([true, true, false], true));
    drop(read);
    assert_eq!((admits(&lock), lock.is_locked()), ([true; 3], false));
}

#[test]
fn nobody_sees_half_a_write_and_none_is_lost() {
    fn increment(pair: &mut (usize, usize)) {
        pair.0 += 1;
        if pair.0.is_multiple_of(16) {
            thread::yield_now();
        }
        pair.1 += 1;
    }
    let (lock, rounds) = (RwLock::new((0, 0)), scaled(200));
    let round = |_| {
        increment(&mut lock.write());
        let seen = lock.upgradable_read();
        let before = *seen;
        let mut write = Upgradable::upgrade(seen);
        increment(&mut write);
        assert_eq!(*Writing::downgrade(write), (before.0 + 1, before.0 + 1));
        let (first, second) = *lock.read();
        assert_eq!(first, second);
    };
    watched(|| on_threads(6, |_| (0..rounds).for_each(round)));
    lock.assert_idle();
    assert_eq!(lock.into_inner(), (12 * rounds, 12 * rounds));
}

#[test]
fn a_waiting_writer_or_upgrade_stops_new_readers() {
    type Way = fn(&RwLock<u8>) -> Writing<'_, u8>;
    let ways: [Way; 2] = [|lock| lock.write(), |lock| Upgradable::upgrade(lock.upgradable_read())];
    for write in ways {
        let lock = RwLock::new(0);
        watched(|| {
            thread::scope(|scope| {
                let read = lock.read();
                scope.spawn(|| *write(&lock) = 1);
                wait_until(|| lock.try_read().is_none());
                assert_eq!(*read, 0);
                drop(read);
                assert_eq!(*lock.read(), 1);
            })
        });
    }
}

thread_local!(static ON_LONG_WAIT: Cell<Option<Sender<()>>> = const { Cell::new(None) });

/// A strategy that tells the test when one wait has lasted so long that it is the queue's.
#[derive(Default)]
struct Announce(u32);

impl Relax for Announce {
    fn relax(&mut self) {
        self.0 += 1;
        if self.0 == 20
            && let Some(queued) = ON_LONG_WAIT.take()
        {
            queued.send(()).unwrap();
        }
        thread::yield_now();
    }
}

#[test]
fn a_writer_that_comes_straight_back_starves_nobody() {
    type Lock = lock_api::RwLock<RwSpinLock<Announce>, AtomicBool>;
    let visits: [fn(&Lock); 3] = [
        |lock| lock.read().store(true, Relaxed),
        |lock| lock.upgradable_read().store(true, Relaxed),
        |lock| lock.write().store(true, Relaxed),
    ];
    for visit in visits {
        let (visited, (announce, queued)) = (Lock::default(), mpsc::channel());
        watched(|| {
            thread::scope(|scope| {
                let held = visited.write();
                scope.spawn(|| {
                    ON_LONG_WAIT.set(Some(announce));
                    visit(&visited);
                });
                queued.recv().unwrap();
                drop(held);
                assert!(visited.write().load(Relaxed));
            })
        });
    }
}

/// The reader is queued behind the other waiter, since a writer was inside when both arrived.
#[test]
fn a_thread_that_waits_for_the_upgradable_read_delays_no_reader() {
    type Lock = lock_api::RwLock<RwSpinLock<Announce>, ()>;
    let waits: [fn(&Lock); 2] = [|lock| drop(lock.upgradable_read()), |lock| drop(lock.write())];
    for wait in waits {
        let lock = &Lock::default();
        watched(|| {
            thread::scope(|scope| {
                let write_guard = lock.write();
                let [_waiter, reader] = [wait, |lock| drop(lock.read())].map(|acquire| {
                    let (announce, queued) = mpsc::channel();
                    let handle = scope.spawn(move || {
                        ON_LONG_WAIT.set(Some(announce));
                        acquire(lock);
                    });
                    queued.recv().unwrap();
                    handle
                });
                let _upgradable = lock_api::RwLockWriteGuard::downgrade_to_upgradable(write_guard);
                reader.join().unwrap();
            })
        });
        lock.assert_idle();
    }
}

#[test]
fn a_panic_releases_it() {
    let lock = RwLock::new(());
    panic_of(|| {
        let _guards = (lock.read(), lock.upgradable_read());
        unwind()
    });
    panic_of(|| {
        let _guard = lock.write();
        unwind()
    });
    assert_eq!(admits(&lock), [true; 3]);
}
