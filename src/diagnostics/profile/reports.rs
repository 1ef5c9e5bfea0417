//! Snapshots of the table of counters, and how they are shown.

use core::cmp::Reverse;
use core::fmt;
use core::panic::Location;
use std::collections::BTreeMap;
use std::format;
use std::string::{String, ToString};
use std::time::Duration;
use std::vec::Vec;

use super::counters::{self, Stats};
use crate::diagnostics::Line;

/// The waits for every lock so far, each under the line that held the lock. It takes
/// no lock, and is empty without the feature `profile`.
///
/// ```
/// use {lockwork::{diagnostics, sync::Mutex}, std::time::Duration};
///
/// let mutex = Mutex::new(());
/// let _held = mutex.lock();
/// assert!(mutex.try_lock_for(Duration::from_millis(1)).is_none());
/// println!("{}", diagnostics::contention());
/// ```
pub fn contention() -> Contention {
    Contention::sorted(counters::rows().filter_map(|(holder, waiter, stats)| {
        let (waits, total) = (stats.contended, stats.total_wait);
        holder.map(|holder| ContentionRow { holder, waiter, waits, total })
    }))
}

/// What [`contention`] returns. It displays as a table with a row for each line that
/// held a lock and each line that waited for it, worst holder first.
///
/// ```
/// println!("{}", lockwork::diagnostics::contention());
/// ```
#[derive(Clone, Debug)]
pub struct Contention(Vec<ContentionRow>);

/// The waits at one line for the holds at another. [`Contention::rows`] has an example.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ContentionRow {
    /// The line that held the lock.
    pub holder: &'static Location<'static>,
    /// The line that waited for it.
    pub waiter: &'static Location<'static>,
    /// How many waits there were. One that lasted through several holders counts for each.
    pub waits: u64,
    /// The time of those waits that is blamed on `holder`.
    pub total: Duration,
}

impl Contention {
    fn sorted(rows: impl Iterator<Item = ContentionRow>) -> Self {
        let mut rows: Vec<ContentionRow> = rows.filter(|row| row.waits > 0).collect();
        let mut caused: BTreeMap<Line, Duration> = BTreeMap::new();
        rows.iter().for_each(|row| *caused.entry(row.holder).or_default() += row.total);
        rows.sort_by_key(|it| {
            (Reverse(caused[it.holder]), it.holder, Reverse(it.total), it.waiter)
        });
        Self(rows)
    }

    /// The rows, in the order of the table: worst holder first.
    ///
    /// ```
    /// for row in lockwork::diagnostics::contention().rows() {
    ///     println!("{} waited {:?} for {}", row.waiter, row.total, row.holder);
    /// }
    /// ```
    pub fn rows(&self) -> impl Iterator<Item = &ContentionRow> {
        self.0.iter()
    }

    /// The waits that ended after the `earlier` snapshot, worst holder first. Rows with no
    /// new wait are left out.
    ///
    /// ```
    /// let earlier = lockwork::diagnostics::contention();
    /// assert_eq!(lockwork::diagnostics::contention().since(&earlier).rows().count(), 0);
    /// ```
    pub fn since(&self, earlier: &Contention) -> Contention {
        let before: BTreeMap<(Line, Line), (u64, Duration)> =
            earlier.rows().map(|row| ((row.holder, row.waiter), (row.waits, row.total))).collect();
        Self::sorted(self.rows().map(|row| {
            let (waits, total) = before.get(&(row.holder, row.waiter)).copied().unwrap_or_default();
            let total = row.total.saturating_sub(total);
            ContentionRow { waits: row.waits.saturating_sub(waits), total, ..*row }
        }))
    }

    /// What flame-graph tools read: the holder, the waiter and the microseconds,
    /// rounded up, as in `src/a.rs:10:5;src/b.rs:20:9 1500`. One row a pair.
    ///
    /// ```no_run
    /// std::fs::write("locks.folded", lockwork::diagnostics::contention().folded())?;
    /// # std::io::Result::Ok(())
    /// ```
    pub fn folded(&self) -> String {
        let fold = |ContentionRow { holder, waiter, total, .. }: &ContentionRow| {
            format!("{holder};{waiter} {}\n", total.as_nanos().div_ceil(1000))
        };
        self.0.iter().map(fold).collect()
    }
}

impl fmt::Display for Contention {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const HOLDER: &str = "held at";
        let holders: Vec<String> = self.0.iter().map(|row| row.holder.to_string()).collect();
        let width = holders.iter().map(|it| it.chars().count()).fold(HOLDER.len(), usize::max);
        write!(f, "{:>10} {:>10}  {HOLDER:width$}  waited at", "total wait", "waits")?;
        for (ContentionRow { waiter, waits, total, .. }, holder) in self.0.iter().zip(holders) {
            write!(f, "\n{:>10} {waits:>10}  {holder:width$}  {waiter}", format!("{total:.1?}"))?;
        }
        Ok(())
    }
}

/// The figures so far for each call site of every [`Profiled`](crate::diagnostics::Profiled)
/// lock, dropped ones included. It takes no lock.
///
/// ```
/// use lockwork::{Mutex, diagnostics::{self, Profiled}, sleep::AdaptiveLock};
///
/// drop(Mutex::<Profiled<AdaptiveLock>, _>::new(()).lock());
/// assert!(diagnostics::report().to_string().contains(file!()));
/// ```
pub fn report() -> Report {
    let used = counters::rows().filter(|row| row.0.is_none() && row.2 != Stats::default());
    let mut rows: Vec<(Line, Stats)> = used.map(|(_, site, stats)| (site, stats)).collect();
    rows.sort_by_key(|&(site, stats)| (Reverse((stats.total_wait, stats.total_hold)), site));
    Report(rows)
}

/// What [`report`] returns. It displays as a table with a row for each call site,
/// longest total wait first. A hold counts at the site that took the lock.
///
/// ```
/// println!("{}", lockwork::diagnostics::report());
/// ```
#[derive(Clone, Debug)]
pub struct Report(Vec<(Line, Stats)>);

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for title in
            ["total wait", "max wait", "total hold", "max hold", "contended", "acquisitions"]
        {
            write!(f, "{title:>12} ")?;
        }
        write!(f, " call site")?;
        for (site, stats) in &self.0 {
            writeln!(f)?;
            for time in [stats.total_wait, stats.max_wait, stats.total_hold, stats.max_hold] {
                write!(f, "{:>12} ", format!("{time:.1?}"))?;
            }
            write!(f, "{:>12} {:>12}  {site}", stats.contended, stats.acquisitions)?;
        }
        Ok(())
    }
}
