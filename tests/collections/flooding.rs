//! Keys that collide, and programs that make entries pile up. Time is counted as calls of the
//! keys' `Hash`, `Eq` and `Clone`.

use std::cell::Cell;
use std::hash::{BuildHasher, Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};

use lockwork::collections::{
    BucketLock, Entry, EntryRef, HashMap, HashSet, RandomState, RwBucketLock,
};

use crate::fixtures::Hashing;
use support::{scaled, unwind};

thread_local!(static CALLS: Cell<usize> = const { Cell::new(0) });

#[derive(Debug)]
struct Key(usize);

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        CALLS.set(CALLS.get() + 1);
        self.0.hash(state);
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        CALLS.set(CALLS.get() + 1);
        self.0 == other.0
    }
}

impl Eq for Key {}

impl Clone for Key {
    fn clone(&self) -> Self {
        CALLS.set(CALLS.get() + 1);
        Self(self.0)
    }
}

impl From<&Self> for Key {
    fn from(key: &Self) -> Self {
        key.clone()
    }
}

/// A search compares seven slots and hashes twice. A scan would take thousands of calls.
const CALLS_PER_KEY: usize = 30;

#[track_caller]
fn assert_linear(keys: usize, work: impl FnOnce()) {
    CALLS.take();
    work();
    assert!(CALLS.get() <= CALLS_PER_KEY * keys, "{} calls for {keys} keys", CALLS.get());
}

type Map<L> = HashMap<L, Key, usize, Hashing>;

pub fn colliding_keys_are_inserted_found_and_removed_in_linear_time<L: BucketLock>() {
    let len = scaled(40_000);
    for hashing in [Hashing::Constant, Hashing::ThreeValues] {
        let map = Map::<L>::with_hasher(hashing);
        assert_linear(len, || (0..len).for_each(|n| assert_eq!(map.insert(Key(n), n), None)));
        assert_linear(len, || (0..len).for_each(|n| assert_eq!(map.get(&Key(n)), Some(n))));
        assert_linear(len, || (len..2 * len).for_each(|n| assert!(!map.contains_key(&Key(n)))));
        assert_linear(len, || (0..len).for_each(|n| assert_eq!(map.remove(&Key(n)), Some(n))));
        assert!(map.is_empty());
    }
}

pub fn every_way_in_indexes_colliding_keys<L: BucketLock>() {
    const LEN: usize = 2000;
    let ways: [fn(&mut Map<L>); 10] = [
        |map| (0..LEN).for_each(|n| _ = map.get_or_init(Key(n), || n)),
        |map| {
            for n in 0..LEN {
                map.entry_ref(&Key(n), |entry| match entry {
                    EntryRef::Vacant(entry) => _ = entry.insert(Key(n), n),
                    EntryRef::Occupied(_) => panic!("{n} is there"),
                });
            }
        },
        |map| (0..LEN).for_each(|n| map.upsert(Key(n), || n, |_| ())),
        |map| (0..LEN).for_each(|n| map.upsert_ref(&Key(n), || n, |_| ())),
        |map| (0..LEN).for_each(|n| _ = map.get_or_insert_with(&Key(n), || n)),
        |map| (0..LEN).for_each(|n| map.entry(Key(n), |entry| _ = entry.or_insert(n))),
        |map| map.insert_each((0..LEN).map(|n| (Key(n), n))),
        |map| map.upsert_each((0..LEN).map(|n| (Key(n), n)), || 0, |value, n| *value = n),
        |map| map.extend((0..LEN).map(|n| (Key(n), n))),
        |map| *map = (map.extend((0..LEN).map(|n| (Key(n), n))), map.clone()).1,
    ];
    let keys = Vec::from_iter((0..LEN).map(Key));
    for fill in ways {
        let mut map = Map::<L>::with_hasher(Hashing::Constant);
        assert_linear(LEN, || fill(&mut map));
        assert_linear(LEN, || map.read_each(&keys, |key, n| assert_eq!(n, Some(&key.0))));
        assert_linear(LEN, || {
            for [a, b] in keys.as_chunks().0 {
                assert_eq!(map.update_many([a, b], |[a, b]| *a.unwrap() + 1 - *b.unwrap()), 0);
            }
        });
    }
    let set = HashSet::<L, Key, _>::with_hasher(Hashing::Constant);
    assert_linear(LEN, || assert!(keys.iter().all(|key| set.insert(key.clone()))));
    assert_linear(LEN, || assert!(keys.iter().all(|key| set.remove(key))));
}

pub fn calls_that_cannot_hash_keep_the_index<L: BucketLock>() {
    const LEN: usize = 6000;
    let mut map = Map::<L>::with_hasher(Hashing::ThreeValues);
    map.extend((0..LEN).map(|n| (Key(n), n)));
    let assert_holds = |map: &Map<L>, every: usize| {
        assert_linear(LEN, || {
            (0..LEN).for_each(|n| assert_eq!(map.get(&Key(n)), (n % every == 0).then_some(n)))
        });
    };
    for n in (1..LEN).step_by(2) {
        map.entry(Key(n), |entry| match entry {
            Entry::Occupied(entry) => entry.remove(),
            Entry::Vacant(_) => panic!("{n} is missing"),
        });
    }
    assert_holds(&map, 2);
    map.retain(|key, _| key.0 % 4 == 0);
    map.shrink_to_fit();
    assert_holds(&map, 4);
    map.reserve(4 * LEN);
    assert_holds(&map, 4);
}

/// Shrinking merges buckets whose spills are indexed, and buckets whose entries never were.
#[test]
fn merged_buckets_lose_no_key() {
    /// Keys below 4,000 collide in groups of 40, and the others not at all.
    struct InGroups;
    impl BuildHasher for InGroups {
        type Hasher = <Hashing as BuildHasher>::Hasher;

        fn build_hasher(&self) -> Self::Hasher {
            Hashing::Good.build_hasher()
        }

        #[allow(clippy::manual_hash_one, reason = "this is that method")]
        fn hash_one<T: Hash>(&self, key: T) -> u64 {
            let n = Hashing::MultiplesOf4096.hash_one(key) >> 12;
            Hashing::Good.hash_one(if n < 4000 { n / 40 } else { n })
        }
    }

    let mut map = lockwork::sync::HashMap::with_capacity_and_hasher(100_000, InGroups);
    map.extend((0..5000).map(|n| (Key(n), n)));
    for every in [1, 2, 8] {
        map.retain(|key, _| key.0 % every == 0);
        map.shrink_to_fit();
        (0..5000).for_each(|n| assert_eq!(map.get(&Key(n)), (n % every == 0).then_some(n)));
    }
    map.extend((0..5000).map(|n| (Key(n), n)));
    assert_linear(5000, || (0..5000).for_each(|n| assert_eq!(map.remove(&Key(n)), Some(n))));
}

#[test]
fn insertions_whose_closures_panic_are_indexed_too() {
    let map = Map::<RwBucketLock>::with_hasher(Hashing::Constant);
    let insert = |n| catch_unwind(AssertUnwindSafe(|| map.upsert(Key(n), || n, |_| unwind())));
    assert_linear(1000, || assert!((0..1000).all(|n| insert(n).is_err())));
    assert_linear(1000, || (0..1000).for_each(|n| assert_eq!(map.get(&Key(n)), Some(n))));
}

/// To save time, only overflows with certain bits of the hash count the entries.
#[test]
fn no_choice_of_keys_stops_growth() {
    let map = lockwork::sync::HashMap::with_hasher(Hashing::MultiplesOf4096);
    let is_never_sampled = |key: &u64| {
        let product = u128::from(key << 12) * 0x9E37_79B9_7F4A_7C15;
        ((product >> 64) ^ product) & (1 << 48) != 0
    };
    map.insert_each((0..).filter(is_never_sampled).take(10_000).map(|key| (key, ())));
    map.clear();
    assert!(map.capacity() >= 5000, "{}", map.capacity());
}

#[test]
fn a_cache_that_evicts_the_first_key_of_a_walk_stays_evenly_filled() {
    const LEN: usize = 4000;
    type Cache = lockwork::sync::HashMap<Key, (), Hashing>;
    type Evict = fn(&Cache);
    let evictions: [(usize, Evict); 3] = [
        (50_000, |cache| {
            let first = cache.try_for_each(|key, ()| std::ops::ControlFlow::Break(key.clone()));
            cache.remove(&first.break_value().unwrap());
        }),
        (200_000, |cache| cache.remove(&cache.keys().next().unwrap()).unwrap()),
        (2000, |cache| {
            let mut visited = 0;
            cache.retain(|_, _| (visited += 1, visited > 1).1);
        }),
    ];
    for (rounds, evict) in evictions {
        let (cache, end) = (Cache::from_iter((0..LEN).map(|n| (Key(n), ()))), LEN + scaled(rounds));
        for n in LEN..end {
            evict(&cache);
            cache.insert(Key(n), ());
        }
        // An iterator clones one bucket at a time.
        let (mut keys, mut bucket_sizes) = (cache.keys(), Vec::new());
        while (CALLS.take(), keys.next()).1.is_some() {
            bucket_sizes.extend(Some(CALLS.get()).filter(|&size| size > 0));
        }
        let largest = bucket_sizes.iter().max().unwrap();
        assert!(bucket_sizes.len() > 600 && *largest < 150, "{} {largest}", bucket_sizes.len());
    }
}

#[test]
fn two_walks_of_an_unchanged_map_have_the_same_order() {
    let map = lockwork::sync::HashMap::<_, _>::from_iter((0..1000).map(|n| (n, n)));
    (0..100).for_each(|n| _ = map.remove(&n));
    let mut visited = Vec::new();
    map.for_each(|&key, _| visited.push(key));
    assert!(map.keys().eq(map.values()));
    map.for_each(|key, _| assert_eq!(*key, visited.remove(0)));
}

/// A method that is not forwarded would pass the integer on as bytes, which is far slower.
#[test]
fn the_default_hasher_takes_integers_as_integers() {
    let state = RandomState::new();
    let of_bytes = |bytes: &[u8]| {
        let mut hasher = state.build_hasher();
        hasher.write(bytes);
        hasher.finish()
    };
    macro_rules! check {
        ($($type:ty),+) => {$(
            assert_ne!(state.hash_one(7 as $type), of_bytes(&(7 as $type).to_ne_bytes()));
        )+};
    }
    check!(u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize);
}
