//! Locking a map's buckets one after another, and skipping the empty ones without a lock.

use std::vec::Vec;

use super::bucket::Row;
use super::buckets::Buckets;
use super::entries::Entries;
use super::lock::{BucketLock, Mode, Read, Write};
use super::locked::Locked;
use super::pass::Pass;
use super::summary::fence_before_missing;
use super::table::Table;
use crate::collections::reentry::Sharing;

/// Takes a [`Pass`] on through a map. It holds no lock between its calls. It enters the map anew
/// for each bucket, which shows the deadlock checker any guard that a closure has kept.
pub(super) struct Walk<'a, L: BucketLock, T> {
    table: &'a Table<L, T>,
    pass: &'a mut Pass,
    /// Some of the next roots, or none.
    roots: Row<'a, L, T>,
    /// How many more empty buckets it may skip.
    skips: usize,
}

impl<'a, L: BucketLock, T> Walk<'a, L, T> {
    #[inline]
    pub(super) fn new(table: &'a Table<L, T>, pass: &'a mut Pass) -> Self {
        Self::with_skips(table, pass, usize::MAX)
    }

    /// A walk that ends early, once it has skipped so many empty buckets.
    #[inline]
    pub(super) fn with_skips(table: &'a Table<L, T>, pass: &'a mut Pass, skips: usize) -> Self {
        Self { table, roots: table.buckets().row(pass.next_roots()), pass, skips }
    }

    /// Lends `f` the entries of the next bucket that has any. Returns `None` at the walk's end.
    /// If `f` panics, the pass has moved on.
    #[inline(always)]
    #[track_caller]
    pub(super) fn read_next<R>(&mut self, f: impl FnOnce(&Entries<T>) -> R) -> Option<R> {
        let _inside = self.table.enter_to_read();
        let bucket = self.lock_next::<Read>()?;
        self.step(bucket.summary().depth());
        let result = f(&bucket);
        bucket.unlock();
        Some(result)
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn for_each(mut self, mut f: impl FnMut(&T)) {
        while self.read_next(|entries| entries.iter().for_each(&mut f)).is_some() {}
    }

    /// Drops the entries that `keep` refuses, outside the map. It stops after the bucket in which
    /// it has visited `limit` entries in all. If `keep` panics, the pass stays at that bucket.
    #[inline(always)]
    #[track_caller]
    pub(super) fn retain(mut self, limit: usize, mut keep: impl FnMut(&mut T) -> bool) {
        let (mut removed, mut visited) = (Vec::new(), 0);
        while visited < limit {
            let inside = self.table.enter_to_write(Sharing::Shared);
            let Some(bucket) = self.lock_next::<Write>() else { return };
            let depth = bucket.summary().depth();
            let visit = |entry: &mut T| {
                visited += 1;
                keep(entry)
            };
            bucket.retain(self.table.count(), visit, &mut removed);
            self.step(depth);
            drop(inside);
            removed.clear();
        }
    }

    /// Moves on to the next bucket that has entries, and locks it. The caller must then `step`.
    #[inline(always)]
    #[track_caller]
    fn lock_next<M: Mode>(&mut self) -> Option<Locked<'a, L, T, M>> {
        // A root is home to the hash that equals its index, however often it has been split.
        if let Some(root) = self.roots.next()
            && !root.summary().load().is_empty()
        {
            return Some(root.lock());
        }
        core::hint::cold_path();
        let buckets = self.table.buckets();
        if !skip_empty(buckets, self.pass, &mut self.skips) {
            self.roots.clear();
            return None;
        }
        self.roots = buckets.row(self.pass.next_roots());
        self.roots.next();
        Some(buckets.lock_home(self.pass.hash()))
    }

    /// Moves past the bucket that was locked last, which had this depth.
    #[inline(always)]
    fn step(&mut self, depth: u32) {
        if depth == self.pass.depth() {
            self.pass.step_past_root();
        } else {
            core::hint::cold_path();
            self.pass.step(depth);
            self.roots.clear();
        }
    }
}

/// Moves `pass` on to a bucket that has entries, and takes one from `skips` for each empty one.
/// Returns false if either runs out first.
#[inline(never)]
fn skip_empty<L: BucketLock, T>(
    buckets: &Buckets<L, T>,
    pass: &mut Pass,
    skips: &mut usize,
) -> bool {
    let mut is_fenced = false;
    while !pass.is_over() && *skips > 0 {
        let (bucket, index) = buckets.home(pass.hash());
        let summary = bucket.summary().load();
        if !summary.is_empty() {
            return true;
        }
        if !is_fenced {
            // One fence serves a whole run of empty buckets.
            fence_before_missing();
            is_fenced = true;
        } else if summary.is_home(index, pass.hash()) {
            pass.step(summary.depth());
            let roots = buckets.row(pass.next_roots());
            let empty = roots.count_empty(pass.depth(), *skips - 1);
            pass.skip_roots(empty);
            *skips -= 1 + empty;
        }
    }
    false
}

/// Locks every bucket that has entries, in order of index.
#[cfg(feature = "serde")]
#[track_caller]
pub(super) fn lock_all<L: BucketLock, T>(buckets: &Buckets<L, T>) -> Vec<Locked<'_, L, T, Read>> {
    use core::cmp::Reverse;

    use super::hash::KeyHash;

    let depth = buckets.depth();
    let mut roots = (0..1 << depth).map(|root| (root, depth));
    let mut children = std::collections::BinaryHeap::new();
    let mut locked = Vec::new();
    fence_before_missing();
    while let Some((index, least_depth)) =
        roots.next().or_else(|| Some(children.pop()?).map(|Reverse(child)| child))
    {
        // A bucket is always home to the hash that equals its index.
        let bucket = buckets.home(KeyHash::with_low_bits(index)).0;
        let mut summary = bucket.summary().load();
        if !summary.is_empty() {
            summary = locked.push_mut(bucket.lock()).summary();
        }
        let child = |split: u32| Reverse((index | (1 << split), split + 1));
        children.extend((least_depth..summary.depth()).map(child));
    }
    locked
}
