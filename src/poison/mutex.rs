//! `std`'s `Mutex`, over ours.

use core::fmt;
use core::ops::{Deref, DerefMut};
use core::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{LockResult, TryLockError, TryLockResult};

use super::flag::{Flag, PanicWatch};
use crate::mutex::format_as_value;
use crate::platform::const_fn;
use crate::sync;

/// A [`sync::Mutex`] that a panic [poisons](super), like [`std::sync::Mutex`].
///
/// ```
/// use lockwork::poison::Mutex;
///
/// static LOG: Mutex<Vec<&str>> = Mutex::new(Vec::new());
///
/// std::thread::spawn(|| LOG.lock().unwrap().push("hello")).join().unwrap();
/// assert_eq!(*LOG.lock().unwrap(), ["hello"]);
/// ```
pub struct Mutex<T: ?Sized> {
    poison: Flag,
    inner: sync::Mutex<T>,
}

// Poisoning warns the next user of a panic, so the mutex is unwind safe.
impl<T: ?Sized> UnwindSafe for Mutex<T> {}
impl<T: ?Sized> RefUnwindSafe for Mutex<T> {}

impl<T> Mutex<T> {
    const_fn! {
        /// An unlocked mutex.
        ///
        /// ```
        /// # use lockwork::poison::Mutex;
        /// static TOTAL: Mutex<u64> = Mutex::new(0);
        /// ```
        #[inline]
        pub fn new(value: T) -> Self {
            Self { poison: Flag::new(), inner: sync::Mutex::new(value) }
        }
    }

    /// Takes the value out, as an error if the mutex is poisoned.
    ///
    /// ```
    /// assert_eq!(lockwork::poison::Mutex::new(7).into_inner().unwrap(), 7);
    /// ```
    #[inline]
    pub fn into_inner(self) -> LockResult<T> {
        self.poison.check(self.inner.into_inner())
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Waits until the mutex is ours. If it is poisoned, the guard is in the error.
    ///
    /// ```
    /// let mutex = lockwork::poison::Mutex::new(1);
    /// *mutex.lock().unwrap() += 1;
    /// ```
    #[inline]
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        self.guard(self.inner.lock())
    }

    /// As [`lock`](Self::lock), but fails with `WouldBlock` rather than wait.
    ///
    /// ```
    /// # use lockwork::poison::{Mutex, TryLockError};
    /// let mutex = Mutex::new(());
    /// let _held = mutex.try_lock().unwrap();
    /// assert!(matches!(mutex.try_lock(), Err(TryLockError::WouldBlock)));
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        let inner = self.inner.try_lock().ok_or(TryLockError::WouldBlock)?;
        Ok(self.guard(inner)?)
    }

    /// Whether a holder has panicked. Another may do so at any moment.
    ///
    /// ```
    /// assert!(!lockwork::poison::Mutex::new(()).is_poisoned());
    /// ```
    #[inline]
    pub fn is_poisoned(&self) -> bool {
        self.poison.is_set()
    }

    /// Clears the poison. Call it once you have repaired the value.
    ///
    /// ```
    /// # let cache = lockwork::poison::Mutex::new(vec![1]);
    /// if let Err(mut poisoned) = cache.lock() {
    ///     poisoned.get_mut().clear();
    ///     cache.clear_poison();
    /// }
    /// ```
    #[inline]
    pub fn clear_poison(&self) {
        self.poison.clear();
    }

    /// The value, without locking, as an error if the mutex is poisoned.
    ///
    /// ```
    /// let mut mutex = lockwork::poison::Mutex::new(1);
    /// *mutex.get_mut().unwrap() = 2;
    /// ```
    #[inline]
    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        self.poison.check(self.inner.get_mut())
    }

    #[inline]
    fn guard<'a>(&'a self, inner: sync::MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        self.poison.check(MutexGuard { watch: self.poison.watch(), inner })
    }
}

impl<T: Default> Default for Mutex<T> {
    #[inline]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for Mutex<T> {
    #[inline]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

/// Never blocks: a held mutex shows `"<locked>"`.
impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut mutex = f.debug_struct("Mutex");
        match self.try_lock() {
            Ok(guard) => mutex.field("data", &guard),
            Err(TryLockError::Poisoned(error)) => mutex.field("data", error.get_ref()),
            Err(TryLockError::WouldBlock) => mutex.field("data", &"<locked>"),
        };
        mutex.field("poisoned", &self.is_poisoned()).finish_non_exhaustive()
    }
}

/// Gives the thread that holds a [`Mutex`] access to its value.
///
/// ```
/// # use lockwork::poison::{Mutex, MutexGuard};
/// let mutex = Mutex::new(1);
/// let guard: MutexGuard<'_, i32> = mutex.lock().unwrap();
/// ```
#[must_use = "dropping the guard releases the lock at once"]
#[clippy::has_significant_drop]
pub struct MutexGuard<'a, T: ?Sized> {
    // Fields are dropped in order, so the poison is there for the next holder.
    watch: PanicWatch<'a>,
    pub(super) inner: sync::MutexGuard<'a, T>,
}

// SAFETY: a shared guard lends only `&T`. Unlike `inner`, it gives no access
// to its mutex, so `T` need not be `Send`.
unsafe impl<T: ?Sized + Sync> Sync for MutexGuard<'_, T> {}

impl<T: ?Sized> UnwindSafe for MutexGuard<'_, T> {}
impl<T: ?Sized> RefUnwindSafe for MutexGuard<'_, T> {}

impl<T: ?Sized> MutexGuard<'_, T> {
    /// The guard, as an error if its mutex is poisoned by now.
    #[inline]
    pub(super) fn recheck(this: Self) -> LockResult<Self> {
        this.watch.flag.check(this)
    }
}

impl<T: ?Sized> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.inner
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.inner
    }
}

format_as_value!(MutexGuard<'_, T>);
