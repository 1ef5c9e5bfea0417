//! Which buckets exist, and the way from a hash to its bucket.
//!
//! A bucket of depth `d` is home to the hashes whose `d` low bits are its index. Splitting it
//! moves those with bit `d` set to a new child, whose index is 2^d higher, and leaves both at
//! depth `d + 1` (linear hashing: Litwin, 1980). A *round* splits every bucket once, mostly in
//! order, and so doubles their number. `growth.rs` says when.

use core::marker::PhantomData;
use core::mem;
use core::ops::Range;

use super::bucket::{self, Address, Body, Bucket, Row};
use super::count::Count;
use super::entries::Entries;
use super::hash::KeyHash;
use super::lock::{BucketLock, Mode, Write};
use super::locked::Locked;
use super::segments::Segments;
use crate::collections::drop_each;
use crate::platform::atomic::AtomicUsize;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::{AbortOnUnwind, process};

/// Buckets that one insertion splits: some 10 µs of work, and any page faults.
const BATCH: usize = process::select_for_loom(2, 256);

/// The most summaries that one insertion reads to find how far the round has got. That takes
/// about as long as a batch.
const MAX_ADVANCE: usize = 16 * BATCH;

/// Buckets of this many bytes outgrow a core's own caches, so searches prefetch. Among fewer,
/// a prefetch would only take cache lines from the cores that write them.
const PREFETCH_FROM: usize = 1 << 20;

/// # Invariants
///
/// 1. Every bucket below `built` exists, and `mask` is below `built`.
/// 2. A child exists from the moment that its parent's depth says so. Until then, its address
///    belongs to the holder of the parent's write lock.
/// 3. No bucket moves or goes away while this is shared.
// The fields keep this order so that what every search reads lies far from what insertions write.
#[repr(C)]
pub(super) struct Buckets<L: BucketLock, T> {
    /// One less than a power of two: where searches start.
    mask: AtomicUsize,
    map_state: L::MapState,
    segments: Segments<Body<L, T>>,
    count: Count,
    built: AtomicUsize,
    /// No bucket from here on exists, and no thread has set out to build it.
    claimed: AtomicUsize,
    owns: PhantomData<Body<L, T>>,
}

impl<L: BucketLock, T> Buckets<L, T> {
    /// Empty buckets of this `depth`, which is at least 1, and room for those of `room_depth`.
    /// Returns `None` if there is no memory for that.
    pub(super) fn new(depth: u32, room_depth: u32) -> Option<Self> {
        assert!(depth >= 1, "the first segment has two buckets");
        let mut buckets = Self {
            mask: AtomicUsize::new(0),
            map_state: L::MapState::default(),
            segments: Segments::new(),
            count: Count::default(),
            built: AtomicUsize::new(0),
            claimed: AtomicUsize::new(0),
            owns: PhantomData,
        };
        if !buckets.allocate(depth.max(room_depth)) {
            return None;
        }
        // SAFETY: their segments are allocated, and nothing is shared yet.
        unsafe {
            (0..1 << depth).for_each(|index| bucket::build(buckets.address(index), depth, |_| ()));
            buckets.set_size(1 << depth);
        }
        Some(buckets)
    }

    /// The number of entries in all buckets.
    #[inline(always)]
    pub(super) fn count(&self) -> &Count {
        &self.count
    }

    /// Every bucket has at least this depth.
    #[inline]
    pub(super) fn depth(&self) -> u32 {
        self.mask().trailing_ones()
    }

    /// How many buckets there is room for.
    pub(super) fn room(&self) -> usize {
        self.segments.room()
    }

    /// Makes room for all buckets of this depth, and returns whether there was memory for that.
    pub(super) fn allocate(&self, depth: u32) -> bool {
        // The largest first, so that too much fails before any is taken.
        (0..depth).rev().all(|segment| self.segments.allocate(segment))
    }

    /// What is most likely the home of `hash`, and its index. It is the home unless it has been
    /// split in this round. Among many buckets, this also starts to fetch its entries.
    #[inline(always)]
    pub(super) fn likely_home(&self, hash: KeyHash) -> (Bucket<'_, L, T>, usize) {
        let mask = self.mask();
        let index = hash.low_bits() & mask;
        // SAFETY: the index comes from the mask.
        let bucket = unsafe { self.bucket(index) };
        if mask >= PREFETCH_FROM / size_of::<Body<L, T>>() {
            bucket.prefetch_body();
        }
        (bucket, index)
    }

    /// The home of `hash` and its index. A split can take the hash away again at any time.
    #[inline]
    pub(super) fn home(&self, hash: KeyHash) -> (Bucket<'_, L, T>, usize) {
        let mut index = hash.low_bits() & self.mask();
        loop {
            // SAFETY: `index` comes from the mask, or from its parent's depth.
            let bucket = unsafe { self.bucket(index) };
            match bucket.summary().load().forward(index, hash) {
                Some(child) => index = child,
                None => return (bucket, index),
            }
        }
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn lock_home<M: Mode>(&self, hash: KeyHash) -> Locked<'_, L, T, M> {
        loop {
            let (bucket, index) = self.home(hash);
            let home = bucket.lock();
            if home.summary().is_home(index, hash) {
                return home;
            }
            home.unlock();
        }
    }

    /// The buckets at the start of `indexes`, as far as they are known to exist and lie in a row.
    #[inline]
    pub(super) fn row(&self, indexes: Range<usize>) -> Row<'_, L, T> {
        let (first, end) = (indexes.start, indexes.end.min(self.mask() + 1));
        // SAFETY: they are at most the mask.
        unsafe {
            let parts =
                if first < end { self.segments.row(first, end) } else { Default::default() };
            Row::new(parts, &self.map_state)
        }
    }

    /// Does a batch of the current round, if it `is_due`. That gets the number of buckets before
    /// the round, and whether the round has begun. Returns false if it was not due, or if there is
    /// no memory for the round.
    ///
    /// It claims the next batch, or else takes the oldest buckets that are not split. That
    /// finishes the batch of a thread that was preempted, or that panicked. Unless it `may_wait`,
    /// it skips buckets that are held.
    #[track_caller]
    pub(super) fn split_batch(
        &self,
        is_due: impl FnOnce(usize, bool) -> bool,
        may_wait: bool,
        hash_of: impl Fn(&T) -> KeyHash,
    ) -> bool {
        let built = self.built();
        let depth = built.ilog2();
        let size = 1 << depth;
        if !is_due(size, self.claimed.load(Relaxed) > size) || !self.segments.allocate(depth) {
            return false;
        }
        self.count.suit(2 * size);
        let end_of = |first: usize| (first + BATCH).min(2 * size);
        let claim = |first: usize| (first < 2 * size).then(|| end_of(first));
        let claimed = self.claimed.try_update(Relaxed, Relaxed, claim).ok();
        let first = claimed.unwrap_or(built);
        for child in first..end_of(first) {
            // SAFETY: it is below `size`, and so below `built`.
            let bucket = unsafe { self.bucket(child - size) };
            if claimed.is_none() && bucket.summary().load().depth() > depth {
                continue;
            }
            let guard = if may_wait { Some(bucket.lock()) } else { bucket.try_write() };
            let Some(mut parent) = guard else { continue };
            if parent.summary().depth() == depth {
                // SAFETY: that is its next child, whose segment we have allocated.
                unsafe { bucket::split(&mut parent, self.address(child), &hash_of) };
            }
            parent.unlock();
        }
        // SAFETY: it comes from `self.built`.
        unsafe { self.advance(built) };
        true
    }

    /// Splits the `home` of `hash` if it belongs to a batch that some thread has claimed. That
    /// thread has skipped it, or not yet reached it.
    #[inline]
    pub(super) fn split_if_claimed(
        &self,
        home: &mut Locked<'_, L, T, Write>,
        hash: KeyHash,
        hash_of: impl Fn(&T) -> KeyHash,
    ) {
        let depth = home.summary().depth();
        let child = (1 << depth) | (hash.low_bits() % (1 << depth));
        if child < self.claimed.load(Relaxed) && self.segments.allocate(depth) {
            assert!(home.has(self.home(hash).0.summary()), "the bucket is not the hash's home");
            // SAFETY: that is its next child, whose segment is allocated.
            unsafe { bucket::split(home, self.address(child), hash_of) };
        }
    }

    /// Moves `built` past the children that exist, and `mask` too if the round is over.
    ///
    /// # Safety
    ///
    /// `built` must come from `self.built()`.
    unsafe fn advance(&self, mut built: usize) {
        let depth = built.ilog2();
        let size = 1 << depth;
        // SAFETY: the parent is below `size`, and so below `built`.
        let parent = |child: usize| unsafe { self.bucket(child - size) };
        let limit = (built + MAX_ADVANCE).min(2 * size);
        while built < limit && parent(built).summary().load().depth() > depth {
            built += 1;
        }
        // This is `fetch_max`, which ThreadSanitizer does not see.
        let raise_to = |new: usize| move |old: usize| (old < new).then_some(new);
        // Release pairs with the Acquire in `built`.
        let _ = self.built.try_update(Release, Relaxed, raise_to(built));
        if built == 2 * size {
            // Release pairs with the Acquire in `mask`.
            let _ = self.mask.try_update(Release, Relaxed, raise_to(built - 1));
        }
    }

    /// Frees the buckets and the room beyond `depth`, which is at least 1. It merges children back
    /// into their parents, from the top, and hashes nothing.
    pub(super) fn shrink_to(&mut self, depth: u32) {
        assert!(depth >= 1, "the first segment has two buckets");
        let size = 1 << depth;
        if self.built() >= size {
            let abort =
                AbortOnUnwind("dropping a bucket's lock panicked while its map was shrinking");
            while let Some(index) = self.last_index().filter(|&index| index >= size) {
                // SAFETY: the last bucket is its parent's last child. We are borrowed exclusively,
                // and once it is above `claimed` nothing uses it again.
                unsafe {
                    let (parent, child) = (self.address(parent_of(index)), self.address(index));
                    bucket::with_entries(parent, |parent| {
                        bucket::with_entries(child, |child| parent.merge_from(child));
                    });
                    self.claimed.store(index, Relaxed);
                    bucket::destroy(child);
                }
            }
            // SAFETY: those below `built` exist, and we have merged the others.
            unsafe { self.set_size(size) };
            abort.disarm();
        }
        // SAFETY: no bucket from `size` on exists. If `built` is below it, so is the whole round.
        unsafe { self.segments.free_from(depth) };
        self.count.shrink_to(size);
    }

    /// # Safety
    ///
    /// Exactly the buckets below `size` must exist. It must be a power of two.
    unsafe fn set_size(&mut self, size: usize) {
        self.mask.store(size - 1, Relaxed);
        self.built.store(size, Relaxed);
        self.claimed.store(size, Relaxed);
        self.count.suit(size);
    }

    /// The index of the last bucket, unless none is left. This lowers `claimed` to just above it.
    #[inline]
    fn last_index(&mut self) -> Option<usize> {
        loop {
            let index = self.claimed.load(Relaxed).checked_sub(1)?;
            if index < self.built.load(Relaxed) {
                return Some(index);
            }
            // SAFETY: a claimed bucket's parent is built, and lies below it.
            if unsafe { self.bucket(parent_of(index)) }.summary().load().depth() > index.ilog2() {
                return Some(index);
            }
            self.claimed.store(index, Relaxed);
        }
    }

    /// Applies `take` to the last bucket until it yields something, and drops each
    /// bucket for which it does not, which it must have left without entries.
    ///
    /// # Safety
    ///
    /// From the first call on, only this and dropping are allowed. `take` must not panic.
    #[inline]
    unsafe fn drain<R>(&mut self, take: impl Fn(&mut Entries<T>) -> Option<R>) -> Option<R> {
        loop {
            let index = self.last_index()?;
            // SAFETY: it exists, and we are borrowed exclusively. Once it is above
            // `claimed`, nothing uses it again.
            unsafe {
                let address = self.address(index);
                let taken = bucket::with_entries(address, &take);
                if taken.is_some() {
                    return taken;
                }
                self.claimed.store(index, Relaxed);
                bucket::destroy(address);
            }
        }
    }

    #[inline(always)]
    fn mask(&self) -> usize {
        // Acquire pairs with the Release in `advance`.
        self.mask.load(Acquire)
    }

    fn built(&self) -> usize {
        // Acquire pairs with the Release in `advance`.
        self.built.load(Acquire)
    }

    /// # Safety
    ///
    /// The allocation of its segment must have happened before this call.
    #[inline(always)]
    unsafe fn address(&self, index: usize) -> Address<L, T> {
        // SAFETY: the caller owes the same.
        unsafe { self.segments.locate(index) }
    }

    /// # Safety
    ///
    /// The caller must know that the bucket exists, from invariant 1 or 2.
    #[inline(always)]
    unsafe fn bucket(&self, index: usize) -> Bucket<'_, L, T> {
        // SAFETY: it exists, and stays (invariant 3).
        unsafe { Bucket::at(self.address(index), &self.map_state) }
    }
}

/// The bucket whose split makes bucket `index`.
#[inline]
fn parent_of(index: usize) -> usize {
    index - (1 << index.ilog2())
}

impl<L: BucketLock, T> Drop for Buckets<L, T> {
    fn drop(&mut self) {
        let forget_all = |entries: &mut Entries<T>| -> Option<()> {
            entries.forget_all();
            None
        };
        // SAFETY: this is the end of the buckets.
        drop_each(|| unsafe {
            if mem::needs_drop::<T>() {
                self.drain(Entries::pop).is_some()
            } else {
                self.drain(forget_all).is_some()
            }
        });
    }
}

/// Takes the entries out, and drops the buckets from the top as it goes.
pub(super) struct IntoEntries<L: BucketLock, T>(Buckets<L, T>);

impl<L: BucketLock, T> IntoEntries<L, T> {
    pub(super) fn new(buckets: Buckets<L, T>) -> Self {
        Self(buckets)
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<T> {
        // SAFETY: we own the buckets, and never lend them.
        unsafe { self.0.drain(Entries::pop) }
    }
}

// SAFETY: it owns its locks and entries.
unsafe impl<L: BucketLock + Send, T: Send> Send for Buckets<L, T> {}
// SAFETY: entries are lent to one thread at a time, unless they are the shared
// part. Locks are shared, and may be made on one thread and dropped on another.
unsafe impl<L: BucketLock + Send + Sync, T: Send> Sync for Buckets<L, T> where L::SharedPart<T>: Sync
{}
