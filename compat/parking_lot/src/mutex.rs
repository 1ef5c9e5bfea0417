//! The mutexes, behind lock_api's guards.

use crate::raw_mutex::{RawFairMutex, RawMutex};

/// A mutex with the algorithm of [`lockwork::sync::Mutex`].
///
/// ```
/// static TOTAL: parking_lot::Mutex<u64> = parking_lot::const_mutex(0);
/// *TOTAL.lock() += 1;
/// ```
pub type Mutex<T> = lock_api::Mutex<RawMutex, T>;

/// The guard of a [`Mutex`].
pub type MutexGuard<'a, T> = lock_api::MutexGuard<'a, RawMutex, T>;

/// A [`MutexGuard`] narrowed to a part of the value.
pub type MappedMutexGuard<'a, T> = lock_api::MappedMutexGuard<'a, RawMutex, T>;

/// An older name for `Mutex::new`.
pub const fn const_mutex<T>(value: T) -> Mutex<T> {
    Mutex::new(value)
}

/// A mutex that serves in order of arrival, as [`lockwork::sync::FairMutex`] does.
///
/// ```
/// static TOTAL: parking_lot::FairMutex<u64> = parking_lot::const_fair_mutex(0);
/// *TOTAL.lock() += 1;
/// ```
pub type FairMutex<T> = lock_api::Mutex<RawFairMutex, T>;

/// The guard of a [`FairMutex`].
pub type FairMutexGuard<'a, T> = lock_api::MutexGuard<'a, RawFairMutex, T>;

/// A [`FairMutexGuard`] narrowed to a part of the value.
pub type MappedFairMutexGuard<'a, T> = lock_api::MappedMutexGuard<'a, RawFairMutex, T>;

/// An older name for `FairMutex::new`.
pub const fn const_fair_mutex<T>(value: T) -> FairMutex<T> {
    FairMutex::new(value)
}
