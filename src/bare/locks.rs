//! The mutex and the reader-writer lock, with their guards.

use crate::spin::{RwSpinLock, TtasLock};

/// A spinning mutex of one byte: [`crate::Mutex`] over a [`TtasLock`].
///
/// ```
/// static TOTAL: lockwork::bare::Mutex<u64> = lockwork::bare::Mutex::new(0);
/// *TOTAL.lock() += 1;
/// ```
pub type Mutex<T> = crate::Mutex<TtasLock, T>;

impl<T: ?Sized> Mutex<T> {
    /// Frees the mutex without its guard, as a panic handler may have to.
    ///
    /// # Safety
    ///
    /// As for [`TtasLock::force_unlock`].
    ///
    /// ```
    /// let console = lockwork::bare::Mutex::new(());
    /// std::mem::forget(console.lock());
    /// // SAFETY: this thread holds the lock, and the guard is gone.
    /// unsafe { console.force_unlock() };
    /// assert!(!console.is_locked());
    /// ```
    #[inline]
    pub unsafe fn force_unlock(&self) {
        // SAFETY: the caller owes the same.
        unsafe { self.raw().force_unlock() }
    }
}

/// Many readers or one writer, and neither starves: [`lock_api::RwLock`] over an
/// [`RwSpinLock`].
///
/// ```
/// static ROUTES: lockwork::bare::RwLock<[u8; 4]> = lockwork::bare::RwLock::new([0; 4]);
/// ROUTES.write()[1] = 7;
/// assert_eq!(ROUTES.read()[1], 7);
/// ```
pub type RwLock<T> = lock_api::RwLock<RwSpinLock, T>;

/// The guard of a [`Mutex`].
///
/// ```
/// # use lockwork::bare::*;
/// let pair = Mutex::new((1, 'a'));
/// let guard: MutexGuard<'_, _> = pair.lock();
/// ```
pub type MutexGuard<'a, T> = crate::MutexGuard<'a, TtasLock, T>;

/// A [`MutexGuard`] narrowed to a part of the value.
///
/// ```
/// # use lockwork::bare::*;
/// let pair = Mutex::new((1, 'a'));
/// let letter: MappedMutexGuard<'_, char> = MutexGuard::map(pair.lock(), |pair| &mut pair.1);
/// ```
pub type MappedMutexGuard<'a, T> = crate::MappedMutexGuard<'a, TtasLock, T>;

/// Shared access to an [`RwLock`].
///
/// ```
/// # use lockwork::bare::*;
/// let pair = RwLock::new((1, 'a'));
/// let guard: RwLockReadGuard<'_, _> = pair.read();
/// ```
pub type RwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, RwSpinLock, T>;

/// Exclusive access to an [`RwLock`].
///
/// ```
/// # use lockwork::bare::*;
/// let pair = RwLock::new((1, 'a'));
/// let guard: RwLockWriteGuard<'_, _> = pair.write();
/// ```
pub type RwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, RwSpinLock, T>;

/// Shared access, with the sole right to upgrade it, to an [`RwLock`].
///
/// ```
/// # use lockwork::bare::*;
/// let pair = RwLock::new((1, 'a'));
/// let guard: RwLockUpgradableReadGuard<'_, _> = pair.upgradable_read();
/// ```
pub type RwLockUpgradableReadGuard<'a, T> = lock_api::RwLockUpgradableReadGuard<'a, RwSpinLock, T>;

/// An [`RwLockReadGuard`] narrowed to a part of the value.
///
/// ```
/// # use lockwork::bare::*;
/// let pair = RwLock::new((1, 'a'));
/// let letter: MappedRwLockReadGuard<'_, char> = RwLockReadGuard::map(pair.read(), |p| &p.1);
/// ```
pub type MappedRwLockReadGuard<'a, T> = lock_api::MappedRwLockReadGuard<'a, RwSpinLock, T>;

/// An [`RwLockWriteGuard`] narrowed to a part of the value.
///
/// ```
/// # use lockwork::bare::*;
/// let pair = RwLock::new((1, 'a'));
/// let letter: MappedRwLockWriteGuard<'_, char> = RwLockWriteGuard::map(pair.write(), |p| &mut p.1);
/// ```
pub type MappedRwLockWriteGuard<'a, T> = lock_api::MappedRwLockWriteGuard<'a, RwSpinLock, T>;
