//! Mistakes get a panic that names them.

use std::cell::Cell;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use lockwork::collections::{BucketLock, Cursor, EntryRef, HashMap, HashSet};

use crate::fixtures::{Call, Hashing, LAST_LOCKER, List, Map, SortedList, Trio};
use support::{alone, panic_of};

pub fn every_call_from_inside_panics_and_other_collections_work<L: BucketLock + 'static>() {
    for (outer_kind, outer_uses) in Trio::<L>::USES.iter().enumerate() {
        let closures = Cell::new(0);
        for outer in *outer_uses {
            let (trio, other) =
                (Trio::<L>::new(8, Hashing::Good), Trio::<L>::new(8, Hashing::Good));
            let first = Cell::new(true);
            outer(&trio, &|| {
                if !first.take() {
                    return;
                }
                closures.set(closures.get() + 1);
                for inner in *outer_uses {
                    assert!(panic_of(|| inner(&trio, &|| ())).contains("inside its own closure"));
                    inner(&other, &|| ());
                }
                Trio::<L>::USES[(outer_kind + 1) % 3].iter().for_each(|inner| inner(&trio, &|| ()));
            });
        }
        assert!(closures.get() >= 2);
    }
}

#[test]
fn a_call_through_another_collection_is_caught_too() {
    let [a, b] = [(); 2].map(|()| Map::from_iter([(1, 1)]));
    let message = panic_of(|| a.read(&1, |_| b.read(&1, |_| a.get(&2))));
    assert!(message.contains("re-entrant"));
    assert_eq!((a.get(&1), b.get(&1)), (Some(1), Some(1)));
}

pub fn drop_may_call_the_collection_and_hash_eq_and_clone_may_not<L: BucketLock + 'static>() {
    let probes: [fn(&Trio<L>); 3] =
        [|t| _ = t.map.iter(), |t| _ = t.list.len(), |t| _ = t.sorted.len()];
    for (uses, probe) in Trio::<L>::USES.into_iter().zip(probes) {
        let calls = Rc::new(Cell::new(0));
        for call in uses {
            let trio = Rc::new(Trio::<L>::new(8, Hashing::Good));
            let (inner, calls) = (trio.clone(), calls.clone());
            let hook = move |call| {
                calls.set(calls.get() + 1);
                match call {
                    Call::Drop => probe(&inner),
                    _ => assert!(panic_of(|| probe(&inner)).contains("re-entrant")),
                }
            };
            trio.ledger.hooked(hook, || call(&trio, &|| ()));
        }
        assert!(calls.get() > 8);
    }
}

pub fn a_closure_may_ask_for_the_size_of_its_own_map<L: BucketLock>() {
    let (map, set) = (HashMap::<L, _, _>::from([(1, 1), (2, 2)]), HashSet::<L, _>::from([1]));
    let sizes = || (map.len(), map.is_empty(), map.capacity());
    let outside = sizes();
    assert_eq!(map.read(&1, |_| sizes()), Some(outside));
    map.retain(|_, _| sizes() == outside);
    assert_eq!(map.entry(3, |entry| (entry.or_insert(3), sizes()).1), outside);
    set.for_each(|_| assert!(set.len() == 1 && !set.is_empty() && set.capacity() > 1));
    assert_eq!(map.len(), 3);
}

#[test]
fn a_collection_that_is_printed_from_inside_shows_a_placeholder() {
    let (map, set) = (Map::from_iter([(1, 1)]), lockwork::sync::HashSet::from([2]));
    let (list, sorted) = (List::from_iter([3]), SortedList::from_iter([4]));
    let show = || format!("{map:?} {set:?} {list:?} {sorted:?}");
    let mut shown = Vec::from_iter(map.read(&1, |_| show()));
    // Each line nests the collections in another order.
    lockwork::diagnostics::forget_orders();
    set.for_each(|_| list.for_each(|_| shown.push(show())));
    lockwork::diagnostics::forget_orders();
    sorted.for_each(|_| shown.push(show()));
    assert_eq!(
        shown,
        ["<locked> {2} [3] [4]", "{1: 1} <locked> <locked> [4]", "{1: 1} {2} [3] <locked>"]
    );
}

/// A key that is made from a `&str` in lower case, and so need not equal it.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Lowered(String);

impl From<&str> for Lowered {
    fn from(text: &str) -> Self {
        Self(text.to_lowercase())
    }
}

impl std::borrow::Borrow<str> for Lowered {
    fn borrow(&self) -> &str {
        &self.0
    }
}

fn insert_by_ref<L: BucketLock>(map: &HashMap<L, Lowered, u8>, key: &str) {
    map.entry_ref(key, |entry| {
        let EntryRef::Vacant(entry) = entry else { panic!("{key} is there") };
        entry.insert(key.into(), 1);
    });
}

pub fn a_key_that_is_not_the_one_asked_for_is_refused<L: BucketLock>() {
    type Insert<L> = fn(&HashMap<L, Lowered, u8>, &str);
    let ways: [Insert<L>; 3] = [
        insert_by_ref,
        |map, key| map.upsert_ref(key, || 1, |_| ()),
        |map, key| _ = map.get_or_insert_with(key, || 1),
    ];
    for insert in ways {
        let map = HashMap::<L, _, _>::from([(Lowered::from("kept"), 0)]);
        assert!(panic_of(|| insert(&map, "New")).contains("not equal to the key that was asked"));
        assert_eq!((map.len(), map.get("New"), map.get("new")), (1, None, None));
        insert(&map, "new");
        assert_eq!((map.get("kept"), map.get("new")), (Some(0), Some(1)));
    }
}

#[test]
fn misuse_panics_at_the_callers_line() {
    thread_local!(static FILE: Cell<String> = const { Cell::new(String::new()) });
    alone(|| {
        let (map, set) = (lockwork::sync::HashMap::new(), lockwork::sync::HashSet::from([1]));
        insert_by_ref(&map, "a");
        let (numbers, other) = (Map::from_iter([(1, 1)]), Map::default());
        let inside = |f: &dyn Fn()| set.for_each(|_| _ = numbers.read(&1, |_| f()));
        let misuses: [&dyn Fn(); 13] = [
            &|| insert_by_ref(&map, "B"),
            &|| map.upsert_ref("B", || 1, |_| ()),
            &|| _ = map.get_or_insert_with("B", || 1),
            &|| inside(&|| _ = numbers.read_entry(&2, |_, _| ())),
            &|| inside(&|| _ = numbers.remove_entry(&2)),
            &|| inside(&|| _ = numbers.get_or_init(2, || 2)),
            &|| inside(&|| numbers.entry_ref(&2, |_| ())),
            &|| inside(&|| _ = numbers.retain_some(&mut Cursor::default(), 1, |_, _| true)),
            &|| inside(&|| _ = numbers == other),
            &|| inside(&|| _ = other != numbers),
            &|| inside(&|| _ = set.get(&1)),
            &|| inside(&|| _ = set.take(&1)),
            &|| inside(&|| _ = set != set),
        ];
        std::panic::set_hook(Box::new(|panic| FILE.set(panic.location().unwrap().file().into())));
        let files = misuses.map(|misuse| (panic_of(misuse), FILE.take()).1);
        drop(std::panic::take_hook());
        assert_eq!(files, [file!(); 13]);
    });
}

#[test]
fn the_lock_sees_the_users_file() {
    let mut files = Vec::new();
    for call in <Trio>::USES.concat() {
        let trio = Trio::new(8, Hashing::Good);
        LAST_LOCKER.take();
        call(&trio, &|| ());
        files.push(LAST_LOCKER.take());
    }
    // Three of the calls need no lock.
    files.retain(|file| !file.ends_with("fixtures.rs"));
    assert_eq!(files, [""; 3]);
}

#[test]
fn update_many_refuses_equal_keys_present_or_not() {
    let map = Map::from_iter([(1, 1), (2, 2)]);
    for keys in [[&1, &2, &1], [&9, &2, &9]] {
        assert!(panic_of(|| map.update_many(keys, |_| ())).contains("keys 0 and 2 name the same"));
    }
    assert_eq!(
        map.update_many([&2, &9, &1], |values| values.map(|v| v.copied())),
        [Some(2), None, Some(1)]
    );
    assert_eq!(map.update_many::<i32, _, 0>([], |[]| 7), 7);
}

#[test]
fn an_inconsistent_eq_cannot_get_two_references_to_one_value() {
    /// Equal to its neighbours, so 0 and 2 differ but both find 1.
    struct Near(i32);
    impl PartialEq for Near {
        fn eq(&self, other: &Self) -> bool {
            (self.0 - other.0).abs() <= 1
        }
    }
    impl Eq for Near {}
    impl Hash for Near {
        fn hash<H: Hasher>(&self, _: &mut H) {}
    }

    let map = Map::from_iter([(Near(1), ())]);
    assert!(panic_of(|| map.update_many([&Near(0), &Near(2)], |_| ())).contains("same entry"));
    assert!(map.contains_key(&Near(1)));
}

#[test]
fn a_hash_that_changes_every_time_loses_no_entry() {
    #[derive(PartialEq, Eq)]
    struct Fickle(u32);
    thread_local!(static CALLS: Cell<u32> = const { Cell::new(0) });
    impl Hash for Fickle {
        fn hash<H: Hasher>(&self, state: &mut H) {
            CALLS.replace(CALLS.get() + 1).hash(state);
        }
    }

    let map = Map::from_iter((0..2000).map(|n| (Fickle(n), n)));
    let mut values: Vec<_> = map.into_iter().map(|(_, value)| value).collect();
    values.sort();
    assert!(values.into_iter().eq(0..2000));
}

#[test]
fn an_impossible_capacity_panics() {
    for capacity in
        [usize::MAX, usize::MAX / 2, usize::MAX / if usize::BITS < 64 { 16 } else { 32 }]
    {
        let message = panic_of(|| lockwork::sync::HashMap::<u64, u64>::with_capacity(capacity));
        assert!(message.contains("capacity overflow") && message.contains(&capacity.to_string()));
    }
}
