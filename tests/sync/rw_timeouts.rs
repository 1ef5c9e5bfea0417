//! A timed call that fails changes nothing for the other users of an `RwLock`.

use std::time::{Duration, Instant};

use lockwork::sync::{RwLock, RwLockUpgradableReadGuard};
use support::{AssertIdle, on_another_thread, on_threads, scaled, watched};

/// The deadline passes at every step of the call, from its first check to its sleep.
fn get_timeouts() -> impl Iterator<Item = Duration> {
    (0..40).chain([100, 1000]).map(Duration::from_micros)
}

#[test]
fn a_write_or_upgrade_that_times_out_blocks_no_later_reader() {
    let timed_calls: [fn(&RwLock<()>, Duration) -> bool; 2] = [
        |lock, timeout| lock.try_write_for(timeout).is_some(),
        |lock, timeout| {
            RwLockUpgradableReadGuard::try_upgrade_for(lock.upgradable_read(), timeout).is_ok()
        },
    ];
    for (timed_call, uses_slots) in timed_calls.into_iter().flat_map(|it| [(it, false), (it, true)])
    {
        for timeout in get_timeouts() {
            let lock = RwLock::new(());
            if uses_slots {
                support::enable_slot_reads(|| drop(lock.read()));
            }
            let guard = lock.read();
            assert!(!on_another_thread(|| timed_call(&lock, timeout)));
            assert!(on_another_thread(|| lock.try_read().is_some()), "after {timeout:?}");
            drop(guard);
            lock.assert_idle();
        }
    }
}

#[test]
fn writers_that_share_a_deadline_block_no_later_reader() {
    let lock = RwLock::new(());
    watched(|| {
        for round in 0..scaled(300) as u64 {
            let guard = lock.read();
            let deadline = Instant::now() + Duration::from_micros(100 + 3 * round);
            on_threads(4, |_| assert!(lock.try_write_until(deadline).is_none()));
            assert!(on_another_thread(|| lock.try_read().is_some()), "in round {round}");
            drop(guard);
            lock.assert_idle();
        }
    });
}
