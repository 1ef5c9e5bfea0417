//! The order in which a walk visits the home of every hash once, while the map may grow.
//!
//! A *pass* goes by index through the buckets that the map had when it began, its *roots*. After
//! each root it visits the buckets that have split off from that root. It orders those by the
//! higher bits of their indexes, read backwards, as Redis's `SCAN` does with all the bits. In that
//! order a split only divides one bucket's stretch of hashes in two. So a pass needs to remember
//! nothing but the hash at which it stands.

use core::ops::Range;

use super::buckets::Buckets;
use super::hash::KeyHash;
use super::lock::BucketLock;

/// How far a pass has got. It holds no lock and borrows nothing. No value of it is unsafe with
/// any map, since it only names hashes.
#[derive(Clone, Debug, Default)]
pub(super) struct Pass {
    /// The depth of the roots.
    depth: u32,
    /// The roots that are not done. Their numbers wrap around, from the last root to the first.
    roots: Range<usize>,
    /// The bits above `depth` of the next hash to visit, under the first of those roots.
    branch: usize,
}

impl Pass {
    /// A pass from the first bucket on.
    fn in_order<L: BucketLock, T>(buckets: &Buckets<L, T>) -> Self {
        let depth = buckets.depth();
        Self { depth, roots: 0..1 << depth, branch: 0 }
    }

    /// A pass whose start changes with each removal from the map. Otherwise a program that evicts
    /// the first entries of a walk would empty the same buckets again and again, and its entries
    /// would pile up in the others. Two walks of an unchanged map have the same order.
    pub(super) fn new<L: BucketLock, T>(buckets: &Buckets<L, T>) -> Self {
        let Self { depth, roots, branch } = Self::in_order(buckets);
        let first = KeyHash::mix(buckets.count().removed() as u64).low_bits() % roots.end;
        Self { depth, roots: first..first + roots.end, branch }
    }

    /// Divides a new pass into at most so many passes, which together visit the same hashes.
    #[cfg(feature = "rayon")]
    pub(super) fn divide(self, parts: usize) -> impl Iterator<Item = Self> {
        let (end, size) = (self.roots.end, self.roots.len().div_ceil(parts));
        let part = move |first: usize| Self { roots: first..end.min(first + size), ..self };
        self.roots.clone().step_by(size).map(part)
    }

    /// Starts again if the pass is over, or if the map has fewer buckets than the pass has roots.
    pub(super) fn resume<L: BucketLock, T>(&mut self, buckets: &Buckets<L, T>) {
        if self.is_over() || self.depth > buckets.depth() {
            *self = Self::in_order(buckets);
        }
    }

    #[inline]
    pub(super) fn is_over(&self) -> bool {
        self.roots.is_empty()
    }

    /// The depth of the roots.
    #[inline(always)]
    pub(super) fn depth(&self) -> u32 {
        self.depth
    }

    /// The next hash to visit.
    #[inline(always)]
    pub(super) fn hash(&self) -> KeyHash {
        KeyHash::with_low_bits(self.roots.start & ((1 << self.depth) - 1) | self.branch)
    }

    /// The indexes of the next roots to visit, up to the last root. There are none while the pass
    /// is among the buckets that have split off from a root.
    #[inline]
    pub(super) fn next_roots(&self) -> Range<usize> {
        let first = self.hash().low_bits();
        first..(first + self.roots.len()).min(1 << self.depth)
    }

    /// Moves past so many of the next roots, none of which has been split.
    #[inline(always)]
    pub(super) fn skip_roots(&mut self, roots: usize) {
        self.roots.start += roots;
    }

    /// Moves past the first root, and all that has split off from it.
    #[inline(always)]
    pub(super) fn step_past_root(&mut self) {
        self.branch = 0;
        self.roots.start += 1;
    }

    /// Moves past the home of the next hash, which has this depth.
    #[inline]
    pub(super) fn step(&mut self, depth: u32) {
        // This adds one to the bits from `self.depth` up to `depth`, with the carry running down.
        let zeros = !self.branch & ((1 << depth) - 1) & (usize::MAX << self.depth);
        if zeros == 0 {
            self.step_past_root();
        } else {
            let highest = 1 << zeros.ilog2();
            self.branch = self.branch & (highest - 1) | highest;
        }
    }
}
