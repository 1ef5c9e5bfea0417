//! Locks that tasks await, with the API of `tokio::sync`. They work on any executor, and need no
//! runtime, timer or thread.
//!
//! ```
//! use lockwork::future::Mutex; // It was `tokio::sync::Mutex`.
//! use std::sync::Arc;
//!
//! # tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
//! let counter = Arc::new(Mutex::new(0));
//! let task = tokio::spawn({
//!     let counter = Arc::clone(&counter);
//!     async move { *counter.lock().await += 1 }
//! });
//! task.await.unwrap();
//! assert_eq!(*counter.lock().await, 1);
//! # });
//! ```
//!
//! | type | policy |
//! |---|---|
//! | [`Mutex`] | A running task may pass waiters, unlike at tokio's. One that has lost twice reserves the lock |
//! | [`FairMutex`] | First come, first served, as tokio's is |
//! | [`RwLock`] | A waiting writer keeps new readers out, and neither side starves. Readers share no cache line |
//! | [`Semaphore`] | First come, first served |
//! | [`OnceCell`] | If an initializer is cancelled, fails or panics, the next caller runs its own |
//! | [`KeyedMutex`] | A `Mutex` for each key, which exists only while it is held or awaited |
//!
//! Every future here is safe to cancel. Threads use the same locks through the `blocking_` calls. With
//! the feature `tokio`, each acquisition spends tokio's cooperative budget.
//! [The guide](crate::guides::async_locks) says when a blocking lock is the better choice.

mod error;
mod guard_support;
mod keyed_mutex;
mod mutex;
mod mutex_guards;
mod once_cell;
mod queue;
mod raw;
mod rw_lock;
mod rw_lock_guards;
mod semaphore;

pub use self::error::{AcquireError, SetError, TryAcquireError, TryLockError};
pub use self::keyed_mutex::{KeyedMutex, KeyedMutexGuard, OwnedKeyedMutexGuard};
pub use self::mutex::{Barging, FairMutex, Fifo, GenericMutex, Mutex, MutexPolicy};
pub use self::mutex_guards::{
    FairMutexGuard, MappedFairMutexGuard, MappedMutexGuard, MutexGuard, OwnedFairMutexGuard,
    OwnedMappedFairMutexGuard, OwnedMappedMutexGuard, OwnedMutexGuard,
};
pub use self::once_cell::OnceCell;
pub use self::rw_lock::RwLock;
pub use self::rw_lock_guards::{
    OwnedRwLockMappedWriteGuard, OwnedRwLockReadGuard, OwnedRwLockWriteGuard,
    RwLockMappedWriteGuard, RwLockReadGuard, RwLockUpgradableReadGuard, RwLockWriteGuard,
};
pub use self::semaphore::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};
