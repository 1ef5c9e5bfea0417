//! Spin and sleep locks behind one trait, with concurrent collections and deadlock reports.
//!
//! Most programs need only [`sync`], which has the default locks and maps:
//!
//! ```
//! use lockwork::sync::Mutex;
//!
//! static HITS: Mutex<u64> = Mutex::new(0);
//!
//! std::thread::scope(|scope| {
//!     for _ in 0..4 {
//!         scope.spawn(|| *HITS.lock() += 1);
//!     }
//! });
//! assert_eq!(*HITS.lock(), 4);
//! ```
//!
//! # Which `Mutex`?
//!
//! | take | if | a waiter | a panic |
//! |---|---|---|---|
//! | [`sync::Mutex<T>`] | you have no reason to take another. It has parking_lot's API | spins briefly, then sleeps | releases it |
//! | [`future::Mutex<T>`] | a task holds it across an `await`. It has tokio's API | spins briefly, then lets other tasks run | releases it |
//! | [`poison::Mutex<T>`] | your code is written for `std::sync::Mutex` | spins briefly, then sleeps | releases and poisons it |
//! | [`bare::Mutex<T>`] | you have no `std`, as in a kernel or firmware. It has `spin`'s API | spins | releases it |
//! | [`Mutex<L, T>`] | you want to choose the algorithm `L`: one from [`spin`] or [`sleep`], or your own [`RawLock`] | waits as `L` does | releases it |
//!
//! Each of those four modules has an `RwLock` too. [`collections`] has lists, maps and sets over
//! any lock, and [`diagnostics`] finds deadlocks and contention. The [`guides`] tell how to
//! [start](guides::first_steps), [choose a lock](guides::choosing) and
//! [move over](guides::migrating) from another crate, and [how fast](guides::performance) the locks are.
//!
//! # Features
//!
//! | feature | adds |
//! |---|---|
//! | `std` (default) | everything but `Mutex<L, T>`, `RawLock`, the spin locks and `bare`, which need no feature |
//! | `parking_lot_core` (default) | `sleep::ParkLock`, on Unix and Windows |
//! | `deadlock-check` | reports of what can deadlock, in the whole program |
//! | `profile` | a profile of the lines that keep others waiting |
//! | `serde`, `rayon` | those crates' traits for the maps and sets, and serde's for the locks |
//! | `tokio` | makes the locks of [`future`] spend tokio's cooperative budget |
//! | `arc_lock` | guards that own an `Arc` of their lock |
//! | `critical-section` | `bare::CriticalSection`, a mask for interrupts |
//! | `portable-atomic` | the spin locks on CPUs without compare-and-swap; you choose its back end |
//! | `loom` | with `--cfg loom`, locks that [your own loom tests](guides::loom) can see into |
//!
// Without `std` these items are absent, so their links lead to the table of features.
#![cfg_attr(
    not(feature = "std"),
    doc = "[`sync`]: #features\n[`sync::Mutex<T>`]: #features\n[`poison::Mutex<T>`]: #features",
    doc = "[`future`]: #features\n[`future::Mutex<T>`]: #features",
    doc = "[`sleep`]: #features\n[`collections`]: #features\n[`diagnostics`]: #features"
)]
#![no_std]
// On docs.rs, an item shows the features that it needs.
#![cfg_attr(docsrs, feature(doc_cfg), doc(auto_cfg(hide(loom), hide(feature, values("loom")))))]
// Without compare-and-swap, most locks are absent and their helpers unused.
#![cfg_attr(not(target_has_atomic = "ptr"), allow(dead_code, unused_imports, unused_macros))]

#[cfg(feature = "std")]
extern crate std;

#[cfg(feature = "std")]
mod access;
pub mod bare;
mod bridge;
#[cfg(feature = "std")]
pub mod collections;
#[cfg(feature = "std")]
mod condvar;
#[cfg(feature = "std")]
pub mod diagnostics;
#[cfg(feature = "std")]
pub mod future;
#[cfg(doc)]
pub mod guides;
mod mutex;
mod platform;
#[cfg(feature = "std")]
pub mod poison;
mod raw;
#[cfg(feature = "std")]
pub mod sleep;
pub mod spin;
#[cfg(feature = "std")]
pub mod sync;
#[cfg(feature = "std")]
mod waiters;

#[cfg(feature = "std")]
pub use condvar::{Condvar, ExclusiveGuard, WaitGuard, WaitTimeoutResult};
pub use lock_api;
#[cfg(feature = "arc_lock")]
pub use mutex::ArcMutexGuard;
pub use mutex::{MappedMutexGuard, Mutex, MutexGuard};
#[cfg(feature = "std")]
pub use raw::RawTimedLock;
pub use raw::{RawFairLock, RawLock};

/// The internals that this crate's own loom models use. Not part of the API.
#[cfg(all(loom, feature = "loom"))]
#[doc(hidden)]
pub mod __model {
    pub use crate::access::Access;
    pub use crate::platform::model::{Settings, atomic, clock, park, wait};
    pub use crate::sleep::rw::{Lock, LockId, ReadToken, State};

    /// The token of a counted read, and of every access that is not a read.
    pub const COUNTED: ReadToken = ReadToken::COUNTED;
}

/// The internals that this crate's own torture run uses. Not part of the API.
#[cfg(lockwork_torture)]
#[doc(hidden)]
pub use platform::native::torture as __torture;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
