//! How rivals are compared on a noisy machine: in turn, in many short rounds, and
//! only in those rounds in which two threads really run at once.

use std::time::Duration;

use super::cores;
use super::counter::Sample;
use super::race::{Failure, race, work};
use super::stats::{median, typical};

/// What two threads must do of lock-free work, over one.
const TWO_CORES: f64 = 1.6;

/// A round that lacks two cores is made again, but only so often for each one wanted.
const ATTEMPTS_PER_ROUND: usize = 4;

#[derive(Clone, Copy)]
pub struct Method {
    pub rounds: usize,
    /// How long each rival runs in a round.
    pub slice: Duration,
    /// How many other threads keep the cores busy meanwhile.
    pub busy: usize,
}

impl Method {
    /// Beside busy threads the scheduler's time slices are the subject, so rounds are long.
    pub fn new(threads: usize, busy: usize) -> Self {
        let (rounds, millis): (usize, u64) = match threads {
            _ if busy > 0 => (9, 100),
            _ if threads > 8 * cores::count() => (9, 100),
            _ if threads > cores::count() => (30, 12),
            _ => (30, 4),
        };
        Self { rounds, slice: Duration::from_millis(millis), busy }
    }

    /// Calls `run` for each of so many rivals in turn, round after round, and returns
    /// each rival's results. Fails if too few rounds had two cores.
    pub fn run<T>(
        &self,
        rivals: usize,
        run: impl FnMut(usize) -> Result<T, Failure>,
    ) -> Result<Vec<Vec<T>>, Failure> {
        self.run_when(has_two_cores, rivals, run)
    }

    /// As [`run`](Self::run), with another test of whether a round may begin.
    pub fn run_when<T>(
        &self,
        mut may_begin: impl FnMut() -> Result<bool, Failure>,
        rivals: usize,
        mut run: impl FnMut(usize) -> Result<T, Failure>,
    ) -> Result<Vec<Vec<T>>, Failure> {
        let mut results: Vec<Vec<T>> = (0..rivals).map(|_| Vec::new()).collect();
        let mut made: usize = 0;
        for _ in 0..self.rounds.max(30) * ATTEMPTS_PER_ROUND {
            if !may_begin()? {
                continue;
            }
            let round = || {
                // The first to run finds the cores in another state, so they take turns.
                let mut order = (0..rivals).map(|rival| (rival + made) % rivals);
                order.try_for_each(|rival| run(rival).map(|result| results[rival].push(result)))
            };
            cores::beside_busy(self.busy, false, round).map_err(Failure::Spawn)??;
            made += 1;
            if made == self.rounds {
                return Ok(results);
            }
        }
        Err(Failure::OneCore)
    }

    /// One figure for a rival's rounds.
    pub fn sum_up(&self, samples: &[Sample]) -> Sample {
        let rates = samples.iter().map(|sample| sample.ops_per_sec);
        let ops_per_sec: f64 = if self.rounds < 30 { median(rates) } else { typical(rates) };
        Sample { ops_per_sec, ..Sample::median(samples) }
    }
}

/// Whether two threads run at once just now. A virtual machine's host may lend it one
/// core in all, and then nothing contends and every lock looks level.
pub fn has_two_cores() -> Result<bool, Failure> {
    let rate = |threads: usize| {
        let race = race(threads, Duration::from_millis(1), |_, whistle| {
            let mut noise: u64 = 1;
            (0_u64..).take_while(|_| !whistle.has_blown()).map(|_| work(&mut noise, 100)).count()
                as u64
        })?;
        Ok(Sample::of(&race).ops_per_sec)
    };
    Ok(rate(2)? >= TWO_CORES * rate(1)?)
}
