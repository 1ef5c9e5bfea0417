//! Threads that use everything, and count what they do.

use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use lockwork::{poison, sync};

use crate::async_workload::AsyncWorkload;
use crate::subjects::{Subject, kinds};

const ROUNDS: usize = 20;

/// How many keys each thread inserts. The maps grow several times.
const KEYS: usize = 500;

pub struct Workload {
    threads: usize,
    in_step: Barrier,
    subjects: Vec<(&'static str, Box<dyn Subject>, AtomicUsize)>,
    once: (sync::Once, AtomicUsize),
    turn: (sync::Mutex<usize>, sync::Condvar),
    poison_turn: (poison::Mutex<usize>, poison::Condvar),
    stand_in_turn: (parking_lot::Mutex<usize>, parking_lot::Condvar),
    reentrant: sync::ReentrantMutex<()>,
    map: sync::HashMap<usize, usize>,
    rw_map: sync::RwHashMap<usize, usize>,
    set: sync::HashSet<usize>,
    async_workload: AsyncWorkload,
}

impl Workload {
    pub fn new(threads: usize) -> Self {
        let subjects = kinds().into_iter().map(|kind| (kind.name, (kind.new)(), 0.into()));
        Self {
            threads,
            in_step: Barrier::new(threads),
            subjects: subjects.collect(),
            once: Default::default(),
            turn: Default::default(),
            poison_turn: Default::default(),
            stand_in_turn: Default::default(),
            reentrant: Default::default(),
            map: Default::default(),
            rw_map: Default::default(),
            set: Default::default(),
            async_workload: AsyncWorkload::new(threads),
        }
    }

    /// Enables the slots of the locks that have them.
    pub fn enable_slots(&self) {
        self.subjects.iter().for_each(|(_, subject, _)| subject.enable_slots());
    }

    /// Calls `work` on as many new threads as it needs.
    pub fn run(&self) {
        thread::scope(|scope| {
            (0..self.threads).for_each(|me| _ = scope.spawn(move || self.work(me)))
        });
    }

    /// The share of thread number `me`. It returns when all are done, and has checked the counts.
    pub fn work(&self, me: usize) {
        for (name, subject, count) in &self.subjects {
            // Between them, the threads read often enough to use slots.
            (0..1000).for_each(|_| subject.read(&mut || ()));
            self.in_step.wait();
            for round in 0..ROUNDS {
                subject.write(&mut || self.increment(count, round == 0));
                subject.read(&mut || assert!(count.load(Relaxed) > round));
            }
            self.in_step.wait();
            assert_eq!(count.load(Relaxed), self.threads * ROUNDS, "{name}");
        }
        self.once.0.call_once(|| self.increment(&self.once.1, true));
        assert_eq!(self.once.1.load(Relaxed), 1);
        drop((self.reentrant.lock(), self.reentrant.lock()));
        (0..ROUNDS).for_each(|round| self.take_turns(round * self.threads + me));
        self.fill_collections(me);
        self.async_workload.run_tasks();
    }

    /// It loses a count unless it runs alone. A slow one makes the other threads sleep.
    fn increment(&self, count: &AtomicUsize, is_slow: bool) {
        let before = count.load(Relaxed);
        if is_slow && self.threads > 1 {
            thread::sleep(Duration::from_millis(3));
        }
        count.store(before + 1, Relaxed);
    }

    fn take_turns(&self, mine: usize) {
        let (mut turn, changed) = (self.turn.0.lock(), &self.turn.1);
        changed.wait_while(&mut turn, |turn| *turn != mine);
        *turn += 1;
        changed.notify_all();
        drop(turn);

        let (turn, changed) = (self.poison_turn.0.lock().unwrap(), &self.poison_turn.1);
        *changed.wait_while(turn, |turn| *turn != mine).unwrap() += 1;
        changed.notify_all();

        // A timeout that never ends needs no clock.
        let (mut turn, changed) = (self.stand_in_turn.0.lock(), &self.stand_in_turn.1);
        changed.wait_while_for(&mut turn, |turn| *turn != mine, Duration::MAX);
        *turn += 1;
        changed.notify_all();
    }

    fn fill_collections(&self, me: usize) {
        for key in me * KEYS..(me + 1) * KEYS {
            self.map.insert(key, key + 1);
            self.rw_map.insert(key, key + 2);
            self.set.insert(key);
        }
        self.in_step.wait();
        let keys = self.threads * KEYS;
        assert_eq!([self.map.len(), self.rw_map.len(), self.set.len()], [keys; 3]);
        for key in 0..keys {
            let found = (self.map.get(&key), self.rw_map.get(&key), self.set.contains(&key));
            assert_eq!(found, (Some(key + 1), Some(key + 2), true));
        }
        self.in_step.wait();
    }
}
