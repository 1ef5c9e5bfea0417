//! Faults that the sanitizers must report, to show that they are live. Each is
//! undefined behaviour, so only `.ci/sanitizers` runs them.

#![cfg(not(loom))]

use std::sync::atomic::{AtomicBool, Ordering};

use lockwork::{Mutex, RawLock};

#[derive(Default)]
struct Careless(AtomicBool);

// SAFETY: none. Its release should be `Release`.
unsafe impl RawLock for Careless {
    const UNLOCKED: Self = Self(AtomicBool::new(false));
    type Token = ();

    fn lock(&self) {
        while self.try_lock().is_none() {
            std::thread::yield_now();
        }
    }
    fn try_lock(&self) -> Option<()> {
        (!self.0.swap(true, Ordering::Acquire)).then_some(())
    }
    unsafe fn unlock(&self, (): ()) {
        self.0.store(false, Ordering::Relaxed);
    }
    fn is_locked(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

#[test]
#[ignore = "undefined behaviour, for ThreadSanitizer"]
fn a_race() {
    // A word apart from the lock, whose accesses would crowd these out of the sanitizer's record.
    let count = Mutex::<Careless, u64>::new(0);
    let take_turns = |me| {
        while *count.lock() < 20 {
            let mut count = count.lock();
            *count += u64::from(*count % 2 == me);
            drop(count);
            std::thread::yield_now();
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(|| take_turns(0));
        take_turns(1);
    });
}

#[test]
#[ignore = "undefined behaviour, for AddressSanitizer"]
fn a_use_after_free() {
    let mutex = Box::into_raw(Box::new(lockwork::sync::Mutex::new(0)));
    // SAFETY: none. The mutex is freed while its guard lives.
    unsafe {
        let guard = (*mutex).lock();
        drop(Box::from_raw(mutex));
        drop(guard);
    }
}
