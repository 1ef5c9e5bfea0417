//! Implements lock_api's traits for our locks, so that they work in a `lock_api::Mutex` too.
//!
//! The two contracts agree, and a token is not `Send`, so lock_api releases on
//! the thread that acquired. It takes a macro, because the orphan rule forbids one
//! impl for every `RawLock`.

/// Implements lock_api's traits for a lock. Name the optional traits that it has, as in
/// `bridge!(TicketLock<R: Relax>, fair)`.
macro_rules! bridge {
    ($lock:ident $(<$parameter:ident: $bound:ident>)? $(, $extra:ident)*) => {
        $crate::bridge::bridge!(@each [$($parameter: $bound)?] $lock<$($parameter)?>, plain $($extra)*);
    };
    // For a wrapper, which is fair or timed only if its parameter is.
    ($lock:ident<$inner:ident>) => {
        $crate::bridge::bridge!(@plain [$inner: $crate::RawLock] $lock<$inner>);
        $crate::bridge::bridge!(@fair [$inner: $crate::RawFairLock] $lock<$inner>);
        $crate::bridge::bridge!(@timed [$inner: $crate::RawTimedLock] $lock<$inner>);
    };
    (@each $generics:tt $lock:ty, $($kind:ident)*) => {
        $($crate::bridge::bridge!(@$kind $generics $lock);)*
    };
    (@plain [$($generics:tt)*] $lock:ty) => {
        // SAFETY: each method is that of `RawLock`, whose contract is the same.
        unsafe impl<$($generics)*> lock_api::RawMutex for $lock {
            const INIT: Self = $crate::platform::constant!(<Self as $crate::RawLock>::UNLOCKED);

            type Guard = <Self as $crate::RawLock>::Token;

            #[inline]
            #[track_caller]
            fn lock(&self) -> Self::Guard {
                $crate::RawLock::lock(self)
            }

            #[inline]
            #[track_caller]
            fn try_lock(&self) -> Option<Self::Guard> {
                $crate::RawLock::try_lock(self)
            }

            #[inline]
            unsafe fn unlock(&self, token: Self::Guard) {
                // SAFETY: the caller owes the same.
                unsafe { $crate::RawLock::unlock(self, token) }
            }

            #[inline]
            fn is_locked(&self) -> bool {
                $crate::RawLock::is_locked(self)
            }
        }
    };
    (@fair [$($generics:tt)*] $lock:ty) => {
        // SAFETY: it is the method of `RawFairLock`.
        unsafe impl<$($generics)*> lock_api::RawMutexFair for $lock {
            #[inline]
            unsafe fn unlock_fair(&self, token: Self::Guard) {
                // SAFETY: the caller owes the same.
                unsafe { $crate::RawFairLock::unlock_fair(self, token) }
            }
        }
    };
    (@timed [$($generics:tt)*] $lock:ty) => {
        // SAFETY: it acquires by the methods of `RawLock` and `RawTimedLock`.
        unsafe impl<$($generics)*> lock_api::RawMutexTimed for $lock {
            type Duration = std::time::Duration;
            type Instant = std::time::Instant;

            #[inline]
            #[track_caller]
            fn try_lock_for(&self, timeout: Self::Duration) -> Option<Self::Guard> {
                $crate::raw::try_lock_for(self, timeout)
            }

            #[inline]
            #[track_caller]
            fn try_lock_until(&self, deadline: Self::Instant) -> Option<Self::Guard> {
                $crate::RawTimedLock::try_lock_until(self, deadline)
            }
        }
    };
}
pub(crate) use bridge;
