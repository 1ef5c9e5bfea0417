//! The `blocking_` calls, and tokio's cooperative budget.

use std::thread;
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Runtime};
use tokio::task::coop;

use crate::any_lock::{ALL, AnyLock, Request, for_each_lock};
use crate::task::release_during;

fn build_runtime() -> Runtime {
    Builder::new_current_thread().build().unwrap()
}

/// Runs `test` on another thread, while its request conflicts with a holder.
fn for_each_blocking_call(test: impl Fn(&AnyLock, Request) + Sync) {
    for_each_lock(ALL, |lock, conflict| {
        if lock.has_blocking_call(conflict.awaited) {
            release_during(lock.expect_guard(conflict.held), || test(lock, conflict.awaited));
        }
    });
}

/// Makes a blocking call, and asserts that it has acquired the lock.
fn acquire_and_release(lock: &AnyLock, request: Request) {
    let _guard = lock.blocking_acquire(request);
    assert!(lock.try_acquire(Request::Write).is_none());
}

#[test]
fn a_blocking_call_waits_inside_a_runtime() {
    for_each_blocking_call(|lock, request| {
        build_runtime().block_on(async { acquire_and_release(lock, request) });
    });
}

#[test]
fn a_blocking_call_waits_with_an_exhausted_budget() {
    for_each_blocking_call(|lock, request| {
        build_runtime().block_on(async {
            while coop::has_budget_remaining() {
                coop::consume_budget().await;
            }
            acquire_and_release(lock, request);
            acquire_and_release(lock, request);
        });
    });
}

#[test]
fn a_blocking_call_does_not_consume_the_park_token() {
    for_each_blocking_call(|lock, request| {
        thread::current().unpark();
        acquire_and_release(lock, request);
        // Without the token this hangs, and the test times out.
        thread::park();
    });
}

#[test]
fn a_blocking_call_does_not_set_the_park_token() {
    const TIMEOUT: Duration = Duration::from_millis(20);
    for_each_blocking_call(|lock, request| {
        acquire_and_release(lock, request);
        let start = Instant::now();
        thread::park_timeout(TIMEOUT);
        // A token would end the park at once. Load can only make it longer.
        assert!(start.elapsed() >= TIMEOUT / 10);
    });
}

#[test]
fn only_the_tokio_feature_makes_uncontended_acquisitions_yield() {
    for_each_lock(ALL, |lock, conflict| {
        build_runtime().block_on(async {
            let other_task = tokio::spawn(async {});
            for _ in 0..1000 {
                drop(lock.acquire(conflict.awaited).await);
            }
            assert_eq!(other_task.is_finished(), cfg!(feature = "tokio"));
        });
    });
}
