//! Buckets whose readers are inside together.

use core::mem;

use super::lock::{BucketLock, Sealed};
use crate::access::Access;
use crate::diagnostics::{Hooks, Role};
use crate::raw::Private;
use crate::sleep::AdaptiveLock;
use crate::sleep::rw::{Lock, LockId, ReadToken, State};

/// The [`BucketLock`] of [`RwHashMap`](crate::sync::RwHashMap): the algorithm of
/// [`RwLock`](crate::sync::RwLock) in one word, with a sharer mask for each bucket.
///
/// ```
/// use lockwork::collections::{HashSet, RwBucketLock};
///
/// let blocked = HashSet::<RwBucketLock, _>::from_iter(["spam.example"]);
/// assert!(blocked.contains("spam.example"));
/// ```
#[derive(Debug)]
pub struct RwBucketLock {
    state: State,
    hooks: Hooks,
}

/// Holds a bucket's lock, for writing if `WRITES` and otherwise for reading.
#[derive(Debug)]
pub struct BucketGuard<'a, const WRITES: bool> {
    bucket: &'a RwBucketLock,
    token: ReadToken,
}

impl<'a, const WRITES: bool> BucketGuard<'a, WRITES> {
    const ACCESS: Access = if WRITES { Access::Write } else { Access::Read };

    #[inline(always)]
    #[track_caller]
    fn lock(id: &'a LockId, bucket: &'a RwBucketLock) -> Self {
        let lock: Lock<'a, true> = Lock::new(&bucket.state, id);
        Self { bucket, token: lock.lock_with_hooks(&bucket.hooks, Self::ACCESS) }
    }

    #[inline]
    #[track_caller]
    fn try_lock(id: &'a LockId, bucket: &'a RwBucketLock) -> Option<Self> {
        let lock: Lock<'a, true> = Lock::new(&bucket.state, id);
        Some(Self { bucket, token: lock.try_lock_with_hooks(&bucket.hooks, Self::ACCESS)? })
    }
}

impl<const WRITES: bool> Drop for BucketGuard<'_, WRITES> {
    #[inline(always)]
    fn drop(&mut self) {
        self.bucket.hooks.releasing(Self::ACCESS);
        let token = mem::replace(&mut self.token, ReadToken::COUNTED);
        // SAFETY: this guard holds that access, and `token` comes from its acquisition.
        unsafe { self.bucket.state.unlock(Self::ACCESS, token) }
    }
}

impl BucketLock for RwBucketLock {}

// SAFETY: a writer excludes every other holder, and the entries are the shared part.
unsafe impl Sealed for RwBucketLock {
    const READERS_SHARE: bool = true;
    type Anchor = AdaptiveLock;
    type MapState = LockId;
    type BucketState = Self;
    type SharedPart<T> = T;
    type BucketWriteGuard<'a> = BucketGuard<'a, true>;
    type BucketReadGuard<'a> = BucketGuard<'a, false>;

    #[inline]
    fn new_bucket(_: Private) -> Self {
        Self { state: State::new(), hooks: Hooks::new(Role::Part) }
    }

    #[inline(always)]
    #[track_caller]
    fn write_bucket<'a>(id: &'a LockId, state: &'a Self) -> BucketGuard<'a, true> {
        BucketGuard::lock(id, state)
    }

    #[inline]
    #[track_caller]
    fn try_write_bucket<'a>(id: &'a LockId, state: &'a Self) -> Option<BucketGuard<'a, true>> {
        BucketGuard::try_lock(id, state)
    }

    #[inline(always)]
    #[track_caller]
    fn read_bucket<'a>(id: &'a LockId, state: &'a Self) -> BucketGuard<'a, false> {
        BucketGuard::lock(id, state)
    }
}
