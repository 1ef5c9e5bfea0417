//! The async locks of `lockwork::future`. Most tests poll futures by hand, and so are deterministic.

#![cfg(not(loom))]

mod any_lock;
mod task;

mod blocking;
mod cancellation;
mod compatibility;
mod contention;
mod fairness;
mod keyed_mutex;
mod misuse;
mod model;
mod once_cell;
mod rw_lock;
mod scalability;
mod wakers;
