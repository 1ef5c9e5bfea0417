//! The lock around all of the diagnostics' own state. The library's locks will not do:
//! they call the diagnostics, and in loom mode they are a part of the user's model.
//!
//! Nobody parks on it, so its release is a plain store. And it survives `fork`: a child
//! that finds it held by one of the parent's threads takes it over, with a default value.

use core::cell::UnsafeCell;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use crossbeam_utils::CachePadded;

/// A waiter tries this many times in a row, which outlasts most holds, and then sleeps
/// between tries, so that a holder of any priority gets a CPU.
const SPINS: u32 = 100;

/// The sleeps double in length, or hundreds of waiters would use up the holder's CPU.
const FIRST_SLEEP: Duration = Duration::from_micros(20);
const LONGEST_SLEEP: Duration = Duration::from_millis(20);

const FREE: u32 = 0;

#[derive(Default)]
pub(super) struct InnerLock<T> {
    /// `FREE`, or the [`generation`] of the process whose thread holds the lock.
    state: AtomicU32,
    value: UnsafeCell<T>,
}

// SAFETY: it lends `T` to one thread at a time.
unsafe impl<T: Send> Sync for InnerLock<T> {}

impl<T: Default> InnerLock<T> {
    pub(super) const fn new(value: T) -> Self {
        Self { state: AtomicU32::new(FREE), value: UnsafeCell::new(value) }
    }

    #[inline(always)]
    pub(super) fn with<R>(&self, f: impl FnOnce(&mut T) -> R) -> R {
        // Acquire pairs with the Release in `Unlock`.
        let previous = self.state.swap(generation(), Acquire);
        if previous != FREE {
            self.lock_contended(previous);
        }
        let _unlock = Unlock(&self.state);
        // SAFETY: we hold the lock, and the loan ends before we release it.
        f(unsafe { &mut *self.value.get() })
    }

    #[cold]
    fn lock_contended(&self, mut previous: u32) {
        let _errno = crate::platform::errno::keep();
        let (mut tries, mut sleep) = (0_u32, FIRST_SLEEP);
        while previous == generation() {
            tries = tries.saturating_add(1);
            if tries < SPINS {
                core::hint::spin_loop()
            } else {
                std::thread::sleep(sleep);
                sleep = LONGEST_SLEEP.min(2 * sleep);
            }
            // Acquire pairs with the Release in `Unlock`.
            previous = self.state.swap(generation(), Acquire);
        }
        if previous != FREE {
            // SAFETY: the holder does not exist in this process, and only our swap saw its
            // generation. It may have left the value half changed, so that is not dropped.
            unsafe { self.value.get().write(T::default()) }
        }
    }
}

struct Unlock<'a>(&'a AtomicU32);

impl Drop for Unlock<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        // Release pairs with the Acquire of the next thread to lock.
        self.0.store(FREE, Release);
    }
}

/// It changes only just after a `fork`, while the child has one thread, so `Relaxed` will do.
static GENERATION: CachePadded<AtomicU32> = CachePadded::new(AtomicU32::new(1));

/// 1 in the process that loaded the library, and higher in the child of each `fork`.
#[inline(always)]
pub(super) fn generation() -> u32 {
    GENERATION.load(Relaxed)
}

crate::platform::unless_loom! {
    crate::platform::process::on_fork!(count_fork);

    extern "C" fn count_fork() {
        GENERATION.fetch_add(1, Relaxed);
    }
}

#[cfg(all(test, not(loom)))]
#[test]
fn it_admits_one_thread_at_a_time() {
    let count = InnerLock::new(0);
    let add = |count: &mut u32| *count = (*count, std::thread::yield_now()).0 + 1;
    std::thread::scope(|scope| {
        (0..3).for_each(|_| _ = scope.spawn(|| (0..100).for_each(|_| count.with(add))));
    });
    assert_eq!(count.with(|count| *count), 300);
}

#[cfg(all(test, not(loom), target_os = "linux"))]
#[test]
fn a_long_wait_takes_few_sleeps() {
    let sleeps = || {
        // SAFETY: all zeros are a valid record, which the call only writes.
        let mut usage: libc::rusage = unsafe { core::mem::zeroed() };
        // SAFETY: likewise.
        unsafe { libc::getrusage(libc::RUSAGE_THREAD, &mut usage) };
        usage.ru_nvcsw as u128
    };
    let lock = InnerLock::new(());
    std::thread::scope(|scope| {
        lock.with(|()| {
            scope.spawn(|| {
                let (start, before) = (std::time::Instant::now(), sleeps());
                lock.with(|()| ());
                assert!(sleeps() - before <= 30 + start.elapsed().as_millis() / 10);
            });
            std::thread::sleep(Duration::from_millis(100));
        });
    });
}
