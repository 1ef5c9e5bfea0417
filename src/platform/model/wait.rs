//! Spin loops that loom can finish: a spinner waits until something that it
//! has read changes, since every round before that would be the same.

use std::sync::Arc;

use super::shadow::Bell;
use super::{SETTINGS, thread};

/// More steps than one thread of a model takes between two writes. A spinner
/// that has yielded this often blocks, so that loom can report the deadlock.
pub(super) const MOST_YIELDS: u32 = 50;

pub fn pause() {
    let yields = if SETTINGS.get().spinners_yield { MOST_YIELDS } else { 0 };
    wait_for_change(yields, &Arc::default(), || false);
}

pub use pause as yield_now;

/// An optional yield changes no state, so a model leaves it out.
pub const YIELD_KEEPS_PRIORITY: bool = false;

/// Loom runs a lock's first try at every possible moment, so further ones show nothing new.
pub fn optional_tries(_wanted: u32) -> u32 {
    0
}

pub fn takes_shortcuts() -> bool {
    !SETTINGS.get().in_depth
}

pub fn shortcut(attempt: impl Fn() -> bool) -> bool {
    takes_shortcuts() && retry_in_model(attempt)
}

pub fn retry_in_model(attempt: impl Fn() -> bool) -> bool {
    while !attempt() {
        pause();
    }
    true
}

pub fn pause_times(_count: u32) {
    pause();
}

/// Returns when another round could go differently, or when `bell` is rung
/// and `interrupted` holds.
pub(super) fn wait_for_change(yields: u32, bell: &Arc<Bell>, interrupted: impl Fn() -> bool) {
    let (watched, misled) = thread::with(|me| {
        me.retrying = core::mem::take(&mut me.misled);
        (core::mem::take(&mut me.watched), me.retrying)
    });
    if watched.is_empty() {
        // The loop waits for something that is not one of our atomics.
        return loom::thread::yield_now();
    }
    let changed = || watched.iter().any(|(atomic, seen)| atomic.version() != *seen);
    let done = || misled || changed() || interrupted();
    for _ in (0..yields).take_while(|_| !done()) {
        loom::thread::yield_now();
    }
    for (atomic, _) in &watched {
        atomic.ring_on_change(bell);
    }
    thread::block_until(bell, done);
}
