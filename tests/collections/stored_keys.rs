//! Getting at the stored key, and comparing maps.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Barrier};

use lockwork::collections::{BucketLock, EntryRef, HashMap};
use lockwork::sync;

use support::{on_threads, scaled, watched};

pub fn racing_interners_make_each_key_once<L: BucketLock>()
where
    HashMap<L, Arc<str>, ()>: Sync,
{
    let (names, made) = (HashMap::<L, Arc<str>, ()>::new(), AtomicUsize::new(0));
    on_threads(4, |_| {
        for name in (0..1000).map(|n| n.to_string()) {
            let interned = names.entry_ref(name.as_str(), |entry| match entry {
                EntryRef::Occupied(entry) => entry.key().clone(),
                EntryRef::Vacant(entry) => {
                    made.fetch_add(1, Relaxed);
                    let key = Arc::<str>::from(name.as_str());
                    entry.insert(key.clone(), ());
                    key
                }
            });
            let is_stored = names.read_entry(name.as_str(), |key, ()| Arc::ptr_eq(key, &interned));
            assert_eq!(is_stored, Some(true));
        }
    });
    assert_eq!((made.into_inner(), names.len()), (1000, 1000));
}

#[test]
fn the_stored_key_comes_back_and_not_the_one_asked_with() {
    let (stored, equal) = (Arc::new(1), Arc::new(1));
    let map = sync::HashMap::from([(stored.clone(), 'a')]);
    assert_eq!(map.get_or_init(equal.clone(), || 'b'), 'a');
    assert!(Arc::ptr_eq(&map.remove_entry(&equal).unwrap().0, &stored));
    let set = sync::HashSet::from([stored.clone()]);
    assert_eq!(set.remove_if(&equal, |key| Arc::ptr_eq(key, &equal)), None);
    for key in [set.get(&equal), set.take(&equal)] {
        assert!(Arc::ptr_eq(&key.unwrap(), &stored));
    }
    assert!(map.is_empty() && set.is_empty());
}

#[test]
fn in_an_rw_hash_map_a_key_that_is_there_is_read_beside_another_reader() {
    let (map, barrier) = (sync::RwHashMap::from([(1, 1)]), Barrier::new(2));
    watched(|| {
        on_threads(2, |thread| match thread {
            0 => _ = map.read_entry(&1, |_, _| [barrier.wait(), barrier.wait()]),
            _ => {
                barrier.wait();
                assert_eq!(
                    (map.get_or_init(1, || 2), map.read_entry(&1, |k, v| k + v)),
                    (1, Some(2))
                );
                barrier.wait();
            }
        });
    });
}

pub fn opposed_comparisons_do_not_deadlock<L: BucketLock>()
where
    HashMap<L, u8, u8>: Sync,
{
    let maps = [(); 2].map(|()| HashMap::<L, u8, u8>::from([(1, 1), (2, 2), (3, 3)]));
    on_threads(4, |thread| {
        let (ours, theirs) = (&maps[thread % 2], &maps[1 - thread % 2]);
        for _ in 0..scaled(3000) {
            assert!(ours == theirs && ours.eq(ours));
            ours.insert(1, 1);
        }
    });
}

#[test]
fn a_map_that_holds_a_nan_is_not_equal_to_itself() {
    let map = sync::HashMap::from([(1, 0.5), (1, f64::NAN)]);
    let same = &map;
    assert!(map != *same);
    map.insert(1, 0.5);
    assert!(map == *same && map != sync::HashMap::from([(1, 0.5), (2, 0.5)]));
}
