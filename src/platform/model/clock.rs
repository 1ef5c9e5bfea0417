//! Time that is the same in every run: a spin ends after one try, every sleep
//! counts as long, and a deadline passes inside `park`, or at the check that `Settings` selects.

use core::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::shadow::{Bell, Shadow};
use super::{SETTINGS, thread};

/// What a stopwatch shows without a sleep: more than a spin, less than a lock's other time limits.
const AWAKE: Duration = Duration::from_micros(100);
/// What each sleep adds: more than any of a lock's time limits.
const SLEEP: Duration = Duration::from_secs(1);

std::thread_local! {
    /// How often any of loom's threads has slept.
    static SLEEPS: Cell<u64> = const { Cell::new(0) };
    /// The most calls of `has_passed` that one of loom's threads has made.
    static MAX_DEADLINE_CHECKS: Cell<usize> = const { Cell::new(0) };
}

pub(super) fn count_sleep() {
    SLEEPS.set(SLEEPS.get() + 1);
}

pub(crate) fn has_passed(_deadline: Instant) -> bool {
    let check_count = thread::with(|me| {
        me.deadline_check_count += 1;
        me.deadline_check_count
    });
    MAX_DEADLINE_CHECKS.set(MAX_DEADLINE_CHECKS.get().max(check_count));
    SETTINGS.get().first_expired_check.is_some_and(|index| check_count > index)
}

/// The most deadline checks that a thread has made since the last call.
pub fn take_max_deadline_checks() -> usize {
    MAX_DEADLINE_CHECKS.take()
}

loom::lazy_static! {
    /// It holds 1 once `expire_deadlines` has been called in this execution.
    static ref EXPIRY: Shadow = Shadow::default();
}

/// Under `Settings::manual_timeouts`, makes every deadline pass at once.
pub fn expire_deadlines() {
    EXPIRY.record(1);
}

/// Blocks until `expire_deadlines` is called, or until `bell` is rung and `is_woken` holds.
pub(super) fn wait_for_expiry(bell: &Arc<Bell>, is_woken: impl Fn() -> bool) {
    EXPIRY.ring_on_change(bell);
    thread::block_until(bell, || EXPIRY.newest() == 1 || is_woken());
}

/// A model's timers have no length.
pub(crate) fn time_until(_deadline: Instant) -> Duration {
    Duration::ZERO
}

pub(crate) fn deadline_after(timeout: Duration) -> Option<Instant> {
    Instant::now().checked_add(timeout)
}

/// Each reading adds 1. Each sleep adds 2^32, which exceeds any of a lock's time limits and is
/// a whole number of the tuner's cycles.
pub(crate) fn ticks() -> u64 {
    let readings = thread::with(|me| {
        me.clock_readings += 1;
        me.clock_readings
    });
    (SLEEPS.get() + 1) << 32 | readings
}

/// Ends the spin at once. One try is enough, since loom runs it at every possible moment.
pub(crate) fn spin(_start: u64, _span: core::ops::Range<u64>) -> u64 {
    u64::MAX
}

#[derive(Clone, Copy)]
pub(crate) struct Stopwatch {
    sleeps_at_start: u64,
}

impl Stopwatch {
    pub(crate) fn start() -> Self {
        Self { sleeps_at_start: SLEEPS.get() }
    }

    pub(crate) fn elapsed(&self) -> Duration {
        AWAKE + SLEEP * (SLEEPS.get() - self.sleeps_at_start) as u32
    }
}
