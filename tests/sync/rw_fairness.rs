//! Tries and timed calls take nothing from the threads that wait for an `RwLock`.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread::{self, scope};
use std::time::{Duration, Instant};

use lockwork::sync::{RwLock, RwLockUpgradableReadGuard as Upgradable};

use support::{AssertIdle, on_threads, scaled, spawn_until_asleep, watched};

/// Each must fail behind a waiting writer.
const FAILURES: [fn(&RwLock<u8>) -> bool; 6] = {
    const BRIEF: Duration = Duration::from_millis(3);
    [
        |lock| lock.try_read_for(BRIEF).is_none(),
        |lock| lock.try_write_for(BRIEF).is_none(),
        |lock| lock.try_upgradable_read_for(BRIEF).is_none(),
        |lock| lock.try_read().is_none(),
        |lock| lock.try_write().is_none(),
        |lock| lock.try_upgradable_read().is_none(),
    ]
};

#[test]
fn calls_that_fail_let_no_reader_pass_a_waiting_writer() {
    let each_alone = FAILURES.map(|fail| vec![fail; 5]);
    let mixed = [FAILURES.repeat(3)];
    // Enough reads for the next to go through a slot.
    for (failures, earlier_reads) in each_alone.iter().chain(&mixed).zip([0, 10_000].repeat(4)) {
        let (lock, passed) = (RwLock::new(0), AtomicUsize::new(0));
        watched(|| {
            scope(|scope| {
                (0..earlier_reads).for_each(|_| drop(lock.read()));
                let _reading = lock.read();
                spawn_until_asleep(scope, || *lock.write() = 1);
                for _ in 0..5 {
                    spawn_until_asleep(scope, || (lock.read(), passed.fetch_add(1, Relaxed)).1);
                }
                spawn_until_asleep(scope, || {
                    (lock.upgradable_read(), passed.fetch_add(1, Relaxed)).1
                });
                let have_failed = scope.spawn(|| failures.iter().all(|fail| fail(&lock)));
                assert_eq!((have_failed.join().unwrap(), passed.load(Relaxed)), (true, 0));
            })
        });
        lock.assert_idle();
        assert_eq!((lock.into_inner(), passed.into_inner()), (1, 6));
    }
}

/// The upgradable reader is first in the queue when the writer that kept it out gives up.
#[test]
fn a_writer_that_times_out_leaves_the_readers_behind_another_writer() {
    let lock = RwLock::new(());
    let has_timed_out_last = || {
        scope(|scope| {
            let _reading = lock.read();
            let timed = scope.spawn(|| lock.try_write_for(Duration::from_millis(150)).is_none());
            support::wait_until(|| lock.try_read().is_none() || timed.is_finished());
            let upgradable = scope.spawn(|| drop(lock.upgradable_read()));
            thread::sleep(Duration::from_millis(20));
            spawn_until_asleep(scope, || drop(lock.write()));
            let is_in_order = !timed.is_finished();
            assert!(timed.join().unwrap());
            // Time for it to pass, if it can. The test does not depend on its length.
            thread::sleep(Duration::from_millis(20));
            assert!(!is_in_order || !upgradable.is_finished());
            is_in_order
        })
    };
    watched(|| support::wait_until(has_timed_out_last));
    lock.assert_idle();
}

/// The first writer owns the flag that blocks readers, and passes it to the second as it times out.
/// The short calls must leave that second writer queued, or the first would not find it.
#[test]
fn writers_that_time_out_together_let_no_reader_pass_a_waiting_writer() {
    let lock = RwLock::new(());
    watched(|| {
        for _ in 0..scaled(100) {
            scope(|scope| {
                let _guard = lock.read();
                let owner = scope.spawn(|| lock.try_write_for(Duration::from_millis(10)).is_none());
                support::wait_until(|| lock.try_read().is_none() || owner.is_finished());
                spawn_until_asleep(scope, || drop(lock.write()));
                // These expire while the call spins, before it can park.
                for micros in (4..12).cycle().take_while(|_| !owner.is_finished()) {
                    assert!(lock.try_write_for(Duration::from_micros(micros)).is_none());
                    assert!(lock.try_read().is_none());
                }
                assert!(lock.try_read().is_none());
            });
        }
    });
    lock.assert_idle();
}

/// A try may pass a writer only after tries have waited for that same writer.
#[test]
fn one_try_does_not_pass_a_writer_because_of_an_earlier_one() {
    let lock = RwLock::new(0);
    watched(|| {
        for round in 1..=40 {
            scope(|scope| {
                let reading = lock.read();
                spawn_until_asleep(scope, || *lock.write() = round);
                drop(reading);
                assert!(lock.try_read().is_none_or(|written| *written == round), "round {round}");
            });
            thread::sleep(Duration::from_micros(round % 4 * 400));
        }
    });
}

#[test]
fn a_tried_upgrade_with_no_reader_inside_succeeds_beside_tried_writes() {
    let (lock, is_over, start) = (RwLock::new(()), AtomicBool::new(false), Instant::now());
    on_threads(2, |thread| {
        while thread == 0 && !is_over.load(Relaxed) {
            drop(lock.try_write());
        }
        let mut rounds =
            (0..scaled(1000)).take_while(|_| thread == 1 && start.elapsed().as_secs() < 3);
        let fails = |_| {
            // While we read, no try succeeds, so the lock gets sharers. A try then has to scan their slots.
            let reader = lock.read();
            support::enable_slot_reads(|| drop(lock.try_read_for(support::FOREVER)));
            drop(reader);
            Upgradable::try_upgrade(lock.upgradable_read()).is_err()
        };
        let has_failed = rounds.any(fails);
        is_over.store(true, Relaxed);
        assert!(!has_failed);
    });
    lock.assert_idle();
}
