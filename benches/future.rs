//! Criterion benchmarks of the async locks and their peers.

mod harness;

use criterion::Criterion;
use harness::async_locks::{
    self, BLOCKING_MUTEXES, Competitor, KEYED_MUTEXES, LOCKWORK, MUTEXES, RW_LOCKS, TOKIO,
};
use harness::counter::Regime;
use harness::sampling;
use harness::tasks::TaskRegime;

fn compare(criterion: &mut Criterion, title: &str, competitors: &[Competitor], regime: TaskRegime) {
    let mut group = criterion.benchmark_group(format!("{}/{regime}", title.replace('`', "")));
    for competitor in competitors {
        sampling::bench(&mut group, competitor.name, |time| {
            (competitor.measure_throughput)(regime, time)
        });
    }
}

fn main() {
    let mut criterion: Criterion = sampling::criterion();
    for regime in TaskRegime::list_mutex_grid() {
        compare(&mut criterion, "Mutex", &MUTEXES, regime);
    }
    for write_percent in [0.0, 0.1, 1.0, 10.0] {
        compare(
            &mut criterion,
            "RwLock",
            &RW_LOCKS,
            TaskRegime::new(16, 10, 10).with_writes(write_percent),
        );
    }
    compare(&mut criterion, "KeyedMutex", &KEYED_MUTEXES, TaskRegime::new(16, 10, 10));
    for (title, competitors, regime, _) in async_locks::list_pairs() {
        compare(&mut criterion, title, &competitors, regime);
    }
    let regime: Regime = Regime::new(8, 10, 10);
    let mut group = criterion.benchmark_group(format!("blocking_lock/{regime}"));
    for (name, measure) in [LOCKWORK, TOKIO].into_iter().zip(BLOCKING_MUTEXES) {
        sampling::bench(&mut group, name, |time| measure(regime, time));
    }
    group.finish();
    criterion.final_summary();
}
