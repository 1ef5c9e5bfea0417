//! `RwLock`, `Condvar` and the rest of what parking_lot's users expect.

#![cfg(not(loom))]

#[macro_use]
extern crate support;

mod condvar;
mod drop_in;
mod errno;
mod poison;
#[cfg(target_os = "linux")]
mod quiet_waits;
#[cfg(target_os = "linux")]
mod rw_fairness;
mod rw_lock;
mod rw_slots;
mod rw_timeouts;
#[cfg(target_os = "linux")]
mod rw_waking;
#[cfg(target_os = "linux")]
mod stalls;
