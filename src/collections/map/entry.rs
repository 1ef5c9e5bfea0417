//! The place of one key in a map, while its bucket is locked.

use core::{fmt, mem};

use super::entries::Entries;
use super::hash::Tag;

/// A key's place in a [`HashMap`](super::HashMap), lent to the closure of
/// [`entry`](super::HashMap::entry). It has the methods of
/// [`std::collections::hash_map::Entry`].
///
/// ```
/// use lockwork::{collections::Entry, sync::HashMap};
///
/// let users = HashMap::<_, u32>::from_iter([("db", 1)]);
/// users.entry("db", |entry| match entry {
///     Entry::Occupied(last) if *last.get() == 1 => drop(last.remove()),
///     entry => drop(entry.and_modify(|count| *count -= 1)),
/// });
/// assert!(users.is_empty());
/// ```
#[derive(Debug)]
pub enum Entry<'a, K, V> {
    /// The key is in the map.
    Occupied(OccupiedEntry<'a, K, V>),
    /// It is not.
    Vacant(VacantEntry<'a, K, V>),
}

/// The [`Entry`] of a key that is in the map.
///
/// ```
/// # use lockwork::{collections::Entry, sync::HashMap};
/// let map = HashMap::<_, _>::from_iter([('a', 1)]);
/// map.entry('a', |entry| assert!(matches!(entry, Entry::Occupied(a) if *a.get() == 1)));
/// ```
pub struct OccupiedEntry<'a, K, V> {
    entries: &'a mut Entries<(K, V)>,
    spares: &'a mut Spares<K, V>,
    position: usize,
}

/// The [`Entry`] of a key that is not in the map.
///
/// ```
/// # use lockwork::{collections::Entry, sync::HashMap};
/// let map = HashMap::<char, u8>::new();
/// map.entry('a', |entry| assert!(matches!(entry, Entry::Vacant(a) if *a.key() == 'a')));
/// ```
pub struct VacantEntry<'a, K, V> {
    entries: &'a mut Entries<(K, V)>,
    /// Holds the key.
    spares: &'a mut Spares<K, V>,
    tag: Tag,
}

/// A key and a value that are not in the map, and wait here to be dropped after the unlock.
pub(super) struct Spares<K, V> {
    key: Option<K>,
    value: Option<V>,
}

impl<K, V> Spares<K, V> {
    pub(super) const NONE: Self = Self { key: None, value: None };

    #[inline]
    pub(super) fn hold(&mut self, key: K, value: V) -> &K {
        self.value = Some(value);
        self.key.insert(key)
    }

    /// Moves what [`hold`](Self::hold) was given into the map.
    #[inline]
    pub(super) fn insert_into<'a>(
        &mut self,
        entries: &'a mut Entries<(K, V)>,
        tag: Tag,
    ) -> &'a mut V {
        let key = self.key.take().expect("a key is held");
        entries.insert(tag, key, self.value.take().expect("a value is held")).1
    }
}

impl<'a, K, V> Entry<'a, K, V> {
    /// The key.
    ///
    /// ```
    /// # let map = lockwork::sync::HashMap::<char, u8>::new();
    /// assert_eq!(map.entry('a', |entry| *entry.key()), 'a');
    /// ```
    pub fn key(&self) -> &K {
        match self {
            Self::Occupied(entry) => entry.key(),
            Self::Vacant(entry) => entry.key(),
        }
    }

    /// The value, which is `default` if there was none.
    ///
    /// ```
    /// # let map = lockwork::sync::HashMap::new();
    /// assert_eq!(map.entry('a', |entry| *entry.or_insert(1)), 1);
    /// ```
    pub fn or_insert(self, default: V) -> &'a mut V {
        self.or_insert_with(|| default)
    }

    /// The value, which `default` makes if there was none.
    ///
    /// ```
    /// # let map = lockwork::sync::HashMap::new();
    /// map.entry('a', |entry| entry.or_insert_with(Vec::new).push(1));
    /// ```
    pub fn or_insert_with<F: FnOnce() -> V>(self, default: F) -> &'a mut V {
        self.or_insert_with_key(|_| default())
    }

    /// The value, which `default` makes from the key if there was none.
    ///
    /// ```
    /// # let map = lockwork::sync::HashMap::new();
    /// assert_eq!(map.entry("four", |entry| *entry.or_insert_with_key(|key| key.len())), 4);
    /// ```
    pub fn or_insert_with_key<F: FnOnce(&K) -> V>(self, default: F) -> &'a mut V {
        match self {
            Self::Occupied(entry) => entry.into_mut(),
            Self::Vacant(entry) => {
                let value = default(entry.key());
                entry.insert(value)
            }
        }
    }

    /// The value, which is `V::default()` if there was none.
    ///
    /// ```
    /// # let map = lockwork::sync::HashMap::<char, u8>::new();
    /// map.entry('a', |entry| *entry.or_default() += 1);
    /// ```
    pub fn or_default(self) -> &'a mut V
    where
        V: Default,
    {
        self.or_insert_with(V::default)
    }

    /// Calls `f` on the value, if there is one.
    ///
    /// ```
    /// # let map = lockwork::sync::HashMap::new();
    /// assert_eq!(map.entry('a', |entry| *entry.and_modify(|n| *n += 1).or_insert(1)), 1);
    /// ```
    pub fn and_modify<F: FnOnce(&mut V)>(mut self, f: F) -> Self {
        if let Self::Occupied(entry) = &mut self {
            f(entry.get_mut());
        }
        self
    }

    /// Sets the value, whether there was one or not.
    ///
    /// ```
    /// # let map = lockwork::sync::HashMap::new();
    /// assert_eq!(map.entry('a', |entry| *entry.insert_entry(1).get()), 1);
    /// ```
    pub fn insert_entry(self, value: V) -> OccupiedEntry<'a, K, V> {
        match self {
            Self::Occupied(mut entry) => {
                entry.spares.value = Some(entry.insert(value));
                entry
            }
            Self::Vacant(entry) => entry.insert_entry(value),
        }
    }
}

impl<'a, K, V> OccupiedEntry<'a, K, V> {
    #[inline]
    pub(super) fn new(
        entries: &'a mut Entries<(K, V)>,
        spares: &'a mut Spares<K, V>,
        position: usize,
    ) -> Self {
        Self { entries, spares, position }
    }

    /// The key in the map.
    ///
    /// ```
    /// # let map = lockwork::sync::HashMap::new();
    /// assert_eq!(map.entry('a', |entry| *entry.insert_entry(1).key()), 'a');
    /// ```
    pub fn key(&self) -> &K {
        &self.entries.get(self.position).0
    }

    /// The value.
    ///
    /// ```
    /// # let map = lockwork::sync::HashMap::new();
    /// assert_eq!(map.entry('a', |entry| *entry.insert_entry(1).get()), 1);
    /// ```
    pub fn get(&self) -> &V {
        &self.entries.get(self.position).1
    }

    /// The value, to change.
    ///
    /// ```
    /// # let map = lockwork::sync::HashMap::new();
    /// map.entry('a', |entry| *entry.insert_entry(1).get_mut() += 1);
    /// assert_eq!(map.get(&'a'), Some(2));
    /// ```
    pub fn get_mut(&mut self) -> &mut V {
        &mut self.entries.get_mut(self.position).1
    }

    /// The value, to change until the closure ends.
    ///
    /// ```
    /// # let map = lockwork::sync::HashMap::new();
    /// map.entry('a', |entry| *entry.insert_entry(1).into_mut() += 1);
    /// assert_eq!(map.get(&'a'), Some(2));
    /// ```
    pub fn into_mut(self) -> &'a mut V {
        &mut self.entries.get_mut(self.position).1
    }

    /// Replaces the value, and returns the old one.
    ///
    /// ```
    /// # let map = lockwork::sync::HashMap::new();
    /// assert_eq!(map.entry('a', |entry| entry.insert_entry(1).insert(2)), 1);
    /// ```
    pub fn insert(&mut self, value: V) -> V {
        mem::replace(self.get_mut(), value)
    }

    /// Takes the entry out of the map, and returns its value.
    ///
    /// ```
    /// # let map = lockwork::sync::HashMap::new();
    /// assert_eq!(map.entry('a', |entry| entry.insert_entry(1).remove()), 1);
    /// ```
    pub fn remove(self) -> V {
        let (key, value) = self.entries.remove(self.position);
        self.spares.key = Some(key);
        value
    }

    /// Takes the entry out of the map.
    ///
    /// ```
    /// # let map = lockwork::sync::HashMap::new();
    /// assert_eq!(map.entry('a', |entry| entry.insert_entry(1).remove_entry()), ('a', 1));
    /// ```
    pub fn remove_entry(self) -> (K, V) {
        self.entries.remove(self.position)
    }
}

impl<'a, K, V> VacantEntry<'a, K, V> {
    #[inline]
    pub(super) fn new(
        entries: &'a mut Entries<(K, V)>,
        spares: &'a mut Spares<K, V>,
        tag: Tag,
        key: K,
    ) -> Self {
        spares.key = Some(key);
        Self { entries, spares, tag }
    }

    /// The key that was asked for.
    ///
    /// ```
    /// # use lockwork::{collections::Entry, sync::HashMap};
    /// HashMap::<char, u8>::new().entry('a', |entry| {
    ///     let Entry::Vacant(entry) = entry else { unreachable!() };
    ///     assert_eq!(*entry.key(), 'a');
    /// });
    /// ```
    pub fn key(&self) -> &K {
        self.spares.key.as_ref().expect("a vacant entry has its key")
    }

    /// Takes the key back, and leaves the map as it is.
    ///
    /// ```
    /// # use lockwork::{collections::Entry, sync::HashMap};
    /// HashMap::<char, u8>::new().entry('a', |entry| {
    ///     let Entry::Vacant(entry) = entry else { unreachable!() };
    ///     assert_eq!(entry.into_key(), 'a');
    /// });
    /// ```
    pub fn into_key(self) -> K {
        self.spares.key.take().expect("a vacant entry has its key")
    }

    /// Adds the key with `value`, and lends the value.
    ///
    /// ```
    /// # use lockwork::{collections::Entry, sync::HashMap};
    /// HashMap::new().entry('a', |entry| {
    ///     let Entry::Vacant(entry) = entry else { unreachable!() };
    ///     assert_eq!(*entry.insert(1), 1);
    /// });
    /// ```
    pub fn insert(self, value: V) -> &'a mut V {
        self.insert_entry(value).into_mut()
    }

    /// Adds the key with `value`, and returns its entry.
    ///
    /// ```
    /// # use lockwork::{collections::Entry, sync::HashMap};
    /// HashMap::new().entry('a', |entry| {
    ///     let Entry::Vacant(entry) = entry else { unreachable!() };
    ///     assert_eq!(*entry.insert_entry(1).get(), 1);
    /// });
    /// ```
    pub fn insert_entry(self, value: V) -> OccupiedEntry<'a, K, V> {
        let key = self.spares.key.take().expect("a vacant entry has its key");
        let position = self.entries.insert(self.tag, key, value).0;
        OccupiedEntry::new(self.entries, self.spares, position)
    }
}

impl<K: fmt::Debug, V: fmt::Debug> fmt::Debug for OccupiedEntry<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OccupiedEntry").field("key", self.key()).field("value", self.get()).finish()
    }
}

impl<K: fmt::Debug, V> fmt::Debug for VacantEntry<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("VacantEntry").field(self.key()).finish()
    }
}
