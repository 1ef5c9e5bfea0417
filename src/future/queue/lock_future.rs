//! The future that waits for any async lock.

#[cfg(any(feature = "deadlock-check", feature = "profile"))]
use core::panic::Location;
use core::pin::Pin;
use core::ptr::NonNull;
use core::task::{Context, Poll, Waker};

use super::list::Node;
use super::{Policy, Step, WakeList};
use crate::platform::model_has_failed;

/// The user's line that has asked for a lock. Without a diagnostic feature it has no size.
#[derive(Clone, Copy, Debug)]
pub struct CallSite {
    #[cfg(any(feature = "deadlock-check", feature = "profile"))]
    _location: &'static Location<'static>,
}

impl CallSite {
    #[inline(always)]
    #[track_caller]
    pub(in crate::future) fn caller() -> Self {
        Self {
            #[cfg(any(feature = "deadlock-check", feature = "profile"))]
            _location: Location::caller(),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Status {
    /// The lock does not know of this future.
    Idle,
    /// It has reached `Policy::advance`, so it must reach `Policy::finish`.
    Waiting,
    /// It holds the lock, and has yet to return. If a waker panics meanwhile, it releases the lock.
    Acquired,
}

/// Its output is whether it has acquired the lock. Only a closed lock refuses.
pub(in crate::future) struct LockFuture<'a, P: Policy> {
    lock: &'a P,
    request: P::Request,
    status: Status,
    node: Node<P::Waiter>,
    _call_site: CallSite,
}

impl<'a, P: Policy> LockFuture<'a, P> {
    #[inline]
    pub(in crate::future) fn new(lock: &'a P, request: P::Request, call_site: CallSite) -> Self {
        let node = Node::new(request.into());
        Self { lock, request, status: Status::Idle, node, _call_site: call_site }
    }

    /// Takes this wait as far as it can go. `self` must be pinned.
    ///
    /// Wakers are cloned and dropped outside the guard. So `spare` brings a clone of `current`, if there
    /// is one yet, and takes the node's former waker away.
    fn step(
        &mut self,
        waiters: &mut P::Waiters,
        wakers: &mut WakeList,
        current: &Waker,
        spare: &mut Option<Waker>,
    ) -> Progress {
        let node = NonNull::from(&self.node);
        // SAFETY: `waiters` shows that the guard is held. Each result is used before the next call.
        let get_fields = || unsafe { Node::get_fields(node) };
        if !get_fields().is_linked() {
            self.status = Status::Waiting;
            match self.lock.advance(waiters, &mut get_fields().waiter) {
                Step::Yield => return Progress::Yielded,
                // SAFETY: the node is pinned and unlinked, and `finish` removes it before it is dropped.
                Step::Enqueue(position) => unsafe {
                    P::get_list(waiters, self.request).insert(node, position);
                },
                step @ (Step::Acquired | Step::Closed) => {
                    self.finish(waiters, wakers, matches!(step, Step::Acquired));
                    return Progress::Finished;
                }
            }
        }
        let registered = &mut get_fields().waker;
        if spare.is_some() {
            core::mem::swap(registered, spare);
        } else if !registered.as_ref().is_some_and(|waker| waker.will_wake(current)) {
            return Progress::NeedsWaker;
        }
        Progress::Queued
    }

    fn finish(&mut self, waiters: &mut P::Waiters, wakers: &mut WakeList, is_acquired: bool) {
        let node = NonNull::from(&self.node);
        // SAFETY: `waiters` shows that the guard is held, and the node joins no other list.
        let waiter = unsafe {
            P::get_list(waiters, self.request).remove(node);
            &Node::get_fields(node).waiter
        };
        self.status = if is_acquired { Status::Acquired } else { Status::Idle };
        self.lock.finish(waiters, waiter, is_acquired, wakers);
    }

    /// Polls until the wait has ended or the node has `current` as its waker. Returns whether it has ended.
    fn poll_queue(&mut self, current: &Waker) -> bool {
        let lock = self.lock;
        let is_granted = P::WAKES_ONLY_WHEN_GRANTED && self.status == Status::Waiting;
        let mut spare = (!is_granted).then(|| current.clone());
        loop {
            let step =
                |waiters: &mut _, wakers: &mut _| self.step(waiters, wakers, current, &mut spare);
            match lock.with_waiters(step) {
                Progress::Finished => return true,
                Progress::Queued => return false,
                Progress::Yielded => {
                    current.wake_by_ref();
                    return false;
                }
                Progress::NeedsWaker => spare = Some(current.clone()),
            }
        }
    }

    #[cold]
    fn cancel(&mut self) {
        let lock = self.lock;
        match self.status {
            // In a failed model, other waiters may have unwound without leaving the list.
            _ if model_has_failed() => {}
            Status::Idle => {}
            Status::Waiting => {
                lock.with_waiters(|waiters, wakers| self.finish(waiters, wakers, false))
            }
            // SAFETY: this future has acquired the lock, and has not returned that.
            Status::Acquired => unsafe { lock.release(self.request) },
        }
    }
}

/// What `LockFuture::step` has achieved.
enum Progress {
    Finished,
    Queued,
    NeedsWaker,
    Yielded,
}

impl<P: Policy> Future for LockFuture<'_, P> {
    type Output = bool;

    /// Its caller must drop it if this panics, as an `async` block does.
    #[inline(never)]
    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<bool> {
        // SAFETY: nothing moves the node.
        let this = unsafe { self.get_unchecked_mut() };
        let lock = this.lock;
        if lock.spin_acquire(this.request) {
            if this.status == Status::Idle {
                return Poll::Ready(true);
            }
            lock.with_waiters(|waiters, wakers| this.finish(waiters, wakers, true));
        } else if !this.poll_queue(context.waker()) {
            return Poll::Pending;
        }
        // SAFETY: `finish` has unlinked the node under the guard, so no other thread reaches it.
        drop(unsafe { Node::get_fields(NonNull::from(&this.node)) }.waker.take());
        Poll::Ready(core::mem::replace(&mut this.status, Status::Idle) == Status::Acquired)
    }
}

impl<P: Policy> Drop for LockFuture<'_, P> {
    #[inline]
    fn drop(&mut self) {
        if self.status != Status::Idle {
            self.cancel();
        }
    }
}
