#[cfg(feature = "arc_lock")]
pub use crate::mutex::ArcMutexGuard;
use crate::sleep::{AdaptiveLock, QueueLock};

/// The mutex to use by default: [`crate::Mutex`] over an [`AdaptiveLock`].
///
/// ```
/// static TOTAL: lockwork::sync::Mutex<u64> = lockwork::sync::Mutex::new(0);
/// *TOTAL.lock() += 1;
/// ```
pub type Mutex<T> = crate::Mutex<AdaptiveLock, T>;

/// The guard of a [`Mutex`].
///
/// ```
/// # use lockwork::sync::{Mutex, MutexGuard};
/// let mutex = Mutex::new(1);
/// let guard: MutexGuard<'_, i32> = mutex.lock();
/// ```
pub type MutexGuard<'a, T> = crate::MutexGuard<'a, AdaptiveLock, T>;

/// A [`MutexGuard`] narrowed to a part of the value.
///
/// ```
/// # use lockwork::sync::{MappedMutexGuard, Mutex, MutexGuard};
/// let pair = Mutex::new((1, 'a'));
/// let letter: MappedMutexGuard<'_, char> = MutexGuard::map(pair.lock(), |pair| &mut pair.1);
/// ```
pub type MappedMutexGuard<'a, T> = crate::MappedMutexGuard<'a, AdaptiveLock, T>;

/// A mutex that serves in order of arrival: [`crate::Mutex`] over a [`QueueLock`].
/// Only a thread that rejoins a busy queue within microseconds of its last turn may be overtaken.
///
/// ```
/// static TOTAL: lockwork::sync::FairMutex<u64> = lockwork::sync::FairMutex::new(0);
/// *TOTAL.lock() += 1;
/// ```
pub type FairMutex<T> = crate::Mutex<QueueLock, T>;

/// The guard of a [`FairMutex`].
///
/// ```
/// # use lockwork::sync::{FairMutex, FairMutexGuard};
/// let mutex = FairMutex::new(1);
/// let guard: FairMutexGuard<'_, i32> = mutex.lock();
/// ```
pub type FairMutexGuard<'a, T> = crate::MutexGuard<'a, QueueLock, T>;

/// A [`FairMutexGuard`] narrowed to a part of the value.
///
/// ```
/// # use lockwork::sync::{FairMutex, FairMutexGuard, MappedFairMutexGuard};
/// let pair = FairMutex::new((1, 'a'));
/// let letter: MappedFairMutexGuard<'_, char> = FairMutexGuard::map(pair.lock(), |p| &mut p.1);
/// ```
pub type MappedFairMutexGuard<'a, T> = crate::MappedMutexGuard<'a, QueueLock, T>;

/// The lock under a [`Mutex`].
///
/// ```
/// # use lockwork::sync::{Mutex, RawMutex};
/// assert_eq!(*Mutex::from_raw(RawMutex::default(), 7).lock(), 7);
/// ```
pub type RawMutex = AdaptiveLock;

/// The lock under a [`FairMutex`].
///
/// ```
/// # use lockwork::sync::{FairMutex, RawFairMutex};
/// assert_eq!(*FairMutex::from_raw(RawFairMutex::default(), 7).lock(), 7);
/// ```
pub type RawFairMutex = QueueLock;
