//! What growth may and may not cost, and what it must not disturb.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread;

use crate::fixtures::{Call, Hashing, Ledger, Map};
use support::{on_another_thread, scaled, watched};

#[test]
fn no_insertion_rehashes_more_than_a_batch_and_all_of_them_stay_linear() {
    const ENTRIES: u32 = 100_000;
    let (ledger, hashes) = (Rc::<Ledger>::default(), Rc::new(Cell::new(0)));
    let (map, counter) = (Map::default(), hashes.clone());
    let count = move |call| counter.set(counter.get() + u32::from(call == Call::Hash));
    let costs: Vec<u32> = ledger.hooked(count, || {
        (0..ENTRIES).map(|n| (map.insert(ledger.make(n), ()), hashes.take()).1).collect()
    });
    // A bucket holds three entries inline on a 32-bit CPU, not seven, so a batch has fewer.
    let expected_max = if usize::BITS < 64 { 340..1230 } else { 1000..2500 };
    assert!(expected_max.contains(costs.iter().max().unwrap()));
    assert!((2 * ENTRIES..4 * ENTRIES).contains(&costs.iter().sum()));
}

#[test]
fn a_walk_sees_each_entry_once_while_the_map_grows() {
    for hashing in [Hashing::Good, Hashing::MultiplesOf4096] {
        let mut map = Map::with_hasher(hashing);
        map.extend((0..300).map(|key| (key, 0)));
        let (next, walks) = (AtomicU32::new(300), Cell::new(0));
        watched(|| {
            thread::scope(|scope| {
                let insert = || {
                    (0..scaled(20_000)).for_each(|_| _ = map.insert(next.fetch_add(1, Relaxed), 0))
                };
                let writers = [scope.spawn(insert), scope.spawn(insert)];
                while walks.get() == 0 || !writers.iter().all(|writer| writer.is_finished()) {
                    map.retain(|&key, visits| {
                        *visits += 1;
                        if key < 10 {
                            thread::yield_now();
                        }
                        true
                    });
                    walks.set(walks.get() + 1);
                }
            })
        });
        assert!((0..300).all(|key| map.get(&key) == Some(walks.get())));
    }
}

/// The walk pauses between two buckets, in the `Drop` of a value that it has
/// removed, while the map doubles several times.
#[test]
fn a_walk_survives_several_doublings_between_two_buckets() {
    struct OnDrop(Option<Rc<dyn Fn()>>);
    impl Drop for OnDrop {
        fn drop(&mut self) {
            self.0.take().inspect(|action| action());
        }
    }

    for trigger in 0..scaled(40) as u32 {
        let map = Rc::<Map<u32, OnDrop>>::default();
        let same = map.clone();
        let grow: Rc<dyn Fn()> =
            Rc::new(move || (100..1500).for_each(|key| _ = same.insert(key, OnDrop(None))));
        (0..40).for_each(|key| _ = map.insert(key, OnDrop((key == trigger).then(|| grow.clone()))));
        let mut seen = Vec::new();
        map.retain(|&key, _| (seen.push(key), key != trigger).1);
        seen.sort();
        assert!(seen[..40].iter().copied().eq(0..40) && seen.is_sorted_by(|a, b| a < b));
        assert_eq!(map.len(), 39 + 1400);
    }
}

#[test]
fn a_held_bucket_holds_up_no_other() {
    let map = Map::from_iter((0..1000).map(|key| (key, key)));
    watched(|| {
        map.update(&0, |_| {
            assert_eq!(on_another_thread(|| map.get(&1).zip(map.get(&2))), Some((1, 2)))
        });
    });
}
