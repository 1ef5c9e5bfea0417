//! Our locks with the API of `std::sync`, poisoning included.
//!
//! A thread that panics while it holds a [`Mutex`], or writes to an [`RwLock`],
//! *poisons* it. Every later acquisition still succeeds, but hands over its
//! guard inside an `Err`, until somebody calls `clear_poison`.
//!
//! ```
//! use lockwork::poison::Mutex; // was: use std::sync::Mutex;
//!
//! let balance = Mutex::new(10);
//! let transfer = std::panic::catch_unwind(|| {
//!     let mut balance = balance.lock().unwrap();
//!     *balance -= 7;
//!     panic!("the line is down");
//! });
//! assert!(transfer.is_err());
//! assert_eq!(*balance.lock().unwrap_err().into_inner(), 3);
//! ```

mod condvar;
mod flag;
mod mutex;
mod rw_lock;
#[cfg(feature = "serde")]
mod serde;

pub use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};

pub use condvar::{Condvar, WaitTimeoutResult};
pub use mutex::{Mutex, MutexGuard};
pub use rw_lock::{RwLock, RwLockReadGuard, RwLockWriteGuard};
