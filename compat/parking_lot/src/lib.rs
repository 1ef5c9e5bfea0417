#![doc = include_str!("../README.md")]

#[cfg(feature = "deadlock_detection")]
compile_error!(
    "lockwork's stand-in for parking_lot has no `deadlock_detection`. Turn that feature off and use \
     `parking_lot/deadlock-check`, which reports a deadlock before it happens and needs no thread \
     that calls `check_deadlock`"
);

mod condvar;
mod mutex;
mod raw_mutex;
mod raw_rw_lock;
mod reentrant;
mod rw_lock;
mod unwinding;

use std::time::{Duration, Instant};

pub use condvar::{Condvar, WaitTimeoutResult};
pub use lock_api;
#[cfg(feature = "arc_lock")]
pub use lock_api::{
    ArcMutexGuard, ArcReentrantMutexGuard, ArcRwLockReadGuard, ArcRwLockUpgradableReadGuard,
    ArcRwLockWriteGuard,
};
pub use lockwork::sync::{Once, OnceState};
pub use mutex::*;
pub use raw_mutex::{RawFairMutex, RawMutex};
pub use raw_rw_lock::RawRwLock;
pub use reentrant::*;
pub use rw_lock::*;

/// The end of a timeout that starts now, if it has one. `Duration::MAX` needs no clock.
#[inline]
fn deadline_after(timeout: Duration) -> Option<Instant> {
    if timeout == Duration::MAX { None } else { Instant::now().checked_add(timeout) }
}

const GUARDS_ARE_SEND: bool = cfg!(feature = "send_guard");

#[cfg(feature = "send_guard")]
type GuardMarker = lock_api::GuardSend;
#[cfg(not(feature = "send_guard"))]
type GuardMarker = lock_api::GuardNoSend;
