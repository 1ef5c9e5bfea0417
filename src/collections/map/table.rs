//! All of a map but its hasher: the way in, and the search for a key.
//!
//! A search first *guesses* from the summary, before it locks anything. Most guesses are right,
//! and that path is inlined. The rest start again in `search`, which handles every case.
//!
//! A thread that holds several buckets took their locks in order of index.

use core::borrow::Borrow;
use core::hash::Hash;
use std::sync::OnceLock;

use super::buckets::{Buckets, IntoEntries};
use super::count::Count;
use super::growth;
use super::hash::KeyHash;
use super::lock::{BucketLock, Mode, Write};
use super::locked::{Found, Locked};
use super::summary::{Guess, fence_before_missing};
use crate::access::Access;
use crate::collections::reentry::{Inside, Locking, Sharing};
use crate::diagnostics::collection;
use crate::platform::seeds::{self, SipHash};

#[repr(C)]
pub(super) struct Table<L: BucketLock, T> {
    buckets: Buckets<L, T>,
    /// For the indexes of long spills. Few maps need it, and its key costs a system call.
    second_hasher: OnceLock<SipHash>,
    /// Never locked: it stands for the map in the deadlock checker.
    anchor: Anchor<L>,
}

struct Anchor<L: BucketLock>(L::Anchor);

// SAFETY: the lock is an `L`, or else one of ours.
unsafe impl<L: BucketLock + Send> Send for Anchor<L> {}
// SAFETY: likewise.
unsafe impl<L: BucketLock + Sync> Sync for Anchor<L> {}

/// A key's entry if it has one, or else its home. Either is locked.
pub(super) type Search<'a, L, T, M> = Result<Found<'a, L, T, M>, Locked<'a, L, T, M>>;

/// The homes of several keys, in order of index. A bucket that comes again is `None`.
type Homes<'a, L, T, const N: usize> = [Option<Locked<'a, L, T, Write>>; N];

impl<L: BucketLock, T> Table<L, T> {
    pub(super) fn new(buckets: Buckets<L, T>) -> Self {
        Self { buckets, second_hasher: OnceLock::new(), anchor: Anchor(collection::part()) }
    }

    #[inline(always)]
    pub(super) fn buckets(&self) -> &Buckets<L, T> {
        &self.buckets
    }

    #[inline(always)]
    pub(super) fn count(&self) -> &Count {
        self.buckets.count()
    }

    pub(super) fn shrink_to_fit(&mut self) {
        self.buckets.shrink_to(growth::depth_for(self.count().sum()));
    }

    pub(super) fn into_entries(self) -> IntoEntries<L, T> {
        IntoEntries::new(self.buckets)
    }

    /// Every call that runs the user's code or takes a lock starts here.
    #[inline]
    #[track_caller]
    pub(super) fn enter(&self) -> Inside {
        Inside::enter(self)
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn enter_to_write(&self, sharing: Sharing) -> Locking<L::Anchor> {
        self.enter().locking(sharing, &self.anchor.0, Access::Write)
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn enter_to_read(&self) -> Locking<L::Anchor> {
        let access = if L::READERS_SHARE { Access::Read } else { Access::Write };
        self.enter().locking(Sharing::Shared, &self.anchor.0, access)
    }

    /// Locks the homes of all `hashes` at once. Returns the locked buckets, and
    /// for each hash the position of its home among them.
    #[track_caller]
    pub(super) fn lock_homes<const N: usize>(
        &self,
        hashes: [KeyHash; N],
    ) -> (Homes<'_, L, T, N>, [usize; N]) {
        loop {
            let mut in_order = hashes.map(|hash| self.buckets.home(hash));
            let homes = in_order.each_ref().map(|&(_, index)| index);
            in_order.sort_unstable_by_key(|&(_, index)| index);
            let mut guards = [const { None }; N];
            for (position, (bucket, index)) in in_order.iter().enumerate() {
                if position == 0 || *index != in_order[position - 1].1 {
                    guards[position] = Some(bucket.lock::<Write>());
                }
            }
            let positions = homes.map(|home| in_order.partition_point(|&(_, index)| index < home));
            let is_still_home = |key: usize| {
                let guard = guards[positions[key]].as_ref().expect("every home is locked");
                guard.summary().is_home(homes[key], hashes[key])
            };
            if (0..N).all(is_still_home) {
                return (guards, positions);
            }
        }
    }
}

impl<L: BucketLock, K: Hash, V> Table<L, (K, V)> {
    /// Locks the entry of `key`, or else the bucket in which it belongs.
    #[inline(always)]
    #[track_caller]
    pub(super) fn lock<M: Mode, Q: ?Sized + Hash + Eq>(
        &self,
        hash: KeyHash,
        key: &Q,
    ) -> Search<'_, L, (K, V), M>
    where
        K: Borrow<Q>,
    {
        let (bucket, index) = self.buckets.likely_home(hash);
        let summary = bucket.summary().load();
        match summary.guess(index, hash) {
            Guess::Lane(lane) => {
                // SAFETY: the lane is used in the summary from which it was guessed.
                if let Some(found) = unsafe { bucket.lock().confirm(summary, lane, has_key(key)) } {
                    return Ok(found);
                }
            }
            Guess::Absent => {
                let home = bucket.lock();
                if home.summary() == summary {
                    return Err(home);
                }
                core::hint::cold_path();
                home.unlock();
            }
            Guess::Unknown => {}
        }
        core::hint::cold_path();
        self.search_home(hash, key)
    }

    /// Locks the entry of `key`, if there is one. Most searches for an absent key take
    /// no lock, and so write to no shared memory.
    #[inline(always)]
    #[track_caller]
    pub(super) fn find<M: Mode, Q: ?Sized + Hash + Eq>(
        &self,
        hash: KeyHash,
        key: &Q,
    ) -> Option<Found<'_, L, (K, V), M>>
    where
        K: Borrow<Q>,
    {
        let (bucket, index) = self.buckets.likely_home(hash);
        let summary = bucket.summary().load();
        match summary.guess(index, hash) {
            Guess::Lane(lane) => {
                // SAFETY: the lane is used in the summary from which it was guessed.
                if let Some(found) = unsafe { bucket.lock().confirm(summary, lane, has_key(key)) } {
                    return Some(found);
                }
            }
            Guess::Absent => {
                fence_before_missing();
                if bucket.summary().load() == summary {
                    return None;
                }
            }
            Guess::Unknown => {}
        }
        core::hint::cold_path();
        self.search_entry(hash, key)
    }

    // These are not `cold`, which would make them small and slow. They run for about one
    // search in ten.
    #[inline(never)]
    #[track_caller]
    fn search_home<M: Mode, Q: ?Sized + Hash + Eq>(
        &self,
        hash: KeyHash,
        key: &Q,
    ) -> Search<'_, L, (K, V), M>
    where
        K: Borrow<Q>,
    {
        self.search(hash, key)
    }

    #[inline(never)]
    #[track_caller]
    fn search_entry<M: Mode, Q: ?Sized + Hash + Eq>(
        &self,
        hash: KeyHash,
        key: &Q,
    ) -> Option<Found<'_, L, (K, V), M>>
    where
        K: Borrow<Q>,
    {
        self.search(hash, key).ok()
    }

    /// The slow path, for when a guess fails: it locks the home of `hash`, and searches all of it.
    #[inline(always)]
    #[track_caller]
    fn search<M: Mode, Q: ?Sized + Hash + Eq>(
        &self,
        hash: KeyHash,
        key: &Q,
    ) -> Search<'_, L, (K, V), M>
    where
        K: Borrow<Q>,
    {
        let mut home = self.buckets.lock_home(hash);
        match self.position(&mut home, hash, key) {
            Some(position) => Ok(home.at(position)),
            None => Err(home),
        }
    }

    /// The position of `key` in its `home`. Every insertion into a spill comes through here first,
    /// so a long spill's index lags by one entry at most, until buckets are merged.
    #[inline(always)]
    pub(super) fn position<M: Mode, Q: ?Sized + Hash + Eq>(
        &self,
        home: &mut Locked<'_, L, (K, V), M>,
        hash: KeyHash,
        key: &Q,
    ) -> Option<usize>
    where
        K: Borrow<Q>,
    {
        home.update_index(|| self.second_hasher.get_or_init(seeds::sip_hash));
        home.find(hash.tag(), key)
    }

    /// Unlocks the `home` of `hash` after a call that may have inserted there. It waits for no
    /// other lock.
    #[inline(always)]
    #[track_caller]
    pub(super) fn end_insertion(
        &self,
        home: Locked<'_, L, (K, V), Write>,
        hash: KeyHash,
        hash_of: impl Fn(&(K, V)) -> KeyHash,
    ) {
        if home.summary().is_spilled() {
            core::hint::cold_path();
            growth::unlock_and_grow(&self.buckets, home, hash, hash_of);
        } else {
            home.unlock();
        }
    }
}

#[inline(always)]
fn has_key<K: Borrow<Q>, V, Q: ?Sized + Eq>(key: &Q) -> impl Fn(&(K, V)) -> bool {
    move |entry| entry.0.borrow() == key
}
