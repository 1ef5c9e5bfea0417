//! The sections on `future`.

use std::pin::Pin;
use std::task::{Context, Waker};
use std::time::Duration;

use crate::harness::async_locks::{
    self, BLOCKING_MUTEXES, Competitor, KEYED_MUTEXES, MUTEXES, RW_LOCKS,
};
use crate::harness::counter::{Regime, Sample};
use crate::harness::method::Method;
use crate::harness::stats::{geometric_mean, median};
use crate::harness::tasks::TaskRegime;
use crate::report::{Outcome, Report, figure, lead, least, mops, seconds_of, times, verdict};

/// A round lasts until each task has run several times.
fn select_method(regime: TaskRegime) -> Method {
    let (rounds, milliseconds): (usize, u64) = match regime.task_count {
        1 => (30, 8),
        2..=16 => (11, 40),
        _ => (7, 100),
    };
    Method { rounds, slice: Duration::from_millis(milliseconds), busy: 0 }
}

const HEADER: [&str; 7] =
    ["", "Mops/s", "over tokio", "over the best peer", "fairness", "worst wait, ms", "target"];

/// The results of one regime. Ours come first, and tokio's second.
struct Comparison {
    samples: Vec<Sample>,
    /// The cells under `HEADER`, but for the first and the last. The figures in brackets are the best peer's.
    cells: [String; 5],
}

impl Comparison {
    fn measure<const N: usize>(
        report: &Report,
        competitors: [Competitor; N],
        regime: TaskRegime,
    ) -> Outcome<Self> {
        let method: Method = select_method(regime);
        let samples: [Sample; N] = report
            .measure(method, |index, time| (competitors[index].measure_throughput)(regime, time))?;
        let rate = |index: &usize| samples[*index].ops_per_sec;
        let best: usize =
            (1..N).max_by(|a, b| rate(a).total_cmp(&rate(b))).expect("there is a peer");
        let waits: [Vec<Duration>; 2] = report.run(Method { rounds: 3, ..method }, |index| {
            (competitors[index * best].measure_worst_wait)(regime, method.slice)
        })?;
        let [our_wait, peer_wait] =
            waits.map(|waits| median(waits.iter().map(|wait| wait.as_secs_f64() * 1e3)));
        let cells: [String; 5] = [
            mops(&samples[0]),
            times(lead(&samples[..2])),
            format!("{} ({})", times(lead(&samples)), competitors[best].name),
            format!("{:.2} ({:.2})", samples[0].fairness, samples[best].fairness),
            format!("{our_wait:.2} ({peer_wait:.2})"),
        ];
        Ok(Self { samples: samples.into(), cells })
    }

    fn to_row(&self, label: impl ToString, target_cell: String) -> Vec<String> {
        [label.to_string()].into_iter().chain(self.cells.clone()).chain([target_cell]).collect()
    }
}

fn check_ratio(ratio: f64, target: f64) -> String {
    verdict(&format!("{target}×"), ratio >= target)
}

pub fn mutex(report: &mut Report) -> Outcome {
    let mut rows: Vec<Vec<String>> = Vec::new();
    let (mut over_tokio, mut over_best): (Vec<f64>, Vec<f64>) = (Vec::new(), Vec::new());
    for regime in TaskRegime::list_mutex_grid() {
        let comparison: Comparison = Comparison::measure(report, MUTEXES, regime)?;
        let samples: &[Sample] = &comparison.samples;
        over_tokio.push(lead(&samples[..2]));
        over_best.push(lead(samples));
        let is_fair: bool = regime.task_count != 16 || samples[0].fairness >= 0.9;
        let is_met: bool = is_fair && lead(&samples[..2]) >= 0.9;
        rows.push(comparison.to_row(regime, verdict("0.9× tokio, fairness 0.9", is_met)));
    }
    let (tokio_mean, best_mean) = (geometric_mean(&over_tokio), geometric_mean(&over_best));
    let target: String = verdict("3× and 1.2×", tokio_mean >= 3.0 && best_mean >= 1.2);
    let worst: f64 = least(over_tokio.iter().copied());
    let headline: String = format!(
        "- `future::Mutex` runs at **{}** tokio's, as the geometric mean of {} regimes, and at {} the best of six \
         async mutexes in each. Its worst is **{}** tokio's.",
        times(tokio_mean),
        over_tokio.len(),
        times(best_mean),
        times(worst),
    );
    report.write("async-headline", &headline)?;
    let summary = ["geometric mean", "", &times(tokio_mean), &times(best_mean), "", "", &target];
    rows.push(summary.map(str::to_owned).into());
    report.table("async-mutex", &HEADER, rows)
}

pub fn rw_lock(report: &mut Report) -> Outcome {
    let (alone, contended) = (TaskRegime::new(1, 0, 0), TaskRegime::new(16, 10, 10));
    let mut rows: Vec<Vec<String>> = Vec::new();
    for (regime, target) in [
        (alone.with_writes(0.0), 1.0),
        (alone, 1.0),
        (contended.with_writes(0.0), 3.0),
        (contended.with_writes(0.1), 3.0),
        (contended.with_writes(1.0), 3.0),
        (contended.with_writes(10.0), 1.0),
        (TaskRegime::new(200, 10, 10).with_writes(1.0), 3.0),
        (TaskRegime::new(200, 100, 100).with_writes(50.0), 1.0),
        (contended.with_writes(1.0).with_yield_period(20), 1.0),
        (TaskRegime::new(200, 100, 100).with_writes(10.0).with_yield_period(1), 1.0),
    ] {
        let comparison: Comparison = Comparison::measure(report, RW_LOCKS, regime)?;
        rows.push(comparison.to_row(regime, check_ratio(lead(&comparison.samples), target)));
    }
    report.table("async-rw-lock", &HEADER, rows)
}

pub fn others(report: &mut Report) -> Outcome {
    let mut rows: Vec<Vec<String>> = Vec::new();
    let mut pairs = async_locks::list_pairs();
    let [keyed, removing, leaking] = KEYED_MUTEXES;
    for task_count in [1, 16] {
        pairs.push(("`KeyedMutex`", [keyed, removing], TaskRegime::new(task_count, 10, 10), 2.5));
    }
    pairs.push((
        "`KeyedMutex`, the peer leaking",
        [keyed, leaking],
        TaskRegime::new(16, 10, 10),
        1.0,
    ));
    for (title, competitors, regime, target) in pairs {
        let comparison: Comparison = Comparison::measure(report, competitors, regime)?;
        let mut row = comparison
            .to_row(format!("{title}: {regime}"), check_ratio(lead(&comparison.samples), target));
        // There is only one peer.
        row.remove(3);
        rows.push(row);
    }
    for regime in [Regime::new(1, 0, 0), Regime::new(2, 10, 10), Regime::new(8, 100, 100)] {
        let method: Method = Method::new(regime.threads, 0);
        let samples: [Sample; 2] =
            report.measure(method, |index, time| BLOCKING_MUTEXES[index](regime, time))?;
        let fairness: String = format!("{:.2} ({:.2})", samples[0].fairness, samples[1].fairness);
        let (ratio, label) = (lead(&samples), format!("`blocking_lock`, threads: {regime}"));
        rows.push(vec![
            label,
            mops(&samples[0]),
            times(ratio),
            fairness,
            String::new(),
            check_ratio(ratio, 1.0),
        ]);
    }
    report.table(
        "async-others",
        &["", "Mops/s", "ratio", "fairness", "worst wait, ms", "target"],
        rows,
    )
}

/// The nanoseconds for each of `waiter_count` waiters. All join, every other one is cancelled, and the
/// rest get through.
fn time_long_queue<F: Future>(
    waiter_count: usize,
    holder: impl Sized,
    acquire: impl Fn(usize) -> F,
) -> f64 {
    let context: &mut Context<'_> = &mut Context::from_waker(Waker::noop());
    let mut waiters: Vec<Pin<Box<F>>> = (0..waiter_count).map(acquire).map(Box::pin).collect();
    let seconds: f64 = seconds_of(|| {
        waiters.iter_mut().for_each(|waiter| assert!(waiter.as_mut().poll(context).is_pending()));
        let mut waiters: Vec<Pin<Box<F>>> = waiters.into_iter().step_by(2).collect();
        drop(holder);
        waiters.iter_mut().for_each(|waiter| assert!(waiter.as_mut().poll(context).is_ready()));
    });
    seconds * 1e9 / waiter_count as f64
}

pub fn long_queues(report: &mut Report) -> Outcome {
    macro_rules! time_pair {
        ($locks:ident, $new:expr, |$lock:ident| $hold:expr, $acquire:expr) => {
            [time_pair!(lockwork::future, $locks, $new, $lock, $hold, $acquire), time_pair!(tokio::sync, $locks, $new, $lock, $hold, $acquire)]
        };
        ($($module:ident)::+, $locks:ident, $new:expr, $lock:ident, $hold:expr, $acquire:expr) => {
            [1_000, 100_000].map(|waiter_count: usize| {
                use $($module)::+ as $locks;
                let $lock = $new;
                least((0..5).map(|_| time_long_queue(waiter_count, $hold.expect("it is free"), |_| $acquire)))
            })
        };
    }
    let rows = [
        ("`Mutex`", time_pair!(locks, locks::Mutex::new(()), |lock| lock.try_lock(), lock.lock())),
        (
            "`RwLock`, readers",
            time_pair!(locks, locks::RwLock::new(()), |lock| lock.try_write(), lock.read()),
        ),
        (
            "`RwLock`, writers",
            time_pair!(locks, locks::RwLock::new(()), |lock| lock.try_read(), lock.write()),
        ),
        (
            "`Semaphore`",
            time_pair!(locks, locks::Semaphore::new(1), |lock| lock.try_acquire(), lock.acquire()),
        ),
    ]
    .map(|(title, [ours, tokio])| {
        let cell = |index: usize| format!("{} ({})", figure(ours[index]), figure(tokio[index]));
        vec![title.to_owned(), cell(0), cell(1)]
    });
    report.table(
        "async-queues",
        &["ns for each waiter (tokio)", "1,000 waiters", "100,000"],
        rows.into(),
    )
}
