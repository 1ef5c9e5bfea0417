//! A thread that reports those who have waited too long. The waiters do not time
//! out to report themselves, since that would cost them their place in the queue.
//!
//! It measures a wait by how often it has seen it, and not by the clock, which runs on
//! while a debugger has stopped the process.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::string::String;
use std::time::Duration;
use std::vec::Vec;
use std::{format, thread};

use crossbeam_utils::CachePadded;

use super::checker;
use super::site::Site;
use super::threads::{self, State, Wait};
use crate::diagnostics::environment::print;
use crate::diagnostics::inner_lock::generation;
use crate::platform::clock::Stopwatch;

/// How often it looks within the time limit. A report is late by one look at most.
const LOOKS: u32 = 10;

/// If a sleep lasts this much too long, the process was probably stopped, and the look after it
/// is skipped. Repeated stops therefore cannot add up to a report. It is several timer ticks,
/// so that a coarse timer is not taken for a stop.
const OVERSLEPT: Duration = Duration::from_millis(100);

/// While this lives, the thread is waiting for the lock that it last asked for, or
/// for a part of the collection that it last entered.
pub(crate) struct Waiting(());

impl Waiting {
    pub(crate) fn begin() -> Self {
        let wait = |asked: Site| Wait { asked, generation: generation(), looks: 0 };
        threads::with_current(|state| state.wait = state.nest.pop().map(wait));
        let waiting = Self(());
        start();
        waiting
    }
}

impl Drop for Waiting {
    fn drop(&mut self) {
        threads::with_current(|state| state.wait.take().map(|wait| state.nest.push(wait.asked)));
    }
}

/// Starts the thread, once in each process. If none can be had, the next wait tries again. Miri
/// would report the thread as a leak, and finds deadlocks by itself.
fn start() {
    static STARTED_IN: CachePadded<AtomicU32> = CachePadded::new(AtomicU32::new(0));
    if !cfg!(miri)
        && STARTED_IN.load(Relaxed) != generation()
        && STARTED_IN.swap(generation(), Relaxed) != generation()
        && !spawn()
    {
        STARTED_IN.store(0, Relaxed);
    }
}

#[cfg(not(unix))]
fn spawn() -> bool {
    thread::Builder::new().name("lockwork-watch".into()).spawn(watch).is_ok()
}

/// The thread starts with every signal blocked, so that it takes none that is meant for the
/// program's own threads. `thread::spawn` would wait for the loader's lock.
#[cfg(unix)]
fn spawn() -> bool {
    use core::mem::MaybeUninit;
    use core::ptr;

    extern "C" fn run(_: *mut libc::c_void) -> *mut libc::c_void {
        // SAFETY: the name fits into 16 bytes.
        #[cfg(target_os = "linux")]
        unsafe {
            libc::prctl(libc::PR_SET_NAME, c"lockwork-watch".as_ptr())
        };
        watch();
        ptr::null_mut()
    }
    #[cfg(all(target_os = "linux", not(any(miri, loom))))]
    if !crate::platform::native::image::stays_loaded() {
        return false;
    }
    let (mut all, mut ours, mut thread) =
        (MaybeUninit::uninit(), MaybeUninit::uninit(), MaybeUninit::uninit());
    // SAFETY: each of the three is written before it is read.
    unsafe {
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), ours.as_mut_ptr());
        let is_started =
            libc::pthread_create(thread.as_mut_ptr(), ptr::null(), run, ptr::null_mut()) == 0;
        libc::pthread_sigmask(libc::SIG_SETMASK, ours.as_ptr(), ptr::null_mut());
        is_started
    }
}

fn watch() {
    // While a thread-local's destructor is pending, `dlclose` leaves the library mapped, and so
    // the code that this thread runs. On Linux, `image.rs` has seen to that already.
    std::thread_local!(static KEEPS_US_LOADED: String = const { String::new() });
    if !cfg!(target_os = "linux") {
        KEEPS_US_LOADED.with(|_| ());
    }
    let limit = checker::with(|checker| checker.stuck_after);
    let look = |state: &mut State| {
        let wait = state.wait.as_mut().filter(|it| it.generation == generation())?;
        wait.looks = wait.looks.saturating_add(1);
        (wait.looks == LOOKS + 1).then(|| wait.asked.clone())
    };
    loop {
        let asleep = Stopwatch::start();
        thread::sleep(limit / LOOKS);
        if asleep.elapsed() < limit / LOOKS + OVERSLEPT {
            for thread in threads::all() {
                if let Some(asked) = thread.state.with(look) {
                    report(&thread.name, &asked, limit);
                }
            }
        }
    }
}

fn report(waiter: &str, asked: &Site, waited: Duration) {
    let (mut holders, mut is_only_read) = (String::new(), true);
    for thread in threads::all() {
        let holds: Vec<Site> = thread.state.with(|state| {
            state.nest.held().iter().filter(|held| held.lock == asked.lock).cloned().collect()
        });
        for held in holds {
            is_only_read &= held.access.is_read();
            holders += &format!("\n  It is held by {}, which took it {held}", thread.name);
        }
    }
    if asked.access.is_read() && is_only_read && !holders.is_empty() {
        holders += "\n  A reader also waits for any writer that has asked before it.";
    }
    if holders.is_empty() {
        holders += "\n  It is changing hands just now.";
    }
    print(&format!(
        "stuck: {waiter} has waited {waited:.1?} for the lock that it asked for {asked}{holders}"
    ));
}
