//! A futex for systems other than Linux, made of `std`'s mutexes and condvars. So it works
//! wherever those do, and needs no clock.

use core::cell::UnsafeCell;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::atomic::AtomicU32;
use super::atomic::Ordering::Relaxed;
use super::process::on_fork;
use super::side_table::index_of;

/// Threads that share a monitor wake each other for nothing, so there are a thousand.
const MONITOR_BITS: u32 = if cfg!(miri) { 4 } else { 10 };

type Monitor = (Mutex<()>, Condvar);

struct Monitors(UnsafeCell<[Monitor; 1 << MONITOR_BITS]>);

// SAFETY: only the child of a `fork` writes the cell, while it has one thread.
unsafe impl Sync for Monitors {}

static MONITORS: Monitors =
    Monitors(UnsafeCell::new([const { (Mutex::new(()), Condvar::new()) }; _]));

/// Sleeps if `word` holds `expected`, and returns whether it slept for the whole `timeout`.
/// It may return early for no reason.
pub(super) fn wait(word: &AtomicU32, expected: u32, timeout: Option<Duration>) -> bool {
    let (guard, changed) = lock_monitor(word.as_ptr());
    match timeout {
        _ if word.load(Relaxed) != expected => false,
        Some(timeout) => changed.wait_timeout(guard, timeout).is_ok_and(|(_, it)| it.timed_out()),
        None => {
            drop(changed.wait(guard));
            false
        }
    }
}

/// Wakes the thread that sleeps on `word`, which may be gone.
pub(super) fn wake(word: *const u32) {
    // Passing through the mutex makes a sleeper either see the change or be on the condvar.
    let (guard, changed) = lock_monitor(word);
    drop(guard);
    changed.notify_all();
}

fn lock_monitor(word: *const u32) -> (MutexGuard<'static, ()>, &'static Condvar) {
    // SAFETY: the cell is written only while no thread uses a monitor.
    let (mutex, changed) = unsafe { &(*MONITORS.0.get())[index_of(word.addr(), MONITOR_BITS)] };
    (mutex.lock().unwrap_or_else(PoisonError::into_inner), changed)
}

on_fork!(renew_after_fork);

/// In the child of a `fork`, threads that are gone may hold a mutex or wait on a condvar.
unsafe extern "C" fn renew_after_fork() {
    for index in 0..1 << MONITOR_BITS {
        // SAFETY: the one thread that is left has called `fork`, so it uses no monitor.
        unsafe { MONITORS.0.get().cast::<Monitor>().add(index).write(Monitor::default()) };
    }
}
