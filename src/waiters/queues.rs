//! The links between the waiters of one queue, and between the queues of one shard.

use core::cell::Cell;
use core::iter;
use core::ptr::NonNull;
use std::time::Instant;

use super::parker::{Parker, Signal};
use crate::platform::cell::UnsafeCell;

/// Distinguishes the queues of one owner. No two types use the same name, so a late wake-up for a
/// freed owner can reach only another owner of its type, at the same address.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct QueueName(pub(crate) &'static str);

type Link = Option<NonNull<Waiter>>;

/// One thread's node in a queue. While it is queued, its cells are accessed only with the queues
/// locked.
#[derive(Default)]
pub(crate) struct Waiter {
    parker: Parker,
    /// These belong to the queue, and then to the thread that has dequeued this waiter.
    links: UnsafeCell<Links>,
    deadline: Option<Instant>,
    /// The queue that it is in, or was in last.
    queue: Cell<QueueName>,
    /// What the queue's owner records for this waiter.
    park_token: Cell<u32>,
    is_queued: Cell<bool>,
    /// See invariant 3 in `wait.rs`.
    is_designated: Cell<bool>,
    /// Another waiter has been enqueued in front of it while it was the head.
    is_overtaken: Cell<bool>,
}

/// What a waiter's node records once it has left its queue.
pub(crate) struct FinalEntry {
    pub(crate) queue: QueueName,
    pub(crate) park_token: u32,
    pub(crate) is_designated: bool,
}

/// What precedes a waiter in its queue.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum QueuePosition {
    Head,
    /// The previous waiter has this deadline.
    BehindTimed(Instant),
    BehindUntimed,
}

#[derive(Default)]
struct Links {
    previous: Link,
    next: Link,
    /// Only the head waiter's is used.
    header: QueueHeader,
}

/// What the head waiter of a queue stores for the whole queue.
#[derive(Clone, Copy, Default)]
struct QueueHeader {
    address: usize,
    tail: Link,
    /// The head waiter of the next queue in the list.
    next_queue: Link,
}

impl Waiter {
    /// A waiter that `is_designated` will be enqueued at the front.
    pub(super) fn new(deadline: Option<Instant>, is_designated: bool) -> Self {
        Self { deadline, is_designated: Cell::new(is_designated), ..Self::default() }
    }

    pub(crate) fn parker(&self) -> &Parker {
        &self.parker
    }

    /// # Safety
    ///
    /// The waiter must have been removed from its queue, or have received its signal.
    pub(crate) unsafe fn final_entry(&self) -> FinalEntry {
        FinalEntry {
            queue: self.queue.get(),
            park_token: self.park_token.get(),
            is_designated: self.is_designated.get(),
        }
    }

    /// # Safety
    ///
    /// The waiter's queues must be locked for as long as the result is used.
    pub(super) unsafe fn park_token(&self) -> &Cell<u32> {
        &self.park_token
    }

    /// # Safety
    ///
    /// The waiter's queues must be locked.
    pub(super) unsafe fn is_overtaken(&self) -> bool {
        self.is_overtaken.get()
    }
}

/// Calls `f` with a mutable reference to `waiter.links`.
///
/// # Safety
///
/// `waiter` must be alive. Either its queue is locked by the caller, or the caller has dequeued it
/// and not yet signalled it.
unsafe fn with_links<R>(waiter: NonNull<Waiter>, f: impl FnOnce(&mut Links) -> R) -> R {
    // SAFETY: the caller guarantees that `waiter` is alive.
    let links = unsafe { &waiter.as_ref().links };
    let _in_use = links.begin_use();
    // SAFETY: the caller guarantees that no other thread accesses the links.
    f(unsafe { &mut *links.get() })
}

/// The queues of one shard, linked through their head waiters. So a thousand waiters for one lock
/// cost the other locks in its shard a single step.
///
/// # Invariants
///
/// Every waiter in the queues is alive, and does not move.
#[derive(Default)]
pub(super) struct QueueList(Link);

// SAFETY: the queued waiters are accessed only by the thread that has locked the list.
unsafe impl Send for QueueList {}

crate::platform::side_table::side_table!(QueueList = QueueList(None));

/// A queue that has been unlinked from its list.
#[derive(Default)]
struct DetachedQueue {
    head: Link,
    tail: Link,
}

impl DetachedQueue {
    /// Makes `next` follow `previous`. `None` stands for an end of the queue.
    ///
    /// # Safety
    ///
    /// `previous` and `next` must be alive, and belong to this queue.
    unsafe fn link(&mut self, previous: Link, next: Link) {
        // SAFETY: both waiters are alive and in this queue, which is borrowed exclusively.
        unsafe {
            match previous {
                Some(previous) => with_links(previous, |links| links.next = next),
                None => self.head = next,
            }
            match next {
                Some(next) => with_links(next, |links| links.previous = previous),
                None => self.tail = previous,
            }
        }
    }
}

/// The queues of one owner, while they are locked. Each method leaves them consistent.
pub(crate) struct Queues<'a> {
    list: &'a mut QueueList,
    address: usize,
}

impl<'a> Queues<'a> {
    pub(super) fn new(list: &'a mut QueueList, address: usize) -> Self {
        Self { list, address }
    }

    pub(crate) fn is_empty(&self, queue: QueueName) -> bool {
        self.find_queue(queue).1.is_none()
    }

    /// The park tokens of the waiters in `queue`, from its head.
    pub(crate) fn park_tokens(&self, queue: QueueName) -> impl Iterator<Item = &Cell<u32>> {
        self.iter(queue).map(|waiter| &waiter.park_token)
    }

    /// Adds `waiter` at the back of `queue`, or at the front if it is designated.
    ///
    /// # Safety
    ///
    /// `waiter` must not have been enqueued before. It must stay alive and not move until it has
    /// been removed, or has received its signal.
    pub(crate) unsafe fn enqueue(
        &mut self,
        queue: QueueName,
        waiter: &Waiter,
        park_token: u32,
    ) -> QueuePosition {
        waiter.queue.set(queue);
        waiter.park_token.set(park_token);
        waiter.is_queued.set(true);
        let is_at_front = waiter.is_designated.get();
        if is_at_front && let Some(head) = self.iter(queue).next() {
            head.is_overtaken.set(true);
        }
        let mut detached = self.detach(queue);
        let (previous, next) =
            if is_at_front { (None, detached.head) } else { (detached.tail, None) };
        // SAFETY: the caller keeps `waiter` alive, and its neighbours are in the queue.
        unsafe {
            detached.link(previous, Some(waiter.into()));
            detached.link(Some(waiter.into()), next);
            self.attach(detached);
            get_position_behind(previous)
        }
    }

    /// The position of `waiter`, or `None` if it has been dequeued.
    ///
    /// # Safety
    ///
    /// `waiter` must have been enqueued in one of these queues.
    pub(super) unsafe fn get_position(&self, waiter: &Waiter) -> Option<QueuePosition> {
        // SAFETY: `waiter` and its predecessor are in a queue that is locked.
        let get_position =
            || unsafe { get_position_behind(with_links(waiter.into(), |links| links.previous)) };
        waiter.is_queued.get().then(get_position)
    }

    /// Removes `waiter`, unless it has been dequeued. Returns whether it was still queued.
    ///
    /// # Safety
    ///
    /// `waiter` must have been enqueued in one of these queues.
    pub(crate) unsafe fn remove(&mut self, waiter: &Waiter) -> bool {
        let was_queued = waiter.is_queued.replace(false);
        if was_queued {
            let mut detached = self.detach(waiter.queue.get());
            // SAFETY: `waiter` and its neighbours are in the queue that has been detached.
            unsafe {
                let (previous, next) =
                    with_links(waiter.into(), |links| (links.previous, links.next));
                detached.link(previous, next);
                self.attach(detached);
            }
        }
        was_queued
    }

    /// Removes `waiter` as if a release had dequeued it.
    ///
    /// # Safety
    ///
    /// `waiter` must be in one of these queues.
    pub(super) unsafe fn remove_and_designate(&mut self, waiter: &Waiter) {
        waiter.is_designated.set(true);
        // SAFETY: the caller guarantees that `waiter` is in one of these queues.
        unsafe { self.remove(waiter) };
    }

    /// Dequeues at most `limit` waiters from the front of `queue`, and designates them.
    pub(crate) fn dequeue(&mut self, queue: QueueName, limit: usize) -> WakeList {
        self.split_front(queue, limit, true)
    }

    /// Dequeues every waiter of `queue`. None is designated, since none remains to rely on it.
    pub(crate) fn dequeue_all(&mut self, queue: QueueName) -> WakeList {
        self.split_front(queue, usize::MAX, false)
    }

    fn split_front(&mut self, queue: QueueName, limit: usize, is_designated: bool) -> WakeList {
        let mut detached = self.detach(queue);
        let mut dequeued = WakeList { head: detached.head, len: 0 };
        let mut remaining = detached.head;
        // SAFETY: every waiter that the loop reaches is in the queue that has been detached.
        unsafe {
            while dequeued.len < limit
                && let Some(waiter) = remaining
            {
                waiter.as_ref().is_queued.set(false);
                waiter.as_ref().is_designated.set(is_designated);
                remaining = with_links(waiter, |links| links.next);
                dequeued.len += 1;
            }
            detached.link(None, remaining);
            self.attach(detached);
        }
        dequeued
    }

    /// Moves all waiters of `source` to the back of `target`, and returns their number.
    pub(crate) fn requeue(&mut self, source: QueueName, target: QueueName) -> usize {
        let moved = self.detach(source);
        let mut detached = self.detach(target);
        let mut next = moved.head;
        let mut moved_count = 0;
        // SAFETY: every waiter is in one of the two queues that have been detached.
        unsafe {
            while let Some(waiter) = next {
                waiter.as_ref().queue.set(target);
                next = with_links(waiter, |links| links.next);
                moved_count += 1;
            }
            if moved_count > 0 {
                detached.link(detached.tail, moved.head);
                detached.tail = moved.tail;
            }
            self.attach(detached);
        }
        moved_count
    }

    fn iter(&self, queue: QueueName) -> impl Iterator<Item = &Waiter> {
        // SAFETY: each waiter is in the queue, and none can leave while `self` is borrowed.
        let next = |waiter: &NonNull<Waiter>| unsafe { with_links(*waiter, |links| links.next) };
        // SAFETY: a queued waiter is alive, and none can leave while `self` is borrowed.
        iter::successors(self.find_queue(queue).1, next).map(|waiter| unsafe { waiter.as_ref() })
    }

    /// The head waiter of the queue that precedes `queue` in the list, and that of `queue`.
    fn find_queue(&self, queue: QueueName) -> (Link, Link) {
        let mut previous = None;
        let mut current = self.list.0;
        while let Some(head) = current {
            // SAFETY: the waiters in the list are alive, and the list is locked.
            let (header, name) =
                unsafe { (with_links(head, |links| links.header), head.as_ref().queue.get()) };
            if header.address == self.address && name == queue {
                break;
            }
            previous = current;
            current = header.next_queue;
        }
        (previous, current)
    }

    /// Unlinks `queue` from the list, for a change that may give it another head waiter.
    fn detach(&mut self, queue: QueueName) -> DetachedQueue {
        let (previous, Some(head)) = self.find_queue(queue) else {
            return DetachedQueue::default();
        };
        // SAFETY: the waiters in the list are alive, and the list is borrowed exclusively.
        unsafe {
            let QueueHeader { tail, next_queue, .. } = with_links(head, |links| links.header);
            match previous {
                Some(previous) => {
                    with_links(previous, |links| links.header.next_queue = next_queue)
                }
                None => self.list.0 = next_queue,
            }
            DetachedQueue { head: Some(head), tail }
        }
    }

    /// # Safety
    ///
    /// The queue must come from `detach`, and its waiters must be alive.
    unsafe fn attach(&mut self, DetachedQueue { head, tail }: DetachedQueue) {
        if let Some(head) = head {
            let next_queue = self.list.0.replace(head);
            let header = QueueHeader { address: self.address, tail, next_queue };
            // SAFETY: `head` is alive, and its queue is locked.
            unsafe { with_links(head, |links| links.header = header) };
        }
    }
}

/// The position of the waiter that follows `previous`.
///
/// # Safety
///
/// `previous` must be alive.
unsafe fn get_position_behind(previous: Link) -> QueuePosition {
    // SAFETY: the caller guarantees that `previous` is alive, and its deadline never changes.
    match previous.map(|previous| unsafe { previous.as_ref() }.deadline) {
        None => QueuePosition::Head,
        Some(Some(deadline)) => QueuePosition::BehindTimed(deadline),
        Some(None) => QueuePosition::BehindUntimed,
    }
}

/// Waiters that have been dequeued. Each waits for its signal, even past its deadline.
#[must_use = "the waiters sleep until they are signalled"]
pub(crate) struct WakeList {
    head: Link,
    len: usize,
}

impl WakeList {
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Sends `signal` to each waiter in order, and returns their number.
    pub(crate) fn signal(self, signal: Signal) -> usize {
        let mut next = self.head;
        for _ in 0..self.len {
            // SAFETY: the list has `len` waiters, and each lives until it reads its signal.
            unsafe {
                let waiter = next.unwrap_unchecked();
                next = with_links(waiter, |links| links.next);
                Parker::send(&raw const (*waiter.as_ptr()).parker, signal);
            }
        }
        self.len
    }
}
