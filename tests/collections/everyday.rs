//! Iterators, capacity and sets.

use std::cell::Cell;
use std::rc::Rc;

use lockwork::collections::{BucketLock, HashMap, HashSet};

use crate::fixtures::{Call, Hashing, LOCKINGS, Ledger, LocalLock};
use support::{on_another_thread, on_threads, panic_of, scaled};

fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort();
    items
}

pub fn an_iterator_holds_no_lock_and_survives_growth<L: BucketLock>()
where
    HashMap<L, u32, u32>: Sync,
{
    for pause_at in [0, 1, 20, 39] {
        let map = HashMap::<L, u32, u32>::from_iter((0..40).map(|key| (key, key)));
        let mut entries = map.iter();
        let mut seen = Vec::from_iter(entries.by_ref().take(pause_at));
        on_another_thread(|| {
            map.retain(|_, _| true);
            map.insert_each((40..2000).map(|key| (key, key)));
        });
        seen.extend(entries.inspect(|(key, _)| assert!(map.update(key, |_| ()).is_some())));
        seen.sort();
        assert!(seen[..40].iter().map(|entry| entry.0).eq(0..40));
        assert!(seen.is_sorted_by(|a, b| a < b));
    }
}

pub fn iterators_and_clones_miss_nothing_while_others_write<L: BucketLock>()
where
    HashMap<L, usize, ()>: Sync,
{
    let map = HashMap::<L, usize, ()>::from_iter((0..200).map(|key| (key, ())));
    on_threads(3, |thread| {
        for first in (1..scaled(30)).map(|round| 200 * round) {
            let keys = match thread {
                0 => sorted(map.keys()),
                1 => sorted(map.clone().into_iter().map(|entry| entry.0)),
                _ => {
                    map.insert_each((first..first + 200).map(|key| (key, ())));
                    (first..first + 50).for_each(|key| map.remove(&key).unwrap());
                    continue;
                }
            };
            assert!(keys[..200].iter().copied().eq(0..200) && keys.is_sorted_by(|a, b| a < b));
        }
    });
}

pub fn reserving_beside_writers_loses_nothing<L: BucketLock>()
where
    HashMap<L, (usize, usize), usize>: Sync,
{
    let (map, each) = (HashMap::<L, _, _>::new(), scaled(5000));
    on_threads(4, |thread| {
        for n in 0..each {
            map.insert((thread, n), n);
            if n % 500 == 100 * thread {
                map.reserve(4 * n);
                assert!(map.capacity() >= 5 * n);
            }
        }
    });
    assert_eq!((map.len(), map.iter().count()), (4 * each, 4 * each));
}

pub fn one_thread_wins_each_key_of_a_set<L: BucketLock>()
where
    HashSet<L, u32>: Sync,
    HashMap<L, bool, u32>: Sync,
{
    let (set, wins) = (HashSet::<L, u32>::new(), HashMap::<L, bool, u32>::new());
    let count = |is_insertion, has_won| wins.upsert(is_insertion, || 0, |n| *n += has_won as u32);
    on_threads(4, |_| (0..1000).for_each(|key| count(true, set.insert(key))));
    on_threads(4, |_| (0..600).for_each(|key| count(false, set.remove(&key))));
    assert_eq!(sorted(wins), [(false, 600), (true, 1000)]);
    assert!(set.contains(&600) && !set.contains(&599));
    assert!(sorted(&set).into_iter().eq(600..1000) && sorted(set.clone()) == sorted(set));
}

#[test]
fn an_iterator_asks_clone_only_of_what_it_yields() {
    #[derive(PartialEq, Eq, Hash)]
    struct Unique;

    assert!(lockwork::sync::HashMap::<_, _>::from_iter([(1, Unique)]).keys().eq([1]));
    assert!(lockwork::sync::HashMap::<_, _>::from_iter([(Unique, 1)]).values().eq([1]));
}

#[test]
fn a_walk_locks_no_empty_bucket() {
    let map = HashMap::<LocalLock, u32, u32>::from_iter((0..10_000).map(|key| (key, key)));
    map.clear();
    map.insert(1, 1);
    LOCKINGS.take();
    map.for_each(|_, _| ());
    map.retain(|_, _| true);
    assert_eq!((map.iter().count(), LOCKINGS.take()), (1, 3));
}

#[test]
fn reserved_room_is_filled_without_rehashing() {
    let (ledger, hashes) = (Rc::<Ledger>::default(), Rc::new(Cell::new(0)));
    let map = lockwork::sync::HashMap::with_hasher(Hashing::Good);
    map.insert_each((0..100).map(|n| (ledger.make(n), ())));
    map.reserve(3000);
    let (capacity, counter) = (map.capacity(), hashes.clone());
    let count = move |call| counter.update(|n| n + usize::from(call == Call::Hash));
    ledger.hooked(count, || map.insert_each((100..capacity as u32).map(|n| (ledger.make(n), ()))));
    assert!(capacity >= 3100);
    assert_eq!((map.capacity(), hashes.get()), (capacity, capacity - 100));
}

#[test]
fn a_reservation_that_cannot_be_had_panics_and_changes_nothing() {
    let map = lockwork::sync::HashMap::<u64, u64>::from_iter([(1, 1)]);
    let capacity = map.capacity();
    for additional in
        [usize::MAX, usize::MAX / 2, usize::MAX / if usize::BITS < 64 { 16 } else { 32 }]
    {
        assert!(panic_of(|| map.reserve(additional)).contains("capacity overflow"));
        assert!(map.try_reserve(additional).is_err());
    }
    assert_eq!((map.capacity(), map.get(&1)), (capacity, Some(1)));
}

#[test]
fn a_map_shrinks_at_any_point_of_a_doubling_and_grows_again() {
    for len in (2600..5400).step_by(140) {
        let mut map = lockwork::sync::HashMap::with_hasher(Hashing::Good);
        map.insert_each((0..len).map(|key| (key, key)));
        for every in [1, 2, 50] {
            map.retain(|key, _| key % every == 0);
            map.shrink_to_fit();
            assert!((map.len()..=2 * map.len()).contains(&map.capacity()));
            assert!((0..len).all(|key| map.contains_key(&key) == (key % every == 0)));
        }
        map.insert_each((0..len).map(|key| (key, key)));
        assert!(sorted(map.keys()).into_iter().eq(0..len));
    }
}
