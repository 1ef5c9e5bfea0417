//! A batch does what a loop of single calls would.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use lockwork::collections::{BucketLock, HashMap};

use crate::fixtures::{Call, Hashing, Ledger};
use support::{on_threads, scaled, unwind};

pub fn items_take_effect_in_order<L: BucketLock>() {
    for len in [0, 1, 15, 16, 17, 1000] {
        let map = HashMap::<L, u32, Vec<u32>>::new();
        map.upsert_each((0..len).map(|n| (n % 5, n)), Vec::new, Vec::push);
        let (keys, mut seen) = (Vec::from_iter((0..len).rev()), Vec::new());
        map.read_each(&keys, |&key, all| seen.push((key, all.cloned())));
        let expected = |key: u32| (key < 5).then(|| Vec::from_iter((key..len).step_by(5)));
        assert!(seen.into_iter().eq(keys.iter().map(|&key| (key, expected(key)))));

        map.insert_each((0..len).map(|n| (0, vec![n])));
        assert_eq!(map.get(&0), len.checked_sub(1).map(|last| vec![last]));
    }
}

pub fn items_are_drawn_outside_the_map_and_at_most_64_ahead<L: BucketLock>() {
    let map = HashMap::<L, usize, usize>::new();
    map.insert_each((0..1000).map(|n| (n, n)).inspect(|&(n, _)| assert!(n - map.len() < 64)));
    let done = Cell::new(0);
    let draw = |n: usize| assert!(map.update(&n, |_| n - done.get() < 64).unwrap());
    map.upsert_each((0..1000).map(|n| (n, draw(n))), || 0, |_, ()| done.update(|n| n + 1));
    assert_eq!(done.take(), 1000);
    let keys = Vec::from_iter(0..1000);
    map.read_each(keys.iter().inspect(|&&n| draw(n)), |_, _| done.update(|n| n + 1));
    assert_eq!(done.take(), 1000);
}

/// An item is drawn and hashed before the turn of those before it.
pub fn a_panic_stops_at_its_item_and_drops_the_rest<L: BucketLock>() {
    for (culprit, at) in ["next", "hash", "closure"].iter().flat_map(|c| [0, 5, 40].map(|n| (c, n)))
    {
        let map = HashMap::<L, _, _, _>::with_capacity_and_hasher(1000, Hashing::Good);
        let (ledger, drawn) = (Rc::<Ledger>::default(), Rc::new(Cell::new(0)));
        let fail = move |place: &str, n: u32| _ = (place == *culprit && n == at).then(unwind);
        let items = (0..100).map(|n| (drawn.set(n), fail("next", n), (ledger.make(n), n)).2);
        let (last_drawn, done) = (drawn.clone(), RefCell::new(Vec::new()));
        let hook = move |call| _ = (call == Call::Hash).then(|| fail("hash", last_drawn.get()));
        let step = |_: &mut (), n: u32| (fail("closure", n), done.borrow_mut().push(n)).1;
        let batch = AssertUnwindSafe(|| map.upsert_each(items, || (), step));
        assert!(ledger.hooked(hook, || catch_unwind(batch)).is_err());
        assert!(done.take().into_iter().eq(0..at), "{culprit} at {at}");
        let len = at as usize + usize::from(*culprit == "closure");
        assert_eq!((map.len(), ledger.alive.get() as usize), (len, len));
    }
}

pub fn batches_lose_nothing_while_the_map_grows<L: BucketLock>()
where
    HashMap<L, usize, usize>: Sync,
{
    let (map, len) = (HashMap::<L, usize, usize>::new(), scaled(10_000));
    on_threads(4, |thread| {
        for first in (0..len).step_by(100) {
            let keys = Vec::from_iter(first..first + 100);
            map.upsert_each(keys.iter().map(|&key| (key, 1 << thread)), || 0, |sum, n| *sum += n);
            map.insert_each(keys.iter().map(|key| ((1 + thread) * len + key, 15)));
            map.read_each(&keys, |_, sum| assert_ne!(sum.unwrap() & (1 << thread), 0));
        }
    });
    assert_eq!(map.values().filter(|&sum| sum == 15).count(), 5 * len);
}
