//! A lookup of an absent key takes no lock, and must be ordered as if it did, also
//! against what a closure reads or writes outside the map.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use lockwork::collections::{EntryRef, HashMap};
use loom::sync::atomic::AtomicBool;

use crate::explore::{Search, spawn};
use crate::map::Counted;

type Map = HashMap<Counted, u32, u32>;

const KEY: u32 = 7;

/// Each says whether it found the key.
const LOOKUPS: [fn(&Map) -> bool; 6] = [
    |map| map.get(&KEY).is_some(),
    |map| map.contains_key(&KEY),
    |map| map.update(&KEY, |value| *value += 1).is_some(),
    |map| map.remove(&KEY).is_some(),
    |map| {
        let mut is_found = false;
        map.read_each(&[KEY], |_, value| is_found = value.is_some());
        is_found
    },
    |map| {
        let mut is_found = false;
        map.for_each(|_, _| is_found = true);
        is_found
    },
];

/// Inserts the key, and calls its second argument in the same atomic step.
type Insertion = fn(&Map, &mut dyn FnMut());

const CLOSURES: [Insertion; 4] = [
    |map, inside| {
        map.entry_ref(&KEY, |entry| {
            inside();
            let EntryRef::Vacant(entry) = entry else { panic!("nobody else inserts") };
            entry.insert(KEY, 1);
        })
    },
    |map, inside| map.entry(KEY, |entry| _ = (inside(), entry.or_insert(1))),
    |map, inside| map.upsert(KEY, || (inside(), 1).1, |_| ()),
    |map, inside| map.upsert(KEY, || 1, |_| inside()),
];

/// A lock would order even a `Relaxed` flag, so that is the strictest test.
fn race(
    one: impl Fn(&Map, &AtomicBool) -> bool + Copy + Send + Sync + 'static,
    other: impl Fn(&Map, &AtomicBool) -> bool + Copy + Send + Sync + 'static,
    allowed: fn(bool, bool) -> bool,
) {
    Search::default().exhaustive(move || {
        let shared = Arc::new((Map::new(), AtomicBool::new(false)));
        let thread = spawn(&shared, move |(map, flag)| other(map, flag));
        let ours = one(&shared.0, &shared.1);
        assert!(allowed(ours, thread.join()));
    });
}

#[test]
fn a_closure_sees_what_came_before_a_lookup_that_missed() {
    for (insert, look) in CLOSURES.into_iter().flat_map(|c| LOOKUPS.map(|l| (c, l))) {
        let read_inside = move |map: &Map, flag: &AtomicBool| {
            let mut is_set = false;
            insert(map, &mut || is_set = flag.load(Relaxed));
            is_set
        };
        race(read_inside, move |map, flag| (flag.store(true, Relaxed), look(map)).1, |a, b| a | b);
    }
}

#[test]
fn a_thread_sees_after_its_insertion_what_came_before_a_lookup_that_missed() {
    for look in LOOKUPS {
        race(
            |map, flag| (map.insert(KEY, 1), flag.load(Relaxed)).1,
            move |map, flag| (flag.store(true, Relaxed), look(map)).1,
            |saw_flag, saw_key| saw_flag | saw_key,
        );
    }
}

#[test]
fn who_sees_what_a_closure_wrote_finds_its_key() {
    for (insert, look) in CLOSURES.into_iter().flat_map(|c| LOOKUPS.map(|l| (c, l))) {
        race(
            move |map, flag| (insert(map, &mut || flag.store(true, Relaxed)), true).1,
            move |map, flag| !flag.load(Relaxed) | look(map),
            |_, is_consistent| is_consistent,
        );
    }
}

#[test]
fn who_inserts_a_key_sees_what_a_batch_wrote_on_missing_it() {
    let note_a_miss = |map: &Map, flag: &AtomicBool| {
        let mut is_found = false;
        map.read_each(&[KEY], |_, value| {
            is_found = value.is_some();
            flag.store(true, Relaxed);
        });
        is_found
    };
    race(note_a_miss, |map, flag| (map.insert(KEY, 1), flag.load(Relaxed)).1, |a, b| a | b);
}

#[test]
fn a_lookup_waits_for_update_many_of_an_absent_key() {
    let blink = |flag: &AtomicBool| [true, false].map(|value| flag.store(value, Relaxed));
    for look in LOOKUPS {
        race(
            move |map, flag| (map.update_many([&KEY], |_| blink(flag)), true).1,
            move |map, flag| flag.load(Relaxed) && (look(map), flag.load(Relaxed)).1,
            |_, ran_meanwhile| !ran_meanwhile,
        );
    }
}

#[test]
fn a_lookup_that_misses_a_removed_key_sees_what_the_closure_wrote() {
    for look in LOOKUPS {
        Search::default().exhaustive(move || {
            let shared = Arc::new((Map::from_iter([(KEY, 1)]), AtomicBool::new(false)));
            let remover = spawn(&shared, |(map, flag)| {
                map.remove_if(&KEY, |_, _| (flag.store(true, Relaxed), true).1)
            });
            assert!(look(&shared.0) || shared.1.load(Relaxed));
            remover.join();
        });
    }
}

#[test]
fn a_key_that_is_added_only_while_another_map_is_open_is_never_left_behind() {
    Search::default().exhaustive(|| {
        let shared = Arc::new((Map::new(), Map::new()));
        let adder = spawn(&shared, |(map, closed)| {
            map.entry(KEY, |entry| _ = (!closed.contains_key(&0)).then(|| entry.or_insert(1)))
        });
        let (map, closed) = &*shared;
        closed.insert(0, 0);
        map.remove(&KEY);
        adder.join();
        assert!(!map.contains_key(&KEY));
    });
}

#[test]
fn of_two_threads_that_ask_for_an_absent_key_one_makes_its_value() {
    Search::default().exhaustive(|| {
        let map = Arc::new(HashMap::<Counted, String, u32>::new());
        let other = spawn(&map, |map| map.get_or_insert_with("key", || 1));
        assert_eq!(map.get_or_insert_with("key", || 2), other.join());
    });
}

#[test]
fn len_counts_no_removal_without_the_insertion_before_it() {
    Search::default().exhaustive(|| {
        let map = Arc::new(Map::from_iter([(0, 0)]));
        let mover = spawn(&map, |map| (map.insert(1, 1), map.remove(&0)));
        assert!((1..=2).contains(&map.len()));
        mover.join();
    });
}

/// Here no fence of the remover's own orders the two.
#[test]
fn len_counts_no_removal_without_another_threads_insertion_before_it() {
    Search::SHALLOW.three(|| {
        let map = Arc::new(Map::from_iter([(0, 0)]));
        let inserter = spawn(&map, |map| map.insert(1, 1));
        let remover = spawn(&map, |map| map.remove(&1));
        let counter = spawn(&map, |map| map.len());
        assert!((1..=2).contains(&counter.join()));
        inserter.join();
        remover.join();
    });
}
