//! The section on what waiting costs: a crowd, an idle pool, a mostly idle thread and coarse timers.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Barrier, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use lockwork::sync;

use crate::harness::cores::{Pin, beside_busy};
use crate::harness::counter::{Regime, Waits};
use crate::harness::method::Method;
use crate::harness::mutexes::{self, Family, ParkingLotFair, Workload, defaults};
use crate::harness::race::{Failure, race, work};
use crate::harness::rw_locks::{Ours, ParkingLot, SharedCount, Std};
use crate::harness::stats::median;
use crate::report::{Outcome, Report, figure, seconds_of, verdict};

const CROWD: usize = 4000;

type FairOurs = mutexes::Ours<lockwork::sleep::QueueLock>;
type Figure = Result<f64, Failure>;

pub fn costs(report: &mut Report) -> Outcome {
    let method: Method = Method { rounds: 3, slice: Duration::ZERO, busy: 0 };
    let mut rows: Vec<Vec<String>> = Vec::new();
    let mut row =
        |what: &str, run: &dyn Fn(usize) -> Figure, target: &str, limit: fn([f64; 3]) -> f64| {
            let figures: [f64; 3] = report.run(method, run)?.map(median);
            let met: String = verdict(target, figures[0] <= limit(figures));
            rows.push([vec![what.to_owned()], figures.map(figure).into(), vec![met]].concat());
            Outcome::Ok(())
        };
    let (twice, readers) =
        ("twice parking_lot", [readers::<Ours>, readers::<Std>, readers::<ParkingLot>]);
    let lockers = |rival: usize| defaults::<Crowd>()[rival](&Crowd);
    row("4,000 sleepers get through a mutex, ms", &lockers, twice, |it| 2.0 * it[2])?;
    row("4,000 sleeping readers get through, ms", &|rival| readers[rival](), twice, |it| {
        2.0 * it[2]
    })?;
    let pool = |rival: usize| defaults::<IdlePool>()[rival](&IdlePool);
    row("sleeps a second in a pool of 64, at ten jobs a second", &pool, "4× std", |it| {
        4.0 * it[1]
    })?;
    let coarse = |rival: usize| defaults::<CoarseTimers>()[rival](&CoarseTimers);
    row("waits over 10 ms in 0.7 s at 2, 10/10, with 15.6 ms timers", &coarse, "as std", |it| {
        it[1]
    })?;
    let idle = |index: usize| defaults::<MostlyIdle>()[index](&MostlyIdle);
    let label = "waits of 1 ms or more in 500, for a thread that locks every 4 ms";
    row(label, &idle, "as std", |it| it[1])?;
    let fair = [LongWaits::run::<FairOurs>, LongWaits::run::<ParkingLotFair>];
    // Long waits come and go, so this row takes more rounds.
    let method = Method { rounds: 5, ..method };
    let [ours, theirs] = report.run(method, |rival| fair[rival](&LongWaits))?.map(median);
    let label =
        "waits over 10 ms in 0.7 s for `FairMutex` at 4, 10/10, with 15.6 ms timers".to_owned();
    let target = verdict("as parking_lot", ours <= theirs);
    rows.push(vec![label, figure(ours), String::new(), figure(theirs), target]);
    let [alone, beside] = [0, 8000].map(timeout_beside_sleepers);
    let label =
        "a condvar's timeout beside 8,000 threads asleep on locks of their own, times as long";
    let target = verdict("3", beside <= 3.0 * alone);
    rows.push(vec![label.to_owned(), figure(beside / alone), String::new(), String::new(), target]);
    report.table("waiting-costs", &["", "lockwork", "std", "parking_lot", "target"], rows)
}

/// The milliseconds from the end of `hold` until a crowd that sleeps in `pass` is through.
fn crowd(hold: impl FnOnce(&mut dyn FnMut()), pass: impl Fn() + Sync) -> Figure {
    let (arrived, all_through) = (&AtomicUsize::new(0), &Barrier::new(CROWD));
    let wait = &|| {
        arrived.fetch_add(1, Relaxed);
        pass();
        let through: Instant = Instant::now();
        // A thread that exits would take the CPU from those that are still waiting.
        all_through.wait();
        through
    };
    thread::scope(|scope| {
        let (mut threads, mut released) = (Vec::new(), Instant::now());
        hold(&mut || {
            let spawn = |_| thread::Builder::new().stack_size(64 << 10).spawn_scoped(scope, wait);
            threads =
                (0..CROWD).map(spawn).map(|it| it.expect("4,000 threads can start")).collect();
            while arrived.load(Relaxed) < CROWD {
                thread::yield_now();
            }
            thread::sleep(Duration::from_millis(100));
            released = Instant::now();
        });
        let last = threads.into_iter().filter_map(|thread| thread.join().ok()).max();
        Ok((last.unwrap_or(released) - released).as_secs_f64() * 1e3)
    })
}

/// The mean time of a wait that times out at once, while so many threads sleep on other locks.
fn timeout_beside_sleepers(sleepers: usize) -> f64 {
    let locks = Vec::from_iter((0..sleepers).map(|_| sync::Mutex::new(0_u64)));
    let (mutex, condvars) = (sync::Mutex::new(()), [const { sync::Condvar::new() }; 200]);
    thread::scope(|scope| {
        let _held = Vec::from_iter(locks.iter().map(sync::Mutex::lock));
        for lock in &locks {
            let small = thread::Builder::new().stack_size(64 << 10);
            small.spawn_scoped(scope, || drop(lock.lock())).expect("8,000 threads can start");
        }
        // Their rechecks become ever rarer.
        thread::sleep(Duration::from_micros(300) * sleepers as u32);
        let mut guard = mutex.lock();
        let mut time_out = |condvar: &sync::Condvar| {
            (0..100).for_each(|_| _ = condvar.wait_for(&mut guard, Duration::ZERO))
        };
        median((0..9).map(|_| seconds_of(|| condvars.iter().for_each(&mut time_out))))
    })
}

fn readers<L: SharedCount>() -> Figure {
    let lock: L = L::default();
    crowd(|f| lock.write(|_| f()), || lock.read(|_| ()))
}

struct Crowd;

impl Workload for Crowd {
    type Output = Figure;

    fn run<F: Family>(&self) -> Figure {
        let mutex: F::Mutex<()> = Default::default();
        crowd(|f| F::with(&mutex, |()| f()), || F::with(&mutex, |()| ()))
    }
}

/// Workers that share a receiver under a mutex, as in the Rust book.
struct IdlePool;

impl Workload for IdlePool {
    type Output = Figure;

    fn run<F: Family>(&self) -> Figure {
        const BETWEEN_JOBS: Duration = Duration::from_millis(100);
        // SAFETY: the struct holds only integers, and the call fills it in.
        let sleeps_so_far = || unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(libc::RUSAGE_SELF, &mut usage);
            usage.ru_nvcsw as f64
        };
        let (jobs, receiver) = mpsc::channel::<()>();
        let inbox: F::Mutex<Option<mpsc::Receiver<()>>> = Default::default();
        F::with(&inbox, |inbox| *inbox = Some(receiver));
        let next_job = || F::with(&inbox, |inbox| inbox.as_ref()?.recv().ok());
        thread::scope(|scope| {
            (0..64).for_each(|_| drop(scope.spawn(|| while next_job().is_some() {})));
            thread::sleep(BETWEEN_JOBS);
            let (before, start): (f64, Instant) = (sleeps_so_far(), Instant::now());
            for _ in 0..10 {
                jobs.send(()).expect("the workers are alive");
                thread::sleep(BETWEEN_JOBS);
            }
            let rate: f64 = (sleeps_so_far() - before) / start.elapsed().as_secs_f64();
            drop(jobs);
            Ok(rate)
        })
    }
}

/// A thread that locks every 4 ms shares its core with a busy thread. On the other core, a third
/// thread holds the lock for 5 µs in every 20.
struct MostlyIdle;

impl Workload for MostlyIdle {
    type Output = Figure;

    fn run<F: Family>(&self) -> Figure {
        let mutex: CachePadded<F::Mutex<()>> = CachePadded::default();
        let is_finished = CachePadded::new(AtomicBool::new(false));
        let hold_repeatedly = || {
            let _pin = Pin::to(1);
            let mut noise = 1;
            while !is_finished.load(Relaxed) {
                F::with(&*mutex, |()| work(&mut noise, 5000));
                work(&mut noise, 15_000);
            }
        };
        let is_long_wait = |_: &usize| {
            thread::sleep(Duration::from_millis(4));
            let start = Instant::now();
            F::with(&*mutex, |()| start.elapsed()) >= Duration::from_millis(1)
        };
        let count_long_waits = || {
            thread::scope(|scope| {
                scope.spawn(hold_repeatedly);
                let _pin = Pin::to(0);
                let long_wait_count = (0..500).filter(is_long_wait).count();
                is_finished.store(true, Relaxed);
                long_wait_count as f64
            })
        };
        beside_busy(1, true, count_long_waits).map_err(Failure::Spawn)
    }
}

/// Counts long waits while the threads' timers are as coarse as Windows' by default.
struct CoarseTimers;

impl Workload for CoarseTimers {
    type Output = Figure;

    fn run<F: Family>(&self) -> Figure {
        let mutex: CachePadded<F::Mutex<()>> = CachePadded::default();
        let race = race(2, Duration::from_millis(700), |_, whistle| {
            coarsen_timers();
            let (mut long_waits, mut noise, mut start): (u64, u64, Instant) =
                (0, 1, Instant::now());
            while !whistle.has_blown() {
                // Reading the clock for each acquisition would change the regime.
                for _ in 0..64 {
                    F::with(&*mutex, |()| work(&mut noise, 10));
                    work(&mut noise, 10);
                }
                let took: Duration = start.elapsed();
                long_waits += u64::from(took > Duration::from_millis(10));
                start += took;
            }
            long_waits
        })?;
        Ok(race.results.iter().sum::<u64>() as f64)
    }
}

/// The same with more threads than cores. It times each wait alone, since such a thread is often
/// without a core between two waits.
struct LongWaits;

impl Workload for LongWaits {
    type Output = Figure;

    fn run<F: Family>(&self) -> Figure {
        // Threads inherit the slack of the one that starts them.
        let measure = || {
            coarsen_timers();
            Waits(Regime::new(4, 10, 10), Duration::from_millis(700)).run::<F>()
        };
        let waits =
            thread::scope(|scope| scope.spawn(measure).join()).expect("it does not panic")?;
        Ok(waits.count_between(10_000_000, u64::MAX) as f64)
    }
}

fn coarsen_timers() {
    // SAFETY: it takes no pointer.
    unsafe { libc::prctl(libc::PR_SET_TIMERSLACK, 15_600_000) };
}
