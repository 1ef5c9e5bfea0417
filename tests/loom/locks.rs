//! The models that every lock passes. In each, loom itself reports a deadlock,
//! and any two uses of the count that no ordering separates.

use std::sync::Arc;

use lockwork::__model::clock;
use lockwork::{Mutex, MutexGuard, RawFairLock, RawTimedLock};

use crate::explore::{
    Lock, Search, Thread, assert_idle, some_deadline, spawn, spawn_until_blocked,
};

type Count<L> = Mutex<L, usize>;

fn increment<L: Lock>(count: &Count<L>) {
    *count.lock() += 1;
}

fn try_increment<L: Lock>(count: &Count<L>) -> usize {
    count.try_lock().map(|mut count| *count += 1).is_some().into()
}

fn increment_or_time_out<L: Lock + RawTimedLock>(count: &Count<L>) -> usize {
    count.try_lock_until(some_deadline()).map(|mut count| *count += 1).is_some().into()
}

fn increment_fairly<L: Lock + RawFairLock>(count: &Count<L>) {
    let mut guard = count.lock();
    *guard += 1;
    MutexGuard::unlock_fair(guard);
}

/// The lock is idle, and no update was lost.
fn assert_total<L: Lock>(count: &Count<L>, expected: usize) {
    assert_idle(count);
    assert_eq!(count.try_lock().as_deref(), Some(&expected));
    assert!(!count.is_locked());
}

/// Also covers an unpark before its park, and for `LlScLock` a store that
/// fails spuriously.
pub fn two_threads<L: Lock>(search: Search) {
    search.exhaustive(|| {
        let count = Arc::<Count<L>>::default();
        let other = spawn(&count, increment);
        increment(&count);
        other.join();
        assert_total(&count, 2);
    });
}

fn two_threads_and_one_comes_back<L: Lock>(search: Search) {
    search.two(|| {
        let count = Arc::<Count<L>>::default();
        let other = spawn(&count, increment);
        increment(&count);
        increment(&count);
        other.join();
        assert_total(&count, 3);
    });
}

fn try_lock_races_lock<L: Lock>(search: Search) {
    search.exhaustive(|| {
        let count = Arc::<Count<L>>::default();
        let other = spawn(&count, try_increment);
        increment(&count);
        let successes = other.join();
        assert_total(&count, 1 + successes);
    });
}

fn three_threads_with_reacquisition_and_try_lock<L: Lock>(search: Search) {
    search.three(|| {
        let count = Arc::<Count<L>>::default();
        let plain = spawn(&count, increment);
        let trying = spawn(&count, |count| {
            if try_increment(count) == 0 {
                increment(count);
            }
        });
        increment(&count);
        increment(&count);
        plain.join();
        trying.join();
        assert_total(&count, 4);
    });
}

fn a_timeout_races_the_release<L: Lock + RawTimedLock>(search: Search) {
    search.two(|| {
        let count = Arc::<Count<L>>::default();
        let timed = spawn(&count, increment_or_time_out);
        increment(&count);
        increment(&count);
        let successes = timed.join();
        assert_total(&count, 2 + successes);
    });
}

fn a_timeout_strands_no_other_waiter<L: Lock + RawTimedLock>(search: Search) {
    search.three(|| {
        let count = Arc::<Count<L>>::default();
        let held = count.lock();
        let timed = spawn(&count, increment_or_time_out);
        let blocking = spawn(&count, increment);
        drop(held);
        increment(&count);
        blocking.join();
        let successes = timed.join();
        assert_total(&count, 2 + successes);
    });
}

/// The first timed waiter is woken and loses its race, while the second one times out too.
fn two_timeouts_strand_no_other_waiter<L: Lock + RawTimedLock>(search: Search) {
    Search { preemptions: search.preemptions - 1, manual_timeouts: true, ..search }.three(|| {
        let count = Arc::<Count<L>>::default();
        let guard = count.lock();
        let timed = [(); 2].map(|()| spawn_until_blocked(&count, increment_or_time_out));
        let blocking = spawn_until_blocked(&count, increment);
        drop(guard);
        let guard = count.lock();
        clock::expire_deadlines();
        let successes: usize = timed.into_iter().map(Thread::join).sum();
        drop(guard);
        blocking.join();
        assert_total(&count, 1 + successes);
    });
}

/// The timed waiter may be woken, lose, and reserve the lock before it times out.
fn a_timeout_leaves_no_reservation<L: Lock + RawTimedLock>(search: Search) {
    Search { manual_timeouts: true, ..search }.three(|| {
        let count = Arc::<Count<L>>::default();
        let guard = count.lock();
        let timed = spawn_until_blocked(&count, increment_or_time_out);
        drop(guard);
        let guard = count.lock();
        clock::expire_deadlines();
        let successes = timed.join();
        drop(guard);
        assert_total(&count, successes);
    });
}

fn fair_unlocks_race_arrivals<L: Lock + RawFairLock>(search: Search) {
    search.three(|| {
        let count = Arc::<Count<L>>::default();
        let others = [spawn(&count, increment_fairly), spawn(&count, increment)];
        increment_fairly(&count);
        increment_fairly(&count);
        others.into_iter().for_each(Thread::join);
        assert_total(&count, 4);
    });
}

fn a_timeout_races_a_hand_off<L: Lock + RawTimedLock + RawFairLock>(search: Search) {
    search.two(|| {
        let count = Arc::<Count<L>>::default();
        let timed = spawn(&count, increment_or_time_out);
        increment_fairly(&count);
        let successes = timed.join();
        assert_total(&count, 1 + successes);
    });
}

fn a_hand_off_outlives_those_it_was_meant_for<L: Lock + RawTimedLock + RawFairLock>(
    search: Search,
) {
    search.three(|| {
        let count = Arc::<Count<L>>::default();
        let held = count.lock();
        let blocking = spawn(&count, increment);
        let timed = spawn(&count, increment_or_time_out);
        MutexGuard::unlock_fair(held);
        increment_fairly(&count);
        blocking.join();
        let successes = timed.join();
        assert_total(&count, 2 + successes);
    });
}

fn search_for(lock: &str) -> Search {
    match lock {
        "ll_sc" | "mcs" | "peterson" => Search::SHALLOW,
        _ => Search::default(),
    }
}

macro_rules! suite {
    ($id:ident: $module:ident::$lock:ident $promises:tt) => {
        suite!($id, lockwork::$module::$lock, super::search_for(stringify!($id)), $promises);
    };
    ($id:ident, $lock:ty, $search:expr, $promises:tt) => {
        mod $id {
            models!($lock, $search;
                two_threads,
                two_threads_and_one_comes_back,
                try_lock_races_lock,
                three_threads_with_reacquisition_and_try_lock,
            );
            promises!($lock, $search, $promises);
        }
    };
}

macro_rules! promises {
    ($lock:ty, $search:expr, []) => {};
    ($lock:ty, $search:expr, [fair timed $($rest:ident)*]) => {
        models!($lock, $search; a_timeout_races_a_hand_off, a_hand_off_outlives_those_it_was_meant_for);
        promises!($lock, $search, [timed fair $($rest)*]);
    };
    ($lock:ty, $search:expr, [fair $($rest:ident)*]) => {
        models!($lock, $search; fair_unlocks_race_arrivals);
        promises!($lock, $search, [$($rest)*]);
    };
    ($lock:ty, $search:expr, [timed $($rest:ident)*]) => {
        models!($lock, $search;
            a_timeout_races_the_release,
            a_timeout_strands_no_other_waiter,
            two_timeouts_strand_no_other_waiter,
            a_timeout_leaves_no_reservation,
        );
        promises!($lock, $search, [$($rest)*]);
    };
    ($lock:ty, $search:expr, [$other:ident $($rest:ident)*]) => {
        promises!($lock, $search, [$($rest)*]);
    };
}

// Here `AdaptiveLock` has the release that cannot miss, and no recheck timeout, so that no timer
// can hide a lost wake-up.
every_lock!(suite);
suite!(adaptive_on_x86, lockwork::sleep::AdaptiveLock, super::Search { as_x86: true, ..super::Search::SHALLOW }, [fair timed]);

/// The first waiter is back at once, while we are queued behind the second.
#[test]
fn a_waiter_that_declines_a_queue_locks_handoff_is_woken() {
    Search::SHALLOW.three(|| {
        let count = Arc::<Count<lockwork::sleep::QueueLock>>::default();
        let held = count.lock();
        let eager = spawn(&count, |count| (0..2).for_each(|_| increment(count)));
        loom::thread::yield_now();
        let other = spawn(&count, increment);
        loom::thread::yield_now();
        drop(held);
        increment(&count);
        [eager, other].into_iter().for_each(Thread::join);
        assert_total(&count, 4);
    });
}

/// The model fails every other weak compare-and-swap, starting with the first.
#[test]
fn a_spurious_failure_does_not_fail_try_lock() {
    use lockwork::__model::atomic::{AtomicBool, Ordering::Relaxed};
    loom::model(|| {
        let flag = AtomicBool::new(false);
        assert_eq!(flag.compare_exchange_weak(false, true, Relaxed, Relaxed), Err(false));
        let count = Count::<lockwork::spin::LlScLock>::default();
        assert_eq!(try_increment(&count) + try_increment(&count), 2);
        assert_idle(&count);
    });
}
