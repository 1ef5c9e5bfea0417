//! An `RwLock`'s three queues, and whom a release wakes.

use core::cell::Cell;

use super::RESERVED;
use crate::access::Access;
use crate::waiters::{QueueKey, QueueName, Queues, Signal};

/// Readers, who are all woken at once.
pub(super) const READER_QUEUE: QueueName = QueueName("RwLock, to read");
/// Writers and upgradable readers, who are woken one at a time.
pub(super) const WRITER_QUEUE: QueueName = QueueName("RwLock, to write");
/// The one thread that has `WRITER`, and is parked until the readers have left.
pub(super) const UPGRADER_QUEUE: QueueName = QueueName("RwLock, to upgrade");

/// In a park token: the waiter asks for `Write`. The token's low byte has the flags that it owns.
pub(super) const REQUESTS_WRITE: u32 = 1 << 8;

/// What the waiter in `WRITER_QUEUE` with this `park_token` asks for.
pub(super) fn get_requested_access(park_token: &Cell<u32>) -> Access {
    if park_token.get() & REQUESTS_WRITE != 0 { Access::Write } else { Access::Upgradable }
}

/// A parked upgrader does not count. It has `WRITER`, and so nobody else clears `WAKE`.
pub(super) fn has_waiters(queues: &Queues<'_>) -> bool {
    !queues.is_empty(READER_QUEUE) || !queues.is_empty(WRITER_QUEUE)
}

/// Follows a release that saw `WAKE` in `word`: wakes all readers, and the first writer.
#[cold]
pub(super) fn wake_waiters(key: QueueKey, word: usize) {
    let (readers, writer) = key
        .with_queues(|queues| (queues.dequeue_all(READER_QUEUE), queues.dequeue(WRITER_QUEUE, 1)));
    // The reservation may be a starving reader's, so it must keep this writer out.
    let may_reader_starve = readers.signal(Signal::Wake) > 0 && word & RESERVED != 0;
    writer.signal(if may_reader_starve { Signal::Retry } else { Signal::Wake });
}

/// Follows the release of the last reader: wakes the thread that has waited for that.
#[cold]
pub(super) fn wake_writer(key: QueueKey) {
    let writer = key.with_queues(|queues| {
        let queue = if queues.is_empty(UPGRADER_QUEUE) { WRITER_QUEUE } else { UPGRADER_QUEUE };
        queues.dequeue(queue, 1)
    });
    writer.signal(Signal::Wake);
}
