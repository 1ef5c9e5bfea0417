//! Which waits yield the CPU, and how often.

// The diagnostics' own waits are not the subject.
#![cfg(all(target_os = "linux", not(any(loom, feature = "deadlock-check", feature = "profile"))))]

use std::cell::Cell;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use lockwork::sync::{FairMutex, HashMap, Mutex, RwHashMap, RwLock};
use support::{AssertIdle, FOREVER, alone, on_threads, watched};

thread_local! {
    static YIELD_COUNT: Cell<u32> = const { Cell::new(0) };
    /// How long this thread's yields take. They spin, so that the thread never appears to sleep.
    static YIELD_DURATION: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// Replaces the C library's function in this program.
#[unsafe(no_mangle)]
extern "C" fn sched_yield() -> i32 {
    YIELD_COUNT.set(YIELD_COUNT.get() + 1);
    let start = Instant::now();
    while start.elapsed() < YIELD_DURATION.get() {}
    0
}

/// Calls `operation` on two threads until one of them has yielded, or `timeout` has passed. Returns
/// whether one has. Each thread is pinned to its own core. On a loaded machine the scheduler may
/// otherwise keep both on one core, where they contend only once in a time slice.
fn contend_until_yield(timeout: Duration, operation: impl Fn() + Sync) -> bool {
    let (total_yields, start) = (AtomicU32::new(0), Instant::now());
    let cores = core_affinity::get_core_ids().unwrap();
    on_threads(2, |index| {
        assert!(core_affinity::set_for_current(cores[index % cores.len()]));
        while total_yields.load(Relaxed) == 0 && start.elapsed() < timeout {
            (0..100).take_while(|_| YIELD_COUNT.get() == 0).for_each(|_| operation());
            total_yields.fetch_add(YIELD_COUNT.take(), Relaxed);
        }
    });
    total_yields.into_inner() > 0
}

/// Runs `test` in its own process, because a slow yield disables yielding for a whole process.
fn run_on_two_cores(test: impl FnOnce()) {
    if thread::available_parallelism().is_ok_and(|count| count.get() > 1) {
        alone(|| watched(test));
    } else {
        support::announce("skipped: threads keep contending only on two cores");
    }
}

#[test]
fn a_thread_that_keeps_contending_yields() {
    run_on_two_cores(|| {
        let (mutex, fair, lock) = (Mutex::new(()), FairMutex::new(()), RwLock::new(()));
        let (map, rw_map) = (HashMap::from([(1, 1)]), RwHashMap::from([(1, 1)]));
        let operations: [&(dyn Fn() + Sync); 5] = [
            &|| drop(mutex.lock()),
            &|| drop(fair.lock()),
            &|| drop(lock.write()),
            &|| _ = map.update(&1, |_| ()),
            &|| _ = rw_map.update(&1, |_| ()),
        ];
        for (index, operation) in operations.into_iter().enumerate() {
            assert!(contend_until_yield(FOREVER / 8, operation), "operation {index} never yields");
        }
    });
}

/// Each wait is contended, and comes long after the previous one.
#[test]
fn a_mostly_idle_thread_never_yields() {
    fn count_yields<Guard>(hold: impl Fn() -> Guard + Sync, wait: impl Fn() + Sync) -> u32 {
        let (sender, receiver) = std::sync::mpsc::sync_channel(0);
        let hold_until_contended = || {
            let _guard = hold();
            sender.send(()).unwrap();
            thread::sleep(Duration::from_millis(2));
        };
        let yields_before = YIELD_COUNT.get();
        for _ in 0..10 {
            thread::scope(|scope| {
                scope.spawn(hold_until_contended);
                // The channel may yield by itself.
                let yield_count = YIELD_COUNT.get();
                receiver.recv().unwrap();
                YIELD_COUNT.set(yield_count);
                wait();
                thread::sleep(Duration::from_millis(1));
            });
        }
        YIELD_COUNT.get() - yields_before
    }
    alone(|| {
        let (mutex, fair, lock) = (Mutex::new(()), FairMutex::new(()), RwLock::new(()));
        assert_eq!(count_yields(|| mutex.lock(), || drop(mutex.lock())), 0);
        assert_eq!(count_yields(|| fair.lock(), || drop(fair.lock())), 0);
        assert_eq!(count_yields(|| lock.write(), || drop(lock.read())), 0);
        assert_eq!(count_yields(|| lock.read(), || drop(lock.write())), 0);
    });
}

#[test]
fn tries_and_timed_calls_never_yield() {
    alone(|| {
        let (mutex, fair, lock) = (Mutex::new(()), FairMutex::new(()), RwLock::new(()));
        let operations: [&(dyn Fn() + Sync); 3] = [
            &|| drop(mutex.try_lock().or_else(|| mutex.try_lock_for(FOREVER))),
            &|| drop(fair.try_lock().or_else(|| fair.try_lock_for(FOREVER))),
            &|| drop(lock.try_write().or_else(|| lock.try_write_for(FOREVER))),
        ];
        for operation in operations {
            assert!(!contend_until_yield(Duration::from_millis(50), operation));
        }
    });
}

/// A sharer mask sends a writer to the slow path, though nobody holds the lock.
#[test]
fn a_write_to_a_free_lock_never_yields() {
    alone(|| {
        let locks = [(); 200].map(|()| RwLock::new(()));
        locks.iter().for_each(|lock| support::enable_slot_reads(|| drop(lock.read())));
        YIELD_COUNT.set(0);
        locks.iter().for_each(|lock| drop(lock.write()));
        assert_eq!(YIELD_COUNT.get(), 0);
    });
}

#[test]
fn a_thread_yields_at_most_once_in_20_microseconds() {
    let mutex = Mutex::new(0);
    on_threads(2, |_| {
        let start = Instant::now();
        (0..300_000).for_each(|_| *mutex.lock() += 1);
        assert!(u128::from(YIELD_COUNT.get()) <= 1 + start.elapsed().as_micros() / 20);
    });
    mutex.assert_idle();
}

#[test]
fn a_slow_yield_disables_yielding_for_a_while() {
    run_on_two_cores(|| {
        let mutex = Mutex::new(());
        let lock_with_slow_yields = || {
            YIELD_DURATION.set(Duration::from_millis(150));
            drop(mutex.lock());
        };
        let start = Instant::now();
        assert!(contend_until_yield(FOREVER / 8, lock_with_slow_yields));
        let has_yielded = contend_until_yield(Duration::from_millis(100), || drop(mutex.lock()));
        assert!(!has_yielded || start.elapsed() > Duration::from_millis(600));
        assert!(contend_until_yield(FOREVER / 8, || drop(mutex.lock())));
    });
}
