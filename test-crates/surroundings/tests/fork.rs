//! The child of a `fork`.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;
use std::time::Duration;

use lockwork::sleep::PiLock;
use lockwork::sync::{Condvar, FairMutex, FairMutexGuard, Mutex, RwLock};
use surroundings::process::in_fork;
use surroundings::threads::spawn_until_asleep;
use surroundings::workload::Workload;

#[test]
fn new_locks_and_idle_ones_work_though_many_threads_were_asleep() {
    let old = Workload::new(4);
    old.enable_slots();
    let locks =
        [(); 32].map(|_| (Mutex::new(()), RwLock::new(()), Mutex::new(false), Condvar::new()));
    Workload::new(4).run();
    thread::scope(|scope| {
        let _held: Vec<_> = locks.iter().map(|it| (it.0.lock(), it.1.write())).collect();
        for (mutex, rw_lock, is_over, changed) in &locks {
            spawn_until_asleep(scope, || drop(mutex.lock()));
            spawn_until_asleep(scope, || drop(rw_lock.read()));
            spawn_until_asleep(scope, || changed.wait_while(&mut is_over.lock(), |it| !*it));
        }
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            in_fork(|| {
                sleep_on_new_locks();
                Workload::new(4).run();
                old.run();
            });
        }));
        for (_, _, is_over, changed) in &locks {
            *is_over.lock() = true;
            changed.notify_all();
        }
        outcome.unwrap();
    });
}

/// Uses so many locks that every part of the table of sleepers is searched. The threads
/// get the stacks of those that were asleep in the parent, and overwrite them.
fn sleep_on_new_locks() {
    let locks: Vec<Mutex<()>> = (0..2000).map(|_| Mutex::new(())).collect();
    let _held: Vec<_> = locks.iter().map(Mutex::lock).collect();
    thread::scope(|scope| {
        for share in locks.chunks(20) {
            scope.spawn(move || {
                std::hint::black_box([0xAA_u8; 1 << 16]);
                let timeout = Duration::from_millis(1);
                assert!(share.iter().all(|lock| lock.try_lock_for(timeout).is_none()));
            });
        }
    });
}

/// A program locks before a fork and unlocks after it, so that the child finds its data whole.
#[test]
fn a_programs_own_handlers_can_hold_a_lock_across_the_fork() {
    static LOCK: FairMutex<()> = FairMutex::new(());
    thread_local!(static HELD: RefCell<Option<FairMutexGuard<'static, ()>>> = RefCell::default());
    extern "C" fn unlock() {
        drop(HELD.take());
    }

    // In a process of its own, since a handler cannot be removed.
    in_fork(|| {
        // SAFETY: the function is safe to call, and is never unloaded.
        unsafe { libc::pthread_atfork(None, Some(unlock), Some(unlock)) };
        HELD.set(Some(LOCK.lock()));
        thread::scope(|scope| {
            spawn_until_asleep(scope, || drop(LOCK.lock()));
            in_fork(|| assert!(LOCK.try_lock().is_some(), "it went to a thread that is gone"));
        });
    });
}

#[test]
fn a_cycle_of_pi_locks_is_reported_though_the_parent_had_a_timed_wait() {
    let [parents, first, second]: [lockwork::Mutex<PiLock, ()>; 3] = Default::default();
    thread::scope(|scope| {
        let _held = parents.lock();
        spawn_until_asleep(scope, || drop(parents.try_lock_for(Duration::from_secs(100))));
        in_fork(|| {
            thread::scope(|scope| {
                let held = first.lock();
                spawn_until_asleep(scope, || drop((second.lock(), first.lock())));
                let panic = catch_unwind(AssertUnwindSafe(|| second.lock()));
                assert!(panic.unwrap_err().downcast_ref::<&str>().unwrap().contains("deadlock"));
                drop(held);
            });
        });
    });
}
