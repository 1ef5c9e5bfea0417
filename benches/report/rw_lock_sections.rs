//! The sections on `RwLock`.

use std::hint::black_box;
use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use crossbeam_utils::CachePadded;

use crate::chart::{self, Panel};
use crate::harness::counter::{Regime, Sample};
use crate::harness::method::Method;
use crate::harness::race::{Failure, race};
use crate::harness::rw_locks::{
    Everyday, Mix, Ours, ParkingLot, RIVALS, Rival, SharedCount, StandIn, Std,
};
use crate::harness::stats::geometric_mean;
use crate::programs::on_a_shared_core;
use crate::report::{Outcome, Report, in_project, lead, least, mops, ratio_row, times};
use crate::tree::{self, Use};

const NAMES: [&str; 5] = ["lockwork", "std", "parking_lot", "ShardedLock", "arc-swap"];

/// Percentages of writes.
const WRITES: [f64; 5] = [0.0, 0.1, 1.0, 10.0, 50.0];

/// Each regime, with its target at each of `WRITES`.
const TARGETS: [(Regime, [f64; 5]); 4] = [
    (Regime::new(1, 0, 0), [0.95, 0.9, 0.9, 0.9, 0.9]),
    (Regime::new(2, 0, 0), [4.5, 4.0, 0.9, 0.9, 0.9]),
    (Regime::new(2, 10, 10), [5.0, 4.0, 2.8, 1.8, 1.4]),
    (Regime::new(8, 10, 10), [3.3, 3.0, 1.4, 0.95, 0.95]),
];

pub fn regimes(report: &mut Report) -> Outcome {
    let mut rows: Vec<Vec<String>> = Vec::new();
    let mut grid: Vec<Vec<String>> = Vec::new();
    let mut series: Vec<(String, Vec<f64>)> = Vec::new();
    for (regime, targets) in TARGETS {
        let [mut leads, mut over_special]: [Vec<f64>; 2] = Default::default();
        for (percent, target) in WRITES.into_iter().zip(targets) {
            let run = |rival: usize, time| (RIVALS[rival].throughput)(Mix(regime, percent), time);
            let samples: [Sample; 5] = report.measure(Method::new(regime.threads, 0), run)?;
            let mut row: Vec<String> = ratio_row(regime, &samples[..3], target);
            row.insert(1, format!("{percent}%"));
            rows.push(row.into_iter().chain(samples[3..].iter().map(mops)).collect());
            leads.push(lead(&samples[..3]));
            over_special.push(lead(&[samples[0], samples[3], samples[4]]));
        }
        let both = |(a, b): (&f64, f64)| format!("{} ({})", times(*a), times(b));
        grid.push(
            [regime.to_string()]
                .into_iter()
                .chain(leads.iter().zip(over_special).map(both))
                .collect(),
        );
        series.push((regime.to_string(), leads));
    }
    let headline: String = format!(
        "- One hot `sync::RwLock` runs at **{}** the faster of those two with two readers that do a \
         little work, at {} with one write in a thousand, and at {} if they do nothing but read.",
        times(series[2].1[0]),
        times(series[2].1[1]),
        times(series[1].1[0]),
    );
    let mean = geometric_mean(&Vec::from_iter(series.iter().flat_map(|(_, leads)| leads.clone())));
    report.write("rw-mean", &format!("The geometric mean is {}.", times(mean)))?;
    series.push(("level".to_owned(), vec![1.0; WRITES.len()]));
    let panel: Panel = Panel {
        title: "sync::RwLock over the faster of std and parking_lot".into(),
        x_title: "writes (each line is threads, hold/gap)",
        y_title: "times the faster peer",
        labels: WRITES.map(|percent| format!("{percent}%")).into(),
        series,
        logarithmic: false,
    };
    chart::draw(&in_project("docs/charts/rw_lock.svg"), &[panel])?;
    let [ours, std, parking_lot, sharded, arc_swap] = NAMES;
    let header = ["regime", "writes", ours, std, parking_lot, "ratio", "target", sharded, arc_swap];
    report.print(&header, &rows);
    report.table(
        "rw-lock",
        &["threads, hold/gap", "no writes", "0.1%", "1%", "10%", "50%"],
        grid,
    )?;
    report.write("rw-headline", &headline)
}

/// Many locks, few threads at each, and a write now and then.
pub fn everyday(report: &mut Report) -> Outcome {
    const COMPETITORS: [&Rival; 4] =
        [&Rival::new::<StandIn>("stand-in"), &RIVALS[0], &RIVALS[1], &RIVALS[2]];
    let (mut rows, mut worst_leads) = (Vec::new(), Vec::new());
    for (threads, locks) in [(1, 16), (1, 512), (2, 16), (2, 512)] {
        let (mut cells, mut leads) = (vec![format!("{threads}, {locks}")], Vec::new());
        for percent in [0.0, 0.3, 1.0, 3.0, 10.0, 50.0] {
            let everyday = Everyday { threads, locks, percent };
            let rounds = COMPETITORS.map(|competitor| (competitor.prepare_everyday)(everyday));
            let run = |index: usize, time| rounds[index](time);
            let [stand_in, ours, std, parking_lot] =
                report.measure(Method::new(threads, 0), run)?;
            let [own_lead, stand_in_lead] =
                [ours, stand_in].map(|it| lead(&[it, std, parking_lot]));
            cells.push(format!("{} ({})", times(own_lead), times(stand_in_lead)));
            leads.push(own_lead);
        }
        worst_leads.push([least(leads[..4].iter().copied()), least(leads[4..].iter().copied())]);
        rows.push(cells);
    }
    let header = ["threads, locks", "no writes", "0.3%", "1%", "3%", "10%", "50%"];
    report.table("rw-everyday", &header, rows)?;
    let [few_writes, many_writes] =
        [0, 1].map(|index| times(least(worst_leads.iter().map(|leads| leads[index]))));
    let loss = format!(
        "- 16 or 512 `RwLock`s that guard next to nothing run at as little as **{few_writes}** with up to 3% writes, \
         and **{many_writes}** with more."
    );
    report.write("rw-everyday-loss", &loss)
}

pub fn tree(report: &mut Report) -> Outcome {
    let mut rows = Vec::new();
    for threads in [1, 2] {
        let mut row = vec![threads.to_string()];
        for (percent, entries) in [(0, 1), (0, 50), (1, 1), (10, 1), (100, 1)] {
            let run =
                |rival: usize, time| tree::RIVALS[rival](Use { threads, percent, entries }, time);
            let [ours, peers @ ..] = report.measure::<3>(Method::new(threads, 0), run)?;
            row.push(peers.map(|peer| times(lead(&[ours, peer]))).join(" / "));
        }
        rows.push(row);
    }
    report.table(
        "rw-tree",
        &["threads", "seeks", "scans of 50", "1% insertions", "10%", "only insertions"],
        rows,
    )
}

/// Where readers' slots could cost more than they save.
pub fn costs(report: &mut Report) -> Outcome {
    let mut rows: Vec<Vec<String>> = Vec::new();
    beside_idle_readers(1000, || {
        for percent in [0.02, 0.1, 10.0] {
            let mix: Mix = Mix(Regime::new(1, 0, 0), percent);
            let run = |rival: usize, time| (RIVALS[rival].throughput)(mix, time);
            let samples: [Sample; 3] = report.measure(Method::new(1, 0), run)?;
            rows.push(ratio_row(format!("1,000 idle readers, {percent}% writes"), &samples, 0.9));
        }
        Ok(())
    })?;
    let locks: (Vec<Ours>, Vec<Std>, Vec<ParkingLot>) = (million(), million(), million());
    let mut leads: Vec<f64> = Vec::new();
    for reads in [3, 20, 100] {
        let run = |rival: usize, time| match rival {
            0 => visit_each(&locks.0, reads, time),
            1 => visit_each(&locks.1, reads, time),
            _ => visit_each(&locks.2, reads, time),
        };
        let samples: [Sample; 3] = report.measure(Method::new(2, 0), run)?;
        rows.push(ratio_row(format!("a million locks, {reads} reads to a write"), &samples, 0.9));
        leads.push(lead(&samples));
    }
    let loss: String = format!(
        "- A million `RwLock`s that are written often run at as little as **{}**.",
        times(least(leads))
    );
    report.write("rw-loss", &loss)?;
    let runs = [shared_core::<Ours>, shared_core::<Std>, shared_core::<ParkingLot>];
    let method: Method = Method { busy: 0, ..Method::new(2, 1) };
    let samples: [Sample; 3] = report.measure(method, |rival, time| runs[rival](time))?;
    rows.push(ratio_row("a reader that shares its core with a busy thread", &samples, 0.8));
    report.table("rw-costs", &["", NAMES[0], NAMES[1], NAMES[2], "ratio", "target"], rows)
}

/// Runs `f` while so many parked threads have each selected a row of slots.
fn beside_idle_readers(threads: usize, f: impl FnOnce() -> Outcome) -> Outcome {
    let (lock, barrier): (Ours, Barrier) = (Ours::default(), Barrier::new(threads + 1));
    thread::scope(|scope| {
        for _ in 0..threads {
            scope.spawn(|| {
                (0..100).for_each(|_| drop(lock.read()));
                barrier.wait();
                barrier.wait();
            });
        }
        barrier.wait();
        let outcome: Outcome = f();
        barrier.wait();
        outcome
    })
}

/// Each is written once, or a lock that starts as zeros would pay for page faults in the race.
fn million<L: SharedCount>() -> Vec<L> {
    let locks: Vec<L> = std::iter::repeat_with(L::default).take(1_000_000).collect();
    locks.iter().for_each(|lock| lock.write(|_| ()));
    locks
}

/// Two threads pick locks at random, read each a few times, and then write it.
fn visit_each<L: SharedCount>(locks: &[L], reads: u64, time: Duration) -> Result<Sample, Failure> {
    let race = race(2, time, |_, whistle| {
        let (mut random, mut made): (fastrand::Rng, u64) = (fastrand::Rng::new(), 0);
        while !whistle.has_blown() {
            let lock: &L = &locks[random.usize(..locks.len())];
            (0..reads).for_each(|_| lock.read(|count| _ = black_box(*count)));
            lock.write(|count| *count += 1);
            made += reads + 1;
        }
        made
    })?;
    Ok(Sample::of(&race))
}

fn shared_core<L: SharedCount>(time: Duration) -> Result<Sample, Failure> {
    let lock: CachePadded<L> = CachePadded::default();
    on_a_shared_core(time, |hold| lock.read(|_| hold()))
}
