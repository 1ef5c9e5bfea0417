//! The async locks: nodes in futures, mapped guards, reads through slots and inflated keys.

use std::mem::ManuallyDrop;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, RawWaker, RawWakerVTable, Waker};
use std::thread;

use futures::executor::block_on;
use lockwork::future::*;
use support::{enable_slot_reads, on_another_thread, on_threads, unwind};

use crate::{is_unwinding_call, sleep_millis};

fn poll_once<F: Future>(future: Pin<&mut F>) -> Option<F::Output> {
    match future.poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => Some(output),
        Poll::Pending => None,
    }
}

fn enqueue<F: Future>(future: F) -> Pin<Box<F>> {
    let mut future = Box::pin(future);
    assert!(poll_once(future.as_mut()).is_none());
    future
}

/// Polls and cancels queued futures while another thread drops `holder`, and so wakes them.
fn race_with_release<F: Future>(holder: impl Send, acquire: impl Fn() -> F) {
    let [mut first, second, mut third, fourth] = [(); 4].map(|()| enqueue(acquire()));
    thread::scope(|scope| {
        scope.spawn(|| drop(holder));
        drop(second);
        drop(poll_once(first.as_mut()));
        thread::yield_now();
        drop((first, fourth));
        while poll_once(third.as_mut()).is_none() {
            thread::yield_now();
        }
    });
    assert!(poll_once(pin!(acquire())).is_some());
}

#[test]
fn queued_nodes_are_polled_and_cancelled_during_a_release() {
    let mutex = Mutex::new(());
    race_with_release(mutex.blocking_lock(), || mutex.lock());
    let mutex = Arc::new(FairMutex::new(()));
    race_with_release(mutex.blocking_lock(), || mutex.clone().lock_owned());
    let lock = RwLock::new(());
    race_with_release(lock.blocking_write(), || lock.read());
    race_with_release(lock.blocking_read(), || lock.write());
    race_with_release(lock.try_upgradable_read(), || lock.upgradable_read());
    let semaphore = Semaphore::new(3);
    race_with_release(semaphore.try_acquire_many(2), || semaphore.acquire_many(2));
    let mutex = KeyedMutex::new();
    race_with_release(mutex.blocking_lock(Box::new(1)), || mutex.lock(Box::new(1)));
    assert!(mutex.is_empty());
}

#[test]
fn waiters_that_have_lost_are_inserted_at_and_after_the_head() {
    let mutex = Mutex::new(Vec::new());
    let mut holder = mutex.blocking_lock();
    let [mut first, mut second] = [(); 2].map(|()| enqueue(mutex.lock()));
    drop(holder);
    holder = mutex.blocking_lock();
    assert!(poll_once(first.as_mut()).is_none());
    // The release wakes `first`, and that after the next contended hold wakes `second`.
    drop(holder);
    holder = mutex.blocking_lock();
    let mut third = enqueue(mutex.lock());
    drop(holder);
    holder = mutex.blocking_lock();
    assert!(poll_once(first.as_mut()).is_none() && poll_once(second.as_mut()).is_none());
    drop(holder);
    for (index, waiter) in [&mut first, &mut second, &mut third].into_iter().enumerate() {
        poll_once(waiter.as_mut()).unwrap().push(index);
    }
    assert_eq!(*mutex.blocking_lock(), [0, 1, 2]);
}

#[test]
fn tasks_and_blocked_threads_share_each_lock() {
    let mutex = Arc::new(Mutex::new(Box::new(0)));
    let fair_mutex = FairMutex::new(Box::new(0));
    let lock = Arc::new(RwLock::new(Box::new(0)));
    let increment = |value: &mut Box<u32>| {
        thread::yield_now();
        **value += 1;
    };
    on_threads(3, |_| {
        increment(&mut mutex.clone().blocking_lock_owned());
        increment(&mut block_on(mutex.clone().lock_owned()));
        increment(&mut fair_mutex.blocking_lock());
        increment(&mut block_on(fair_mutex.lock()));
        increment(&mut lock.clone().blocking_write_owned());
        assert!(**lock.clone().blocking_read_owned() >= 1);
        increment(&mut block_on(async { lock.upgradable_read().await.upgrade().await }));
        assert!(**block_on(lock.clone().read_owned()) >= 2);
    });
    assert_eq!(**mutex.try_lock_owned().unwrap(), 6);
    assert_eq!((*fair_mutex.into_inner(), **lock.try_read_owned().unwrap()), (6, 6));
}

#[test]
fn mapped_mutex_guards_write_their_parts() {
    let mutex = Arc::new(Mutex::new((0, vec![1, 2])));
    let guard = MutexGuard::try_map(mutex.blocking_lock(), |_| None::<&mut u8>).unwrap_err();
    let guard = MutexGuard::map(guard, |pair| &mut pair.1[..]);
    let mut guard = MappedMutexGuard::try_map(guard, |items| items.first_mut()).unwrap();
    on_another_thread(move || *guard += 10);
    // This guard owns the last reference, so its drop frees the mutex.
    let guard = OwnedMutexGuard::map(mutex.try_lock_owned().unwrap(), |pair| &mut pair.1);
    let mut guard = OwnedMappedMutexGuard::map(guard, |items| &mut items[..]);
    guard.reverse();
    assert_eq!(*guard, [2, 11]);
    drop(guard);
}

#[test]
fn mapped_and_downgraded_rw_lock_guards_reach_their_parts() {
    let lock = Arc::new(RwLock::new((0, vec![1, 2])));
    let guard = RwLockWriteGuard::map(block_on(lock.write()), |pair| &mut pair.1);
    *RwLockMappedWriteGuard::map(guard, |items| &mut items[0]) += 10;
    let guard = OwnedRwLockWriteGuard::into_mapped(block_on(lock.clone().write_owned()));
    *OwnedRwLockMappedWriteGuard::map(guard, |pair| &mut pair.0) += 1;

    let mut guard = lock.try_upgradable_read().unwrap().try_upgrade().unwrap();
    guard.0 += 1;
    let guard = RwLockWriteGuard::downgrade_map(guard, |pair| &pair.0);
    let other = RwLockReadGuard::map(lock.try_read().unwrap(), |pair| &pair.1[..]);
    assert_eq!((*guard, other[0], lock.try_upgradable_read().unwrap().0), (2, 11, 2));
    drop((guard, other));

    // This guard owns the last reference, so its drop frees the lock.
    let mut guard = lock.try_write_owned().unwrap();
    guard.0 += 1;
    let guard = OwnedRwLockReadGuard::map(guard.downgrade(), |pair| &pair.0);
    assert_eq!(*guard, 3);
    drop(guard);
}

#[test]
fn a_writer_and_an_upgrade_are_woken_by_a_slot_released_on_another_thread() {
    for is_upgrade in [false, true] {
        let lock = RwLock::new(Box::new(0));
        enable_slot_reads(|| lock.blocking_read());
        let reader = lock.blocking_read();
        assert!(lock.try_write().is_err());
        thread::scope(|scope| {
            scope.spawn(move || {
                sleep_millis(10);
                assert_eq!(**reader, 0);
            });
            **match is_upgrade {
                false => lock.blocking_write(),
                true => block_on(lock.try_upgradable_read().unwrap().upgrade()),
            } = 1;
        });
        assert_eq!(*lock.into_inner(), 1);
    }
}

/// Before the fix for rust-lang/miri#5104, Miri lets the `SeqCst` load in `lock_shared_slow` miss an
/// earlier `SeqCst` update, which C++20 forbids. A few seeds in a hundred then report a data race here.
/// With such a Miri, pass `-Zmiri-disable-weak-memory-emulation`.
#[test]
fn slot_readers_race_with_a_writer() {
    let lock = RwLock::new(Box::new([0; 2]));
    enable_slot_reads(|| lock.blocking_read());
    on_threads(3, |thread_index| {
        for round in 0..6 {
            if thread_index == 0 && round % 3 == 1 {
                **lock.blocking_write() = [round; 2];
            } else {
                let guard = lock.blocking_read();
                let first = guard[0];
                thread::yield_now();
                assert_eq!(guard[1], first);
            }
        }
    });
    assert_eq!(*lock.into_inner(), [4; 2]);
}

#[test]
fn racing_initializers_publish_one_value() {
    let cell = OnceCell::new();
    on_threads(3, |thread_index| {
        if thread_index == 0 {
            _ = block_on(cell.get_or_try_init(async || Err(())));
            _ = cell.set(Box::new(0));
        }
        let value = block_on(cell.get_or_init(async || Box::new(thread_index)));
        assert_eq!(Some(value), cell.get());
    });
    assert!(cell.into_inner().is_some_and(|value| *value < 3));
}

#[test]
fn an_inflated_key_orders_its_holders() {
    struct Count(std::cell::UnsafeCell<u32>);
    // SAFETY: only the holder of the key accesses it.
    unsafe impl Sync for Count {}

    let mutex = Arc::new(KeyedMutex::new());
    let count = &Count(0.into());
    on_threads(3, |_| {
        for _ in 0..3 {
            let _guard = block_on(mutex.clone().lock_owned(Box::new(0)));
            thread::yield_now();
            // SAFETY: `_guard` holds the key.
            unsafe { *{ count }.0.get() += 1 };
        }
    });
    // SAFETY: the threads have ended.
    assert_eq!((unsafe { *count.0.get() }, mutex.len()), (9, 0));
}

/// Polls `future` with a waker whose clone drops `holder`, and whose drop panics. So the future acquires
/// the lock on its slow path, and must release it as it unwinds.
fn panic_after_acquisition(holder: impl Send, future: impl Future) {
    type OnClone<'a> = &'a (dyn Fn() + Sync);
    static VTABLE: RawWakerVTable = RawWakerVTable::new(
        |data| {
            // SAFETY: `data` points to `on_clone`, which outlives the waker.
            (unsafe { *data.cast::<OnClone<'_>>() })();
            RawWaker::new(data, &VTABLE)
        },
        |_| unreachable!(),
        |_| unreachable!(),
        |_| unwind(),
    );
    let holder = std::sync::Mutex::new(Some(holder));
    let on_clone: OnClone<'_> = &|| *holder.lock().unwrap() = None;
    // SAFETY: `on_clone` is `Sync`, and the waker owns nothing.
    let waker = ManuallyDrop::new(unsafe { Waker::new((&raw const on_clone).cast(), &VTABLE) });
    assert!(is_unwinding_call(|| pin!(future).poll(&mut Context::from_waker(&waker))));
}

#[test]
fn a_future_that_panics_after_its_acquisition_releases_the_lock() {
    let mutex = Mutex::new(());
    panic_after_acquisition(mutex.blocking_lock(), mutex.lock());
    let semaphore = Semaphore::new(2);
    panic_after_acquisition(semaphore.try_acquire(), semaphore.acquire_many(2));
    let lock = RwLock::new(());
    panic_after_acquisition(lock.try_write().unwrap(), lock.read());
    panic_after_acquisition(lock.try_write().unwrap(), lock.write());
    panic_after_acquisition(lock.try_write().unwrap(), lock.upgradable_read());
    panic_after_acquisition(
        lock.try_read().unwrap(),
        lock.try_upgradable_read().unwrap().upgrade(),
    );
    assert!(mutex.try_lock().is_ok() && lock.try_write().is_ok());
    assert_eq!(semaphore.available_permits(), 2);
}
