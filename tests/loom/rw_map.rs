//! `RwHashMap`, with its readers counted and in their slots.

#![allow(clippy::arc_with_non_send_sync, reason = "loom's cells are checked, and not `Sync`")]

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use lockwork::sync::RwHashMap;
use loom::cell::Cell;
use loom::sync::atomic::AtomicBool;

use crate::explore::{Search, Thread, spawn, spawn_prepared};
use crate::map::key_that_grows_to;

/// Loom follows each access to a value.
type Map = RwHashMap<u32, Cell<u32>>;

/// In a model, two reads make a thread a sharer of a bucket.
const READS_BEFORE: [usize; 2] = [0, 2];

fn filled(len: u32, reads: usize) -> Arc<Map> {
    let map: Map = (0..len).map(|key| (key, Cell::new(key))).collect();
    (0..reads).for_each(|_| map.for_each(|_, _| ()));
    Arc::new(map)
}

/// Starts a thread that has first read every bucket `reads` times.
fn spawn_reader<T: 'static>(
    map: &Arc<Map>,
    reads: usize,
    read: impl FnOnce(&Map) -> T + 'static,
) -> Thread<T> {
    let prepare = move |map: &Map| (0..reads).for_each(|_| map.for_each(|_, _| ()));
    spawn_prepared(map, prepare, [read]).remove(0)
}

/// A map has no tries, so this takes the write lock of `key`. A leftover holder deadlocks the model.
fn assert_idle(map: &Map, key: u32) {
    map.update_many([&key], |_| ());
}

#[test]
fn a_reader_races_each_kind_of_writer() {
    let writers: [fn(&Map); 3] = [
        |map| _ = map.update(&0, |value| value.set(1)),
        |map| map.upsert_each([(0, 1)], || Cell::new(0), |value, n| value.set(n)),
        |map| map.remove(&0).unwrap().set(9),
    ];
    for (write, reads) in writers.into_iter().flat_map(|w| READS_BEFORE.map(|n| (w, n))) {
        Search::SHALLOW.three(move || {
            let map = filled(1, 0);
            let reader = spawn_reader(&map, reads, |map| map.read(&0, Cell::get));
            write(&map);
            assert!([Some(0), map.read(&0, Cell::get)].contains(&reader.join()));
            assert_idle(&map, 0);
        });
    }
}

#[test]
fn lookups_batches_and_iterators_race_a_split() {
    let last = key_that_grows_to(4);
    let readers: [fn(&Map, u32); 3] = [
        |map, _| assert_eq!(map.read(&0, Cell::get), Some(0)),
        |map, _| map.read_each(&[1, 2], |&key, value| assert_eq!(value.unwrap().get(), key)),
        |map, last| {
            let mut seen = Vec::from_iter(map.keys().filter(|&key| key != last));
            seen.sort();
            assert!(seen.into_iter().eq(0..last));
        },
    ];
    for (read, reads) in readers.into_iter().flat_map(|r| READS_BEFORE.map(|n| (r, n))) {
        Search { preemptions: 1, ..Search::default() }.three(move || {
            let map = filled(last, 0);
            let (capacity, reader) =
                (map.capacity(), spawn_reader(&map, reads, move |map| read(map, last)));
            map.insert(last, Cell::new(last));
            reader.join();
            assert!(map.capacity() > capacity.max(last as usize + 1));
            assert_idle(&map, 0);
        });
    }
}

#[test]
fn a_closure_sees_what_came_before_a_lookup_that_missed() {
    for reads in READS_BEFORE {
        Search::SHALLOW.three(move || {
            let shared = Arc::new((filled(3, reads), AtomicBool::new(false)));
            let looker = spawn(&shared, |(map, flag)| {
                flag.store(true, Relaxed);
                map.contains_key(&7)
            });
            let saw_flag = shared.0.upsert(7, || Cell::new(0), |_| shared.1.load(Relaxed));
            assert!(saw_flag | looker.join());
            assert_idle(&shared.0, 7);
        });
    }
}
