//! lockwork's mutexes, as lock_api 0.4's traits.
//!
//! Those pass nothing from `lock` to `unlock`. So a raw mutex here is a lockwork
//! mutex around nothing, whose guard `lock` forgets and `unlock` recovers.

use std::mem::{self, ManuallyDrop};
use std::panic::RefUnwindSafe;
use std::time::{Duration, Instant};

use lockwork::sleep::{AdaptiveLock, QueueLock};
use lockwork::{Mutex, MutexGuard, RawLock};

use crate::unwinding::AbortOnUnwind;
use crate::{GUARDS_ARE_SEND, GuardMarker};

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

            type GuardMarker = GuardMarker;

            #[inline]
            #[track_caller]
            fn lock(&self) {
                let on_unwind = AbortOnUnwind::if_relocking();
                mem::forget(self.0.lock());
                on_unwind.disarm();
            }

            #[inline]
            #[track_caller]
            fn try_lock(&self) -> bool {
                self.0.try_lock().map(mem::forget).is_some()
            }

            #[inline]
            unsafe fn unlock(&self) {
                // SAFETY: the caller holds the lock.
                drop(ManuallyDrop::into_inner(unsafe { self.guard() }));
            }

            #[inline]
            fn is_locked(&self) -> bool {
                self.0.is_locked()
            }
        }

        // SAFETY: these release through the guard, as `unlock` does.
        unsafe impl lock_api::RawMutexFair for $name {
            #[inline]
            unsafe fn unlock_fair(&self) {
                // SAFETY: the caller holds the lock.
                MutexGuard::unlock_fair(ManuallyDrop::into_inner(unsafe { self.guard() }));
            }

            #[inline]
            #[track_caller]
            unsafe fn bump(&self) {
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
            fn try_lock_for(&self, timeout: Duration) -> bool {
                self.0.try_lock_for(timeout).map(mem::forget).is_some()
            }

            #[inline]
            #[track_caller]
            fn try_lock_until(&self, deadline: Instant) -> bool {
                self.0.try_lock_until(deadline).map(mem::forget).is_some()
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
