//! The locks to compare: mutexes or read-write locks, blocking or async.

use std::time::Duration;

use hdrhistogram::Histogram;

use crate::harness::async_locks::{self, Competitor};
use crate::harness::counter::{Regime, Sample, Throughput, Waits};
use crate::harness::mutexes::{self, Rival, SPIN_TICKET, rivals};
use crate::harness::race::Failure;
use crate::harness::rw_locks::{self, Mix};
use crate::harness::tasks::TaskRegime;

type Measure<T> = Box<dyn Fn(Duration) -> Result<T, Failure>>;

/// A lock, bound to a workload. Each function measures for the given duration.
pub struct Candidate {
    pub name: &'static str,
    pub measure_throughput: Measure<Sample>,
    pub measure_worst_wait: Measure<Duration>,
}

impl Candidate {
    pub fn from_mutex(throughput: Rival<Throughput>, waits: Rival<Waits>, regime: Regime) -> Self {
        Self {
            name: throughput.name,
            measure_throughput: Box::new(move |time| (throughput.run)(&Throughput(regime, time))),
            measure_worst_wait: Box::new(move |time| {
                (waits.run)(&Waits(regime, time)).map(get_maximum)
            }),
        }
    }

    fn from_rw_lock(lock: rw_locks::Rival, mix: Mix) -> Self {
        Self {
            name: lock.name,
            measure_throughput: Box::new(move |time| (lock.throughput)(mix, time)),
            measure_worst_wait: Box::new(move |time| (lock.waits)(mix, time).map(get_maximum)),
        }
    }

    fn from_async_lock(lock: Competitor, regime: TaskRegime) -> Self {
        Self {
            name: lock.name,
            measure_throughput: Box::new(move |time| (lock.measure_throughput)(regime, time)),
            measure_worst_wait: Box::new(move |time| (lock.measure_worst_wait)(regime, time)),
        }
    }

    /// Whether this lock is the denominator of every ratio.
    pub fn is_baseline(&self) -> bool {
        [mutexes::STD, rw_locks::STD, async_locks::TOKIO].contains(&self.name)
    }
}

fn get_maximum(nanoseconds: Histogram<u64>) -> Duration {
    Duration::from_nanos(nanoseconds.max())
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scenario {
    /// If there is a `task_count`, its threads are the runtime's workers.
    pub regime: Regime,
    /// `Some` selects the read-write locks.
    pub write_percent: Option<f64>,
    /// `Some` selects the async locks.
    pub task_count: Option<usize>,
}

impl Scenario {
    /// An upper estimate of the time until every task has run, or zero if there are no tasks. A task
    /// that never waits keeps its worker for 256 operations, and a lock adds up to 2000 ns to each.
    pub fn estimate_task_cycle(self) -> Duration {
        let operation_nanos: u64 = u64::from(self.regime.hold + self.regime.gap + 2000);
        Duration::from_nanos(self.task_count.unwrap_or(0) as u64 * 256 * operation_nanos)
    }

    pub fn list_candidates(self) -> Vec<Candidate> {
        let Self { regime, write_percent, task_count } = self;
        if let Some(task_count) = task_count {
            let regime: TaskRegime = TaskRegime {
                worker_count: regime.threads,
                write_percent: write_percent.unwrap_or(100.0),
                ..TaskRegime::new(task_count, regime.hold, regime.gap)
            };
            let locks: Vec<Competitor> = if write_percent.is_some() {
                async_locks::RW_LOCKS.into()
            } else {
                let [barging, peers @ ..] = async_locks::MUTEXES;
                [barging, async_locks::FAIR_MUTEXES[0]].into_iter().chain(peers).collect()
            };
            return locks.into_iter().map(|it| Candidate::from_async_lock(it, regime)).collect();
        }
        if let Some(write_percent) = write_percent {
            let mix: Mix = Mix(regime, write_percent);
            return rw_locks::RIVALS.map(|lock| Candidate::from_rw_lock(lock, mix)).into();
        }
        std::iter::zip(rivals(), rivals())
            .map(|(throughput, waits)| Candidate::from_mutex(throughput, waits, regime))
            // `spin`'s ticket lock never yields: with many threads, a round takes minutes.
            .filter(|candidate| candidate.name != SPIN_TICKET)
            .collect()
    }
}
