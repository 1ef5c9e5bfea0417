//! The maps and sets, over the default locks.

use crate::collections::{self, RandomState, RwBucketLock};
use crate::sleep::AdaptiveLock;

/// The map to use by default: [`collections::HashMap`] over an [`AdaptiveLock`].
///
/// ```
/// let stock = lockwork::sync::HashMap::new();
/// stock.insert("bolts", 40);
/// assert_eq!(stock.get("bolts"), Some(40));
/// ```
pub type HashMap<K, V, S = RandomState> = collections::HashMap<AdaptiveLock, K, V, S>;

/// A [`HashMap`] in which several threads can read one key at the same time. It has the
/// same methods and guarantees, but to share it between threads, `K` and `V` must
/// be `Sync`. Where writes are rare, readers write no shared memory.
///
/// ```
/// let routes = lockwork::sync::RwHashMap::new();
/// routes.insert("/", "index.html");
/// let both_are_inside = std::sync::Barrier::new(2);
/// std::thread::scope(|scope| {
///     for _ in 0..2 {
///         scope.spawn(|| routes.read("/", |_| both_are_inside.wait()));
///     }
/// });
/// ```
///
/// Values that are only `Send` belong in a [`HashMap`]:
///
/// ```compile_fail,E0277
/// let counts = lockwork::sync::RwHashMap::<u8, std::cell::Cell<u8>>::new();
/// std::thread::scope(|scope| _ = scope.spawn(|| counts.len()));
/// ```
pub type RwHashMap<K, V, S = RandomState> = collections::HashMap<RwBucketLock, K, V, S>;

/// The set to use by default: [`collections::HashSet`] over an [`AdaptiveLock`].
///
/// ```
/// let seen = lockwork::sync::HashSet::new();
/// assert_eq!([seen.insert(7), seen.insert(7)], [true, false]);
/// ```
pub type HashSet<K, S = RandomState> = collections::HashSet<AdaptiveLock, K, S>;
