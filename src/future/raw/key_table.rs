//! The table of a `KeyedMutex`: an entry for each key that is held or awaited, in shards.
//!
//! An entry alone means that its key is held. A second caller *inflates* it with a [`RawMutex`] that
//! starts locked, as Java's thin locks do (Bacon and others, 1998). From then on that mutex decides, and
//! the entry only counts its users. The last of them removes it.
//!
//! A user finds its entry again by hash and id. So a release calls none of the key's methods, and keys
//! whose `Eq` is inconsistent cannot make it release another key.

use std::boxed::Box;

use crossbeam_utils::CachePadded;
use hashbrown::HashTable;

use super::RawMutex;
use crate::future::queue::Guarded;
use crate::platform::process::{self, Arc, select_for_loom};

/// Threads that lock different keys then rarely write the same shard.
const SHARDS_PER_CORE: usize = select_for_loom(1, 16);

/// It limits an empty table to about 64 kB.
const MAX_SHARD_COUNT: usize = 512;

/// An overflow table that has room for this many entries is never shrunk.
const KEPT_CAPACITY: usize = 7;

pub(in crate::future) struct KeyTable<K> {
    /// Their number is a power of two.
    shards: Box<[CachePadded<Guarded<Shard<K>>>]>,
}

struct Shard<K> {
    /// Most shards have one entry at most, which so needs no allocation and no further cache line.
    first: Option<Entry<K>>,
    overflow: HashTable<Entry<K>>,
    next_id: u64,
}

struct Entry<K> {
    key: K,
    id: EntryId,
    /// The holder and the waiters.
    user_count: usize,
    mutex: Option<Arc<RawMutex>>,
}

/// It identifies an entry for as long as that has a user.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::future) struct EntryId {
    hash: u64,
    number: u64,
}

/// What a caller has found under its key.
pub(in crate::future) enum Lookup<K> {
    /// The caller is now a user of the entry, and holds its key.
    Acquired,
    /// The caller is now a user, and must lock this mutex. Its key is not needed.
    Contended(Arc<RawMutex>, K),
}

impl<K> Shard<K> {
    #[inline]
    fn find(&mut self, hash: u64, is_match: impl Fn(&Entry<K>) -> bool) -> Option<&mut Entry<K>> {
        let is_match = |entry: &Entry<K>| entry.id.hash == hash && is_match(entry);
        match &mut self.first {
            Some(first) if is_match(first) => Some(first),
            _ if self.overflow.is_empty() => None,
            _ => self.overflow.find_mut(hash, is_match),
        }
    }

    #[inline]
    fn insert(&mut self, hash: u64, key: K) -> EntryId {
        let id = EntryId { hash, number: self.next_id };
        self.next_id += 1;
        let entry = Entry { key, id, user_count: 1, mutex: None };
        match self.first {
            None => self.first = Some(entry),
            Some(_) => _ = self.overflow.insert_unique(hash, entry, |entry| entry.id.hash),
        }
        id
    }

    /// Returns the entry's key, whose `Drop` must run outside the shard's lock.
    #[inline]
    fn remove(&mut self, id: EntryId) -> Option<K> {
        match &self.first {
            Some(first) if first.id == id => self.first.take().map(|entry| entry.key),
            _ => self.remove_from_overflow(id),
        }
    }

    #[cold]
    fn remove_from_overflow(&mut self, id: EntryId) -> Option<K> {
        let (entry, _) = self.overflow.find_entry(id.hash, |entry| entry.id == id).ok()?.remove();
        // Memory follows the number of keys down, at a constant cost for each removal on average.
        if self.overflow.num_buckets() > (8 * self.overflow.len()).max(2 * KEPT_CAPACITY) {
            self.overflow
                .shrink_to(KEPT_CAPACITY.max(2 * self.overflow.len()), |entry| entry.id.hash);
        }
        Some(entry.key)
    }
}

impl<K> KeyTable<K> {
    pub(in crate::future) fn new() -> Self {
        let shard_count = (process::get_core_count().max(1) * SHARDS_PER_CORE)
            .min(MAX_SHARD_COUNT)
            .next_power_of_two();
        let new_shard =
            |_| Guarded::new(Shard { first: None, overflow: HashTable::new(), next_id: 0 });
        Self { shards: (0..shard_count).map(new_shard).map(CachePadded::new).collect() }
    }

    #[inline]
    fn get_shard(&self, hash: u64) -> &Guarded<Shard<K>> {
        // hashbrown uses the lowest and the highest bits. The product also spreads a weak hash.
        let index = (hash.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40) as usize;
        &self.shards[index & (self.shards.len() - 1)]
    }

    pub(in crate::future) fn len(&self) -> usize {
        let count_entries =
            |shard: &Shard<K>| usize::from(shard.first.is_some()) + shard.overflow.len();
        self.shards.iter().map(|shard| count_entries(&shard.lock())).sum()
    }

    /// Makes the caller a user of the entry for `key`. It must later call `leave`.
    #[inline]
    pub(in crate::future) fn join(&self, hash: u64, key: K) -> (EntryId, Lookup<K>)
    where
        K: Eq,
    {
        let mut shard = self.get_shard(hash).lock();
        let Some(entry) = shard.find(hash, |entry| entry.key == key) else {
            return (shard.insert(hash, key), Lookup::Acquired);
        };
        entry.user_count += 1;
        let mutex = entry.mutex.get_or_insert_with(|| Arc::new(RawMutex::new(true)));
        (entry.id, Lookup::Contended(Arc::clone(mutex), key))
    }

    /// As `join`, but only if the caller then holds `key`. It also returns a key that is not needed.
    #[inline]
    pub(in crate::future) fn try_join(&self, hash: u64, key: K) -> (Option<EntryId>, Option<K>)
    where
        K: Eq,
    {
        let mut shard = self.get_shard(hash).lock();
        let Some(entry) = shard.find(hash, |entry| entry.key == key) else {
            return (Some(shard.insert(hash, key)), None);
        };
        let is_acquired = entry.mutex.as_ref().is_some_and(|mutex| mutex.try_lock());
        entry.user_count += usize::from(is_acquired);
        (is_acquired.then_some(entry.id), Some(key))
    }

    /// Ends a use of the entry `id`, and releases its key if the caller `is_holder`.
    ///
    /// # Safety
    ///
    /// The caller must be a user of that entry, and hold its key if `is_holder` is true.
    #[inline]
    pub(in crate::future) unsafe fn leave(&self, id: EntryId, is_holder: bool) {
        let mut shard = self.get_shard(id.hash).lock();
        let entry = shard.find(id.hash, |entry| entry.id == id).expect("a key in use has an entry");
        entry.user_count -= 1;
        if entry.user_count == 0 {
            let key = shard.remove(id);
            drop(shard);
            drop(key);
        } else if let Some(mutex) = entry.mutex.as_ref().filter(|_| is_holder).cloned() {
            drop(shard);
            // SAFETY: the caller holds the key, and so the mutex.
            unsafe { mutex.unlock() };
        }
    }
}
