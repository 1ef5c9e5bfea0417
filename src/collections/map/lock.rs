//! The ways of entering a bucket. They are all that differs between the maps.

use crate::diagnostics::collection;
use crate::mutex::{Mutex, MutexGuard};
use crate::raw::{Private, RawLock};

/// What guards each bucket of a [`HashMap`](super::HashMap): any [`RawLock`],
/// or [`RwBucketLock`](super::RwBucketLock). The trait is sealed.
///
/// ```
/// use lockwork::collections::{BucketLock, HashMap};
///
/// fn tally<L: BucketLock>(counts: &HashMap<L, char, u32>, text: &str) {
///     text.chars().for_each(|c| counts.upsert(c, || 0, |count| *count += 1));
/// }
/// tally(&lockwork::sync::HashMap::new(), "abc");
/// ```
pub trait BucketLock: Sealed {}

/// # Safety
///
/// A write guard excludes every other guard of its bucket, with the orderings of
/// a lock. Read guards exclude each other too, unless `READERS_SHARE`, and then
/// `SharedPart<T>` must be `T`.
pub unsafe trait Sealed {
    const READERS_SHARE: bool;
    /// A lock that the deadlock checker follows exactly if it should follow the map.
    type Anchor: RawLock;
    /// What a map stores once, for the locks of all its buckets.
    type MapState: Default + Send + Sync + Unpin;
    /// What each bucket stores.
    type BucketState;
    /// What threads reach at the same time, of a bucket with entries of type `T`.
    type SharedPart<T>;
    type BucketWriteGuard<'a>
    where
        Self: 'a;
    type BucketReadGuard<'a>
    where
        Self: 'a;

    fn new_bucket(_: Private) -> Self::BucketState;
    fn write_bucket<'a>(
        map: &'a Self::MapState,
        state: &'a Self::BucketState,
    ) -> Self::BucketWriteGuard<'a>;
    fn try_write_bucket<'a>(
        map: &'a Self::MapState,
        state: &'a Self::BucketState,
    ) -> Option<Self::BucketWriteGuard<'a>>;
    fn read_bucket<'a>(
        map: &'a Self::MapState,
        state: &'a Self::BucketState,
    ) -> Self::BucketReadGuard<'a>;
}

/// How a bucket is locked: [`Read`] or [`Write`].
///
/// # Safety
///
/// `lock` must return a guard of the bucket whose state it is given, and a write guard if `WRITES`.
pub(super) unsafe trait Mode {
    const WRITES: bool;
    type Guard<'a, L: BucketLock + 'a>;

    fn lock<'a, L: BucketLock>(
        map: &'a L::MapState,
        state: &'a L::BucketState,
    ) -> Self::Guard<'a, L>;
}

pub(super) struct Read;
pub(super) struct Write;

// SAFETY: it returns a read guard.
unsafe impl Mode for Read {
    const WRITES: bool = false;
    type Guard<'a, L: BucketLock + 'a> = L::BucketReadGuard<'a>;

    #[inline(always)]
    #[track_caller]
    fn lock<'a, L: BucketLock>(
        map: &'a L::MapState,
        state: &'a L::BucketState,
    ) -> Self::Guard<'a, L> {
        L::read_bucket(map, state)
    }
}

// SAFETY: it returns a write guard.
unsafe impl Mode for Write {
    const WRITES: bool = true;
    type Guard<'a, L: BucketLock + 'a> = L::BucketWriteGuard<'a>;

    #[inline(always)]
    #[track_caller]
    fn lock<'a, L: BucketLock>(
        map: &'a L::MapState,
        state: &'a L::BucketState,
    ) -> Self::Guard<'a, L> {
        L::write_bucket(map, state)
    }
}

impl<L: RawLock> BucketLock for L {}

// SAFETY: both guards hold the mutex.
unsafe impl<L: RawLock> Sealed for L {
    const READERS_SHARE: bool = false;
    type Anchor = L;
    type MapState = ();
    type BucketState = Mutex<L, ()>;
    type SharedPart<T> = ();
    type BucketWriteGuard<'a>
        = MutexGuard<'a, L, ()>
    where
        L: 'a;
    type BucketReadGuard<'a>
        = MutexGuard<'a, L, ()>
    where
        L: 'a;

    #[inline]
    fn new_bucket(_: Private) -> Mutex<L, ()> {
        Mutex::from_raw(collection::part(), ())
    }

    #[inline(always)]
    #[track_caller]
    fn write_bucket<'a>(_: &'a (), state: &'a Mutex<L, ()>) -> MutexGuard<'a, L, ()> {
        state.lock()
    }

    #[inline]
    #[track_caller]
    fn try_write_bucket<'a>(_: &'a (), state: &'a Mutex<L, ()>) -> Option<MutexGuard<'a, L, ()>> {
        state.try_lock()
    }

    #[inline(always)]
    #[track_caller]
    fn read_bucket<'a>(_: &'a (), state: &'a Mutex<L, ()>) -> MutexGuard<'a, L, ()> {
        state.lock()
    }
}
