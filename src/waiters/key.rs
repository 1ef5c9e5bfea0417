//! Finding and locking an owner's queues.

use core::panic::{RefUnwindSafe, UnwindSafe};
use core::{fmt, ptr};

use super::parker::Signal;
use super::queues::{QueueList, QueueName, Queues};
use crate::platform::const_fn;
use crate::platform::side_table::{Shard, ShardFinder};

/// The field by which an owner finds its queues. It has no size, except under loom. The owner
/// must have a size, so that no two owners of one type have this field at the same address.
pub(crate) struct QueueFinder(ShardFinder<QueueList>);

// No user code runs under a shard's lock, so no panic leaves a queue half changed.
impl UnwindSafe for QueueFinder {}
impl RefUnwindSafe for QueueFinder {}

impl QueueFinder {
    const_fn! {
        pub(crate) fn new() -> Self {
            Self(ShardFinder::new())
        }
    }

    #[inline]
    pub(crate) fn key(&self) -> QueueKey {
        QueueKey { shard: self.0.shard(), address: ptr::from_ref(self).addr() }
    }
}

impl Default for QueueFinder {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for QueueFinder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

/// Identifies the queues of one owner. It does not borrow the owner, and may outlive it. If another
/// owner has the address by then, its waiters get a spurious wake-up.
pub(crate) struct QueueKey {
    shard: Shard<QueueList>,
    address: usize,
}

impl QueueKey {
    /// Calls `f` with the queues locked. `f` must not sleep, or use another key.
    pub(crate) fn with_queues<R>(&self, f: impl FnOnce(&mut Queues<'_>) -> R) -> R {
        self.shard.with(self.address, |list| f(&mut Queues::new(list, self.address)))
    }

    #[cold]
    pub(crate) fn wake_one(self, queue: QueueName) {
        let head = self.with_queues(|queues| queues.dequeue(queue, 1));
        head.signal(Signal::Wake);
    }

    #[cold]
    pub(crate) fn wake_all(&self, queue: QueueName) {
        let waiters = self.with_queues(|queues| queues.dequeue_all(queue));
        waiters.signal(Signal::Wake);
    }
}
