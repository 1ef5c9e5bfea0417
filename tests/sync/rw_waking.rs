//! Whom an `RwLock` wakes, and when. Each waiter is asleep before the next step.

use std::sync::Barrier;
use std::thread::scope;
use std::time::Duration;

use lockwork::sync::{
    RecursiveRwLock, RwLock, RwLockReadGuard as Reading, RwLockUpgradableReadGuard as Upgradable,
    RwLockWriteGuard as Writing,
};

use support::{AssertIdle, spawn_until_asleep, watched};

#[test]
fn a_waiting_writer_stops_new_readers() {
    let writer_went_first = || {
        let lock = RwLock::new(0);
        scope(|scope| {
            let reading = lock.read();
            spawn_until_asleep(scope, || *lock.write() = 1);
            assert!(lock.try_read().is_none());
            let late = spawn_until_asleep(scope, || *lock.read());
            drop(reading);
            late.join().unwrap() == 1
        })
    };
    // A writer that gets no CPU is rightly passed, which a loaded machine does at times.
    watched(|| assert!((0..20).filter(|_| writer_went_first()).count() > 10));
}

#[test]
fn a_recursive_reader_passes_a_waiting_writer() {
    let lock = RecursiveRwLock::new(0);
    watched(|| {
        scope(|scope| {
            let _reading = lock.read();
            spawn_until_asleep(scope, || *lock.write() = 1);
            assert_eq!((*lock.read(), lock.try_read().is_some()), (0, true));
        })
    });
    assert_eq!(lock.into_inner(), 1);
}

#[test]
fn a_writer_that_times_out_lets_the_readers_behind_it_in() {
    let lock = RwLock::new(7);
    watched(|| {
        scope(|scope| {
            let _reading = lock.read();
            let writer = scope.spawn(|| lock.try_write_for(Duration::from_millis(200)).is_none());
            support::wait_until(|| lock.try_read().is_none() || writer.is_finished());
            assert_eq!(scope.spawn(|| *lock.read()).join().unwrap(), 7);
            assert!(writer.join().unwrap());
        })
    });
    lock.assert_idle();
}

#[test]
fn an_upgrade_goes_before_a_waiting_writer() {
    let lock = RwLock::new(Vec::new());
    watched(|| {
        scope(|scope| {
            let seen = lock.upgradable_read();
            spawn_until_asleep(scope, || lock.write().push("writer"));
            Upgradable::upgrade(seen).push("upgrader");
        })
    });
    assert_eq!(lock.into_inner(), ["upgrader", "writer"]);
}

#[test]
fn a_downgrade_lets_waiting_readers_in_even_behind_a_writer() {
    for to_upgradable in [false, true] {
        let lock = RwLock::new(1);
        watched(|| {
            scope(|scope| {
                let writing = lock.write();
                spawn_until_asleep(scope, || *lock.write() = 2);
                let readers = [(); 2].map(|()| spawn_until_asleep(scope, || *lock.read()));
                let _kept = if to_upgradable {
                    Ok(Writing::downgrade_to_upgradable(writing))
                } else {
                    Err(Writing::downgrade(writing))
                };
                assert_eq!(readers.map(|reader| reader.join().unwrap()), [1, 1]);
            })
        });
        assert_eq!(lock.into_inner(), 2);
    }
}

#[test]
fn a_fair_unlock_hands_over() {
    let lock = RwLock::new(0);
    watched(|| {
        scope(|scope| {
            let mut writing = lock.write();
            let reader = spawn_until_asleep(scope, || *lock.read());
            spawn_until_asleep(scope, || *lock.write() += 1);
            Writing::bump(&mut writing);
            assert_eq!((reader.join().unwrap(), *writing), (0, 1));
        })
    });
}

#[test]
fn a_readers_fair_unlock_gives_the_lock_to_the_writer_before_it_wakes() {
    let (lock, looked) = (RwLock::new(()), Barrier::new(2));
    // Enough reads for the next to go through a slot.
    for earlier_reads in [0, 10_000].repeat(5) {
        watched(|| {
            scope(|scope| {
                (0..earlier_reads).for_each(|_| drop(lock.read()));
                let reading = lock.read();
                spawn_until_asleep(scope, || drop((lock.write(), looked.wait())));
                Reading::unlock_fair(reading);
                // A writer holds the lock only once it has scanned the slots.
                let was_handed_over: bool =
                    lock.try_write().is_none() && (earlier_reads > 0 || lock.is_locked_exclusive());
                looked.wait();
                assert!(was_handed_over);
            })
        });
    }
}

#[test]
fn a_fair_unlock_finds_a_sleeper_while_another_is_waking() {
    let lock = RwLock::new(0);
    watched(|| {
        scope(|scope| {
            let writing = lock.write();
            (0..2).for_each(|_| drop(spawn_until_asleep(scope, || *lock.write() += 1)));
            drop(writing);
            let mut writing = lock.write();
            let before = *writing;
            Writing::bump(&mut writing);
            assert!(*writing > before || before > 0);
        })
    });
}

#[test]
fn the_longest_timeout_waits_for_ever() {
    let lock = RwLock::new(());
    watched(|| {
        scope(|scope| {
            let writing = lock.write();
            let waiters = [
                spawn_until_asleep(scope, || lock.try_read_for(Duration::MAX).is_some()),
                spawn_until_asleep(scope, || lock.try_write_for(Duration::MAX).is_some()),
                spawn_until_asleep(scope, || {
                    let seen = lock.try_upgradable_read_for(Duration::MAX).unwrap();
                    Upgradable::try_upgrade_for(seen, Duration::MAX).is_ok()
                }),
            ];
            drop(writing);
            assert_eq!(waiters.map(|waiter| waiter.join().unwrap()), [true; 3]);
        })
    });
}
