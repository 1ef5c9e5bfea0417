//! The sections on the two ways to move a program over unchanged: the stand-in for
//! parking_lot, and `poison`.

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use std::{env, sync};

use lockwork::poison;

use crate::harness::counter::Sample;
use crate::harness::method::Method;
use crate::harness::race::{Failure, race};
use crate::harness::stats::{geometric_mean, typical};
use crate::report::{Outcome, Report, figure, in_project, ratio_row, times};

/// The workloads of test-crates/patched, and what each row is called.
const WORKLOADS: [(&str, &str); 9] = [
    ("spawn", "tokio spawn and join"),
    ("mpsc", "tokio `mpsc`"),
    ("mutex", "tokio `Mutex`"),
    ("broadcast", "tokio `broadcast`"),
    ("watch", "tokio `watch`, 0.1% writes"),
    ("timeout", "tokio `timeout`"),
    ("spawn_blocking", "tokio `spawn_blocking`"),
    ("get_with", "moka `get_with`, evicting"),
    ("compute", "moka `and_upsert_with`"),
];

/// tokio and moka, on the stand-in and on the real parking_lot. One program cannot
/// have both under tokio, so the rivals are two programs, from one source.
pub fn patch(report: &mut Report) -> Outcome {
    let programs = [build("patched")?, build("unpatched")?];
    let (mut rows, mut ratios) = (Vec::new(), Vec::new());
    for (workload, label) in WORKLOADS {
        // A workload has a fixed size, so the method's slice goes unused.
        let rounds = Method::new(2, 0).run(2, |rival| Ok(run(&programs[rival], workload)))?;
        let sum_up = |rates: Vec<_>| rates.into_iter().collect::<Outcome<Vec<f64>>>().map(typical);
        let rates: Vec<f64> = rounds.into_iter().map(sum_up).collect::<Outcome<_>>()?;
        let (ours, theirs): (f64, f64) = (rates[0], rates[1]);
        rows.push(vec![
            label.into(),
            figure(ours / 1e6),
            figure(theirs / 1e6),
            times(ours / theirs),
        ]);
        ratios.push(ours / theirs);
    }
    report.print(&["workload", "patched", "parking_lot", "ratio"], &rows);
    let each = rows.iter().map(|row| format!("{} {}", row[0], row[3]));
    let (mean, each): (String, Vec<String>) = (times(geometric_mean(&ratios)), each.collect());
    report.write(
        "patch",
        &format!("The geometric mean is **{mean}**, over these ratios: {}.", each.join("; ")),
    )
}

/// Builds the package of this name in test-crates/, and returns its program.
fn build(package: &str) -> Outcome<PathBuf> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(in_project("test-crates").join(package)).args([
        "build",
        "--quiet",
        "--release",
    ]);
    output_of(cargo.arg("--target-dir").arg(in_project("target/compat")))?;
    Ok(in_project("target/compat/release").join(package).with_extension(env::consts::EXE_EXTENSION))
}

/// The operations a second of one run of `workload`.
fn run(program: &Path, workload: &str) -> Outcome<f64> {
    let printed = output_of(Command::new(program).arg(workload))?;
    let rate = printed.strip_prefix(workload).and_then(|rate| rate.trim().parse().ok());
    Ok(rate.ok_or_else(|| format!("{workload} printed no rate, but {printed:?}"))?)
}

fn output_of(command: &mut Command) -> Outcome<String> {
    let output = command.output().map_err(|error| format!("cannot run {command:?}: {error}"))?;
    if !output.status.success() {
        let said = String::from_utf8_lossy(&output.stderr);
        return Err(format!("{command:?} ended with {}:\n{said}", output.status).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

/// `poison` against `std`, on one thread.
pub fn poison(report: &mut Report) -> Outcome {
    macro_rules! row {
        ($label:literal, $lock:ident, |$it:ident| $step:expr) => {{
            let (ours, theirs) = (poison::$lock::new(0_u64), sync::$lock::new(0_u64));
            let samples = report.measure::<2>(Method::new(1, 0), |rival, time| match rival {
                0 => alone(time, &ours, |$it| $step),
                _ => alone(time, &theirs, |$it| $step),
            })?;
            ratio_row($label, &samples, 1.0)
        }};
    }
    let rows = vec![
        row!("`Mutex::lock`", Mutex, |mutex| *mutex.lock().unwrap() += 1),
        row!("`RwLock::read`", RwLock, |lock| _ = black_box(*lock.read().unwrap())),
        row!("`RwLock::write`", RwLock, |lock| *lock.write().unwrap() += 1),
    ];
    report.table("poison", &["uncontended", "`poison`", "`std`", "ratio", "target"], rows)
}

/// Repeats `step` on one thread.
fn alone<L: Sync>(time: Duration, lock: &L, step: impl Fn(&L) + Sync) -> Result<Sample, Failure> {
    let race = race(1, time, |_, whistle| {
        let mut made: u64 = 0;
        while !whistle.has_blown() {
            step(lock);
            made += 1;
        }
        made
    })?;
    Ok(Sample::of(&race))
}
