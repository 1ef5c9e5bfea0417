//! One atomic step on several keys.

use core::array;
use core::borrow::Borrow;
use core::hash::{BuildHasher, Hash};

use super::HashMap;
use super::lock::BucketLock;
use crate::collections::reentry::Sharing;

impl<L: BucketLock, K: Hash + Eq, V, S: BuildHasher> HashMap<L, K, V, S> {
    /// Lets `f` change the values of several keys in one atomic step. It cannot
    /// deadlock, whatever the order of the keys.
    ///
    /// # Panics
    ///
    /// If two keys are equal, or name the same entry.
    ///
    /// ```
    /// let map = lockwork::sync::HashMap::<_, _>::from_iter([('a', 1), ('b', 2)]);
    /// map.update_many([&'a', &'b', &'c'], |[a, b, c]| {
    ///     std::mem::swap(a.unwrap(), b.unwrap());
    ///     assert_eq!(c, None);
    /// });
    /// assert_eq!(map.get(&'a'), Some(2));
    /// ```
    #[track_caller]
    pub fn update_many<Q: ?Sized + Hash + Eq, R, const N: usize>(
        &self,
        keys: [&Q; N],
        f: impl FnOnce([Option<&mut V>; N]) -> R,
    ) -> R
    where
        K: Borrow<Q>,
    {
        let _inside = self.table.enter_to_write(Sharing::Shared);
        assert_distinct::<N>(|a, b| keys[a] == keys[b]);
        let hashes = keys.map(|key| self.hash(key));
        let (mut locked, homes) = self.table.lock_homes(hashes);
        let positions: [Option<usize>; N] = array::from_fn(|key| {
            self.table.position(locked[homes[key]].as_mut()?, hashes[key], keys[key])
        });
        // SAFETY: the edits keep their entries, and are dropped.
        let mut buckets =
            locked.each_mut().map(|it| Some(unsafe { it.as_mut()?.edit(self.table.count()) }));
        // An inconsistent `Eq` can lead unequal keys to one entry.
        assert_distinct::<N>(|a, b| {
            positions[a].is_some() && (homes[a], positions[a]) == (homes[b], positions[b])
        });
        for absent in (0..N).filter(|&key| positions[key].is_none()) {
            buckets[homes[absent]].as_mut().expect("every home is locked").block_lookups();
        }
        f(array::from_fn(|key| {
            let entry = buckets[homes[key]].as_ref()?.pointer(positions[key]?);
            // SAFETY: the entries are distinct, and locked until `f` returns.
            Some(unsafe { &mut (*entry).1 })
        }))
    }
}

#[track_caller]
fn assert_distinct<const N: usize>(same: impl Fn(usize, usize) -> bool) {
    for b in 0..N {
        if let Some(a) = (0..b).find(|&a| same(a, b)) {
            panic!("duplicate keys in `update_many`: keys {a} and {b} name the same entry");
        }
    }
}
