//! What differs from thread to thread, or from run to run.

use core::cell::Cell;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub(crate) use std::sync::Arc;

pub(crate) use super::per_thread::{PerThread, per_thread};

/// Whether a thread-local without a destructor keeps its value and its address in the destructors
/// of others. Where the linker has no thread-locals, `std` frees them all. Under Miri we assume
/// the same.
pub(crate) const HAS_NATIVE_TLS: bool = cfg!(all(
    not(miri),
    any(
        all(
            target_os = "linux",
            any(target_env = "gnu", target_env = "musl"),
            not(target_abi = "x32")
        ),
        all(windows, target_env = "msvc", not(all(target_vendor = "win7", target_arch = "x86"))),
        target_os = "freebsd",
        target_vendor = "apple",
    )
));

/// A constant that loom's models set lower, to stay small: the value `modelled` there, and
/// the value `shipped` here.
pub(crate) const fn select_for_loom(_modelled: usize, shipped: usize) -> usize {
    shipped
}

/// Numbers threads from 1, in the order in which they first ask. Another copy of the library
/// in the same process gives out the same numbers.
#[inline]
pub(crate) fn thread_number() -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(1);
    per_thread!(
        static NUMBER: Cell<usize> = Cell::new(0);
    );
    let draw = || {
        core::hint::cold_path();
        let number = NEXT.try_update(Relaxed, Relaxed, |next| next.checked_add(1));
        number.expect("more threads have run than a `usize` can count")
    };
    let read = |number: &Cell<usize>| {
        if number.get() == 0 {
            number.set(draw());
        }
        number.get()
    };
    NUMBER.try_with(read).unwrap_or_else(|()| draw())
}

/// How many cores the process may use, or 0 if that is unknown.
pub(crate) fn get_core_count() -> usize {
    cfg_select! {
        // `available_parallelism` opens files here. The count is read when the library is loaded,
        // before the program pins a thread or installs a filter of system calls.
        all(any(target_os = "linux", target_os = "android"), not(miri)) => {
            static CORE_COUNT: AtomicUsize = AtomicUsize::new(0);

            #[unsafe(link_section = ".init_array.00100")]
            #[used]
            static ON_LOAD: extern "C" fn() = count_cores;

            extern "C" fn count_cores() {
                // SAFETY: zeros are a valid set, and the call writes at most the size that it is given.
                let core_count = unsafe {
                    let mut cores: libc::cpu_set_t = core::mem::zeroed();
                    libc::sched_getaffinity(0, size_of_val(&cores), &mut cores);
                    libc::CPU_COUNT(&cores)
                };
                CORE_COUNT.store(core_count as usize, Relaxed);
            }
            CORE_COUNT.load(Relaxed)
        }
        _ => {
            let _errno = super::errno::keep();
            std::thread::available_parallelism().map_or(0, usize::from)
        }
    }
}

/// Has an `unsafe extern "C" fn()` run in the child of every `fork`.
///
/// It is registered when our code is loaded, and in ELF files before the other constructors of
/// that file. So it runs before the handlers that the program registers, which may release locks.
/// Registering it on first use could also deadlock, since that use may be in one of those
/// handlers, where some C libraries hold their list's lock.
macro_rules! on_fork {
    ($in_child:expr) => {
        const _: () = {
            #[allow(dead_code, reason = "not every system forks")]
            const IN_CHILD: unsafe extern "C" fn() = $in_child;

            #[cfg(not(miri))]
            #[cfg(any(
                target_os = "linux",
                target_os = "android",
                target_os = "freebsd",
                target_os = "openbsd",
                target_os = "illumos",
                target_vendor = "apple",
            ))]
            #[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func"))]
            #[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array.00100"))]
            #[used]
            static ON_LOAD: extern "C" fn() = {
                extern "C" fn register() {
                    // SAFETY: these systems forget the function if they unload our code.
                    unsafe { libc::pthread_atfork(None, None, Some(IN_CHILD)) };
                }
                register
            };
        };
    };
}
pub(crate) use on_fork;
