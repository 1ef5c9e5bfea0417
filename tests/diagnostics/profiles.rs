//! What `Profiled` counts.

use std::time::Duration;

use lockwork::diagnostics::{Profiled, report};
use lockwork::sleep::QueueLock;

use crate::at;
use support::{on_threads, watched};

type Mutex<T> = lockwork::Mutex<Profiled<QueueLock>, T>;

const PAUSE: Duration = Duration::from_millis(20);

#[test]
fn counts_are_exact() {
    let count = Mutex::new(0);
    let held = count.try_lock();
    assert!(count.try_lock().is_none());
    drop(held);
    drop(count.lock());
    let alone = count.raw().stats();
    assert_eq!((alone.acquisitions, alone.contended, alone.total_wait), (2, 0, Duration::ZERO));
    watched(|| on_threads(4, |_| (0..2000).for_each(|_| *count.lock() += 1)));
    assert_eq!(count.raw().stats().acquisitions, 8002);
}

#[test]
#[cfg(target_os = "linux")]
fn a_wait_and_a_hold_are_timed() {
    let mutex = Mutex::new(());
    watched(|| {
        std::thread::scope(|scope| {
            let _held = mutex.lock();
            support::spawn_until_asleep(scope, || drop(mutex.lock()));
            std::thread::sleep(PAUSE);
            assert_eq!(mutex.raw().stats().acquisitions, 1);
        })
    });
    let stats = mutex.raw().stats();
    assert_eq!((stats.acquisitions, stats.contended), (2, 1));
    assert!(stats.max_wait >= PAUSE && stats.total_wait == stats.max_wait, "{stats:?}");
    assert!(stats.max_hold >= PAUSE && stats.total_hold >= stats.max_hold, "{stats:?}");
}

#[test]
fn the_report_puts_the_longest_wait_first_and_sums_over_locks() {
    let (_, quick) = at!((0..3).for_each(|_| drop(Mutex::new(()).lock())));
    let mutex = Mutex::new(());
    let (_held, holder) = at!(mutex.lock());
    let (_, slow) = at!(mutex.try_lock_for(PAUSE));
    let table = report().to_string();
    let row =
        |site: &str| table.lines().enumerate().find(|(_, row)| row.contains(site)).expect(&table);
    assert!(row(&slow).0 < row(&quick).0 && row(&quick).0 < row(&holder).0, "{table}");
    let counts = |site| Vec::from_iter(row(site).1.split_whitespace().skip(4).take(2));
    assert_eq!([counts(&quick), counts(&slow)], [["0", "3"], ["0", "0"]]);
}
