//! What is tortured. Each subject holds a total that its steps add to.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use fastrand::Rng;
use lockwork::lock_api::{
    self, RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard as Writing,
};
use lockwork::sync::{self, RawRwLock};
use lockwork::{Condvar, Mutex, MutexGuard};

use support::{AssertIdle, Lock, unwind};

thread_local! {
    /// Whether this thread takes part in a burst, in which holders wait for the shared deadline.
    pub static IS_IN_BURST: Cell<bool> = const { Cell::new(false) };
}

pub trait Subject: Sync {
    /// Makes a random move, counting in `added` as it adds to the total. It may unwind.
    fn act(&self, random: &mut Rng, added: &mut u64);

    /// Asserts that the subject is idle, and returns its total. No step may be in progress.
    fn total(&self) -> u64;

    fn step(&self, random: &mut Rng) -> u64 {
        let mut added = 0;
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| self.act(random, &mut added))) {
            assert_eq!(panic.downcast_ref(), Some(&"planted"), "a panic that was not planted");
        }
        added
    }
}

pub type Make = fn() -> Box<dyn Subject>;

pub fn make<S: Subject + Default + 'static>() -> Box<dyn Subject> {
    Box::<S>::default()
}

/// Whether real-time threads may use it. A spin lock would spin for a thread that it
/// keeps from its core.
pub fn sleeps(subject: &str) -> bool {
    const SLEEPERS: [&str; 8] = [
        "RwLock",
        "ReentrantMutex",
        "Condvar",
        "AdaptiveLock",
        "QueueLock",
        "WakeAllLock",
        "ParkLock",
        "PiLock",
    ];
    subject.starts_with("future::") || SLEEPERS.iter().any(|sleeper| subject.ends_with(sleeper))
}

pub fn all() -> Vec<(&'static str, Make)> {
    let mut all: Vec<(_, Make)> = vec![
        ("RwLock", make::<lock_api::RwLock<RawRwLock, u64>>),
        ("RecursiveRwLock", make::<lock_api::RwLock<RawRwLock<true>, u64>>),
        ("ReentrantMutex", make::<sync::ReentrantMutex<Cell<u64>>>),
        ("Condvar", make::<Turnstile>),
    ];
    all.extend(crate::collections::all());
    all.extend(crate::async_locks::list_subjects());
    macro_rules! add {
        ($id:ident: $module:ident::$lock:ident [$($promise:ident)*]) => {
            all.push((stringify!($lock), || {
                let counter = Counter::<lockwork::$module::$lock>::new();
                $(let counter = promised!($promise counter);)*
                Box::new(counter)
            }))
        };
    }
    macro_rules! promised {
        (timed $counter:ident) => {
            Counter {
                try_lock_for: Mutex::try_lock_for,
                try_lock_until: Mutex::try_lock_until,
                ..$counter
            }
        };
        (fair $counter:ident) => {
            Counter { unlock: |guard| MutexGuard::unlock_fair(guard), ..$counter }
        };
        ($other:ident $counter:ident) => {
            $counter
        };
    }
    every_lock!(add);
    all
}

/// A third of the timeouts last a few microseconds, and so expire between two steps of a call.
fn draw_timeout(random: &mut Rng) -> Duration {
    let max_micros = if random.u8(..3) == 0 { 20 } else { 1 << random.u32(..12) };
    Duration::from_nanos(random.u64(..1000 * max_micros))
}

/// The next multiple of 0.5 ms, which is the same for all threads that ask at about the same time.
fn get_shared_deadline() -> Instant {
    static EPOCH: LazyLock<Instant> = LazyLock::new(Instant::now);
    *EPOCH + Duration::from_micros((EPOCH.elapsed().as_micros() as u64 + 1).next_multiple_of(500))
}

/// Releases and retakes a lock through `relock` around the deadline that its waiters share.
fn relock_near_deadline(random: &mut Rng, relock: impl FnOnce()) {
    let deadline = get_shared_deadline();
    let lead_time = Duration::from_micros(random.u64(..120));
    std::thread::sleep(deadline.saturating_duration_since(Instant::now() + lead_time));
    relock();
    std::thread::sleep(Duration::from_micros(random.u64(..300)));
}

/// A critical section: mostly short, now and then long, or ended by a panic.
pub fn add_one(total: &mut u64, random: &mut Rng, added: &mut u64) {
    let before = std::hint::black_box(*total);
    match random.u16(..1000) {
        0 => std::thread::sleep(draw_timeout(random)),
        1..10 => std::thread::yield_now(),
        10..200 => (0..random.u16(..600)).for_each(|_| std::hint::spin_loop()),
        _ => {}
    }
    (*total, *added) = (before + 1, *added + 1);
    if random.u8(..100) == 0 {
        unwind();
    }
}

type Guard<'a, L> = MutexGuard<'a, L, u64>;

/// A mutex, with its timed and fair forms where it has them.
struct Counter<L: Lock> {
    mutex: Mutex<L, u64>,
    try_lock_for: fn(&Mutex<L, u64>, Duration) -> Option<Guard<'_, L>>,
    try_lock_until: fn(&Mutex<L, u64>, Instant) -> Option<Guard<'_, L>>,
    unlock: fn(Guard<'_, L>),
}

impl<L: Lock> Counter<L> {
    fn new() -> Self {
        Self {
            mutex: Mutex::new(0),
            try_lock_for: |mutex, _| mutex.try_lock(),
            try_lock_until: |mutex, _| mutex.try_lock(),
            unlock: |guard| drop(guard),
        }
    }
}

impl<L: Lock> Subject for Counter<L> {
    fn act(&self, random: &mut Rng, added: &mut u64) {
        let guard = match random.u8(..11) {
            0 => self.mutex.try_lock(),
            1 | 2 => (self.try_lock_for)(&self.mutex, draw_timeout(random)),
            3..6 => (self.try_lock_until)(&self.mutex, get_shared_deadline()),
            _ => Some(self.mutex.lock()),
        };
        let Some(mut guard) = guard else { return };
        add_one(&mut guard, random, added);
        match random.u8(..16) {
            0 => (self.unlock)(guard),
            1 => MutexGuard::unlocked(&mut guard, || add_one(&mut 0, random, &mut 0)),
            _ if IS_IN_BURST.get() => {
                relock_near_deadline(random, || MutexGuard::unlocked(&mut guard, || ()))
            }
            _ => {}
        }
    }

    fn total(&self) -> u64 {
        self.mutex.assert_idle();
        *self.mutex.lock()
    }
}

impl<const RECURSIVE: bool> Subject for lock_api::RwLock<RawRwLock<RECURSIVE>, u64> {
    fn act(&self, random: &mut Rng, added: &mut u64) {
        let stays = |total: &u64, random: &mut Rng| {
            let before = *total;
            add_one(&mut 0, random, &mut 0);
            if IS_IN_BURST.get() && random.u8(..4) == 0 {
                std::thread::sleep(draw_timeout(random));
            }
            assert_eq!(*std::hint::black_box(total), before);
        };
        let writing = match random.u8(..19) {
            14..17 => self.try_write_until(get_shared_deadline()),
            17 => self
                .try_upgradable_read_until(get_shared_deadline())
                .and_then(|seen| Upgradable::try_upgrade_until(seen, get_shared_deadline()).ok()),
            18 => {
                return self
                    .try_read_until(get_shared_deadline())
                    .into_iter()
                    .for_each(|total| stays(&total, random));
            }
            0 => self.try_write(),
            12 => self.try_upgradable_read().and_then(|seen| Upgradable::try_upgrade(seen).ok()),
            13 => return self.try_read().into_iter().for_each(|total| stays(&total, random)),
            1 => self.try_write_for(draw_timeout(random)),
            2 | 3 => Some(self.write()),
            4 => Some(Upgradable::upgrade(self.upgradable_read())),
            5 => self
                .try_upgradable_read_for(draw_timeout(random))
                .and_then(|seen| Upgradable::try_upgrade_for(seen, draw_timeout(random)).ok()),
            6 => {
                return self
                    .try_read_for(draw_timeout(random))
                    .into_iter()
                    .for_each(|total| stays(&total, random));
            }
            // Enough reads in a row for the lock to have sharers.
            7 => {
                return (0..random.u8(..if IS_IN_BURST.get() { 2 } else { 200 }))
                    .for_each(|_| stays(&self.read(), random));
            }
            8 => return sync::lock_api::RwLockReadGuard::unlock_fair(self.read()),
            _ => return stays(&(RECURSIVE.then(|| self.read()), self.read()).1, random),
        };
        let Some(mut writing) = writing else { return };
        add_one(&mut writing, random, added);
        match random.u8(..8) {
            0 => Writing::unlock_fair(writing),
            1 => stays(&Writing::downgrade(writing), random),
            2 => stays(&Upgradable::downgrade(Writing::downgrade_to_upgradable(writing)), random),
            _ if IS_IN_BURST.get() => {
                relock_near_deadline(random, || Writing::unlocked(&mut writing, || ()))
            }
            _ => {}
        }
    }

    fn total(&self) -> u64 {
        self.assert_idle();
        *self.write()
    }
}

impl Subject for sync::ReentrantMutex<Cell<u64>> {
    fn act(&self, random: &mut Rng, added: &mut u64) {
        let Some(outer) = self.try_lock_for(draw_timeout(random)) else { return };
        self.lock().set(outer.get() + 1);
        add_one(&mut 0, random, added);
    }

    fn total(&self) -> u64 {
        self.assert_idle();
        self.lock().get()
    }
}

/// Lets one thread through at a time. A lost notification leaves the last asleep.
#[derive(Default)]
struct Turnstile {
    occupied: sync::Mutex<bool>,
    vacated: Condvar,
    total: sync::Mutex<u64>,
}

impl Subject for Turnstile {
    fn act(&self, random: &mut Rng, added: &mut u64) {
        let mut occupied = self.occupied.lock();
        let is_occupied = |occupied: &mut bool| *occupied;
        let result = match random.u8(..4) {
            0 => self.vacated.wait_while_for(&mut occupied, is_occupied, draw_timeout(random)),
            1 => self.vacated.wait_while_until(&mut occupied, is_occupied, get_shared_deadline()),
            _ => self.vacated.wait_while_for(&mut occupied, is_occupied, Duration::MAX),
        };
        if result.timed_out() {
            return;
        }
        *occupied = true;
        drop(occupied);
        let mut total = self.total.try_lock().expect("we are alone inside");
        let passed = catch_unwind(AssertUnwindSafe(|| add_one(&mut total, random, added)));
        drop(total);
        *self.occupied.lock() = false;
        if random.u8(..8) == 0 || passed.is_err() {
            _ = self.vacated.notify_all()
        } else {
            _ = self.vacated.notify_one()
        }
    }

    fn total(&self) -> u64 {
        self.vacated.assert_idle();
        self.occupied.assert_idle();
        self.total.assert_idle();
        *self.total.lock()
    }
}
