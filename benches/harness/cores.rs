//! Putting threads on cores, and keeping cores busy.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use crossbeam_utils::CachePadded;

pub fn count() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}

/// Keeps this thread on one core until it is dropped. Only Linux pins.
pub struct Pin {
    #[cfg(target_os = "linux")]
    before: libc::cpu_set_t,
}

#[cfg(target_os = "linux")]
impl Pin {
    /// Counts round the cores that the process may use.
    pub fn to(index: usize) -> Self {
        // SAFETY: all zeros are an empty set, and each call is told the set's size.
        unsafe {
            let (mut before, mut one): (libc::cpu_set_t, libc::cpu_set_t) = std::mem::zeroed();
            libc::sched_getaffinity(0, size_of_val(&before), &mut before);
            let allowed = (0..libc::CPU_SETSIZE as usize).filter(|&n| libc::CPU_ISSET(n, &before));
            if let Some(core) = allowed.cycle().nth(index) {
                libc::CPU_SET(core, &mut one);
                libc::sched_setaffinity(0, size_of_val(&one), &one);
            }
            Self { before }
        }
    }
}

#[cfg(target_os = "linux")]
impl Drop for Pin {
    fn drop(&mut self) {
        // SAFETY: the call is told the set's size.
        unsafe { libc::sched_setaffinity(0, size_of_val(&self.before), &self.before) };
    }
}

#[cfg(not(target_os = "linux"))]
impl Pin {
    pub fn to(_index: usize) -> Self {
        Self {}
    }
}

/// Moves this thread to a core, and leaves it free to move on.
pub fn start_on(index: usize) {
    let _pin: Pin = Pin::to(index);
}

/// Computes until `is_over`. With pause instructions, a host might take the core away.
pub fn keep_busy(is_over: &AtomicBool) {
    let mut turns: u64 = 0;
    while !is_over.load(Relaxed) {
        turns = std::hint::black_box(turns + 1);
    }
}

/// Runs `f` beside so many threads that compute and take no lock. If `pinned`, each
/// stays on the core of its index.
pub fn beside_busy<R>(threads: usize, pinned: bool, f: impl FnOnce() -> R) -> std::io::Result<R> {
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }
    let is_over: &AtomicBool = &CachePadded::new(AtomicBool::new(false));
    thread::scope(|scope| {
        let _stop: Stop<'_> = Stop(is_over);
        for index in 0..threads {
            thread::Builder::new().spawn_scoped(scope, move || {
                // An unpinned thread still starts on that core.
                let pin = Pin::to(index);
                let _pin = pinned.then_some(pin);
                keep_busy(is_over);
            })?;
        }
        Ok(f())
    })
}
