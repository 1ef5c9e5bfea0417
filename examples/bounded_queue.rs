//! Producers and consumers around a queue of limited size: one `Mutex` and two
//! `Condvar`s.

use std::collections::VecDeque;
use std::thread;

use lockwork::sync::{Condvar, Mutex};

struct BoundedQueue<T> {
    room: usize,
    state: Mutex<State<T>>,
    not_full: Condvar,
    not_empty: Condvar,
}

struct State<T> {
    items: VecDeque<T>,
    closed: bool,
}

impl<T> BoundedQueue<T> {
    fn new(room: usize) -> Self {
        assert!(room > 0, "a queue needs room for one item");
        let state = Mutex::new(State { items: VecDeque::new(), closed: false });
        Self { room, state, not_full: Condvar::new(), not_empty: Condvar::new() }
    }

    /// Waits for room. Gives the item back if the queue is closed.
    fn push(&self, item: T) -> Result<(), T> {
        let mut state = self.state.lock();
        self.not_full
            .wait_while(&mut state, |state| state.items.len() == self.room && !state.closed);
        if state.closed {
            return Err(item);
        }
        state.items.push_back(item);
        // Unlocking first spares the woken thread a wait for the lock.
        drop(state);
        self.not_empty.notify_one();
        Ok(())
    }

    /// Waits for an item. Returns `None` once the queue is closed and empty.
    fn pop(&self) -> Option<T> {
        let mut state = self.state.lock();
        self.not_empty.wait_while(&mut state, |state| state.items.is_empty() && !state.closed);
        let item = state.items.pop_front();
        drop(state);
        self.not_full.notify_one();
        item
    }

    fn close(&self) {
        self.state.lock().closed = true;
        self.not_full.notify_all();
        self.not_empty.notify_all();
    }
}

/// Three producers each send 1 to `last`. Returns what each of three consumers
/// adds up.
fn relay(room: usize, last: u64) -> [u64; 3] {
    let queue = BoundedQueue::new(room);
    thread::scope(|scope| {
        let consumers = [(); 3].map(|()| scope.spawn(|| std::iter::from_fn(|| queue.pop()).sum()));
        thread::scope(|scope| {
            for _ in 0..3 {
                scope.spawn(|| (1..=last).try_for_each(|number| queue.push(number)));
            }
        });
        queue.close();
        consumers.map(|consumer| consumer.join().expect("a consumer panicked"))
    })
}

fn main() {
    let sums = relay(16, 100_000);
    let total: u64 = sums.iter().sum();
    println!("three consumers added up {sums:?}: {total} in all");
    assert_eq!(total, 3 * (1..=100_000).sum::<u64>(), "an item was lost or doubled");
}

#[test]
fn every_item_arrives_once() {
    assert_eq!([1, 16].map(|room| relay(room, 1000).iter().sum::<u64>()), [1_501_500; 2]);
}

#[test]
fn a_closed_queue_refuses_new_items_and_keeps_old_ones() {
    let queue = BoundedQueue::new(1);
    assert_eq!(queue.push(1), Ok(()));
    queue.close();
    assert_eq!((queue.push(2), queue.pop(), queue.pop()), (Err(2), Some(1), None));
}
