//! Locks whose waiters give up the CPU.
//!
//! [`AdaptiveLock`] is the one to use unless you need order of arrival, which
//! [`QueueLock`] gives, or priority inheritance, which `PiLock` gives on Linux.
//!
//! [`YieldLock`] only yields, and the others sleep. On Linux none but `ParkLock` allocates, so they
//! can guard a global allocator, unless `deadlock-check` or `profile` is on. On other systems they
//! sleep on `std`'s condvars, which may allocate.
//!
//! ```
//! use lockwork::{Mutex, sleep::QueueLock};
//! use std::time::Duration;
//!
//! let mutex = Mutex::<QueueLock, _>::new(());
//! let _held = mutex.lock();
//! assert!(mutex.try_lock_for(Duration::from_millis(1)).is_none());
//! ```

mod adaptive;
pub(crate) mod backoff;
pub(crate) mod once;
#[cfg(all(feature = "parking_lot_core", any(unix, windows)))]
mod park;
#[cfg(target_os = "linux")]
mod pi;
mod queue;
pub(crate) mod rw;
mod rw_hooks;
mod slots;
mod starvation;
mod wake_all;
mod yielding;

pub use adaptive::AdaptiveLock;
pub(crate) use adaptive::InternalLock;
#[cfg(all(feature = "parking_lot_core", any(unix, windows)))]
pub use park::ParkLock;
#[cfg(target_os = "linux")]
pub use pi::PiLock;
pub use queue::QueueLock;
pub use wake_all::WakeAllLock;
pub use yielding::YieldLock;
