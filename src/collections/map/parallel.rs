//! Walking and filling a map on rayon's threads.

use core::hash::{BuildHasher, Hash};
use std::vec::Vec;

use rayon::iter::{FromParallelIterator, IntoParallelIterator, ParallelExtend, ParallelIterator};

use super::HashMap;
use super::batch::ENTRIES_PER_BATCH;
use super::lock::BucketLock;
use super::pass::Pass;
use super::walk::Walk;
use crate::collections::reentry::Sharing;

/// Parts of a walk for each thread, so that none is left with much at the end.
const PARTS_PER_THREAD: usize = 16;

impl<L: BucketLock, K, V, S> HashMap<L, K, V, S> {
    /// As [`for_each`](Self::for_each), on all threads of rayon's current pool.
    ///
    /// `f` runs under a bucket's lock, and a thread that waits for rayon runs other
    /// jobs meanwhile. So let `f` use rayon only while nothing else uses the map, or it
    /// can deadlock.
    ///
    /// ```
    /// use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
    ///
    /// let map = lockwork::sync::HashMap::<_, _>::from_iter((1..=100).map(|n| (n, n)));
    /// let sum = AtomicU32::new(0);
    /// map.par_for_each(|_, &n| _ = sum.fetch_add(n, Relaxed));
    /// assert_eq!(sum.into_inner(), 5050);
    /// ```
    #[track_caller]
    pub fn par_for_each(&self, f: impl Fn(&K, &V) + Send + Sync)
    where
        Self: Sync,
    {
        // A call from inside is refused here, where the caller's line is known.
        drop(self.table.enter());
        let whole = Pass::new(self.table.buckets());
        let mut parts =
            Vec::from_iter(whole.divide(PARTS_PER_THREAD * rayon::current_num_threads()));
        // A thread that waits for rayon inside `f` may be handed another part, and
        // cannot enter the map twice. It leaves that part for the next round.
        let visit_or_defer = |mut part: Pass| {
            if self.is_entered() {
                return Some(part);
            }
            Walk::new(&self.table, &mut part).for_each(|(key, value)| f(key, value));
            None
        };
        while !parts.is_empty() {
            parts = parts.into_par_iter().filter_map(visit_or_defer).collect();
        }
    }
}

impl<L: BucketLock, K: Hash + Eq + Send, V: Send, S: BuildHasher> HashMap<L, K, V, S>
where
    Self: Sync,
{
    #[track_caller]
    fn par_insert(&self, sharing: Sharing, entries: impl IntoParallelIterator<Item = (K, V)>) {
        // A call from inside is refused here, since the pool's threads cannot tell.
        drop(self.table.enter());
        let gather = |mut gathered: Vec<(K, V)>, entry: (K, V)| {
            gathered.push(entry);
            if gathered.len() == ENTRIES_PER_BATCH {
                self.insert_batch(sharing, gathered.drain(..));
            }
            gathered
        };
        let leftovers = entries.into_par_iter().fold(Vec::new, gather);
        leftovers.for_each(|entries| self.insert_batch(sharing, entries));
    }
}

/// Of entries with equal keys, any one may be the last. Each of rayon's threads draws up to
/// 64 entries before it inserts them.
impl<L: BucketLock, K, V, S> ParallelExtend<(K, V)> for &HashMap<L, K, V, S>
where
    K: Hash + Eq + Send,
    V: Send,
    S: BuildHasher,
    HashMap<L, K, V, S>: Sync,
{
    #[track_caller]
    fn par_extend<I: IntoParallelIterator<Item = (K, V)>>(&mut self, entries: I) {
        self.par_insert(Sharing::Shared, entries);
    }
}

/// Of entries with equal keys, any one may be the last.
impl<L: BucketLock, K, V, S> ParallelExtend<(K, V)> for HashMap<L, K, V, S>
where
    K: Hash + Eq + Send,
    V: Send,
    S: BuildHasher,
    Self: Sync,
{
    fn par_extend<I: IntoParallelIterator<Item = (K, V)>>(&mut self, entries: I) {
        self.par_insert(Sharing::Unshared, entries);
    }
}

/// Of entries with equal keys, any one may be the last.
impl<L: BucketLock, K, V, S> FromParallelIterator<(K, V)> for HashMap<L, K, V, S>
where
    K: Hash + Eq + Send,
    V: Send,
    S: BuildHasher + Default,
    Self: Sync,
{
    fn from_par_iter<I: IntoParallelIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut map: Self = Self::default();
        map.par_extend(entries);
        map
    }
}
