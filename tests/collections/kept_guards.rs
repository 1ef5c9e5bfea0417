//! A closure may keep the guard of another lock, so growth waits for no bucket.

use std::cell::Cell;
use std::rc::Rc;

use lockwork::RawLock;
use lockwork::collections::{BucketLock, HashMap};
use lockwork::sync::Mutex;

use crate::fixtures::{Call, Hashing, LOCKINGS, Ledger, LocalLock};
use support::{on_threads, scaled, watched};

pub fn a_map_of_locks_grows_while_their_guards_are_returned<L: BucketLock>()
where
    for<'a> HashMap<L, usize, &'a Mutex<u32>>: Sync,
{
    let counts = Vec::from_iter((0..scaled(5000)).map(|_| Mutex::new(0)));
    for _ in 0..10 {
        let locks = HashMap::<L, usize, &Mutex<u32>>::new();
        let add_to_all = |_| {
            for (key, count) in counts.iter().enumerate() {
                *locks.upsert(key, || count, |lock| lock.lock()) += 1;
            }
        };
        watched(|| on_threads(4, add_to_all));
    }
    assert!(counts.iter().all(|count| *count.lock() == 40));
}

#[test]
fn once_its_closure_has_run_an_insertion_waits_for_no_lock() {
    type Map = HashMap<LocalLock, String, ()>;
    type Insertion = fn(&Map, String, &dyn Fn());
    let insertions: [Insertion; 5] = [
        |map, key, f| map.upsert(key, || (), |()| f()),
        |map, key, f| map.upsert_ref(&*key, || (), |()| f()),
        |map, key, f| map.get_or_insert_with(&*key, f),
        |map, key, f| map.entry(key, |entry| *entry.or_insert_with(f)),
        |map, key, f| map.upsert_each([(key, ())], || (), |(), ()| f()),
    ];
    for insert in insertions {
        let map = Map::new();
        for key in 0..2000 {
            insert(&map, key.to_string(), &|| LOCKINGS.set(0));
            assert_eq!(LOCKINGS.get(), 0);
        }
        assert!(map.capacity() > 2000);
    }
}

#[test]
fn the_map_grows_although_no_try_ever_finds_a_bucket_free() {
    #[derive(Default)]
    struct Busy(LocalLock);

    // SAFETY: it passes every call but the try on to a lock.
    unsafe impl RawLock for Busy {
        const UNLOCKED: Self = Self(LocalLock::UNLOCKED);
        type Token = ();

        fn lock(&self) {
            self.0.lock()
        }
        fn try_lock(&self) -> Option<()> {
            None
        }
        unsafe fn unlock(&self, (): ()) {
            // SAFETY: the caller owes the same.
            unsafe { self.0.unlock(()) }
        }
        fn is_locked(&self) -> bool {
            self.0.is_locked()
        }
    }

    const LEN: u32 = 10_000;
    let (ledger, comparisons) = (Rc::<Ledger>::default(), Rc::new(Cell::new(0)));
    let mut map = HashMap::<Busy, _, _, _>::with_hasher(Hashing::Good);
    map.extend((0..LEN).map(|n| (ledger.make(n), ())));
    let counter = comparisons.clone();
    let count = move |call| counter.set(counter.get() + u32::from(call == Call::Compare));
    assert!(ledger.hooked(count, || (0..LEN).all(|n| map.contains_key(&ledger.make(n)))));
    assert!(comparisons.get() < 2 * LEN, "{}", comparisons.get());

    // The round is unfinished, with children missing here and there.
    assert_eq!(map.keys().count(), LEN as usize);
    map.retain(|key, ()| key.0 < 100);
    map.shrink_to_fit();
    assert!((0..100).all(|n| map.contains_key(&ledger.make(n))));
    drop(map);
    assert_eq!(ledger.alive.get(), 0);
}
