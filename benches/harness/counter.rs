//! The basic workload: threads increment one counter under one lock.

use std::fmt;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use hdrhistogram::Histogram;

use super::mutexes::{Family, Workload};
use super::race::{Failure, Race, race, work};
use super::stats::{fairness, median};

/// How many threads, and the units of work inside and outside the lock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Regime {
    pub threads: usize,
    pub hold: u32,
    pub gap: u32,
}

impl Regime {
    pub const fn new(threads: usize, hold: u32, gap: u32) -> Self {
        Self { threads, hold, gap }
    }
}

impl fmt::Display for Regime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {}/{}", self.threads, self.hold, self.gap)
    }
}

/// Throughput, with what it cost.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub ops_per_sec: f64,
    pub fairness: f64,
    pub cores: f64,
}

impl Sample {
    /// The median of each figure.
    pub fn median(samples: &[Self]) -> Self {
        Self {
            ops_per_sec: median(samples.iter().map(|sample| sample.ops_per_sec)),
            fairness: median(samples.iter().map(|sample| sample.fairness)),
            cores: median(samples.iter().map(|sample| sample.cores)),
        }
    }

    /// Sums up a race whose threads return their counts.
    pub fn of(race: &Race<u64>) -> Self {
        Self {
            ops_per_sec: race.results.iter().sum::<u64>() as f64 / race.elapsed.as_secs_f64(),
            fairness: fairness(race.results.iter().copied()),
            cores: race.cores,
        }
    }
}

pub struct Throughput(pub Regime, pub Duration);

impl Workload for Throughput {
    type Output = Result<Sample, Failure>;

    fn run<F: Family>(&self) -> Self::Output {
        let Self(Regime { threads, hold, gap }, time) = *self;
        let counter = CachePadded::<F::Mutex<u64>>::default();
        let race = race(threads, time, |_, whistle| {
            let (counter, hold, gap) = (&*counter, hold, gap);
            let (mut made, mut noise) = (0, 1);
            loop {
                F::with(counter, |count| {
                    *count += 1;
                    work(&mut noise, hold);
                });
                made += 1;
                work(&mut noise, gap);
                if whistle.has_blown() {
                    return made;
                }
            }
        })?;
        Failure::check(race.total(|&made| made), F::with(&*counter, |count| *count))?;
        Ok(Sample::of(&race))
    }
}

pub fn histogram() -> Histogram<u64> {
    Histogram::new_with_max(u64::MAX, 2).expect("the bounds are valid")
}

/// The same work with every wait timed. That needs a run of its own, since
/// reading the clock costs more than the lock.
pub struct Waits(pub Regime, pub Duration);

impl Workload for Waits {
    type Output = Result<Histogram<u64>, Failure>;

    /// Returns the waits, in nanoseconds.
    fn run<F: Family>(&self) -> Self::Output {
        let Self(Regime { threads, hold, gap }, time) = *self;
        let counter = CachePadded::<F::Mutex<u64>>::default();
        let race = race(threads, time, |_, whistle| {
            let (mut waits, mut noise) = (histogram(), 1);
            while !whistle.has_blown() {
                let asked = Instant::now();
                let waited = F::with(&*counter, |count| {
                    let waited = asked.elapsed();
                    *count += 1;
                    work(&mut noise, hold);
                    waited
                });
                waits += waited.as_nanos() as u64;
                work(&mut noise, gap);
            }
            waits
        })?;
        Failure::check(race.total(Histogram::len), F::with(&*counter, |count| *count))?;
        Ok(race.results.into_iter().fold(histogram(), |all, waits| all + waits))
    }
}
