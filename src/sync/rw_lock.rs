//! The reader-writer locks, behind lock_api's guards.

#[cfg(feature = "arc_lock")]
pub use lock_api::{ArcRwLockReadGuard, ArcRwLockUpgradableReadGuard, ArcRwLockWriteGuard};

#[cfg(all(loom, feature = "loom"))]
pub use super::modelled::{RecursiveRwLock, RwLock};
use super::{RawRwLock, RawRwLockRecursive};

/// Many readers or one writer, in two words. While writes are rare, readers write no
/// shared cache line, so reading scales with the cores.
///
/// Nobody starves as long as woken threads get a CPU. A writer that waits for readers keeps new
/// readers out, and a waiter that has kept losing for half a millisecond keeps new writers out.
/// Running threads overtake a woken thread that gets no CPU, and those asleep behind it.
///
/// A second read on one thread deadlocks if a writer arrives between the two.
/// [`RecursiveRwLock`] allows such reads.
///
/// # Panics
///
/// Reading panics if 2^23 readers, over eight million, hold the lock.
///
/// ```
/// use lockwork::sync::{RwLock, RwLockUpgradableReadGuard};
///
/// let cache = RwLock::new(Vec::new());
/// let seen = cache.upgradable_read();
/// if seen.is_empty() {
///     RwLockUpgradableReadGuard::upgrade(seen).push(7);
/// }
/// assert_eq!(*cache.read(), [7]);
/// ```
#[cfg(not(all(loom, feature = "loom")))]
pub type RwLock<T> = lock_api::RwLock<RawRwLock, T>;

/// An [`RwLock`] that a thread may read-lock again while it reads. A reader
/// enters whenever another is inside, so writers may starve.
///
/// ```
/// let lock = lockwork::sync::RecursiveRwLock::new(7);
/// let (outer, inner) = (lock.read(), lock.read());
/// assert_eq!(*outer, *inner);
/// ```
#[cfg(not(all(loom, feature = "loom")))]
pub type RecursiveRwLock<T> = lock_api::RwLock<RawRwLockRecursive, T>;

/// Shared access to an [`RwLock`].
///
/// ```
/// # use lockwork::sync::*;
/// let lock = RwLock::new(1);
/// let guard: RwLockReadGuard<'_, i32> = lock.read();
/// ```
pub type RwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, RawRwLock, T>;

/// Exclusive access to an [`RwLock`].
///
/// ```
/// # use lockwork::sync::*;
/// let lock = RwLock::new(1);
/// let guard: RwLockWriteGuard<'_, i32> = lock.write();
/// ```
pub type RwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, RawRwLock, T>;

/// Shared access, with the sole right to upgrade it, to an [`RwLock`].
///
/// ```
/// # use lockwork::sync::*;
/// let lock = RwLock::new(1);
/// let guard: RwLockUpgradableReadGuard<'_, i32> = lock.upgradable_read();
/// ```
pub type RwLockUpgradableReadGuard<'a, T> = lock_api::RwLockUpgradableReadGuard<'a, RawRwLock, T>;

/// An [`RwLockReadGuard`] narrowed to a part of the value.
///
/// ```
/// # use lockwork::sync::*;
/// let pair = RwLock::new((1, 'a'));
/// let letter: MappedRwLockReadGuard<'_, char> =
///     RwLockReadGuard::map(pair.read(), |pair| &pair.1);
/// ```
pub type MappedRwLockReadGuard<'a, T> = lock_api::MappedRwLockReadGuard<'a, RawRwLock, T>;

/// An [`RwLockWriteGuard`] narrowed to a part of the value.
///
/// ```
/// # use lockwork::sync::*;
/// let pair = RwLock::new((1, 'a'));
/// let letter: MappedRwLockWriteGuard<'_, char> =
///     RwLockWriteGuard::map(pair.write(), |pair| &mut pair.1);
/// ```
pub type MappedRwLockWriteGuard<'a, T> = lock_api::MappedRwLockWriteGuard<'a, RawRwLock, T>;

/// Shared access to a [`RecursiveRwLock`].
///
/// ```
/// # use lockwork::sync::*;
/// let lock = RecursiveRwLock::new(1);
/// let guard: RecursiveRwLockReadGuard<'_, i32> = lock.read();
/// ```
pub type RecursiveRwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, RawRwLockRecursive, T>;

/// Exclusive access to a [`RecursiveRwLock`].
///
/// ```
/// # use lockwork::sync::*;
/// let lock = RecursiveRwLock::new(1);
/// let guard: RecursiveRwLockWriteGuard<'_, i32> = lock.write();
/// ```
pub type RecursiveRwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, RawRwLockRecursive, T>;

/// Shared access, with the sole right to upgrade it, to a [`RecursiveRwLock`].
///
/// ```
/// # use lockwork::sync::*;
/// let lock = RecursiveRwLock::new(1);
/// let guard: RecursiveRwLockUpgradableReadGuard<'_, i32> = lock.upgradable_read();
/// ```
pub type RecursiveRwLockUpgradableReadGuard<'a, T> =
    lock_api::RwLockUpgradableReadGuard<'a, RawRwLockRecursive, T>;

/// A [`RecursiveRwLockReadGuard`] narrowed to a part of the value.
///
/// ```
/// # use lockwork::sync::*;
/// let pair = RecursiveRwLock::new((1, 'a'));
/// let letter: MappedRecursiveRwLockReadGuard<'_, char> =
///     RecursiveRwLockReadGuard::map(pair.read(), |pair| &pair.1);
/// ```
pub type MappedRecursiveRwLockReadGuard<'a, T> =
    lock_api::MappedRwLockReadGuard<'a, RawRwLockRecursive, T>;

/// A [`RecursiveRwLockWriteGuard`] narrowed to a part of the value.
///
/// ```
/// # use lockwork::sync::*;
/// let pair = RecursiveRwLock::new((1, 'a'));
/// let letter: MappedRecursiveRwLockWriteGuard<'_, char> =
///     RecursiveRwLockWriteGuard::map(pair.write(), |pair| &mut pair.1);
/// ```
pub type MappedRecursiveRwLockWriteGuard<'a, T> =
    lock_api::MappedRwLockWriteGuard<'a, RawRwLockRecursive, T>;
