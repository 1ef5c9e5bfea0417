//! The measuring code that the benchmarks share. The `contend` example uses some of these files.

#![allow(dead_code, reason = "each program uses a part")]

#[macro_use]
mod every_lock;

pub mod async_locks;
pub mod chart;
pub mod condvars;
pub mod cores;
pub mod counter;
pub mod heap;
pub mod maps;
pub mod method;
pub mod mutexes;
pub mod progress;
pub mod race;
pub mod rw_locks;
pub mod sampling;
pub mod stats;
pub mod tasks;
pub mod tree;
