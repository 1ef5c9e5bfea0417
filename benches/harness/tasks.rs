//! The async workload: tasks on a tokio runtime increment one counter under one lock.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU64, AtomicUsize};
use std::thread;
use std::time::{Duration, Instant};

use cpu_time::ProcessTime;
use crossbeam_utils::CachePadded;
use tokio::runtime::{Builder, Runtime};
use tokio::task::yield_now;

use super::async_locks::AsyncLock;
use super::cores;
use super::counter::Sample;
use super::race::{Failure, work};
use super::stats::fairness;

/// Each task yields after this many operations, as a server's tasks do between requests.
const OPERATIONS_PER_YIELD: u64 = 256;

/// How many keys each task cycles through. No two tasks have a key in common.
const KEYS_PER_TASK: u64 = 64;

const WARMING_UP: u8 = 0;
const MEASURING: u8 = 1;
const STOPPED: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TaskRegime {
    /// 0 selects tokio's single-threaded runtime.
    pub worker_count: usize,
    pub task_count: usize,
    /// The units of work inside the lock.
    pub hold: u32,
    /// The units of work outside it.
    pub gap: u32,
    /// A task yields inside the lock once in this many operations, or never if it is 0.
    pub yield_period: u64,
    pub write_percent: f64,
}

impl TaskRegime {
    /// On two workers, with only writes and no yield inside the lock.
    pub const fn new(task_count: usize, hold: u32, gap: u32) -> Self {
        Self { worker_count: 2, task_count, hold, gap, yield_period: 0, write_percent: 100.0 }
    }

    pub const fn with_yield_period(self, yield_period: u64) -> Self {
        Self { yield_period, ..self }
    }

    pub const fn with_writes(self, write_percent: f64) -> Self {
        Self { write_percent, ..self }
    }

    pub const fn single_threaded(self) -> Self {
        Self { worker_count: 0, ..self }
    }

    /// The grid on which the mutexes are compared.
    pub fn list_mutex_grid() -> Vec<Self> {
        let list_contended = |task_count: usize| {
            [(0, 0, 0), (10, 10, 0), (100, 100, 0), (300, 1500, 0), (10, 10, 20), (100, 100, 1)]
                .map(|(hold, gap, period)| {
                    Self::new(task_count, hold, gap).with_yield_period(period)
                })
        };
        [Self::new(1, 0, 0)]
            .into_iter()
            .chain([16, 200].into_iter().flat_map(list_contended))
            .collect()
    }
}

impl fmt::Display for TaskRegime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {}/{}", self.task_count, self.hold, self.gap)?;
        if self.write_percent < 100.0 {
            write!(f, ", {}% writes", self.write_percent)?;
        }
        if self.yield_period > 0 {
            write!(f, ", await 1 in {}", self.yield_period)?;
        }
        f.write_str(if self.worker_count == 0 { ", one thread" } else { "" })
    }
}

/// A lock, with the counter that it protects on the same cache line.
#[derive(Default)]
#[repr(C, align(128))]
struct Protected<L> {
    count: AtomicU64,
    lock: L,
}

#[derive(Default)]
struct TaskResult {
    write_count: u64,
    measured_count: u64,
    worst_wait: Duration,
}

pub fn measure_throughput<L: AsyncLock>(
    regime: TaskRegime,
    time: Duration,
) -> Result<Sample, Failure> {
    run_tasks::<L, false>(regime, time).map(|(sample, _)| sample)
}

/// This needs a run of its own, since reading the clock costs more than the lock.
pub fn measure_worst_wait<L: AsyncLock>(
    regime: TaskRegime,
    time: Duration,
) -> Result<Duration, Failure> {
    run_tasks::<L, true>(regime, time).map(|(_, worst_wait)| worst_wait)
}

/// Its workers start on different cores.
pub fn build_runtime(worker_count: usize) -> Result<Runtime, Failure> {
    let started_count: AtomicUsize = AtomicUsize::new(0);
    let mut builder: Builder =
        if worker_count == 0 { Builder::new_current_thread() } else { Builder::new_multi_thread() };
    builder
        .worker_threads(worker_count.max(1))
        .on_thread_start(move || cores::start_on(started_count.fetch_add(1, Relaxed)))
        .build()
        .map_err(Failure::Spawn)
}

fn run_tasks<L: AsyncLock, const TIMES_WAITS: bool>(
    regime: TaskRegime,
    time: Duration,
) -> Result<(Sample, Duration), Failure> {
    let runtime: Runtime = build_runtime(regime.worker_count)?;
    let protected: Arc<Protected<L>> = Arc::default();
    let phase: Arc<CachePadded<AtomicU8>> = Arc::new(AtomicU8::new(WARMING_UP).into());
    let spawn = |index: usize| {
        let task =
            run_task::<L, TIMES_WAITS>(index as u64, regime, protected.clone(), phase.clone());
        runtime.spawn(task)
    };
    let tasks = futures::future::join_all((0..regime.task_count).map(spawn));
    let (results, elapsed, cpu_time) = thread::scope(|scope| {
        let results = scope.spawn(|| runtime.block_on(tasks));
        thread::sleep(time / 4);
        let (start, cpu_start) = (Instant::now(), ProcessTime::now());
        phase.store(MEASURING, Relaxed);
        thread::sleep(time);
        phase.store(STOPPED, Relaxed);
        let (elapsed, cpu_time) = (start.elapsed(), cpu_start.elapsed());
        (results.join().expect("the runtime does not panic"), elapsed, cpu_time)
    });
    let results: Vec<TaskResult> =
        results.into_iter().map(|result| result.expect("no task panics")).collect();
    if L::IS_EXCLUSIVE {
        Failure::check(
            results.iter().map(|result| result.write_count).sum(),
            protected.count.load(Relaxed),
        )?;
    }
    let counts = || results.iter().map(|result| result.measured_count);
    let sample: Sample = Sample {
        ops_per_sec: counts().sum::<u64>() as f64 / elapsed.as_secs_f64(),
        fairness: fairness(counts()),
        cores: cpu_time.div_duration_f64(elapsed),
    };
    Ok((sample, results.iter().map(|result| result.worst_wait).max().unwrap_or_default()))
}

async fn run_task<L: AsyncLock, const TIMES_WAITS: bool>(
    index: u64,
    regime: TaskRegime,
    protected: Arc<Protected<L>>,
    phase: Arc<CachePadded<AtomicU8>>,
) -> TaskResult {
    let Protected { count, lock } = &*protected;
    let write_threshold: u64 = (regime.write_percent / 100.0 * (1_u64 << 32) as f64) as u64;
    let mut random: fastrand::Rng = fastrand::Rng::with_seed(index);
    let mut result: TaskResult = TaskResult::default();
    let mut noise: u64 = 1;
    let mut next_yield: u64 = regime.yield_period;
    for number in 1_u64.. {
        let current_phase: u8 = phase.load(Relaxed);
        if current_phase == STOPPED {
            break;
        }
        let start: Option<Instant> = (TIMES_WAITS && current_phase == MEASURING).then(Instant::now);
        // A macro, since the two guards differ in type.
        macro_rules! hold {
            ($guard:expr, $access:expr) => {{
                let _guard = $guard;
                if TIMES_WAITS && let Some(start) = start {
                    result.worst_wait = result.worst_wait.max(start.elapsed());
                }
                $access;
                work(&mut noise, regime.hold);
                if number == next_yield {
                    next_yield += regime.yield_period;
                    yield_now().await;
                }
            }};
        }
        if !L::HAS_READS || u64::from(random.u32(..)) < write_threshold {
            let key: u64 = index * KEYS_PER_TASK + number % KEYS_PER_TASK;
            hold!(
                lock.write(key).await,
                if L::IS_EXCLUSIVE {
                    count.store(count.load(Relaxed) + 1, Relaxed)
                }
            );
            result.write_count += 1;
        } else {
            hold!(lock.read().await, noise ^= count.load(Relaxed));
        }
        result.measured_count += u64::from(current_phase == MEASURING);
        work(&mut noise, regime.gap);
        if number % OPERATIONS_PER_YIELD == 0 {
            yield_now().await;
        }
    }
    result
}
