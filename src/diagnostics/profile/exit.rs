//! Writes the profile to the file that `LOCKWORK_PROFILE` names, at exit.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::path::{self, PathBuf};
use std::{format, fs};

use crossbeam_utils::CachePadded;

use super::reports::contention;
use crate::diagnostics::environment::{print, variable};
use crate::diagnostics::inner_lock::{InnerLock, generation};

/// The generation of the process that writes the file, so that its children do not.
static WRITER: CachePadded<AtomicU32> = CachePadded::new(AtomicU32::new(0));
/// It is absolute, since the program may change its directory before it exits.
static FILE: InnerLock<Option<PathBuf>> = InnerLock::new(None);

/// The first call reads the variable, and arranges for the file to be written at exit.
#[inline]
pub(super) fn arrange() {
    if WRITER.load(Relaxed) == 0 && WRITER.swap(generation(), Relaxed) == 0 {
        core::hint::cold_path();
        let file = variable("LOCKWORK_PROFILE", "the name of a file", "no file", |it| {
            path::absolute(it).ok()
        });
        if file.is_some() && !at_exit(write) {
            print("LOCKWORK_PROFILE is set, but nothing can be run at exit here");
        }
        FILE.with(|known| *known = file);
    }
}

extern "C" fn write() {
    if WRITER.load(Relaxed) == generation()
        && let Some(file) = FILE.with(Option::take)
        && let Err(error) = fs::write(&file, contention().folded())
    {
        let file = file.display();
        print(&format!("cannot write the profile to {file} (LOCKWORK_PROFILE): {error}"));
    }
}

/// Returns whether `_f` will be called.
fn at_exit(_f: extern "C" fn()) -> bool {
    cfg_select! {
        any(unix, windows) => {
            // SAFETY: this is its signature in ISO C, and any function will do.
            unsafe extern "C" {
                safe fn atexit(f: extern "C" fn()) -> core::ffi::c_int;
            }
            atexit(_f) == 0
        }
        _ => false,
    }
}
