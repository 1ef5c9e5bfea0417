//! The links of a sorted list, and walking them hand over hand.
//!
//! A value is stored in the link that leads past it, so one lock guards a value
//! and the place before it. Locks are only ever taken from front to back.

use core::mem;

use crate::access::Access;
use crate::diagnostics::collection::{self, Whole};
use crate::mutex::{Mutex, MutexGuard};
use crate::platform::process::Arc;
use crate::raw::RawLock;

/// The rest of the list: nothing, or a value and the node with the next link.
pub(super) struct Link<L, T>(pub(super) Option<(T, Node<L, T>)>);

/// A node is counted because a thread that has released its lock may still be
/// inside `unlock` when another removes it. Whichever is last frees it.
pub(super) type Node<L, T> = Arc<Mutex<L, Link<L, T>>>;

impl<L: RawLock, T> Link<L, T> {
    pub(super) fn new_node() -> Node<L, T> {
        Arc::new(Mutex::from_raw(collection::part(), Self(None)))
    }

    /// Puts `value` here, ahead of what was here. `node` must be new.
    pub(super) fn insert(&mut self, value: T, mut node: Node<L, T>) {
        mem::swap(self, Self::link_of(&mut node));
        self.0 = Some((value, node));
    }

    /// The first link from here on whose value is `wanted`, or else the last, in a list that no
    /// thread is walking.
    pub(super) fn seek(&mut self, wanted: impl Fn(&T) -> bool) -> &mut Self {
        let mut link = self;
        while link.0.as_ref().is_some_and(|(value, _)| !wanted(value)) {
            link = Self::link_of(&mut link.0.as_mut().expect("just seen").1);
        }
        link
    }

    /// Takes the first value off a list that no thread is walking.
    pub(super) fn pop(&mut self) -> Option<T> {
        let (value, mut node) = self.0.take()?;
        mem::swap(self, Self::link_of(&mut node));
        Some(value)
    }

    fn link_of(node: &mut Node<L, T>) -> &mut Self {
        Arc::get_mut(node).expect("no walker is at the node").get_mut()
    }
}

struct Locked<'a, L: RawLock, T> {
    link: MutexGuard<'a, L, Link<L, T>>,
    /// Keeps the mutex of `link` alive, and so is dropped after it.
    _node: Option<Node<L, T>>,
}

/// A thread's place in a list: one link, which it has locked.
pub(super) struct Walker<'a, L: RawLock, T> {
    here: Locked<'a, L, T>,
    /// To the deadlock checker the list is one lock, with the identity of its head's.
    whole: Option<Whole<L>>,
    head: &'a L,
}

impl<'a, L: RawLock, T> Walker<'a, L, T> {
    #[track_caller]
    pub(super) fn at(head: &'a Mutex<L, Link<L, T>>) -> Self {
        let whole = Some(collection::hold(head.raw(), Access::Write));
        Self { here: Locked { link: head.lock(), _node: None }, whole, head: head.raw() }
    }

    pub(super) fn value(&self) -> Option<&T> {
        self.here.link.0.as_ref().map(|(value, _)| value)
    }

    /// Moves on to the first value from here that is `wanted`, or to the end.
    #[track_caller]
    pub(super) fn seek(&mut self, mut wanted: impl FnMut(&T) -> bool) {
        while self.value().is_some_and(|value| !wanted(value)) {
            // The next lock is taken before this one is released.
            self.here = self.lock_next().expect("a value has a link after it");
        }
    }

    /// Puts `value` here, ahead of what was here. `node` must be new.
    pub(super) fn insert(&mut self, value: T, node: Node<L, T>) {
        self.here.link.insert(value, node);
    }

    /// Takes the value here into `keep`, which gets it before any lock is
    /// released, since an `unlock` may panic.
    #[track_caller]
    pub(super) fn remove(&mut self, keep: impl FnOnce(T)) {
        // This waits for the thread ahead, if any. Nobody can follow it there,
        // since they would have to pass us.
        if let Some(next) = &mut self.lock_next() {
            // In place, since values may be large.
            mem::swap(&mut *self.here.link, &mut *next.link);
            if let Some((value, _)) = next.link.0.take() {
                keep(value);
            }
        }
    }

    #[track_caller]
    fn lock_next(&mut self) -> Option<Locked<'a, L, T>> {
        let node = self.here.link.0.as_ref()?.1.clone();
        // The checker sees the list released and asked for again, and so sees any guard that
        // the user's code has kept since the last step.
        self.whole = None;
        self.whole = Some(collection::hold(self.head, Access::Write));
        // SAFETY: the mutex is on the heap, and `_node` keeps it there until
        // the guard, which never leaves the walker, has been dropped.
        let mutex = unsafe { &*Arc::as_ptr(&node) };
        Some(Locked { link: mutex.lock(), _node: Some(node) })
    }
}
