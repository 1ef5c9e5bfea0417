use core::marker::PhantomData;
use core::mem::ManuallyDrop;
use core::ops::{Deref, DerefMut};
use core::ptr::{self, NonNull};

use super::acquisition::{Acquisition, Unlock};
use super::freeable_ref::FreeableRef;
use super::{MappedMutexGuard, Mutex, format_as_value};
use crate::raw::{RawFairLock, RawLock};

/// Gives the thread that holds a [`Mutex`] access to its value.
/// Dropping it releases the lock.
///
/// Its own functions are called as `MutexGuard::map(guard, ..)`, so that they
/// hide no method of `T`.
///
/// ```
/// use lockwork::{Mutex, spin::TtasLock};
///
/// let mutex = Mutex::<TtasLock, _>::new(vec![1]);
/// let mut guard = mutex.lock();
/// guard.push(2);
/// drop(guard);
/// assert!(!mutex.is_locked());
/// ```
#[must_use = "dropping the guard releases the lock at once"]
#[clippy::has_significant_drop]
pub struct MutexGuard<'a, L: RawLock, T: ?Sized> {
    // No `&mut T` is stored: it would still be live after the unlock.
    mutex: FreeableRef<'a, Mutex<L, T>>,
    acquisition: Acquisition<L>,
    /// A shared guard lends `&T`, so it is `Sync` only if `T` is.
    lends: PhantomData<&'a mut T>,
}

impl<'a, L: RawLock, T: ?Sized> MutexGuard<'a, L, T> {
    /// # Safety
    ///
    /// `token` must come from `mutex`'s lock, on this thread.
    #[inline]
    #[track_caller]
    pub(super) unsafe fn new(mutex: &'a Mutex<L, T>, token: L::Token) -> Self {
        let acquisition = Acquisition::new(token, mutex.data.begin_use());
        Self { mutex: FreeableRef::new(mutex), acquisition, lends: PhantomData }
    }

    /// The mutex that this guard holds.
    ///
    /// ```
    /// # use lockwork::{Mutex, MutexGuard, spin::TtasLock};
    /// let mutex = Mutex::<TtasLock, _>::new(());
    /// assert!(MutexGuard::mutex(&mutex.lock()).is_locked());
    /// ```
    #[inline]
    pub fn mutex(this: &Self) -> &'a Mutex<L, T> {
        this.mutex.get()
    }

    /// Narrows the guard to a part of the value.
    ///
    /// ```
    /// # use lockwork::{Mutex, MutexGuard, spin::TtasLock};
    /// let pair = Mutex::<TtasLock, _>::new((1, 2));
    /// assert_eq!(*MutexGuard::map(pair.lock(), |pair| &mut pair.1), 2);
    /// ```
    #[inline]
    pub fn map<U: ?Sized, F>(this: Self, f: F) -> MappedMutexGuard<'a, L, U>
    where
        F: FnOnce(&mut T) -> &mut U,
    {
        MappedMutexGuard::map(this.into_mapped(), f)
    }

    /// Narrows the guard if `f` finds a part, and otherwise gives it back.
    ///
    /// ```
    /// # use lockwork::{Mutex, MutexGuard, spin::TtasLock};
    /// let empty = Mutex::<TtasLock, Vec<u8>>::default();
    /// assert!(MutexGuard::try_map(empty.lock(), |v| v.first_mut()).is_err());
    /// ```
    #[inline]
    pub fn try_map<U: ?Sized, F>(this: Self, f: F) -> Result<MappedMutexGuard<'a, L, U>, Self>
    where
        F: FnOnce(&mut T) -> Option<&mut U>,
    {
        Self::try_map_or_err(this, |value| f(value).ok_or(())).map_err(|(this, ())| this)
    }

    /// As [`try_map`](Self::try_map), also giving back the reason.
    ///
    /// ```
    /// # use lockwork::{Mutex, MutexGuard, spin::TtasLock};
    /// let empty = Mutex::<TtasLock, Vec<u8>>::default();
    /// let first = MutexGuard::try_map_or_err(empty.lock(), |v| v.first_mut().ok_or("empty"));
    /// assert_eq!(first.unwrap_err().1, "empty");
    /// ```
    #[inline]
    pub fn try_map_or_err<U: ?Sized, F, E>(
        mut this: Self,
        f: F,
    ) -> Result<MappedMutexGuard<'a, L, U>, (Self, E)>
    where
        F: FnOnce(&mut T) -> Result<&mut U, E>,
    {
        match f(&mut this).map(NonNull::from) {
            Ok(part) => {
                let (mutex, acquisition) = this.into_parts();
                // SAFETY: `part` is borrowed from the value that `acquisition` guards.
                Ok(unsafe { MappedMutexGuard::new(&mutex.raw, acquisition, part) })
            }
            Err(error) => Err((this, error)),
        }
    }

    /// Releases the lock while `f` runs, and takes it again even if `f`
    /// panics. If taking it panics, the process aborts: no guard may live
    /// without its lock.
    ///
    /// ```
    /// # use lockwork::{Mutex, MutexGuard, spin::TtasLock};
    /// let mutex = Mutex::<TtasLock, _>::new(1);
    /// let mut guard = mutex.lock();
    /// MutexGuard::unlocked(&mut guard, || *mutex.lock() = 2);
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

    /// Keeps the lock for ever, in return for a plain reference.
    ///
    /// ```
    /// # use lockwork::{Mutex, MutexGuard, spin::TtasLock};
    /// let mutex = Mutex::<TtasLock, _>::new(1);
    /// let value: &mut i32 = MutexGuard::leak(mutex.lock());
    /// assert!(mutex.is_locked());
    /// ```
    #[inline]
    pub fn leak(this: Self) -> &'a mut T {
        let (mutex, acquisition) = this.into_parts();
        acquisition.leak();
        // SAFETY: the lock is never released, so this stays exclusive.
        unsafe { &mut *mutex.data.get() }
    }

    #[inline]
    fn into_parts(self) -> (&'a Mutex<L, T>, Acquisition<L>) {
        let this = ManuallyDrop::new(self);
        // SAFETY: `this` is neither used nor dropped again.
        (this.mutex.get(), unsafe { ptr::read(&this.acquisition) })
    }

    #[inline]
    fn into_mapped(mut self) -> MappedMutexGuard<'a, L, T> {
        let whole = NonNull::from(&mut *self);
        let (mutex, acquisition) = self.into_parts();
        // SAFETY: `whole` is the value that `acquisition` guards.
        unsafe { MappedMutexGuard::new(&mutex.raw, acquisition, whole) }
    }

    #[inline]
    #[track_caller]
    fn without_lock<U>(&mut self, unlock: Unlock<L>, f: impl FnOnce() -> U) -> U {
        let mutex = self.mutex.get();
        // SAFETY: the token is this mutex's, and `&mut self` rules out references to its value.
        unsafe { self.acquisition.suspend(&mutex.raw, &mutex.data, unlock, f) }
    }
}

impl<L: RawFairLock, T: ?Sized> MutexGuard<'_, L, T> {
    /// Releases the lock so that a waiter, if there is one, goes next.
    ///
    /// ```
    /// # use lockwork::{Mutex, MutexGuard, spin::TicketLock};
    /// let mutex = Mutex::<TicketLock, _>::new(());
    /// MutexGuard::unlock_fair(mutex.lock());
    /// assert!(!mutex.is_locked());
    /// ```
    #[inline]
    pub fn unlock_fair(this: Self) {
        MappedMutexGuard::unlock_fair(this.into_mapped());
    }

    /// As [`unlocked`](Self::unlocked), but a waiter goes next.
    ///
    /// ```
    /// # use lockwork::{Mutex, MutexGuard, spin::TicketLock};
    /// let mutex = Mutex::<TicketLock, _>::new(());
    /// let mut guard = mutex.lock();
    /// assert!(!MutexGuard::unlocked_fair(&mut guard, || mutex.is_locked()));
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
    /// # use lockwork::{Mutex, MutexGuard, spin::TicketLock};
    /// let jobs = Mutex::<TicketLock, _>::new(vec![1, 2, 3]);
    /// let mut guard = jobs.lock();
    /// while guard.pop().is_some() {
    ///     MutexGuard::bump(&mut guard);
    /// }
    /// ```
    #[inline]
    #[track_caller]
    pub fn bump(this: &mut Self) {
        Self::unlocked_fair(this, || ());
    }
}

impl<L: RawLock, T: ?Sized> Drop for MutexGuard<'_, L, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the token is the mutex's, and the guard ends here.
        unsafe { self.acquisition.release(&self.mutex.get().raw, L::unlock) }
    }
}

impl<L: RawLock, T: ?Sized> Deref for MutexGuard<'_, L, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: we hold the lock, and the reference borrows the guard.
        unsafe { &*self.mutex.get().data.get() }
    }
}

impl<L: RawLock, T: ?Sized> DerefMut for MutexGuard<'_, L, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: we hold the lock, and the reference borrows the guard.
        unsafe { &mut *self.mutex.get().data.get() }
    }
}

format_as_value!(MutexGuard<'_, L, T>, L);
