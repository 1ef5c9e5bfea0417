//! What only `RwHashMap` promises.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use lockwork::collections::RwBucketLock;
use lockwork::sync::RwHashMap;

use support::{on_threads, scaled, watched};

cases!(RwBucketLock, sharing:
    the_map_keeps_every_entry_while_it_grows,
    transfers_keep_the_total_while_the_map_grows,
);

#[test]
fn every_kind_of_reader_of_one_key_is_inside_at_once() {
    struct Meeting<'a>(&'a Barrier);
    impl Clone for Meeting<'_> {
        fn clone(&self) -> Self {
            self.0.wait();
            Self(self.0)
        }
    }

    for uses_slots in [false, true] {
        let all_are_inside = Barrier::new(5);
        let map = RwHashMap::<_, _>::from_iter([(1, Meeting(&all_are_inside))]);
        if uses_slots {
            support::enable_slot_reads(|| assert!(map.contains_key(&1)));
        }
        watched(|| {
            on_threads(5, |thread| match thread {
                0 => _ = map.get(&1),
                1 => _ = map.read(&1, |meeting| meeting.0.wait()),
                2 => map.read_each(&[1], |_, meeting| _ = meeting.cloned()),
                3 => map.for_each(|_, meeting| _ = meeting.0.wait()),
                _ => assert_eq!(map.values().count(), 1),
            });
        });
    }
}

#[cfg(target_os = "linux")]
#[test]
fn every_kind_of_writer_sleeps_until_a_reader_has_left() {
    let writers: [fn(&RwHashMap<u32, u32>); 6] = [
        |map| _ = map.insert(1, 2),
        |map| _ = map.remove(&1),
        |map| _ = map.update(&1, |value| *value = 2),
        |map| map.update_many([&1], |[value]| *value.unwrap() = 2),
        |map| map.clear(),
        |map| _ = (map.reserve(100), map.insert(1, 2)),
    ];
    for (write, uses_slots) in writers.into_iter().flat_map(|w| [(w, false), (w, true)]) {
        let map = RwHashMap::from_iter([(1, 1)]);
        if uses_slots {
            support::enable_slot_reads(|| assert!(map.contains_key(&1)));
        }
        watched(|| {
            std::thread::scope(|scope| {
                map.read(&1, |value| {
                    support::spawn_until_asleep(scope, || write(&map));
                    assert_eq!(*std::hint::black_box(value), 1);
                });
            });
        });
        assert_ne!(map.get(&1), Some(1));
    }
}

#[test]
fn readers_see_whole_values_and_starve_no_writer() {
    let map = RwHashMap::<_, _>::from_iter((0..4).map(|key| (key, vec![0; 8])));
    let is_done = AtomicBool::new(false);
    let is_whole = |key| map.read(&key, |all| all.iter().all(|&n| n == all[0])).unwrap();
    watched(|| {
        on_threads(4, |thread| {
            while thread > 0 && !is_done.load(SeqCst) {
                assert!((0..4).all(is_whole));
            }
            for round in (0..scaled(1000)).filter(|_| thread == 0) {
                assert!((0..100).all(|_| is_whole(round % 4)));
                map.insert(round % 4, vec![round; 8]);
                map.insert(4 + round, Vec::new());
            }
            is_done.store(true, SeqCst);
        });
    });
}
