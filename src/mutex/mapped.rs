use core::marker::PhantomData;
use core::mem::ManuallyDrop;
use core::ops::{Deref, DerefMut};
use core::panic::{RefUnwindSafe, UnwindSafe};
use core::ptr::{self, NonNull};

use super::acquisition::Acquisition;
use super::format_as_value;
use crate::raw::{RawFairLock, RawLock};

/// A guard narrowed to a part of a mutex's value, by
/// [`MutexGuard::map`](super::MutexGuard::map).
///
/// It has no `unlocked`, because another thread could remove the part while the lock
/// was released.
///
/// ```
/// use lockwork::{MappedMutexGuard, Mutex, MutexGuard, spin::TtasLock};
///
/// fn name(user: &Mutex<TtasLock, (u32, String)>) -> MappedMutexGuard<'_, TtasLock, str> {
///     MutexGuard::map(user.lock(), |user| user.1.as_mut_str())
/// }
/// assert_eq!(&*name(&Mutex::new((1, "root".into()))), "root");
/// ```
#[must_use = "dropping the guard releases the lock at once"]
#[clippy::has_significant_drop]
pub struct MappedMutexGuard<'a, L: RawLock, T: ?Sized> {
    raw: &'a L,
    acquisition: Acquisition<L>,
    part: NonNull<T>,
    /// Makes the guard invariant in `T`, which `NonNull` is not.
    lends: PhantomData<&'a mut T>,
}

// SAFETY: a shared guard lends only `&T`.
unsafe impl<L: RawLock<Token: Sync> + Sync, T: ?Sized + Sync> Sync for MappedMutexGuard<'_, L, T> {}

// As in parking_lot, unwind safety depends only on `T`: `RawLock` promises that a panic
// leaves the lock itself consistent.
impl<L: RawLock, T: ?Sized + RefUnwindSafe> UnwindSafe for MappedMutexGuard<'_, L, T> {}
impl<L: RawLock, T: ?Sized + RefUnwindSafe> RefUnwindSafe for MappedMutexGuard<'_, L, T> {}

impl<'a, L: RawLock, T: ?Sized> MappedMutexGuard<'a, L, T> {
    /// # Safety
    ///
    /// `acquisition` must hold `raw`, and `part` must be ours alone while it does.
    #[inline]
    pub(super) unsafe fn new(raw: &'a L, acquisition: Acquisition<L>, part: NonNull<T>) -> Self {
        Self { raw, acquisition, part, lends: PhantomData }
    }

    /// Narrows the guard further.
    ///
    /// ```
    /// # use lockwork::{MappedMutexGuard, Mutex, MutexGuard, spin::TtasLock};
    /// let grid = Mutex::<TtasLock, _>::new([[1, 2], [3, 4]]);
    /// let row = MutexGuard::map(grid.lock(), |grid| &mut grid[1]);
    /// assert_eq!(*MappedMutexGuard::map(row, |row| &mut row[0]), 3);
    /// ```
    #[inline]
    pub fn map<U: ?Sized, F>(mut this: Self, f: F) -> MappedMutexGuard<'a, L, U>
    where
        F: FnOnce(&mut T) -> &mut U,
    {
        let part = NonNull::from(f(&mut this));
        // SAFETY: `part` is borrowed from ours.
        unsafe { this.narrow(part) }
    }

    /// Narrows the guard if `f` finds a part, and otherwise gives it back.
    ///
    /// ```
    /// # use lockwork::{MappedMutexGuard, Mutex, MutexGuard, spin::TtasLock};
    /// let grid = Mutex::<TtasLock, _>::new([[1, 2], [3, 4]]);
    /// let row = MutexGuard::map(grid.lock(), |grid| &mut grid[1]);
    /// assert!(MappedMutexGuard::try_map(row, |row| row.get_mut(2)).is_err());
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
    /// # use lockwork::{MappedMutexGuard, Mutex, MutexGuard, spin::TtasLock};
    /// let grid = Mutex::<TtasLock, _>::new([[1, 2], [3, 4]]);
    /// let row = MutexGuard::map(grid.lock(), |grid| &mut grid[1]);
    /// let cell = MappedMutexGuard::try_map_or_err(row, |row| row.get_mut(2).ok_or("too far"));
    /// assert_eq!(cell.unwrap_err().1, "too far");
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
            // SAFETY: `part` is borrowed from ours.
            Ok(part) => Ok(unsafe { this.narrow(part) }),
            Err(error) => Err((this, error)),
        }
    }

    /// # Safety
    ///
    /// `part` must be borrowed from this guard's part.
    #[inline]
    unsafe fn narrow<U: ?Sized>(self, part: NonNull<U>) -> MappedMutexGuard<'a, L, U> {
        let this = ManuallyDrop::new(self);
        // SAFETY: `this` is neither used nor dropped again, and the caller
        // vouches for `part`.
        unsafe { MappedMutexGuard::new(this.raw, ptr::read(&this.acquisition), part) }
    }
}

impl<L: RawFairLock, T: ?Sized> MappedMutexGuard<'_, L, T> {
    /// Releases the lock so that a waiter, if there is one, goes next.
    ///
    /// ```
    /// # use lockwork::{MappedMutexGuard, Mutex, MutexGuard, spin::TicketLock};
    /// let pair = Mutex::<TicketLock, _>::new((1, 2));
    /// MappedMutexGuard::unlock_fair(MutexGuard::map(pair.lock(), |pair| &mut pair.0));
    /// assert!(!pair.is_locked());
    /// ```
    #[inline]
    pub fn unlock_fair(this: Self) {
        let this = &mut *ManuallyDrop::new(this);
        // SAFETY: the token is `raw`'s, and the guard is never dropped.
        unsafe { this.acquisition.release(this.raw, L::unlock_fair) }
    }
}

impl<L: RawLock, T: ?Sized> Drop for MappedMutexGuard<'_, L, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the token is `raw`'s, and the guard ends here.
        unsafe { self.acquisition.release(self.raw, L::unlock) }
    }
}

impl<L: RawLock, T: ?Sized> Deref for MappedMutexGuard<'_, L, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: we hold the lock, and the reference borrows the guard.
        unsafe { self.part.as_ref() }
    }
}

impl<L: RawLock, T: ?Sized> DerefMut for MappedMutexGuard<'_, L, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: we hold the lock, and the reference borrows the guard.
        unsafe { self.part.as_mut() }
    }
}

format_as_value!(MappedMutexGuard<'_, L, T>, L);
