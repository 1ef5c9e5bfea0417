//! The guards that a `Condvar` can wait with.

use crate::mutex::MutexGuard;
use crate::raw::{Private, RawLock};

/// A guard that a [`Condvar`](super::Condvar) can release and take back: that of
/// any `Mutex<L, T>` or `lock_api::Mutex`, the read and write guards of any
/// `RwLock`, their `Arc` forms, or a `&mut` to one.
///
/// Mapped guards are left out, since another thread could remove their part during the wait.
/// The trait is sealed.
///
/// ```
/// use {lockwork::{Condvar, WaitGuard, sync::RwLock}, std::time::Duration};
///
/// fn times_out(guard: &mut impl WaitGuard) -> bool {
///     Condvar::new().wait_for(guard, Duration::ZERO).timed_out()
/// }
/// assert!(times_out(&mut RwLock::new(()).read()));
/// ```
pub trait WaitGuard: Sealed {}

impl<G: Sealed> WaitGuard for G {}

/// A [`WaitGuard`] that gives `&mut` access, as the `_while` forms need.
///
/// ```
/// use lockwork::{Condvar, ExclusiveGuard, sync::Mutex};
///
/// fn await_stock(restocked: &Condvar, guard: &mut impl ExclusiveGuard<Value = u32>) {
///     restocked.wait_while(guard, |stock| *stock == 0);
/// }
/// await_stock(&Condvar::new(), &mut Mutex::new(3).lock());
/// ```
pub trait ExclusiveGuard: WaitGuard {
    /// What the lock guards.
    type Value: ?Sized;

    #[doc(hidden)]
    fn __value(&mut self, _: Private) -> &mut Self::Value;
}

pub trait Sealed {
    /// Calls `f` exactly once, unless releasing the lock panics.
    #[track_caller]
    fn __unlocked(&mut self, _: Private, f: impl FnOnce());
}

impl<G: Sealed> Sealed for &mut G {
    #[inline]
    fn __unlocked(&mut self, private: Private, f: impl FnOnce()) {
        G::__unlocked(self, private, f);
    }
}

impl<G: ExclusiveGuard> ExclusiveGuard for &mut G {
    type Value = G::Value;

    #[inline]
    fn __value(&mut self, private: Private) -> &mut G::Value {
        G::__value(self, private)
    }
}

macro_rules! wait_guard {
    ($guard:ty, $raw:path) => {
        impl<L: $raw, T: ?Sized> Sealed for $guard {
            #[inline]
            fn __unlocked(&mut self, _: Private, f: impl FnOnce()) {
                Self::unlocked(self, f);
            }
        }
    };
    ($guard:ty, $raw:path, exclusive) => {
        wait_guard!($guard, $raw);

        impl<L: $raw, T: ?Sized> ExclusiveGuard for $guard {
            type Value = T;

            #[inline]
            fn __value(&mut self, _: Private) -> &mut T {
                self
            }
        }
    };
}

wait_guard!(MutexGuard<'_, L, T>, RawLock, exclusive);
wait_guard!(lock_api::MutexGuard<'_, L, T>, lock_api::RawMutex, exclusive);
wait_guard!(lock_api::RwLockWriteGuard<'_, L, T>, lock_api::RawRwLock, exclusive);
wait_guard!(lock_api::RwLockReadGuard<'_, L, T>, lock_api::RawRwLock);

#[cfg(feature = "arc_lock")]
mod arc_guards {
    use super::{ExclusiveGuard, Private, RawLock, Sealed};
    use crate::mutex::ArcMutexGuard;

    wait_guard!(ArcMutexGuard<L, T>, RawLock, exclusive);
    wait_guard!(lock_api::ArcMutexGuard<L, T>, lock_api::RawMutex, exclusive);
    wait_guard!(lock_api::ArcRwLockWriteGuard<L, T>, lock_api::RawRwLock, exclusive);
    wait_guard!(lock_api::ArcRwLockReadGuard<L, T>, lock_api::RawRwLock);
}
