//! Finds deadlocks before they happen, and the lines that keep others waiting.
//!
//! Two features do that for a whole program, with no change to its source:
//!
//! | feature | does |
//! |---|---|
//! | `deadlock-check` | panics at an order of locking that can deadlock, and says who holds a lock that a thread is stuck on |
//! | `profile` | records each wait under the line that held the lock, for [`contention`] |
//!
//! | variable | effect |
//! |---|---|
//! | `LOCKWORK_DEADLOCK=warn` | prints each report once and goes on, unless the thread would surely hang |
//! | `LOCKWORK_DEADLOCK_IGNORE=PART,..` | locks taken in files with such a path set no orders |
//! | `LOCKWORK_STUCK_MS=10000` | how long a wait lasts before it is reported |
//! | `LOCKWORK_PROFILE=FILE` | writes [`Contention::folded`] there at exit |
//!
//! They leave the spin locks alone. [`Checked`] and [`Profiled`] need no feature:
//! each wraps any one lock and is a lock itself, so it works in a
//! [`Mutex`](crate::Mutex), in the collections, and around the other. They allocate,
//! so they cannot guard a global allocator.
//!
//! ```
//! use lockwork::diagnostics::{DebugChecked, Profiled};
//! use lockwork::sleep::AdaptiveLock;
//!
//! type Mutex<T> = lockwork::Mutex<Profiled<DebugChecked<AdaptiveLock>>, T>;
//!
//! static HITS: Mutex<u64> = Mutex::new(0);
//! *HITS.lock() += 1;
//! assert_eq!(HITS.raw().stats().acquisitions, 1);
//! ```

mod blocking;
pub(crate) mod collection;
mod deadlock;
mod environment;
mod freeable;
mod hooks;
mod inner_lock;
mod profile;
mod wrappers;

pub use deadlock::forget_orders;
pub use profile::{Contention, ContentionRow, Report, Stats, contention, report};
pub use wrappers::{Checked, DebugChecked, Profiled};
pub(crate) use {blocking::Patience, deadlock::Role, hooks::Hooks};

/// A place in the user's source.
type Line = &'static core::panic::Location<'static>;

/// Scatters the bits of `value`, by the finalizer of SplitMix64 (Steele, Lea and Flood, 2014).
#[inline]
fn mix(value: u64) -> u64 {
    let value = (value ^ value >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let value = (value ^ value >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    value ^ value >> 31
}
