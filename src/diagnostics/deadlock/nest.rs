//! The locks that one thread holds. A thread may hold every row of a table, so no
//! operation here takes more than logarithmic time.

use std::collections::BTreeSet;
use std::vec::Vec;

use super::ranks::Vertex;
use super::site::{Id, Site};

/// In a nest of up to this many locks, it is cheapest to deal with them one by one.
pub(super) const SHALLOW: usize = 8;

#[derive(Default)]
pub(super) struct Nest {
    /// Oldest first, until a lock is released from deep inside.
    held: Vec<Site>,
    /// The vertex and the index of each *deep* entry: any but the first `SHALLOW`.
    indices: BTreeSet<(Vertex, usize)>,
    /// A Fenwick tree of their hashes: `sums[i]` covers the deep entries `i & (i + 1)..=i`.
    sums: Vec<u64>,
    /// The most locks that it has held, to within a factor of two.
    pub(super) deepest: usize,
}

impl Nest {
    #[inline]
    pub(super) fn held(&self) -> &[Site] {
        &self.held
    }

    /// A hash of the first `count` locks, in any order. It is a sum, so the difference
    /// of two is the hash of the locks between.
    #[inline]
    pub(super) fn hash(&self, count: usize) -> u64 {
        let shallow = self.held.iter().take(count.min(SHALLOW)).map(Site::hash);
        shallow.fold(self.deep_hash(count.saturating_sub(SHALLOW)), u64::wrapping_add)
    }

    #[inline]
    fn deep_hash(&self, mut count: usize) -> u64 {
        let mut sum: u64 = 0;
        while count > 0 {
            sum = sum.wrapping_add(self.sums[count - 1]);
            count &= count - 1;
        }
        sum
    }

    /// The index of the last entry with this vertex.
    pub(super) fn find(&self, vertex: Vertex) -> Option<usize> {
        match self.indices.range((vertex, 0)..(vertex + 1, 0)).next_back() {
            Some(&(_, index)) => Some(index),
            None => self.held.iter().take(SHALLOW).rposition(|held| held.vertex() == vertex),
        }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, held: Site) {
        if self.held.len() >= SHALLOW {
            self.push_deep(held.vertex(), held.hash());
        }
        self.held.push(held);
    }

    #[cold]
    fn push_deep(&mut self, vertex: Vertex, hash: u64) {
        let deep = self.sums.len();
        let earlier = self.deep_hash(deep).wrapping_sub(self.deep_hash(deep & (deep + 1)));
        self.sums.push(earlier.wrapping_add(hash));
        self.indices.insert((vertex, self.held.len()));
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<Site> {
        if self.sums.pop().is_some() {
            core::hint::cold_path();
            self.indices.remove(&(self.held.last()?.vertex(), self.held.len() - 1));
        }
        self.held.pop()
    }

    pub(super) fn replace(&mut self, index: usize, new: Site) {
        let (from, to) = (self.held[index].vertex(), new.vertex());
        let change = new.hash().wrapping_sub(self.held[index].hash());
        self.held[index] = new;
        if let Some(mut covering) = index.checked_sub(SHALLOW) {
            self.indices.remove(&(from, index));
            self.indices.insert((to, index));
            while let Some(sum) = self.sums.get_mut(covering) {
                *sum = sum.wrapping_add(change);
                covering |= covering + 1;
            }
        }
    }

    /// If only a few entries follow `index`, they move up and keep their order. Otherwise the last
    /// one fills the hole.
    pub(super) fn remove(&mut self, index: usize) {
        let Some(last) = self.pop() else { return };
        match self.held.len() - index {
            0 => {}
            1..SHALLOW => {
                self.remove(index);
                self.push(last);
            }
            _ => self.replace(index, last),
        }
    }

    pub(super) fn retain(&mut self, keeps: impl Fn(Id) -> bool) {
        for index in (0..self.held.len()).rev() {
            if !keeps(self.held[index].lock) {
                self.remove(index);
            }
        }
    }
}
