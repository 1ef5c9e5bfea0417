//! The profiler, for `Profiled` and for the feature `profile`.
//!
//! Both add what they measure to `counters` in one table of lines, which the `reports` read.
//! `Profiled` counts under the line that asked. The feature counts under the line that held
//! the lock as well, which it learns from the lock's `probe` and, after a sleep, its `ledger`.

pub(super) mod counters;
mod exit;
mod ledger;
mod probe;
mod reports;

pub use counters::Stats;
pub(super) use probe::Probe;
pub use reports::{Contention, ContentionRow, Report, contention, report};
