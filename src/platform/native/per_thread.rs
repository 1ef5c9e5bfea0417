//! Thread-locals that are right even in a stackful coroutine which has moved to another thread.
//!
//! A compiler assumes that a function stays on one thread. So it works out a thread-local's address
//! once, and keeps it across a suspension. The address therefore comes from a function that is
//! never inlined.
//!
//! That call would add a third to a map's lookup. On x86-64 Linux it is mostly avoided: the
//! thread-locals of the executable lie at the same offset from every thread's *thread pointer*,
//! which one instruction reads. Those of a shared library need not.

use core::sync::atomic::{AtomicIsize, Ordering::Relaxed};
use std::thread::LocalKey;

use crossbeam_utils::CachePadded;

use super::process::HAS_NATIVE_TLS;

/// A real offset is negative, so neither of these can be mistaken for one.
const UNKNOWN: isize = 0;
const NOT_FIXED: isize = 1;

pub(crate) struct PerThread<T: 'static> {
    key: &'static LocalKey<T>,
    /// Every access reads it, so it must not share a cache line with a static that is written.
    offset: &'static CachePadded<AtomicIsize>,
    find: fn() -> *const T,
}

impl<T> PerThread<T> {
    /// # Safety
    ///
    /// `find` must call [`locate`](Self::locate) on the other two, and nothing else may write `offset`.
    pub(crate) const unsafe fn new(
        key: &'static LocalKey<T>,
        offset: &'static CachePadded<AtomicIsize>,
        find: fn() -> *const T,
    ) -> Self {
        Self { key, offset, find }
    }

    /// It may fail as the thread ends. `f` must not run the user's code.
    #[inline(always)]
    pub(crate) fn try_with<R>(&self, f: impl FnOnce(&T) -> R) -> Result<R, ()> {
        let offset =
            if executable::HAS_FIXED_OFFSETS { self.offset.load(Relaxed) } else { NOT_FIXED };
        let address = if offset < 0 {
            executable::thread_pointer().wrapping_offset(offset).cast()
        } else {
            if executable::HAS_FIXED_OFFSETS {
                core::hint::cold_path();
            }
            (self.find)()
        };
        let is_always_there = HAS_NATIVE_TLS && !core::mem::needs_drop::<T>();
        if !is_always_there && address.is_null() {
            return Err(());
        }
        // SAFETY: it is this thread's value, which no destructor ends during this call.
        Ok(f(unsafe { &*address }))
    }

    /// As `try_with`, for a function that is never inlined itself, and so needs no call.
    #[inline(always)]
    pub(crate) fn try_with_inline<R>(&self, f: impl FnOnce(&T) -> R) -> Result<R, ()> {
        self.key.try_with(f).map_err(drop)
    }

    /// The address of this thread's value, or null. It also learns the offset.
    #[inline(always)]
    pub(crate) fn locate(key: &'static LocalKey<T>, offset: &AtomicIsize) -> *const T {
        // Without an effect, two calls of `find` could be merged into one.
        core::hint::black_box(());
        let address = key.try_with(core::ptr::from_ref).unwrap_or(core::ptr::null());
        if executable::HAS_FIXED_OFFSETS && offset.load(Relaxed) == UNKNOWN {
            offset.store(executable::offset_of(address.addr()).unwrap_or(NOT_FIXED), Relaxed);
        }
        address
    }
}

/// Declares a [`PerThread`], whose `value` is a constant.
macro_rules! per_thread {
    ($(#[$attribute:meta])* static $name:ident: $type:ty = $value:expr;) => {
        $(#[$attribute])*
        const $name: $crate::platform::process::PerThread<$type> = {
            use core::sync::atomic::AtomicIsize;

            use $crate::platform::process::PerThread;
            use crossbeam_utils::CachePadded;

            let has_destructor = core::mem::needs_drop::<$type>();
            assert!(!has_destructor || !cfg!(all(target_os = "linux", not(miri))), "see `thread_exit.rs`");
            std::thread_local!(static KEY: $type = const { $value });
            static OFFSET: CachePadded<AtomicIsize> = CachePadded::new(AtomicIsize::new(0));

            #[inline(never)]
            fn find() -> *const $type {
                PerThread::locate(&KEY, &OFFSET)
            }
            // SAFETY: that is what `find` does.
            unsafe { PerThread::new(&KEY, &OFFSET, find) }
        };
    };
}
pub(crate) use per_thread;

cfg_select! {
    all(target_os = "linux", target_arch = "x86_64", target_pointer_width = "64", not(miri)) => {
        /// The layout is "variant II" of Drepper's *ELF Handling For Thread-Local Storage*.
        mod executable {
            pub(super) const HAS_FIXED_OFFSETS: bool = super::HAS_NATIVE_TLS;

            #[inline(always)]
            pub(super) fn thread_pointer() -> *const u8 {
                let pointer;
                // SAFETY: the ABI keeps it there. The block is not `pure`, so it runs every time.
                unsafe {
                    core::arch::asm!("mov {}, fs:0", out(reg) pointer, options(nomem, nostack, preserves_flags));
                }
                pointer
            }

            /// From the thread pointer, if `address` is among the executable's thread-locals, which
            /// lie just below it.
            #[cold]
            pub(super) fn offset_of(address: usize) -> Option<isize> {
                let headers = crate::platform::native::image::headers();
                let block = headers.iter().find(|header| header.p_type == libc::PT_TLS)?;
                let size = block.p_memsz.next_multiple_of(block.p_align.max(1));
                let below = thread_pointer().addr().wrapping_sub(address);
                (1..=size).contains(&(below as u64)).then(|| -below.cast_signed())
            }
        }
    }
    _ => {
        mod executable {
            pub(super) const HAS_FIXED_OFFSETS: bool = false;

            pub(super) fn thread_pointer() -> *const u8 {
                core::ptr::null()
            }

            pub(super) fn offset_of(_address: usize) -> Option<isize> {
                None
            }
        }
    }
}

#[cfg(test)]
#[test]
fn every_thread_finds_its_own_value_by_either_way() {
    per_thread! {
        static BYTE: core::cell::Cell<u8> = core::cell::Cell::new(0);
    }
    let check = || {
        let own = BYTE.try_with_inline(core::ptr::from_ref);
        assert_eq!([(); 2].map(|()| BYTE.try_with(core::ptr::from_ref)), [own; 2]);
    };
    check();
    std::thread::spawn(check).join().unwrap();
    assert_eq!(BYTE.offset.load(Relaxed) < 0, executable::HAS_FIXED_OFFSETS);
}
