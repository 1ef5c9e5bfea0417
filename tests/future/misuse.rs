//! Misuse panics with a message that names the cause, and loses no permit.

use std::sync::Arc;

use lockwork::future::Semaphore;
use support::panic_of;

use crate::task::Task;

const MAX_PERMITS: usize = Semaphore::MAX_PERMITS;

#[track_caller]
fn assert_panic_contains<T>(expected: &str, f: impl FnOnce() -> T) {
    let message = panic_of(f);
    assert!(message.contains(expected), "{message}");
}

#[test]
fn creating_too_many_permits_panics() {
    assert_panic_contains("MAX_PERMITS", || Semaphore::new(MAX_PERMITS + 1));
    assert_panic_contains("MAX_PERMITS", || Semaphore::const_new(usize::MAX));
}

#[test]
fn adding_too_many_permits_panics_and_adds_none() {
    let semaphore = Semaphore::new(2);
    for added_count in [MAX_PERMITS - 1, MAX_PERMITS, MAX_PERMITS + 1, usize::MAX] {
        assert_panic_contains("MAX_PERMITS", || semaphore.add_permits(added_count));
        assert_eq!((semaphore.available_permits(), semaphore.is_closed()), (2, false));
    }
    let waiter = Task::enqueue(semaphore.acquire_many(3));
    assert_panic_contains("MAX_PERMITS", || semaphore.add_permits(usize::MAX));
    assert!(!waiter.is_woken());
    semaphore.add_permits(MAX_PERMITS);
    waiter.expect_output().unwrap().forget();
    assert_eq!(semaphore.available_permits(), MAX_PERMITS - 1);
}

#[test]
fn returning_permits_to_a_full_semaphore_panics_and_leaves_it_usable() {
    let semaphore = Semaphore::new(2);
    let permit = semaphore.try_acquire().unwrap();
    let waiter = Task::enqueue(semaphore.acquire_many(2));
    semaphore.add_permits(MAX_PERMITS);
    semaphore.add_permits(1);
    assert_panic_contains("MAX_PERMITS", || drop(permit));
    assert_panic_contains("MAX_PERMITS", || drop(waiter));
    assert_eq!(semaphore.forget_permits(usize::MAX), MAX_PERMITS);
    let waiter = Task::enqueue(semaphore.acquire());
    semaphore.add_permits(1);
    assert!(waiter.expect_output().is_ok());
}

#[test]
fn merging_permits_of_two_semaphores_panics_and_returns_both() {
    let semaphores = [(); 2].map(|()| Arc::new(Semaphore::new(1)));
    let [mut first, second] = semaphores.clone().map(|it| it.try_acquire_owned().unwrap());
    assert_panic_contains("different semaphore", || first.merge(second));
    assert_eq!(first.num_permits(), 1);
    drop(first);
    assert_eq!(semaphores.map(|semaphore| semaphore.available_permits()), [1, 1]);
}

/// With a 64-bit `usize`, no `u32` exceeds `MAX_PERMITS`.
#[test]
#[cfg(target_pointer_width = "32")]
fn requesting_or_merging_too_many_permits_panics() {
    let semaphore = Semaphore::new(MAX_PERMITS);
    assert_panic_contains("MAX_PERMITS", || semaphore.acquire_many(u32::MAX));
    assert_panic_contains("MAX_PERMITS", || semaphore.try_acquire_many(u32::MAX));
    assert_panic_contains("MAX_PERMITS", || semaphore.blocking_acquire_many(u32::MAX));
    let mut permit = semaphore.try_acquire_many(MAX_PERMITS as u32).unwrap();
    semaphore.add_permits(1);
    assert_panic_contains("MAX_PERMITS", || permit.merge(semaphore.try_acquire().unwrap()));
    assert_eq!((permit.num_permits(), semaphore.available_permits()), (MAX_PERMITS, 1));
    permit.forget();
}
