//! Whether this copy of the library lies in the executable or in a shared library, on Linux.

use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use core::{ptr, slice};

#[cfg(target_pointer_width = "32")]
use libc::Elf32_Phdr as Header;
#[cfg(target_pointer_width = "64")]
use libc::Elf64_Phdr as Header;

/// It is set while our code is loaded, before any of it is called.
static IS_PINNED: AtomicBool = AtomicBool::new(false);

/// The executable's program headers.
pub(super) fn headers() -> &'static [Header] {
    // SAFETY: the kernel gives every program its headers, and they stay mapped.
    unsafe {
        let first = ptr::with_exposed_provenance::<Header>(libc::getauxval(libc::AT_PHDR) as usize);
        if first.is_null() {
            &[]
        } else {
            slice::from_raw_parts(first, libc::getauxval(libc::AT_PHNUM) as usize)
        }
    }
}

/// Whether `dlclose` can never unmap our code. Only then may the C library call it when the
/// program does not expect that, as at the end of a thread. musl unloads nothing.
pub(crate) fn stays_loaded() -> bool {
    cfg!(any(target_env = "musl", target_feature = "crt-static"))
        || IS_PINNED.load(Relaxed)
        || is_the_executable()
}

fn is_the_executable() -> bool {
    let of_kind = |kind| headers().iter().filter(move |header| header.p_type == kind);
    let Some(own) = of_kind(libc::PT_PHDR).next() else { return false };
    let base = headers().as_ptr().addr().wrapping_sub(own.p_vaddr as usize);
    let ours = (is_the_executable as *const ()).addr().wrapping_sub(base);
    of_kind(libc::PT_LOAD).any(|it| ours.wrapping_sub(it.p_vaddr as usize) < it.p_memsz as usize)
}

/// The deadlock checker has a thread, so a shared library that has it must stay. We ask for that
/// as it is loaded, since later the request could wait for the loader's lock.
#[cfg(all(feature = "deadlock-check", not(target_feature = "crt-static")))]
#[unsafe(link_section = ".init_array.00100")]
#[used]
static ON_LOAD: extern "C" fn() = {
    extern "C" fn pin() {
        let flags = libc::RTLD_LAZY | libc::RTLD_NOLOAD | libc::RTLD_NODELETE;
        // SAFETY: zeros are a valid record, and `dladdr` gives it the name of a loaded library.
        let is_pinned = unsafe {
            let mut library: libc::Dl_info = core::mem::zeroed();
            stays_loaded()
                || (libc::dladdr(pin as *const _, &mut library) != 0
                    && !libc::dlopen(library.dli_fname, flags).is_null())
        };
        IS_PINNED.store(is_pinned, Relaxed);
    }
    pin
};
