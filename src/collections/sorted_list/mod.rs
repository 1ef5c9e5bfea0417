mod walker;

use core::borrow::Borrow;
use core::fmt;
use core::iter::FusedIterator;
use core::panic::UnwindSafe;
use std::vec::Vec;

use self::walker::{Link, Walker};
use super::drop_each;
use super::reentry::{Inside, LOCKED};
use crate::diagnostics::collection;
use crate::mutex::Mutex;
use crate::platform::atomic::{AtomicUsize, Ordering::Relaxed};
use crate::platform::const_fn;
use crate::raw::RawLock;

/// A linked list in ascending order, with a lock per node, taken hand over
/// hand: threads work on different parts of it at once, but never overtake.
///
/// Equal values are kept, in order of insertion. An operation takes a lock for
/// each value that it passes, so this suits short lists and slow comparisons.
///
/// ```
/// use lockwork::{collections::SortedList, sleep::AdaptiveLock};
///
/// let list = SortedList::<AdaptiveLock, _>::new();
/// for n in [30, 5, 30, 10] {
///     list.insert(n);
/// }
/// assert_eq!(list.to_vec(), [5, 10, 30, 30]);
/// ```
pub struct SortedList<L: RawLock, T> {
    head: Mutex<L, Link<L, T>>,
    /// Changes under the lock of the link concerned, so it never goes below 0.
    len: AtomicUsize,
}

// The list owns its nodes, and a panic leaves them in order.
impl<L: RawLock, T: UnwindSafe> UnwindSafe for SortedList<L, T> {}

// SAFETY: threads share nodes only through `&self`, so all of them move with
// the list. (`Arc` would ask for `L: Sync` as well.)
unsafe impl<L: RawLock + Send, T: Send> Send for SortedList<L, T> {}

impl<L: RawLock, T> SortedList<L, T> {
    const_fn! {
        /// An empty list.
        ///
        /// ```
        /// # use lockwork::{collections::SortedList, spin::TtasLock};
        /// static DEADLINES: SortedList<TtasLock, u64> = SortedList::new();
        /// ```
        pub fn new() -> Self {
            Self { head: Mutex::from_raw(collection::part(), Link(None)), len: AtomicUsize::new(0) }
        }
    }

    /// Adds `value`, after any that equal it.
    ///
    /// ```
    /// # use lockwork::{collections::SortedList, spin::TtasLock};
    /// let list = SortedList::<TtasLock, _>::from_iter([1, 3]);
    /// list.insert(2);
    /// assert_eq!(list.to_vec(), [1, 2, 3]);
    /// ```
    #[track_caller]
    pub fn insert(&self, value: T)
    where
        T: Ord,
    {
        let node = Link::new_node();
        let _inside = self.enter();
        let mut walker = Walker::at(&self.head);
        walker.seek(|held| *held > value);
        walker.insert(value, node);
        self.len.fetch_add(1, Relaxed);
    }

    /// Takes the smallest value.
    ///
    /// ```
    /// # use lockwork::{collections::SortedList, spin::TtasLock};
    /// assert_eq!(SortedList::<TtasLock, _>::from_iter([2, 1]).pop_first(), Some(1));
    /// ```
    #[track_caller]
    pub fn pop_first(&self) -> Option<T> {
        let mut removed = None;
        let _inside = self.enter();
        self.remove_at(&mut Walker::at(&self.head), |value| removed = Some(value));
        removed
    }

    /// Whether any value equals `value`.
    ///
    /// ```
    /// # use lockwork::{collections::SortedList, spin::TtasLock};
    /// assert!(SortedList::<TtasLock, _>::from_iter([String::from("a")]).contains("a"));
    /// ```
    #[track_caller]
    pub fn contains<Q: ?Sized + Ord>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        let _inside = self.enter();
        Self::find(&mut Walker::at(&self.head), value)
    }

    /// Takes the first value that equals `value`.
    ///
    /// ```
    /// # use lockwork::{collections::SortedList, spin::TtasLock};
    /// let list = SortedList::<TtasLock, _>::from_iter([1, 2, 1]);
    /// assert_eq!((list.remove(&1), list.to_vec()), (Some(1), vec![1, 2]));
    /// ```
    #[track_caller]
    pub fn remove<Q: ?Sized + Ord>(&self, value: &Q) -> Option<T>
    where
        T: Borrow<Q>,
    {
        let mut removed = None;
        let _inside = self.enter();
        let walker = &mut Walker::at(&self.head);
        if Self::find(walker, value) {
            self.remove_at(walker, |value| removed = Some(value));
        }
        removed
    }

    /// Calls `f` on each value, in ascending order.
    ///
    /// If `f` keeps a guard of another lock, the walk waits for later values' locks while that
    /// is held, which can deadlock.
    ///
    /// ```
    /// # use lockwork::{collections::SortedList, spin::TtasLock};
    /// let mut text = String::new();
    /// SortedList::<TtasLock, _>::from_iter(['b', 'a']).for_each(|&c| text.push(c));
    /// assert_eq!(text, "ab");
    /// ```
    #[track_caller]
    pub fn for_each(&self, mut f: impl FnMut(&T)) {
        self.retain(|value| {
            f(value);
            true
        });
    }

    /// Clones the values, in ascending order.
    ///
    /// ```
    /// # use lockwork::{collections::SortedList, spin::TtasLock};
    /// assert_eq!(SortedList::<TtasLock, _>::from_iter([2, 1]).to_vec(), [1, 2]);
    /// ```
    #[track_caller]
    pub fn to_vec(&self) -> Vec<T>
    where
        T: Clone,
    {
        let mut values = Vec::new();
        self.for_each(|value| values.push(value.clone()));
        values
    }

    /// Keeps only the values that `f` accepts, visiting them as [`for_each`](Self::for_each) does.
    ///
    /// ```
    /// # use lockwork::{collections::SortedList, spin::TtasLock};
    /// let list = SortedList::<TtasLock, _>::from_iter(1..=4);
    /// list.retain(|n| n % 2 == 0);
    /// assert_eq!(list.to_vec(), [2, 4]);
    /// ```
    #[track_caller]
    pub fn retain(&self, mut f: impl FnMut(&T) -> bool) {
        // Declared first, so dropped last: outside the locks, also on a panic.
        let mut removed = Vec::new();
        let _inside = self.enter();
        let walker = &mut Walker::at(&self.head);
        loop {
            walker.seek(|value| !f(value));
            if walker.value().is_none() {
                break;
            }
            self.remove_at(walker, |value| removed.push(value));
        }
    }

    /// Drops every value.
    ///
    /// ```
    /// # use lockwork::{collections::SortedList, spin::TtasLock};
    /// let list = SortedList::<TtasLock, _>::from_iter([1]);
    /// list.clear();
    /// assert!(list.is_empty());
    /// ```
    #[track_caller]
    pub fn clear(&self) {
        self.retain(|_| false);
    }

    /// The number of values, off by no more than the calls that overlap this one.
    ///
    /// ```
    /// # use lockwork::{collections::SortedList, spin::TtasLock};
    /// assert_eq!(SortedList::<TtasLock, _>::from_iter([7, 7]).len(), 2);
    /// ```
    #[track_caller]
    pub fn len(&self) -> usize {
        let _inside = self.enter();
        self.len.load(Relaxed)
    }

    /// Whether [`len`](Self::len) is 0.
    ///
    /// ```
    /// # use lockwork::{collections::SortedList, spin::TtasLock};
    /// assert!(SortedList::<TtasLock, u8>::new().is_empty());
    /// ```
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    #[track_caller]
    fn enter(&self) -> Inside {
        Inside::enter(&self.len)
    }

    /// Moves to where `value` belongs, and says whether it is there.
    #[track_caller]
    fn find<Q: ?Sized + Ord>(walker: &mut Walker<'_, L, T>, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        walker.seek(|held| held.borrow() >= value);
        walker.value().is_some_and(|held| held.borrow() == value)
    }

    #[track_caller]
    fn remove_at(&self, walker: &mut Walker<'_, L, T>, keep: impl FnOnce(T)) {
        walker.remove(|value| {
            self.len.fetch_sub(1, Relaxed);
            keep(value);
        });
    }
}

impl<L: RawLock, T> Drop for SortedList<L, T> {
    fn drop(&mut self) {
        // Left to itself, each node would drop the next by recursion.
        drop_each(|| self.head.get_mut().pop().is_some());
    }
}

impl<L: RawLock, T> Default for SortedList<L, T> {
    fn default() -> Self {
        Self::new()
    }
}

/// Inside one of its own closures, the list shows `<locked>`.
impl<L: RawLock, T: fmt::Debug> fmt::Debug for SortedList<L, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if Inside::is_entered(&self.len) {
            return f.write_str(LOCKED);
        }
        let mut list = f.debug_list();
        self.for_each(|value| _ = list.entry(value));
        list.finish()
    }
}

/// Sorts the values, then merges them in with one walk of the list. Each call walks it anew, so add
/// many values in one call.
impl<L: RawLock, T: Ord> Extend<T> for SortedList<L, T> {
    #[track_caller]
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        let mut values = Vec::from_iter(values);
        values.sort();
        let mut link = self.head.get_mut();
        for value in values {
            link = link.seek(|held| *held > value);
            link.insert(value, Link::new_node());
            self.len.fetch_add(1, Relaxed);
        }
    }
}

impl<L: RawLock, T: Ord> FromIterator<T> for SortedList<L, T> {
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut list = Self::new();
        list.extend(values);
        list
    }
}

impl<L: RawLock, T> IntoIterator for SortedList<L, T> {
    type Item = T;
    type IntoIter = SortedListIntoIter<L, T>;

    fn into_iter(self) -> Self::IntoIter {
        SortedListIntoIter { len: self.len.load(Relaxed), list: self }
    }
}

/// The values of a [`SortedList`], in ascending order.
///
/// ```
/// # use lockwork::{collections::SortedList, spin::TtasLock};
/// assert!(SortedList::<TtasLock, _>::from_iter([2, 1]).into_iter().eq([1, 2]));
/// ```
pub struct SortedListIntoIter<L: RawLock, T> {
    list: SortedList<L, T>,
    len: usize,
}

impl<L: RawLock, T> Iterator for SortedListIntoIter<L, T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.list.head.get_mut().pop().inspect(|_| self.len -= 1)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len, Some(self.len))
    }
}

impl<L: RawLock, T> ExactSizeIterator for SortedListIntoIter<L, T> {}
impl<L: RawLock, T> FusedIterator for SortedListIntoIter<L, T> {}

impl<L: RawLock, T> fmt::Debug for SortedListIntoIter<L, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SortedListIntoIter").field("len", &self.len).finish()
    }
}
