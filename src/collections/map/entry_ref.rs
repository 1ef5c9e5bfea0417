//! The place of a borrowed key in a map, while its bucket is locked.

use core::borrow::Borrow;
use core::fmt;

use super::entries::Entries;
use super::entry::{OccupiedEntry, Spares};
use super::hash::Tag;

/// A borrowed key's place in a [`HashMap`](super::HashMap), lent to the closure of
/// [`entry_ref`](super::HashMap::entry_ref), which has an example.
#[derive(Debug)]
pub enum EntryRef<'a, K, V, Q: ?Sized> {
    /// The key is in the map.
    Occupied(OccupiedEntry<'a, K, V>),
    /// It is not.
    Vacant(VacantEntryRef<'a, K, V, Q>),
}

/// The [`EntryRef`] of a key that is not in the map.
pub struct VacantEntryRef<'a, K, V, Q: ?Sized> {
    entries: &'a mut Entries<(K, V)>,
    spares: &'a mut Spares<K, V>,
    tag: Tag,
    asked_for: &'a Q,
}

impl<'a, K, V, Q: ?Sized> VacantEntryRef<'a, K, V, Q> {
    #[inline]
    pub(super) fn new(
        entries: &'a mut Entries<(K, V)>,
        spares: &'a mut Spares<K, V>,
        tag: Tag,
        asked_for: &'a Q,
    ) -> Self {
        Self { entries, spares, tag, asked_for }
    }

    /// Adds `key` with `value`, and lends the value.
    ///
    /// # Panics
    ///
    /// If `key` is not equal to the key that was asked for. Nothing is inserted then.
    ///
    /// ```
    /// # use lockwork::{collections::EntryRef, sync::HashMap};
    /// let map = HashMap::<Box<[u8]>, u32>::new();
    /// map.entry_ref(&b"id"[..], |entry| {
    ///     if let EntryRef::Vacant(entry) = entry {
    ///         *entry.insert(Box::new(*b"id"), 0) += 1;
    ///     }
    /// });
    /// assert_eq!(map.get(&b"id"[..]), Some(1));
    /// ```
    #[inline]
    #[track_caller]
    pub fn insert(self, key: K, value: V) -> &'a mut V
    where
        K: Borrow<Q>,
        Q: Eq,
    {
        // If the comparison fails or panics, both are dropped outside the map.
        assert_is_asked_for(self.spares.hold(key, value), self.asked_for);
        self.spares.insert_into(self.entries, self.tag)
    }
}

/// A key that is not the one asked for would lie in the wrong bucket, where no search finds it.
#[inline]
#[track_caller]
pub(super) fn assert_is_asked_for<K: Borrow<Q>, Q: ?Sized + Eq>(key: &K, asked_for: &Q) {
    assert!(
        key.borrow() == asked_for,
        "wrong key: the key to be inserted is not equal to the key that was asked for"
    );
}

impl<K, V, Q: ?Sized + fmt::Debug> fmt::Debug for VacantEntryRef<'_, K, V, Q> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("VacantEntryRef").field(&self.asked_for).finish()
    }
}
