//! The two calls of parking_lot_core that `ParkLock` makes, without the parameters that it has no
//! use for. Each is unsafe for the reasons that parking_lot_core gives.

use std::time::Instant;

use parking_lot_core::{DEFAULT_PARK_TOKEN, DEFAULT_UNPARK_TOKEN};
pub(crate) use parking_lot_core::{ParkResult, UnparkResult};

use super::errno;

/// # Safety
///
/// The caller must control the address `key`. The closures must not panic, or call this module.
pub(crate) unsafe fn park(
    key: usize,
    validate: impl FnOnce() -> bool,
    timed_out: impl FnOnce(usize, bool),
    deadline: Option<Instant>,
) -> ParkResult {
    let _errno = errno::keep();
    // SAFETY: the caller owes the same.
    unsafe { parking_lot_core::park(key, validate, || (), timed_out, DEFAULT_PARK_TOKEN, deadline) }
}

/// # Safety
///
/// As for [`park`].
pub(crate) unsafe fn unpark_one(key: usize, callback: impl FnOnce(UnparkResult)) {
    let _errno = errno::keep();
    let callback = |result: UnparkResult| {
        callback(result);
        DEFAULT_UNPARK_TOKEN
    };
    // SAFETY: the caller owes the same.
    unsafe { parking_lot_core::unpark_one(key, callback) };
}
