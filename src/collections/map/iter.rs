//! From iterators into a map, and back.

use core::fmt;
use core::hash::{BuildHasher, Hash};
use core::iter::FusedIterator;
use std::vec::Vec;

use super::HashMap;
use super::batch::ENTRIES_PER_BATCH;
use super::buckets::IntoEntries;
use super::lock::BucketLock;
use super::pass::Pass;
use super::table::Table;
use super::walk::Walk;
use crate::collections::reentry::Sharing;

impl<L: BucketLock, K, V, S> HashMap<L, K, V, S> {
    /// Clones of the entries, in no particular order.
    ///
    /// It clones one bucket at a time, and holds no lock between two calls of
    /// `next`, so the loop may call the map. An entry that is present throughout is
    /// yielded exactly once, even while the map grows; any other key at most once.
    ///
    /// ```
    /// let ages = lockwork::sync::HashMap::<_, _>::from_iter([("Ada", 36), ("Tim", 9)]);
    /// for (name, age) in ages.iter() {
    ///     if age < 18 {
    ///         ages.remove(name);
    ///     }
    /// }
    /// assert_eq!(ages.len(), 1);
    /// ```
    #[track_caller]
    pub fn iter(&self) -> HashMapIter<'_, L, K, V>
    where
        K: Clone,
        V: Clone,
    {
        HashMapIter(Clones::new(&self.table))
    }

    /// Clones of the keys, as [`iter`](Self::iter) yields them.
    ///
    /// ```
    /// assert!(lockwork::sync::HashMap::<_, _>::from_iter([('a', 1)]).keys().eq(['a']));
    /// ```
    #[track_caller]
    pub fn keys(&self) -> HashMapKeys<'_, L, K, V>
    where
        K: Clone,
    {
        HashMapKeys(Clones::new(&self.table))
    }

    /// Clones of the values, as [`iter`](Self::iter) yields them.
    ///
    /// ```
    /// assert!(lockwork::sync::HashMap::<_, _>::from_iter([('a', 1)]).values().eq([1]));
    /// ```
    #[track_caller]
    pub fn values(&self) -> HashMapValues<'_, L, K, V>
    where
        V: Clone,
    {
        HashMapValues(Clones::new(&self.table))
    }
}

/// A pass, and what it has cloned of its last bucket and not yet yielded.
struct Clones<'a, L: BucketLock, T, Item> {
    table: &'a Table<L, T>,
    pass: Pass,
    pending: Vec<Item>,
}

impl<'a, L: BucketLock, T, Item> Clones<'a, L, T, Item> {
    #[track_caller]
    fn new(table: &'a Table<L, T>) -> Self {
        drop(table.enter());
        Self { table, pass: Pass::new(table.buckets()), pending: Vec::new() }
    }

    #[inline]
    #[track_caller]
    fn next(&mut self, clone: impl Fn(&T) -> Item) -> Option<Item> {
        // A call from inside the map panics even if a clone is pending, so that whether misuse
        // is caught does not depend on how the keys fall into buckets.
        drop(self.table.enter());
        if self.pending.is_empty() {
            self.fill(1, clone);
        }
        self.pending.pop()
    }

    /// Clones whole buckets until `wanted` items are pending, or none is left.
    /// Entries may be large, so their copies stay out of the caller's frame.
    #[inline(never)]
    #[track_caller]
    fn fill(&mut self, wanted: usize, clone: impl Fn(&T) -> Item) {
        let Self { table, pass, pending } = self;
        let mut walk = Walk::new(table, pass);
        while pending.len() < wanted
            && walk.read_next(|entries| pending.extend(entries.iter().map(&clone))).is_some()
        {
        }
    }
}

macro_rules! iterator_of_clones {
    ($(#[$docs:meta])* $name:ident yields $item:ty, by $clone:expr) => {
        $(#[$docs])*
        #[must_use = "an iterator does nothing until it is used"]
        pub struct $name<'a, L: BucketLock, K, V>(Clones<'a, L, (K, V), $item>);

        impl<L: BucketLock, K, V> Iterator for $name<'_, L, K, V>
        where
            $item: Clone,
        {
            type Item = $item;

            #[inline]
            #[track_caller]
            fn next(&mut self) -> Option<$item> {
                self.0.next($clone)
            }
        }

        impl<L: BucketLock, K, V> FusedIterator for $name<'_, L, K, V> where $item: Clone {}

        impl<L: BucketLock, K, V> fmt::Debug for $name<'_, L, K, V> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

iterator_of_clones! {
    /// Clones of the entries of a [`HashMap`]: see [`HashMap::iter`].
    ///
    /// ```
    /// assert!(lockwork::sync::HashMap::<_, _>::from_iter([('a', 1)]).iter().eq([('a', 1)]));
    /// ```
    HashMapIter yields (K, V), by |entry| entry.clone()
}

iterator_of_clones! {
    /// Clones of the keys of a [`HashMap`]: see [`HashMap::keys`].
    ///
    /// ```
    /// assert!(lockwork::sync::HashMap::<_, _>::from_iter([('a', 1)]).keys().eq(['a']));
    /// ```
    HashMapKeys yields K, by |(key, _)| key.clone()
}

iterator_of_clones! {
    /// Clones of the values of a [`HashMap`]: see [`HashMap::values`].
    ///
    /// ```
    /// assert!(lockwork::sync::HashMap::<_, _>::from_iter([('a', 1)]).values().eq([1]));
    /// ```
    HashMapValues yields V, by |(_, value)| value.clone()
}

impl<'a, L: BucketLock, K: Clone, V: Clone, S> IntoIterator for &'a HashMap<L, K, V, S> {
    type Item = (K, V);
    type IntoIter = HashMapIter<'a, L, K, V>;

    #[track_caller]
    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

/// It copies what [`iter`](HashMap::iter) yields, so it is not a snapshot.
impl<L: BucketLock, K, V, S> Clone for HashMap<L, K, V, S>
where
    K: Clone + Hash + Eq,
    V: Clone,
    S: Clone + BuildHasher,
{
    #[track_caller]
    fn clone(&self) -> Self {
        let clone = Self::with_capacity_and_hasher(self.len(), self.hasher.clone());
        let mut entries = Clones::new(&self.table);
        loop {
            entries.fill(ENTRIES_PER_BATCH, Clone::clone);
            if entries.pending.is_empty() {
                return clone;
            }
            clone.insert_batch(Sharing::Unshared, entries.pending.drain(..));
        }
    }
}

/// It compares what [`iter`](HashMap::iter) yields, so it is not atomic. It holds no lock of one
/// map while it asks the other, so a map can be compared with itself, and no two comparisons can
/// deadlock.
impl<L: BucketLock, K, V, S> PartialEq for HashMap<L, K, V, S>
where
    K: Clone + Hash + Eq,
    V: Clone + PartialEq,
    S: BuildHasher,
{
    #[track_caller]
    fn eq(&self, other: &Self) -> bool {
        // A call from inside either map is refused, whatever their lengths.
        drop(other.table.enter());
        let entries = self.iter();
        if self.len() != other.len() {
            return false;
        }
        for (key, value) in entries {
            if other.read(&key, |theirs| value == *theirs) != Some(true) {
                return false;
            }
        }
        true
    }

    #[allow(clippy::partialeq_ne_impl, reason = "a panic names the caller's line")]
    #[track_caller]
    fn ne(&self, other: &Self) -> bool {
        !self.eq(other)
    }
}

impl<L: BucketLock, K: Clone + Hash + Eq, V: Clone + Eq, S: BuildHasher> Eq
    for HashMap<L, K, V, S>
{
}

/// Of entries with equal keys, the last value stays.
impl<L: BucketLock, K: Hash + Eq, V, const N: usize> From<[(K, V); N]> for HashMap<L, K, V> {
    #[track_caller]
    fn from(entries: [(K, V); N]) -> Self {
        Self::from_iter(entries)
    }
}

impl<L: BucketLock, K: Hash + Eq, V, S: BuildHasher> Extend<(K, V)> for HashMap<L, K, V, S> {
    #[track_caller]
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        self.insert_batch(Sharing::Unshared, entries);
    }
}

impl<L: BucketLock, K: Hash + Eq, V, S: BuildHasher + Default> FromIterator<(K, V)>
    for HashMap<L, K, V, S>
{
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut map = Self::default();
        map.extend(entries);
        map
    }
}

impl<L: BucketLock, K, V, S> IntoIterator for HashMap<L, K, V, S> {
    type Item = (K, V);
    type IntoIter = HashMapIntoIter<L, K, V>;

    fn into_iter(self) -> Self::IntoIter {
        HashMapIntoIter { len: self.table.count().sum(), entries: self.table.into_entries() }
    }
}

/// The entries of a [`HashMap`], in no particular order.
///
/// ```
/// let map = lockwork::sync::HashMap::<_, _>::from_iter([('a', 1)]);
/// assert!(map.into_iter().eq([('a', 1)]));
/// ```
pub struct HashMapIntoIter<L: BucketLock, K, V> {
    entries: IntoEntries<L, (K, V)>,
    len: usize,
}

impl<L: BucketLock, K, V> Iterator for HashMapIntoIter<L, K, V> {
    type Item = (K, V);

    fn next(&mut self) -> Option<(K, V)> {
        self.len = self.len.checked_sub(1)?;
        self.entries.pop()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len, Some(self.len))
    }
}

impl<L: BucketLock, K, V> ExactSizeIterator for HashMapIntoIter<L, K, V> {}
impl<L: BucketLock, K, V> FusedIterator for HashMapIntoIter<L, K, V> {}

impl<L: BucketLock, K, V> fmt::Debug for HashMapIntoIter<L, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HashMapIntoIter").field("len", &self.len).finish()
    }
}
