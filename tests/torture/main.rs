//! Round after round of everything at once, with exact counts. Each round draws
//! a subject, a number of threads, whether to pin them and to stall them, and
//! whether some have a low or a real-time priority.
//!
//! Under steady contention the next call repairs a lost wake-up or a stale flag. So a round ends in
//! *bursts*, in which each thread makes one call, and after which the subject must be idle.
//!
//! ```text
//! cargo torture                                 # a few seconds
//! TORTURE_SECONDS=1200 TORTURE_SEED=7 cargo torture
//! ```
//!
//! Plain `cargo test` runs it too, without stalls and without counting missed releases.

#![cfg(not(loom))]

#[macro_use]
extern crate support;

mod async_locks;
mod collections;
mod subjects;
mod watchdog;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{env, thread};

use fastrand::Rng;
use subjects::Subject;
use watchdog::Watchdog;

const ROUND: Duration = Duration::from_millis(30);

/// The bursts at the end of a round on a subject whose waiters sleep.
const BURST_COUNT: usize = 30;

#[derive(Debug)]
struct Round {
    subject: &'static str,
    threads: usize,
    pinned: bool,
    stalled: bool,
    priorities: bool,
    seed: u64,
}

impl Round {
    /// Returns the number of steps made.
    fn run(&self, subject: &dyn Subject, watchdog: &Watchdog) -> u64 {
        let end = Instant::now() + ROUND;
        // Each worker is a series of short-lived threads.
        let worker = |index: usize| {
            let mut random = Rng::with_seed(self.seed.wrapping_add(index as u64));
            let (mut steps, mut added) = (0, 0);
            while steps == 0 || Instant::now() < end {
                let _watched = watchdog.watch(format!("worker {index} of {self:?}"));
                let life = random.u64(1..if self.stalled { 200 } else { 2000 });
                added += support::on_another_thread(|| {
                    self.hinder_this_thread(&mut random);
                    (0..life).map(|_| subject.step(&mut random)).sum::<u64>()
                });
                steps += life;
            }
            (steps, added)
        };
        let (steps, added) = thread::scope(|scope| {
            let workers =
                Vec::from_iter((0..self.threads).map(|index| scope.spawn(move || worker(index))));
            workers
                .into_iter()
                .map(|worker| worker.join().unwrap())
                .fold((0, 0), |a, b| (a.0 + b.0, a.1 + b.1))
        });
        let _watched = watchdog.watch(format!("the count after {self:?}"));
        assert_eq!(subject.total(), added, "{self:?}");
        if subjects::sleeps(self.subject) {
            self.run_bursts(subject, watchdog);
        }
        steps
    }

    fn run_bursts(&self, subject: &dyn Subject, watchdog: &Watchdog) {
        let _watched = watchdog.watch(format!("a burst of {self:?}"));
        let expected_total = AtomicU64::new(subject.total());
        let has_failed = AtomicBool::new(false);
        let barrier = Barrier::new(self.threads);
        support::on_threads(self.threads, |index| {
            let mut random = Rng::with_seed(!self.seed.wrapping_add(index as u64));
            self.hinder_this_thread(&mut random);
            subjects::IS_IN_BURST.set(true);
            for _ in (0..BURST_COUNT).take_while(|_| !has_failed.load(Relaxed)) {
                expected_total.fetch_add(subject.step(&mut random), Relaxed);
                if barrier.wait().is_leader() {
                    // A panic here would leave the other threads at the barrier.
                    let total = catch_unwind(AssertUnwindSafe(|| subject.total()));
                    has_failed.store(total.ok() != Some(expected_total.load(Relaxed)), Relaxed);
                }
                barrier.wait();
            }
        });
        assert!(!has_failed.into_inner(), "not idle, or a wrong total, after a burst of {self:?}");
    }

    #[cfg_attr(not(lockwork_torture), allow(unused_variables))]
    fn hinder_this_thread(&self, random: &mut Rng) {
        #[cfg(lockwork_torture)]
        lockwork::__torture::stall_by(if self.stalled { random.u64(1..) } else { 0 });
        if self.pinned {
            support::pin_to_one_core();
        }
        match random.u8(..4) {
            0 if self.priorities => support::become_nice(),
            1 if self.priorities => _ = support::become_real_time(),
            _ => {}
        }
    }
}

fn setting(name: &str, default: u64) -> u64 {
    let parse = |text: String| {
        text.parse().unwrap_or_else(|_| panic!("{name} is {text:?}, not a whole number"))
    };
    env::var(name).map_or(default, parse)
}

/// The parks of the waiters for locks so far, and how many of them a timer ended
/// after a release had passed them by.
fn count_parks_and_misses() -> [u64; 2] {
    cfg_select! {
        lockwork_torture => {
            use lockwork::__torture::{PARKS, MISSED_RELEASES};
            [&PARKS, &MISSED_RELEASES].map(|count| count.load(Relaxed))
        }
        _ => [0, 0],
    }
}

#[test]
fn every_count_is_exact_and_no_thread_sticks() {
    let (seconds, seed) = (setting("TORTURE_SECONDS", 3), setting("TORTURE_SEED", 1));
    let (start, mut random, subjects) = (Instant::now(), Rng::with_seed(seed), subjects::all());
    let watchdog = Watchdog::start(support::FOREVER);
    let (mut rounds, mut steps, mut parks, mut misses) = (0, 0, 0, 0);
    while rounds < subjects.len() || start.elapsed().as_secs() < seconds {
        let (subject, make) = subjects[rounds % subjects.len()];
        let (pinned, stalled) = (random.u8(..4) == 0, cfg!(lockwork_torture) && random.bool());
        let priorities: bool = subjects::sleeps(subject) && random.u8(..3) == 0;
        let (threads, seed): (usize, u64) = (random.usize(2..=12), random.u64(..));
        let round = Round { subject, threads, pinned, stalled, priorities, seed };
        let before = count_parks_and_misses();
        steps += round.run(&*make(), &watchdog);
        // A stall or a preemption in the middle of a release looks like a release that missed.
        if !stalled && !priorities {
            let after = count_parks_and_misses();
            (parks, misses) = (parks + after[0] - before[0], misses + after[1] - before[1]);
        }
        rounds += 1;
    }
    println!("seed {seed}: {rounds} rounds, {steps} steps");
    if cfg!(lockwork_torture) {
        println!("{misses} missed releases in {parks} parks");
    } else {
        println!("built without stalls: run `cargo torture`, with RUSTFLAGS unset");
    }
    // A short run has too few parks to tell a rate.
    assert!(misses * 10_000 < parks.max(100_000), "timers hide lost wake-ups");
}
