//! Inserting, removing, reading and updating by key.
//!
//! A key, value or closure that a call does not use must be dropped outside the map, also on a
//! panic. So each is a parameter, or is declared before the block that enters the map. They are
//! dropped before the result is returned, since the result would leak if such a drop panicked
//! during the return.
//!
//! No public function is `inline(always)` in a debug build, where all its locals would then add to
//! its caller's stack frame.

use core::borrow::Borrow;
use core::hash::{BuildHasher, Hash};
use core::mem;

use super::HashMap;
use super::hash::KeyHash;
use super::lock::{BucketLock, Read, Write};
use super::locked::Locked;
use crate::collections::reentry::Sharing;

impl<L: BucketLock, K: Hash + Eq, V, S: BuildHasher> HashMap<L, K, V, S> {
    /// Sets the value of `key`, and returns the one that it had. A key that is
    /// in the map already stays.
    ///
    /// ```
    /// let map = lockwork::sync::HashMap::new();
    /// assert_eq!([map.insert('a', 1), map.insert('a', 2)], [None, Some(1)]);
    /// ```
    #[inline]
    #[track_caller]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        self.insert_hashed(Sharing::Shared, None, key, value)
    }

    /// `known` is the hash of `key`, if a batch has worked it out ahead.
    #[inline(always)]
    #[track_caller]
    pub(super) fn insert_hashed(
        &self,
        sharing: Sharing,
        known: Option<KeyHash>,
        key: K,
        mut value: V,
    ) -> Option<V> {
        {
            let _inside = self.table.enter_to_write(sharing);
            let hash = known.unwrap_or_else(|| self.hash(&key));
            match self.table.lock::<Write, K>(hash, &key) {
                Ok(found) => found.update(|(_, old)| mem::swap(old, &mut value)),
                Err(home) => {
                    let home = home.insert(self.table.count(), hash.tag(), key, value);
                    self.end_insertion(home, hash);
                    return None;
                }
            }
        }
        drop(key);
        Some(value)
    }

    /// Takes `key` out of the map, and returns its value.
    ///
    /// ```
    /// let map = lockwork::sync::HashMap::<_, _>::from_iter([('a', 1)]);
    /// assert_eq!([map.remove(&'a'), map.remove(&'a')], [Some(1), None]);
    /// ```
    #[inline]
    #[track_caller]
    pub fn remove<Q: ?Sized + Hash + Eq>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        self.remove_if(key, |_, _| true)
    }

    /// Takes `key` out of the map if `f` accepts its entry, and returns its value.
    ///
    /// ```
    /// let map = lockwork::sync::HashMap::<_, _>::from_iter([('a', 1)]);
    /// assert_eq!(map.remove_if(&'a', |_, &n| n > 1), None);
    /// assert_eq!(map.remove_if(&'a', |_, &n| n == 1), Some(1));
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn remove_if<Q: ?Sized + Hash + Eq>(
        &self,
        key: &Q,
        f: impl FnOnce(&K, &V) -> bool,
    ) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let (removed_key, value) = self.remove_entry_if(key, f)?;
        drop(removed_key);
        Some(value)
    }

    /// Takes `key` out of the map, and returns the key that was stored, with its value.
    ///
    /// ```
    /// let map = lockwork::sync::HashMap::from([(String::from("a"), 1)]);
    /// assert_eq!(map.remove_entry("a"), Some((String::from("a"), 1)));
    /// ```
    #[inline]
    #[track_caller]
    pub fn remove_entry<Q: ?Sized + Hash + Eq>(&self, key: &Q) -> Option<(K, V)>
    where
        K: Borrow<Q>,
    {
        self.remove_entry_if(key, |_, _| true)
    }

    #[inline(always)]
    #[track_caller]
    pub(in crate::collections) fn remove_entry_if<Q: ?Sized + Hash + Eq>(
        &self,
        key: &Q,
        f: impl FnOnce(&K, &V) -> bool,
    ) -> Option<(K, V)>
    where
        K: Borrow<Q>,
    {
        let mut removed = None;
        {
            let _inside = self.table.enter_to_write(Sharing::Shared);
            let found = self.table.find::<Write, Q>(self.hash(key), key)?;
            found.remove_if(self.table.count(), |(key, value)| f(key, value), &mut removed);
        }
        removed
    }

    /// A clone of the value of `key`.
    ///
    /// ```
    /// let map = lockwork::sync::HashMap::<_, _>::from_iter([(String::from("a"), 1)]);
    /// assert_eq!([map.get("a"), map.get("b")], [Some(1), None]);
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn get<Q: ?Sized + Hash + Eq>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        V: Clone,
    {
        self.read(key, V::clone)
    }

    /// Whether `key` is in the map.
    ///
    /// ```
    /// assert!(lockwork::sync::HashMap::<_, _>::from_iter([('a', 1)]).contains_key(&'a'));
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn contains_key<Q: ?Sized + Hash + Eq>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.read(key, |_| ()).is_some()
    }

    /// Calls `f` on the value of `key`, if it has one.
    ///
    /// ```
    /// let map = lockwork::sync::HashMap::<_, _>::from_iter([('a', vec![1, 2])]);
    /// assert_eq!(map.read(&'a', Vec::len), Some(2));
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn read<Q: ?Sized + Hash + Eq, R>(&self, key: &Q, f: impl FnOnce(&V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
    {
        self.read_entry(key, |_, value| f(value))
    }

    /// Calls `f` on the stored key that equals `key` and on its value, if there is one.
    ///
    /// ```
    /// use std::sync::Arc;
    ///
    /// let lengths = lockwork::sync::HashMap::from([(Arc::<str>::from("four"), 4)]);
    /// let stored: Arc<str> = lengths.read_entry("four", |key, _| key.clone()).unwrap();
    /// assert_eq!(Arc::strong_count(&stored), 2);
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn read_entry<Q: ?Sized + Hash + Eq, R>(
        &self,
        key: &Q,
        f: impl FnOnce(&K, &V) -> R,
    ) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let _inside = self.table.enter_to_read();
        let found = self.table.find::<Read, Q>(self.hash(key), key)?;
        Some(found.read(|(key, value)| f(key, value)))
    }

    /// Lets `f` change the value of `key`, if it has one.
    ///
    /// ```
    /// let map = lockwork::sync::HashMap::<_, _>::from_iter([('a', vec![1, 2])]);
    /// assert_eq!(map.update(&'a', Vec::pop), Some(Some(2)));
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn update<Q: ?Sized + Hash + Eq, R>(
        &self,
        key: &Q,
        f: impl FnOnce(&mut V) -> R,
    ) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let _inside = self.table.enter_to_write(Sharing::Shared);
        let found = self.table.find::<Write, Q>(self.hash(key), key)?;
        Some(found.update(|(_, value)| f(value)))
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn end_insertion(&self, home: Locked<'_, L, (K, V), Write>, hash: KeyHash) {
        self.table.end_insertion(home, hash, |(key, _)| self.hash(key));
    }
}
