//! Finds deadlocks before they happen, for `Checked` and for `deadlock-check`.
//!
//! A thread's `nest` is the set of locks that it holds, and each lock's `tracker` keeps it up to
//! date. The first time that a lock is asked for under some nest, the `checker` adds that order
//! to the `orders`, which are a `graph`, and reports any cycle that it closes.
//! The `watchdog` looks through all `threads` for long waits.
//!
//! The inner locks are taken in this order: the list of threads, a thread's state, the
//! checker, backtraces.

mod checker;
mod cycle;
mod graph;
mod ignored;
mod nest;
mod orders;
mod ranks;
mod site;
mod threads;
mod tracker;
mod watchdog;

pub use checker::forget_orders;
pub(crate) use tracker::Role;
pub(super) use tracker::{NestEntry, Tracker};
pub(super) use watchdog::Waiting;
