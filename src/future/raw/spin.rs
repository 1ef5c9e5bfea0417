//! A brief spin before a task queues, at locks where that has lately succeeded.
//!
//! A holder that is running usually releases within a microsecond. One that is suspended does not, and
//! it may need the spinner's thread to run at all.

use core::sync::atomic::{AtomicU8, Ordering::Relaxed};

use crate::platform::{clock, wait};

/// How long a task spins, in the ticks of `clock::ticks`: about 2 µs.
const SPIN_TICKS: u64 = 6_000;

/// The first pause, about 0.3 µs, which each later one doubles. It leaves the cache line to a holder that
/// locks again at once. With a third of it, such tasks run at half the speed.
const FIRST_PAUSE_TICKS: u64 = 800;

/// What a failed spin adds to a lock's penalty. Each wait that skips its spin subtracts 1.
const FAILURE_PENALTY: u8 = 64;

/// From this penalty on, which takes two failures in a row, one wait in `FAILURE_PENALTY` spins.
const SKIP_THRESHOLD: u8 = 2 * FAILURE_PENALTY;

/// What one attempt of a spin has found.
#[derive(PartialEq)]
pub(super) enum Attempt {
    Succeeded,
    Held,
    /// The lock is kept for a waiter, so spinning cannot help.
    Reserved,
}

/// A lock's record of its recent spins. It orders no memory, and racing updates may be lost.
pub(super) struct SpinPenalty(AtomicU8);

impl SpinPenalty {
    pub(super) const fn new() -> Self {
        Self(AtomicU8::new(0))
    }

    /// Repeats `attempt` for a limited time, and returns whether it has succeeded.
    #[inline]
    pub(super) fn spin(&self, mut attempt: impl FnMut() -> Attempt) -> bool {
        let mut result = attempt();
        if result != Attempt::Held || wait::optional_tries(1) == 0 || cfg!(miri) {
            return result == Attempt::Succeeded;
        }
        let penalty = self.0.load(Relaxed);
        if penalty >= SKIP_THRESHOLD {
            self.0.store(penalty - 1, Relaxed);
            return false;
        }
        // After a failure, a short spin is enough to show whether holders are running again.
        let limit = if penalty == 0 { SPIN_TICKS } else { 2 * FIRST_PAUSE_TICKS };
        let start = clock::ticks();
        let mut elapsed = 0;
        while result == Attempt::Held && elapsed < limit {
            elapsed = clock::spin(start, elapsed..(2 * elapsed).max(FIRST_PAUSE_TICKS));
            result = attempt();
        }
        match result {
            Attempt::Succeeded if penalty != 0 => self.0.store(0, Relaxed),
            Attempt::Held => self.0.store(penalty + FAILURE_PENALTY, Relaxed),
            _ => {}
        }
        result == Attempt::Succeeded
    }
}
