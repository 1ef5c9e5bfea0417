//! The rules of poisoning, for both locks.

use std::sync::{LockResult, PoisonError};
use std::thread;

use crate::platform::atomic::AtomicBool;
use crate::platform::atomic::Ordering::Relaxed;
use crate::platform::const_fn;

/// Whether a holder has panicked. It is set under the lock, which orders it for
/// the next holder; anybody else may see it late.
pub(super) struct Flag(AtomicBool);

impl Flag {
    const_fn! {
        #[inline]
        pub(super) fn new() -> Self {
            Self(AtomicBool::new(false))
        }
    }

    #[inline]
    pub(super) fn is_set(&self) -> bool {
        self.0.load(Relaxed)
    }

    #[inline]
    pub(super) fn clear(&self) {
        self.0.store(false, Relaxed);
    }

    /// `value`, as an error if the flag is set.
    #[inline]
    pub(super) fn check<T>(&self, value: T) -> LockResult<T> {
        if self.is_set() { Err(PoisonError::new(value)) } else { Ok(value) }
    }

    /// Call it on acquiring the lock. The result sets the flag if the holder panics.
    #[inline]
    pub(super) fn watch(&self) -> PanicWatch<'_> {
        PanicWatch { flag: self, was_panicking: is_unwinding() }
    }
}

/// Sets the flag if it is dropped by a panic that began after it was made. So a
/// destructor may use a lock during unwinding, without poisoning it.
///
/// It must be dropped before the lock is released.
pub(super) struct PanicWatch<'a> {
    pub(super) flag: &'a Flag,
    was_panicking: bool,
}

impl Drop for PanicWatch<'_> {
    #[inline]
    fn drop(&mut self) {
        if !self.was_panicking && is_unwinding() {
            self.flag.0.store(true, Relaxed);
        }
    }
}

/// As `extern "C"` it cannot unwind. That spares a guard's drop code a second copy
/// of the release, and leaves it small enough to be inlined.
#[inline]
extern "C" fn is_unwinding() -> bool {
    cfg!(panic = "unwind") && thread::panicking()
}
