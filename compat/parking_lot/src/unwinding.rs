//! Keeps a panic from leaving a guard without its lock.
//!
//! With `deadlock-check`, a lock reports by panicking, and is then not held. That
//! suits a plain `lock()`. But lock_api 0.4 also locks on behalf of guards that
//! exist already, and takes for granted that this returns. Such a guard would go
//! on to lend, and to release, what another thread holds.

use std::cell::Cell;
use std::io::{self, Write};
use std::panic::Location;
use std::path::Path;
use std::{mem, process};

/// Aborts the process if unwinding drops it while a guard depends on the acquisition.
#[must_use]
pub(crate) struct AbortOnUnwind {
    /// Who asked for the lock, unless it is known to be for a guard.
    caller: Option<&'static Location<'static>>,
}

impl AbortOnUnwind {
    #[inline]
    pub(crate) fn always() -> Self {
        Self { caller: None }
    }

    /// For the methods that serve both `lock()` and `unlocked`. Only the caller's location
    /// tells the two apart. For `lock()` it is in the user's source. For `unlocked` it is in
    /// lock_api's, which locks again from inside a closure.
    #[inline]
    #[track_caller]
    pub(crate) fn if_relocking() -> Self {
        Self { caller: Some(Location::caller()) }
    }

    #[inline]
    pub(crate) fn disarm(self) {
        mem::forget(self);
    }
}

impl Drop for AbortOnUnwind {
    #[inline]
    fn drop(&mut self) {
        abort_if_for_a_guard(self.caller);
    }
}

#[cold]
fn abort_if_for_a_guard(caller: Option<&Location<'_>>) {
    if caller.is_none_or(|caller| is_in_lock_api(caller)) {
        let why = "lockwork must abort: locking panicked where a guard may need the lock";
        let _ = writeln!(io::stderr(), "{why}. To go on instead, set LOCKWORK_DEADLOCK=warn");
        process::abort();
    }
}

fn is_in_lock_api(caller: &Location<'_>) -> bool {
    Path::new(caller.file()).parent() == Path::new(lock_api_file()).parent()
}

/// A source file of lock_api, by the name that this build gives it. Vendoring and
/// remapped paths change that, so we have lock_api call us, and look.
fn lock_api_file() -> &'static str {
    struct Probe(Cell<&'static str>);

    // SAFETY: it excludes nobody, but guards only a `()`, for the one guard below.
    unsafe impl lock_api::RawMutex for Probe {
        const INIT: Self = Self(Cell::new(""));

        type GuardMarker = lock_api::GuardNoSend;

        #[track_caller]
        fn lock(&self) {
            self.0.set(Location::caller().file());
        }

        fn try_lock(&self) -> bool {
            false
        }

        unsafe fn unlock(&self) {}
    }

    let probe = lock_api::Mutex::<Probe, ()>::new(());
    lock_api::MutexGuard::unlocked(&mut probe.lock(), || ());
    // SAFETY: we release nothing through it.
    unsafe { probe.raw() }.0.get()
}
