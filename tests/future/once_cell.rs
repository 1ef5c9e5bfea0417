//! `OnceCell` after an initializer that does not complete.

use std::future::pending;

use lockwork::future::OnceCell;
use support::{panic_of, unwind, yield_now};

use crate::task::{Task, expect_ready};

/// Starts `initializer`, which must yield, and queues two callers. After `end_initializer`, the first of
/// them must run its own initializer, and the second must get that value.
fn assert_next_caller_initializes(
    initializer: impl Future<Output = Result<u32, u32>>,
    end_initializer: impl FnOnce(Task<'_, Result<&u32, u32>>),
) {
    let cell = OnceCell::new();
    let mut first = Task::new(cell.get_or_try_init(|| initializer));
    assert!(first.poll().is_none());
    let second = Task::enqueue(cell.get_or_init(async || 2));
    let third = Task::enqueue(cell.get_or_init(async || unreachable!()));
    end_initializer(first);
    assert!(cell.get().is_none() && !third.is_woken());
    assert_eq!((second.expect_output(), third.expect_output()), (&2, &2));
}

#[test]
fn the_next_caller_initializes_after_a_cancellation() {
    assert_next_caller_initializes(pending(), |task| drop(task));
}

#[test]
fn the_next_caller_initializes_after_an_error() {
    let initializer = async {
        yield_now().await;
        Err(1)
    };
    assert_next_caller_initializes(initializer, |task| assert_eq!(task.expect_output(), Err(1)));
}

#[test]
fn the_next_caller_initializes_after_a_panic() {
    let initializer = async {
        yield_now().await;
        unwind()
    };
    assert_next_caller_initializes(initializer, |mut task| {
        assert_eq!(panic_of(|| task.poll()), "planted");
    });
}

#[test]
fn a_panic_before_the_initializer_returns_its_future_leaves_the_cell_empty() {
    let cell = OnceCell::new();
    let initializer = || -> std::future::Ready<u32> { unwind() };
    assert_eq!(panic_of(|| expect_ready(cell.get_or_init(initializer))), "planted");
    assert_eq!(cell.set(1), Ok(()));
}
