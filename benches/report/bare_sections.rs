//! The section on `bare`, against the `spin` crate.

use std::hint::black_box;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use crossbeam_utils::CachePadded;
use lockwork::spin::TtasLock;

use crate::harness::counter::{Regime, Sample, Throughput};
use crate::harness::method::Method;
use crate::harness::mutexes::{Ours, Spin, Workload};
use crate::harness::race::{Failure, race, work};
use crate::report::{Outcome, Report, lead, least, ratio_row, ratios_row};

type Measured = Result<Sample, Failure>;

pub fn against_spin(report: &mut Report) -> Outcome {
    let mut rows = Vec::new();
    let mut leads: Vec<(String, f64)> = Vec::new();
    let mut row = |label: &str, threads: usize, runs: [&dyn Fn(Duration) -> Measured; 2]| {
        let samples = report.measure::<2>(Method::new(threads, 0), |rival, time| runs[rival](time));
        samples.map(|samples| {
            leads.push((label.to_owned(), lead(&samples)));
            rows.push(ratio_row(label, &samples, 0.9));
        })
    };
    for (threads, units) in [(1, 0), (2, 0), (2, 10), (2, 100), (2, 300), (2, 3000)] {
        let regime = Regime::new(threads, units, units);
        let ours = |time| Throughput(regime, time).run::<Ours<TtasLock>>();
        let theirs = |time| Throughput(regime, time).run::<Spin>();
        row(&format!("`Mutex`: {regime}"), threads, [&ours, &theirs])?;
    }
    for (threads, units) in [(1, 0), (2, 10), (2, 1000)] {
        let regime = Regime::new(threads, units, units);
        for percent in [0, 10, 100] {
            let ours = |time| in_bare::read_write(regime, percent, time);
            let theirs = |time| in_spin::read_write(regime, percent, time);
            row(&format!("`RwLock`: {regime}, {percent}% writes"), threads, [&ours, &theirs])?;
        }
    }
    row("`Once`: the first call", 1, [&in_bare::first_call, &in_spin::first_call])?;
    row("`Once`: later calls", 1, [&in_bare::later_calls, &in_spin::later_calls])?;
    row("`LazyLock`: later uses", 1, [&in_bare::lazy_uses, &in_spin::lazy_uses])?;
    for (threads, gap) in [(1, 0), (2, 0), (2, 1000)] {
        let ours = |time| in_bare::meet(threads, gap, time);
        let theirs = |time| in_spin::meet(threads, gap, time);
        row(&format!("`Barrier`: {threads}, gaps of {gap}"), threads, [&ours, &theirs])?;
    }
    report.print(&["type: threads, hold/gap", "`bare`", "`spin`", "ratio", "target"], &rows);
    let types: [&str; 5] = ["`Mutex`", "`RwLock`", "`Once`", "`LazyLock`", "`Barrier`"];
    let of =
        |name: &'static str| leads.iter().filter(move |it| it.0.starts_with(name)).map(|it| it.1);
    let worst: Vec<String> = ratios_row("worst", types.map(|name| least(of(name))));
    let best: Vec<String> = ratios_row("best", types.map(|name| of(name).fold(0.0, f64::max)));
    report.table("bare", &[&[""][..], &types].concat(), vec![worst, best])
}

/// Repeats a step of about a cycle on one thread, in runs long enough to hide the loop.
fn repeat(time: Duration, step: impl Fn() -> u64 + Sync) -> Measured {
    const RUN: u64 = 16;
    let race = race(1, time, |_, whistle| {
        let (mut made, mut counted) = (0, 0);
        while !whistle.has_blown() {
            counted += (0..RUN).map(|_| step()).sum::<u64>();
            made += RUN;
        }
        (made, counted)
    })?;
    Failure::check(race.total(|&(made, _)| made), race.total(|&(_, counted)| counted))?;
    Ok(Sample::of(&race.map(|(made, _)| made)))
}

/// The two libraries share their names, so one text serves both.
macro_rules! workloads {
    ($module:ident, $($library:ident)::+) => {
        mod $module {
            use $($library)::+::{Barrier, LazyLock, Once, RwLock};

            use super::*;

            pub fn read_write(regime: Regime, percent: u32, time: Duration) -> Measured {
                let Regime { threads, hold, gap } = regime;
                let lock = CachePadded::new(RwLock::new(0_u64));
                let race = race(threads, time, |_, whistle| {
                    let mut random = fastrand::Rng::new();
                    let (mut noise, mut made, mut written) = (1, 0, 0);
                    while !whistle.has_blown() {
                        if random.u32(..100) < percent {
                            let mut count = lock.write();
                            *count += 1;
                            work(&mut noise, hold);
                            written += 1;
                        } else {
                            let count = lock.read();
                            black_box(*count);
                            work(&mut noise, hold);
                        }
                        work(&mut noise, gap);
                        made += 1;
                    }
                    (made, written)
                })?;
                Failure::check(race.total(|&(_, written)| written), *lock.read())?;
                Ok(Sample::of(&race.map(|(made, _)| made)))
            }

            pub fn first_call(time: Duration) -> Measured {
                repeat(time, || *black_box(&Once::<u64>::new()).call_once(|| 1))
            }

            pub fn later_calls(time: Duration) -> Measured {
                let once = Once::<u64>::new();
                repeat(time, || *black_box(&once).call_once(|| 1))
            }

            pub fn lazy_uses(time: Duration) -> Measured {
                let lazy = LazyLock::<u64>::new(|| 1);
                repeat(time, || **black_box(&lazy))
            }

            pub fn meet(threads: usize, gap: u32, time: Duration) -> Measured {
                let barrier = CachePadded::new(Barrier::new(threads));
                // All must stop at the same meeting, so thread 0 names it beforehand.
                let last_meeting = CachePadded::new(AtomicU64::new(0));
                let race = race(threads, time, |thread, whistle| {
                    let (mut noise, mut met, mut led) = (1, 0, 0);
                    while met == 0 || last_meeting.load(Relaxed) != met {
                        met += 1;
                        if thread == 0 && whistle.has_blown() {
                            last_meeting.store(met, Relaxed);
                        }
                        work(&mut noise, gap);
                        led += u64::from(barrier.wait().is_leader());
                    }
                    // Once all have read it, clear it for the next run.
                    barrier.wait();
                    last_meeting.store(0, Relaxed);
                    barrier.wait();
                    (met, led)
                })?;
                let groups = race.total(|&(met, _)| met) / threads as u64;
                Failure::check(groups, race.total(|&(_, led)| led))?;
                Ok(Sample::of(&race.map(|(met, _)| met)))
            }
        }
    };
}

workloads!(in_bare, lockwork::bare);
workloads!(in_spin, spin);
