//! What waiting costs, and what the diagnostics cost.

use std::hint::black_box;
use std::process::Command;
use std::time::Instant;

use lockwork::diagnostics::{Checked, DebugChecked, Profiled};
use lockwork::sleep::{AdaptiveLock, YieldLock};
use lockwork::spin::{Spin, TtasLock};
use lockwork::{Mutex, RawLock};

use crate::harness::counter::{Regime, Sample, Throughput};
use crate::harness::mutexes::{Ours, STD, Workload};
use crate::harness::stats::{ROUND, median};
use crate::report::{Outcome, Report, figure, in_project, ratio_row, verdict};

pub fn waiting(report: &mut Report) -> Outcome {
    let names = ["spins: `TtasLock<Spin>`", "yields: `YieldLock`", "parks: `AdaptiveLock`"];
    let runs = [
        Throughput::run::<Ours<TtasLock<Spin>>>,
        Throughput::run::<Ours<YieldLock>>,
        Throughput::run::<Ours<AdaptiveLock>>,
    ];
    let mut rows = Vec::new();
    for threads in [8, 64] {
        let workload = Throughput(Regime::new(threads, 20_000, 2000), ROUND);
        let rounds = report.rounds::<_, 3>(|rival| runs[rival](&workload))?;
        for (name, samples) in names.into_iter().zip(rounds) {
            let Sample { ops_per_sec, cores, .. } = Sample::median(&samples);
            let costs = [ops_per_sec / 1e3, cores, cores / ops_per_sec * 1e6].map(figure);
            rows.push([threads.to_string(), name.to_owned()].into_iter().chain(costs).collect());
        }
    }
    let header =
        ["threads", "a waiter", "acquisitions a ms", "cores used", "CPU µs an acquisition"];
    report.table("waiting", &header, rows)
}

/// Nanoseconds to lock and unlock on one thread, which holds another such lock
/// if `nested`.
fn cost<L: RawLock>(nested: bool) -> f64 {
    const TIMES: u32 = 200_000;
    let [outer, inner] = [0_u64; 2].map(Mutex::<L, _>::new);
    let (_outer, start) = (nested.then(|| outer.lock()), Instant::now());
    (0..TIMES).for_each(|_| *black_box(&inner).lock() += 1);
    start.elapsed().as_secs_f64() * 1e9 / f64::from(TIMES)
}

pub fn diagnostics(report: &mut Report) -> Outcome {
    fn row<L: RawLock>(name: &str) -> (&str, fn(bool) -> f64, usize) {
        (name, cost::<L>, size_of::<L>())
    }
    let locks = [
        row::<AdaptiveLock>("`AdaptiveLock`"),
        row::<DebugChecked<AdaptiveLock>>("in `DebugChecked`, release build"),
        row::<Checked<AdaptiveLock>>("in `Checked`"),
        row::<Profiled<AdaptiveLock>>("in `Profiled`"),
    ];
    let rounds = report.rounds::<_, 4>(|lock| Ok([false, true].map(locks[lock].1)))?;
    let rows = locks.into_iter().zip(rounds).map(|((name, _, bytes), rounds)| {
        let [alone, nested] =
            [0, 1].map(|case| figure(median(rounds.iter().map(|costs| costs[case]))));
        vec![name.to_owned(), alone, nested, bytes.to_string()]
    });
    report.table("diagnostics", &["lock", "ns", "ns under another lock", "bytes"], rows.collect())
}

/// A feature changes every lock in a program, so each is measured by a build of the
/// report that has it.
pub fn switches(report: &mut Report) -> Outcome {
    match (cfg!(feature = "deadlock-check"), cfg!(feature = "profile")) {
        (true, true) => Err("measure `deadlock-check` and `profile` one at a time".into()),
        (true, false) => deadlock_check(report),
        (false, true) => profile(report),
        (false, false) => ["deadlock-check", "profile"].into_iter().try_for_each(measure_with),
    }
}

fn measure_with(feature: &str) -> Outcome {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(in_project("")).args(["bench", "--quiet", "--bench", "report"]);
    let status = cargo.args(["--features", feature, "--", "switches"]).status()?;
    if status.success() { Ok(()) } else { Err(format!("{cargo:?} ended with {status}").into()) }
}

fn profile(report: &mut Report) -> Outcome {
    let mut rows: Vec<Vec<String>> = Vec::new();
    for (regime, target) in [
        (Regime::new(1, 0, 0), 1.3),
        (Regime::new(2, 10, 10), 0.9),
        (Regime::new(8, 10, 10), 0.9),
        (Regime::new(2, 100, 100), 0.9),
        (Regime::new(8, 100, 100), 0.9),
        (Regime::new(4, 2000, 2000), 0.9),
    ] {
        let samples = report.compare(["AdaptiveLock", STD], regime, 0)?;
        rows.push(ratio_row(regime, &samples, target));
    }
    report.table("profile", &["threads, hold/gap", "profiled", "`std`", "ratio", "target"], rows)
}

/// Nanoseconds to make a mutex, take it between a root and a registry that has been
/// held over so many other locks, and drop it.
fn new_orders(others: usize) -> f64 {
    const TIMES: u32 = 5000;
    let new = || Mutex::<AdaptiveLock, ()>::new(());
    let (root, registry, items) = (new(), new(), Vec::from_iter((0..others).map(|_| new())));
    items.iter().for_each(|item| drop((registry.lock(), item.lock())));
    let start = Instant::now();
    (0..TIMES).for_each(|_| drop((root.lock(), new().lock(), registry.lock())));
    start.elapsed().as_secs_f64() * 1e9 / f64::from(TIMES)
}

fn deadlock_check(report: &mut Report) -> Outcome {
    const KNOWN_NS: f64 = 30.0;
    type Case = (&'static str, fn() -> f64);
    let cases: [Case; 4] = [
        ("a lock by itself", || cost::<AdaptiveLock>(false)),
        ("a known order", || cost::<AdaptiveLock>(true)),
        ("a new lock in two new orders, beside 100 others", || new_orders(100)),
        ("the same, beside 100,000", || new_orders(100_000)),
    ];
    let costs: [f64; 4] = report.rounds::<_, 4>(|case| Ok(cases[case].1()))?.map(median);
    let targets: [String; 4] = [
        String::new(),
        verdict(&format!("under {KNOWN_NS}"), costs[1] < KNOWN_NS),
        String::new(),
        verdict("within 2×", costs[3] < 2.0 * costs[2]),
    ];
    let row = |case: usize| vec![cases[case].0.into(), figure(costs[case]), targets[case].clone()];
    report.table("deadlock-check", &["case", "ns", "target"], (0..cases.len()).map(row).collect())
}
