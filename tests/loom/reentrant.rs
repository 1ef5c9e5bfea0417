//! Models of `ReentrantMutex`. lock_api's record of the holder is a plain atomic, so loom shows no
//! stale value of it.

use std::sync::Arc;

use lockwork::sync::ReentrantMutex;
use loom::cell::Cell;

use crate::explore::{Search, spawn};

type Count = ReentrantMutex<Cell<usize>>;

/// Adds 2. The second step comes after an inner guard has gone.
fn add_in_two_steps(count: &Count) {
    let outer = count.lock();
    let inner = count.try_lock().expect("the holder may lock again");
    inner.set(inner.get() + 1);
    drop(inner);
    outer.set(count.lock().get() + 1);
}

/// Asserts that the mutex is idle, and returns its value.
fn read_idle(count: &Count) -> usize {
    assert!(!count.is_locked(), "not idle: `is_locked` is true");
    count.try_lock().expect("not idle: `try_lock` failed").get()
}

#[test]
fn only_the_last_guard_lets_another_thread_in() {
    for as_x86 in [false, true] {
        Search { as_x86, ..Search::default() }.two(|| {
            let count = Arc::new(Count::default());
            let other = spawn(&count, add_in_two_steps);
            add_in_two_steps(&count);
            other.join();
            assert_eq!(read_idle(&count), 4);
        });
    }
}

#[test]
fn a_try_never_joins_another_threads_hold() {
    Search::default().exhaustive(|| {
        let count = Arc::new(Count::default());
        let other = spawn(&count, |count| count.try_lock().map(|count| count.get()));
        add_in_two_steps(&count);
        assert_ne!(other.join(), Some(1));
        assert_eq!(read_idle(&count), 2);
    });
}
