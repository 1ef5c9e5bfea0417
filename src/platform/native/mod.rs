//! The real machine.

pub(crate) mod cell;
#[cfg(feature = "std")]
pub(crate) mod clock;
#[cfg(feature = "std")]
pub(crate) mod errno;
#[cfg(feature = "std")]
#[cfg_attr(not(target_os = "linux"), path = "portable_futex.rs")]
mod futex;
#[cfg(all(feature = "std", target_os = "linux", not(miri)))]
pub(crate) mod image;
#[cfg(feature = "std")]
pub(crate) mod park;
#[cfg(all(feature = "parking_lot_core", any(unix, windows)))]
pub(crate) mod parking_lot;
#[cfg(feature = "std")]
mod per_thread;
#[cfg(feature = "std")]
pub(crate) mod permanent;
#[cfg(all(feature = "std", target_os = "linux"))]
pub(crate) mod pi_futex;
#[cfg(feature = "std")]
pub(crate) mod process;
#[cfg(feature = "std")]
pub(crate) mod seeds;
#[cfg(feature = "std")]
pub(crate) mod side_table;

#[cfg(lockwork_torture)]
pub mod torture;

pub(crate) mod atomic {
    #[cfg(feature = "std")]
    use core::sync::atomic::compiler_fence;
    pub(crate) use core::sync::atomic::{Ordering, fence};

    cfg_select! {
        lockwork_torture => { use super::torture as source; }
        all(feature = "portable-atomic", not(target_has_atomic = "ptr")) => { use portable_atomic as source; }
        _ => { use core::sync::atomic as source; }
    }
    pub(crate) use source::AtomicBool;
    #[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
    pub(crate) use source::{AtomicPtr, AtomicU8, AtomicU32, AtomicUsize};

    /// Whether a lock releases with a plain store, which can miss a waiter that arrives in the
    /// same instant. On x86 a release that cannot miss costs as much as locking did. Under Miri no
    /// recheck timeout would cover a miss.
    #[cfg(feature = "std")]
    #[inline]
    pub(crate) fn release_is_plain_store() -> bool {
        X86 && !cfg!(miri)
    }

    /// Writes a word to the stack. On AMD's Zen 3, a read-modify-write takes 1 ns longer
    /// if the last store before it was a narrow one.
    #[cfg(feature = "std")]
    #[inline]
    pub(crate) fn after_byte_store() {
        core::hint::black_box(0_u32);
    }

    /// Runs a read-modify-write, then a `SeqCst` fence.
    ///
    /// On x86 the fence is left out, because the locked instruction is one already. That relies on
    /// the generated code, and not on Rust's memory model. So neither exclusion nor memory safety may
    /// depend on this function.
    #[cfg(feature = "std")]
    #[inline]
    pub(crate) fn fenced_update(update: impl FnOnce()) {
        compiler_fence(Ordering::SeqCst);
        update();
        if X86 && !cfg!(miri) { compiler_fence(Ordering::SeqCst) } else { fence(Ordering::SeqCst) }
    }

    #[cfg(feature = "std")]
    const X86: bool = cfg!(any(target_arch = "x86", target_arch = "x86_64"));
}

/// Ways to pass time in a loop that waits for another thread.
pub(crate) mod wait {
    pub(crate) use core::hint::spin_loop as pause;
    #[cfg(feature = "std")]
    pub(crate) use std::thread::yield_now;

    /// On Apple's systems a yield lowers the thread's priority for up to 10 ms.
    #[cfg(feature = "std")]
    pub(crate) const YIELD_KEEPS_PRIORITY: bool = !cfg!(target_vendor = "apple");

    #[inline]
    pub(crate) fn pause_times(count: u32) {
        (0..count).for_each(|_| pause());
    }

    /// How many tries to make before a surer way of waiting: `try_count` here, and none in loom's
    /// models. Such a try must change nothing when it fails.
    #[inline]
    pub(crate) fn optional_tries(try_count: u32) -> u32 {
        try_count
    }

    /// In a user's loom model, repeats `attempt` until it succeeds, in place of a
    /// slow path with many steps. Returns whether it did so.
    #[cfg(feature = "std")]
    #[inline]
    pub(crate) fn shortcut(_attempt: impl Fn() -> bool) -> bool {
        false
    }

    /// As `shortcut`, but in this crate's own models too.
    #[cfg(feature = "std")]
    #[inline]
    pub(crate) fn retry_in_model(_attempt: impl Fn() -> bool) -> bool {
        false
    }

    /// Whether this is a user's loom model, which goes without mere optimizations.
    #[cfg(feature = "std")]
    #[inline]
    pub(crate) fn takes_shortcuts() -> bool {
        false
    }
}

pub(crate) fn model_has_failed() -> bool {
    false
}

/// Keeps an item that loom's types cannot provide.
macro_rules! unless_loom {
    ($($item:tt)*) => { $($item)* };
}

/// Makes a constructor `const`, which it cannot be under loom.
macro_rules! const_fn {
    ($(#[$attribute:meta])* $visibility:vis fn $($rest:tt)*) => {
        $(#[$attribute])* $visibility const fn $($rest)*
    };
}

/// An unlocked lock of the given type, inside a `const_fn!`.
macro_rules! unlocked {
    ($lock:ty) => {
        <$lock>::UNLOCKED
    };
}

/// The value of a constant that a trait demands. Under loom, using it does not compile.
macro_rules! constant {
    ($value:expr) => {
        $value
    };
}

pub(crate) use {const_fn, constant, unless_loom, unlocked};
