#![doc = include_str!("../README.md")]

#[cfg(feature = "deadlock_detection")]
compile_error!(
    "lockwork's stand-in for parking_lot has no `deadlock_detection`. Turn that feature off and use \
     `parking_lot/deadlock-check`, which reports a deadlock before it happens and needs no thread \
     that calls `check_deadlock`"
);

mod aliases;
mod raw_condvar;
mod raw_mutex;
mod raw_rw_lock;

use std::time::{Duration, Instant};

pub use aliases::*;
pub use lock_api::{self, WaitTimeoutResult};
#[cfg(feature = "arc_lock")]
pub use lock_api::{
    ArcMutexGuard, ArcReentrantMutexGuard, ArcRwLockReadGuard, ArcRwLockUpgradableReadGuard,
    ArcRwLockWriteGuard,
};
pub use lockwork::sync::{Once, OnceState, RawThreadId};
pub use raw_condvar::RawCondvar;
pub use raw_mutex::{RawFairMutex, RawMutex};
pub use raw_rw_lock::{RawRwLock, RawRwLockRecursive};

/// The end of a timeout that starts now, if it has one. `Duration::MAX` needs no clock.
#[inline]
fn deadline_after(timeout: Duration) -> Option<Instant> {
    if timeout == Duration::MAX { None } else { Instant::now().checked_add(timeout) }
}

const GUARDS_ARE_SEND: bool = cfg!(feature = "send_guard");

/// What each acquisition hands to its release. It is empty, and decides whether guards are `Send`.
#[cfg(feature = "send_guard")]
type Held = lock_api::GuardSend;
#[cfg(not(feature = "send_guard"))]
type Held = lock_api::GuardNoSend;
