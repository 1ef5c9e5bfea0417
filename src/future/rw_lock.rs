//! `RwLock`, over the algorithm in `raw/rw_lock`.

use core::cell::UnsafeCell;
use core::fmt;
use std::sync::Arc;

use super::guard_support::format_lock;
use super::queue::{CallSite, LockFuture, block_on, spend_budget};
use super::raw::{RawRwLock, ReadLocation};
use super::{
    OwnedRwLockReadGuard, OwnedRwLockWriteGuard, RwLockReadGuard, RwLockUpgradableReadGuard,
    RwLockWriteGuard, TryLockError,
};
use crate::access::Access;
use crate::platform::const_fn;

/// A read-write lock that tasks await, and may hold across an `await`.
///
/// A waiting writer keeps new readers out, so a task that reads twice can deadlock, as with tokio's.
/// Waiters are woken in order of arrival. A running task may pass them, until one that has lost twice
/// reserves the lock. While writes are rare, readers on different threads write no common cache line. A
/// panic releases the lock, and does not poison it.
///
/// ```
/// use lockwork::future::RwLock;
///
/// # futures::executor::block_on(async {
/// let limit = RwLock::new(5);
/// let (first, second) = (limit.read().await, limit.read().await);
/// assert_eq!(*first + *second, 10);
/// drop((first, second));
/// *limit.write().await += 1;
/// # });
/// ```
///
/// # Panics
///
/// A read panics if 2^23 others hold the lock.
pub struct RwLock<T: ?Sized> {
    pub(super) raw: RawRwLock,
    pub(super) data: UnsafeCell<T>,
}

// SAFETY: the lock lends `&T` to many tasks, or `&mut T` to one.
unsafe impl<T: ?Sized + Send + Sync> Sync for RwLock<T> {}

impl<T> RwLock<T> {
    const_fn! {
        /// Creates an unlocked lock.
        #[inline]
        pub fn new(value: T) -> Self {
            Self { raw: RawRwLock::new(), data: UnsafeCell::new(value) }
        }
    }

    const_fn! {
        /// The same as `new`, under the name that is `const` in tokio.
        #[inline]
        pub fn const_new(value: T) -> Self {
            Self::new(value)
        }
    }

    /// Consumes the lock, and returns its value.
    #[inline]
    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }
}

/// Acquires a read of the `RawRwLock` `$raw`, and evaluates to its location. An `async fn` in its place
/// would add a state machine to every call.
macro_rules! await_read {
    ($raw:expr, $call_site:expr) => {{
        spend_budget!();
        match $raw.read_fast() {
            Some(location) => location,
            None => {
                LockFuture::new(&$raw, Access::Read, $call_site).await;
                ReadLocation::COUNTED
            }
        }
    }};
}

/// As `await_read`, for `Write` or `Upgradable`.
macro_rules! await_access {
    ($raw:expr, $access:expr, $call_site:expr) => {
        spend_budget!();
        let _ = $raw.lock_fast($access) || LockFuture::new(&$raw, $access, $call_site).await;
    };
}

impl<T: ?Sized> RwLock<T> {
    /// Waits until no writer holds the lock or waits for it.
    ///
    /// # Cancel safety
    ///
    /// Dropping this future, or that of any other method, loses only its position in the queue.
    #[inline]
    #[track_caller]
    pub fn read(&self) -> impl Future<Output = RwLockReadGuard<'_, T>> {
        let call_site = CallSite::caller();
        #[inline(always)]
        async move {
            let location = await_read!(self.raw, call_site);
            // SAFETY: this call has just acquired a read at `location`.
            unsafe { RwLockReadGuard::new(self, location) }
        }
    }

    /// As [`read`](Self::read), but the guard owns the `Arc`, and so can move to a spawned task.
    #[inline]
    #[track_caller]
    pub fn read_owned(self: Arc<Self>) -> impl Future<Output = OwnedRwLockReadGuard<T>> {
        let call_site = CallSite::caller();
        #[inline(always)]
        async move {
            let location = await_read!(self.raw, call_site);
            // SAFETY: this call has just acquired a read at `location`.
            unsafe { OwnedRwLockReadGuard::new(self, location) }
        }
    }

    /// As [`read`](Self::read), but it blocks this thread. Unlike tokio's, it does not panic inside a
    /// runtime. But it deadlocks there if a holder, or an earlier waiter, needs this thread in order to run.
    #[inline]
    #[track_caller]
    pub fn blocking_read(&self) -> RwLockReadGuard<'_, T> {
        let location = self.raw.read_fast().unwrap_or_else({
            let call_site = CallSite::caller();
            move || {
                block_on(LockFuture::new(&self.raw, Access::Read, call_site));
                ReadLocation::COUNTED
            }
        });
        // SAFETY: this call has just acquired a read at `location`.
        unsafe { RwLockReadGuard::new(self, location) }
    }

    /// As [`blocking_read`](Self::blocking_read), but the guard owns the `Arc`.
    #[inline]
    #[track_caller]
    pub fn blocking_read_owned(self: Arc<Self>) -> OwnedRwLockReadGuard<T> {
        let location = self.blocking_read().into_location();
        // SAFETY: the borrowed guard has left its read held.
        unsafe { OwnedRwLockReadGuard::new(self, location) }
    }

    /// Reads if that needs no wait.
    ///
    /// # Errors
    ///
    /// A writer holds the lock or waits for it.
    #[inline]
    #[track_caller]
    pub fn try_read(&self) -> Result<RwLockReadGuard<'_, T>, TryLockError> {
        let retry = || self.raw.try_lock_slow(Access::Read).then_some(ReadLocation::COUNTED);
        let location = self.raw.read_fast().or_else(retry).ok_or(TryLockError(()))?;
        // SAFETY: this call has just acquired a read at `location`.
        Ok(unsafe { RwLockReadGuard::new(self, location) })
    }

    /// As [`try_read`](Self::try_read), but the guard owns the `Arc`.
    #[inline]
    #[track_caller]
    pub fn try_read_owned(self: Arc<Self>) -> Result<OwnedRwLockReadGuard<T>, TryLockError> {
        let location = self.try_read()?.into_location();
        // SAFETY: the borrowed guard has left its read held.
        Ok(unsafe { OwnedRwLockReadGuard::new(self, location) })
    }

    /// Waits until nobody else holds the lock. From its first poll on, it keeps new readers out. Only if
    /// it has been woken and is slow to run may they pass it.
    #[inline]
    #[track_caller]
    pub fn write(&self) -> impl Future<Output = RwLockWriteGuard<'_, T>> {
        let call_site = CallSite::caller();
        #[inline(always)]
        async move {
            await_access!(self.raw, Access::Write, call_site);
            // SAFETY: this call has just acquired the write.
            unsafe { RwLockWriteGuard::new(self) }
        }
    }

    /// As [`write`](Self::write), but the guard owns the `Arc`, and so can move to a spawned task.
    #[inline]
    #[track_caller]
    pub fn write_owned(self: Arc<Self>) -> impl Future<Output = OwnedRwLockWriteGuard<T>> {
        let call_site = CallSite::caller();
        #[inline(always)]
        async move {
            await_access!(self.raw, Access::Write, call_site);
            // SAFETY: this call has just acquired the write.
            unsafe { OwnedRwLockWriteGuard::new(self) }
        }
    }

    /// As [`write`](Self::write), but it blocks this thread, as [`blocking_read`](Self::blocking_read) does.
    #[inline]
    #[track_caller]
    pub fn blocking_write(&self) -> RwLockWriteGuard<'_, T> {
        let _ = self.raw.lock_fast(Access::Write)
            || block_on(LockFuture::new(&self.raw, Access::Write, CallSite::caller()));
        // SAFETY: this call has just acquired the write.
        unsafe { RwLockWriteGuard::new(self) }
    }

    /// As [`blocking_write`](Self::blocking_write), but the guard owns the `Arc`.
    #[inline]
    #[track_caller]
    pub fn blocking_write_owned(self: Arc<Self>) -> OwnedRwLockWriteGuard<T> {
        core::mem::forget(self.blocking_write());
        // SAFETY: the forgotten guard has left its write held.
        unsafe { OwnedRwLockWriteGuard::new(self) }
    }

    /// Writes if that needs no wait. A failure changes nothing for the readers.
    ///
    /// # Errors
    ///
    /// The lock is held, or is kept for a waiter.
    #[inline]
    #[track_caller]
    pub fn try_write(&self) -> Result<RwLockWriteGuard<'_, T>, TryLockError> {
        self.raw.try_lock(Access::Write).ok_or(TryLockError(()))?;
        // SAFETY: this call has just acquired the write.
        Ok(unsafe { RwLockWriteGuard::new(self) })
    }

    /// As [`try_write`](Self::try_write), but the guard owns the `Arc`.
    #[inline]
    #[track_caller]
    pub fn try_write_owned(self: Arc<Self>) -> Result<OwnedRwLockWriteGuard<T>, TryLockError> {
        core::mem::forget(self.try_write()?);
        // SAFETY: the forgotten guard has left its write held.
        Ok(unsafe { OwnedRwLockWriteGuard::new(self) })
    }

    /// Waits for a read that can become a write, with no other write in between. Plain readers may hold
    /// the lock beside it, and are not held up by its wait. Other upgradable readers must wait.
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let names = lockwork::future::RwLock::new(vec!["a"]);
    /// let guard = names.upgradable_read().await;
    /// if !guard.contains(&"b") {
    ///     guard.upgrade().await.push("b");
    /// }
    /// # });
    /// ```
    #[inline]
    #[track_caller]
    pub fn upgradable_read(&self) -> impl Future<Output = RwLockUpgradableReadGuard<'_, T>> {
        let call_site = CallSite::caller();
        #[inline(always)]
        async move {
            await_access!(self.raw, Access::Upgradable, call_site);
            // SAFETY: this call has just acquired the upgradable read.
            unsafe { RwLockUpgradableReadGuard::new(self) }
        }
    }

    /// Takes the [upgradable read](Self::upgradable_read) if that needs no wait.
    ///
    /// # Errors
    ///
    /// A writer or another upgradable reader holds the lock, or the lock is kept for a waiter.
    #[inline]
    #[track_caller]
    pub fn try_upgradable_read(&self) -> Result<RwLockUpgradableReadGuard<'_, T>, TryLockError> {
        self.raw.try_lock(Access::Upgradable).ok_or(TryLockError(()))?;
        // SAFETY: this call has just acquired the upgradable read.
        Ok(unsafe { RwLockUpgradableReadGuard::new(self) })
    }

    /// The value, which the exclusive borrow protects without locking.
    #[inline]
    pub const fn get_mut(&mut self) -> &mut T {
        self.data.get_mut()
    }
}

impl<T> From<T> for RwLock<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: Default> Default for RwLock<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        format_lock(f, "RwLock", self.try_read())
    }
}
