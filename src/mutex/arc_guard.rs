//! The guard that owns an `Arc` of its mutex, and the ways to get one.

use core::marker::PhantomData;
use core::mem::ManuallyDrop;
use core::ops::{Deref, DerefMut};
use core::ptr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::acquisition::{Acquisition, Unlock};
use super::{Mutex, format_as_value};
use crate::raw::{self, RawFairLock, RawLock, RawTimedLock};

/// A [`MutexGuard`](super::MutexGuard) that keeps its mutex alive, and so
/// borrows nothing. It is not `Send`.
///
/// ```
/// use lockwork::sync::{ArcMutexGuard, Mutex, RawMutex};
/// use std::sync::Arc;
///
/// fn begin() -> ArcMutexGuard<RawMutex, Vec<&'static str>> {
///     Arc::new(Mutex::new(vec!["begin"])).lock_arc()
/// }
/// begin().push("commit");
/// ```
#[must_use = "dropping the guard releases the lock at once"]
#[clippy::has_significant_drop]
pub struct ArcMutexGuard<L: RawLock, T: ?Sized> {
    acquisition: Acquisition<L>,
    mutex: Arc<Mutex<L, T>>,
    /// A shared guard lends `&T`, so it is `Sync` only if `T` is.
    lends: PhantomData<T>,
}

impl<L: RawLock, T: ?Sized> Mutex<L, T> {
    /// As [`lock`](Self::lock), for a guard that owns a clone of the `Arc`.
    ///
    /// ```
    /// # use {lockwork::sync::Mutex, std::sync::Arc};
    /// let guard = Arc::new(Mutex::new(7)).lock_arc();
    /// assert_eq!(*guard, 7);
    /// ```
    #[inline]
    #[track_caller]
    pub fn lock_arc(self: &Arc<Self>) -> ArcMutexGuard<L, T> {
        // SAFETY: the token is this mutex's, from this thread.
        unsafe { ArcMutexGuard::new(self, self.raw.lock()) }
    }

    /// As [`try_lock`](Self::try_lock), for a guard that owns a clone of the `Arc`.
    ///
    /// ```
    /// # use {lockwork::sync::Mutex, std::sync::Arc};
    /// let mutex = Arc::new(Mutex::new(()));
    /// let first = mutex.try_lock_arc();
    /// assert!(first.is_some() && mutex.try_lock_arc().is_none());
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_lock_arc(self: &Arc<Self>) -> Option<ArcMutexGuard<L, T>> {
        let token = self.raw.try_lock()?;
        // SAFETY: the token is this mutex's, from this thread.
        Some(unsafe { ArcMutexGuard::new(self, token) })
    }
}

impl<L: RawTimedLock, T: ?Sized> Mutex<L, T> {
    /// As [`try_lock_for`](Self::try_lock_for), for a guard that owns a clone of the `Arc`.
    ///
    /// ```
    /// # use {lockwork::sync::Mutex, std::sync::Arc, std::time::Duration};
    /// assert!(Arc::new(Mutex::new(())).try_lock_arc_for(Duration::ZERO).is_some());
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_lock_arc_for(self: &Arc<Self>, timeout: Duration) -> Option<ArcMutexGuard<L, T>> {
        let token = raw::try_lock_for(&self.raw, timeout)?;
        // SAFETY: the token is this mutex's, from this thread.
        Some(unsafe { ArcMutexGuard::new(self, token) })
    }

    /// As [`try_lock_until`](Self::try_lock_until), for a guard that owns a clone of the `Arc`.
    ///
    /// ```
    /// # use {lockwork::sync::Mutex, std::sync::Arc, std::time::Instant};
    /// assert!(Arc::new(Mutex::new(())).try_lock_arc_until(Instant::now()).is_some());
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_lock_arc_until(self: &Arc<Self>, deadline: Instant) -> Option<ArcMutexGuard<L, T>> {
        let token = self.raw.try_lock_until(deadline)?;
        // SAFETY: the token is this mutex's, from this thread.
        Some(unsafe { ArcMutexGuard::new(self, token) })
    }
}

impl<L: RawLock, T: ?Sized> ArcMutexGuard<L, T> {
    /// # Safety
    ///
    /// `token` must come from `mutex`'s lock, on this thread.
    #[inline]
    #[track_caller]
    unsafe fn new(mutex: &Arc<Mutex<L, T>>, token: L::Token) -> Self {
        let acquisition = Acquisition::new(token, mutex.data.begin_use());
        Self { acquisition, mutex: Arc::clone(mutex), lends: PhantomData }
    }

    /// The mutex that this guard holds.
    ///
    /// ```
    /// # use {lockwork::sync::{ArcMutexGuard, Mutex}, std::sync::Arc};
    /// let mutex = Arc::new(Mutex::new(()));
    /// assert!(Arc::ptr_eq(ArcMutexGuard::mutex(&mutex.lock_arc()), &mutex));
    /// ```
    #[inline]
    pub fn mutex(this: &Self) -> &Arc<Mutex<L, T>> {
        &this.mutex
    }

    /// Releases the lock, and keeps the `Arc`.
    ///
    /// ```
    /// # use {lockwork::sync::{ArcMutexGuard, Mutex}, std::sync::Arc};
    /// let guard = Arc::new(Mutex::new(())).lock_arc();
    /// assert!(!ArcMutexGuard::into_arc(guard).is_locked());
    /// ```
    #[inline]
    pub fn into_arc(this: Self) -> Arc<Mutex<L, T>> {
        this.release(L::unlock)
    }

    /// As [`MutexGuard::unlocked`](super::MutexGuard::unlocked).
    ///
    /// ```
    /// # use {lockwork::sync::{ArcMutexGuard, Mutex}, std::sync::Arc};
    /// let mutex = Arc::new(Mutex::new(1));
    /// let mut guard = mutex.lock_arc();
    /// ArcMutexGuard::unlocked(&mut guard, || *mutex.lock() = 2);
    /// assert_eq!(*guard, 2);
    /// ```
    #[inline]
    #[track_caller]
    pub fn unlocked<F, U>(this: &mut Self, f: F) -> U
    where
        F: FnOnce() -> U,
    {
        this.without_lock(L::unlock, f)
    }

    #[inline]
    fn release(self, unlock: Unlock<L>) -> Arc<Mutex<L, T>> {
        let this = ManuallyDrop::new(self);
        // SAFETY: `this` is neither used nor dropped again.
        let (mut acquisition, mutex) =
            unsafe { (ptr::read(&this.acquisition), ptr::read(&this.mutex)) };
        // SAFETY: the token is the mutex's, and `acquisition` ends here.
        unsafe { acquisition.release(&mutex.raw, unlock) };
        mutex
    }

    #[inline]
    #[track_caller]
    fn without_lock<U>(&mut self, unlock: Unlock<L>, f: impl FnOnce() -> U) -> U {
        // SAFETY: the token is this mutex's, and `&mut self` rules out references to its value.
        unsafe { self.acquisition.suspend(&self.mutex.raw, &self.mutex.data, unlock, f) }
    }
}

impl<L: RawFairLock, T: ?Sized> ArcMutexGuard<L, T> {
    /// Releases the lock so that a waiter, if there is one, goes next.
    ///
    /// ```
    /// # use {lockwork::sync::{ArcMutexGuard, Mutex}, std::sync::Arc};
    /// let mutex = Arc::new(Mutex::new(()));
    /// ArcMutexGuard::unlock_fair(mutex.lock_arc());
    /// assert!(!mutex.is_locked());
    /// ```
    #[inline]
    pub fn unlock_fair(this: Self) {
        drop(Self::into_arc_fair(this));
    }

    /// As [`into_arc`](Self::into_arc), but a waiter goes next.
    ///
    /// ```
    /// # use {lockwork::sync::{ArcMutexGuard, Mutex}, std::sync::Arc};
    /// let guard = Arc::new(Mutex::new(())).lock_arc();
    /// assert!(!ArcMutexGuard::into_arc_fair(guard).is_locked());
    /// ```
    #[inline]
    pub fn into_arc_fair(this: Self) -> Arc<Mutex<L, T>> {
        this.release(L::unlock_fair)
    }

    /// As [`unlocked`](Self::unlocked), but a waiter goes next.
    ///
    /// ```
    /// # use {lockwork::sync::{ArcMutexGuard, Mutex}, std::sync::Arc};
    /// let mutex = Arc::new(Mutex::new(()));
    /// assert!(!ArcMutexGuard::unlocked_fair(&mut mutex.lock_arc(), || mutex.is_locked()));
    /// ```
    #[inline]
    #[track_caller]
    pub fn unlocked_fair<F, U>(this: &mut Self, f: F) -> U
    where
        F: FnOnce() -> U,
    {
        this.without_lock(L::unlock_fair, f)
    }

    /// Lets a waiter, if there is one, have a turn.
    ///
    /// ```
    /// # use {lockwork::sync::{ArcMutexGuard, Mutex}, std::sync::Arc};
    /// let mut jobs = Arc::new(Mutex::new(vec![1, 2, 3])).lock_arc();
    /// while jobs.pop().is_some() {
    ///     ArcMutexGuard::bump(&mut jobs);
    /// }
    /// ```
    #[inline]
    #[track_caller]
    pub fn bump(this: &mut Self) {
        Self::unlocked_fair(this, || ());
    }
}

impl<L: RawLock, T: ?Sized> Drop for ArcMutexGuard<L, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the token is the mutex's, and the guard ends here. Its `Arc`
        // is dropped only afterwards.
        unsafe { self.acquisition.release(&self.mutex.raw, L::unlock) }
    }
}

impl<L: RawLock, T: ?Sized> Deref for ArcMutexGuard<L, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: we hold the lock, and the reference borrows the guard.
        unsafe { &*self.mutex.data.get() }
    }
}

impl<L: RawLock, T: ?Sized> DerefMut for ArcMutexGuard<L, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: we hold the lock, and the reference borrows the guard.
        unsafe { &mut *self.mutex.data.get() }
    }
}

format_as_value!(ArcMutexGuard<L, T>, L);
