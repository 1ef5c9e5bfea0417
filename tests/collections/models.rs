//! Random sequences of operations, against the standard collections.

use std::collections::{HashMap, HashSet, VecDeque};
use std::ops::ControlFlow::{Break, Continue};
use std::rc::Rc;

use lockwork::collections::{self, BucketLock, Cursor, Entry, EntryRef};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::fixtures::{Hashing, Ledger, List, Map, SortedList, Tracked};
use support::seeded;

/// Which operation, and two numbers for it.
fn steps(operations: u8, keys: u32, most: usize) -> impl Strategy<Value = Vec<(u8, u32, u32)>> {
    vec((0..operations, 0..keys, 0..keys), 0..most)
}

fn number(value: Option<Tracked>) -> Option<u32> {
    value.map(|value| value.0)
}

pub fn the_map_follows_std<L: BucketLock>() {
    let input = (prop::sample::select(&Hashing::ALL), 0..30usize, steps(130, 120, 500));
    let check = |(hashing, capacity, steps): (Hashing, usize, Vec<_>)| {
        let ledger = Rc::<Ledger>::default();
        let make = |n| ledger.make(n);
        let mut map = collections::HashMap::<L, Tracked, Tracked, _>::with_capacity_and_hasher(
            capacity, hashing,
        );
        let mut model = HashMap::new();
        // The keys that have been present since the cursor's pass began, and are not yet visited.
        let (mut cursor, mut unvisited) = (Cursor::default(), HashSet::new());
        for (operation, k, n) in steps {
            match operation {
                0 => map.shrink_to_fit(),
                1 => map.reserve(n as usize),
                2 => map = map.clone(),
                3 => {
                    let entries = Vec::from_iter(map.iter().map(|(key, value)| (key.0, value.0)));
                    prop_assert_eq!(entries.len(), model.len());
                    prop_assert_eq!(&HashMap::from_iter(entries), &model);
                }
                4 => {
                    map.insert_each((0..n / 4).map(|i| (make(k + i % 20), make(i))));
                    model.extend((0..n / 4).map(|i| (k + i % 20, i)));
                }
                5 => {
                    let items = (0..n / 4).map(|i| (make(k + i % 9), i));
                    map.upsert_each(items, || make(n), |value, i| value.0 = value.0 / 2 + i);
                    for i in 0..n / 4 {
                        let value = model.entry(k + i % 9).or_insert(n);
                        *value = *value / 2 + i;
                    }
                }
                6 => {
                    let (keys, mut values) = (Vec::from_iter((k..n).map(make)), Vec::new());
                    map.read_each(&keys, |_, value| values.push(value.map(|value| value.0)));
                    prop_assert!(values.into_iter().eq((k..n).map(|k| model.get(&k).copied())));
                }
                7..12 => {
                    let removed = map.remove_if(&make(k), |_, value| value.0 < n);
                    let expected = model.extract_if(|key, value| *key == k && *value < n).next();
                    prop_assert_eq!(number(removed), expected.map(|entry| entry.1));
                }
                12..35 => prop_assert_eq!(number(map.insert(make(k), make(n))), model.insert(k, n)),
                35..55 => prop_assert_eq!(number(map.remove(&make(k))), model.remove(&k)),
                55..65 => prop_assert_eq!(number(map.get(&make(k))), model.get(&k).copied()),
                65..70 => {
                    let old = map.update(&make(k), |value| std::mem::replace(&mut value.0, n));
                    prop_assert_eq!(
                        old,
                        model.get_mut(&k).map(|value| std::mem::replace(value, n))
                    );
                }
                70..80 => {
                    map.upsert(make(k), || make(n), |value| value.0 += 1);
                    *model.entry(k).or_insert(n) += 1;
                }
                80..90 => {
                    let removed = map.entry(make(k), |entry| match entry {
                        Entry::Occupied(entry) => Some(entry.remove_entry().1),
                        Entry::Vacant(entry) => (entry.insert(make(n)), None).1,
                    });
                    prop_assert_eq!(
                        number(removed),
                        model.remove(&k).or_else(|| model.insert(k, n))
                    );
                }
                90..98 if k != n => {
                    map.update_many([&make(k), &make(n)], |[a, b]| {
                        a.zip(b).map(|(a, b)| a.0 ^= b.0)
                    });
                    let [a, b] = model.get_disjoint_mut([&k, &n]);
                    a.zip(b).into_iter().for_each(|(a, b)| *a ^= *b);
                }
                98 => {
                    map.retain(|key, _| key.0 % 5 != n % 5);
                    model.retain(|key, _| key % 5 != n % 5);
                }
                99 if k < 20 => _ = (map.clear(), model.clear()),
                100..104 => {
                    let entry = map.read_entry(&make(k), |key, value| (key.0, value.0));
                    prop_assert_eq!(entry, model.get_key_value(&k).map(|(&k, &v)| (k, v)));
                }
                104..108 => {
                    let entry = map.remove_entry(&make(k)).map(|(key, value)| (key.0, value.0));
                    prop_assert_eq!(entry, model.remove_entry(&k));
                }
                108..113 => {
                    let value = map.get_or_init(make(k), || make(n));
                    prop_assert_eq!(value.0, *model.entry(k).or_insert(n));
                }
                113..118 => {
                    let removed = map.entry_ref(&make(k), |entry| match entry {
                        EntryRef::Occupied(entry) => Some(entry.remove()),
                        EntryRef::Vacant(entry) => (entry.insert(make(k), make(n)), None).1,
                    });
                    let expected = model.remove(&k).or_else(|| model.insert(k, n));
                    prop_assert_eq!(number(removed), expected);
                }
                118 => {
                    let found =
                        map.try_for_each(
                            |key, value| {
                                if key.0 == k { Break(value.0) } else { Continue(()) }
                            },
                        );
                    prop_assert_eq!(found.break_value(), model.get(&k).copied());
                }
                119 => {
                    let (other, mut other_model) = (map.clone(), model.clone());
                    prop_assert!(map == other);
                    _ = (other.remove(&make(k)), other.insert(make(n), make(k)));
                    _ = (other_model.remove(&k), other_model.insert(n, k));
                    prop_assert_eq!([map == other, other == map], [model == other_model; 2]);
                }
                120.. => {
                    let is_over = map.retain_some(&mut cursor, n as usize % 8, |key, value| {
                        unvisited.remove(&key.0);
                        assert_eq!(model[&key.0], value.0);
                        key.0 % 16 != k % 16 || model.remove(&key.0).is_none()
                    });
                    if is_over {
                        prop_assert!(unvisited.is_empty(), "the pass missed {:?}", unvisited);
                        unvisited.extend(model.keys());
                    }
                }
                _ => prop_assert_eq!(map.contains_key(&make(k)), model.contains_key(&k)),
            }
            unvisited.retain(|key| model.contains_key(key));
            prop_assert_eq!((map.len(), map.is_empty()), (model.len(), model.is_empty()));
            prop_assert!(map.capacity() >= map.len());
            prop_assert_eq!(ledger.alive.get() as usize, 2 * model.len());
        }
        let entries = map.into_iter();
        prop_assert_eq!(entries.len(), model.len());
        prop_assert_eq!(HashMap::from_iter(entries.map(|(key, value)| (key.0, value.0))), model);
        prop_assert_eq!(ledger.alive.get(), 0);
        Ok(())
    };
    seeded(200).run(&input, check).unwrap();
}

pub fn the_set_follows_std<L: BucketLock>() {
    let check = |(hashing, steps): (Hashing, Vec<_>)| {
        let set = collections::HashSet::<L, u32, _>::with_hasher(hashing);
        let (mut model, mut cursor) = (HashSet::new(), Cursor::default());
        for (operation, k, n) in steps {
            match operation {
                0..8 => prop_assert_eq!(set.insert(k), model.insert(k)),
                8 => prop_assert_eq!(set.get(&k), model.get(&k).copied()),
                9 => prop_assert_eq!(set.take(&k), model.take(&k)),
                10 => {
                    let expected = model.extract_if(|&key| key == k && key < n).next();
                    prop_assert_eq!(set.remove_if(&k, |&key| key < n), expected);
                }
                11 => {
                    let found =
                        set.try_for_each(|&key| if key == k { Break(()) } else { Continue(()) });
                    prop_assert_eq!(found.is_break(), model.contains(&k));
                }
                12 => {
                    _ = set
                        .retain_some(&mut cursor, 4, |key| key % 8 != k % 8 || !model.remove(key))
                }
                _ => {
                    let other = set.clone();
                    let is_changed = other.remove(&k) | other.insert(n);
                    prop_assert_eq!(set == other, !is_changed || (k == n && model.contains(&k)));
                }
            }
            prop_assert_eq!(&HashSet::from_iter(&set), &model);
        }
        Ok(())
    };
    seeded(50).run(&(prop::sample::select(&Hashing::ALL), steps(14, 80, 200)), check).unwrap();
}

/// The two lists differ only in where a value goes.
macro_rules! list_follows {
    ($test:ident, $list:ident::{$push:ident, $pop:ident}, $one:expr, $many:expr) => {
        #[test]
        fn $test() {
            let check = |steps: Vec<_>| {
                let ledger = Rc::<Ledger>::default();
                let make = |n| ledger.make(n);
                let (mut list, mut model) = ($list::new(), VecDeque::new());
                for (operation, a, b) in steps {
                    match operation {
                        0..40 => _ = (list.$push(make(a)), model.insert($one(&model, a), a)),
                        40..50 => prop_assert_eq!(number(list.$pop()), model.pop_front()),
                        50..70 => {
                            let first = model.iter().position(|&n| n == a);
                            let expected = first.and_then(|at| model.remove(at));
                            prop_assert_eq!(number(list.remove(&make(a))), expected);
                        }
                        70..85 => prop_assert_eq!(list.contains(&make(a)), model.contains(&a)),
                        85..95 => {
                            list.extend([make(a), make(b)]);
                            [a, b].into_iter().for_each(|n| model.insert($many(&model, n), n));
                        }
                        95..99 => {
                            list.retain(|value| value.0 % 3 != a % 3);
                            model.retain(|n| n % 3 != a % 3);
                        }
                        _ => _ = (list.clear(), model.clear()),
                    }
                    prop_assert!(list.to_vec().iter().map(|value| &value.0).eq(&model));
                    prop_assert_eq!((list.len(), list.is_empty()), (model.len(), model.is_empty()));
                    prop_assert_eq!(ledger.alive.get() as usize, model.len());
                }
                let values = list.into_iter();
                prop_assert_eq!(values.len(), model.len());
                prop_assert!(values.map(|value| value.0).eq(model));
                prop_assert_eq!(ledger.alive.get(), 0);
                Ok(())
            };
            seeded(100).run(&steps(100, 12, 80), check).unwrap();
        }
    };
}

fn in_order(model: &VecDeque<u32>, n: u32) -> usize {
    model.partition_point(|&held| held <= n)
}

list_follows!(the_list_follows_a_deque, List::{push_front, pop_front}, |_, _| 0, |m, _| VecDeque::len(m));
list_follows!(the_sorted_list_follows_a_sorted_vec, SortedList::{insert, pop_first}, in_order, in_order);

#[test]
fn equal_values_keep_their_order_of_insertion() {
    let values = [Rc::new(1), Rc::new(1), Rc::new(1)];
    let mut list = SortedList::from_iter([values[0].clone()]);
    list.insert(values[1].clone());
    list.extend([values[2].clone()]);
    assert!(list.into_iter().zip(&values).all(|(got, put)| Rc::ptr_eq(&got, put)));
}

#[test]
fn debug_shows_the_contents() {
    let all = (List::from_iter([2, 1]), SortedList::from_iter([2, 1]), Map::from_iter([(1, 'a')]));
    assert_eq!(format!("{all:?}"), "([2, 1], [1, 2], {1: 'a'})");
}
