//! `std`'s `RwLock`, over ours.

use core::ops::{Deref, DerefMut};
use core::panic::{RefUnwindSafe, UnwindSafe};
use core::{fmt, mem};
use std::sync::{LockResult, TryLockError, TryLockResult};

use super::flag::{Flag, PanicWatch};
use crate::mutex::format_as_value;
use crate::platform::const_fn;
use crate::sync;

/// A [`sync::RwLock`] that a writer's panic [poisons](super), like
/// [`std::sync::RwLock`]. A reader's does not.
///
/// A second read on one thread deadlocks if a writer arrives between the two.
///
/// ```
/// use lockwork::poison::RwLock;
///
/// let routes = RwLock::new(vec!["/"]);
/// routes.write().unwrap().push("/about");
/// assert_eq!(routes.read().unwrap().len(), 2);
/// ```
pub struct RwLock<T: ?Sized> {
    poison: Flag,
    inner: sync::RwLock<T>,
}

// Poisoning warns the next user of a panic, so the lock is unwind safe.
impl<T: ?Sized> UnwindSafe for RwLock<T> {}
impl<T: ?Sized> RefUnwindSafe for RwLock<T> {}

impl<T> RwLock<T> {
    const_fn! {
        /// An unlocked lock.
        ///
        /// ```
        /// # use lockwork::poison::RwLock;
        /// static LIMIT: RwLock<u64> = RwLock::new(0);
        /// ```
        #[inline]
        pub fn new(value: T) -> Self {
            Self { poison: Flag::new(), inner: sync::RwLock::new(value) }
        }
    }

    /// Takes the value out, as an error if the lock is poisoned.
    ///
    /// ```
    /// assert_eq!(lockwork::poison::RwLock::new(7).into_inner().unwrap(), 7);
    /// ```
    #[inline]
    pub fn into_inner(self) -> LockResult<T> {
        self.poison.check(self.inner.into_inner())
    }
}

impl<T: ?Sized> RwLock<T> {
    /// Waits for shared access. If the lock is poisoned, the guard is in the error.
    ///
    /// ```
    /// assert_eq!(*lockwork::poison::RwLock::new(7).read().unwrap(), 7);
    /// ```
    #[inline]
    #[track_caller]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        self.poison.check(RwLockReadGuard::new(self.inner.read()))
    }

    /// As [`read`](Self::read), but fails with `WouldBlock` rather than wait.
    ///
    /// ```
    /// let lock = lockwork::poison::RwLock::new(());
    /// let _writer = lock.write().unwrap();
    /// assert!(lock.try_read().is_err());
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        let inner = self.inner.try_read().ok_or(TryLockError::WouldBlock)?;
        Ok(self.poison.check(RwLockReadGuard::new(inner))?)
    }

    /// Waits for exclusive access. If the lock is poisoned, the guard is in the error.
    ///
    /// ```
    /// let lock = lockwork::poison::RwLock::new(1);
    /// *lock.write().unwrap() += 1;
    /// ```
    #[inline]
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        self.write_guard(self.inner.write())
    }

    /// As [`write`](Self::write), but fails with `WouldBlock` rather than wait.
    ///
    /// ```
    /// let lock = lockwork::poison::RwLock::new(());
    /// let _reader = lock.read().unwrap();
    /// assert!(lock.try_write().is_err());
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        let inner = self.inner.try_write().ok_or(TryLockError::WouldBlock)?;
        Ok(self.write_guard(inner)?)
    }

    /// Whether a writer has panicked. Another may do so at any moment.
    ///
    /// ```
    /// assert!(!lockwork::poison::RwLock::new(()).is_poisoned());
    /// ```
    #[inline]
    pub fn is_poisoned(&self) -> bool {
        self.poison.is_set()
    }

    /// Clears the poison. Call it once you have repaired the value.
    ///
    /// ```
    /// # let cache = lockwork::poison::RwLock::new(vec![1]);
    /// if let Err(mut poisoned) = cache.write() {
    ///     poisoned.get_mut().clear();
    ///     cache.clear_poison();
    /// }
    /// ```
    #[inline]
    pub fn clear_poison(&self) {
        self.poison.clear();
    }

    /// The value, without locking, as an error if the lock is poisoned.
    ///
    /// ```
    /// let mut lock = lockwork::poison::RwLock::new(1);
    /// *lock.get_mut().unwrap() = 2;
    /// ```
    #[inline]
    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        self.poison.check(self.inner.get_mut())
    }

    #[inline]
    fn write_guard<'a>(
        &'a self,
        inner: sync::RwLockWriteGuard<'a, T>,
    ) -> LockResult<RwLockWriteGuard<'a, T>> {
        self.poison.check(RwLockWriteGuard { watch: self.poison.watch(), inner })
    }
}

impl<T: Default> Default for RwLock<T> {
    #[inline]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for RwLock<T> {
    #[inline]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

/// Never blocks: a lock that cannot be read shows `<locked>`.
impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lock = f.debug_struct("RwLock");
        match self.inner.try_read() {
            Some(guard) => lock.field("data", &guard),
            None => lock.field("data", &format_args!("<locked>")),
        };
        lock.field("poisoned", &self.is_poisoned()).finish_non_exhaustive()
    }
}

/// Shared access to an [`RwLock`].
///
/// ```
/// # use lockwork::poison::{RwLock, RwLockReadGuard};
/// let lock = RwLock::new(1);
/// let guard: RwLockReadGuard<'_, i32> = lock.read().unwrap();
/// ```
#[must_use = "dropping the guard releases the lock at once"]
#[clippy::has_significant_drop]
pub struct RwLockReadGuard<'a, T: ?Sized> {
    /// A mapped guard gives no access to its lock. So, like `std`'s, it is
    /// covariant, and `Sync` without `T: Send`.
    inner: sync::MappedRwLockReadGuard<'a, T>,
}

impl<T: ?Sized + RefUnwindSafe> UnwindSafe for RwLockReadGuard<'_, T> {}
impl<T: ?Sized + RefUnwindSafe> RefUnwindSafe for RwLockReadGuard<'_, T> {}

impl<'a, T: ?Sized> RwLockReadGuard<'a, T> {
    #[inline]
    fn new(whole: sync::RwLockReadGuard<'a, T>) -> Self {
        Self { inner: sync::RwLockReadGuard::map(whole, |value| value) }
    }
}

impl<T: ?Sized> Deref for RwLockReadGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.inner
    }
}

format_as_value!(RwLockReadGuard<'_, T>);

/// Exclusive access to an [`RwLock`].
///
/// ```
/// # use lockwork::poison::{RwLock, RwLockWriteGuard};
/// let lock = RwLock::new(1);
/// let guard: RwLockWriteGuard<'_, i32> = lock.write().unwrap();
/// ```
#[must_use = "dropping the guard releases the lock at once"]
#[clippy::has_significant_drop]
pub struct RwLockWriteGuard<'a, T: ?Sized> {
    // Fields are dropped in order, so the poison is there for the next holder.
    watch: PanicWatch<'a>,
    inner: sync::RwLockWriteGuard<'a, T>,
}

// SAFETY: a shared guard lends only `&T`. Unlike `inner`, it gives no access
// to its lock, so `T` need not be `Send`.
unsafe impl<T: ?Sized + Sync> Sync for RwLockWriteGuard<'_, T> {}

impl<T: ?Sized> UnwindSafe for RwLockWriteGuard<'_, T> {}
impl<T: ?Sized> RefUnwindSafe for RwLockWriteGuard<'_, T> {}

impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    /// Trades exclusive access for shared, with no writer in between.
    ///
    /// ```
    /// # use lockwork::poison::{RwLock, RwLockWriteGuard};
    /// let lock = RwLock::new(1);
    /// let mut writer = lock.write().unwrap();
    /// *writer = 2;
    /// assert_eq!(*RwLockWriteGuard::downgrade(writer), 2);
    /// ```
    #[inline]
    #[track_caller]
    pub fn downgrade(this: Self) -> RwLockReadGuard<'a, T> {
        // As in `std`, a writer that gets this far has finished, even during a panic.
        mem::forget(this.watch);
        RwLockReadGuard::new(sync::RwLockWriteGuard::downgrade(this.inner))
    }
}

impl<T: ?Sized> Deref for RwLockWriteGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.inner
    }
}

impl<T: ?Sized> DerefMut for RwLockWriteGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.inner
    }
}

format_as_value!(RwLockWriteGuard<'_, T>);
