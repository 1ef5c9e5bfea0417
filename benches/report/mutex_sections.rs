//! The sections on mutexes.

use std::time::Duration;

use crate::chart::{self, Panel};
use crate::harness::counter::{Regime, Sample, Throughput};
use crate::harness::method::Method;
use crate::harness::mutexes::{
    PARKING_LOT, PARKING_LOT_FAIR, SPIN, SPIN_TICKET, STD, Workload, defaults,
};
use crate::harness::race::Failure;
use crate::harness::stats::{ROUND, geometric_mean};
use crate::programs::{BehindStalled, BesideHog, Program, Run, SharedCore};
use crate::report::{
    Outcome, Report, figure, in_project, lead, least, mops, ratio_row, ratios_row, times, verdict,
};

const TRIO: [&str; 3] = ["AdaptiveLock", STD, PARKING_LOT];
const NAMES: [&str; 3] = ["lockwork", "std", "parking_lot"];

const THREADS: [usize; 3] = [2, 4, 8];
const WORK: [(u32, u32); 8] =
    [(0, 0), (10, 10), (30, 100), (100, 100), (50, 200), (300, 300), (300, 1500), (2000, 2000)];
/// Regimes beside the grid of those two.
const CORNERS: [Regime; 3] =
    [Regime::new(1, 0, 0), Regime::new(64, 10, 10), Regime::new(8, 20_000, 2000)];

/// No regime may be slower than this, against the faster peer.
const FLOOR: f64 = 0.9;

fn each(values: [f64; 3], decimals: usize) -> String {
    values.map(|value| format!("{value:.decimals$}")).join(" / ")
}

/// Each round's result of `workload`, for the three defaults.
fn rounds<T, W: Workload<Output = Result<T, Failure>>>(
    report: &Report,
    workload: &W,
) -> Outcome<[Vec<T>; 3]> {
    report.rounds(|rival| defaults::<W>()[rival](workload))
}

fn run_program(report: &Report, program: Program, threads: usize) -> Outcome<[Sample; 3]> {
    let run = |rival: usize, time| defaults::<Run>()[rival](&Run(program, threads, time));
    report.measure(Method::new(threads, 0), run)
}

pub fn regimes(report: &mut Report) -> Outcome {
    let grid = THREADS.iter().flat_map(|&n| WORK.map(|(hold, gap)| Regime::new(n, hold, gap)));
    let (mut rows, mut leads): (Vec<Vec<String>>, Vec<f64>) = (Vec::new(), Vec::new());
    for regime in grid.chain(CORNERS) {
        let samples: [Sample; 3] = report.compare(TRIO, regime, 0)?;
        let costs = [each(samples.map(|s| s.fairness), 2), each(samples.map(|s| s.cores), 1)];
        rows.push([ratio_row(regime, &samples, FLOOR), costs.into()].concat());
        leads.push(lead(&samples));
    }
    let lines = THREADS.iter().zip(leads.chunks(WORK.len()));
    let lines = lines.map(|(threads, leads)| (format!("{threads} threads"), leads.to_vec()));
    let panel: Panel = Panel {
        title: "sync::Mutex over the faster of std and parking_lot".into(),
        x_title: "units of work inside / outside the lock",
        y_title: "times the faster peer",
        labels: WORK.map(|(hold, gap)| format!("{hold}/{gap}")).into(),
        series: lines.chain([("level".to_owned(), vec![1.0; WORK.len()])]).collect(),
        logarithmic: false,
    };
    chart::draw(&in_project("docs/charts/mutex.svg"), &[panel])?;
    let header =
        ["threads, hold/gap", NAMES[0], NAMES[1], NAMES[2], "ratio", "target", "fairness", "cores"];
    report.print(&header, &rows);
    let of_threads = |(threads, leads): (&usize, &[f64])| ratios_row(threads, leads.to_vec());
    let grid: Vec<Vec<String>> =
        THREADS.iter().zip(leads.chunks(WORK.len())).map(of_threads).collect();
    let works: [String; 8] = WORK.map(|(hold, gap)| format!("{hold}/{gap}"));
    report.table(
        "regimes",
        &[&["threads"][..], &works.each_ref().map(String::as_str)].concat(),
        grid,
    )?;
    report.table("corners", &header, rows.split_off(THREADS.len() * WORK.len()))?;
    let headline: String = format!(
        "- `sync::Mutex` runs at **{}** the faster of `std` and parking_lot, as the geometric mean \
         of {} regimes, and at {} uncontended. Their median is {}, and the worst is {}.",
        times(geometric_mean(&leads)),
        leads.len(),
        times(leads[THREADS.len() * WORK.len()]),
        times(crate::harness::stats::median(leads.iter().copied())),
        times(least(leads)),
    );
    report.write("mutex-headline", &headline)
}

pub fn busy(report: &mut Report) -> Outcome {
    let mut rows: Vec<Vec<String>> = Vec::new();
    for (threads, work) in [(2, 10), (4, 100), (4, 500), (8, 100), (8, 2000)] {
        let regime: Regime = Regime::new(threads, work, work);
        rows.push(ratio_row(
            format!("`Mutex`, {regime}"),
            &report.compare(TRIO, regime, 2)?,
            if threads == 2 { 0.7 } else { FLOOR },
        ));
    }
    let shared_core = |rival: usize, time| defaults::<SharedCore>()[rival](&SharedCore(time));
    let samples: [Sample; 3] =
        report.measure(Method { busy: 0, ..Method::new(2, 1) }, shared_core)?;
    rows.push(ratio_row("`Mutex`, the thread that shares its core", &samples, 0.8));
    for regime in [Regime::new(4, 500, 500), Regime::new(8, 100, 100)] {
        let samples: [Sample; 2] = report.compare(["QueueLock", PARKING_LOT_FAIR], regime, 2)?;
        let mut row: Vec<String> = ratio_row(format!("`FairMutex`, {regime}"), &samples, 0.7);
        row.insert(2, String::new());
        rows.push(row);
    }
    report.table("busy", &["", NAMES[0], NAMES[1], NAMES[2], "ratio", "target"], rows)
}

pub fn bounds(report: &mut Report) -> Outcome {
    let row = |what: &str, values: [f64; 3], target: &str, met: bool| {
        [vec![what.to_owned()], values.map(figure).into(), vec![verdict(target, met)]].concat()
    };
    let once = |regime| {
        let [a, b, c] = defaults::<Throughput>().map(|run| run(&Throughput(regime, 10 * ROUND)));
        Outcome::Ok([a?, b?, c?])
    };
    let worst =
        |waits: Vec<Duration>| waits.into_iter().max().unwrap_or_default().as_secs_f64() * 1e3;
    let hog = rounds(report, &BesideHog)?.map(worst);
    let stalled = rounds(report, &BehindStalled)?.map(worst);
    let fair = once(Regime::new(8, 10, 10))?.map(|sample| sample.fairness);
    let rows = vec![
        row("a visitor's worst wait beside a hog, ms", hog, "at most 5", hog[0] <= 5.0),
        row(
            "a sleeper's worst wait behind one that gets no CPU, ms",
            stalled,
            "as std",
            stalled[0] <= stalled[1],
        ),
        row("fairness over one second at 8, 10/10", fair, "at least 0.9", fair[0] >= 0.9),
    ];
    report.table("bounds", &["", NAMES[0], NAMES[1], NAMES[2], "target"], rows)
}

pub fn programs(report: &mut Report) -> Outcome {
    let programs = [
        ("2 locks", Program::ManyLocks(2)),
        ("64 locks", Program::ManyLocks(64)),
        ("1,000 locks", Program::ManyLocks(1000)),
        ("a million locks", Program::ManyLocks(1_000_000)),
        ("a queue", Program::Queue),
        ("eight cache lines", Program::EightLines),
        ("polling for their turn", Program::Turns),
    ];
    let (mut rows, mut leads): (Vec<Vec<String>>, Vec<f64>) = (Vec::new(), Vec::new());
    for (name, program) in programs {
        for threads in THREADS {
            let samples: [Sample; 3] = run_program(report, program, threads)?;
            rows.push(ratio_row(format!("{name}, {threads} threads"), &samples, FLOOR));
            leads.push(lead(&samples));
        }
    }
    report.print(&["program", NAMES[0], NAMES[1], NAMES[2], "ratio", "target"], &rows);
    let on = |column: usize| leads.iter().copied().skip(column).step_by(THREADS.len());
    let header: Vec<&str> = ["threads"].into_iter().chain(programs.map(|it| it.0)).collect();
    report.table(
        "programs",
        &header,
        (0..THREADS.len()).map(|at| ratios_row(THREADS[at], on(at))).collect(),
    )?;
    let [.., two, _, eight] = leads[..] else { unreachable!("there are programs") };
    let loss: String = format!(
        "- Threads that poll a `Mutex` for their turn run at **{}** the faster peer if there are two, \
         and at **{}** if there are eight.",
        times(two),
        times(eight),
    );
    report.write("mutex-loss", &loss)
}

pub fn other_locks(report: &mut Report) -> Outcome {
    let (alone, crowded) = (Regime::new(1, 0, 0), Regime::new(8, 1000, 1000));
    let pairs = [
        ("TtasLock", SPIN, alone, 0.9),
        ("TtasLock", SPIN, Regime::new(2, 10, 10), 1.5),
        ("TtasLock", SPIN, crowded, 2.0),
        ("TicketLock", SPIN_TICKET, alone, 0.9),
        ("TicketLock", SPIN_TICKET, crowded, 10.0),
        ("McsLock", SPIN_TICKET, crowded, 5.0),
        ("QueueLock", PARKING_LOT_FAIR, alone, 0.9),
        ("QueueLock", PARKING_LOT_FAIR, Regime::new(2, 10, 10), 0.7),
        ("QueueLock", PARKING_LOT_FAIR, crowded, 1.0),
        ("ParkLock", PARKING_LOT_FAIR, alone, 0.9),
        ("ParkLock", PARKING_LOT_FAIR, crowded, 0.0),
    ];
    let mut rows = Vec::new();
    for (ours, peer, regime, target) in pairs {
        let samples = report.compare([ours, peer], regime, 0)?;
        let mut row = ratio_row(regime, &samples, target);
        row.splice(
            1..3,
            [format!("`{ours}`"), mops(&samples[0]), format!("`{peer}`"), mops(&samples[1])],
        );
        rows.push(row);
    }
    report.table(
        "other-locks",
        &["regime", "ours", "Mops", "peer", "Mops", "ratio", "target"],
        rows,
    )
}
