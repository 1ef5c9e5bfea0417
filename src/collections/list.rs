use core::borrow::Borrow;
use core::fmt;
use core::iter::FusedIterator;
use core::marker::PhantomData;
use std::boxed::Box;
use std::vec::Vec;

use super::drop_each;
use super::reentry::{Inside, LOCKED};
use crate::mutex::Mutex;
use crate::platform::const_fn;
use crate::raw::RawLock;

/// A singly linked list under one lock. Every operation is atomic, and nodes
/// are allocated and freed outside the lock.
///
/// `collect` and `extend` keep the order of their input: they add at the back,
/// after one walk of the list.
///
/// ```
/// use lockwork::{collections::List, sleep::AdaptiveLock};
///
/// let list = List::<AdaptiveLock, _>::new();
/// for n in [10, 30, 5] {
///     list.push_front(n);
/// }
/// assert_eq!(list.to_vec(), [5, 30, 10]);
/// ```
pub struct List<L, T> {
    chain: Mutex<L, Chain<T>>,
    /// Sharing needs `L: Send`, as it does for the other collections.
    lock_is_sent: PhantomData<Mutex<(), L>>,
}

type Link<T> = Option<Box<Node<T>>>;

struct Node<T> {
    value: T,
    next: Link<T>,
}

struct Chain<T> {
    first: Link<T>,
    len: usize,
}

impl<T> Chain<T> {
    const EMPTY: Self = Self { first: None, len: 0 };

    fn push(&mut self, mut node: Box<Node<T>>) {
        node.next = self.first.take();
        self.first = Some(node);
        self.len += 1;
    }

    fn pop(&mut self) -> Link<T> {
        unlink(&mut self.first, &mut self.len)
    }

    fn iter(&self) -> impl Iterator<Item = &T> {
        let nodes = core::iter::successors(self.first.as_deref(), |node| node.next.as_deref());
        nodes.map(|node| &node.value)
    }
}

impl<T> Drop for Chain<T> {
    fn drop(&mut self) {
        // Left to itself, each node would drop the next by recursion.
        drop_each(|| self.pop().is_some());
    }
}

fn unlink<T>(link: &mut Link<T>, len: &mut usize) -> Link<T> {
    let mut node = link.take()?;
    *link = node.next.take();
    *len -= 1;
    Some(node)
}

/// The first link from `link` on whose value is `wanted`, or else the last.
fn seek<T>(mut link: &mut Link<T>, mut wanted: impl FnMut(&T) -> bool) -> &mut Link<T> {
    while link.as_ref().is_some_and(|node| !wanted(&node.value)) {
        link = &mut link.as_mut().expect("just seen").next;
    }
    link
}

impl<L: RawLock, T> List<L, T> {
    const_fn! {
        /// An empty list.
        ///
        /// ```
        /// # use lockwork::{collections::List, spin::TtasLock};
        /// static FREE: List<TtasLock, u32> = List::new();
        /// ```
        pub fn new() -> Self {
            Self { chain: Mutex::new(Chain::EMPTY), lock_is_sent: PhantomData }
        }
    }

    /// Adds `value` at the front.
    ///
    /// ```
    /// # let list = lockwork::collections::List::<lockwork::spin::TtasLock, _>::from_iter([2]);
    /// list.push_front(1);
    /// assert_eq!(list.to_vec(), [1, 2]);
    /// ```
    #[track_caller]
    pub fn push_front(&self, value: T) {
        let node = Box::new(Node { value, next: None });
        let _inside = self.enter();
        self.chain.lock().push(node);
    }

    /// Takes the value at the front.
    ///
    /// ```
    /// # use lockwork::{collections::List, spin::TtasLock};
    /// assert_eq!(List::<TtasLock, _>::from_iter([1, 2]).pop_front(), Some(1));
    /// ```
    #[track_caller]
    pub fn pop_front(&self) -> Option<T> {
        let _inside = self.enter();
        let node = self.chain.lock().pop();
        node.map(|node| node.value)
    }

    /// Whether any value equals `value`.
    ///
    /// ```
    /// # use lockwork::{collections::List, spin::TtasLock};
    /// assert!(List::<TtasLock, _>::from_iter([String::from("a")]).contains("a"));
    /// ```
    #[track_caller]
    pub fn contains<Q: ?Sized + PartialEq>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        let _inside = self.enter();
        self.chain.lock().iter().any(|held| held.borrow() == value)
    }

    /// Takes the first value that equals `value`.
    ///
    /// ```
    /// # use lockwork::{collections::List, spin::TtasLock};
    /// let list = List::<TtasLock, _>::from_iter([1, 2, 1]);
    /// assert_eq!((list.remove(&1), list.to_vec()), (Some(1), vec![2, 1]));
    /// ```
    #[track_caller]
    pub fn remove<Q: ?Sized + PartialEq>(&self, value: &Q) -> Option<T>
    where
        T: Borrow<Q>,
    {
        let _inside = self.enter();
        let node = {
            let Chain { first, len } = &mut *self.chain.lock();
            unlink(seek(first, |held| held.borrow() == value), len)
        };
        node.map(|node| node.value)
    }

    /// Calls `f` on each value, from the front.
    ///
    /// ```
    /// # use lockwork::{collections::List, spin::TtasLock};
    /// let mut sum = 0;
    /// List::<TtasLock, _>::from_iter([1, 2]).for_each(|n| sum += n);
    /// assert_eq!(sum, 3);
    /// ```
    #[track_caller]
    pub fn for_each(&self, mut f: impl FnMut(&T)) {
        let _inside = self.enter();
        self.chain.lock().iter().for_each(&mut f);
    }

    /// Clones the values, from the front.
    ///
    /// ```
    /// # use lockwork::{collections::List, spin::TtasLock};
    /// assert_eq!(List::<TtasLock, _>::from_iter([1, 2]).to_vec(), [1, 2]);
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

    /// Keeps only the values that `f` accepts.
    ///
    /// ```
    /// # use lockwork::{collections::List, spin::TtasLock};
    /// let list = List::<TtasLock, _>::from_iter(1..=4);
    /// list.retain(|n| n % 2 == 0);
    /// assert_eq!(list.to_vec(), [2, 4]);
    /// ```
    #[track_caller]
    pub fn retain(&self, mut f: impl FnMut(&T) -> bool) {
        // Declared first, so dropped last: outside the lock, also on a panic.
        let mut removed = Chain::EMPTY;
        let _inside = self.enter();
        let Chain { first, len } = &mut *self.chain.lock();
        let mut link = seek(first, |value| !f(value));
        while let Some(node) = unlink(link, len) {
            removed.push(node);
            link = seek(link, |value| !f(value));
        }
    }

    /// Drops every value.
    ///
    /// ```
    /// # let list = lockwork::collections::List::<lockwork::spin::TtasLock, _>::from_iter([1]);
    /// list.clear();
    /// assert!(list.is_empty());
    /// ```
    #[track_caller]
    pub fn clear(&self) {
        let mut removed = Chain::EMPTY;
        let _inside = self.enter();
        core::mem::swap(&mut removed, &mut self.chain.lock());
    }

    /// The number of values.
    ///
    /// ```
    /// # use lockwork::{collections::List, spin::TtasLock};
    /// assert_eq!(List::<TtasLock, _>::from_iter([7, 7]).len(), 2);
    /// ```
    #[track_caller]
    pub fn len(&self) -> usize {
        let _inside = self.enter();
        self.chain.lock().len
    }

    /// Whether there are no values.
    ///
    /// ```
    /// # use lockwork::{collections::List, spin::TtasLock};
    /// assert!(List::<TtasLock, u8>::new().is_empty());
    /// ```
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    #[track_caller]
    fn enter(&self) -> Inside {
        Inside::enter(self.chain.data_ptr())
    }
}

impl<L: RawLock, T> Default for List<L, T> {
    fn default() -> Self {
        Self::new()
    }
}

/// Inside one of its own closures, the list shows `<locked>`.
impl<L: RawLock, T: fmt::Debug> fmt::Debug for List<L, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if Inside::is_entered(self.chain.data_ptr()) {
            return f.write_str(LOCKED);
        }
        let mut list = f.debug_list();
        self.for_each(|value| _ = list.entry(value));
        list.finish()
    }
}

/// Adds the values at the back. Each call walks the whole list to get there, so add many values in
/// one call, or single ones with [`push_front`](List::push_front).
impl<L: RawLock, T> Extend<T> for List<L, T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        let Chain { first, len } = self.chain.get_mut();
        let mut end = seek(first, |_| false);
        for value in values {
            end = &mut end.insert(Box::new(Node { value, next: None })).next;
            *len += 1;
        }
    }
}

impl<L: RawLock, T> FromIterator<T> for List<L, T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut list = Self::new();
        list.extend(values);
        list
    }
}

impl<L: RawLock, T> IntoIterator for List<L, T> {
    type Item = T;
    type IntoIter = ListIntoIter<T>;

    fn into_iter(self) -> ListIntoIter<T> {
        ListIntoIter(self.chain.into_inner())
    }
}

/// The values of a [`List`], from the front.
///
/// ```
/// # use lockwork::{collections::List, spin::TtasLock};
/// assert!(List::<TtasLock, _>::from_iter([1, 2]).into_iter().eq([1, 2]));
/// ```
pub struct ListIntoIter<T>(Chain<T>);

impl<T> Iterator for ListIntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.pop().map(|node| node.value)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.0.len, Some(self.0.len))
    }
}

impl<T> ExactSizeIterator for ListIntoIter<T> {}
impl<T> FusedIterator for ListIntoIter<T> {}

impl<T> fmt::Debug for ListIntoIter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ListIntoIter").field("len", &self.len()).finish()
    }
}
