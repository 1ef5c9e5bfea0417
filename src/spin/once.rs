//! The flag under a cell that is initialized once. It knows nothing of the value.

use super::Relax;
use super::relax::{Backoff, retry};
use crate::platform::atomic::AtomicU8;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::const_fn;

/// No initializer runs, and none has succeeded.
const INCOMPLETE: u8 = 0;
/// One thread runs its initializer. Only that thread changes the state now.
const RUNNING: u8 = 1;
/// An initializer has succeeded. The state never changes again.
const COMPLETE: u8 = 2;
/// An initializer has panicked. The state never changes again.
const POISONED: u8 = 3;

pub(crate) struct OnceFlag(AtomicU8);

impl OnceFlag {
    const_fn! {
        pub(crate) fn new(is_complete: bool) -> Self {
            Self(AtomicU8::new(if is_complete { COMPLETE } else { INCOMPLETE }))
        }
    }

    /// If so, all that the initializer did is visible.
    #[inline]
    pub(crate) fn is_complete(&self) -> bool {
        self.state() == COMPLETE
    }

    /// Runs `initialize`, alone, unless another initializer succeeds first. After
    /// `Ok` the flag is complete; after `Err` the next caller may try.
    #[inline]
    #[track_caller]
    pub(crate) fn call<E>(&self, initialize: impl FnOnce() -> Result<(), E>) -> Result<(), E> {
        if !self.try_start() && !self.start_contended() {
            return Ok(());
        }
        let mut running = Running { flag: self, outcome: POISONED };
        let result = initialize();
        running.outcome = if result.is_ok() { COMPLETE } else { INCOMPLETE };
        result
    }

    #[inline]
    fn try_start(&self) -> bool {
        // Acquire pairs with the Release in `Running::drop`, of an initializer that failed.
        self.0.compare_exchange(INCOMPLETE, RUNNING, Acquire, Relaxed).is_ok()
    }

    /// Returns whether it is our turn to initialize. If not, the flag is complete.
    #[cold]
    #[track_caller]
    fn start_contended(&self) -> bool {
        while !self.poll() {
            if self.try_start() {
                return true;
            }
        }
        false
    }

    /// Waits while an initializer runs. Returns whether the flag is complete.
    #[inline]
    #[track_caller]
    pub(crate) fn poll(&self) -> bool {
        self.wait_while(|state| state == RUNNING) == COMPLETE
    }

    /// Waits until the flag is complete.
    #[inline]
    #[track_caller]
    pub(crate) fn wait(&self) {
        self.wait_while(|state| matches!(state, INCOMPLETE | RUNNING));
    }

    #[inline]
    #[track_caller]
    fn wait_while(&self, is_pending: impl Fn(u8) -> bool) -> u8 {
        let settled = || Some(self.state()).filter(|&state| !is_pending(state));
        let state = settled().unwrap_or_else(|| retry(Backoff::relax, settled));
        assert!(state != POISONED, "this Once or LazyLock is poisoned: its initializer panicked");
        state
    }

    #[inline]
    fn state(&self) -> u8 {
        // Acquire pairs with the Release in `Running::drop`.
        self.0.load(Acquire)
    }
}

/// Ends the state `RUNNING`, also when the initializer unwinds.
struct Running<'a> {
    flag: &'a OnceFlag,
    outcome: u8,
}

impl Drop for Running<'_> {
    #[inline]
    fn drop(&mut self) {
        // Release pairs with the Acquires in `state` and `try_start`.
        self.flag.0.store(self.outcome, Release);
    }
}
