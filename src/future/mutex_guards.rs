//! The guards of `Mutex` and `FairMutex`. Each is `Send` and `Sync` exactly where tokio's is.

use core::marker::PhantomData;
use core::mem::ManuallyDrop;
use core::ptr::NonNull;
use std::sync::Arc;

use super::guard_support::{impl_deref, map_functions};
use super::{Barging, Fifo, GenericMutex, MutexPolicy};

/// The guard of a [`FairMutex`](super::FairMutex).
pub type FairMutexGuard<'a, T> = MutexGuard<'a, T, Fifo>;
/// The owned guard of a [`FairMutex`](super::FairMutex).
pub type OwnedFairMutexGuard<T> = OwnedMutexGuard<T, Fifo>;
/// The mapped guard of a [`FairMutex`](super::FairMutex).
pub type MappedFairMutexGuard<'a, T> = MappedMutexGuard<'a, T, Fifo>;
/// The owned, mapped guard of a [`FairMutex`](super::FairMutex).
pub type OwnedMappedFairMutexGuard<T, U = T> = OwnedMappedMutexGuard<T, U, Fifo>;

/// Holds a [`Mutex`](super::Mutex) until it is dropped, on any thread.
#[clippy::has_significant_drop]
#[must_use = "if it is unused, the mutex is released at once"]
pub struct MutexGuard<'a, T: ?Sized, P: MutexPolicy = Barging> {
    mutex: &'a GenericMutex<P, T>,
    /// It makes the guard `Sync` only if `T` is.
    _data: PhantomData<&'a mut T>,
}

impl<'a, T: ?Sized, P: MutexPolicy> MutexGuard<'a, T, P> {
    /// # Safety
    ///
    /// The caller must hold `mutex`, and leaves its release to the guard.
    #[inline]
    pub(super) unsafe fn new(mutex: &'a GenericMutex<P, T>) -> Self {
        Self { mutex, _data: PhantomData }
    }

    map_functions!([U: ?Sized, F] (mut) T -> U, MappedMutexGuard<'a, U, P>, Self::with_data);

    fn with_data<U: ?Sized>(self, data: NonNull<U>) -> MappedMutexGuard<'a, U, P> {
        let hold = Hold(&ManuallyDrop::new(self).mutex.raw);
        MappedMutexGuard { hold, data, _data: PhantomData }
    }

    /// The mutex that this guard holds.
    #[inline]
    pub fn mutex(this: &Self) -> &'a GenericMutex<P, T> {
        this.mutex
    }
}

impl<T: ?Sized, P: MutexPolicy> Drop for MutexGuard<'_, T, P> {
    #[inline]
    fn drop(&mut self) {
        drop(Hold(&self.mutex.raw));
    }
}

impl_deref!(mut [T: ?Sized, P: MutexPolicy] MutexGuard<'_, T, P> => T, |guard| guard.mutex.data.get());

/// A [`MutexGuard`] that owns an `Arc` of its mutex.
#[clippy::has_significant_drop]
#[must_use = "if it is unused, the mutex is released at once"]
pub struct OwnedMutexGuard<T: ?Sized, P: MutexPolicy = Barging> {
    mutex: Arc<GenericMutex<P, T>>,
}

// SAFETY: a shared guard lends `&T` and the mutex.
unsafe impl<T: ?Sized + Send + Sync, P: MutexPolicy> Sync for OwnedMutexGuard<T, P> {}

impl<T: ?Sized, P: MutexPolicy> OwnedMutexGuard<T, P> {
    /// # Safety
    ///
    /// As for `MutexGuard::new`.
    #[inline]
    pub(super) unsafe fn new(mutex: Arc<GenericMutex<P, T>>) -> Self {
        Self { mutex }
    }

    map_functions!([U: ?Sized, F] (mut) T -> U, OwnedMappedMutexGuard<T, U, P>, Self::with_data);

    fn with_data<U: ?Sized>(self, data: NonNull<U>) -> OwnedMappedMutexGuard<T, U, P> {
        OwnedMappedMutexGuard { guard: self, data, _invariant: PhantomData }
    }

    /// The mutex that this guard holds.
    #[inline]
    pub fn mutex(this: &Self) -> &Arc<GenericMutex<P, T>> {
        &this.mutex
    }
}

impl<T: ?Sized, P: MutexPolicy> Drop for OwnedMutexGuard<T, P> {
    #[inline]
    fn drop(&mut self) {
        drop(Hold(&self.mutex.raw));
    }
}

impl_deref!(mut [T: ?Sized, P: MutexPolicy] OwnedMutexGuard<T, P> => T, |guard| guard.mutex.data.get());

/// A [`MutexGuard`] for a part of the value.
///
/// ```
/// use lockwork::future::{Mutex, MutexGuard};
///
/// let pair = Mutex::new((1, 2));
/// *MutexGuard::map(pair.blocking_lock(), |pair| &mut pair.1) += 1;
/// assert_eq!(pair.into_inner(), (1, 3));
/// ```
#[clippy::has_significant_drop]
#[must_use = "if it is unused, the mutex is released at once"]
pub struct MappedMutexGuard<'a, T: ?Sized, P: MutexPolicy = Barging> {
    hold: Hold<'a, P>,
    data: NonNull<T>,
    _data: PhantomData<&'a mut T>,
}

// SAFETY: it lends what `&mut T` does, and any thread may release the lock.
unsafe impl<T: ?Sized + Send, P: MutexPolicy> Send for MappedMutexGuard<'_, T, P> {}
// SAFETY: a shared guard lends only `&T`.
unsafe impl<T: ?Sized + Sync, P: MutexPolicy> Sync for MappedMutexGuard<'_, T, P> {}

impl<'a, T: ?Sized, P: MutexPolicy> MappedMutexGuard<'a, T, P> {
    map_functions!([U: ?Sized, F] (mut) T -> U, MappedMutexGuard<'a, U, P>, Self::with_data);

    fn with_data<U: ?Sized>(self, data: NonNull<U>) -> MappedMutexGuard<'a, U, P> {
        MappedMutexGuard { hold: self.hold, data, _data: PhantomData }
    }
}

impl_deref!(mut [T: ?Sized, P: MutexPolicy] MappedMutexGuard<'_, T, P> => T, |guard| guard.data.as_ptr());

/// An [`OwnedMutexGuard`] for a part `U` of the value `T`.
#[clippy::has_significant_drop]
#[must_use = "if it is unused, the mutex is released at once"]
pub struct OwnedMappedMutexGuard<T: ?Sized, U: ?Sized = T, P: MutexPolicy = Barging> {
    guard: OwnedMutexGuard<T, P>,
    data: NonNull<U>,
    _invariant: PhantomData<*mut U>,
}

// SAFETY: it lends what `&mut U` does, and may drop `T`.
unsafe impl<T, U, P: MutexPolicy> Send for OwnedMappedMutexGuard<T, U, P>
where
    T: ?Sized + Send,
    U: ?Sized + Send,
{
}
// SAFETY: a shared guard lends only `&U`.
unsafe impl<T, U, P: MutexPolicy> Sync for OwnedMappedMutexGuard<T, U, P>
where
    T: ?Sized + Send + Sync,
    U: ?Sized + Send + Sync,
{
}

impl<T: ?Sized, U: ?Sized, P: MutexPolicy> OwnedMappedMutexGuard<T, U, P> {
    map_functions!(
        [S: ?Sized, F] (mut) U -> S,
        OwnedMappedMutexGuard<T, S, P>,
        |this: Self, data| this.guard.with_data(data)
    );
}

impl_deref!(
    mut [T: ?Sized, U: ?Sized, P: MutexPolicy] OwnedMappedMutexGuard<T, U, P> => U,
    |guard| guard.data.as_ptr()
);

/// Releases a lock when it is dropped. Only a guard makes one, in place of its own release.
struct Hold<'a, P: MutexPolicy>(&'a P);

impl<P: MutexPolicy> Drop for Hold<'_, P> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: a guard has left the lock to this value.
        unsafe { self.0.unlock() };
    }
}
