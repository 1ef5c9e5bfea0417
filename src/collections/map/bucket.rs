//! A bucket: a lock, the entries that it guards, and their summary.
//!
//! The summaries lie in an array of their own. It is small enough to stay in the caches when
//! the entries do not, and readers never write to it.

use core::cell::UnsafeCell;
use core::ptr;

use super::entries::{Entries, Storage};
use super::hash::KeyHash;
use super::lock::{BucketLock, Mode, Write};
use super::locked::Locked;
use super::summary::{AtomicSummary, Summary};
use crate::platform::{memory, process};
use crate::raw::Private;

/// How many summaries a walk reads between two branches, as it skips empty buckets.
const READ_AT_ONCE: usize = process::select_for_loom(2, 16);

/// How many buckets ahead a walk prefetches. Visiting that many takes about as long as a fetch
/// from memory.
const FETCHED_AHEAD: usize = 8;

/// All of a bucket but its summary. The fields keep this order so that the first entries share a
/// cache line with the lock. A body does not drop its entries.
#[repr(C)]
pub(super) struct Body<L: BucketLock, T> {
    lock: L::BucketState,
    storage: UnsafeCell<Storage<T>>,
}

/// Where the two parts of a bucket lie, or will lie once it is built.
pub(super) type Address<L, T> = (*mut AtomicSummary, *mut Body<L, T>);

/// A bucket that exists.
pub(super) struct Bucket<'a, L: BucketLock, T> {
    summary: &'a AtomicSummary,
    body: &'a Body<L, T>,
    map_state: &'a L::MapState,
}

impl<'a, L: BucketLock, T> Bucket<'a, L, T> {
    /// # Safety
    ///
    /// The bucket must exist for `'a`, and `map_state` must be that of its map.
    #[inline(always)]
    pub(super) unsafe fn at((summary, body): Address<L, T>, map_state: &'a L::MapState) -> Self {
        // SAFETY: the caller vouches for both parts.
        unsafe { Self { summary: &*summary, body: &*body, map_state } }
    }

    #[inline(always)]
    pub(super) fn summary(&self) -> &'a AtomicSummary {
        self.summary
    }

    #[inline(always)]
    pub(super) fn prefetch_body(&self) {
        prefetch(self.body);
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn lock<M: Mode>(&self) -> Locked<'a, L, T, M> {
        let guard = M::lock::<L>(self.map_state, &self.body.lock);
        // SAFETY: all three are this bucket's.
        unsafe { Locked::new(self.summary, self.body.storage.get(), guard) }
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn try_write(&self) -> Option<Locked<'a, L, T, Write>> {
        let guard = L::try_write_bucket(self.map_state, &self.body.lock)?;
        // SAFETY: all three are this bucket's.
        Some(unsafe { Locked::new(self.summary, self.body.storage.get(), guard) })
    }
}

/// Buckets that lie one after another, in order of index. Stepping to the next is much quicker
/// than finding it by its index.
pub(super) struct Row<'a, L: BucketLock, T> {
    /// They run backwards.
    summaries: &'a [AtomicSummary],
    bodies: &'a [Body<L, T>],
    map_state: &'a L::MapState,
}

impl<'a, L: BucketLock, T> Row<'a, L, T> {
    /// # Safety
    ///
    /// The summaries, read backwards, must be those of the bodies. `map_state` must be that of
    /// their map.
    #[inline]
    pub(super) unsafe fn new(
        (summaries, bodies): (&'a [AtomicSummary], &'a [Body<L, T>]),
        map_state: &'a L::MapState,
    ) -> Self {
        Self { summaries, bodies, map_state }
    }

    #[inline(always)]
    pub(super) fn next(&mut self) -> Option<Bucket<'a, L, T>> {
        let (summary, body) = (self.summaries.split_off_last()?, self.bodies.split_off_first()?);
        prefetch(ptr::from_ref(body).wrapping_add(FETCHED_AHEAD));
        Some(Bucket { summary, body, map_state: self.map_state })
    }

    #[inline(always)]
    pub(super) fn clear(&mut self) {
        self.summaries = &[];
    }

    /// How many buckets at the start are empty and of this depth, up to `most`. None may have a
    /// lower depth.
    #[inline]
    pub(super) fn count_empty(&self, depth: u32, most: usize) -> usize {
        let summaries = &self.summaries[self.summaries.len().saturating_sub(most)..];
        let groups = summaries.as_rchunks::<READ_AT_ONCE>().1.iter().rev();
        let alike =
            READ_AT_ONCE * groups.take_while(|group| Summary::are_all_empty(*group, depth)).count();
        let rest = summaries.iter().rev().skip(alike);
        alike + rest.take_while(|other| other.load() == Summary::empty(depth)).count()
    }
}

/// Starts to fetch a body's first two cache lines. The address need not be valid.
#[inline(always)]
fn prefetch<L: BucketLock, T>(body: *const Body<L, T>) {
    memory::prefetch(body);
    memory::prefetch(body.wrapping_byte_add(64));
}

/// Builds a bucket in place, since one with large entries may not fit the stack. `fill` provides
/// its first entries.
///
/// # Safety
///
/// The address must be allocated, vacant, and ours alone.
#[inline(always)]
pub(super) unsafe fn build<L: BucketLock, T>(
    (summary, body): Address<L, T>,
    depth: u32,
    fill: impl FnOnce(&mut Entries<T>),
) {
    // Made first, so that no panic can come after entries have moved.
    let lock = L::new_bucket(Private(()));
    // SAFETY: the caller vouches for the address.
    unsafe {
        let mut entries = Entries::empty(depth, UnsafeCell::raw_get(&raw const (*body).storage));
        fill(&mut entries);
        (&raw mut (*body).lock).write(lock);
        summary.write(AtomicSummary::new(entries.summary()));
    }
}

/// Builds the next child of `parent`, from the entries that belong there.
///
/// # Safety
///
/// `child` must be the address of that child, and allocated.
#[inline(always)]
pub(super) unsafe fn split<L: BucketLock, T>(
    parent: &mut Locked<'_, L, T, Write>,
    child: Address<L, T>,
    hash_of: impl Fn(&T) -> KeyHash,
) {
    let depth = parent.summary().depth() + 1;
    // SAFETY: the next child's address belongs to the holder of the parent's write lock. A panic
    // in `build` or `split_into` comes before any entry has moved.
    unsafe { parent.split_with(|old| build(child, depth, |new| old.split_into(new, hash_of))) };
}

/// Lends a bucket's entries without locking.
///
/// # Safety
///
/// The bucket must exist, and be ours alone. If `f` unwinds, it must have changed nothing.
#[inline]
pub(super) unsafe fn with_entries<L: BucketLock, T, R>(
    (summary, body): Address<L, T>,
    f: impl FnOnce(&mut Entries<T>) -> R,
) -> R {
    // SAFETY: the caller vouches for the bucket, and we store the summary back.
    unsafe {
        let mut entries = Entries::new((*summary).load_locked(), (*body).storage.get());
        let result = f(&mut entries);
        (*summary).publish(entries.summary());
        result
    }
}

/// Drops a bucket that has no entries left.
///
/// # Safety
///
/// The bucket must exist, and this must be its last use.
#[inline]
pub(super) unsafe fn destroy<L: BucketLock, T>((summary, body): Address<L, T>) {
    // SAFETY: the caller vouches for the bucket. An empty spill owns nothing.
    unsafe {
        summary.drop_in_place();
        (&raw mut (*body).lock).drop_in_place();
    }
}
