//! Lets the next holder free a lock while the previous release is still returning.
//!
//! The `&self` of a release must stay valid until the call returns, except for the bytes that lie in
//! an `UnsafeCell`. A lock's atomics do, but the padding beside the diagnostics' fields would not.

use core::cell::UnsafeCell;
use core::fmt;
use core::panic::RefUnwindSafe;

/// A `T` that lies inside an `UnsafeCell` with all its padding, and is never mutated through it. So
/// it may be freed during a call that has a reference to it, once that call no longer accesses it.
#[derive(Default)]
pub(super) struct Freeable<T>(UnsafeCell<T>);

// SAFETY: it gives out only `&T`.
unsafe impl<T: Sync> Sync for Freeable<T> {}

impl<T: RefUnwindSafe> RefUnwindSafe for Freeable<T> {}

impl<T> Freeable<T> {
    #[cfg_attr(loom, allow(dead_code, reason = "a model has no constant locks"))]
    pub(super) const fn new(value: T) -> Self {
        Self(UnsafeCell::new(value))
    }

    #[inline(always)]
    pub(super) const fn get(&self) -> &T {
        // SAFETY: no mutable reference to the value exists while `self` is shared.
        unsafe { &*self.0.get() }
    }
}

impl<T: fmt::Debug> fmt::Debug for Freeable<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get().fmt(f)
    }
}
