//! Our map and its peers behind one interface, and the work that they do.
//! Kept out of `mod.rs`, so that the examples need not link the peers.

use std::cell::LazyCell;
use std::hash::{BuildHasher, RandomState as SipHash};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;
use std::{fmt, hint};

use foldhash::fast::RandomState as Foldhash;
use lockwork::collections::RandomState as OurDefault;

use crate::harness::counter::Sample;
use crate::harness::race::{Failure, race, relay};

pub trait Map: Default + Sync + 'static {
    fn get(&self, key: u64) -> Option<u64>;
    /// Returns whether the key is new.
    fn insert(&self, key: u64, value: u64) -> bool;
    fn remove(&self, key: u64) -> bool;
    fn increment(&self, key: u64);
    /// Adds 1, to 0 if the key is new.
    fn upsert(&self, key: u64);
    fn count(&self) -> usize;

    /// How many of `keys` have a value.
    #[inline(always)]
    fn get_each(&self, keys: &[u64]) -> u64 {
        keys.iter().filter(|&&key| hint::black_box(self.get(key)).is_some()).count() as u64
    }

    #[inline(always)]
    fn upsert_all(&self, keys: &[u64]) {
        keys.iter().for_each(|&key| self.upsert(key));
    }
}

pub trait Hashing: BuildHasher + Clone + Default + Send + Sync + 'static {}
impl<S: BuildHasher + Clone + Default + Send + Sync + 'static> Hashing for S {}

/// Implements `Map` from one expression for each method, for every hasher `S`.
macro_rules! map {
    ($type:ty: |$map:ident, $key:ident, $value:ident|
     $get:expr, $insert:expr, $remove:expr, $increment:expr, $upsert:expr, $count:expr
     $(, $batch:item)*) => {
        impl<S: Hashing> Map for $type {
            #[inline(always)]
            fn get(&self, $key: u64) -> Option<u64> {
                let $map = self;
                $get
            }
            #[inline(always)]
            fn insert(&self, $key: u64, $value: u64) -> bool {
                let $map = self;
                $insert.is_none()
            }
            #[inline(always)]
            fn remove(&self, $key: u64) -> bool {
                let $map = self;
                $remove.is_some()
            }
            #[inline(always)]
            fn increment(&self, $key: u64) {
                let $map = self;
                $increment;
            }
            #[inline(always)]
            fn upsert(&self, $key: u64) {
                let $map = self;
                $upsert;
            }
            fn count(&self) -> usize {
                let $map = self;
                $count
            }
            $($batch)*
        }
    };
}

macro_rules! our_map {
    ($type:ty) => {
        map!($type: |map, key, value|
            map.get(&key), map.insert(key, value), map.remove(&key),
            map.update(&key, |n| *n += 1), map.upsert(key, || 0, |n| *n += 1), map.len(),
            fn get_each(&self, keys: &[u64]) -> u64 {
                let mut found: u64 = 0;
                self.read_each(keys, |_, n| found += u64::from(hint::black_box(n.copied()).is_some()));
                found
            },
            fn upsert_all(&self, keys: &[u64]) {
                self.upsert_each(keys.iter().map(|&key| (key, ())), || 0, |n, ()| *n += 1);
            });
    };
}

pub type Lockwork<S> = lockwork::sync::HashMap<u64, u64, S>;
our_map!(Lockwork<S>);
pub type RwLockwork<S> = lockwork::sync::RwHashMap<u64, u64, S>;
our_map!(RwLockwork<S>);

/// The recipe for a shared map that can shrink.
pub type Shrinkable<S> = lockwork::sync::RwLock<Lockwork<S>>;
map!(Shrinkable<S>: |map, key, value|
    map.read().get(&key), map.read().insert(key, value), map.read().remove(&key),
    map.read().update(&key, |n| *n += 1), map.read().upsert(key, || 0, |n| *n += 1),
    map.read().len());

pub type Dashmap<S> = dashmap::DashMap<u64, u64, S>;
map!(Dashmap<S>: |map, key, value|
    map.get(&key).map(|n| *n), map.insert(key, value), map.remove(&key),
    map.get_mut(&key).map(|mut n| *n += 1), *map.entry(key).or_insert(0) += 1, map.len());

type Scc<S> = scc::HashMap<u64, u64, S>;
map!(Scc<S>: |map, key, value|
    map.read_sync(&key, |_, n| *n), map.upsert_sync(key, value), map.remove_sync(&key),
    map.update_sync(&key, |_, n| *n += 1), *map.entry_sync(key).or_insert(0) += 1, map.len());

type Papaya<S> = papaya::HashMap<u64, u64, S>;
map!(Papaya<S>: |map, key, value|
map.pin().get(&key).copied(), map.pin().insert(key, value), map.pin().remove(&key),
map.pin().update(key, |n| n + 1), map.pin().update_or_insert(key, |n| n + 1, 1), map.len(),
fn get_each(&self, keys: &[u64]) -> u64 {
    let pinned = self.pin();
    keys.iter().filter(|key| hint::black_box(pinned.get(*key).copied()).is_some()).count() as u64
});

type OneLock<S> = std::sync::Mutex<std::collections::HashMap<u64, u64, S>>;
map!(OneLock<S>: |map, key, value|
    map.lock().unwrap().get(&key).copied(), map.lock().unwrap().insert(key, value),
    map.lock().unwrap().remove(&key), map.lock().unwrap().get_mut(&key).map(|n| *n += 1),
    *map.lock().unwrap().entry(key).or_insert(0) += 1, map.lock().unwrap().len());

/// How many string keys there are.
pub const WORDS: u64 = 1 << 16;

/// The string that stands for a key: 2 to 11 characters, and the common ones are short.
#[inline(always)]
fn word(key: u64) -> &'static str {
    static ALL: LazyLock<Vec<String>> = LazyLock::new(|| {
        let mut random = fastrand::Rng::with_seed(1);
        let word = |key: u64| {
            let letters =
                (0..random.u32(1..=2 + (key + 1).ilog2() / 3)).map(|_| random.lowercase());
            format!("{}{key:X}", String::from_iter(letters))
        };
        (0..WORDS).map(word).collect()
    });
    &ALL[key as usize]
}

/// Maps with string keys. None allocates to count a word that it has.
macro_rules! our_string_map {
    ($type:ty) => {
        map!($type: |map, key, value|
            map.get(word(key)), map.insert(word(key).to_owned(), value), map.remove(word(key)),
            map.update(word(key), |n| *n += 1), map.upsert_ref(word(key), || 0, |n| *n += 1),
            map.len());
    };
}

type StringLockwork<S> = lockwork::sync::HashMap<String, u64, S>;
our_string_map!(StringLockwork<S>);
type StringRwLockwork<S> = lockwork::sync::RwHashMap<String, u64, S>;
our_string_map!(StringRwLockwork<S>);

type StringDashmap<S> = dashmap::DashMap<String, u64, S>;
map!(StringDashmap<S>: |map, key, value|
    map.get(word(key)).map(|n| *n), map.insert(word(key).to_owned(), value), map.remove(word(key)),
    map.get_mut(word(key)).map(|mut n| *n += 1),
    map.get_mut(word(key)).map(|mut n| *n += 1)
        .unwrap_or_else(|| *map.entry(word(key).to_owned()).or_insert(0) += 1),
    map.len());

type StringScc<S> = scc::HashMap<String, u64, S>;
map!(StringScc<S>: |map, key, value|
    map.read_sync(word(key), |_, n| *n), map.upsert_sync(word(key).to_owned(), value),
    map.remove_sync(word(key)), map.update_sync(word(key), |_, n| *n += 1),
    map.update_sync(word(key), |_, n| *n += 1)
        .unwrap_or_else(|| *map.entry_sync(word(key).to_owned()).or_insert(0) += 1),
    map.len());

/// papaya's `update` takes an owned key, so its values are atomics.
type StringPapaya<S> = papaya::HashMap<String, AtomicU64, S>;
map!(StringPapaya<S>: |map, key, value|
    map.pin().get(word(key)).map(|n| n.load(Relaxed)),
    map.pin().insert(word(key).to_owned(), value.into()), map.pin().remove(word(key)),
    map.pin().get(word(key)).map(|n| n.fetch_add(1, Relaxed)),
    {
        let pinned = map.pin();
        let new = || pinned.get_or_insert(word(key).to_owned(), 0.into());
        pinned.get(word(key)).unwrap_or_else(new).fetch_add(1, Relaxed)
    },
    map.len());

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mix {
    /// Gets of keys that are all present.
    Hits,
    /// 98% get, 1% insert, 1% remove.
    Read,
    /// 10% get, 40% insert, 40% remove, 10% update.
    Exchange,
    /// Updates of keys that are all present.
    Update,
    /// Inserts into an empty map.
    Grow,
    /// As `Read`, with the n-th key n times as rare as the first.
    Zipf,
    /// Counting words: upserts of keys as common as in `Zipf`, into a map that starts empty.
    Count,
    /// As `Hits`, in batches. A peer runs a loop.
    ReadEach,
    /// Upserts of keys that are all present, in batches.
    UpsertEach,
}

/// The keys in a batch.
const BATCH: usize = 256;

#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub mix: Mix,
    pub keys: u64,
    pub threads: usize,
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}, {} keys, {} threads", self.mix, self.keys, self.threads)
    }
}

/// Runs a case for a while. It keeps its map from one run to the next.
pub type Runner = Box<dyn Fn(Case, Duration) -> Result<Sample, Failure>>;

pub struct MapRival {
    pub name: &'static str,
    /// Prepares for cases with so many keys.
    pub prepare: fn(u64) -> Runner,
}

/// Which hashers the maps have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Hashers {
    /// Each map's default, which is what most programs run. All the peers have SipHash.
    Defaults,
    Foldhash,
}

impl Hashers {
    /// Our two first, then the concurrent peers, then the baseline.
    pub fn rivals(self) -> [MapRival; 6] {
        fn with<Ours: Hashing, Theirs: Hashing>() -> [MapRival; 6] {
            [
                rival::<Lockwork<Ours>>("HashMap"),
                rival::<RwLockwork<Ours>>("RwHashMap"),
                rival::<Dashmap<Theirs>>("dashmap"),
                rival::<Scc<Theirs>>("scc"),
                rival::<Papaya<Theirs>>("papaya"),
                rival::<OneLock<Theirs>>("Mutex<HashMap>"),
            ]
        }
        match self {
            Self::Defaults => with::<OurDefault, SipHash>(),
            Self::Foldhash => with::<Foldhash, Foldhash>(),
        }
    }

    /// The same but for the baseline, with at most `WORDS` string keys.
    pub fn string_rivals(self) -> [MapRival; 5] {
        fn with<Ours: Hashing, Theirs: Hashing>() -> [MapRival; 5] {
            [
                rival::<StringLockwork<Ours>>("HashMap"),
                rival::<StringRwLockwork<Ours>>("RwHashMap"),
                rival::<StringDashmap<Theirs>>("dashmap"),
                rival::<StringScc<Theirs>>("scc"),
                rival::<StringPapaya<Theirs>>("papaya"),
            ]
        }
        match self {
            Self::Defaults => with::<OurDefault, SipHash>(),
            Self::Foldhash => with::<Foldhash, Foldhash>(),
        }
    }
}

pub fn rival<M: Map>(name: &'static str) -> MapRival {
    MapRival { name, prepare: prepare::<M> }
}

fn prepare<M: Map>(keys: u64) -> Runner {
    let with_every = move |step: usize| {
        LazyCell::new(move || {
            let map = crossbeam_utils::CachePadded::<M>::default();
            (0..keys).step_by(step).for_each(|key| _ = map.insert(key, key));
            map
        })
    };
    let (full, half_full) = (with_every(1), with_every(2));
    Box::new(move |case, time| {
        trim_heap();
        let uniform = |random: u64| (random * keys) >> 32;
        let bits = (keys as f64).log2();
        let zipf = |random: u64| {
            // Each doubling of rank is equally likely.
            let octave = 1 << (((random >> 22) * bits as u64) >> 10);
            octave - 1 + (random & (octave - 1))
        };
        match case.mix {
            Mix::Hits => mixed(&**full, case, time, [100, 0, 0], uniform),
            Mix::Update => mixed(&**full, case, time, [0, 0, 0], uniform),
            Mix::Read => mixed(&**half_full, case, time, [98, 1, 1], uniform),
            Mix::Exchange => mixed(&**half_full, case, time, [10, 40, 40], uniform),
            Mix::Zipf => mixed(&**half_full, case, time, [98, 1, 1], zipf),
            Mix::Count => count::<M>(case, time, zipf),
            Mix::ReadEach | Mix::UpsertEach => batches(&**full, case, time),
            Mix::Grow => grow::<M>(case, time),
        }
    })
}

fn batches<M: Map>(map: &M, case: Case, time: Duration) -> Result<Sample, Failure> {
    let missing = AtomicU64::new(0);
    let race = race(case.threads, time, |_, whistle| {
        let (mut random, mut made, mut found) = (fastrand::Rng::new(), 0, 0);
        while !whistle.has_blown() {
            let keys: [u64; BATCH] = std::array::from_fn(|_| random.u64(..case.keys));
            found += match case.mix {
                Mix::ReadEach => map.get_each(&keys),
                _ => (map.upsert_all(&keys), BATCH as u64).1,
            };
            made += BATCH as u64;
        }
        missing.fetch_add(made - found, Relaxed);
        made
    })?;
    Failure::check(case.keys + missing.into_inner(), map.count() as u64)?;
    Ok(Sample::of(&race))
}

/// `key_for` turns 32 random bits into a key.
fn mixed<M: Map>(
    map: &M,
    case: Case,
    time: Duration,
    [gets, inserts, removes]: [u64; 3],
    key_for: impl Fn(u64) -> u64 + Sync,
) -> Result<Sample, Failure> {
    let expected = AtomicU64::new(map.count() as u64);
    let race = race(case.threads, time, |_, whistle| {
        let (mut random, mut made, mut added) = (fastrand::Rng::new(), 0, 0_u64);
        while !whistle.has_blown() {
            let bits = random.u64(..);
            let (key, percent) = (key_for(bits >> 32), ((bits & 0xFFFF) * 100) >> 16);
            if percent < gets {
                hint::black_box(map.get(key));
            } else if percent < gets + inserts {
                added = added.wrapping_add(map.insert(key, key).into());
            } else if percent < gets + inserts + removes {
                added = added.wrapping_sub(map.remove(key).into());
            } else {
                map.increment(key);
            }
            made += 1;
        }
        expected.fetch_add(added, Relaxed);
        made
    })?;
    Failure::check(expected.into_inner(), map.count() as u64)?;
    Ok(Sample::of(&race))
}

fn count<M: Map>(
    case: Case,
    time: Duration,
    key_for: impl Fn(u64) -> u64 + Sync,
) -> Result<Sample, Failure> {
    let map = crossbeam_utils::CachePadded::<M>::default();
    let race = race(case.threads, time, |_, whistle| {
        let (mut random, mut made) = (fastrand::Rng::new(), 0);
        while !whistle.has_blown() {
            map.upsert(key_for(random.u64(..) >> 32));
            made += 1;
        }
        made
    })?;
    Failure::check(race.total(|&made| made), (0..case.keys).filter_map(|key| map.get(key)).sum())?;
    Ok(Sample::of(&race))
}

/// Fills new maps, one after another, for about `time` and at least once.
fn grow<M: Map>(Case { keys, threads, .. }: Case, time: Duration) -> Result<Sample, Failure> {
    const SHARE: u64 = 64;
    let inserts = (time.as_secs_f64() * 1e7) as u64;
    let maps: Vec<M> = (0..inserts.div_ceil(keys).max(1)).map(|_| M::default()).collect();
    // Taking small shares in turn keeps the threads in the same map.
    let next = crossbeam_utils::CachePadded::new(AtomicU64::new(0));
    let race = relay(threads, || {
        let mut made = 0;
        loop {
            let first = next.fetch_add(SHARE, Relaxed);
            let Some(map) = maps.get((first / keys) as usize) else { return made };
            (first % keys..first % keys + SHARE).for_each(|key| _ = map.insert(key, key));
            made += SHARE;
        }
    })?;
    Failure::check(race.total(|&made| made), maps.iter().map(|map| map.count() as u64).sum())?;
    Ok(Sample::of(&race))
}

/// Otherwise each rival pays to merge the blocks that the last one freed.
fn trim_heap() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it has no preconditions.
    unsafe {
        libc::malloc_trim(0);
    }
}
