//! Runs threads side by side for a while, keeping their start out of the timing.

use std::hint::black_box;
use std::sync::RwLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};
use std::{fmt, io, thread};

use cpu_time::ProcessTime;
use crossbeam_utils::CachePadded;

use super::cores;

/// An idle core of a virtual machine can take this long to wake.
const SLOWEST_START: Duration = Duration::from_millis(50);

/// Why a measurement has no result.
#[derive(Debug)]
pub enum Failure {
    Spawn(io::Error),
    LostUpdates { made: u64, counted: u64 },
    OneCore,
}

impl Failure {
    /// Compares the updates that threads made with those that the lock kept.
    pub fn check(made: u64, counted: u64) -> Result<(), Self> {
        if made == counted { Ok(()) } else { Err(Self::LostUpdates { made, counted }) }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Spawn(error) => write!(f, "cannot start a thread: {error}"),
            Self::OneCore => f.write_str("too few rounds had two cores to themselves"),
            Self::LostUpdates { made, counted } => {
                write!(f, "lost updates: {made} were made, but {counted} were counted")
            }
        }
    }
}

impl std::error::Error for Failure {}

/// Tells runners when the time is up.
#[derive(Default)]
pub struct Whistle(CachePadded<AtomicBool>);

impl Whistle {
    #[inline]
    pub fn has_blown(&self) -> bool {
        self.0.load(Relaxed)
    }
}

pub struct Race<T> {
    /// What each thread returned from the timed run.
    pub results: Vec<T>,
    /// What each returned from the warm-up before it.
    pub warm_up: Vec<T>,
    /// From the start until the last thread returned.
    pub elapsed: Duration,
    /// CPU time over wall time.
    pub cores: f64,
}

impl<T> Race<T> {
    pub fn map<U>(self, f: impl Fn(T) -> U) -> Race<U> {
        let each = |values: Vec<T>| values.into_iter().map(&f).collect();
        let Self { results, warm_up, elapsed, cores } = self;
        Race { results: each(results), warm_up: each(warm_up), elapsed, cores }
    }

    /// Adds up a count over the warm-up and the timed run.
    pub fn total(&self, count: impl Fn(&T) -> u64) -> u64 {
        self.warm_up.iter().chain(&self.results).map(count).sum()
    }
}

/// Calls `runner` on so many threads, each with its index, and blows the
/// whistle after `time`.
///
/// The threads start on different cores. Each runs twice without a break, and only the second run counts. The
/// first thread to start has the lock to itself for a time slice, in which it
/// can do more than a contended lock does in the whole race.
pub fn race<T: Send>(
    threads: usize,
    time: Duration,
    runner: impl Fn(usize, &Whistle) -> T + Sync,
) -> Result<Race<T>, Failure> {
    let [warm, finish] = [Whistle::default(), Whistle::default()];
    let running = AtomicUsize::new(0);
    let one_on_each_core: usize = threads.min(cores::count());
    let first_running = AtomicUsize::new(0);
    let run = |index| {
        cores::start_on(index);
        first_running.fetch_add(usize::from(index < one_on_each_core), Relaxed);
        running.fetch_add(1, Relaxed);
        (runner(index, &warm), runner(index, &finish))
    };
    let Race { results, elapsed, cores, .. } = stage(threads, run, |start| {
        thread::sleep(time / 20);
        while (running.load(Relaxed) < threads && start.0.elapsed() < time / 2)
            || (first_running.load(Relaxed) < one_on_each_core && start.0.elapsed() < SLOWEST_START)
        {
            thread::sleep(time / 50);
        }
        *start = now();
        warm.0.store(true, Relaxed);
        thread::sleep(time);
        finish.0.store(true, Relaxed);
    })?;
    let (warm_up, results) = results.into_iter().unzip();
    Ok(Race { results, warm_up, elapsed, cores })
}

/// A race over a fixed amount of work, which the threads share out themselves.
pub fn relay<T: Send>(threads: usize, runner: impl Fn() -> T + Sync) -> Result<Race<T>, Failure> {
    stage(threads, |_| runner(), |_| ())
}

fn now() -> (Instant, ProcessTime) {
    (Instant::now(), ProcessTime::now())
}

/// Starts the threads at once, then calls `referee`, which may move the start.
fn stage<T: Send>(
    threads: usize,
    runner: impl Fn(usize) -> T + Sync,
    referee: impl FnOnce(&mut (Instant, ProcessTime)),
) -> Result<Race<T>, Failure> {
    // A barrier that wakes all threads in one call, and can call the race off.
    let gate = RwLock::new(false);
    let run = |index| {
        let go = *gate.read().unwrap();
        go.then(|| (runner(index), Instant::now()))
    };
    thread::scope(|scope| {
        let mut go = gate.write().unwrap();
        let spawn = |index| thread::Builder::new().spawn_scoped(scope, move || run(index));
        let runners: io::Result<Vec<_>> = (0..threads).map(spawn).collect();
        let runners = runners.map_err(Failure::Spawn)?;
        let mut start = now();
        *go = true;
        drop(go);
        referee(&mut start);
        let (results, ends): (Vec<T>, Vec<Instant>) =
            runners.into_iter().filter_map(|runner| runner.join().unwrap()).unzip();
        let cores = start.1.elapsed().div_duration_f64(start.0.elapsed());
        let elapsed = ends.into_iter().max().unwrap_or(start.0) - start.0;
        Ok(Race { results, warm_up: Vec::new(), elapsed, cores })
    })
}

/// Does `units` of work on `state`. One unit is a dependent shift, xor and
/// multiply: about a nanosecond.
#[inline(always)]
pub fn work(state: &mut u64, units: u32) {
    if units > 0 {
        // The two black boxes pin the work to this side of the lock.
        let mut x = black_box(*state);
        for _ in 0..units {
            x = (x ^ (x >> 29)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        }
        *state = black_box(x);
    }
}
