//! One-time initialization, in one byte.
//!
//! The byte holds an [`OnceState`], and `PARKED` if threads may be asleep:
//!
//! ```text
//! New ──► InProgress ──► Done
//!           ▲    │
//!           │    ▼
//!          Poisoned
//! ```
//!
//! Invariants:
//! 1. Only the thread that set `InProgress` leaves that state.
//! 2. `PARKED` is set while anybody sleeps. Only the end of a closure clears it,
//!    and wakes them all. Starting a closure keeps it, since threads in `wait` may
//!    be asleep already.

use core::fmt;

use crate::platform::atomic::AtomicU8;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::const_fn;
use crate::waiters::{ParkDecision, QueueFinder, QueueName, Wait};

const PARKED: u8 = 1 << 2;

/// A queue for each state in which threads park, in the order of [`OnceState`]. Only a queue's head
/// waiter rechecks, so all its waiters must wait for the same change.
const WAITER_QUEUES: [QueueName; 3] =
    [QueueName("Once, new"), QueueName("Once, poisoned"), QueueName("Once, in progress")];

/// Runs one closure to completion, however many threads call it. The others
/// sleep meanwhile, and then see all that it did.
///
/// One byte. Once it is done, a call costs one load. A closure that panics
/// *poisons* it, and one that calls or waits for its own `Once` deadlocks.
///
/// If the closure makes a value, choose [`std::sync::OnceLock`].
///
/// ```
/// use lockwork::sync::Once;
///
/// static SET_UP: Once = Once::new();
///
/// let mut runs = 0;
/// SET_UP.call_once(|| runs += 1);
/// SET_UP.call_once(|| runs += 1);
/// assert_eq!(runs, 1);
/// ```
#[derive(Default)]
pub struct Once {
    byte: AtomicU8,
    queues: QueueFinder,
}

/// How far a [`Once`] has got.
///
/// ```
/// # use lockwork::sync::{Once, OnceState};
/// let once = Once::new();
/// once.call_once(|| assert_eq!(once.state(), OnceState::InProgress));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnceState {
    /// No closure has started.
    New,
    /// The last closure panicked.
    Poisoned,
    /// A closure is running.
    InProgress,
    /// A closure has returned.
    Done,
}

/// What a caller does on finding the `Once` poisoned.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OnPoison {
    Panic,
    Ignore,
}

impl Once {
    const_fn! {
        /// A `Once` that has run nothing.
        ///
        /// ```
        /// static SET_UP: lockwork::sync::Once = lockwork::sync::Once::new();
        /// ```
        #[inline]
        pub fn new() -> Self {
            Self { byte: AtomicU8::new(OnceState::New as u8), queues: QueueFinder::new() }
        }
    }

    const_fn! {
        /// A `Once` that is done already.
        ///
        /// ```
        /// lockwork::sync::Once::new_completed().call_once(|| unreachable!());
        /// ```
        #[inline]
        pub fn new_completed() -> Self {
            Self { byte: AtomicU8::new(OnceState::Done as u8), queues: QueueFinder::new() }
        }
    }

    /// The state. Any but `Done` may be out of date at once.
    ///
    /// ```
    /// # use lockwork::sync::{Once, OnceState};
    /// assert_eq!(Once::new().state(), OnceState::New);
    /// ```
    #[inline]
    pub fn state(&self) -> OnceState {
        OnceState::from_byte(self.load())
    }

    /// Whether a closure has returned. If so, all that it did is visible.
    ///
    /// ```
    /// assert!(!lockwork::sync::Once::new().is_completed());
    /// ```
    #[inline]
    pub fn is_completed(&self) -> bool {
        self.load() == OnceState::Done as u8
    }

    /// Runs `f` unless another closure has run, and returns when one has.
    ///
    /// # Panics
    ///
    /// If the `Once` is poisoned, or becomes so during the wait.
    ///
    /// ```
    /// let once = lockwork::sync::Once::new();
    /// once.call_once(|| println!("only this"));
    /// assert!(once.is_completed());
    /// ```
    #[inline]
    #[track_caller]
    pub fn call_once<F>(&self, f: F)
    where
        F: FnOnce(),
    {
        if !self.is_completed() {
            self.call(OnPoison::Panic, |_| f());
        }
    }

    /// As [`call_once`](Self::call_once), but runs `f` on a poisoned `Once` too.
    /// `f` is told whether that was `New` or `Poisoned`.
    ///
    /// ```
    /// let once = lockwork::sync::Once::new();
    /// std::panic::catch_unwind(|| once.call_once(|| panic!("no disk"))).unwrap_err();
    /// once.call_once_force(|state| assert!(state.is_poisoned()));
    /// assert!(once.is_completed());
    /// ```
    #[inline]
    pub fn call_once_force<F>(&self, f: F)
    where
        F: FnOnce(OnceState),
    {
        if !self.is_completed() {
            self.call(OnPoison::Ignore, f);
        }
    }

    /// Sleeps until another thread's closure has returned.
    ///
    /// # Panics
    ///
    /// If the `Once` is poisoned, or becomes so during the wait.
    ///
    /// ```
    /// # use lockwork::sync::Once;
    /// static LOADED: Once = Once::new();
    /// std::thread::spawn(|| LOADED.call_once(|| ()));
    /// LOADED.wait();
    /// ```
    #[inline]
    #[track_caller]
    pub fn wait(&self) {
        if !self.is_completed() {
            self.wait_until_done(OnPoison::Panic);
        }
    }

    /// As [`wait`](Self::wait), but keeps sleeping while the `Once` is poisoned.
    ///
    /// ```
    /// lockwork::sync::Once::new_completed().wait_force();
    /// ```
    #[inline]
    pub fn wait_force(&self) {
        if !self.is_completed() {
            self.wait_until_done(OnPoison::Ignore);
        }
    }

    #[inline]
    fn load(&self) -> u8 {
        // Acquire pairs with the Release in `finish`.
        self.byte.load(Acquire)
    }

    #[cold]
    #[track_caller]
    fn call(&self, on_poison: OnPoison, f: impl FnOnce(OnceState)) {
        if let Some(previous) = self.start(on_poison) {
            let mut guard = CompletionGuard { once: self, outcome: OnceState::Poisoned };
            f(previous);
            guard.outcome = OnceState::Done;
        }
    }

    /// Sets `InProgress` and returns the state that it replaced, or returns
    /// `None` once another thread's closure has returned.
    #[track_caller]
    fn start(&self, on_poison: OnPoison) -> Option<OnceState> {
        while let Some(byte) = self.load_if_incomplete(on_poison) {
            let previous = OnceState::from_byte(byte);
            let started = OnceState::InProgress as u8 | (byte & PARKED);
            // Acquire pairs with the Release in `finish`: a second closure may
            // have run and panicked since the load.
            if previous == OnceState::InProgress {
                self.park_until_changed(byte);
            } else if self.byte.compare_exchange(byte, started, Acquire, Relaxed).is_ok() {
                return Some(previous);
            }
        }
        None
    }

    #[cold]
    #[track_caller]
    fn wait_until_done(&self, on_poison: OnPoison) {
        while let Some(byte) = self.load_if_incomplete(on_poison) {
            self.park_until_changed(byte);
        }
    }

    /// The byte, unless it says `Done`.
    #[track_caller]
    fn load_if_incomplete(&self, on_poison: OnPoison) -> Option<u8> {
        let byte = self.load();
        match OnceState::from_byte(byte) {
            OnceState::Done => None,
            // The message begins with the words of `std` and parking_lot, which users' tests expect.
            OnceState::Poisoned if on_poison == OnPoison::Panic => {
                panic!("Once instance has previously been poisoned: its closure panicked")
            }
            _ => Some(byte),
        }
    }

    /// Parks until the state differs from that in `expected_byte`.
    fn park_until_changed(&self, expected_byte: u8) {
        let expected = OnceState::from_byte(expected_byte);
        let set_flag = |byte: u8| (OnceState::from_byte(byte) == expected).then_some(byte | PARKED);
        let validate = |_: &_, _| match self.byte.try_update(Relaxed, Relaxed, set_flag) {
            Ok(_) => ParkDecision::Park,
            Err(_) => ParkDecision::Retry,
        };
        let queue = WAITER_QUEUES[expected as usize];
        let mut wait = Wait::new(self.queues.key(), queue, None);
        wait.park(validate, |_| false);
        if wait.is_designated() {
            // A recheck has seen a change that missed the other waiters too.
            self.queues.key().wake_all(queue);
        }
    }

    fn finish(&self, outcome: OnceState) {
        let key = self.queues.key();
        // A thread that reads `outcome` may free the `Once`, so the swap is the last access to it.
        // Release pairs with the Acquires in `load` and `start`.
        if self.byte.swap(outcome as u8, Release) & PARKED != 0 {
            for queue in WAITER_QUEUES {
                key.wake_all(queue);
            }
        }
    }
}

#[cfg(all(loom, feature = "loom"))]
impl Once {
    /// `call_once_force` with a closure that panics at its end, for this crate's own
    /// models: loom cannot switch threads while one unwinds. Not part of the API.
    #[doc(hidden)]
    pub fn __call_and_poison(&self, f: impl FnOnce()) {
        if self.start(OnPoison::Ignore).is_some() {
            let _guard = CompletionGuard { once: self, outcome: OnceState::Poisoned };
            f();
        }
    }
}

impl fmt::Debug for Once {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Once").field("state", &self.state()).finish()
    }
}

/// Ends `InProgress`, whether the closure returns or unwinds.
struct CompletionGuard<'a> {
    once: &'a Once,
    outcome: OnceState,
}

impl Drop for CompletionGuard<'_> {
    fn drop(&mut self) {
        self.once.finish(self.outcome);
    }
}

impl OnceState {
    /// Whether this is `Poisoned`.
    ///
    /// ```
    /// lockwork::sync::Once::new().call_once_force(|state| assert!(!state.is_poisoned()));
    /// ```
    #[inline]
    pub const fn is_poisoned(self) -> bool {
        matches!(self, Self::Poisoned)
    }

    /// Whether this is `Done`.
    ///
    /// ```
    /// assert!(lockwork::sync::Once::new_completed().state().is_completed());
    /// ```
    #[inline]
    pub const fn is_completed(self) -> bool {
        matches!(self, Self::Done)
    }

    /// parking_lot 0.12's name for [`is_poisoned`](Self::is_poisoned).
    ///
    /// ```
    /// assert!(lockwork::sync::OnceState::Poisoned.poisoned());
    /// ```
    #[inline]
    pub const fn poisoned(self) -> bool {
        self.is_poisoned()
    }

    /// parking_lot 0.12's name for [`is_completed`](Self::is_completed).
    ///
    /// ```
    /// assert!(lockwork::sync::OnceState::Done.done());
    /// ```
    #[inline]
    pub const fn done(self) -> bool {
        self.is_completed()
    }

    #[inline]
    fn from_byte(byte: u8) -> Self {
        [Self::New, Self::Poisoned, Self::InProgress, Self::Done][usize::from(byte % PARKED)]
    }
}
