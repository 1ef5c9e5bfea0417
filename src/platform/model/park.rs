//! A model of a futex with one waiter. An unpark that finds nobody is forgotten.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::atomic::Ordering::Relaxed;
use super::atomic::{AtomicU32, release_is_plain_store};
use super::shadow::{Bell, Shadow};
use super::{SETTINGS, clock, model_has_failed, thread, wait};
pub use crate::platform::WakeReason;

pub struct Address(Arc<Shadow>);

impl Address {
    pub fn of(word: &AtomicU32) -> Self {
        Self(word.shadow.clone())
    }
}

pub fn park(
    word: &AtomicU32,
    expected: u32,
    deadline: Option<Instant>,
    recheck_timeout: Option<Duration>,
) -> WakeReason {
    // An update that declines is a load that cannot be stale.
    while word.try_update(Relaxed, Relaxed, |_| None) == Err(expected) {
        clock::count_sleep();
        thread::with(|me| me.is_rechecking = false);
        let bell: Arc<Bell> = Arc::default();
        word.shadow.set_sleeper(Some(bell.clone()));
        let woken = || !word.shadow.has_sleeper();
        let expiry = if deadline.is_some() && SETTINGS.get().manual_timeouts {
            clock::wait_for_expiry(&bell, woken);
            WakeReason::DeadlinePassed
        } else if deadline.is_some() {
            time_out(woken);
            WakeReason::DeadlinePassed
        } else if recheck_timeout.is_some() && release_is_plain_store() {
            // Only a release by a plain store may rely on a recheck timeout. In other models none
            // expires, since it could hide a lost wake-up. It expires only once something has
            // changed, because otherwise the waiter would park again at once.
            thread::with(|me| me.watch_only_latest_reads_but(&word.shadow));
            wait::wait_for_change(0, &bell, woken);
            WakeReason::RecheckDue
        } else {
            thread::block_until(&bell, woken);
            WakeReason::Unparked
        };
        if word.shadow.set_sleeper(None).is_some() {
            thread::with(|me| me.is_rechecking = expiry == WakeReason::RecheckDue);
            return expiry;
        }
        if word.shadow.newest() != u64::from(expected) {
            break;
        }
    }
    WakeReason::Unparked
}

/// Times out at once. Loom runs the caller's next step at every possible moment, so this
/// covers every moment at which the deadline could pass.
fn time_out(woken: impl Fn() -> bool) {
    let is_repeat = thread::with(|me| core::mem::replace(&mut me.had_deadline, true));
    if (is_repeat && !SETTINGS.get().in_depth) || SETTINGS.get().late_timeouts {
        // From its second timeout on, a user's thread lets the others go first,
        // or a loop of timed waits would never end.
        (0..wait::MOST_YIELDS).take_while(|_| !woken()).for_each(|_| loom::thread::yield_now());
    }
}

pub fn unpark(address: Address) {
    if let Some(bell) = address.0.set_sleeper(None).filter(|_| !model_has_failed()) {
        bell.ring();
    }
}

pub fn record_park() {}

pub fn record_recheck_exit(_was_missed: bool) {}
