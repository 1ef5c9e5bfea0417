//! Linux's futex; see futex(2).

use core::ptr;
use std::io;
use std::time::Duration;

use libc::{c_int, c_long};

use super::atomic::AtomicU32;

cfg_select! {
    // 32-bit CPUs on which `SYS_futex` is missing, or is `futex_time64` already.
    any(target_arch = "riscv32", target_arch = "hexagon", target_arch = "m68k") => {
        const SYS_FUTEX: c_long = 422;
        type TimeField = i64;
    }
    // Also x32, whose `c_long` is narrower than the kernel's.
    target_arch = "x86_64" => {
        const SYS_FUTEX: c_long = libc::SYS_futex;
        type TimeField = i64;
    }
    _ => {
        const SYS_FUTEX: c_long = libc::SYS_futex;
        type TimeField = c_long;
    }
}

/// A time as `SYS_FUTEX` reads it. On a 32-bit CPU the C library's `timespec` may be wider.
#[repr(C)]
struct KernelTime {
    seconds: TimeField,
    nanoseconds: TimeField,
}

/// Sleeps if `word` holds `expected`, and returns whether it slept for the whole `timeout`.
/// It may return early for no reason.
pub(super) fn wait(word: &AtomicU32, expected: u32, timeout: Option<Duration>) -> bool {
    // SAFETY: the word is an atomic that we borrow.
    unsafe { call(word.as_ptr(), libc::FUTEX_WAIT, expected, timeout) == Err(libc::ETIMEDOUT) }
}

/// Wakes a thread that sleeps on `word`, which may be gone.
pub(super) fn wake(word: *const u32) {
    // SAFETY: waking a private futex touches no memory at its address.
    let _ = unsafe { call(word, libc::FUTEX_WAKE, 1, None) };
}

/// Makes one call on a private futex, and returns the number of any error. A time that is too
/// far off for the kernel counts as none.
///
/// # Safety
///
/// If `operation` uses the word, that must be a live atomic.
pub(super) unsafe fn call(
    word: *const u32,
    operation: c_int,
    value: u32,
    time: Option<Duration>,
) -> Result<(), c_int> {
    let time = time.and_then(|time| {
        let seconds = time.as_secs().try_into().ok()?;
        Some(KernelTime { seconds, nanoseconds: time.subsec_nanos() as TimeField })
    });
    let time: *const KernelTime = time.as_ref().map_or(ptr::null(), ptr::from_ref);
    let operation = operation | libc::FUTEX_PRIVATE_FLAG;
    // SAFETY: the caller vouches for the word, and the time is valid or null.
    let result = unsafe { libc::syscall(SYS_FUTEX, word, operation, value, time) };
    if result >= 0 { Ok(()) } else { Err(last_error()) }
}

pub(super) fn last_error() -> c_int {
    io::Error::last_os_error().raw_os_error().expect("it comes from the system")
}
