//! The mutex that its holder may lock again, behind lock_api's guards.

use std::num::NonZeroUsize;

use crate::raw_mutex::RawMutex;

/// A mutex that the holding thread may lock again. Its guards lend only `&T`.
///
/// ```
/// let mutex = parking_lot::const_reentrant_mutex(7);
/// assert_eq!(*mutex.lock() + *mutex.lock(), 14);
/// ```
pub type ReentrantMutex<T> = lock_api::ReentrantMutex<RawMutex, RawThreadId, T>;

/// The guard of a [`ReentrantMutex`].
pub type ReentrantMutexGuard<'a, T> = lock_api::ReentrantMutexGuard<'a, RawMutex, RawThreadId, T>;

/// A [`ReentrantMutexGuard`] narrowed to a part of the value.
pub type MappedReentrantMutexGuard<'a, T> =
    lock_api::MappedReentrantMutexGuard<'a, RawMutex, RawThreadId, T>;

/// An older name for `ReentrantMutex::new`.
pub const fn const_reentrant_mutex<T>(value: T) -> ReentrantMutex<T> {
    ReentrantMutex::new(value)
}

/// Tells a reentrant mutex which thread is calling.
pub struct RawThreadId;

// SAFETY: the numbers are lockwork's, which gives none twice.
unsafe impl lock_api::GetThreadId for RawThreadId {
    const INIT: Self = Self;

    #[inline]
    fn nonzero_thread_id(&self) -> NonZeroUsize {
        lockwork::lock_api::GetThreadId::nonzero_thread_id(&lockwork::sync::RawThreadId)
    }
}
