//! Unusual keys, values and sizes.

use std::fmt::Debug;
use std::hash::Hash;

use crate::fixtures::{Hashing, List, Map, SortedList};

fn holds<T: Clone + Debug + Ord + Hash>(count: u8, make: impl Fn(u8) -> T) {
    let is_aligned = |value: &T| std::ptr::from_ref(value).is_aligned();
    for hashing in Hashing::ALL {
        let mut map = Map::with_hasher(hashing);
        map.extend((0..count).map(|n| (make(n), make(n))));
        map.for_each(|key, value| assert!(is_aligned(key) && is_aligned(value) && key == value));
        assert_eq!(map.len(), usize::from(count));
        (0..count).for_each(|n| assert_eq!(map.remove(&make(n)), Some(make(n))));
        assert!(map.is_empty());
    }
    let values: Vec<T> = (0..count).map(make).collect();
    assert!(List::from_iter(values.clone()).to_vec() == values);
    assert!(SortedList::from_iter(values.clone()).to_vec() == values);
}

#[test]
fn zero_sized_tiny_large_and_over_aligned_entries_work() {
    #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
    #[repr(align(4096))]
    struct Aligned<T>(T);

    holds(1, |_| ());
    holds(1, |_| Aligned(()));
    holds(100, |n| n);
    holds(100, |n| [n; 3]);
    holds(30, |n| [n; 10_000]);
    holds(30, Aligned);
}

#[test]
fn millions_of_nodes_drop_without_recursion() {
    let nodes = support::scaled(2_000_000);
    let on_a_small_stack = std::thread::Builder::new().stack_size(256 << 10).spawn(move || {
        let (list, sorted) = (List::from_iter(0..nodes), SortedList::new());
        (0..nodes).rev().for_each(|n| sorted.insert(n));
        (list.len(), sorted.len())
    });
    assert_eq!(on_a_small_stack.unwrap().join().unwrap(), (nodes, nodes));
}

/// A thread's default stack is 2 MiB. Without optimisation, each move is a copy.
const LARGE: usize = if cfg!(debug_assertions) { 128 << 10 } else { 384 << 10 };
type Large = [u8; LARGE];

/// Iterators pass a value through more frames, and a `SortedList` holds one inline.
const MEDIUM: usize = if cfg!(debug_assertions) { 72 << 10 } else { 256 << 10 };

/// Runs `step` in a frame of its own, so that the test's own values do not add up.
#[inline(never)]
fn apart(step: impl FnOnce()) {
    step();
}

fn on_a_default_stack(test: fn()) {
    std::thread::Builder::new().stack_size(2 << 20).spawn(test).unwrap().join().unwrap();
}

#[test]
fn a_map_of_large_values_fits_the_stack() {
    on_a_default_stack(|| {
        for hashing in [Hashing::Good, Hashing::Constant] {
            let mut map = Map::<u8, Large>::with_hasher(hashing);
            (0..20).for_each(|n| apart(|| assert!(map.insert(n, [n; LARGE]).is_none())));
            apart(|| assert!(map.insert(0, [0; LARGE]).is_some()));
            apart(|| map.upsert(20, || [0; LARGE], |value| value.fill(20)));
            apart(|| map.entry(21, |entry| _ = entry.or_insert_with(|| [21; LARGE])));
            apart(|| assert!(matches!(&map.get(&1), Some([1, ..]))));
            (0..10).for_each(|n| apart(|| assert!(map.remove(&n).is_some())));
            apart(|| map.retain(|&key, _| key > 10));
            map.shrink_to_fit();
            map.for_each(|key, value| assert_eq!(*key, value[LARGE - 1]));
            apart(|| assert!(matches!(&map.into_iter().next(), Some((11..22, _)))));
        }
    });
}

#[test]
fn batches_and_iterators_of_large_values_fit_the_stack() {
    on_a_default_stack(|| {
        let map = Map::<u8, [u8; MEDIUM]>::default();
        apart(|| map.insert_each((0..20).map(|n| (n, [n; MEDIUM]))));
        apart(|| map.upsert_each([(20, 20)], || [0; MEDIUM], |value, n| value.fill(n)));
        apart(|| assert!(map.iter().all(|(key, value)| key == value[MEDIUM - 1])));
        apart(|| assert_eq!(map.clone().len(), 21));
        apart(|| assert_eq!(Map::from_iter(map).len(), 21));
    });
}

#[test]
fn lists_of_large_values_fit_the_stack() {
    on_a_default_stack(|| {
        let list = List::<[u8; MEDIUM]>::new();
        (0..4).for_each(|n| apart(|| list.push_front([n; MEDIUM])));
        apart(|| assert!(matches!(&list.pop_front(), Some([3, ..]))));
        apart(|| list.retain(|value| value[0] > 0));
        assert_eq!(list.len(), 2);
    });
    on_a_default_stack(|| {
        let list = SortedList::<[u8; MEDIUM]>::new();
        (0..4).for_each(|n| apart(|| list.insert([n; MEDIUM])));
        apart(|| assert!(matches!(&list.pop_first(), Some([0, ..]))));
        apart(|| list.retain(|value| value[0] > 1));
        assert_eq!(list.len(), 2);
    });
}

#[test]
fn collections_of_plain_values_may_be_moved_into_catch_unwind() {
    use lockwork::sleep::AdaptiveLock;
    use lockwork::{collections, sync};

    let map = sync::HashMap::<_, _>::from([(1, String::new())]);
    let rw_map = sync::RwHashMap::<_, _>::from([(1, String::new())]);
    let set = sync::HashSet::<_>::from([1]);
    let list = collections::List::<AdaptiveLock, _>::from_iter([1]);
    let sorted = collections::SortedList::<AdaptiveLock, _>::from_iter([1]);
    let lens = move || [map.len(), rw_map.len(), set.len(), list.len(), sorted.len()];
    assert_eq!(std::panic::catch_unwind(lens).unwrap(), [1; 5]);
}
