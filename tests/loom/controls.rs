//! Broken locks that loom must catch, to show that the models can fail.

use std::collections::VecDeque;
use std::sync::Arc;

use lockwork::__model::atomic::Ordering::{Acquire, Relaxed, Release};
use lockwork::__model::atomic::{AtomicBool, AtomicU32};
use lockwork::__model::park::{self, Address};
use lockwork::__model::wait;
use lockwork::spin::TtasLock;
use lockwork::{Mutex, RawLock};

use crate::explore::{Search, spawn};
use crate::locks::two_threads;

/// Loads, tests and then stores, so two threads can both see it free.
#[derive(Default)]
struct FlagLock(AtomicBool);

// SAFETY: none; this is the fault. Loom stops the model at the second holder.
unsafe impl RawLock for FlagLock {
    type Token = ();

    fn lock(&self) {
        while self.try_lock().is_none() {
            wait::pause();
        }
    }
    fn try_lock(&self) -> Option<()> {
        (!self.0.load(Acquire)).then(|| self.0.store(true, Relaxed))
    }
    unsafe fn unlock(&self, (): ()) {
        self.0.store(false, Release);
    }
    fn is_locked(&self) -> bool {
        self.0.load(Relaxed)
    }
}

#[test]
#[should_panic(expected = "UnsafeCell")]
fn a_flag_without_an_atomic_swap_admits_two_holders() {
    two_threads::<FlagLock>(Search::default());
}

/// A queue lock. Without `SETPARK`, a waiter that has joined the queue sleeps
/// even if its wake-up has come and gone.
#[derive(Default)]
struct NaiveQueueLock<const SETPARK: bool>(Mutex<TtasLock, Line>);

#[derive(Default)]
struct Line {
    held: bool,
    waiters: VecDeque<Arc<AtomicU32>>,
}

// SAFETY: `held` admits one holder, which passes it to one waiter.
unsafe impl<const SETPARK: bool> RawLock for NaiveQueueLock<SETPARK> {
    type Token = ();

    fn lock(&self) {
        let mut line = self.0.lock();
        if std::mem::replace(&mut line.held, true) {
            let granted = Arc::<AtomicU32>::default();
            line.waiters.push_back(granted.clone());
            drop(line);
            park::park(&granted, if SETPARK { 0 } else { granted.load(Relaxed) }, None, None);
            granted.load(Acquire);
        }
    }
    fn try_lock(&self) -> Option<()> {
        (!std::mem::replace(&mut self.0.lock().held, true)).then_some(())
    }
    unsafe fn unlock(&self, (): ()) {
        let mut line = self.0.lock();
        match line.waiters.pop_front() {
            None => line.held = false,
            Some(granted) => {
                drop(line);
                granted.store(1, Release);
                park::unpark(Address::of(&granted));
            }
        }
    }
    fn is_locked(&self) -> bool {
        self.0.lock().held
    }
}

#[test]
#[should_panic(expected = "deadlock")]
fn a_queue_lock_without_setpark_loses_a_wake_up() {
    two_threads::<NaiveQueueLock<false>>(Search::default());
}

#[test]
fn the_same_queue_lock_with_setpark_passes() {
    two_threads::<NaiveQueueLock<true>>(Search::default());
}

/// Loom by itself skips the schedule in which the other thread goes first.
#[test]
#[should_panic = "seen locked"]
fn a_test_before_a_write_hides_no_schedule() {
    loom::model(|| {
        let mutex = Arc::new(lockwork::Mutex::<lockwork::spin::TtasLock, ()>::default());
        let other = spawn(&mutex, |mutex| _ = mutex.try_lock().map(lockwork::MutexGuard::leak));
        assert!(!mutex.is_locked(), "seen locked");
        other.join();
    });
}
