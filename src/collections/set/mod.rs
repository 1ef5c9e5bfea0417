//! `HashSet`: a map whose values are `()`.

mod iter;

use core::borrow::Borrow;
use core::fmt;
use core::hash::{BuildHasher, Hash};
use core::ops::ControlFlow;

pub use iter::{HashSetIntoIter, HashSetIter};

use super::hasher::RandomState;
use super::map::{BucketLock, Cursor, HashMap, TryReserveError};
use super::reentry::LOCKED;

/// A set with a lock per bucket. Each method has the guarantees of the
/// [`HashMap`]'s of that name.
///
/// ```
/// let seen = lockwork::sync::HashSet::new();
/// assert!(seen.insert("/home"));
/// assert!(!seen.insert("/home"));
/// assert!(seen.contains("/home"));
/// ```
pub struct HashSet<L: BucketLock, K, S = RandomState> {
    pub(super) map: HashMap<L, K, (), S>,
}

impl<L: BucketLock, K> HashSet<L, K> {
    /// An empty set.
    ///
    /// ```
    /// assert!(lockwork::sync::HashSet::<u32>::new().is_empty());
    /// ```
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty set with buckets for `capacity` keys. Insertions may still allocate, as in a map.
    ///
    /// # Panics
    ///
    /// If there is no memory for that many.
    ///
    /// ```
    /// assert!(lockwork::sync::HashSet::<u32>::with_capacity(100).capacity() >= 100);
    /// ```
    #[track_caller]
    pub fn with_capacity(capacity: usize) -> Self {
        Self { map: HashMap::with_capacity(capacity) }
    }
}

impl<L: BucketLock, K, S> HashSet<L, K, S> {
    /// An empty set that hashes its keys with `hasher`.
    ///
    /// ```
    /// let set = lockwork::sync::HashSet::<u32, _>::with_hasher(std::hash::RandomState::new());
    /// ```
    pub fn with_hasher(hasher: S) -> Self {
        Self { map: HashMap::with_hasher(hasher) }
    }

    /// Both [`with_capacity`](HashSet::with_capacity) and
    /// [`with_hasher`](Self::with_hasher).
    ///
    /// ```
    /// # use {lockwork::sync::HashSet, std::hash::RandomState};
    /// let set = HashSet::<u32, _>::with_capacity_and_hasher(100, RandomState::new());
    /// ```
    #[track_caller]
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        Self { map: HashMap::with_capacity_and_hasher(capacity, hasher) }
    }

    /// What hashes the keys.
    ///
    /// ```
    /// # use std::hash::BuildHasher;
    /// let hash: u64 = lockwork::sync::HashSet::<u8>::new().hasher().hash_one(1);
    /// ```
    pub fn hasher(&self) -> &S {
        self.map.hasher()
    }

    /// The number of keys, off by no more than the calls that overlap this one.
    ///
    /// ```
    /// assert_eq!(lockwork::sync::HashSet::<_>::from_iter([7, 7, 8]).len(), 2);
    /// ```
    pub fn len(&self) -> usize {
        self.map.len()
    }

    /// Whether [`len`](Self::len) is 0.
    ///
    /// ```
    /// assert!(lockwork::sync::HashSet::<u8>::new().is_empty());
    /// ```
    pub fn is_empty(&self) -> bool {
        self.map.is_empty()
    }

    /// How many keys fit the buckets that are allocated.
    ///
    /// ```
    /// assert!(lockwork::sync::HashSet::<u8>::with_capacity(100).capacity() >= 100);
    /// ```
    pub fn capacity(&self) -> usize {
        self.map.capacity()
    }

    /// Calls `f` on each key, in no particular order.
    ///
    /// ```
    /// let mut sum = 0;
    /// lockwork::sync::HashSet::<_>::from_iter([1, 2]).for_each(|n| sum += n);
    /// assert_eq!(sum, 3);
    /// ```
    #[track_caller]
    pub fn for_each(&self, mut f: impl FnMut(&K)) {
        self.map.for_each(|key, ()| f(key));
    }

    /// As [`for_each`](Self::for_each), until `f` breaks.
    ///
    /// ```
    /// use std::ops::ControlFlow::{Break, Continue};
    ///
    /// let set = lockwork::sync::HashSet::from([1, 2, 3]);
    /// assert_eq!(set.try_for_each(|&n| if n % 2 == 0 { Break(n) } else { Continue(()) }), Break(2));
    /// ```
    #[track_caller]
    pub fn try_for_each<B>(&self, mut f: impl FnMut(&K) -> ControlFlow<B>) -> ControlFlow<B> {
        self.map.try_for_each(|key, ()| f(key))
    }

    /// As [`for_each`](Self::for_each), on all threads of rayon's current pool.
    ///
    /// ```
    /// lockwork::sync::HashSet::<_>::from_iter(0..100).par_for_each(|&n| assert!(n < 100));
    /// ```
    #[cfg(feature = "rayon")]
    #[track_caller]
    pub fn par_for_each(&self, f: impl Fn(&K) + Send + Sync)
    where
        HashMap<L, K, (), S>: Sync,
    {
        self.map.par_for_each(|key, ()| f(key));
    }

    /// Keeps only the keys that `f` accepts.
    ///
    /// ```
    /// let set = lockwork::sync::HashSet::<_>::from_iter(1..=4);
    /// set.retain(|n| n % 2 == 0);
    /// assert_eq!(set.len(), 2);
    /// ```
    #[track_caller]
    pub fn retain(&self, mut f: impl FnMut(&K) -> bool) {
        self.map.retain(|key, ()| f(key));
    }

    /// One step of [`retain`](Self::retain), as [the map's](HashMap::retain_some). It returns true
    /// if it has ended a pass over the set.
    ///
    /// ```
    /// let set = lockwork::sync::HashSet::<_>::from_iter(0..1000);
    /// let mut cursor = lockwork::collections::Cursor::default();
    /// while !set.retain_some(&mut cursor, 100, |n| n % 2 == 0) {}
    /// assert_eq!(set.len(), 500);
    /// ```
    #[track_caller]
    pub fn retain_some(
        &self,
        cursor: &mut Cursor,
        limit: usize,
        mut f: impl FnMut(&K) -> bool,
    ) -> bool {
        self.map.retain_some(cursor, limit, |key, ()| f(key))
    }

    /// Drops every key, one bucket at a time.
    ///
    /// ```
    /// let set = lockwork::sync::HashSet::<_>::from_iter([1]);
    /// set.clear();
    /// assert!(set.is_empty());
    /// ```
    #[track_caller]
    pub fn clear(&self) {
        self.map.clear();
    }

    /// Gives back the memory that the keys do not need.
    ///
    /// ```
    /// let mut set = lockwork::sync::HashSet::<u32>::with_capacity(10_000);
    /// set.shrink_to_fit();
    /// assert!(set.capacity() < 100);
    /// ```
    pub fn shrink_to_fit(&mut self) {
        self.map.shrink_to_fit();
    }
}

impl<L: BucketLock, K: Hash + Eq, S: BuildHasher> HashSet<L, K, S> {
    /// Adds `key`, and returns whether it is new. An equal key that is in the set
    /// already stays.
    ///
    /// ```
    /// let set = lockwork::sync::HashSet::new();
    /// assert_eq!([set.insert('a'), set.insert('a')], [true, false]);
    /// ```
    #[inline]
    #[track_caller]
    pub fn insert(&self, key: K) -> bool {
        self.map.insert(key, ()).is_none()
    }

    /// Adds each of `keys`, as a [batch](HashMap::read_each).
    ///
    /// ```
    /// let set = lockwork::sync::HashSet::new();
    /// set.insert_each("hello".chars());
    /// assert_eq!(set.len(), 4);
    /// ```
    #[track_caller]
    pub fn insert_each(&self, keys: impl IntoIterator<Item = K>) {
        self.map.insert_each(keys.into_iter().map(|key| (key, ())));
    }

    /// Takes `key` out of the set, and returns whether it was there.
    ///
    /// ```
    /// let set = lockwork::sync::HashSet::<_>::from_iter(['a']);
    /// assert_eq!([set.remove(&'a'), set.remove(&'a')], [true, false]);
    /// ```
    #[inline]
    #[track_caller]
    pub fn remove<Q: ?Sized + Hash + Eq>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.map.remove(key).is_some()
    }

    /// Takes `key` out of the set, and returns the key that was stored.
    ///
    /// ```
    /// let set = lockwork::sync::HashSet::from([String::from("a")]);
    /// assert_eq!([set.take("a"), set.take("a")], [Some(String::from("a")), None]);
    /// ```
    #[inline]
    #[track_caller]
    pub fn take<Q: ?Sized + Hash + Eq>(&self, key: &Q) -> Option<K>
    where
        K: Borrow<Q>,
    {
        self.remove_if(key, |_| true)
    }

    /// As [`take`](Self::take), if `f` accepts the stored key.
    ///
    /// ```
    /// use std::sync::Arc;
    ///
    /// let names = lockwork::sync::HashSet::from([Arc::<str>::from("a")]);
    /// let in_use = names.get("a");
    /// assert_eq!(names.remove_if("a", |name| Arc::strong_count(name) == 1), None);
    /// drop(in_use);
    /// assert!(names.remove_if("a", |name| Arc::strong_count(name) == 1).is_some());
    /// ```
    #[inline]
    #[track_caller]
    pub fn remove_if<Q: ?Sized + Hash + Eq>(&self, key: &Q, f: impl FnOnce(&K) -> bool) -> Option<K>
    where
        K: Borrow<Q>,
    {
        self.map.remove_entry_if(key, |key, ()| f(key)).map(|(key, ())| key)
    }

    /// A clone of the stored key that equals `key`.
    ///
    /// ```
    /// let set = lockwork::sync::HashSet::from([String::from("a")]);
    /// assert_eq!([set.get("a"), set.get("b")], [Some(String::from("a")), None]);
    /// ```
    #[inline]
    #[track_caller]
    pub fn get<Q: ?Sized + Hash + Eq>(&self, key: &Q) -> Option<K>
    where
        K: Borrow<Q> + Clone,
    {
        self.map.read_entry(key, |key, ()| key.clone())
    }

    /// Whether `key` is in the set.
    ///
    /// ```
    /// assert!(lockwork::sync::HashSet::<_>::from_iter([String::from("a")]).contains("a"));
    /// ```
    #[inline]
    #[track_caller]
    pub fn contains<Q: ?Sized + Hash + Eq>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.map.contains_key(key)
    }

    /// Makes room for `additional` more keys.
    ///
    /// # Panics
    ///
    /// If there is no memory for that many.
    ///
    /// ```
    /// let set = lockwork::sync::HashSet::<u32>::new();
    /// set.reserve(1000);
    /// assert!(set.capacity() >= 1000);
    /// ```
    #[track_caller]
    pub fn reserve(&self, additional: usize) {
        self.map.reserve(additional);
    }

    /// As [`reserve`](Self::reserve), with an error in place of the panic.
    ///
    /// ```
    /// assert!(lockwork::sync::HashSet::<u32>::new().try_reserve(usize::MAX).is_err());
    /// ```
    #[track_caller]
    pub fn try_reserve(&self, additional: usize) -> Result<(), TryReserveError> {
        self.map.try_reserve(additional)
    }
}

impl<L: BucketLock, K, S: Default> Default for HashSet<L, K, S> {
    fn default() -> Self {
        Self { map: HashMap::default() }
    }
}

impl<L: BucketLock, K: Clone + Hash + Eq, S: Clone + BuildHasher> Clone for HashSet<L, K, S> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self { map: self.map.clone() }
    }
}

/// It compares as [the map](HashMap::eq) does, so it is not atomic.
impl<L: BucketLock, K: Clone + Hash + Eq, S: BuildHasher> PartialEq for HashSet<L, K, S> {
    #[track_caller]
    fn eq(&self, other: &Self) -> bool {
        self.map == other.map
    }

    #[allow(clippy::partialeq_ne_impl, reason = "a panic names the caller's line")]
    #[track_caller]
    fn ne(&self, other: &Self) -> bool {
        self.map != other.map
    }
}

impl<L: BucketLock, K: Clone + Hash + Eq, S: BuildHasher> Eq for HashSet<L, K, S> {}

/// Inside one of its own closures, the set shows `<locked>`.
impl<L: BucketLock, K: fmt::Debug, S> fmt::Debug for HashSet<L, K, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.map.is_entered() {
            return f.write_str(LOCKED);
        }
        let mut set = f.debug_set();
        self.for_each(|key| _ = set.entry(key));
        set.finish()
    }
}
