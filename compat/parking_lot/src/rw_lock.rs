//! The reader-writer lock, behind lock_api's guards.

use crate::raw_rw_lock::RawRwLock;

/// Many readers or one writer, with the algorithm of [`lockwork::sync::RwLock`].
/// A second `read` on one thread deadlocks if a writer arrives between the two;
/// `read_recursive` does not.
///
/// ```
/// static LIMIT: parking_lot::RwLock<u64> = parking_lot::const_rwlock(7);
/// let outer = LIMIT.read();
/// assert_eq!(*LIMIT.read_recursive(), *outer);
/// ```
pub type RwLock<T> = lock_api::RwLock<RawRwLock, T>;

/// Shared access to an [`RwLock`].
pub type RwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, RawRwLock, T>;

/// Exclusive access to an [`RwLock`].
pub type RwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, RawRwLock, T>;

/// Shared access, with the sole right to upgrade it, to an [`RwLock`].
pub type RwLockUpgradableReadGuard<'a, T> = lock_api::RwLockUpgradableReadGuard<'a, RawRwLock, T>;

/// An [`RwLockReadGuard`] narrowed to a part of the value.
pub type MappedRwLockReadGuard<'a, T> = lock_api::MappedRwLockReadGuard<'a, RawRwLock, T>;

/// An [`RwLockWriteGuard`] narrowed to a part of the value.
pub type MappedRwLockWriteGuard<'a, T> = lock_api::MappedRwLockWriteGuard<'a, RawRwLock, T>;

/// An older name for `RwLock::new`.
pub const fn const_rwlock<T>(value: T) -> RwLock<T> {
    RwLock::new(value)
}
