//! The mutex that its holder may lock again, behind lock_api's guards.

use core::cell::Cell;
use core::num::NonZeroUsize;

#[cfg(feature = "arc_lock")]
pub use lock_api::ArcReentrantMutexGuard;

#[cfg(all(loom, feature = "loom"))]
pub use super::modelled::ReentrantMutex;
use crate::platform::permanent::unique_number;
use crate::platform::process::per_thread;
use crate::sleep::AdaptiveLock;

/// A mutex that the holding thread may lock again. Its guards lend only `&T`,
/// since several can be alive.
///
/// ```
/// use {lockwork::sync::ReentrantMutex, std::cell::Cell};
///
/// let depth = ReentrantMutex::new(Cell::new(0));
/// let outer = depth.lock();
/// depth.lock().set(1);
/// assert_eq!(outer.get(), 1);
/// ```
#[cfg(not(all(loom, feature = "loom")))]
pub type ReentrantMutex<T> = lock_api::ReentrantMutex<AdaptiveLock, RawThreadId, T>;

/// The guard of a [`ReentrantMutex`].
///
/// ```
/// # use lockwork::sync::*;
/// let mutex = ReentrantMutex::new(1);
/// let guard: ReentrantMutexGuard<'_, i32> = mutex.lock();
/// ```
pub type ReentrantMutexGuard<'a, T> =
    lock_api::ReentrantMutexGuard<'a, AdaptiveLock, RawThreadId, T>;

/// A [`ReentrantMutexGuard`] narrowed to a part of the value.
///
/// ```
/// # use lockwork::sync::*;
/// let pair = ReentrantMutex::new((1, 'a'));
/// let letter: MappedReentrantMutexGuard<'_, char> =
///     ReentrantMutexGuard::map(pair.lock(), |pair| &pair.1);
/// ```
pub type MappedReentrantMutexGuard<'a, T> =
    lock_api::MappedReentrantMutexGuard<'a, AdaptiveLock, RawThreadId, T>;

/// Tells a reentrant mutex which thread is calling. No two threads ever get the
/// same answer, so none inherits the lock of one that has exited. That holds between
/// copies of this library too, as in a host and its plugin.
///
/// Where `std` keeps thread-locals by key, as on Android and on Windows with GNU, a thread may get a
/// new answer while its thread-local destructors run. On Apple's systems it may in the destructor of a
/// pthread key. It must not re-enter a mutex there that it
/// locked earlier.
///
/// ```
/// use lockwork::{lock_api::ReentrantMutex, spin::TicketLock, sync::RawThreadId};
///
/// let mutex = ReentrantMutex::<TicketLock, RawThreadId, _>::new(7);
/// assert_eq!(*mutex.lock() + *mutex.lock(), 14);
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct RawThreadId;

// SAFETY: no number is given twice, so no two threads share one.
unsafe impl lock_api::GetThreadId for RawThreadId {
    const INIT: Self = Self;

    #[inline]
    fn nonzero_thread_id(&self) -> NonZeroUsize {
        per_thread! {
            static ID: Cell<Option<NonZeroUsize>> = Cell::new(None);
        }
        let draw = || {
            core::hint::cold_path();
            NonZeroUsize::new(unique_number()).expect("no number is 0")
        };
        let read = |id: &Cell<Option<NonZeroUsize>>| {
            id.get().unwrap_or_else(|| {
                let new = draw();
                id.set(Some(new));
                new
            })
        };
        ID.try_with(read).unwrap_or_else(|()| draw())
    }
}
