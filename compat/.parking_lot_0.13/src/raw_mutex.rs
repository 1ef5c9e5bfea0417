//! lockwork's mutexes, with 0.13's tokens.
//!
//! lockwork's own tokens are never `Send`, and users cannot make one for `force_unlock`. So a raw
//! mutex here is a lockwork mutex around nothing, whose guard `lock` forgets and `unlock` recovers.

use std::mem::{self, ManuallyDrop};
use std::panic::RefUnwindSafe;
use std::time::{Duration, Instant};

use lockwork::sleep::{AdaptiveLock, QueueLock};
use lockwork::{Mutex, MutexGuard, RawLock};

use crate::{GUARDS_ARE_SEND, Held};

#[inline]
fn keep_locked<L: RawLock>(guard: MutexGuard<'_, L, ()>) -> Held {
    mem::forget(guard);
    Held::new()
}

macro_rules! raw_mutex {
    ($(#[$docs:meta])* $name:ident, $lock:ty) => {
        $(#[$docs])*
        pub struct $name(Mutex<$lock, ()>);

        // It guards no value that a panic could leave half changed.
        impl RefUnwindSafe for $name {}

        impl $name {
            /// The guard that `lock` forgot. Dropping it is up to the caller.
            ///
            /// # Safety
            ///
            /// The caller must hold the lock.
            #[inline]
            pub(crate) unsafe fn guard(&self) -> ManuallyDrop<MutexGuard<'_, $lock, ()>> {
                // SAFETY: every acquisition forgets its guard, and this lock may
                // be released on any thread.
                ManuallyDrop::new(unsafe { self.0.__recover_guard() })
            }
        }

        // SAFETY: the lockwork mutex keeps others out from when its guard is made until it drops.
        unsafe impl lock_api::RawMutex for $name {
            const INIT: Self = Self(Mutex::from_raw(
                if GUARDS_ARE_SEND { <$lock>::__SENDABLE } else { <$lock>::UNLOCKED },
                (),
            ));

            type Guard = Held;

            #[inline]
            #[track_caller]
            fn lock(&self) -> Held {
                keep_locked(self.0.lock())
            }

            #[inline]
            #[track_caller]
            fn try_lock(&self) -> Option<Held> {
                self.0.try_lock().map(keep_locked)
            }

            #[inline]
            unsafe fn unlock(&self, _: Held) {
                // SAFETY: the caller holds the lock.
                drop(ManuallyDrop::into_inner(unsafe { self.guard() }));
            }

            #[inline]
            fn is_locked(&self) -> bool {
                self.0.is_locked()
            }
        }

        // SAFETY: these release through the guard, whose `bump` ends with the lock or aborts.
        unsafe impl lock_api::RawMutexFair for $name {
            #[inline]
            unsafe fn unlock_fair(&self, _: Held) {
                // SAFETY: the caller holds the lock.
                MutexGuard::unlock_fair(ManuallyDrop::into_inner(unsafe { self.guard() }));
            }

            #[inline]
            #[track_caller]
            unsafe fn bump(&self, _: &mut Held) {
                // SAFETY: the caller holds the lock.
                MutexGuard::bump(&mut *unsafe { self.guard() });
            }
        }

        // SAFETY: these acquire as `try_lock` does.
        unsafe impl lock_api::RawMutexTimed for $name {
            type Duration = Duration;
            type Instant = Instant;

            #[inline]
            #[track_caller]
            fn try_lock_for(&self, timeout: Duration) -> Option<Held> {
                self.0.try_lock_for(timeout).map(keep_locked)
            }

            #[inline]
            #[track_caller]
            fn try_lock_until(&self, deadline: Instant) -> Option<Held> {
                self.0.try_lock_until(deadline).map(keep_locked)
            }
        }
    };
}

raw_mutex! {
    /// The lock under a [`Mutex`](crate::Mutex): an [`AdaptiveLock`].
    RawMutex, AdaptiveLock
}

raw_mutex! {
    /// The lock under a [`FairMutex`](crate::FairMutex): a [`QueueLock`].
    RawFairMutex, QueueLock
}
