//! Workloads shaped like real programs, and those that test a lock's bounds.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use crate::harness::cores::{Pin, beside_busy, keep_busy};
use crate::harness::counter::Sample;
use crate::harness::mutexes::{Family, Workload};
use crate::harness::race::{Failure, race, work};
use crate::harness::stats::ROUND;

#[derive(Clone, Copy)]
pub enum Program {
    /// Each step takes one of so many locks, at random, for 10/10.
    ManyLocks(usize),
    /// Half the threads push onto a bounded queue and half pop, with 100 units
    /// of work an item. They yield when it is full or empty.
    Queue,
    /// Each step writes eight cache lines under the lock, with a gap of 100.
    EightLines,
    /// Each thread looks under the lock whether it is its move.
    Turns,
}

/// A program on so many threads, for a while.
pub struct Run(pub Program, pub usize, pub Duration);

impl Workload for Run {
    type Output = Result<Sample, Failure>;

    fn run<F: Family>(&self) -> Self::Output {
        match self.0 {
            Program::ManyLocks(locks) => many_locks::<F>(self, locks),
            Program::Queue => queue::<F>(self),
            Program::EightLines => eight_lines::<F>(self),
            Program::Turns => turns::<F>(self),
        }
    }
}

/// Repeats `step`, which says whether it made progress, and checks the total.
fn count_steps(
    &Run(_, threads, time): &Run,
    step: impl Fn(usize, &mut fastrand::Rng, &mut u64) -> bool + Sync,
    counted: impl FnOnce() -> u64,
) -> Result<Sample, Failure> {
    let race = race(threads, time, |thread, whistle| {
        let (mut made, mut random, mut noise) = (0, fastrand::Rng::new(), 1);
        while !whistle.has_blown() {
            made += u64::from(step(thread, &mut random, &mut noise));
        }
        made
    })?;
    Failure::check(race.total(|&made| made), counted())?;
    Ok(Sample::of(&race))
}

fn many_locks<F: Family>(run: &Run, locks: usize) -> Result<Sample, Failure> {
    // Packed, as in a real array, but apart from whatever else is on the heap.
    const MARGIN: usize = 8;
    let all: Vec<F::Mutex<u64>> = (0..locks + 2 * MARGIN).map(|_| Default::default()).collect();
    let counters = &all[MARGIN..][..locks];
    let step = |_, random: &mut fastrand::Rng, noise: &mut u64| {
        F::with(&counters[random.usize(..locks)], |count| {
            *count += 1;
            work(noise, 10);
        });
        work(noise, 10);
        true
    };
    count_steps(run, step, || all.iter().map(|counter| F::with(counter, |count| *count)).sum())
}

fn queue<F: Family>(run: &Run) -> Result<Sample, Failure> {
    const ROOM: usize = 1024;
    let shared = CachePadded::<F::Mutex<(VecDeque<u64>, u64)>>::default();
    let step = |thread: usize, _: &mut fastrand::Rng, noise: &mut u64| {
        let produces = thread.is_multiple_of(2);
        let moved = F::with(&*shared, |(queue, pushed)| {
            if !produces {
                return queue.pop_front().is_some();
            }
            let has_room = queue.len() < ROOM;
            if has_room {
                queue.push_back(*noise);
                *pushed += 1;
            }
            has_room
        });
        if moved {
            work(noise, 100)
        } else {
            thread::yield_now()
        }
        moved && !produces
    };
    count_steps(run, step, || F::with(&*shared, |(left, pushed)| *pushed - left.len() as u64))
}

fn eight_lines<F: Family>(run: &Run) -> Result<Sample, Failure> {
    let lines = CachePadded::<F::Mutex<[[u64; 8]; 8]>>::default();
    let step = |_, _: &mut fastrand::Rng, noise: &mut u64| {
        F::with(&*lines, |lines| lines.iter_mut().for_each(|line| line[0] += 1));
        work(noise, 100);
        true
    };
    count_steps(run, step, || F::with(&*lines, |lines| lines[7][0]))
}

fn turns<F: Family>(run: &Run) -> Result<Sample, Failure> {
    let game = CachePadded::<F::Mutex<(usize, u64)>>::default();
    let step = |me: usize, _: &mut fastrand::Rng, _: &mut u64| {
        F::with(&*game, |(to_move, moves)| {
            let is_my_move = *to_move == me;
            if is_my_move {
                (*to_move, *moves) = (if me + 1 == run.1 { 0 } else { me + 1 }, *moves + 1);
            }
            is_my_move
        })
    };
    count_steps(run, step, || F::with(&*game, |(_, moves)| *moves))
}

/// The throughput of a thread that shares its core with a busy one, while its rival has
/// the other core. `enter` runs its closure under the lock, for 100/100.
pub fn on_a_shared_core(
    time: Duration,
    enter: impl Fn(&mut dyn FnMut()) + Sync,
) -> Result<Sample, Failure> {
    let run = || {
        race(2, time, |thread, whistle| {
            let (_pin, mut made, mut noise): (Pin, u64, u64) = (Pin::to(thread), 0, 1);
            while !whistle.has_blown() {
                enter(&mut || work(&mut noise, 100));
                work(&mut noise, 100);
                made += u64::from(thread == 0);
            }
            made
        })
    };
    Ok(Sample::of(&beside_busy(1, true, run).map_err(Failure::Spawn)??))
}

pub struct SharedCore(pub Duration);

impl Workload for SharedCore {
    type Output = Result<Sample, Failure>;

    fn run<F: Family>(&self) -> Self::Output {
        let mutex = CachePadded::<F::Mutex<()>>::default();
        on_a_shared_core(self.0, |hold| F::with(&*mutex, |()| hold()))
    }
}

/// How long a free mutex is kept from a waiter, behind one at nice 19 on a busy core.
pub struct BehindStalled;

impl Workload for BehindStalled {
    type Output = Result<Duration, Failure>;

    fn run<F: Family>(&self) -> Self::Output {
        const TIME_TO_QUEUE: Duration = Duration::from_millis(20);
        let mutex: &F::Mutex<()> = &Default::default();
        let stalled = move || {
            let _pin: Pin = Pin::to(0);
            // SAFETY: it takes no pointer. On Linux it affects this thread alone.
            #[cfg(target_os = "linux")]
            unsafe {
                libc::setpriority(libc::PRIO_PROCESS, 0, 19)
            };
            // A thread that has had its share of the core is the last to get it back.
            let start: Instant = Instant::now();
            while start.elapsed() < TIME_TO_QUEUE / 4 {}
            F::with(mutex, |()| ());
        };
        let ordinary = move || {
            let _pin: Pin = Pin::to(1);
            F::with(mutex, |()| Instant::now())
        };
        let is_released: AtomicBool = AtomicBool::new(false);
        thread::scope(|scope| {
            let (second, freed) = F::with(mutex, |()| {
                scope.spawn(stalled);
                thread::sleep(TIME_TO_QUEUE);
                let second = scope.spawn(ordinary);
                scope.spawn(|| {
                    let _pin: Pin = Pin::to(0);
                    keep_busy(&is_released);
                });
                thread::sleep(TIME_TO_QUEUE);
                (second, Instant::now())
            });
            let acquired: Instant = second.join().expect("it does not panic");
            is_released.store(true, Relaxed);
            Ok(acquired - freed)
        })
    }
}

/// A visitor's worst wait beside a thread that re-takes the lock for 100 µs at
/// a time.
pub struct BesideHog;

impl Workload for BesideHog {
    type Output = Result<Duration, Failure>;

    fn run<F: Family>(&self) -> Self::Output {
        let mutex = CachePadded::<F::Mutex<()>>::default();
        let race = race(2, ROUND, |thread, whistle| {
            let mut worst = Duration::ZERO;
            while !whistle.has_blown() {
                let start = Instant::now();
                if thread == 0 {
                    F::with(&*mutex, |()| while start.elapsed() < Duration::from_micros(100) {});
                } else {
                    worst = worst.max(F::with(&*mutex, |()| start.elapsed()));
                    thread::sleep(Duration::from_micros(200));
                }
            }
            worst
        })?;
        Ok(race.results[1].max(race.warm_up[1]))
    }
}
