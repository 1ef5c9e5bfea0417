//! A bucket while it is locked, and the changes that its holder can make.
//!
//! The compiler keeps all of a value in memory if unwinding may have to drop it. So the methods
//! on the fast paths take `self` apart first, and only the lock's guard is left to drop.

use core::hash::Hash;
use core::ops::{Deref, DerefMut};
use core::ptr;
use std::vec::Vec;

use super::count::Count;
use super::entries::{Entries, Storage};
use super::hash::Tag;
use super::lock::{BucketLock, Mode, Write};
use super::summary::{AtomicSummary, Summary};
use crate::platform::atomic::Ordering::SeqCst;
use crate::platform::atomic::{fence, fenced_update};
use crate::platform::seeds::SipHash;

/// A bucket that is locked.
///
/// # Invariants
///
/// The entries, the summary and the guard are those of one bucket. Each method publishes and
/// counts what it changes, also when it unwinds.
pub(super) struct Locked<'a, L: BucketLock + 'a, T, M: Mode> {
    entries: Entries<T>,
    published: &'a AtomicSummary,
    guard: M::Guard<'a, L>,
}

impl<'a, L: BucketLock, T, M: Mode> Locked<'a, L, T, M> {
    /// # Safety
    ///
    /// The summary, the storage and the guard must be those of one bucket.
    #[inline(always)]
    pub(super) unsafe fn new(
        published: &'a AtomicSummary,
        storage: *mut Storage<T>,
        guard: M::Guard<'a, L>,
    ) -> Self {
        // SAFETY: each writer publishes the summary before it unlocks. We keep the lock, and
        // change the entries only if it keeps all others out.
        let entries = unsafe { Entries::new(published.load_locked(), storage) };
        Self { entries, published, guard }
    }

    /// Whether this is the bucket that has this summary.
    pub(super) fn has(&self, summary: &AtomicSummary) -> bool {
        ptr::eq(self.published, summary)
    }

    /// The same as dropping, but always inlined.
    #[inline(always)]
    pub(super) fn unlock(self) {
        drop(self.guard);
    }

    /// Panics if there is no entry at `position`.
    #[inline(always)]
    pub(super) fn at(self, position: usize) -> Found<'a, L, T, M> {
        let Self { entries, published, guard } = self;
        let entry = entries.pointer(position);
        Found { bucket: Self { entries, published, guard }, position, entry }
    }

    /// The entry in `lane`, if it `is_wanted` and the summary is still `summary`. Otherwise this
    /// unlocks.
    ///
    /// # Safety
    ///
    /// `summary` must mark the lane as used.
    #[inline(always)]
    pub(super) unsafe fn confirm(
        self,
        summary: Summary,
        lane: usize,
        is_wanted: impl Fn(&T) -> bool,
    ) -> Option<Found<'a, L, T, M>> {
        let Self { entries, published, guard } = self;
        let entry = entries.lane(lane);
        // SAFETY: the lane is in use, and the guard keeps writers out.
        if entries.summary() == summary && is_wanted(unsafe { &*entry }) {
            let bucket = Self { entries, published, guard };
            return Some(Found { bucket, position: lane, entry });
        }
        core::hint::cold_path();
        drop(guard);
        None
    }
}

impl<'a, L: BucketLock, T> Locked<'a, L, T, Write> {
    /// # Safety
    ///
    /// The edit must be dropped, and its `Entries` must not be swapped with another's. Otherwise
    /// the published summary would not describe the bucket.
    #[inline(always)]
    pub(super) unsafe fn edit<'e>(&'e mut self, count: &'e Count) -> Edit<'e, T> {
        let old_len = self.len();
        Edit { entries: &mut self.entries, published: self.published, count, old_len }
    }

    /// Moves the entries that `keep` refuses to `removed`, and then unlocks.
    #[inline(always)]
    pub(super) fn retain(
        self,
        count: &Count,
        keep: impl FnMut(&mut T) -> bool,
        removed: &mut Vec<T>,
    ) {
        let Self { mut entries, published, guard } = self;
        entries.retain(keep, |entry, summary| {
            // SAFETY: we hold the write lock, and the depth is as it was.
            unsafe { published.publish(summary) };
            count.subtract(1);
            removed.push(entry);
        });
        drop(guard);
    }

    /// Lets `split` call [`Entries::split_into`], and then publishes the bucket's new depth.
    ///
    /// # Safety
    ///
    /// `split` must finish building the child. If it unwinds, it must have changed nothing.
    #[inline(always)]
    pub(super) unsafe fn split_with(&mut self, split: impl FnOnce(&mut Entries<T>)) {
        split(&mut self.entries);
        // SAFETY: we hold the write lock, and the caller vouches for the child.
        unsafe { self.published.publish(self.summary()) };
    }
}

impl<L: BucketLock, K, V> Locked<'_, L, (K, V), Write> {
    #[inline(always)]
    pub(super) fn insert(self, count: &Count, tag: Tag, key: K, value: V) -> Self {
        let Self { mut entries, published, guard } = self;
        entries.insert(tag, key, value);
        // SAFETY: we hold the write lock, and the depth is as it was.
        unsafe { published.publish(entries.summary()) };
        count_insertions(count, 1);
        Self { entries, published, guard }
    }
}

impl<L: BucketLock, K: Hash, V, M: Mode> Locked<'_, L, (K, V), M> {
    /// Brings the index of a long spill up to date, unless other threads may be inside.
    /// `hasher` gives the map's second hasher.
    #[inline(always)]
    pub(super) fn update_index<'a>(&mut self, hasher: impl Fn() -> &'a SipHash) {
        if (M::WRITES || !L::READERS_SHARE) && self.summary().is_spilled() {
            self.entries.update_index(hasher);
        }
    }
}

impl<L: BucketLock, T, M: Mode> Deref for Locked<'_, L, T, M> {
    type Target = Entries<T>;

    #[inline(always)]
    fn deref(&self) -> &Entries<T> {
        &self.entries
    }
}

/// Changes to a locked bucket, which are made while the user's code runs. They become visible
/// all at once, when this is dropped.
pub(super) struct Edit<'e, T> {
    entries: &'e mut Entries<T>,
    published: &'e AtomicSummary,
    count: &'e Count,
    old_len: usize,
}

impl<T> Edit<'_, T> {
    /// Makes all lookups wait for the lock. Call it before a closure runs for an absent key.
    #[inline(always)]
    pub(super) fn block_lookups(&mut self) {
        // SAFETY: we hold the write lock, and an edit leaves the depth alone.
        unsafe { self.published.publish(self.summary().with_inserting()) };
        // Pairs with the fence in `fence_before_missing`.
        fence(SeqCst);
    }
}

impl<T> Deref for Edit<'_, T> {
    type Target = Entries<T>;

    #[inline(always)]
    fn deref(&self) -> &Entries<T> {
        self.entries
    }
}

impl<T> DerefMut for Edit<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Entries<T> {
        self.entries
    }
}

impl<T> Drop for Edit<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        // A needless store would take the cache line from every thread that reads it.
        if self.published.load_locked() != self.summary() {
            // SAFETY: we hold the write lock, and an edit leaves the depth alone.
            unsafe { self.published.publish(self.summary()) };
        }
        let len = self.len();
        if len > self.old_len {
            count_insertions(self.count, len - self.old_len);
        } else if len < self.old_len {
            self.count.subtract(self.old_len - len);
        }
    }
}

#[inline(always)]
fn count_insertions(count: &Count, entries: usize) {
    // The fence pairs with that in `fence_before_missing`.
    fenced_update(|| count.add(entries));
}

/// An entry whose bucket is locked.
///
/// # Invariants
///
/// The bucket has an entry at `position`, and `entry` points to it.
pub(super) struct Found<'a, L: BucketLock + 'a, T, M: Mode> {
    bucket: Locked<'a, L, T, M>,
    position: usize,
    entry: *mut T,
}

impl<'a, L: BucketLock, T, M: Mode> Found<'a, L, T, M> {
    /// Lends `f` the entry, and then unlocks.
    #[inline(always)]
    pub(super) fn read<R>(self, f: impl FnOnce(&T) -> R) -> R {
        let guard = self.bucket.guard;
        // SAFETY: the entry is initialised, and the guard keeps writers out.
        let result = f(unsafe { &*self.entry });
        drop(guard);
        result
    }

    /// The bucket, and the entry's position in it.
    #[inline(always)]
    pub(super) fn into_parts(self) -> (Locked<'a, L, T, M>, usize) {
        (self.bucket, self.position)
    }
}

impl<L: BucketLock, T> Found<'_, L, T, Write> {
    /// Lets `f` change the entry, and then unlocks.
    #[inline(always)]
    pub(super) fn update<R>(self, f: impl FnOnce(&mut T) -> R) -> R {
        let guard = self.bucket.guard;
        // SAFETY: the entry is initialised, and the guard keeps all others out.
        let result = f(unsafe { &mut *self.entry });
        drop(guard);
        result
    }

    /// Moves the entry to `removed` if `f` accepts it, and then unlocks. The entry is not
    /// returned, so that it is dropped outside the map even if unlocking panics.
    #[inline(always)]
    pub(super) fn remove_if(
        self,
        count: &Count,
        f: impl FnOnce(&T) -> bool,
        removed: &mut Option<T>,
    ) {
        let Locked { mut entries, published, guard } = self.bucket;
        // SAFETY: the entry is initialised, and the guard keeps all others out.
        if f(unsafe { &*self.entry }) {
            // SAFETY: likewise, and the bucket forgets the entry at once. Its depth is as it was.
            unsafe {
                *removed = Some(self.entry.read());
                entries.forget(self.position);
                published.publish(entries.summary());
            }
            count.subtract(1);
        }
        drop(guard);
    }
}
