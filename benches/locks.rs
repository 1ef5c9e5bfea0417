//! Criterion benchmarks of every lock and its peers.

mod harness;

use harness::{condvars, sampling};
use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::Criterion;
use harness::counter::{Regime, Throughput};
use harness::mutexes::{Family, Workload, rivals};
use harness::rw_locks::{self, Mix};

/// Locks and unlocks so many times on one thread.
struct Alone(u64);

impl Workload for Alone {
    type Output = Duration;

    fn run<F: Family>(&self) -> Duration {
        let counter = F::Mutex::<u64>::default();
        let counter = black_box(&counter);
        let start = Instant::now();
        for _ in 0..self.0 {
            F::with(counter, |count| *count += 1);
        }
        start.elapsed()
    }
}

fn uncontended(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("uncontended");
    for rival in rivals() {
        group.bench_function(rival.name, |b| b.iter_custom(|times| (rival.run)(&Alone(times))));
    }
}

fn contended(criterion: &mut Criterion) {
    for regime in [Regime::new(2, 10, 10), Regime::new(8, 1000, 1000)] {
        let mut group = criterion.benchmark_group(format!("contended/{regime}"));
        for rival in rivals() {
            sampling::bench(&mut group, rival.name, |time| (rival.run)(&Throughput(regime, time)));
        }
    }
}

fn rw_lock_and_condvar(criterion: &mut Criterion) {
    for threads in [2, 8] {
        let mut group = criterion.benchmark_group(format!("rw_lock/10% writes, {threads} threads"));
        let mix: Mix = Mix(Regime::new(threads, 10, 10), 10.0);
        for rival in rw_locks::RIVALS {
            sampling::bench(&mut group, rival.name, |time| (rival.throughput)(mix, time));
        }
        group.finish();
        let mut group =
            criterion.benchmark_group(format!("condvar/room for 64, {threads} threads"));
        for (rival, run) in condvars::NAMES.into_iter().zip(condvars::BOUNDED_QUEUE) {
            sampling::bench(&mut group, rival, |time| run(threads, 64, time));
        }
        group.finish();
        let mut group = criterion.benchmark_group(format!("notify_all, {threads} waiters"));
        for (rival, run) in condvars::NAMES.into_iter().zip(condvars::BROADCAST) {
            sampling::bench(&mut group, rival, |time| run(threads, 0, time));
        }
    }
}

fn main() {
    let mut criterion = sampling::criterion();
    uncontended(&mut criterion);
    contended(&mut criterion);
    rw_lock_and_condvar(&mut criterion);
    criterion.final_summary();
}
