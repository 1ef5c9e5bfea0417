//! How a waiter spins before it parks.
//!
//! A waiter spins for about as long as parking would cost, unless its recent spins have failed. It
//! either acquires the lock the moment it is free, or backs off; the `tuner` selects which. Before
//! it spins it may yield once, as `yield_throttle` allows.
//!
//! Times are in the ticks of `clock::ticks`, about three to a nanosecond. A count of pause
//! instructions would not do, since their length differs tenfold between CPUs.

mod tuner;
mod yield_throttle;

use core::cell::Cell;

use self::tuner::Strategy;
pub(crate) use self::tuner::count_acquisition;
pub(crate) use self::yield_throttle::{restart_yield_interval, yield_if_due};
use crate::platform::atomic::release_is_plain_store;
use crate::platform::process::per_thread;
use crate::platform::{clock, wait};

/// How long a waiter spins: 15 µs, about what parking and being woken take.
pub(crate) const SPIN_TICKS: u64 = 40_000;

/// The shortest back-off, 0.9 µs, is some ten transfers of a cache line. It suits holders with
/// very short critical sections, which often only poll for what the waiter is about to do.
const MIN_BACKOFF_TICKS: u64 = 2_400;

/// The most consecutive waits that skip their spin. Where spinning always fails, it then costs
/// about 0.1 µs a wait.
const MAX_SKIPPED_SPINS: u8 = 128;

per_thread! {
    static LOCK_SPIN_BUDGET: SpinBudget = SpinBudget::new();
}
per_thread! {
    /// Waits for a signal are often long, and would otherwise use up the budget for locks.
    static SIGNAL_SPIN_BUDGET: SpinBudget = SpinBudget::new();
}

/// Spins for a lock, and returns whether it was acquired. `try_acquire` makes one attempt, and
/// `is_free` says whether that could succeed. Even a wait that skips its spin makes an attempt.
#[inline]
pub(crate) fn spin_for_lock(is_free: impl Fn() -> bool, try_acquire: impl Fn() -> bool) -> bool {
    let spin = || match tuner::select_strategy() {
        Strategy::Eager => spin_until(|| is_free() && try_acquire()),
        // Testing first would fetch the cache line twice, and lose it to the holder in between.
        Strategy::BackOff => {
            // The upper limit leaves time for several attempts.
            let backoff_ticks = tuner::get_batch_ticks().clamp(MIN_BACKOFF_TICKS, SPIN_TICKS / 4);
            spin_after_pause(backoff_ticks, &try_acquire)
        }
    };
    let result = LOCK_SPIN_BUDGET.try_with(|budget| budget.run_spin(spin));
    result.ok().flatten().unwrap_or_else(&try_acquire)
}

/// Spins briefly, until `has_signal` returns true.
pub(crate) fn spin_for_signal(has_signal: impl Fn() -> bool) {
    let _ = SIGNAL_SPIN_BUDGET.try_with(|budget| budget.run_spin(|| spin_until(has_signal)));
}

/// Spins briefly, and returns whether `attempt` succeeded.
#[inline]
pub(crate) fn spin_until(attempt: impl Fn() -> bool) -> bool {
    spin_after_pause(0, attempt)
}

/// If releases are plain stores, waits long enough for one in progress to become visible, and
/// returns true. It may have overwritten the waiter's flag, and a recheck now is much quicker than
/// one after the recheck timeout.
pub(crate) fn wait_for_pending_release() -> bool {
    let may_miss = release_is_plain_store() && wait::optional_tries(1) > 0;
    if may_miss {
        clock::spin(clock::ticks(), 0..MIN_BACKOFF_TICKS / 2);
    }
    may_miss
}

/// After the first pause, each is an eighth of the wait so far. That bounds both the delay after a
/// release and the traffic during a long hold.
#[inline]
fn spin_after_pause(first_pause_ticks: u64, attempt: impl Fn() -> bool) -> bool {
    // Under Miri a spin would take seconds.
    if cfg!(miri) {
        return attempt();
    }
    let start = clock::ticks();
    let mut elapsed = clock::spin(start, 0..first_pause_ticks);
    while !attempt() {
        if elapsed >= SPIN_TICKS {
            return false;
        }
        elapsed = clock::spin(start, elapsed..(elapsed + elapsed / 8 + 1).min(SPIN_TICKS));
    }
    true
}

/// Decides whether a thread spins at all.
///
/// A spin that succeeds saves two system calls. But it fails behind a long hold, and is harmful if
/// the holder needs the spinner's core. So each failed spin doubles the number of waits that skip
/// theirs, and a success resets that number.
struct SpinBudget {
    remaining_skips: Cell<u8>,
    skips_after_failure: Cell<u8>,
}

impl SpinBudget {
    const fn new() -> Self {
        Self { remaining_skips: Cell::new(0), skips_after_failure: Cell::new(0) }
    }

    /// Returns whether `spin` succeeded, or `None` if this wait skips it.
    #[inline]
    fn run_spin(&self, spin: impl FnOnce() -> bool) -> Option<bool> {
        if self.remaining_skips.get() > 0 {
            self.remaining_skips.update(|skips| skips - 1);
            return None;
        }
        let has_succeeded = spin();
        if has_succeeded {
            self.skips_after_failure.set(0);
        } else {
            self.remaining_skips.set(self.skips_after_failure.get());
            self.skips_after_failure
                .update(|skips| skips.saturating_mul(2).clamp(1, MAX_SKIPPED_SPINS));
        }
        Some(has_succeeded)
    }
}
