use core::marker::PhantomData;
use core::ptr;

use crossbeam_utils::CachePadded;

use super::relax::{Backoff, Relax, Turn, wait_as_next, wait_in_queue};
use crate::bridge::bridge;
use crate::platform::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::platform::atomic::{AtomicBool, AtomicPtr, AtomicUsize};
use crate::platform::unless_loom;
use crate::raw::{RawFairLock, RawLock, Token};

/// A queue in which each waiter spins on its own cache line (Mellor-Crummey
/// and Scott, 1991). As in Linux's qspinlock, a node is needed only while
/// waiting, so it lives on the stack and the holder carries nothing.
///
/// Two words; first come, first served. A free lock costs a load and a swap.
/// A release disturbs one waiter, however many there are.
///
/// Choose it for strict order among many cores. On a few,
/// [`TicketLock`](super::TicketLock) is smaller and quicker. When threads
/// outnumber cores, each acquisition may wait for a context switch.
///
/// ```
/// use lockwork::{Mutex, spin::McsLock};
///
/// let count = Mutex::<McsLock, _>::new(0);
/// *count.lock() += 1;
/// assert_eq!(count.into_inner(), 1);
/// ```
#[derive(Debug, Default)]
pub struct McsLock<R = Backoff> {
    // Invariants:
    // 1. `locked` alone gives exclusion. The queue decides who may try it: its
    //    head, or anybody who finds the queue empty.
    // 2. A node is written once by its successor (`next`) and once by its
    //    predecessor (`is_head`). Its owner sees each write, or rules it out,
    //    before it returns, and cannot unwind.
    /// 0 or 1. A whole word leaves the lock no padding. Miri lets the next holder free a
    /// lock with none, even while `unlock` still borrows it.
    locked: AtomicUsize,
    tail: AtomicPtr<Node>,
    strategy: PhantomData<fn() -> R>,
}

#[derive(Default)]
struct Node {
    next: AtomicPtr<Node>,
    is_head: AtomicBool,
}

impl<R: Relax> McsLock<R> {
    #[inline]
    fn test_and_set(&self) -> bool {
        // Acquire pairs with the Release in `unlock`.
        self.locked.swap(1, Acquire) == 0
    }

    #[inline]
    fn nobody_waits(&self) -> bool {
        self.tail.load(Relaxed).is_null()
    }

    #[cold]
    fn lock_contended(&self) {
        let node = CachePadded::new(Node::default());
        self.wait_to_be_head(&node);
        wait_as_next::<R>(|| self.locked.load(Relaxed) == 0 && self.test_and_set());
        self.leave_queue(&node);
    }

    fn wait_to_be_head(&self, node: &Node) {
        let me = ptr::from_ref(node).cast_mut();
        // Each swap here pairs with the next: Release publishes our node, and
        // Acquire makes the predecessor's ours to write.
        let predecessor = self.tail.swap(me, AcqRel);
        if predecessor.is_null() {
            return;
        }
        // SAFETY: that node's owner waits for this store (invariant 2).
        // Release pairs with the Acquire in `leave_queue`.
        unsafe { (*predecessor).next.store(me, Release) };
        // The predecessor sets `is_head` while it holds the lock, and we take the lock before
        // we free our node. So the lock orders its store before that, and `Relaxed` is enough.
        wait_in_queue::<R>(|| if node.is_head.load(Relaxed) { Turn::Now } else { Turn::Later });
    }

    fn leave_queue(&self, node: &Node) {
        let me = ptr::from_ref(node).cast_mut();
        if self.tail.compare_exchange(me, ptr::null_mut(), Relaxed, Relaxed).is_ok() {
            return;
        }
        // Another waiter has queued behind us, and is about to set our `next`.
        let mut successor = ptr::null_mut();
        wait_as_next::<R>(|| {
            // Acquire pairs with the Release in `wait_to_be_head`.
            successor = node.next.load(Acquire);
            !successor.is_null()
        });
        // SAFETY: that node's owner waits for this store (invariant 2).
        unsafe { (*successor).is_head.store(true, Relaxed) };
    }
}

// SAFETY: only the one swap that finds `locked` clear acquires, and only
// `unlock` clears it. `tail` points to a stack only while its owner is inside
// `lock`, and so borrows the lock.
unsafe impl<R: Relax> RawLock for McsLock<R> {
    unless_loom! {
        const UNLOCKED: Self = Self {
            locked: AtomicUsize::new(0),
            tail: AtomicPtr::new(ptr::null_mut()),
            strategy: PhantomData,
        };
    }

    type Token = Token<Self>;

    #[inline]
    fn lock(&self) -> Self::Token {
        self.try_lock().unwrap_or_else(|| {
            self.lock_contended();
            Token::new(())
        })
    }

    #[inline]
    fn try_lock(&self) -> Option<Self::Token> {
        (self.nobody_waits() && self.test_and_set()).then(|| Token::new(()))
    }

    #[inline]
    unsafe fn unlock(&self, _: Self::Token) {
        // Release pairs with the Acquire in `test_and_set`.
        self.locked.store(0, Release);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.locked.load(Relaxed) != 0 || !self.nobody_waits()
    }
}

// SAFETY: it is `unlock`.
unsafe impl<R: Relax> RawFairLock for McsLock<R> {
    #[inline]
    unsafe fn unlock_fair(&self, token: Self::Token) {
        // SAFETY: the caller owes the same.
        unsafe { self.unlock(token) }
    }
}

bridge!(McsLock<R: Relax>, fair);
