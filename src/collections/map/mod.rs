//! `HashMap`, and its operations on the map as a whole.
//!
//! | file | job |
//! |---|---|
//! | `keyed`, `upsert`, `many`, `batch` | operations on keys |
//! | `entry`, `entry_ref` | a key's place, as a closure gets it |
//! | `sweep`, `iter`, `parallel` | operations on all entries: by closure, by iterator, and on rayon's threads |
//! | `table`, `walk`, `pass` | the search for a key, and the visit of every bucket |
//! | `growth`, `buckets`, `segments`, `count` | when buckets split, which exist, their memory, and the number of entries |
//! | `bucket`, `locked`, `lock`, `rw_lock` | one bucket, and its lock |
//! | `entries`, `summary`, `hash`, `spill`, `index` | what is in one bucket |
//!
//! From `table` down, each type's fields are private to its file, and its invariants stand on it.

mod batch;
mod bucket;
mod buckets;
mod count;
mod entries;
mod entry;
mod entry_ref;
mod growth;
mod hash;
mod index;
mod iter;
mod keyed;
mod lock;
mod locked;
mod many;
#[cfg(feature = "rayon")]
mod parallel;
mod pass;
mod rw_lock;
mod segments;
mod spill;
mod summary;
mod sweep;
mod table;
mod upsert;
mod walk;

use core::fmt;
use core::hash::{BuildHasher, Hash};
use core::panic::UnwindSafe;

pub use entry::{Entry, OccupiedEntry, VacantEntry};
pub use entry_ref::{EntryRef, VacantEntryRef};
pub use growth::TryReserveError;
pub use iter::{HashMapIntoIter, HashMapIter, HashMapKeys, HashMapValues};
pub use lock::BucketLock;
pub use rw_lock::RwBucketLock;
pub use sweep::Cursor;

use self::hash::KeyHash;
use self::table::Table;
use super::RandomState;
use super::reentry::{Inside, LOCKED, Sharing};

/// A hash map with a lock per bucket, which grows while threads use it.
///
/// Each operation on keys is atomic, and takes expected constant time even if the hasher lets
/// the keys collide. The map grows in small steps, so only [`reserve`](Self::reserve) waits for
/// the whole table to be rehashed. The [module](super) says what your closures may do.
///
/// ```
/// use lockwork::sync::HashMap;
///
/// let accounts = HashMap::new();
/// accounts.insert("alice", 100);
/// accounts.insert("bob", 0);
/// accounts.update_many(["alice", "bob"], |[from, to]| {
///     *from.unwrap() -= 30;
///     *to.unwrap() += 30;
/// });
/// assert_eq!(accounts.get("bob"), Some(30));
/// ```
#[repr(C)]
pub struct HashMap<L: BucketLock, K, V, S = RandomState> {
    /// First, beside the part of the table that is only read.
    hasher: S,
    table: Table<L, (K, V)>,
}

// A panic leaves the map itself whole. `RefUnwindSafe` would be wrong, as it is for a mutex: a
// closure may panic while a value is half changed.
impl<L: BucketLock, K: UnwindSafe, V: UnwindSafe, S: UnwindSafe> UnwindSafe
    for HashMap<L, K, V, S>
{
}

impl<L: BucketLock, K, V> HashMap<L, K, V> {
    /// An empty map.
    ///
    /// ```
    /// assert!(lockwork::sync::HashMap::<u32, String>::new().is_empty());
    /// ```
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty map with buckets for `capacity` entries. It touches at most 48 MiB of
    /// that room before entries need it.
    ///
    /// Insertions may still allocate: a bucket that gets more than its share keeps the rest on
    /// the heap. When the map is at its capacity, about one bucket in five has done so.
    ///
    /// # Panics
    ///
    /// If there is no memory for that many.
    ///
    /// ```
    /// let map = lockwork::sync::HashMap::<u32, String>::with_capacity(10_000);
    /// ```
    #[track_caller]
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::new())
    }
}

impl<L: BucketLock, K, V, S> HashMap<L, K, V, S> {
    /// An empty map that hashes its keys with `hasher`.
    ///
    /// If many keys collide, it hashes those with SipHash too. So equal keys must hash alike with
    /// every hasher, as [`Hash`] demands, and not only with this one.
    ///
    /// ```
    /// let map = lockwork::sync::HashMap::<u32, u32, _>::with_hasher(std::hash::RandomState::new());
    /// ```
    pub fn with_hasher(hasher: S) -> Self {
        Self::with_capacity_and_hasher(0, hasher)
    }

    /// Both [`with_capacity`](HashMap::with_capacity) and
    /// [`with_hasher`](Self::with_hasher).
    ///
    /// ```
    /// # use {lockwork::sync::HashMap, std::hash::RandomState};
    /// let map = HashMap::<u32, u32, _>::with_capacity_and_hasher(100, RandomState::new());
    /// ```
    #[track_caller]
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        match growth::with_capacity(capacity) {
            Ok(buckets) => Self { hasher, table: Table::new(buckets) },
            Err(error) => panic!("{error}"),
        }
    }

    /// The number of entries, off by no more than the calls that overlap this one.
    /// It is never less than the fewest that the map held during the call.
    ///
    /// It takes no lock, so the map's own closures may call it, as they may `is_empty` and
    /// `capacity`. It may not yet count what the call that runs such a closure is changing.
    ///
    /// ```
    /// assert_eq!(lockwork::sync::HashMap::<_, _>::from_iter([(1, 'a'), (1, 'b')]).len(), 1);
    /// ```
    pub fn len(&self) -> usize {
        self.table.count().sum()
    }

    /// Whether [`len`](Self::len) is 0.
    ///
    /// ```
    /// assert!(lockwork::sync::HashMap::<u8, u8>::new().is_empty());
    /// ```
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many entries fit the buckets that are allocated. A bucket that gets more than
    /// its share allocates before that.
    ///
    /// ```
    /// assert!(lockwork::sync::HashMap::<u8, u8>::with_capacity(100).capacity() >= 100);
    /// ```
    pub fn capacity(&self) -> usize {
        self.len().max(growth::capacity_of(self.table.buckets().room()))
    }

    /// Gives back the memory that the entries do not need.
    ///
    /// It hashes no key. So if it merges many colliding keys into one bucket, the next call on one
    /// of them indexes them all. In an `RwHashMap` only a call that may write does so, and reads of
    /// those keys are slow until then.
    ///
    /// ```
    /// let mut map = lockwork::sync::HashMap::<u32, u32>::with_capacity(10_000);
    /// map.insert(1, 1);
    /// map.shrink_to_fit();
    /// assert!(map.capacity() < 100);
    /// ```
    pub fn shrink_to_fit(&mut self) {
        self.table.shrink_to_fit();
    }

    /// What hashes the keys.
    ///
    /// ```
    /// # use std::hash::BuildHasher;
    /// let hash: u64 = lockwork::sync::HashMap::<u8, u8>::new().hasher().hash_one(1);
    /// ```
    pub fn hasher(&self) -> &S {
        &self.hasher
    }

    /// Whether this thread is in one of the map's own closures.
    pub(super) fn is_entered(&self) -> bool {
        Inside::is_entered(&self.table)
    }

    /// Lends `f` the number of entries and the entries, which cannot change meanwhile.
    #[cfg(feature = "serde")]
    #[track_caller]
    pub(super) fn read_all<R>(
        &self,
        f: impl FnOnce(usize, &mut dyn Iterator<Item = &(K, V)>) -> R,
    ) -> R {
        let _inside = self.table.enter_to_read();
        let buckets = walk::lock_all(self.table.buckets());
        let entries = || buckets.iter().flat_map(|bucket| bucket.iter());
        f(entries().count(), &mut entries())
    }
}

impl<L: BucketLock, K: Hash + Eq, V, S: BuildHasher> HashMap<L, K, V, S> {
    /// Makes room for `additional` more entries, as
    /// [`with_capacity`](HashMap::with_capacity) does. Other threads carry on meanwhile.
    ///
    /// # Panics
    ///
    /// If there is no memory for that many. The map keeps its entries.
    ///
    /// ```
    /// let map = lockwork::sync::HashMap::<_, _>::from_iter([(1, 1)]);
    /// map.reserve(1000);
    /// assert!(map.capacity() >= 1001);
    /// ```
    #[track_caller]
    pub fn reserve(&self, additional: usize) {
        if let Err(error) = self.try_reserve(additional) {
            panic!("{error}");
        }
    }

    /// As [`reserve`](Self::reserve), with an error in place of the panic.
    ///
    /// ```
    /// assert!(lockwork::sync::HashMap::<u8, u8>::new().try_reserve(usize::MAX).is_err());
    /// ```
    #[track_caller]
    pub fn try_reserve(&self, additional: usize) -> Result<(), TryReserveError> {
        let _inside = self.table.enter_to_write(Sharing::Shared);
        let capacity = self.table.count().sum().saturating_add(additional);
        growth::reserve(self.table.buckets(), capacity, |(key, _)| self.hash(key))
    }

    #[inline]
    fn hash<Q: ?Sized + Hash>(&self, key: &Q) -> KeyHash {
        KeyHash::mix(self.hasher.hash_one(key))
    }
}

impl<L: BucketLock, K, V, S: Default> Default for HashMap<L, K, V, S> {
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

/// Inside one of its own closures, the map shows `<locked>`.
impl<L: BucketLock, K: fmt::Debug, V: fmt::Debug, S> fmt::Debug for HashMap<L, K, V, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_entered() {
            return f.write_str(LOCKED);
        }
        let mut map = f.debug_map();
        self.for_each(|key, value| _ = map.entry(key, value));
        map.finish()
    }
}
