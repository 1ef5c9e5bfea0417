//! Collections that are still in statics when the program ends. `.ci/sanitizers` runs this under
//! LeakSanitizer, which must find a way to everything that they own.

#![cfg(not(loom))]

use std::sync::LazyLock;

use lockwork::collections::{List, SortedList};
use lockwork::sleep::AdaptiveLock;
use lockwork::sync::{HashMap, HashSet, RwHashMap};

fn entries(len: usize) -> impl Iterator<Item = (usize, String)> {
    (0..len).map(|n| (n, n.to_string()))
}

#[test]
fn small_collections_stay_in_statics() {
    static MAP: LazyLock<HashMap<usize, String>> = LazyLock::new(|| entries(5000).collect());
    static SET: LazyLock<HashSet<(usize, String)>> = LazyLock::new(|| entries(3).collect());
    static LIST: List<AdaptiveLock, String> = List::new();
    static SORTED: SortedList<AdaptiveLock, String> = SortedList::new();

    entries(10).for_each(|(_, text)| (LIST.push_front(text.clone()), SORTED.insert(text)).0);
    assert_eq!([MAP.len(), SET.len(), LIST.len(), SORTED.len()], [5000, 3, 10, 10]);
}

/// The C library maps blocks of this size apart from its heap.
#[test]
fn large_maps_stay_in_statics() {
    static GROWN: LazyLock<HashMap<usize, String>> = LazyLock::new(|| entries(150_000).collect());
    static RESERVED: LazyLock<RwHashMap<usize, String>> =
        LazyLock::new(|| RwHashMap::with_capacity(200_000));

    RESERVED.insert_each(entries(1000));
    assert_eq!([GROWN.len(), RESERVED.len()], [150_000, 1000]);
}

#[test]
#[ignore = "a leak, which LeakSanitizer must report"]
fn a_forgotten_map() {
    std::mem::forget(HashMap::<_, _>::from_iter(entries(5000)));
}
