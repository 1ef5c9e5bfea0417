//! Our read-write lock and its peers behind one interface, and their workload.

use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use crossbeam_utils::sync::ShardedLock;
use hdrhistogram::Histogram;

use super::counter::{Regime, Sample, histogram};
use super::race::{Failure, Race, Whistle, race, work};

/// A counter that many may read at once.
pub trait SharedCount: Default + Sync {
    fn read(&self, f: impl FnOnce(&u64));
    fn write(&self, f: impl FnMut(&mut u64));
}

macro_rules! shared_count {
    ($lock:ty $(, $unwrap:ident)?) => {
        impl SharedCount for $lock {
            #[inline(always)]
            fn read(&self, f: impl FnOnce(&u64)) {
                f(&<$lock>::read(self)$(.$unwrap())?)
            }
            #[inline(always)]
            fn write(&self, mut f: impl FnMut(&mut u64)) {
                f(&mut <$lock>::write(self)$(.$unwrap())?)
            }
        }
    };
}

pub type Ours = lockwork::sync::RwLock<u64>;
pub type Std = std::sync::RwLock<u64>;
pub type ParkingLot = parking_lot::RwLock<u64>;
shared_count!(Ours);
shared_count!(Std, unwrap);
shared_count!(ParkingLot);
shared_count!(ShardedLock<u64>, unwrap);

/// Ours, with the calls that the stand-ins for parking_lot make. They keep no token.
#[derive(Default)]
pub struct StandIn(Ours);

impl SharedCount for StandIn {
    #[inline(always)]
    fn read(&self, f: impl FnOnce(&u64)) {
        // SAFETY: the value is read under the lock, and no read of it is released with a token.
        unsafe {
            self.0.raw().__lock_shared(false);
            f(&*self.0.data_ptr());
            self.0.raw().__unlock_shared(false);
        }
    }
    #[inline(always)]
    fn write(&self, mut f: impl FnMut(&mut u64)) {
        f(&mut self.0.write())
    }
}

impl SharedCount for arc_swap::ArcSwap<u64> {
    #[inline(always)]
    fn read(&self, f: impl FnOnce(&u64)) {
        f(&self.load())
    }
    #[inline(always)]
    fn write(&self, mut f: impl FnMut(&mut u64)) {
        self.rcu(|old| {
            let mut new: u64 = **old;
            f(&mut new);
            Arc::new(new)
        });
    }
}

/// A regime, and the percentage of its acquisitions that write.
#[derive(Clone, Copy, Debug)]
pub struct Mix(pub Regime, pub f64);

/// Everyday use: threads pick one of so many locks at random, and write with this percentage.
#[derive(Clone, Copy, Debug)]
pub struct Everyday {
    pub threads: usize,
    pub locks: usize,
    pub percent: f64,
}

/// Runs one round of the given duration, on new threads.
pub type EverydayRound = Box<dyn Fn(Duration) -> Result<Sample, Failure>>;

/// The locks outlive the rounds, so each round finds them as earlier threads left them. That is
/// what happens when work moves within a thread pool.
fn prepare_everyday<L: SharedCount + 'static>(everyday: Everyday) -> EverydayRound {
    // Each has a cache line of its own, as in a program whose locks guard structs.
    let locks = Vec::from_iter((0..everyday.locks).map(|_| Line(L::default())));
    Box::new(move |time| run_everyday_round(&locks, everyday, time))
}

fn run_everyday_round<L: SharedCount>(
    locks: &[Line<L>],
    Everyday { threads, percent, .. }: Everyday,
    time: Duration,
) -> Result<Sample, Failure> {
    let write_threshold = (percent / 100.0 * f64::from(u32::MAX)) as u32;
    let sum_counters = || {
        let mut sum: u64 = 0;
        locks.iter().for_each(|Line(lock)| lock.read(|count| sum += count));
        sum
    };
    let initial_sum = sum_counters();
    let race = race(threads, time, |_, stop_flag| {
        let mut random = fastrand::Rng::new();
        let (mut operation_count, mut write_count) = (0, 0);
        while !stop_flag.has_blown() {
            let bits = random.u64(..);
            let Line(lock) = &locks[(((bits >> 32) * locks.len() as u64) >> 32) as usize];
            if (bits as u32) < write_threshold {
                lock.write(|count| *count += 1);
                write_count += 1;
            } else {
                lock.read(|count| _ = black_box(*count));
            }
            operation_count += 1;
        }
        (operation_count, write_count)
    })?;
    Failure::check(race.total(|&(_, write_count)| write_count), sum_counters() - initial_sum)?;
    Ok(Sample::of(&race.map(|(operation_count, _)| operation_count)))
}

#[repr(align(64))]
struct Line<L>(L);

pub struct Rival {
    pub name: &'static str,
    pub throughput: fn(Mix, Duration) -> Result<Sample, Failure>,
    pub prepare_everyday: fn(Everyday) -> EverydayRound,
    /// In nanoseconds.
    pub waits: fn(Mix, Duration) -> Result<Histogram<u64>, Failure>,
    /// The same, but only those of the writes.
    pub writers_waits: fn(Mix, Duration) -> Result<Histogram<u64>, Failure>,
}

pub const STD: &str = "std::sync::RwLock";

/// Ours, `std`'s and parking_lot's, then those made for rare writes.
pub const RIVALS: [Rival; 5] = [
    Rival::new::<Ours>("lockwork::sync::RwLock"),
    Rival::new::<Std>(STD),
    Rival::new::<ParkingLot>("parking_lot::RwLock"),
    Rival::new::<ShardedLock<u64>>("crossbeam::ShardedLock"),
    Rival::new::<arc_swap::ArcSwap<u64>>("arc_swap::ArcSwap"),
];

impl Rival {
    pub const fn new<L: SharedCount + 'static>(name: &'static str) -> Self {
        Self {
            name,
            throughput: throughput::<L>,
            prepare_everyday: prepare_everyday::<L>,
            waits: waits::<L, true>,
            writers_waits: waits::<L, false>,
        }
    }
}

fn throughput<L: SharedCount>(mix: Mix, time: Duration) -> Result<Sample, Failure> {
    let race = run::<L, u64>(mix, time, |runner, whistle| {
        let mut made: u64 = 0;
        while !whistle.has_blown() {
            runner.step(|| ());
            made += 1;
        }
        made
    })?;
    Ok(Sample::of(&race))
}

fn waits<L: SharedCount, const WITH_READS: bool>(
    mix: Mix,
    time: Duration,
) -> Result<Histogram<u64>, Failure> {
    let race = run::<L, Histogram<u64>>(mix, time, |runner, whistle| {
        let mut waits: Histogram<u64> = histogram();
        while !whistle.has_blown() {
            let (asked, mut waited): (Instant, Duration) = (Instant::now(), Duration::ZERO);
            let is_counted = WITH_READS || runner.reads_left == 0;
            runner.step(|| waited = asked.elapsed());
            if is_counted {
                waits += waited.as_nanos() as u64;
            }
        }
        waits
    })?;
    Ok(race.results.into_iter().fold(histogram(), |all, waits| all + waits))
}

/// Races the threads, and checks that no write was lost.
fn run<L: SharedCount, T: Send>(
    Mix(regime, percent): Mix,
    time: Duration,
    go: impl Fn(&mut Runner<'_, L>, &Whistle) -> T + Sync,
) -> Result<Race<T>, Failure> {
    let lock: CachePadded<L> = CachePadded::default();
    // Drawn beforehand, since a logarithm costs more than a write.
    let draw = |_| ((1.0 - fastrand::f64()).ln() / (1.0 - percent / 100.0).ln()) as u64;
    let streaks: Vec<u64> =
        if percent > 0.0 { (0..STREAKS).map(draw).collect() } else { vec![u64::MAX; STREAKS] };
    let race = race(regime.threads, time, |_, whistle| {
        let mut random: fastrand::Rng = fastrand::Rng::new();
        let reads_left: u64 = streaks[random.usize(..STREAKS)];
        let mut runner: Runner<'_, L> = Runner {
            lock: &lock,
            regime,
            streaks: &streaks,
            random,
            reads_left,
            written: 0,
            noise: 1,
        };
        (go(&mut runner, whistle), runner.written)
    })?;
    let mut counted: u64 = 0;
    lock.read(|count| counted = *count);
    Failure::check(race.total(|(_, written)| *written), counted)?;
    Ok(race.map(|(result, _)| result))
}

const STREAKS: usize = 1024;

struct Runner<'a, L> {
    lock: &'a L,
    regime: Regime,
    /// How many reads may come before a write. In a fixed order, a CPU would learn them.
    streaks: &'a [u64],
    random: fastrand::Rng,
    written: u64,
    reads_left: u64,
    noise: u64,
}

impl<L: SharedCount> Runner<'_, L> {
    #[inline(always)]
    fn step(&mut self, mut on_entry: impl FnMut()) {
        let (noise, hold): (&mut u64, u32) = (&mut self.noise, self.regime.hold);
        if self.reads_left == 0 {
            self.lock.write(|count| {
                on_entry();
                *count += 1;
                work(noise, hold);
            });
            self.written += 1;
            self.reads_left = self.streaks[self.random.u64(..) as usize % STREAKS];
        } else {
            self.lock.read(|count| {
                on_entry();
                black_box(*count);
                work(noise, hold);
            });
            self.reads_left -= 1;
        }
        work(&mut self.noise, self.regime.gap);
    }
}
