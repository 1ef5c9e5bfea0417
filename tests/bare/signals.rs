//! `MaskedMutex`, shared with a signal handler.

use std::{mem, ptr};

use lockwork::bare::{Mask, MaskedMutex};
use lockwork::spin::TtasLock;

use support::{on_threads, scaled, watched};

struct Signals;

impl Mask for Signals {
    fn masked<R>(f: impl FnOnce() -> R) -> R {
        // SAFETY: zeros are a valid set, and each call gets valid sets.
        let _restore = unsafe {
            let (mut all, mut before) = mem::zeroed();
            libc::sigfillset(&mut all);
            libc::pthread_sigmask(libc::SIG_BLOCK, &all, &mut before);
            Restore(before)
        };
        f()
    }
}

struct Restore(libc::sigset_t);

impl Drop for Restore {
    fn drop(&mut self) {
        // SAFETY: the set is valid.
        unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, ptr::null_mut()) };
    }
}

/// What the threads have counted, and what the handler has.
static COUNTS: MaskedMutex<Signals, TtasLock, [usize; 2]> = MaskedMutex::new([0; 2]);

extern "C" fn on_signal(_: libc::c_int) {
    COUNTS.with(|counts| counts[1] += 1);
}

#[test]
fn a_signal_raised_under_the_lock_is_handled_after_it() {
    // SAFETY: the handler only masks and spins.
    unsafe { libc::signal(libc::SIGUSR1, on_signal as *const () as libc::sighandler_t) };
    let raise_inside = |counts: &mut [usize; 2]| {
        // SAFETY: it has a handler.
        assert_eq!(unsafe { libc::raise(libc::SIGUSR1) }, 0);
        counts[0] += 1;
    };
    let each = scaled(500);
    watched(|| on_threads(4, |_| (0..each).for_each(|_| COUNTS.with(raise_inside))));
    assert_eq!(COUNTS.with(|counts| *counts), [4 * each; 2]);
}
