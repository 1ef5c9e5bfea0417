//! The operations that call a closure on every entry, at once or in steps.

use core::ops::ControlFlow;

use super::HashMap;
use super::lock::BucketLock;
use super::pass::Pass;
use super::walk::Walk;

/// How many empty buckets `retain_some` may skip for each entry of its limit. Skipping that many
/// takes about as long as visiting one bucket that has entries.
const SKIPS_PER_ENTRY: usize = 32;

/// How far the calls of [`retain_some`](HashMap::retain_some) have got through a map or a set.
/// The default is at the start of a pass.
///
/// It holds no lock and borrows nothing, so it can be stored beside its map. Used with another
/// map it does no harm, though that map's first pass may then be a partial one.
#[derive(Debug, Clone, Default)]
pub struct Cursor(Pass);

impl<L: BucketLock, K, V, S> HashMap<L, K, V, S> {
    /// Calls `f` on each entry, in no particular order.
    ///
    /// It locks one bucket at a time. An entry that is present throughout is
    /// visited exactly once, even while the map grows; any other key at most once.
    ///
    /// If `f` keeps a guard of another lock, the walk waits for later buckets while that is
    /// held, which can deadlock.
    ///
    /// ```
    /// let map = lockwork::sync::HashMap::<_, _>::from_iter([('a', 1), ('b', 2)]);
    /// let mut sum = 0;
    /// map.for_each(|_, n| sum += n);
    /// assert_eq!(sum, 3);
    /// ```
    #[track_caller]
    pub fn for_each(&self, mut f: impl FnMut(&K, &V)) {
        Walk::new(&self.table, &mut self.new_pass()).for_each(|(key, value)| f(key, value));
    }

    /// As [`for_each`](Self::for_each), until `f` breaks.
    ///
    /// ```
    /// use std::ops::ControlFlow::{Break, Continue};
    ///
    /// let ages = lockwork::sync::HashMap::from([("Ada", 36), ("Tim", 9)]);
    /// let child = ages.try_for_each(|&name, &age| if age < 18 { Break(name) } else { Continue(()) });
    /// assert_eq!(child, Break("Tim"));
    /// ```
    #[track_caller]
    pub fn try_for_each<B>(&self, mut f: impl FnMut(&K, &V) -> ControlFlow<B>) -> ControlFlow<B> {
        let mut pass = self.new_pass();
        let mut walk = Walk::new(&self.table, &mut pass);
        let mut visit = |(key, value): &(K, V)| f(key, value);
        while let Some(flow) = walk.read_next(|entries| entries.iter().try_for_each(&mut visit)) {
            flow?;
        }
        ControlFlow::Continue(())
    }

    /// Keeps only the entries that `f` accepts, visiting them as
    /// [`for_each`](Self::for_each) does.
    ///
    /// ```
    /// let map = lockwork::sync::HashMap::<_, _>::from_iter([('a', 1), ('b', 2)]);
    /// map.retain(|_, n| *n > 1);
    /// assert_eq!(map.len(), 1);
    /// ```
    #[track_caller]
    pub fn retain(&self, mut f: impl FnMut(&K, &mut V) -> bool) {
        Walk::new(&self.table, &mut self.new_pass())
            .retain(usize::MAX, |(key, value)| f(key, value));
    }

    /// One step of [`retain`](Self::retain), for expiry and eviction with no long pause. It goes on
    /// where `cursor` stands, and returns true if it has ended a pass over the map. The next call
    /// then starts a new pass.
    ///
    /// It visits whole buckets, and stops once it has visited `limit` entries, or has skipped 32
    /// times that many empty buckets. A `limit` of 0 counts as 1. A bucket has about four entries,
    /// but keys whose hashes are equal all share one.
    ///
    /// An entry that is present for a whole pass is visited at least once in it, and exactly once
    /// unless the map is shrunk meanwhile. If `f` panics, the cursor stays at that bucket.
    ///
    /// ```
    /// use lockwork::{collections::Cursor, sync::HashMap};
    ///
    /// let deadlines = HashMap::<_, _>::from_iter((0..1000).map(|id| (id, id % 10)));
    /// let mut cursor = Cursor::default();
    /// while !deadlines.retain_some(&mut cursor, 100, |_, deadline| *deadline >= 5) {
    ///     // No lock is held here, so other work can go on.
    /// }
    /// assert_eq!(deadlines.len(), 500);
    /// ```
    #[track_caller]
    pub fn retain_some(
        &self,
        cursor: &mut Cursor,
        limit: usize,
        mut f: impl FnMut(&K, &mut V) -> bool,
    ) -> bool {
        let (Cursor(pass), limit) = (cursor, limit.max(1));
        pass.resume(self.table.buckets());
        let walk = Walk::with_skips(&self.table, pass, limit.saturating_mul(SKIPS_PER_ENTRY));
        walk.retain(limit, |(key, value)| f(key, value));
        pass.is_over()
    }

    fn new_pass(&self) -> Pass {
        Pass::new(self.table.buckets())
    }

    /// Drops every entry, one bucket at a time. The buckets stay allocated, until
    /// [`shrink_to_fit`](Self::shrink_to_fit).
    ///
    /// ```
    /// let map = lockwork::sync::HashMap::<_, _>::from_iter([('a', 1)]);
    /// map.clear();
    /// assert!(map.is_empty());
    /// ```
    #[track_caller]
    pub fn clear(&self) {
        self.retain(|_, _| false);
    }
}
