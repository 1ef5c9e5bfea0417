//! When a thread that finds a lock held yields its core.
//!
//! Where threads outnumber cores, a thread that never yields keeps its core for a whole time slice,
//! and then waits for those of all other threads. Yielding makes them alternate. But each yield
//! costs a context switch, so yields are throttled. And beside a busy thread that takes no lock, a
//! yield loses a time slice. So only a thread that keeps contending yields, and a slow yield disables
//! all yielding for a while.

use core::cell::Cell;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crossbeam_utils::CachePadded;

use crate::platform::process::per_thread;
use crate::platform::{clock, wait};

/// This file counts in units of 2¹⁰ ticks, about a third of a microsecond, so that 32 bits last for
/// minutes.
const UNIT_BITS: u32 = 10;

/// The least time between two yields of one thread: about 50 µs. At 20 µs, threads that poll for
/// their turn run twice as fast, but holds of medium length lose up to an eighth.
const YIELD_INTERVAL: u32 = 128;

/// A thread *keeps contending* if its waits begin at most this far apart, about 50 µs, for a whole
/// `YIELD_INTERVAL`. Any other thread may be mostly idle, and then has no core to give up.
const MAX_WAIT_GAP: u32 = 128;

/// For `CONTENTION_MEMORY` after that, its waits may be about 0.8 ms apart. Busy threads have such
/// gaps, as when their holds interleave. If those stopped their yields, one yield would soon be slow,
/// and the worst waits would grow from under 1 ms to over 10.
const MAX_RECENT_WAIT_GAP: u32 = 2000;

/// About 40 ms, which outlasts the time slices of several other threads.
const CONTENTION_MEMORY: u32 = 100_000;

/// A yield that takes about 1 ms shows that threads which never yield compete for the core.
const SLOW_YIELD: u32 = 2560;

/// After a slow yield, yielding is disabled for this many times as long. So slow yields take a tenth
/// of the time at most.
const DISABLE_FACTOR: u32 = 10;

/// About a second. The clock may jump, or the process be stopped, during a yield.
const MAX_DISABLED_TIME: u32 = 1000 * SLOW_YIELD;

/// It is for the whole process, or each thread would lose a time slice to learn the same. It orders
/// no memory.
static YIELD_DISABLED_UNTIL: CachePadded<AtomicU32> = CachePadded::new(AtomicU32::new(0));

struct Throttle {
    /// When this thread last let others run, or began to contend.
    interval_start: Cell<u32>,
    last_wait: Cell<u32>,
    /// When it was last found to keep contending.
    last_contention: Cell<u32>,
}

per_thread! {
    static THROTTLE: Throttle = Throttle::new();
}

impl Throttle {
    const fn new() -> Self {
        Self {
            interval_start: Cell::new(0),
            last_wait: Cell::new(0),
            last_contention: Cell::new(0),
        }
    }

    /// Records a contended wait at `now`, and returns whether a yield is due.
    #[inline]
    fn record_wait(&self, now: u32) -> bool {
        let gap = now.wrapping_sub(self.last_wait.replace(now));
        let has_contended = now.wrapping_sub(self.last_contention.get()) <= CONTENTION_MEMORY;
        if gap > if has_contended { MAX_RECENT_WAIT_GAP } else { MAX_WAIT_GAP } {
            self.interval_start.set(now);
        }
        let is_due = now.wrapping_sub(self.interval_start.get()) >= YIELD_INTERVAL;
        if is_due && gap <= MAX_WAIT_GAP {
            self.last_contention.set(now);
        }
        is_due
    }
}

#[inline]
fn get_time() -> u32 {
    (clock::ticks() >> UNIT_BITS) as u32
}

/// Call this when a wait begins. It yields if that is due, and the lock `is_held`.
#[inline]
pub(crate) fn yield_if_due(is_held: impl FnOnce() -> bool) {
    if !wait::YIELD_KEEPS_PRIORITY {
        return;
    }
    let start = get_time();
    let is_due = THROTTLE.try_with(|throttle| throttle.record_wait(start)).unwrap_or(false);
    if is_due && !is_yield_disabled(start) && is_held() {
        wait::yield_now();
        let elapsed = restart_yield_interval().wrapping_sub(start);
        if elapsed > SLOW_YIELD {
            let disabled_time = elapsed.saturating_mul(DISABLE_FACTOR).min(MAX_DISABLED_TIME);
            YIELD_DISABLED_UNTIL.store(get_time().wrapping_add(disabled_time), Relaxed);
        }
    }
}

#[inline]
fn is_yield_disabled(now: u32) -> bool {
    let disabled_until = YIELD_DISABLED_UNTIL.load(Relaxed);
    disabled_until != 0 && disabled_until.wrapping_sub(now) <= MAX_DISABLED_TIME
}

/// Records that this thread has just let others run, and returns the time.
pub(crate) fn restart_yield_interval() -> u32 {
    let now = get_time();
    let _ = THROTTLE.try_with(|throttle| {
        throttle.interval_start.set(now);
        throttle.last_wait.set(now);
    });
    now
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: u32 = 1_000_000;

    /// The index of the first of 1,000 waits at which a yield is due. They are `gap` apart.
    fn find_first_yield(throttle: &Throttle, start: u32, gap: u32) -> Option<u32> {
        (0..1000).find(|index| throttle.record_wait(start + index * gap))
    }

    #[test]
    fn a_yield_is_due_only_after_a_whole_interval_of_contention() {
        assert_eq!(find_first_yield(&Throttle::new(), START, 1), Some(YIELD_INTERVAL));
        assert_eq!(find_first_yield(&Throttle::new(), START, MAX_WAIT_GAP + 1), None);
    }

    #[test]
    fn recent_contention_allows_longer_gaps_for_a_while() {
        let find_after_contention = |delay, gap| {
            let throttle = Throttle::new();
            find_first_yield(&throttle, START, 1);
            find_first_yield(&throttle, START + YIELD_INTERVAL + delay, gap)
        };
        assert_eq!(find_after_contention(CONTENTION_MEMORY / 2, MAX_RECENT_WAIT_GAP), Some(1));
        assert_eq!(find_after_contention(CONTENTION_MEMORY / 2, MAX_RECENT_WAIT_GAP + 1), None);
        assert_eq!(find_after_contention(CONTENTION_MEMORY + 1, MAX_WAIT_GAP + 1), None);
    }
}
