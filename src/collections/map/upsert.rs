//! The operations that run a closure whether their key is in the map or not, and may insert it.
//!
//! They drop what they do not use outside the map, as `keyed.rs` describes.

use core::borrow::Borrow;
use core::hash::{BuildHasher, Hash};

use super::HashMap;
use super::entry::{Entry, OccupiedEntry, Spares, VacantEntry};
use super::entry_ref::{EntryRef, VacantEntryRef, assert_is_asked_for};
use super::hash::KeyHash;
use super::lock::{BucketLock, Write};
use crate::collections::reentry::Sharing;

impl<L: BucketLock, K: Hash + Eq, V, S: BuildHasher> HashMap<L, K, V, S> {
    /// Lets `f` change the value of `key`, which `init` makes first if there is
    /// none.
    ///
    /// ```
    /// let counts = lockwork::sync::HashMap::new();
    /// for word in ["to", "be", "to"] {
    ///     counts.upsert(word, || 0, |count| *count += 1);
    /// }
    /// assert_eq!(counts.get("to"), Some(2));
    /// ```
    #[inline]
    #[track_caller]
    pub fn upsert<R>(&self, key: K, init: impl FnOnce() -> V, f: impl FnOnce(&mut V) -> R) -> R {
        self.upsert_hashed(None, key, init, f)
    }

    /// `known` is the hash of `key`, if a batch has worked it out ahead.
    #[inline(always)]
    #[track_caller]
    pub(super) fn upsert_hashed<R>(
        &self,
        known: Option<KeyHash>,
        key: K,
        init: impl FnOnce() -> V,
        f: impl FnOnce(&mut V) -> R,
    ) -> R {
        let result: R;
        {
            let _inside = self.table.enter_to_write(Sharing::Shared);
            let hash = known.unwrap_or_else(|| self.hash(&key));
            match self.table.lock::<Write, K>(hash, &key) {
                Ok(found) => result = found.update(|(_, value)| f(value)),
                Err(mut home) => {
                    // SAFETY: the edit keeps its entries, and is dropped.
                    let mut edit = unsafe { home.edit(self.table.count()) };
                    edit.block_lookups();
                    let value = init();
                    result = f(edit.insert(hash.tag(), key, value).1);
                    drop(edit);
                    self.end_insertion(home, hash);
                    return result;
                }
            }
        }
        drop((key, init));
        result
    }

    /// As [`upsert`](Self::upsert), with a borrowed key. The owned key is made only if it is
    /// absent, so counting by a `&str` allocates once for each string, and not for each call.
    ///
    /// However many threads race, one makes the key and the value. It does so inside the map,
    /// and if making either panics, nothing is inserted.
    ///
    /// # Panics
    ///
    /// If the key that `K::from` makes is not equal to `key`.
    ///
    /// ```
    /// let counts = lockwork::sync::HashMap::<String, u32>::new();
    /// for word in "to be or not to be".split(' ') {
    ///     counts.upsert_ref(word, || 0, |count| *count += 1);
    /// }
    /// assert_eq!(counts.get("be"), Some(2));
    /// ```
    #[inline]
    #[track_caller]
    pub fn upsert_ref<'q, Q: ?Sized + Hash + Eq, R>(
        &self,
        key: &'q Q,
        init: impl FnOnce() -> V,
        f: impl FnOnce(&mut V) -> R,
    ) -> R
    where
        K: Borrow<Q> + From<&'q Q>,
    {
        let (owned_key, result): (K, R);
        {
            let _inside = self.table.enter_to_write(Sharing::Shared);
            let hash = self.hash(key);
            match self.table.lock::<Write, Q>(hash, key) {
                Ok(found) => result = found.update(|(_, value)| f(value)),
                Err(mut home) => {
                    // SAFETY: the edit keeps its entries, and is dropped.
                    let mut edit = unsafe { home.edit(self.table.count()) };
                    edit.block_lookups();
                    owned_key = K::from(key);
                    assert_is_asked_for(&owned_key, key);
                    let value = init();
                    result = f(edit.insert(hash.tag(), owned_key, value).1);
                    drop(edit);
                    self.end_insertion(home, hash);
                    return result;
                }
            }
        }
        drop(init);
        result
    }

    /// A clone of the value of `key`, which `init` makes first if there is none. The key and
    /// the value are made as in [`upsert_ref`](Self::upsert_ref).
    ///
    /// In an [`RwHashMap`](crate::sync::RwHashMap), a call that finds its key is a shared read.
    ///
    /// `init` runs under the bucket's lock, and so holds up some other keys. For a slow loader,
    /// store an `Arc<OnceLock<_>>`, and fill it after this call has returned.
    ///
    /// ```
    /// let ports = lockwork::sync::RwHashMap::<String, u16>::new();
    /// assert_eq!(ports.get_or_insert_with("http", || 80), 80);
    /// assert_eq!(ports.get_or_insert_with("http", || 8080), 80);
    /// ```
    #[inline]
    #[track_caller]
    pub fn get_or_insert_with<'q, Q: ?Sized + Hash + Eq>(
        &self,
        key: &'q Q,
        init: impl FnOnce() -> V,
    ) -> V
    where
        K: Borrow<Q> + From<&'q Q>,
        V: Clone,
    {
        if L::READERS_SHARE
            && let Some(value) = self.get(key)
        {
            drop(init);
            return value;
        }
        self.upsert_ref(key, init, |value| value.clone())
    }

    /// As [`get_or_insert_with`](Self::get_or_insert_with), with an owned key. It suits keys such
    /// as integers, which do not implement `From` for a reference.
    ///
    /// ```
    /// let squares = lockwork::sync::HashMap::new();
    /// assert_eq!(squares.get_or_init(12_u64, || 144), 144);
    /// assert_eq!(squares.get_or_init(12, || unreachable!()), 144);
    /// ```
    #[inline]
    #[track_caller]
    pub fn get_or_init(&self, key: K, init: impl FnOnce() -> V) -> V
    where
        V: Clone,
    {
        if L::READERS_SHARE
            && let Some(value) = self.get(&key)
        {
            drop((key, init));
            return value;
        }
        self.upsert(key, init, |value| value.clone())
    }

    /// Lends `f` the place of `key`, to read, fill, change or empty in one
    /// atomic step.
    ///
    /// ```
    /// let lists = lockwork::sync::HashMap::<_, Vec<_>>::new();
    /// lists.entry("odd", |entry| entry.or_default().push(1));
    /// assert_eq!(lists.get("odd"), Some(vec![1]));
    /// ```
    #[inline]
    #[track_caller]
    pub fn entry<R>(&self, key: K, f: impl FnOnce(Entry<'_, K, V>) -> R) -> R {
        let (mut unused_key, mut spares) = (None, Spares::NONE);
        let result;
        {
            let _inside = self.table.enter_to_write(Sharing::Shared);
            let hash = self.hash(&key);
            match self.table.lock::<Write, K>(hash, &key) {
                Ok(found) => {
                    let (mut bucket, position) = found.into_parts();
                    // SAFETY: the edit keeps its entries, and is dropped.
                    let mut edit = unsafe { bucket.edit(self.table.count()) };
                    unused_key = Some(key);
                    result =
                        f(Entry::Occupied(OccupiedEntry::new(&mut edit, &mut spares, position)));
                }
                Err(mut home) => {
                    // SAFETY: the edit keeps its entries, and is dropped.
                    let mut edit = unsafe { home.edit(self.table.count()) };
                    edit.block_lookups();
                    result =
                        f(Entry::Vacant(VacantEntry::new(&mut edit, &mut spares, hash.tag(), key)));
                    drop(edit);
                    self.end_insertion(home, hash);
                }
            }
        }
        drop((unused_key, spares));
        result
    }

    /// As [`entry`](Self::entry), with a borrowed key. If the key is absent, `f` can make the
    /// owned key from whatever it has. It does so under the lock, so that however many threads
    /// race, only one makes it.
    ///
    /// ```
    /// use lockwork::{collections::EntryRef, sync::HashMap};
    ///
    /// let names = HashMap::<&'static str, ()>::new();
    /// let intern = |name: &str| -> &'static str {
    ///     names.entry_ref(name, |entry| match entry {
    ///         EntryRef::Occupied(entry) => *entry.key(),
    ///         EntryRef::Vacant(entry) => {
    ///             let stored: &'static str = name.to_owned().leak();
    ///             entry.insert(stored, ());
    ///             stored
    ///         }
    ///     })
    /// };
    /// assert!(std::ptr::eq(intern("x"), intern(&String::from("x"))));
    /// ```
    #[inline]
    #[track_caller]
    pub fn entry_ref<Q: ?Sized + Hash + Eq, R>(
        &self,
        key: &Q,
        f: impl FnOnce(EntryRef<'_, K, V, Q>) -> R,
    ) -> R
    where
        K: Borrow<Q>,
    {
        let mut spares = Spares::NONE;
        let result;
        {
            let _inside = self.table.enter_to_write(Sharing::Shared);
            let hash = self.hash(key);
            match self.table.lock::<Write, Q>(hash, key) {
                Ok(found) => {
                    let (mut bucket, position) = found.into_parts();
                    // SAFETY: the edit keeps its entries, and is dropped.
                    let mut edit = unsafe { bucket.edit(self.table.count()) };
                    let entry = OccupiedEntry::new(&mut edit, &mut spares, position);
                    result = f(EntryRef::Occupied(entry));
                }
                Err(mut home) => {
                    // SAFETY: the edit keeps its entries, and is dropped.
                    let mut edit = unsafe { home.edit(self.table.count()) };
                    edit.block_lookups();
                    let entry = VacantEntryRef::new(&mut edit, &mut spares, hash.tag(), key);
                    result = f(EntryRef::Vacant(entry));
                    drop(edit);
                    self.end_insertion(home, hash);
                }
            }
        }
        drop(spares);
        result
    }
}
