//! A circular, doubly linked list whose nodes lie in pinned futures.
//!
//! Invariant: a node is valid while it is linked. From its first insertion until its future has
//! ended, it is accessed only under the guard that protects its list.

use core::marker::PhantomPinned;
use core::panic::UnwindSafe;
use core::ptr::NonNull;
use core::task::Waker;

use super::WakeList;
use crate::platform::cell::UnsafeCell;
use crate::platform::model_has_failed;

/// Other threads write a linked node while its future is borrowed as `&mut`. The cell and
/// `PhantomPinned` together make that legal.
pub(super) struct Node<W> {
    fields: UnsafeCell<Fields<W>>,
    _pinned: PhantomPinned,
}

// SAFETY: the links are followed only under the guard, and `Waker` is `Send`.
unsafe impl<W: Send> Send for Node<W> {}
// SAFETY: a shared node has no safe method.
unsafe impl<W: Send> Sync for Node<W> {}

pub(super) struct Fields<W> {
    /// `None` while the node is in no list.
    next: Option<NonNull<Node<W>>>,
    /// It is valid only while the node is linked.
    previous: NonNull<Node<W>>,
    pub(super) waker: Option<Waker>,
    pub(super) waiter: W,
}

impl<W> Fields<W> {
    pub(super) fn is_linked(&self) -> bool {
        self.next.is_some()
    }
}

impl<W> Node<W> {
    #[inline]
    pub(super) fn new(waiter: W) -> Self {
        let fields = Fields { next: None, previous: NonNull::dangling(), waker: None, waiter };
        Self { fields: UnsafeCell::new(fields), _pinned: PhantomPinned }
    }

    /// # Safety
    ///
    /// `node` must be valid, and the caller must hold its guard unless its wait has ended. The result must
    /// not be used after the guard's release, or after another call for the same node.
    #[inline]
    pub(super) unsafe fn get_fields<'a>(node: NonNull<Self>) -> &'a mut Fields<W> {
        // SAFETY: `node` is valid.
        let cell = unsafe { &node.as_ref().fields };
        cell.begin_use().end();
        // SAFETY: the guard excludes other threads, and the caller uses no other reference.
        unsafe { &mut *cell.get() }
    }
}

/// Where a node joins a list.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::future) enum Position {
    Front,
    AfterHead,
    Back,
}

/// It is packed so that a `Mutex` has its list, its guard and its state in 16 bytes.
#[repr(C, packed(2))]
pub(in crate::future) struct List<W> {
    head: Option<NonNull<Node<W>>>,
}

// SAFETY: it gives access only to its nodes' `W` and `Waker`.
unsafe impl<W: Send> Send for List<W> {}

// A panic never leaves it half changed, since the user's code does not run under its guard.
impl<W> UnwindSafe for List<W> {}

impl<W> List<W> {
    pub(in crate::future) const fn new() -> Self {
        Self { head: None }
    }

    /// In a failed loom model, nodes may have been dropped while they were linked.
    fn get_head(&self) -> Option<NonNull<Node<W>>> {
        { self.head }.filter(|_| !model_has_failed())
    }

    pub(in crate::future) fn is_empty(&self) -> bool {
        self.get_head().is_none()
    }

    pub(in crate::future) fn head_mut(&mut self) -> Option<&mut W> {
        // SAFETY: a linked node is valid, and the result keeps the list borrowed from its guard.
        Some(unsafe { &mut Node::get_fields(self.get_head()?).waiter })
    }

    /// Unlinks the head, and moves its waker to `wakers`.
    pub(in crate::future) fn wake_head(&mut self, wakers: &mut WakeList) -> Option<&mut W> {
        let head = self.get_head()?;
        // SAFETY: `head` is in this list. Its future cannot end until it gets the guard, from which the
        // result keeps the list borrowed.
        let fields = unsafe {
            self.remove(head);
            Node::get_fields(head)
        };
        if let Some(waker) = fields.waker.take() {
            wakers.push(waker);
        }
        Some(&mut fields.waiter)
    }

    /// # Safety
    ///
    /// `node` must be in no list, and its owner must keep the invariant.
    pub(super) unsafe fn insert(&mut self, node: NonNull<Node<W>>, position: Position) {
        let head = self.head;
        // SAFETY: `node` and the linked nodes are valid, and each reference ends before the next call.
        unsafe {
            let (previous, next) = match head {
                None => (node, node),
                Some(head) if position == Position::AfterHead => {
                    (head, Node::get_fields(head).next.unwrap_or(head))
                }
                Some(head) => (Node::get_fields(head).previous, head),
            };
            Self::link(previous, node);
            Self::link(node, next);
        }
        if position == Position::Front || self.is_empty() {
            self.head = Some(node);
        }
    }

    /// Unlinks `node`, if it is linked.
    ///
    /// # Safety
    ///
    /// `node` must be valid, and be in this list or in none. The caller must hold its guard.
    pub(super) unsafe fn remove(&mut self, node: NonNull<Node<W>>) {
        // SAFETY: the caller holds the guard, and `fields` is not used after the reads below.
        let fields = unsafe { Node::get_fields(node) };
        let previous = fields.previous;
        let Some(next) = fields.next.take() else { return };
        if next != node {
            // SAFETY: both are in this list.
            unsafe { Self::link(previous, next) };
        }
        if { self.head } == Some(node) {
            self.head = (next != node).then_some(next);
        }
    }

    /// # Safety
    ///
    /// As for `Node::get_fields`, for both nodes.
    unsafe fn link(previous: NonNull<Node<W>>, next: NonNull<Node<W>>) {
        // SAFETY: the caller holds the guard, and each reference ends with its statement.
        unsafe {
            Node::get_fields(previous).next = Some(next);
            Node::get_fields(next).previous = previous;
        }
    }
}
