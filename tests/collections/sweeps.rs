//! `retain_some` and its cursor, and walks over emptied maps.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use lockwork::collections::{BucketLock, Cursor, HashMap};

use crate::fixtures::{Hashing, Map};
use support::{on_threads, panic_of, scaled};

/// Each value counts its visits.
type Visits<L> = HashMap<L, u32, u32, Hashing>;

fn unvisited<L: BucketLock>(len: u32) -> Visits<L> {
    (0..len).map(|key| (key, 0)).collect()
}

fn step<L: BucketLock>(map: &Visits<L>, cursor: &mut Cursor, limit: usize) -> bool {
    map.retain_some(cursor, limit, |_, visits| (*visits += 1, true).1)
}

pub fn a_pass_visits_each_entry_once_while_the_map_grows_between_its_steps<L: BucketLock>() {
    for (len, limit, added) in [(0, 1, 0), (9, 0, 300), (100, 1, 40), (700, 10, 37), (3000, 100, 0)]
    {
        let (map, mut cursor, mut next) = (unvisited::<L>(len), Cursor::default(), len);
        for passes in 1..=3 {
            while !step(&map, &mut cursor, limit) {
                let end = (next + added).min(10_000);
                map.insert_each((next..end).map(|key| (key, 0)));
                next = end;
            }
            map.for_each(|&key, &visits| {
                assert!(visits == passes || key >= len && visits < passes)
            });
        }
    }
}

pub fn a_pass_visits_each_entry_once_while_other_threads_insert<L: BucketLock>()
where
    Visits<L>: Sync,
{
    let (map, is_done) = (unvisited::<L>(300), AtomicBool::new(false));
    on_threads(2, |thread| {
        if thread == 0 {
            (300..scaled(50_000) as u32).for_each(|key| _ = map.insert(key, 0));
            return is_done.store(true, Relaxed);
        }
        let mut cursor = Cursor::default();
        for passes in 1.. {
            while !step(&map, &mut cursor, 7) {}
            assert!((0..300).all(|key| map.get(&key) == Some(passes)));
            if is_done.load(Relaxed) {
                break;
            }
        }
    });
}

pub fn a_pass_misses_no_entry_when_the_map_shrinks_between_its_steps<L: BucketLock>() {
    // The map shrinks to fewer buckets than the pass began with, to as many, and to more.
    for kept in [20, 500, 2000] {
        for steps_before in [1, 5, 23, 60] {
            let (mut map, mut cursor) = (unvisited::<L>(500), Cursor::default());
            assert!(!step(&map, &mut cursor, 1));
            map.insert_each((500..8000).map(|key| (key, 0)));
            assert!(!(0..steps_before).any(|_| step(&map, &mut cursor, 9)));
            map.retain(|&key, _| key < kept);
            map.shrink_to_fit();
            while !step(&map, &mut cursor, 9) {}
            assert!((0..kept.min(500)).all(|key| map.get(&key).unwrap() > 0));
        }
    }
}

pub fn a_panic_leaves_the_cursor_at_its_bucket<L: BucketLock>() {
    let (map, mut cursor) = (unvisited::<L>(200), Cursor::default());
    let mut fail_at_77 = || {
        map.retain_some(&mut cursor, 1000, |&key, _| {
            key != 77 && key % 2 == 0 || key == 77 && panic!("77")
        })
    };
    assert_eq!([panic_of(&mut fail_at_77), panic_of(&mut fail_at_77)], ["77"; 2]);
    step(&map, &mut cursor, 1);
    assert_eq!(map.remove(&77), Some(1));
    assert!(map.retain_some(&mut cursor, 1000, |key, _| key % 2 == 0));
    assert!(map.keys().all(|key| key % 2 == 0 || map.get(&key) == Some(1)));
    assert_eq!(map.len(), map.keys().count());
}

#[test]
fn a_step_stops_at_the_bucket_that_reaches_its_limit() {
    let map = Map::from_iter((0..5000).map(|key| (key, ())));
    for limit in [0, 1, 10, 100] {
        let (mut cursor, mut visited) = (Cursor::default(), 0);
        while !map.retain_some(&mut cursor, limit, |_, ()| (visited += 1, true).1) {
            assert!((limit..limit + 20).contains(&std::mem::take(&mut visited)));
        }
    }
}

#[test]
fn a_step_skips_a_bounded_number_of_empty_buckets() {
    // A bucket has fewer inline entries on a 32-bit CPU. Either capacity needs 2^14 buckets.
    let capacity = if usize::BITS < 64 { 2 << 14 } else { 5 << 14 };
    let map = Map::<u8, u8>::with_capacity_and_hasher(capacity, Hashing::Good);
    let mut cursor = Cursor::default();
    for limit in [1, 8] {
        let steps = (1..).find(|_| map.retain_some(&mut cursor, limit, |_, _| true));
        assert_eq!(steps, Some((1 << 14) / (32 * limit)));
    }
}

#[test]
fn a_cursor_from_another_map_does_no_harm() {
    let maps = [0, 40, 20_000].map(unvisited::<lockwork::sleep::AdaptiveLock>);
    for (first, second) in maps.iter().flat_map(|a| maps.iter().map(move |b| (a, b))) {
        let mut cursor = Cursor::default();
        (0..3).for_each(|_| _ = step(first, &mut cursor, 5));
        while !step(second, &mut cursor, 500) {}
        let mut visited = 0;
        while !second.retain_some(&mut cursor, 500, |_, _| (visited += 1, true).1) {}
        assert_eq!(visited, second.len());
    }
}

/// Runs of empty buckets are skipped in groups, which must hide no entry, at any point of a doubling.
#[test]
fn a_walk_finds_the_few_entries_that_are_left() {
    for len in (0..40).chain((5600..6200).step_by(30)) {
        let map = unvisited::<lockwork::sleep::AdaptiveLock>(len);
        for every in [7, 7 * 13, 7 * 13 * 11] {
            map.retain(|key, _| key % every == 0);
            let mut keys = Vec::from_iter(map.keys());
            keys.sort();
            assert!(keys.into_iter().eq((0..len).step_by(every as usize)));
        }
    }
}
