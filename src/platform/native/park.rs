//! Sleeping on a word until another thread unparks it. The token of `std::thread::park` is never
//! accessed.

use std::time::{Duration, Instant};

use super::atomic::AtomicU32;
use super::atomic::Ordering::Relaxed;
use super::clock::{self, Stopwatch};
use super::{errno, futex};
pub(crate) use crate::platform::WakeReason;

/// The address of a word. Unparking it is harmless even after the word has been freed, since every
/// waiter tolerates spurious wake-ups.
pub(crate) struct Address(*const u32);

impl Address {
    #[inline]
    pub(crate) fn of(word: &AtomicU32) -> Self {
        Self(word.as_ptr())
    }
}

/// Sleeps while `word` holds `expected`, until `deadline` passes or `recheck_timeout` expires. The
/// thread that changes `word` must call [`unpark`]. It orders no memory.
///
/// The system measures `recheck_timeout`, so it expires even if the program's clock does not advance.
pub(crate) fn park(
    word: &AtomicU32,
    expected: u32,
    deadline: Option<Instant>,
    mut recheck_timeout: Option<Duration>,
) -> WakeReason {
    let _errno = errno::keep();
    while word.load(Relaxed) == expected {
        let remaining = deadline.map(clock::time_until);
        if remaining == Some(Duration::ZERO) {
            return WakeReason::DeadlinePassed;
        }
        let timeout = remaining.into_iter().chain(recheck_timeout).min();
        let stopwatch = recheck_timeout.map(|_| Stopwatch::start());
        if futex::wait(word, expected, timeout) && timeout == recheck_timeout {
            return WakeReason::RecheckDue;
        }
        recheck_timeout = recheck_timeout
            .zip(stopwatch)
            .map(|(timeout, stopwatch)| timeout.saturating_sub(stopwatch.elapsed()));
    }
    WakeReason::Unparked
}

/// Wakes the thread that sleeps on `address`, if there is one.
pub(crate) fn unpark(address: Address) {
    let _errno = errno::keep();
    futex::wake(address.0);
}

#[cfg(lockwork_torture)]
pub(crate) use super::torture::{record_park, record_recheck_exit};

/// Lets the torture run count a park.
#[cfg(not(lockwork_torture))]
#[inline]
pub(crate) fn record_park() {}

/// Lets the torture run count a park that a recheck timeout ended, if a release `was_missed`.
#[cfg(not(lockwork_torture))]
#[inline]
pub(crate) fn record_recheck_exit(_was_missed: bool) {}
