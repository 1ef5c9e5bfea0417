//! From iterators into a set, and back.

use core::fmt;
use core::hash::{BuildHasher, Hash};
use core::iter::FusedIterator;

#[cfg(feature = "rayon")]
use rayon::iter::{FromParallelIterator, IntoParallelIterator, ParallelExtend, ParallelIterator};

use super::HashSet;
use crate::collections::map::{BucketLock, HashMap, HashMapIntoIter, HashMapKeys};

impl<L: BucketLock, K, S> HashSet<L, K, S> {
    /// Clones of the keys, in no particular order. It holds no lock between two
    /// calls of `next`.
    ///
    /// ```
    /// assert_eq!(lockwork::sync::HashSet::<_>::from_iter([1, 2]).iter().sum::<u8>(), 3);
    /// ```
    #[track_caller]
    pub fn iter(&self) -> HashSetIter<'_, L, K>
    where
        K: Clone,
    {
        HashSetIter(self.map.keys())
    }
}

impl<L: BucketLock, K: Hash + Eq, const N: usize> From<[K; N]> for HashSet<L, K> {
    #[track_caller]
    fn from(keys: [K; N]) -> Self {
        Self::from_iter(keys)
    }
}

impl<L: BucketLock, K: Hash + Eq, S: BuildHasher> Extend<K> for HashSet<L, K, S> {
    #[track_caller]
    fn extend<I: IntoIterator<Item = K>>(&mut self, keys: I) {
        self.map.extend(keys.into_iter().map(|key| (key, ())));
    }
}

impl<L: BucketLock, K: Hash + Eq, S: BuildHasher + Default> FromIterator<K> for HashSet<L, K, S> {
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = K>>(keys: I) -> Self {
        Self { map: HashMap::from_iter(keys.into_iter().map(|key| (key, ()))) }
    }
}

#[cfg(feature = "rayon")]
impl<L: BucketLock, K: Hash + Eq + Send, S: BuildHasher> ParallelExtend<K> for &HashSet<L, K, S>
where
    HashMap<L, K, (), S>: Sync,
{
    #[track_caller]
    fn par_extend<I: IntoParallelIterator<Item = K>>(&mut self, keys: I) {
        (&self.map).par_extend(keys.into_par_iter().map(|key| (key, ())));
    }
}

#[cfg(feature = "rayon")]
impl<L: BucketLock, K: Hash + Eq + Send, S: BuildHasher> ParallelExtend<K> for HashSet<L, K, S>
where
    HashMap<L, K, (), S>: Sync,
{
    fn par_extend<I: IntoParallelIterator<Item = K>>(&mut self, keys: I) {
        self.map.par_extend(keys.into_par_iter().map(|key| (key, ())));
    }
}

#[cfg(feature = "rayon")]
impl<L: BucketLock, K: Hash + Eq + Send, S: BuildHasher + Default> FromParallelIterator<K>
    for HashSet<L, K, S>
where
    HashMap<L, K, (), S>: Sync,
{
    fn from_par_iter<I: IntoParallelIterator<Item = K>>(keys: I) -> Self {
        Self { map: keys.into_par_iter().map(|key| (key, ())).collect() }
    }
}

impl<'a, L: BucketLock, K: Clone, S> IntoIterator for &'a HashSet<L, K, S> {
    type Item = K;
    type IntoIter = HashSetIter<'a, L, K>;

    #[track_caller]
    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<L: BucketLock, K, S> IntoIterator for HashSet<L, K, S> {
    type Item = K;
    type IntoIter = HashSetIntoIter<L, K>;

    fn into_iter(self) -> Self::IntoIter {
        HashSetIntoIter(self.map.into_iter())
    }
}

/// Clones of the keys of a [`HashSet`]: see [`HashSet::iter`].
///
/// ```
/// assert!(lockwork::sync::HashSet::<_>::from_iter(['a']).iter().eq(['a']));
/// ```
pub struct HashSetIter<'a, L: BucketLock, K>(HashMapKeys<'a, L, K, ()>);

impl<L: BucketLock, K: Clone> Iterator for HashSetIter<'_, L, K> {
    type Item = K;

    #[inline]
    #[track_caller]
    fn next(&mut self) -> Option<K> {
        self.0.next()
    }
}

impl<L: BucketLock, K: Clone> FusedIterator for HashSetIter<'_, L, K> {}

impl<L: BucketLock, K> fmt::Debug for HashSetIter<'_, L, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HashSetIter").finish_non_exhaustive()
    }
}

/// The keys of a [`HashSet`], in no particular order.
///
/// ```
/// assert!(lockwork::sync::HashSet::<_>::from_iter(['a']).into_iter().eq(['a']));
/// ```
pub struct HashSetIntoIter<L: BucketLock, K>(HashMapIntoIter<L, K, ()>);

impl<L: BucketLock, K> Iterator for HashSetIntoIter<L, K> {
    type Item = K;

    fn next(&mut self) -> Option<K> {
        self.0.next().map(|(key, ())| key)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<L: BucketLock, K> ExactSizeIterator for HashSetIntoIter<L, K> {}
impl<L: BucketLock, K> FusedIterator for HashSetIntoIter<L, K> {}

impl<L: BucketLock, K> fmt::Debug for HashSetIntoIter<L, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HashSetIntoIter").field("len", &self.len()).finish()
    }
}
