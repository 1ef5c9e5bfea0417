//! All that the locks need of the machine: the real one, or loom's model of it.
//!
//! `native` and `model` offer the same items, so loom checks the source that ships, and no
//! algorithm needs a `cfg(loom)`. A few constants are smaller in a model, to keep its search
//! short. Each is written with `process::select_for_loom`.

#[cfg(feature = "std")]
pub(crate) mod memory;
#[cfg(all(loom, feature = "loom"))]
pub(crate) mod model;
#[cfg(all(loom, feature = "loom"))]
use model as machine;
#[cfg(not(all(loom, feature = "loom")))]
pub(crate) mod native;
#[cfg(not(all(loom, feature = "loom")))]
use native as machine;
#[cfg(feature = "std")]
#[cfg_attr(
    all(target_os = "linux", not(miri), not(all(loom, feature = "loom"))),
    path = "native/thread_exit.rs"
)]
#[cfg_attr(
    not(all(target_os = "linux", not(miri), not(all(loom, feature = "loom")))),
    path = "portable_thread_exit.rs"
)]
pub(crate) mod thread_exit;

#[cfg(all(feature = "parking_lot_core", any(unix, windows)))]
pub(crate) use machine::parking_lot;
#[cfg(all(feature = "std", target_os = "linux"))]
pub(crate) use machine::pi_futex;
pub(crate) use machine::{atomic, cell, const_fn, constant, unless_loom, unlocked, wait};
#[cfg(feature = "std")]
pub(crate) use machine::{
    clock, errno, model_has_failed, park, permanent, process, seeds, side_table,
};

/// Why a call of `park` returned.
#[cfg(feature = "std")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WakeReason {
    /// The word has changed.
    Unparked,
    /// The deadline has passed, and no thread has unparked this one.
    DeadlinePassed,
    /// The recheck timeout has expired, so the waiter must validate its lock's state again.
    RecheckDue,
}

/// Aborts the process if it is dropped, which only unwinding does: normal
/// paths call [`disarm`](Self::disarm).
pub(crate) struct AbortOnUnwind(pub(crate) &'static str);

impl AbortOnUnwind {
    #[inline]
    pub(crate) fn disarm(self) {
        core::mem::forget(self);
    }
}

impl Drop for AbortOnUnwind {
    #[cold]
    fn drop(&mut self) {
        // A panic that leaves a destructor during unwinding aborts, with or
        // without `std`.
        if !machine::model_has_failed() {
            panic!("lockwork must abort: {}", self.0);
        }
    }
}
