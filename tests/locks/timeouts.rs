//! Waiters that give up.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use lockwork::{Mutex, RawTimedLock};

use support::{AssertIdle, Lock, on_threads};

pub fn a_timeout_ends_the_wait_and_not_before<L: Lock + RawTimedLock>() {
    let mutex = Mutex::<L, _>::new(());
    let held = mutex.lock();
    let (start, timeout) = (Instant::now(), Duration::from_millis(10));
    assert!(mutex.try_lock_for(timeout).is_none());
    assert!(start.elapsed() >= timeout);
    let deadline = Instant::now() + timeout;
    assert!(mutex.try_lock_until(deadline).is_none());
    assert!(Instant::now() >= deadline);
    drop(held);
    mutex.assert_idle();
}

pub fn zero_tries_once<L: Lock + RawTimedLock>() {
    let (mutex, past) = (Mutex::<L, _>::new(()), Instant::now());
    assert!(mutex.try_lock_until(past).is_some());
    let held = mutex.try_lock_for(Duration::ZERO);
    assert!(held.is_some());
    assert!(mutex.try_lock_for(Duration::ZERO).is_none() && mutex.try_lock_until(past).is_none());
}

pub fn max_waits_for_ever<L: Lock + RawTimedLock>() {
    let count = Mutex::<L, _>::new(0);
    // The longest there is, and the longest that still make a deadline.
    let timeouts = [u64::MAX, u64::MAX / 2, u64::MAX / 4, 1 << 40].map(Duration::from_secs);
    thread::scope(|scope| {
        let (_held, count) = (count.lock(), &count);
        for timeout in timeouts.into_iter().chain([Duration::MAX]) {
            let wait = move || *count.try_lock_for(timeout).unwrap() += 1;
            #[cfg(target_os = "linux")]
            support::spawn_until_asleep(scope, wait);
            #[cfg(not(target_os = "linux"))]
            scope.spawn(wait);
        }
    });
    assert_eq!(count.into_inner(), 5);
}

pub fn waiters_that_give_up_strand_nobody<L: Lock + RawTimedLock>() {
    let (count, successes) = (Mutex::<L, _>::new(0), AtomicUsize::new(0));
    on_threads(6, |index| {
        for round in 0..100 {
            // Timeouts about as long as the holds, so that they race releases.
            let timeout = Duration::from_micros(round * 7 % 300);
            let guard = if index < 2 { Some(count.lock()) } else { count.try_lock_for(timeout) };
            if let Some(mut guard) = guard {
                let before = *guard;
                thread::sleep(Duration::from_micros(30));
                *guard = before + 1;
                successes.fetch_add(1, Relaxed);
            }
        }
    });
    count.assert_idle();
    assert_eq!(count.into_inner(), successes.into_inner());
}
