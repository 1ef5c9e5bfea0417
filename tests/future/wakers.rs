//! Wakers that change, panic, or use the lock that calls them.

use std::mem::ManuallyDrop;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::task::{RawWaker, RawWakerVTable, Waker};

use lockwork::future::{OnceCell, RwLock, Semaphore};
use support::{panic_of, unwind, yield_now};

use crate::any_lock::*;
use crate::task::{Task, WakeCounter, catch_injected_panic, expect_ready, poll_once};

#[derive(Clone, Copy, Debug, PartialEq)]
enum WakerCall {
    Clone,
    Wake,
    Drop,
}

/// A waker's data, which each function of its vtable calls.
type Hook<'a> = &'a (dyn Fn(WakerCall) + Sync);

/// Calls `f` with a waker that runs `hook`. `f` must drop every clone of that waker.
fn with_hooked_waker(hook: impl Fn(WakerCall) + Sync, f: impl FnOnce(&Waker)) {
    fn call_hook(data: *const (), call: WakerCall) {
        // SAFETY: `data` comes from an `Arc<Hook>` that outlives the waker.
        (unsafe { *data.cast::<Hook<'_>>() })(call);
    }
    fn consume_hook(data: *const (), call: WakerCall) {
        // SAFETY: only a clone is consumed, and it owns one reference count.
        (unsafe { Arc::from_raw(data.cast::<Hook<'_>>()) })(call);
    }
    static VTABLE: RawWakerVTable = RawWakerVTable::new(
        |data| {
            call_hook(data, WakerCall::Clone);
            // SAFETY: `data` comes from an `Arc<Hook>` that outlives the waker.
            unsafe { Arc::increment_strong_count(data.cast::<Hook<'_>>()) };
            RawWaker::new(data, &VTABLE)
        },
        |data| consume_hook(data, WakerCall::Wake),
        |data| call_hook(data, WakerCall::Wake),
        |data| consume_hook(data, WakerCall::Drop),
    );
    let data = Arc::into_raw(Arc::<Hook<'_>>::new(&hook));
    // SAFETY: `Hook` is `Send` and `Sync`. This waker is never consumed, so it needs no reference count.
    f(&ManuallyDrop::new(unsafe { Waker::new(data.cast(), &VTABLE) }));
    // SAFETY: this takes back the reference count from `into_raw`.
    let data = unsafe { Arc::from_raw(data) };
    assert_eq!(Arc::strong_count(&data), 1, "a clone of the waker has leaked");
}

fn panic_on_wake(call: WakerCall) {
    if call == WakerCall::Wake {
        unwind();
    }
}

/// Polls `task`, and drops it if it completes or panics.
fn poll_or_discard<T>(task: &mut Option<Task<'_, T>>, waker: &Waker) {
    let poll = |task: &mut Task<'_, T>| task.poll_with(waker).is_none();
    if catch_injected_panic(|| task.as_mut().is_some_and(poll)) != Some(true) {
        catch_injected_panic(|| *task = None);
    }
}

/// Makes the lock use `waker` at every stage of a wait: queueing, a repeated poll, a changed waker, a
/// cancellation, a wake-up and the acquisition. Two waiters with ordinary wakers must get through.
fn run_every_stage(lock: &AnyLock, conflict: Conflict, waker: &Waker) {
    let holder = lock.expect_guard(conflict.held);
    let [mut first, mut cancelled, mut last] =
        [(); 3].map(|()| Some(Task::new(lock.acquire(conflict.awaited))));
    for waker in [waker, waker, Waker::noop(), waker] {
        poll_or_discard(&mut first, waker);
    }
    poll_or_discard(&mut cancelled, waker);
    let mut others = Vec::from([(); 2].map(|()| lock.enqueue(conflict.awaited)));
    poll_or_discard(&mut last, waker);
    catch_injected_panic(|| drop(cancelled));
    catch_injected_panic(|| drop(holder));
    for _ in 0..8 {
        poll_or_discard(&mut first, waker);
        // A release by one of these may call `waker`, and so panic.
        others.retain_mut(|other| {
            catch_injected_panic(|| other.poll_if_woken().is_none()) == Some(true)
        });
        poll_or_discard(&mut last, waker);
    }
    assert!(first.is_none() && last.is_none() && others.is_empty(), "a waiter is stranded");
}

/// For each kind of call and each index, runs `action` in the call of that kind with that index.
fn inject_into_each_call(action: fn(&AnyLock, Conflict)) {
    for_each_conflict(ALL, |conflict| {
        for target_call in [WakerCall::Clone, WakerCall::Wake, WakerCall::Drop] {
            for target_index in 0.. {
                println!("{target_call:?} {target_index}");
                let lock = &AnyLock::new(conflict.lock_type);
                let call_count = AtomicUsize::new(0);
                let hook = |call| {
                    if call == target_call && call_count.fetch_add(1, SeqCst) == target_index {
                        action(lock, conflict);
                    }
                };
                with_hooked_waker(hook, |waker| run_every_stage(lock, conflict, waker));
                lock.assert_idle();
                if call_count.load(SeqCst) <= target_index {
                    assert!(target_index > 0, "no call of {target_call:?}");
                    break;
                }
            }
        }
    });
}

#[test]
fn any_call_of_a_waker_may_panic() {
    inject_into_each_call(|_, _| unwind());
}

#[test]
fn any_call_of_a_waker_may_use_the_same_lock() {
    inject_into_each_call(|lock, conflict| {
        drop(lock.try_acquire(conflict.held));
        drop(poll_once(lock.acquire(conflict.awaited)));
        drop(poll_once(lock.acquire(Request::Write)));
    });
}

#[test]
fn a_release_between_the_fast_path_and_queueing_is_not_missed() {
    for is_drop_panicking in [false, true] {
        for_each_lock(ALL, |lock, conflict| {
            let holder = Mutex::new(Some(lock.expect_guard(conflict.held)));
            // The future clones its waker after its fast path has failed, and before it queues.
            let hook = |call| match call {
                WakerCall::Clone => *holder.lock().unwrap() = None,
                WakerCall::Drop if is_drop_panicking => unwind(),
                _ => {}
            };
            with_hooked_waker(hook, |waker| {
                let poll = || Task::new(lock.acquire(conflict.awaited)).poll_with(waker).is_some();
                assert_eq!(catch_injected_panic(poll), (!is_drop_panicking).then_some(true));
            });
        });
    }
}

#[test]
fn only_the_latest_waker_is_woken() {
    for_each_lock(ALL, |lock, conflict| {
        let (holder, mut waiter) = enqueue_with_losses(lock, conflict, 0);
        let latest = Arc::new(WakeCounter::default());
        assert!(waiter.poll_with(&Arc::clone(&latest).into()).is_none());
        assert_eq!(Arc::strong_count(&waiter.wake_counter), 1);
        drop(holder);
        assert_eq!((waiter.wake_counter.count(), latest.count()), (0, 1));
        assert!(waiter.poll().is_some());
    });
}

#[test]
fn a_panic_in_wake_reaches_the_releaser_and_the_next_waiter_is_woken() {
    for_each_lock(&[BARGING, WAITING_WRITER], |lock, conflict| {
        with_hooked_waker(panic_on_wake, |waker| {
            let holder = lock.expect_guard(conflict.held);
            let [mut first, mut second, third] = [(); 3].map(|()| lock.enqueue(conflict.awaited));
            assert!(first.poll_with(waker).is_none() && second.poll_with(waker).is_none());
            assert_eq!(panic_of(|| drop(holder)), "planted");
            drop(third.expect_output());
        });
    });
}

#[test]
fn a_panic_in_wake_during_unwinding_does_not_abort() {
    for_each_lock(ALL, |lock, conflict| {
        with_hooked_waker(panic_on_wake, |waker| {
            let (holder, mut waiter) = enqueue_with_losses(lock, conflict, 0);
            assert!(waiter.poll_with(waker).is_none());
            let message = panic_of(|| {
                let _holder = holder;
                std::panic::resume_unwind(Box::new("the holder's panic"));
            });
            assert_eq!(message, "the holder's panic");
            assert!(waiter.poll().is_some());
        });
    });
}

/// Queues 40 futures, of which every other has a waker that panics. `wake_all` must wake the rest.
fn assert_batch_is_woken<F: Future>(new_future: impl Fn() -> F, wake_all: impl FnOnce()) {
    with_hooked_waker(panic_on_wake, |waker| {
        let mut waiters = Vec::from_iter((0..40).map(|_| Task::enqueue(new_future())));
        assert!(waiters.iter_mut().step_by(2).all(|waiter| waiter.poll_with(waker).is_none()));
        assert_eq!(panic_of(wake_all), "planted");
        assert!(waiters.iter().skip(1).step_by(2).all(Task::is_woken));
        assert!(waiters.iter_mut().all(|waiter| waiter.poll().is_some()));
    });
}

#[test]
fn a_panic_in_wake_does_not_stop_a_batch_of_wake_ups() {
    let semaphore = Semaphore::new(0);
    assert_batch_is_woken(|| semaphore.acquire(), || semaphore.add_permits(40));
    assert_eq!(semaphore.forget_permits(100), 40);
    assert_batch_is_woken(|| semaphore.acquire(), || semaphore.close());

    let lock = RwLock::new(());
    let writer = expect_ready(lock.write());
    assert_batch_is_woken(|| lock.read(), || drop(writer.downgrade()));
    assert!(lock.try_write().is_ok());

    let cell = OnceCell::new();
    let mut initializer = Task::new(cell.get_or_init(async || yield_now().await));
    assert!(initializer.poll().is_none());
    assert_batch_is_woken(|| cell.get_or_init(async || unreachable!()), || _ = initializer.poll());
    assert!(cell.initialized());
}
