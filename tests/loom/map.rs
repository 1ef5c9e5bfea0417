//! The map, while a bucket splits.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use lockwork::RawLock;
use lockwork::collections::{Cursor, HashMap};
use lockwork::spin::TasLock;

use crate::explore::{MOST_BRANCHES, Search, spawn};

thread_local! {
    static BUCKETS: Cell<usize> = const { Cell::new(0) };
    /// Runs once, when a bucket is next unlocked.
    static AFTER_UNLOCK: Cell<Option<Box<dyn FnOnce()>>> = const { Cell::new(None) };
}

/// The simplest lock, counted, which tells the models when buckets split. It asserts that it is
/// idle when its map is dropped.
pub struct Counted(TasLock);

impl Drop for Counted {
    fn drop(&mut self) {
        assert!(std::thread::panicking() || !self.is_locked(), "not idle: a bucket is locked");
    }
}

impl Default for Counted {
    fn default() -> Self {
        BUCKETS.set(BUCKETS.get() + 1);
        Self(TasLock::default())
    }
}

// SAFETY: it passes every call on to a lock.
unsafe impl RawLock for Counted {
    type Token = <TasLock as RawLock>::Token;

    fn lock(&self) -> Self::Token {
        self.0.lock()
    }
    fn try_lock(&self) -> Option<Self::Token> {
        self.0.try_lock()
    }
    unsafe fn unlock(&self, token: Self::Token) {
        // SAFETY: the caller owes the same.
        unsafe { self.0.unlock(token) };
        AFTER_UNLOCK.take().into_iter().for_each(|hook| hook());
    }
    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }
}

type Map = HashMap<Counted, u32, u32>;

/// A map of the keys below `len`, each its own value.
fn filled(len: u32) -> Arc<Map> {
    let map = Map::new();
    BUCKETS.set(2);
    (0..len).for_each(|key| _ = map.insert(key, key));
    Arc::new(map)
}

/// The key whose insertion, after all below it, takes a map to so many buckets.
pub fn key_that_grows_to(buckets: usize) -> u32 {
    thread_local!(static FOUND: Cell<u32> = const { Cell::new(0) });
    let mut builder = loom::model::Builder::new();
    builder.max_branches = MOST_BRANCHES;
    builder.check(move || {
        let map = filled(0);
        FOUND.set((0..).find(|&key| (map.insert(key, key), BUCKETS.get() == buckets).1).unwrap());
    });
    FOUND.get()
}

/// Races `work` against the insertion that splits both buckets, once for each of
/// several keys: some stay and some move. `work` returns how many it added.
fn race_a_split(work: fn(&Map, u32) -> isize) {
    race_a_split_within(Search::default(), work);
}

/// For work that takes part in the split, and so has many more schedules.
fn race_a_split_within(search: Search, work: fn(&Map, u32) -> isize) {
    let last = key_that_grows_to(4);
    for key in 0..4 {
        search.three(move || {
            let map = filled(last);
            let (capacity, other) = (map.capacity(), spawn(&map, move |map| work(map, key)));
            map.insert(last, last);
            let len = (last as usize + 1).strict_add_signed(other.join());
            assert_eq!(map.len(), len);
            // The round has begun, though it skips a bucket that the other thread holds.
            assert!(map.capacity() > capacity.max(len) || len <= last as usize);
            let mut keys = Vec::from_iter(Arc::into_inner(map).unwrap().into_iter().map(|e| e.0));
            keys.sort();
            keys.dedup();
            assert_eq!(keys.len(), len);
        });
    }
}

#[test]
fn a_lookup_races_a_split() {
    race_a_split(|map, key| {
        assert_eq!(map.get(&key), Some(key));
        0
    });
}

#[test]
fn an_insertion_races_a_split() {
    race_a_split_within(Search::SHALLOW, |map, key| {
        assert_eq!(map.insert(100 + key, 0), None);
        assert_eq!(map.get(&(100 + key)), Some(0));
        1
    });
}

#[test]
fn a_replacement_races_a_split() {
    race_a_split(|map, key| {
        assert_eq!(map.insert(key, 0), Some(key));
        0
    });
}

#[test]
fn a_removal_races_a_split() {
    race_a_split(|map, key| {
        assert_eq!(map.remove(&key), Some(key));
        -1
    });
}

#[test]
fn update_many_races_a_split() {
    race_a_split(|map, key| {
        let values = map.update_many([&(key + 1), &key], |values| values.map(|v| v.copied()));
        assert_eq!(values, [Some(key + 1), Some(key)]);
        0
    });
}

#[test]
fn batches_race_a_split() {
    race_a_split_within(Search { preemptions: 1, ..Search::default() }, |map, key| {
        map.upsert_each([(key, 10), (100 + key, 20)], || key, |value, n| *value += n);
        let mut values = Vec::new();
        map.read_each(&[key, 100 + key], |_, value| values.push(value.copied()));
        assert_eq!(values, [Some(key + 10), Some(key + 20)]);
        1
    });
}

#[test]
fn a_reservation_races_a_split() {
    race_a_split_within(Search::SHALLOW, |map, _| {
        map.reserve(2);
        0
    });
}

#[test]
fn a_walk_an_iterator_and_a_cursor_race_a_split() {
    let last = key_that_grows_to(4);
    let walks: [fn(&Map, &mut Vec<u32>); 3] = [
        |map, seen| map.for_each(|&key, _| seen.push(key)),
        |map, seen| seen.extend(map.keys()),
        |map, seen| {
            let mut cursor = Cursor::default();
            while !map.retain_some(&mut cursor, 1, |&key, _| (seen.push(key), true).1) {}
        },
    ];
    for walk in walks {
        Search::default().three(move || {
            let map = filled(last);
            let inserter = spawn(&map, move |map| map.insert(last, last));
            let mut seen = Vec::new();
            walk(&map, &mut seen);
            inserter.join();
            seen.sort();
            seen.pop_if(|key| *key == last);
            assert!(seen.into_iter().eq(0..last));
        });
    }
}

/// The cursor removes every other key, so it changes the buckets that are being split.
#[test]
fn a_cursor_that_removes_races_a_split() {
    let last = key_that_grows_to(4);
    Search::SHALLOW.three(move || {
        let map = filled(last);
        let inserter = spawn(&map, move |map| map.insert(last, last));
        let mut cursor = Cursor::default();
        while !map.retain_some(&mut cursor, 1, |&key, _| key % 2 == 0 || key == last) {}
        inserter.join();
        assert!((0..=last).all(|key| map.contains_key(&key) == (key % 2 == 0 || key == last)));
    });
}

/// The round skips a bucket that is held. Whoever next overflows a bucket splits it.
#[test]
fn an_insertion_splits_a_bucket_that_the_round_skipped() {
    let last = key_that_grows_to(4);
    for held in 0..4 {
        Search { preemptions: 1, ..Search::default() }.three(move || {
            let map = filled(last);
            let other = spawn(&map, move |map| {
                map.update(&held, |_| loom::thread::yield_now());
                assert_eq!(map.get(&held), Some(held));
            });
            map.insert(last, last);
            let end = (last + 1..).find(|&key| (map.insert(key, key), BUCKETS.get() >= 4).1);
            other.join();
            assert!((0..=end.unwrap()).all(|key| map.get(&key) == Some(key)));
        });
    }
}

/// The second round splits buckets that the other thread may have built.
#[test]
fn one_round_of_growth_follows_another() {
    let (first, last) = (key_that_grows_to(4), key_that_grows_to(8));
    Search { preemptions: 1, ..Search::default() }.three(move || {
        let map = filled(first);
        let other = spawn(&map, move |map| (first + 1..=last).for_each(|k| _ = map.insert(k, k)));
        map.insert(first, first);
        other.join();
        assert!(BUCKETS.get() > 4 && (0..=last).all(|key| map.get(&key) == Some(key)));
    });
}

/// A thread is held up on its way to help, until that round is over and the next
/// is due. A batch is two buckets here, so it may get two that it has never seen.
#[test]
fn a_late_helper_joins_the_next_round() {
    let (first, last) = (key_that_grows_to(4), key_that_grows_to(6));
    Search::default().three(move || {
        let map = filled(first);
        let theirs = map.clone();
        let (done, other) = (Rc::new(Cell::new(false)), Rc::new(Cell::new(None)));
        let handle = other.clone();
        AFTER_UNLOCK.set(Some(Box::new(move || {
            let signal = done.clone();
            handle.set(Some(spawn(&theirs, move |map| {
                (first + 1..last).for_each(|key| _ = map.insert(key, key));
                // A plain cell, since loom must see no ordering here.
                signal.set(true);
                loom::thread::yield_now();
                map.insert(last, last);
            })));
            while !done.get() {
                loom::thread::yield_now();
            }
        })));
        map.insert(first, first);
        other.take().unwrap().join();
        assert!((0..=last).all(|key| map.get(&key) == Some(key)));
    });
}

/// The round that leads to 64 buckets gives the count its stripes.
#[test]
fn the_count_gets_stripes_while_another_thread_counts() {
    Search { preemptions: 1, ..Search::default() }.three(|| {
        let map = Arc::new(HashMap::<Counted, u32, u32>::with_capacity(100));
        let other = spawn(&map, |map| (map.len(), map.insert(1, 1)));
        map.reserve(200);
        assert_eq!(other.join(), (0, None));
        assert_eq!(map.len(), 1);
    });
}

/// The two threads count in different stripes.
#[test]
fn a_removal_in_one_stripe_is_not_counted_before_the_insertion_in_another() {
    Search { preemptions: 1, ..Search::default() }.three(|| {
        let map = Arc::new(HashMap::<Counted, u32, u32>::with_capacity(200));
        let remover = spawn(&map, |map| (map.remove(&1).is_some(), map.len()));
        map.insert(1, 1);
        let len = map.len();
        let (has_removed, their_len) = remover.join();
        assert!(len <= 1 && their_len <= 1);
        assert_eq!(map.len(), usize::from(!has_removed));
    });
}

#[test]
fn opposed_update_many_calls_neither_deadlock_nor_interleave() {
    for other in 1..5 {
        Search::default().exhaustive(move || {
            let map = filled(5);
            let transfer = |map: &Map, from: u32, to: u32| {
                map.update_many([&from, &to], |[from, to]| {
                    *to.unwrap() += std::mem::take(from.unwrap())
                })
            };
            let back = spawn(&map, move |map| transfer(map, other, 0));
            transfer(&map, 0, other);
            back.join();
            let balances = [0, other].map(|key| map.get(&key).unwrap());
            assert!(balances == [0, other] || balances == [other, 0]);
        });
    }
}

/// Lookups of absent keys take no lock, and must be ordered as if they did.
#[test]
fn of_two_threads_that_insert_and_look_one_finds_the_other() {
    for theirs in 1..5 {
        Search::SHALLOW.two(move || {
            let map = filled(0);
            let other = spawn(&map, move |map| (map.insert(theirs, 0), map.contains_key(&0)).1);
            map.insert(0, 0);
            assert!(map.contains_key(&theirs) | other.join());
        });
    }
}
