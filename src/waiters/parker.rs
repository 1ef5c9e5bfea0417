//! The word on which one thread sleeps, and the signals that end its sleep.

use std::time::{Duration, Instant};

use crate::diagnostics::Hooks;
use crate::platform::atomic::AtomicU32;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::park::{self, Address, WakeReason};

const EMPTY: u32 = 0;
/// The thread sleeps, or is about to, so a signal must be followed by an `unpark`.
const PARKED: u32 = 1;

/// Why a waiter has been dequeued. Each waiter receives at most one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Signal {
    /// It must try again. That grants no priority, and a failure does not count as a lost race.
    Retry = 2,
    /// The lock has been released for it, though a running thread may acquire it first.
    Wake,
    /// It now holds the lock.
    Handoff,
}

/// Holds `EMPTY`, `PARKED` or a [`Signal`].
#[derive(Default)]
pub(crate) struct Parker(AtomicU32);

impl Parker {
    /// Whether a signal has arrived. It orders no memory.
    #[inline]
    pub(crate) fn has_signal(&self) -> bool {
        self.0.load(Relaxed) > PARKED
    }

    /// Sleeps until a signal arrives, `deadline` passes or `recheck_timeout` expires.
    ///
    /// A signal may arrive between the enqueuing and the sleep. The swap in `send` decides that
    /// race: it either makes the exchange here fail, or reads `PARKED`.
    pub(crate) fn sleep(
        &self,
        deadline: Option<Instant>,
        recheck_timeout: Option<Duration>,
    ) -> WakeReason {
        Hooks::falling_asleep();
        match self.0.compare_exchange(EMPTY, PARKED, Relaxed, Relaxed) {
            Ok(_) | Err(PARKED) => park::park(&self.0, PARKED, deadline, recheck_timeout),
            Err(_) => WakeReason::Unparked,
        }
    }

    /// Returns the signal of a thread that has been dequeued, and sleeps until it arrives.
    pub(crate) fn wait_for_signal(&self) -> Signal {
        loop {
            // Acquire pairs with the Release in `send`.
            let state = self.0.load(Acquire);
            let signals = [Signal::Retry, Signal::Wake, Signal::Handoff];
            match signals.into_iter().find(|&signal| signal as u32 == state) {
                Some(signal) => return signal,
                None => self.sleep(None, None),
            };
        }
    }

    /// Discards the signal, so that the parker can receive another. It may discard a second one too, so
    /// the thread must then check under a lock what it waits for.
    pub(crate) fn reset(&self) {
        self.0.store(EMPTY, Relaxed);
    }

    /// Call this with the queues unlocked, or the woken thread could preempt their holder.
    ///
    /// # Safety
    ///
    /// `parker` must live until its thread reads `signal`. It may be freed right after that.
    pub(crate) unsafe fn send(parker: *const Self, signal: Signal) {
        // SAFETY: `parker` lives until the swap, which is the last access to it.
        let state = unsafe { &(*parker).0 };
        let address = Address::of(state);
        // Release pairs with the Acquire in `wait_for_signal`.
        if state.swap(signal as u32, Release) == PARKED {
            park::unpark(address);
        }
    }
}
