//! Locks that wrap any other lock, and show its use to the checker or the profiler.

use core::fmt;
use core::panic::Location;
use std::time::{Duration, Instant};

use super::blocking::Patience;
use super::deadlock::{NestEntry, Role, Tracker};
use super::freeable::Freeable;
use super::profile::counters::{self, Counters, Stats, Tally};
use crate::access::Access;
use crate::bridge::bridge;
use crate::platform::{clock::Stopwatch, unless_loom};
use crate::raw::{RawFairLock, RawLock, RawTimedLock, Token};

/// What a wrapper does around each call of its lock. Only `before` may panic.
#[cfg_attr(loom, allow(dead_code, reason = "a model has no constant locks"))]
trait Observer: Sized {
    const NEW: Self;
    /// For an inner lock of a collection.
    const PART: Self = Self::NEW;
    /// The lock's id in the checker, if this observer gives it one.
    const ID: Option<fn(&Self) -> u64> = None;
    /// What a thread keeps while it asks for the lock.
    type Request;
    /// What a thread keeps while it holds the lock.
    type Hold;

    /// Called before an acquisition that may wait.
    #[track_caller]
    fn before<L: RawLock>(&self, _lock: &L, _patience: Patience) -> Option<Self::Request> {
        None
    }

    #[track_caller]
    fn acquired<L: RawLock>(&self, request: Option<Self::Request>) -> Self::Hold;

    #[track_caller]
    fn timed_out(&self, _request: Option<Self::Request>) {}

    fn releasing<L: RawLock>(&self, _hold: Self::Hold) {}
}

impl Observer for () {
    const NEW: Self = ();
    type Request = ();
    type Hold = ();

    #[inline]
    fn acquired<L: RawLock>(&self, _request: Option<()>) {}
}

/// It does nothing if `L` is checked already, as the feature `deadlock-check` makes it.
impl Observer for Tracker {
    const NEW: Self = Self::new(Role::Plain);
    const PART: Self = Self::new(Role::Part);
    const ID: Option<fn(&Self) -> u64> = Some(Self::id);
    type Request = NestEntry;
    type Hold = ();

    #[inline]
    fn before<L: RawLock>(&self, _lock: &L, patience: Patience) -> Option<NestEntry> {
        let is_checked = L::__ID.is_none() && patience == Patience::Endless;
        if is_checked { self.request(Access::Lock, patience) } else { None }
    }

    #[inline]
    fn acquired<L: RawLock>(&self, request: Option<NestEntry>) {
        // A try or a timed wait enters the nest only now, so one that fails costs nothing.
        if L::__ID.is_none() && request.is_none() {
            core::mem::forget(self.request(Access::Lock, Patience::Limited));
        }
        core::mem::forget(request);
    }

    #[inline]
    fn releasing<L: RawLock>(&self, (): ()) {
        if L::__ID.is_none() {
            self.releasing(Access::Lock);
        }
    }
}

/// When a `Profiled` lock was taken, and the counters of the line that took it.
#[allow(missing_debug_implementations, reason = "it is seen only inside a `Token`")]
pub struct Hold(Stopwatch, &'static Counters);

/// It counts everything twice: for its own lock, and for the caller's line.
impl Observer for Counters {
    const NEW: Self = Self { waits: Tally::new(), holds: Tally::new() };
    /// The start of the wait and, if the lock was free then, its acquisitions so far. A try
    /// would tell as much, but a `Checked` inside would then see no request.
    type Request = (Stopwatch, Option<u64>);
    type Hold = Hold;

    #[inline]
    fn before<L: RawLock>(&self, lock: &L, _patience: Patience) -> Option<Self::Request> {
        let (stopwatch, holds) = (Stopwatch::start(), self.holds.count.load());
        Some((stopwatch, (!lock.is_locked()).then_some(holds)))
    }

    #[inline]
    fn acquired<L: RawLock>(&self, request: Option<Self::Request>) -> Hold {
        let has_waited = |(_, before): &Self::Request| *before != Some(self.holds.count.load());
        let waited = request.filter(has_waited).map(|(since, _)| since.elapsed());
        let of_line = counters::of(None, Location::caller());
        for counters in [self, of_line] {
            counters.holds.count.fetch_add(1);
            waited.inspect(|&time| counters.waits.add(1, time));
        }
        Hold(Stopwatch::start(), of_line)
    }

    fn timed_out(&self, request: Option<Self::Request>) {
        let time = request.map_or(Duration::ZERO, |(since, _)| since.elapsed());
        [self, counters::of(None, Location::caller())].iter().for_each(|it| it.waits.add(0, time));
    }

    #[inline]
    fn releasing<L: RawLock>(&self, Hold(since, of_line): Hold) {
        let time = since.elapsed();
        [self, of_line].iter().for_each(|counters| counters.holds.add(0, time));
    }
}

/// Declares a wrapper, given its [`Observer`] and that observer's `Hold`.
macro_rules! wrapper {
    ($(#[$docs:meta])* $name:ident, $observer:ty, $hold:ty) => {
        $(#[$docs])*
        #[derive(Default)]
        pub struct $name<L>(Freeable<(L, $observer)>);

        impl<L: fmt::Debug> fmt::Debug for $name<L> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let mut wrapper = f.debug_struct(stringify!($name));
                wrapper.field("inner", self.inner()).field("observer", self.observer()).finish()
            }
        }

        impl<L> $name<L> {
            /// The lock underneath.
            ///
            /// ```
            /// # use lockwork::{RawLock, diagnostics::*, sleep::AdaptiveLock};
            #[doc = concat!("let lock = ", stringify!($name), "::<AdaptiveLock>::default();")]
            /// assert!(!lock.inner().is_locked());
            /// ```
            #[inline]
            pub const fn inner(&self) -> &L {
                &self.0.get().0
            }

            #[inline]
            fn observer(&self) -> &$observer {
                &self.0.get().1
            }
        }

        // SAFETY: it acquires and releases only by `L`, and panics only before acquiring.
        unsafe impl<L: RawLock> RawLock for $name<L> {
            unless_loom! {
                const UNLOCKED: Self = Self(Freeable::new((L::UNLOCKED, Observer::NEW)));
                const __PART: Self = Self(Freeable::new((L::__PART, Observer::PART)));
            }

            const __ID: Option<fn(&Self) -> u64> = match (L::__ID, <$observer>::ID) {
                (Some(_), _) => Some(|this| L::__ID.map_or(0, |id_of| id_of(this.inner()))),
                (_, Some(_)) => Some(|this| <$observer>::ID.map_or(0, |id_of| id_of(this.observer()))),
                (None, None) => None,
            };

            type Token = Token<Self, (L::Token, $hold)>;

            #[inline]
            #[track_caller]
            fn lock(&self) -> Self::Token {
                let request = self.observer().before(self.inner(), Patience::Endless);
                Token::new((self.inner().lock(), self.observer().acquired::<L>(request)))
            }

            #[inline]
            #[track_caller]
            fn try_lock(&self) -> Option<Self::Token> {
                Some(Token::new((self.inner().try_lock()?, self.observer().acquired::<L>(None))))
            }

            #[inline]
            unsafe fn unlock(&self, token: Self::Token) {
                Observer::releasing::<L>(self.observer(), token.carried.1);
                // SAFETY: the caller owes the same.
                unsafe { self.inner().unlock(token.carried.0) }
            }

            #[inline]
            fn is_locked(&self) -> bool {
                self.inner().is_locked()
            }
        }

        // SAFETY: it acquires only by `L`.
        unsafe impl<L: RawTimedLock> RawTimedLock for $name<L> {
            #[inline]
            #[track_caller]
            fn try_lock_until(&self, deadline: Instant) -> Option<Self::Token> {
                let request = self.observer().before(self.inner(), Patience::Limited);
                let Some(token) = self.inner().try_lock_until(deadline) else {
                    self.observer().timed_out(request);
                    return None;
                };
                Some(Token::new((token, self.observer().acquired::<L>(request))))
            }
        }

        // SAFETY: it releases only by `L`.
        unsafe impl<L: RawFairLock> RawFairLock for $name<L> {
            #[inline]
            unsafe fn unlock_fair(&self, token: Self::Token) {
                Observer::releasing::<L>(self.observer(), token.carried.1);
                // SAFETY: the caller owes the same.
                unsafe { self.inner().unlock_fair(token.carried.0) }
            }
        }

        bridge!($name<L>);
    };
}

wrapper! {
    /// Lock `L`, which panics instead of risking a deadlock. It learns the order in
    /// which locks are nested, as Linux's lockdep does, but for each lock by itself.
    ///
    /// # Panics
    ///
    /// `lock` panics, before it would block and holding nothing new:
    ///
    /// - if this thread holds the lock already;
    /// - if taking it under the locks that this thread holds closes a cycle with
    ///   orders seen before, on any thread, even if this run would not hang.
    ///
    /// The message names the file and line of each acquisition. Tries and timed
    /// tries end by themselves, so they never panic and set no order. A timeout of
    /// `Duration::MAX` is a plain `lock`.
    ///
    /// With `LOCKWORK_DEADLOCK=warn`, and in a thread that is already panicking, a
    /// cycle is printed instead.
    ///
    /// ```
    /// use lockwork::{Mutex, diagnostics::Checked, sleep::AdaptiveLock};
    ///
    /// static A: Mutex<Checked<AdaptiveLock>, ()> = Mutex::new(());
    /// static B: Mutex<Checked<AdaptiveLock>, ()> = Mutex::new(());
    ///
    /// drop((A.lock(), B.lock()));
    /// assert!(std::panic::catch_unwind(|| drop((B.lock(), A.lock()))).is_err());
    /// ```
    Checked, Tracker, ()
}

#[cfg(debug_assertions)]
type DebugTracker = Tracker;
#[cfg(not(debug_assertions))]
type DebugTracker = ();

wrapper! {
    /// [`Checked<L>`](Checked) if this crate is built with debug assertions,
    /// and otherwise `L`, at its size and speed. It is the same type either way.
    ///
    /// ```
    /// use lockwork::{Mutex, diagnostics::DebugChecked, sleep::AdaptiveLock};
    ///
    /// static TOTAL: Mutex<DebugChecked<AdaptiveLock>, u64> = Mutex::new(0);
    /// *TOTAL.lock() += 1;
    /// ```
    DebugChecked, DebugTracker, ()
}

wrapper! {
    /// Lock `L`, with its acquisitions counted and its waits and holds timed: for
    /// this lock in [`stats`](Self::stats), and by call site in
    /// [`report`](super::report).
    ///
    /// ```
    /// use lockwork::{Mutex, diagnostics::Profiled, sleep::AdaptiveLock};
    ///
    /// static TOTAL: Mutex<Profiled<AdaptiveLock>, u64> = Mutex::new(0);
    /// *TOTAL.lock() += 1;
    /// println!("{:?}", TOTAL.raw().stats());
    /// ```
    Profiled, Counters, Hold
}

impl<L> Profiled<L> {
    /// The figures so far. It takes no lock, so it works while this one is held.
    ///
    /// ```
    /// # use lockwork::{Mutex, diagnostics::Profiled, sleep::AdaptiveLock};
    /// let mutex = Mutex::<Profiled<AdaptiveLock>, _>::new(());
    /// let _held = mutex.lock();
    /// assert_eq!(mutex.raw().stats().acquisitions, 1);
    /// ```
    pub fn stats(&self) -> Stats {
        Stats::sum(core::iter::once(self.observer()))
    }
}
