//! The policy of the locks that let running threads overtake waiters: `AdaptiveLock` and `RwLock`.
//!
//! A waiter that has lost races for 0.5 ms is *starving*, and reserves the lock. A thread has
//! *priority*, which means that it ignores a reservation, if it is starving or has just received
//! `Signal::Wake`. A try ignores a reservation that has made tries fail for 20 ms.

use core::cell::Cell;
use core::ptr;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::backoff::{self, SPIN_TICKS};
use crate::platform::clock;
use crate::platform::process::select_for_loom;
use crate::waiters::{ParkDecision, Signal, Wait};

/// How long a waiter loses races before it reserves the lock, in ticks: about 0.5 ms. A reserved
/// lock is idle while that waiter wakes, for some 20 µs, so reserving costs about 4% of the time.
const STARVATION_TIMEOUT: u64 = select_for_loom(SPIN_TICKS as usize, 1_400_000) as u64;

/// How long one reservation makes tries fail, in ticks: about 20 ms. That is several time slices,
/// since a thread that keeps trying may be the one that occupies the waiter's core.
const TRY_LOCK_BYPASS_TIMEOUT: usize = select_for_loom(SPIN_TICKS as usize, 56_000_000);

/// Fewer ticks than any try takes.
const TICKS_PER_FAILED_TRY: usize = 16;

/// For a thread whose first spin has failed: parks and spins in turn, and returns whether the lock was
/// acquired before the deadline of `wait`. The caller must finish `wait` in either case.
///
/// The closures are `spin_acquire(park_token, has_priority)`, and
/// `validate(park_token, is_starving, is_head_recheck)` as for [`Wait::park`].
#[inline]
pub(super) fn acquire_or_time_out(
    wait: &mut Wait,
    spin_acquire: impl Fn(&Cell<u32>, bool) -> bool,
    validate: impl Fn(&Cell<u32>, bool, bool) -> ParkDecision,
) -> bool {
    let mut timer = StarvationTimer::default();
    let mut is_starving = false;
    loop {
        let validate =
            |token: &Cell<u32>, is_head_recheck| validate(token, is_starving, is_head_recheck);
        let is_woken = match wait.park(validate, |_| backoff::wait_for_pending_release()) {
            Some(Signal::Handoff) => return true,
            Some(signal) => signal == Signal::Wake,
            None => return false,
        };
        if spin_acquire(&wait.park_token, is_woken || is_starving) {
            return true;
        }
        is_starving |= is_woken && timer.record_lost_race();
    }
}

/// Measures how long one waiter has been losing races. Its first sleep does not count, since that
/// may be spent behind other waiters.
#[derive(Default)]
struct StarvationTimer {
    lost_race_count: u64,
    first_loss_tick: u64,
}

impl StarvationTimer {
    /// Returns whether the waiter is now starving.
    fn record_lost_race(&mut self) -> bool {
        let now = clock::ticks();
        if self.lost_race_count == 0 {
            self.first_loss_tick = now;
        }
        self.lost_race_count += 1;
        // The count substitutes for a clock that does not advance.
        let elapsed = now.wrapping_sub(self.first_loss_tick).max(self.lost_race_count * SPIN_TICKS);
        elapsed >= STARVATION_TIMEOUT
    }
}

/// The tick at which a try first found `lock` free but reserved, or 0 if none has since the
/// reservation began. A lock has no space for it. It orders no memory, and if two locks share an
/// entry, tries only fail for a longer or shorter time while a waiter has no CPU.
fn get_bypass_timer<Lock>(lock: &Lock) -> &'static AtomicUsize {
    /// A prime, so that locks at any stride spread out.
    const ENTRY_COUNT: usize = select_for_loom(1, 61);
    static BYPASS_TIMERS: [AtomicUsize; ENTRY_COUNT] = [const { AtomicUsize::new(0) }; _];
    &BYPASS_TIMERS[ptr::from_ref(lock).addr() % BYPASS_TIMERS.len()]
}

/// Call this before a waiter sets a flag that makes tries on `lock` fail.
pub(super) fn reset_bypass_timer<Lock>(lock: &Lock) {
    get_bypass_timer(lock).store(0, Relaxed);
}

/// For a try on `lock` that only a reservation blocks: whether it may ignore the reservation.
///
/// A try cannot sleep, so it fails until this reservation has lasted `TRY_LOCK_BYPASS_TIMEOUT`.
/// Without that limit, a loop of tries would fail for as long as the waiter has no CPU.
pub(super) fn try_bypass<Lock>(lock: &Lock) -> bool {
    let is_due = is_bypass_due(lock);
    if is_due {
        // A reservation that begins in another copy of the library does not reset this timer.
        reset_bypass_timer(lock);
    }
    is_due
}

/// Whether the next try may ignore the reservation of `lock`. It counts as a failed try, so that a
/// loop on `is_locked` ends as a loop of tries does.
#[cold]
pub(super) fn is_bypass_due<Lock>(lock: &Lock) -> bool {
    let timer = get_bypass_timer(lock);
    let start = timer.load(Relaxed);
    let now = clock::ticks() as usize;
    // Another core's clock may be slightly ahead of this one's.
    let elapsed = now.wrapping_sub(start).cast_signed().unsigned_abs();
    // Each failed try counts as a few ticks, which substitutes for a clock that does not advance.
    let new_start = if start == 0 { now } else { start.wrapping_sub(TICKS_PER_FAILED_TRY) };
    let _ = timer.compare_exchange(start, new_start | 1, Relaxed, Relaxed);
    start != 0 && elapsed >= TRY_LOCK_BYPASS_TIMEOUT
}
