//! What the deadlock checker sees of a collection.

use std::cell::RefCell;

use lockwork::collections::{HashMap, HashSet, List, SortedList};
use lockwork::diagnostics::Checked;
use lockwork::sleep::AdaptiveLock;

use support::panic_of;

type Lock = Checked<AdaptiveLock>;
type Mutex = lockwork::Mutex<Lock, ()>;
type Map = HashMap<Lock, u32, u32>;
type Set = HashSet<Lock, u32>;
type Sorted = SortedList<Lock, u32>;

fn entries() -> impl Iterator<Item = (u32, u32)> {
    (0..100).map(|n| (n, n))
}

/// The two orders use different keys and values, and so different inner locks.
#[test]
fn a_collection_counts_as_one_lock() {
    let [a, b] = [(); 2].map(|()| Map::from_iter((0..1000).map(|n| (n, n))));
    a.update(&1, |_| b.get(&2));
    assert!(panic_of(|| b.update(&3, |_| a.get(&4))).contains("cycle"));
    assert!(panic_of(|| b.read_each(&[5], |_, _| _ = a.get(&9999))).contains("cycle"));

    let list = Sorted::from_iter(0..10);
    list.for_each(|&n| _ = (n == 9).then(|| a.get(&1)));
    assert!(panic_of(|| a.update(&2, |_| list.insert(0))).contains("cycle"));
    assert_eq!((a.get(&2), b.get(&3), list.len()), (Some(2), Some(3), 10));
}

#[test]
fn a_guard_that_is_kept_while_a_walk_goes_on_is_reported() {
    let walks: &[fn(&dyn Fn())] = &[
        |f| Map::from_iter(entries()).for_each(|_, _| f()),
        |f| Map::from_iter(entries()).retain(|_, _| (f(), true).1),
        |f| Map::from_iter(entries()).read_each(&[1, 2], |_, _| f()),
        |f| Map::new().upsert_each(entries(), || 0, |_, _| f()),
        |f| Set::from_iter(0..100).for_each(|_| f()),
        |f| Sorted::from_iter(0..3).for_each(|_| f()),
        |f| Sorted::from_iter(0..3).retain(|_| (f(), false).1),
        |f| {
            struct Calls<'a>(&'a dyn Fn());
            impl Clone for Calls<'_> {
                fn clone(&self) -> Self {
                    self.0();
                    Self(self.0)
                }
            }
            drop(HashMap::<Lock, _, _>::from_iter((0..30).map(|n| (n, Calls(f)))).clone());
        },
    ];
    for (index, walk) in walks.iter().enumerate() {
        let (mutex, kept) = (Mutex::new(()), RefCell::new(None));
        walk(&|| drop(mutex.lock()));
        let keep = || _ = kept.borrow_mut().get_or_insert_with(|| mutex.lock());
        assert!(panic_of(|| walk(&keep)).contains("cycle"), "walk {index}");
    }
}

#[test]
fn filling_a_collection_that_is_not_shared_sets_no_order() {
    /// Fills a collection under a mutex, and then takes that mutex inside the collection.
    fn check<C>(fill: impl FnOnce() -> C, walk: impl FnOnce(&C, &dyn Fn())) {
        let mutex = lockwork::Mutex::<Lock, u32>::new(0);
        let guard = mutex.lock();
        let collection = fill();
        drop(guard);
        walk(&collection, &|| *mutex.lock() += 1);
        assert_eq!(mutex.into_inner(), 100);
    }
    fn extended<C: Default + Extend<T>, T>(items: impl Iterator<Item = T>) -> C {
        let mut collection = C::default();
        collection.extend(items);
        collection
    }

    let map = |map: &Map, f: &dyn Fn()| map.for_each(|_, _| f());
    let set = |set: &Set, f: &dyn Fn()| set.for_each(|_| f());
    check(|| entries().collect(), map);
    check(|| extended(entries()), map);
    check(|| Map::from_iter(entries()).clone(), map);
    check(|| (0..100).collect(), set);
    check(|| extended(0..100), set);
    check(|| Set::from_iter(0..100).clone(), set);
    check(|| Sorted::from_iter(0..100), |list, f| list.for_each(|_| f()));
    check(|| List::<Lock, u32>::from_iter(0..100), |list, f| list.for_each(|_| f()));
    #[cfg(all(feature = "serde", not(lockwork_lean)))]
    {
        use serde_json::{from_value, to_value};
        check(|| from_value(to_value(Map::from_iter(entries())).unwrap()).unwrap(), map);
        check(|| from_value(to_value(Vec::from_iter(0..100)).unwrap()).unwrap(), set);
    }
    #[cfg(feature = "rayon")]
    rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| {
        use rayon::prelude::*;
        check(|| (0..100).into_par_iter().map(|n| (n, n)).collect(), map);
        check(|| (0..100).into_par_iter().collect(), set);
        let mut extended = Set::new();
        check(|| (extended.par_extend(0..100), extended).1, set);
    });
}
