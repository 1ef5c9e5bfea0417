//! What the default locks call, so that the features `deadlock-check` and `profile`
//! see them. With both off it has no size, and each method only runs its closures.

#![cfg_attr(loom, allow(dead_code, reason = "a model has no constant locks"))]

use core::panic::Location;

use super::Line;
use super::blocking::Patience;
use super::deadlock::{Role, Tracker, Waiting};
use super::freeable::Freeable;
use super::profile::Probe;
use crate::access::Access;
use crate::platform::errno;

/// In loom mode both features are off.
const IS_NATIVE: bool = !cfg!(all(loom, feature = "loom"));

#[derive(Debug, Default)]
pub(crate) struct Hooks(Freeable<Observers>);

#[derive(Debug, Default)]
struct Observers {
    #[cfg(feature = "deadlock-check")]
    tracker: Tracker,
    #[cfg(feature = "profile")]
    probe: Probe,
}

impl Hooks {
    /// Whether the locks are checked for deadlocks.
    pub(crate) const CHECK: bool = cfg!(feature = "deadlock-check") && IS_NATIVE;
    const PROFILE: bool = cfg!(feature = "profile") && IS_NATIVE;
    /// Whether any hook does anything.
    pub(crate) const ANY: bool = Self::CHECK || Self::PROFILE;

    pub(crate) const fn new(_role: Role) -> Self {
        Self(Freeable::new(Observers {
            #[cfg(feature = "deadlock-check")]
            tracker: Tracker::new(_role),
            #[cfg(feature = "profile")]
            probe: Probe::new(),
        }))
    }

    /// How many bytes of padding a lock with `state_size` bytes of state has beside its hooks. It
    /// must fill them with atomics, for the reason in `freeable.rs`.
    pub(crate) const fn get_padding_size(state_size: usize) -> usize {
        state_size.next_multiple_of(align_of::<Self>()) - state_size
    }

    #[inline(always)]
    fn tracker(&self) -> Option<&Tracker> {
        cfg_select! {
            feature = "deadlock-check" => Self::CHECK.then_some(&self.0.get().tracker),
            _ => None,
        }
    }

    #[inline(always)]
    fn probe(&self) -> Option<&Probe> {
        cfg_select! {
            feature = "profile" => Self::PROFILE.then_some(&self.0.get().probe),
            _ => None,
        }
    }

    /// For `RawLock::__ID`, if `CHECK`.
    #[inline]
    pub(crate) fn id(&self) -> u64 {
        self.tracker().map_or(0, Tracker::id)
    }

    /// Acquires by `attempt`, or else by `wait`. Each returns whether it did.
    ///
    /// # Panics
    ///
    /// Before either, if an endless wait could deadlock.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn acquire(
        &self,
        request: Access,
        patience: Patience,
        attempt: impl FnOnce() -> bool,
        wait: impl FnOnce() -> bool,
    ) -> bool {
        if !Self::ANY {
            return attempt() || wait();
        }
        let entry = match self.tracker() {
            Some(tracker) => tracker.request(request, patience),
            None => None,
        };
        if !attempt() && !self.wait(request, Location::caller(), wait) {
            return false;
        }
        // The lock stays in the nest until `releasing`.
        core::mem::forget(entry);
        if let Some(probe) = self.probe() {
            probe.acquired(request, Location::caller());
        }
        if let (Access::Upgrade, Some(tracker)) = (request, self.tracker()) {
            // The write takes the place of the upgradable read.
            tracker.releasing(Access::Upgradable);
        }
        true
    }

    #[cold]
    fn wait(&self, request: Access, line: Line, wait: impl FnOnce() -> bool) -> bool {
        let _errno = errno::keep();
        let _waiting = Self::CHECK.then(Waiting::begin);
        match self.probe() {
            Some(probe) => probe.time(request, line, wait),
            None => wait(),
        }
    }

    /// Call this before a thread sleeps, whatever it waits for.
    #[inline(always)]
    pub(crate) fn falling_asleep() {
        if Self::PROFILE {
            Probe::falling_asleep();
        }
    }

    /// Notes an attempt that did not wait, and passes on whether it `acquired`.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn attempted(&self, request: Access, acquired: bool) -> bool {
        acquired && self.acquire(request, Patience::Limited, || true, || false)
    }

    /// Call this before the release, after which the lock may be gone.
    #[inline(always)]
    pub(crate) fn releasing(&self, held: Access) {
        if let Some(tracker) = self.tracker() {
            tracker.releasing(held);
        }
        if let Some(probe) = self.probe() {
            probe.releasing(held);
        }
    }

    /// Call this before a downgrade.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn downgrading(&self, from: Access, to: Access) {
        if let Some(tracker) = self.tracker() {
            tracker.downgrading(from, to);
        }
        if let Some(probe) = self.probe() {
            probe.acquired(to, Location::caller());
        }
    }
}
