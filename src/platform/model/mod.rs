//! Loom's model of the machine, and what loom itself leaves out: spin loops
//! that end, spurious failure, `SeqCst` accesses, parking and time.
//!
//! Loom runs all of a model's threads on one real thread and switches only at
//! its own operations. The bookkeeping here uses plain `std` types, so loom
//! neither sees it nor interrupts it. `native` documents each item's contract.

#![allow(missing_docs, missing_debug_implementations, clippy::missing_safety_doc)]

pub mod atomic;
pub(crate) mod cell;
pub mod clock;
#[path = "../native/errno.rs"]
pub(crate) mod errno;
pub mod park;
#[cfg(all(feature = "parking_lot_core", any(unix, windows)))]
pub(crate) mod parking_lot;
pub(crate) mod permanent;
#[cfg(target_os = "linux")]
pub(crate) mod pi_futex;
pub(crate) mod process;
mod readers;
pub(crate) mod seeds;
mod shadow;
pub(crate) mod side_table;
mod thread;
pub mod wait;

use core::cell::Cell;

/// Variations that this crate's own models ask for. Users' models get none.
#[derive(Clone, Copy, Default)]
pub struct Settings {
    /// Spinners yield instead of blocking. Waking a blocked thread orders
    /// memory in loom, which could hide a weak ordering; yielding does not,
    /// but loom can finish such a search only for two threads.
    pub spinners_yield: bool,
    /// Follow the default locks through their slow paths. A user's model would grow a
    /// thousandfold with each lock, and learn nothing about the user's code.
    pub in_depth: bool,
    /// Take the paths that x86 takes.
    pub release_is_plain_store: bool,
    /// It sets how many rows of reader slots there are.
    pub core_count: usize,
    /// Dropping an atomic fails the model unless every use of it came before.
    pub check_drops: bool,
    /// A thread lets the others run before it times out.
    pub late_timeouts: bool,
    /// A sleep times out only once the model has called `clock::expire_deadlines`.
    pub manual_timeouts: bool,
    /// The index of each thread's first deadline check that finds the deadline passed. A deadline
    /// may always pass during a sleep.
    pub first_expired_check: Option<usize>,
}

std::thread_local! {
    static SETTINGS: Cell<Settings> = Cell::default();
}

impl Settings {
    /// Applies to the models that this real thread runs from now on.
    pub fn apply(self) {
        SETTINGS.set(self);
    }
}

/// Whether loom has reported a deadlock and is unwinding. Its operations then
/// panic, so destructors must keep away from them, or the report is an abort.
pub(crate) fn model_has_failed() -> bool {
    // Loom has no query for this; asking for the running thread panics if
    // there is none.
    std::thread::panicking() && std::panic::catch_unwind(loom::thread::current).is_err()
}

macro_rules! unless_loom {
    ($($item:tt)*) => {};
}

macro_rules! const_fn {
    ($($item:tt)*) => { $($item)* };
}

macro_rules! unlocked {
    ($lock:ty) => {
        <$lock>::default()
    };
}

macro_rules! constant {
    ($value:expr) => {
        panic!("loom's types cannot be built at compile time: use `from_raw(Default::default(), value)`")
    };
}

pub(crate) use {const_fn, constant, unless_loom, unlocked};
