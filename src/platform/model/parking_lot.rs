//! A model of parking_lot_core's `park` and `unpark_one`: for each key, a queue under a lock.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use loom::sync::Mutex;

use super::atomic::AtomicU32;
use super::atomic::Ordering::{Acquire, Release};
use super::model_has_failed;
use super::park::{self, Address, WakeReason};

pub(crate) enum ParkResult {
    Unparked(()),
    Invalid,
    TimedOut,
}

pub(crate) struct UnparkResult {
    pub(crate) unparked_threads: usize,
    pub(crate) have_more_threads: bool,
}

/// Each thread's word is 0 until it is unparked.
type Queue = Arc<Mutex<VecDeque<Arc<AtomicU32>>>>;

fn queue_of(key: usize) -> Queue {
    loom::lazy_static! {
        static ref QUEUES: std::sync::Mutex<HashMap<usize, Queue>> = Default::default();
    }
    QUEUES.lock().unwrap().entry(key).or_default().clone()
}

pub(crate) unsafe fn park(
    key: usize,
    validate: impl FnOnce() -> bool,
    timed_out: impl FnOnce(usize, bool),
    deadline: Option<Instant>,
) -> ParkResult {
    let (queue, me) = (queue_of(key), Arc::<AtomicU32>::default());
    {
        let mut queue = queue.lock().unwrap();
        if !validate() {
            return ParkResult::Invalid;
        }
        queue.push_back(me.clone());
    }
    if park::park(&me, 0, deadline, None) == WakeReason::DeadlinePassed {
        let mut queue = queue.lock().unwrap();
        if let Some(position) = queue.iter().position(|other| Arc::ptr_eq(other, &me)) {
            queue.remove(position);
            timed_out(key, queue.is_empty());
            return ParkResult::TimedOut;
        }
    }
    assert_eq!(me.load(Acquire), 1);
    ParkResult::Unparked(())
}

pub(crate) unsafe fn unpark_one(key: usize, callback: impl FnOnce(UnparkResult)) {
    if model_has_failed() {
        return;
    }
    let queue = queue_of(key);
    let mut queue = queue.lock().unwrap();
    let first = queue.pop_front();
    let unparked_threads = usize::from(first.is_some());
    callback(UnparkResult { unparked_threads, have_more_threads: !queue.is_empty() });
    if let Some(first) = first {
        first.store(1, Release);
        drop(queue);
        park::unpark(Address::of(&first));
    }
}
