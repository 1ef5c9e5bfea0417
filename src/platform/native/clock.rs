//! Time. A clock may stand still, as under a simulator, or be absent, as on WebAssembly. So
//! only a wait with a deadline may depend on it.

use core::ops::Range;
use std::time::{Duration, Instant};

/// Where there is no clock, `std` panics when it is read.
pub(crate) const EXISTS: bool = !cfg!(all(target_family = "wasm", target_os = "unknown"));

/// No CPU takes fewer ticks for a pause and a reading of the clock.
const TICKS_PER_PAUSE: u64 = 32;

#[inline]
pub(crate) fn has_passed(deadline: Instant) -> bool {
    Instant::now() >= deadline
}

/// The time that remains until `deadline`, or zero if it has passed.
#[inline]
pub(crate) fn time_until(deadline: Instant) -> Duration {
    deadline.saturating_duration_since(Instant::now())
}

/// The end of a timeout that starts now, or `None` if no clock reaches it.
#[inline]
pub(crate) fn deadline_after(timeout: Duration) -> Option<Instant> {
    if timeout == Duration::MAX { None } else { Instant::now().checked_add(timeout) }
}

/// A cheap count that all threads share, and that rises two to four times a nanosecond on
/// most machines. It may jump or stand still, so only tuning may depend on it.
#[inline]
pub(crate) fn ticks() -> u64 {
    cfg_select! {
        all(target_arch = "x86_64", not(miri), not(target_env = "sgx")) => {
            // SAFETY: every x86-64 CPU has the instruction, and it touches no memory.
            unsafe { core::arch::x86_64::_rdtsc() }
        }
        any(miri, all(target_family = "wasm", target_os = "unknown")) => 0,
        // Unlike an `Instant`, the wall clock has an origin that needs no static.
        _ => std::time::UNIX_EPOCH.elapsed().map_or(0, |time| (3 * time.as_nanos()) as u64),
    }
}

/// Spins, touching no shared memory, through `span` of the ticks since `start`. Returns the
/// ticks since `start`. If the clock does not move, a count of pauses ends the spin.
#[inline]
pub(crate) fn spin(start: u64, span: Range<u64>) -> u64 {
    for _ in span.clone().step_by(TICKS_PER_PAUSE as usize) {
        core::hint::spin_loop();
        let elapsed = ticks().wrapping_sub(start);
        if elapsed >= span.end {
            return elapsed;
        }
    }
    span.end
}

/// Where there is no clock, it always shows zero.
#[derive(Clone, Copy)]
pub(crate) struct Stopwatch(Option<Instant>);

impl Stopwatch {
    #[inline]
    pub(crate) fn start() -> Self {
        Self(EXISTS.then(Instant::now))
    }

    #[inline]
    pub(crate) fn elapsed(&self) -> Duration {
        self.0.map_or(Duration::ZERO, |start| start.elapsed())
    }
}
