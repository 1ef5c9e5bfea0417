//! The algorithms of the async locks, which know nothing of guards or data. Each is a `Policy` over
//! the one queue.

mod key_table;
mod mutex;
mod reservation;
mod rw_lock;
mod semaphore;
mod spin;

use core::panic::RefUnwindSafe;

pub(super) use self::key_table::{EntryId, KeyTable, Lookup};
pub(super) use self::mutex::RawMutex;
pub(super) use self::rw_lock::{RawRwLock, ReadLocation};
pub(super) use self::semaphore::{MAX_PERMITS, RawSemaphore};

// No panic leaves one of these half changed. So the locks and guards are unwind safe where tokio's are.
impl RefUnwindSafe for RawMutex {}
impl RefUnwindSafe for RawRwLock {}
impl RefUnwindSafe for RawSemaphore {}
