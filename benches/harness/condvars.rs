//! The workloads of `Condvar`, for ours and for its peers. Kept out of `mod.rs`,
//! since no example runs them.

use std::collections::VecDeque;
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use crate::harness::counter::Sample;
use crate::harness::race::{Failure, race, work};

/// Runs a workload on so many threads, with its own parameter, for a while.
pub type Run = fn(usize, usize, Duration) -> Result<Sample, Failure>;

pub const NAMES: [&str; 3] = ["lockwork", "std", "parking_lot"];

/// One thread calls `notify_all`, under the lock, to so many waiters, and waits until
/// each has had the lock. It ignores the parameter, and counts waiters woken.
pub const BROADCAST: [Run; 3] = [broadcast::<Lockwork>, broadcast::<Std>, broadcast::<ParkingLot>];

/// Half the threads push and half pop, with 100 units of work an item. The
/// parameter is the room in the queue.
pub const BOUNDED_QUEUE: [Run; 3] =
    [bounded_queue::<Lockwork>, bounded_queue::<Std>, bounded_queue::<ParkingLot>];

#[derive(Default)]
struct Queue {
    items: VecDeque<u64>,
    pushed: u64,
    generation: u64,
}

trait Library {
    type Mutex: Default + Sync;
    type Condvar: Default + Sync;

    /// Waits while `blocked`, then calls `f`.
    fn after<R>(
        mutex: &Self::Mutex,
        condvar: &Self::Condvar,
        blocked: impl FnMut(&mut Queue) -> bool,
        f: impl FnOnce(&mut Queue) -> R,
    ) -> R;
    fn notify_one(condvar: &Self::Condvar);
    fn notify_all(condvar: &Self::Condvar);
}

macro_rules! library {
    ($name:ident, $($module:ident)::+, $(.$unwrap:ident(),)? |$guard:ident, $condvar:ident, $blocked:ident| $wait:expr) => {
        struct $name;

        impl Library for $name {
            type Mutex = $($module)::+::Mutex<Queue>;
            type Condvar = $($module)::+::Condvar;

            #[inline(always)]
            fn after<R>(
                mutex: &Self::Mutex,
                $condvar: &Self::Condvar,
                $blocked: impl FnMut(&mut Queue) -> bool,
                f: impl FnOnce(&mut Queue) -> R,
            ) -> R {
                let mut $guard = mutex.lock()$(.$unwrap())?;
                $wait;
                f(&mut $guard)
            }
            #[inline(always)]
            fn notify_one(condvar: &Self::Condvar) {
                condvar.notify_one();
            }
            fn notify_all(condvar: &Self::Condvar) {
                condvar.notify_all();
            }
        }
    };
}

library!(Lockwork, lockwork::sync, |guard, condvar, blocked| condvar
    .wait_while(&mut guard, blocked));
library!(ParkingLot, parking_lot, |guard, condvar, blocked| condvar
    .wait_while(&mut guard, blocked));
library!(Std, std::sync, .unwrap(), |guard, condvar, blocked| guard = condvar.wait_while(guard, blocked).unwrap());

fn broadcast<L: Library>(waiters: usize, _: usize, time: Duration) -> Result<Sample, Failure> {
    const OVER: u64 = u64::MAX;
    let (mutex, [go, all_waiting]): &(L::Mutex, [L::Condvar; 2]) = &Default::default();
    // `pushed` counts the waiters that have reported for the next generation.
    let wait_for_each = || {
        for generation in 0.. {
            let mut has_reported: bool = false;
            let blocked = |state: &mut Queue| {
                if !std::mem::replace(&mut has_reported, true) {
                    state.pushed += 1;
                    if state.pushed == waiters as u64 {
                        L::notify_one(all_waiting);
                    }
                }
                state.generation == generation
            };
            if L::after(mutex, go, blocked, |state| state.generation == OVER) {
                return;
            }
        }
    };
    let announce = |expected: usize, generation: u64| {
        let blocked = |state: &mut Queue| state.pushed < expected as u64;
        L::after(mutex, all_waiting, blocked, |state| {
            (state.pushed, state.generation) = (0, generation);
            L::notify_all(go);
            Instant::now()
        })
    };
    thread::scope(|scope| {
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, wait_for_each).map(drop);
        if let Err(error) = (0..waiters).try_for_each(spawn) {
            announce(0, OVER);
            return Err(Failure::Spawn(error));
        }
        let (start, mut generation): (Instant, u64) = (announce(waiters, 1), 2);
        while announce(waiters, generation) - start < time {
            generation += 1;
        }
        let ops_per_sec: f64 =
            (generation - 1) as f64 * waiters as f64 / start.elapsed().as_secs_f64();
        announce(waiters, OVER);
        Ok(Sample { ops_per_sec, fairness: 1.0, cores: f64::NAN })
    })
}

fn bounded_queue<L: Library>(
    threads: usize,
    room: usize,
    time: Duration,
) -> Result<Sample, Failure> {
    let shared = CachePadded::<(L::Mutex, [L::Condvar; 2])>::default();
    let (mutex, condvars) = &*shared;
    let race = race(threads, time, |thread, whistle| {
        let (side, mut noise, mut popped) = (thread % 2, 1, 0);
        let produces = side == 0;
        let is_stuck = |queue: &Queue| queue.items.len() == if produces { room } else { 0 };
        while !whistle.has_blown() {
            let blocked = |queue: &mut Queue| is_stuck(queue) && !whistle.has_blown();
            L::after(mutex, &condvars[side], blocked, |queue| match (is_stuck(queue), produces) {
                (true, _) => {}
                (_, true) => {
                    queue.items.push_back(noise);
                    queue.pushed += 1;
                }
                (_, false) => popped += u64::from(queue.items.pop_front().is_some()),
            });
            L::notify_one(&condvars[1 - side]);
            work(&mut noise, 100);
        }
        // Those asleep must learn of the whistle. The lock orders that after their test.
        L::after(mutex, &condvars[side], |_| false, |_| ());
        condvars.iter().for_each(L::notify_all);
        popped
    })?;
    let taken =
        L::after(mutex, &condvars[0], |_| false, |queue| queue.pushed - queue.items.len() as u64);
    Failure::check(race.total(|&popped| popped), taken)?;
    Ok(Sample::of(&race))
}
