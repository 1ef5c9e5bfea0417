//! The defaults, under the names that users of parking_lot know.
//!
//! ```
//! use lockwork::sync::Mutex;
//!
//! let names = Mutex::new(vec!["Ada"]);
//! names.lock().push("Edsger");
//! assert_eq!(names.lock().len(), 2);
//! ```

mod maps;
#[cfg(all(loom, feature = "loom"))]
mod modelled;
mod mutex;
mod raw_rw_lock;
mod reentrant;
mod rw_lock;

pub use lock_api;
pub use maps::*;
pub use mutex::*;
pub use reentrant::*;
pub use {raw_rw_lock::*, rw_lock::*};

pub use crate::condvar::{Condvar, WaitTimeoutResult};
pub use crate::sleep::once::{Once, OnceState};
pub use crate::sleep::rw::ReadToken;
