//! Operations on many keys, which overlap their cache misses.
//!
//! A batch hashes each key and prefetches its bucket some items before that key's
//! turn, as DLHT does (Katsarakis, Gavrielatos and Ntarmos, 2024).

use core::borrow::Borrow;
use core::hash::{BuildHasher, Hash};
use core::mem::DropGuard;
use core::panic::AssertUnwindSafe;
use std::collections::VecDeque;
use std::panic;

use super::HashMap;
use super::hash::KeyHash;
use super::lock::{BucketLock, Read};
use super::table::Table;
use crate::collections::reentry::Sharing;
use crate::platform::memory;

/// How many items a batch draws ahead of their turn. Working through that many takes longer than
/// a fetch from memory.
const LOOKAHEAD: usize = 16;

/// How many entries `clone` and `par_extend` gather before they insert them as a batch. It is
/// several times `LOOKAHEAD`, and the most that the docs allow a batch to draw ahead.
pub(super) const ENTRIES_PER_BATCH: usize = 64;

impl<L: BucketLock, K: Hash + Eq, V, S: BuildHasher> HashMap<L, K, V, S> {
    /// Calls `f` on each of `keys` and its value, if it has one. On a map that
    /// outgrows the caches, this is much faster than a loop of [`read`](Self::read).
    ///
    /// A batch does what such a loop would: each item is atomic, they take effect
    /// in order, and a panic stops at its item and drops the rest. It draws up to
    /// 64 items ahead, outside the map, so the iterator may call the map, but may not yet see the
    /// effect of the items just before. If the iterator or a `Hash` panics,
    /// the items before that one are done while the thread unwinds.
    ///
    /// Each item waits for its bucket's lock. If `f` keeps a guard of another lock, later items
    /// wait while it is held, which can deadlock.
    ///
    /// ```
    /// let prices = lockwork::sync::HashMap::<_, u32>::from_iter([("tea", 3), ("jam", 4)]);
    /// let mut total = 0;
    /// prices.read_each(&["tea", "gold", "jam"], |_, price| total += price.unwrap_or(&0));
    /// assert_eq!(total, 7);
    /// ```
    #[track_caller]
    pub fn read_each<'q, Q: ?Sized + Hash + Eq + 'q>(
        &self,
        keys: impl IntoIterator<Item = &'q Q>,
        mut f: impl FnMut(&'q Q, Option<&V>),
    ) where
        K: Borrow<Q>,
    {
        let mut batch = Batch::new(&self.table, keys.into_iter());
        let hash_of = |key: &&Q| self.hash(*key);
        while let Some((hash, key)) =
            batch.next(hash_of, |hash, key| self.read_hashed(hash, key, &mut f))
        {
            self.read_hashed(hash, key, &mut f);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    fn read_hashed<'q, Q: ?Sized + Hash + Eq>(
        &self,
        hash: KeyHash,
        key: &'q Q,
        f: &mut impl FnMut(&'q Q, Option<&V>),
    ) where
        K: Borrow<Q>,
    {
        let _inside = self.table.enter_to_read();
        // A miss locks too, so that the key stays absent until `f` returns.
        match self.table.lock::<Read, Q>(hash, key) {
            Ok(found) => found.read(|(_, value)| f(key, Some(value))),
            Err(home) => {
                f(key, None);
                home.unlock();
            }
        }
    }

    /// Calls [`insert`](Self::insert) for each of `entries`, as a
    /// [batch](Self::read_each). The values that it replaces are dropped.
    ///
    /// ```
    /// let squares = lockwork::sync::HashMap::new();
    /// squares.insert_each((0..100).map(|n| (n, n * n)));
    /// assert_eq!(squares.get(&9), Some(81));
    /// ```
    #[track_caller]
    pub fn insert_each(&self, entries: impl IntoIterator<Item = (K, V)>) {
        self.insert_batch(Sharing::Shared, entries);
    }

    #[inline]
    #[track_caller]
    pub(super) fn insert_batch(&self, sharing: Sharing, entries: impl IntoIterator<Item = (K, V)>) {
        let mut batch = Batch::new(&self.table, entries.into_iter());
        let finish = |hash, (key, value)| drop(self.insert_hashed(sharing, Some(hash), key, value));
        while let Some((hash, (key, value))) = batch.next(|(key, _)| self.hash(key), finish) {
            self.insert_hashed(sharing, Some(hash), key, value);
        }
    }

    /// Calls [`upsert`](Self::upsert) for each of `items`, as a
    /// [batch](Self::read_each). `f` gets the value, and what came with the key.
    ///
    /// ```
    /// let sales = lockwork::sync::HashMap::new();
    /// sales.upsert_each([("tea", 2), ("jam", 1), ("tea", 5)], || 0, |sum, sold| *sum += sold);
    /// assert_eq!(sales.get("tea"), Some(7));
    /// ```
    #[track_caller]
    pub fn upsert_each<T>(
        &self,
        items: impl IntoIterator<Item = (K, T)>,
        mut init: impl FnMut() -> V,
        mut f: impl FnMut(&mut V, T),
    ) {
        let mut batch = Batch::new(&self.table, items.into_iter());
        while let Some((hash, (key, item))) = batch.next(
            |(key, _)| self.hash(key),
            |hash, (key, item)| {
                self.upsert_hashed(Some(hash), key, &mut init, |value| f(value, item))
            },
        ) {
            self.upsert_hashed(Some(hash), key, &mut init, |value| f(value, item));
        }
    }
}

/// The items that have been drawn ahead, with their hashes. Their buckets are being prefetched.
struct Batch<'a, L: BucketLock, T, I: Iterator> {
    table: &'a Table<L, T>,
    items: I,
    is_exhausted: bool,
    /// On the heap, since items may be large.
    ahead: VecDeque<(KeyHash, I::Item)>,
}

impl<'a, L: BucketLock, T, I: Iterator> Batch<'a, L, T, I> {
    #[inline]
    #[track_caller]
    fn new(table: &'a Table<L, T>, items: I) -> Self {
        // A call from inside is refused even if it has no items.
        drop(table.enter());
        let ahead = VecDeque::with_capacity(items.size_hint().0.min(LOOKAHEAD));
        Self { table, items, is_exhausted: false, ahead }
    }

    /// If drawing or hashing an item unwinds, the items before it go to `finish` meanwhile. The
    /// unwinding is not caught and resumed, since that would abort for a C++ exception.
    #[inline(always)]
    fn next(
        &mut self,
        hash_of: impl Fn(&I::Item) -> KeyHash,
        finish: impl FnMut(KeyHash, I::Item),
    ) -> Option<(KeyHash, I::Item)> {
        let mut batch = DropGuard::new(self, |batch| batch.finish(finish));
        while !batch.is_exhausted && batch.ahead.len() < LOOKAHEAD {
            batch.draw(&hash_of);
        }
        DropGuard::dismiss(batch).ahead.pop_front()
    }

    #[cold]
    fn finish(&mut self, mut finish: impl FnMut(KeyHash, I::Item)) {
        // A second panic stops at its item too. It must not leave a destructor, so it ends here.
        let all = || self.ahead.drain(..).for_each(|(hash, item)| finish(hash, item));
        drop(panic::catch_unwind(AssertUnwindSafe(all)));
    }

    #[inline(always)]
    fn draw(&mut self, hash_of: impl Fn(&I::Item) -> KeyHash) {
        let Some(item) = self.items.next() else {
            self.is_exhausted = true;
            return;
        };
        let hash = {
            let _inside = self.table.enter();
            hash_of(&item)
        };
        let bucket = self.table.buckets().likely_home(hash).0;
        memory::prefetch(bucket.summary());
        self.ahead.push_back((hash, item));
    }
}
