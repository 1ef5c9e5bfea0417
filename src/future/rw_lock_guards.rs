//! The guards of `RwLock`. Each is `Send` and `Sync` exactly where tokio's is.

use core::marker::PhantomData;
use core::mem::ManuallyDrop;
use core::ops::Deref;
use core::ptr::{self, NonNull};
use std::sync::Arc;

use super::RwLock;
use super::guard_support::{impl_deref, map_functions};
use super::queue::{CallSite, LockFuture, spend_budget};
use super::raw::{RawRwLock, ReadLocation};
use crate::access::Access;

/// How a guard reaches its lock. A mapped guard that borrows it no longer knows the value's type.
trait LockRef {
    fn raw(&self) -> &RawRwLock;
}

impl LockRef for &RawRwLock {
    #[inline]
    fn raw(&self) -> &RawRwLock {
        self
    }
}

impl<T: ?Sized> LockRef for Arc<RwLock<T>> {
    #[inline]
    fn raw(&self) -> &RawRwLock {
        &self.deref().raw
    }
}

/// A read of `lock`, which is released when this is dropped.
struct ReadHold<L: LockRef> {
    lock: L,
    location: ReadLocation,
}

impl<L: LockRef> Drop for ReadHold<L> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this value stands for that read.
        unsafe { self.lock.raw().unlock_shared(self.location) };
    }
}

/// The write of a lock, which is released when this is dropped.
struct WriteHold<L: LockRef>(L);

impl<L: LockRef> WriteHold<L> {
    fn downgrade(self) -> ReadHold<L> {
        // SAFETY: the field is read once, from a value that is never dropped.
        let lock = unsafe { ptr::read(&ManuallyDrop::new(self).0) };
        // It comes first, so that it releases the read if a waker panics.
        let hold = ReadHold { lock, location: ReadLocation::COUNTED };
        // SAFETY: `self` stood for the write. The state has changed before any waker is called.
        unsafe { hold.lock.raw().downgrade(Access::Write, Some(Access::Read)) };
        hold
    }
}

impl<L: LockRef> Drop for WriteHold<L> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this value stands for the write.
        unsafe { self.0.raw().unlock_exclusive() };
    }
}

#[inline]
fn get_data<T: ?Sized>(lock: &RwLock<T>) -> NonNull<T> {
    // SAFETY: it points into `lock`.
    unsafe { NonNull::new_unchecked(lock.data.get()) }
}

/// Holds a read of an [`RwLock`] until it is dropped, on any thread.
#[clippy::has_significant_drop]
#[must_use = "if it is unused, the lock is released at once"]
pub struct RwLockReadGuard<'a, T: ?Sized> {
    hold: ReadHold<&'a RawRwLock>,
    data: NonNull<T>,
    _data: PhantomData<&'a T>,
}

// SAFETY: it lends only `&T`, and any thread may release a read.
unsafe impl<T: ?Sized + Sync> Send for RwLockReadGuard<'_, T> {}
// SAFETY: it lends only `&T`.
unsafe impl<T: ?Sized + Send + Sync> Sync for RwLockReadGuard<'_, T> {}

impl<'a, T: ?Sized> RwLockReadGuard<'a, T> {
    /// # Safety
    ///
    /// The caller must hold a read of `lock` at `location`, and leaves its release to the guard.
    #[inline]
    pub(super) unsafe fn new(lock: &'a RwLock<T>, location: ReadLocation) -> Self {
        Self::from_parts(ReadHold { lock: &lock.raw, location }, get_data(lock))
    }

    #[inline]
    fn from_parts(hold: ReadHold<&'a RawRwLock>, data: NonNull<T>) -> Self {
        Self { hold, data, _data: PhantomData }
    }

    /// Leaves the read held.
    #[inline]
    pub(super) fn into_location(self) -> ReadLocation {
        ManuallyDrop::new(self.hold).location
    }

    map_functions!(
        [F, U: ?Sized] () T -> U,
        RwLockReadGuard<'a, U>,
        |this: Self, data| RwLockReadGuard::from_parts(this.hold, data)
    );
}

impl_deref!([T: ?Sized] RwLockReadGuard<'_, T> => T, |guard| guard.data.as_ptr());

/// An [`RwLockReadGuard`] that owns an `Arc` of its lock, for a part `U` of the value `T`.
#[clippy::has_significant_drop]
#[must_use = "if it is unused, the lock is released at once"]
pub struct OwnedRwLockReadGuard<T: ?Sized, U: ?Sized = T> {
    hold: ReadHold<Arc<RwLock<T>>>,
    data: NonNull<U>,
}

// SAFETY: it lends `&U` and the lock.
unsafe impl<T: ?Sized + Send + Sync, U: ?Sized + Sync> Send for OwnedRwLockReadGuard<T, U> {}
// SAFETY: as for `Send`.
unsafe impl<T: ?Sized + Send + Sync, U: ?Sized + Send + Sync> Sync for OwnedRwLockReadGuard<T, U> {}

impl<T: ?Sized> OwnedRwLockReadGuard<T> {
    /// # Safety
    ///
    /// As for `RwLockReadGuard::new`.
    #[inline]
    pub(super) unsafe fn new(lock: Arc<RwLock<T>>, location: ReadLocation) -> Self {
        Self { data: get_data(&lock), hold: ReadHold { lock, location } }
    }
}

impl<T: ?Sized, U: ?Sized> OwnedRwLockReadGuard<T, U> {
    map_functions!(
        [F, V: ?Sized] () U -> V,
        OwnedRwLockReadGuard<T, V>,
        |this: Self, data| OwnedRwLockReadGuard { hold: this.hold, data }
    );

    /// The lock that this guard holds.
    #[inline]
    pub fn rwlock(this: &Self) -> &Arc<RwLock<T>> {
        &this.hold.lock
    }
}

impl_deref!([T: ?Sized, U: ?Sized] OwnedRwLockReadGuard<T, U> => U, |guard| guard.data.as_ptr());

/// Holds the write of an [`RwLock`] until it is dropped, on any thread.
#[clippy::has_significant_drop]
#[must_use = "if it is unused, the lock is released at once"]
pub struct RwLockWriteGuard<'a, T: ?Sized>(RwLockMappedWriteGuard<'a, T>);

impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    /// # Safety
    ///
    /// The caller must hold the write of `lock`, and leaves its release to the guard.
    #[inline]
    pub(super) unsafe fn new(lock: &'a RwLock<T>) -> Self {
        Self(RwLockMappedWriteGuard::from_parts(WriteHold(&lock.raw), get_data(lock)))
    }

    map_functions!(
        [F, U: ?Sized] (mut) T -> U,
        RwLockMappedWriteGuard<'a, U>,
        |this: Self, data| RwLockMappedWriteGuard::from_parts(this.0.hold, data)
    );

    map_functions!(
        "[Downgrades](Self::downgrade) the guard, and narrows it to the part that `f` returns.",
        downgrade_map, try_downgrade_map, [F, U: ?Sized] () T -> U,
        RwLockReadGuard<'a, U>,
        |this: Self, data| RwLockReadGuard::from_parts(this.0.hold.downgrade(), data)
    );

    /// The same guard, as the type that `map` returns.
    #[inline]
    pub fn into_mapped(this: Self) -> RwLockMappedWriteGuard<'a, T> {
        this.0
    }

    /// Turns the write into a read, with no other write in between. The readers that wait before the next
    /// writer are woken.
    pub fn downgrade(self) -> RwLockReadGuard<'a, T> {
        Self::downgrade_map(self, |value| value)
    }
}

impl_deref!(mut [T: ?Sized] RwLockWriteGuard<'_, T> => T, |guard| guard.0.data.as_ptr());

/// An [`RwLockWriteGuard`] that owns an `Arc` of its lock.
#[clippy::has_significant_drop]
#[must_use = "if it is unused, the lock is released at once"]
pub struct OwnedRwLockWriteGuard<T: ?Sized>(WriteHold<Arc<RwLock<T>>>);

impl<T: ?Sized> OwnedRwLockWriteGuard<T> {
    /// # Safety
    ///
    /// As for `RwLockWriteGuard::new`.
    #[inline]
    pub(super) unsafe fn new(lock: Arc<RwLock<T>>) -> Self {
        Self(WriteHold(lock))
    }

    map_functions!(
        [F, U: ?Sized] (mut) T -> U,
        OwnedRwLockMappedWriteGuard<T, U>,
        |this: Self, data| OwnedRwLockMappedWriteGuard::from_parts(this.0, data)
    );

    map_functions!(
        "[Downgrades](Self::downgrade) the guard, and narrows it to the part that `f` returns.",
        downgrade_map, try_downgrade_map, [F, U: ?Sized] () T -> U,
        OwnedRwLockReadGuard<T, U>,
        |this: Self, data| OwnedRwLockReadGuard { hold: this.0.downgrade(), data }
    );

    /// The same guard, as the type that `map` returns.
    #[inline]
    pub fn into_mapped(this: Self) -> OwnedRwLockMappedWriteGuard<T> {
        Self::map(this, |value| value)
    }

    /// Turns the write into a read, with no other write in between. The readers that wait before the next
    /// writer are woken.
    pub fn downgrade(self) -> OwnedRwLockReadGuard<T> {
        Self::downgrade_map(self, |value| value)
    }

    /// The lock that this guard holds.
    #[inline]
    pub fn rwlock(this: &Self) -> &Arc<RwLock<T>> {
        &this.0.0
    }
}

impl_deref!(mut [T: ?Sized] OwnedRwLockWriteGuard<T> => T, |guard| guard.0.0.data.get());

/// An [`RwLockWriteGuard`] for a part of the value. It cannot be downgraded, since other readers could
/// reach that part by a path that only a writer may take.
#[clippy::has_significant_drop]
#[must_use = "if it is unused, the lock is released at once"]
pub struct RwLockMappedWriteGuard<'a, T: ?Sized> {
    hold: WriteHold<&'a RawRwLock>,
    data: NonNull<T>,
    _data: PhantomData<&'a mut T>,
}

// SAFETY: it lends what `&mut T` does. `T: Sync` lets `RwLockWriteGuard`, which wraps it, be downgraded
// on another thread.
unsafe impl<T: ?Sized + Send + Sync> Send for RwLockMappedWriteGuard<'_, T> {}
// SAFETY: a shared guard lends only `&T`.
unsafe impl<T: ?Sized + Send + Sync> Sync for RwLockMappedWriteGuard<'_, T> {}

impl<'a, T: ?Sized> RwLockMappedWriteGuard<'a, T> {
    #[inline]
    fn from_parts(hold: WriteHold<&'a RawRwLock>, data: NonNull<T>) -> Self {
        Self { hold, data, _data: PhantomData }
    }

    map_functions!(
        [F, U: ?Sized] (mut) T -> U,
        RwLockMappedWriteGuard<'a, U>,
        |this: Self, data| RwLockMappedWriteGuard::from_parts(this.hold, data)
    );
}

impl_deref!(mut [T: ?Sized] RwLockMappedWriteGuard<'_, T> => T, |guard| guard.data.as_ptr());

/// An [`OwnedRwLockWriteGuard`] for a part `U` of the value `T`.
#[clippy::has_significant_drop]
#[must_use = "if it is unused, the lock is released at once"]
pub struct OwnedRwLockMappedWriteGuard<T: ?Sized, U: ?Sized = T> {
    hold: WriteHold<Arc<RwLock<T>>>,
    data: NonNull<U>,
    _invariant: PhantomData<*mut U>,
}

// SAFETY: it lends the lock, and what `&mut U` does.
unsafe impl<T, U> Send for OwnedRwLockMappedWriteGuard<T, U>
where
    T: ?Sized + Send + Sync,
    U: ?Sized + Send + Sync,
{
}
// SAFETY: as for `Send`.
unsafe impl<T, U> Sync for OwnedRwLockMappedWriteGuard<T, U>
where
    T: ?Sized + Send + Sync,
    U: ?Sized + Send + Sync,
{
}

impl<T: ?Sized, U: ?Sized> OwnedRwLockMappedWriteGuard<T, U> {
    #[inline]
    fn from_parts(hold: WriteHold<Arc<RwLock<T>>>, data: NonNull<U>) -> Self {
        Self { hold, data, _invariant: PhantomData }
    }

    map_functions!(
        [F, V: ?Sized] (mut) U -> V,
        OwnedRwLockMappedWriteGuard<T, V>,
        |this: Self, data| OwnedRwLockMappedWriteGuard::from_parts(this.hold, data)
    );

    /// The lock that this guard holds.
    #[inline]
    pub fn rwlock(this: &Self) -> &Arc<RwLock<T>> {
        &this.hold.0
    }
}

impl_deref!(
    mut [T: ?Sized, U: ?Sized] OwnedRwLockMappedWriteGuard<T, U> => U,
    |guard| guard.data.as_ptr()
);

/// Holds the upgradable read of an [`RwLock`] until it is dropped, on any thread.
#[clippy::has_significant_drop]
#[must_use = "if it is unused, the lock is released at once"]
pub struct RwLockUpgradableReadGuard<'a, T: ?Sized>(&'a RwLock<T>);

impl<'a, T: ?Sized> RwLockUpgradableReadGuard<'a, T> {
    /// # Safety
    ///
    /// The caller must hold the upgradable read of `lock`, and leaves its release to the guard.
    #[inline]
    pub(super) unsafe fn new(lock: &'a RwLock<T>) -> Self {
        Self(lock)
    }

    /// Waits for the other readers to leave, and turns the read into a write. From its first poll on, it
    /// keeps new readers out. It goes before every waiting writer.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future releases the read.
    #[inline]
    #[track_caller]
    pub fn upgrade(self) -> impl Future<Output = RwLockWriteGuard<'a, T>> {
        let call_site = CallSite::caller();
        #[inline(always)]
        async move {
            spend_budget!();
            LockFuture::new(&self.0.raw, Access::Upgrade, call_site).await;
            // SAFETY: the write has just replaced this guard's read.
            unsafe { RwLockWriteGuard::new(ManuallyDrop::new(self).0) }
        }
    }

    /// Turns the read into a write if no other reader holds the lock.
    ///
    /// # Errors
    ///
    /// Another reader holds the lock. The guard comes back unchanged.
    #[inline]
    #[track_caller]
    pub fn try_upgrade(self) -> Result<RwLockWriteGuard<'a, T>, Self> {
        if !self.0.raw.try_lock_slow(Access::Upgrade) {
            return Err(self);
        }
        // SAFETY: the write has just replaced this guard's read.
        Ok(unsafe { RwLockWriteGuard::new(ManuallyDrop::new(self).0) })
    }
}

impl<T: ?Sized> Drop for RwLockUpgradableReadGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this guard holds the upgradable read.
        unsafe { self.0.raw.downgrade(Access::Upgradable, None) };
    }
}

impl_deref!([T: ?Sized] RwLockUpgradableReadGuard<'_, T> => T, |guard| guard.0.data.get());
