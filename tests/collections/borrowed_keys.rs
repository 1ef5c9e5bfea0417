//! `upsert_ref` and `get_or_insert_with`, which make a key only if it is absent.

use std::borrow::Borrow;
use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use lockwork::collections::{BucketLock, HashMap};

use support::{on_threads, panic_of, scaled, watched};

/// A borrowed key, which counts the owned keys made from it.
#[derive(Clone, Copy)]
pub struct Name<'a>(usize, &'a AtomicUsize);

impl PartialEq for Name<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for Name<'_> {}

impl std::hash::Hash for Name<'_> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

#[derive(PartialEq, Eq, Hash)]
pub struct Owned<'a>(Name<'a>);

const REFUSED: usize = usize::MAX;

impl<'a> From<&Name<'a>> for Owned<'a> {
    fn from(name: &Name<'a>) -> Self {
        assert!(name.0 != REFUSED, "no key");
        name.1.fetch_add(1, Relaxed);
        Self(*name)
    }
}

impl<'a> Borrow<Name<'a>> for Owned<'a> {
    fn borrow(&self) -> &Name<'a> {
        &self.0
    }
}

pub fn a_key_and_its_value_are_made_once_however_many_threads_race<L: BucketLock>()
where
    for<'a> HashMap<L, Owned<'a>, (usize, usize)>: Sync,
{
    let (keys, values, len) = (AtomicUsize::new(0), AtomicUsize::new(0), scaled(5000));
    let map = HashMap::<L, Owned<'_>, (usize, usize)>::new();
    on_threads(4, |thread| {
        for n in 0..len {
            let init = || (values.fetch_add(1, Relaxed), (n, 0)).1;
            match thread % 2 {
                0 => map.upsert_ref(&Name(n, &keys), init, |(_, count)| *count += 1),
                _ => assert_eq!(map.get_or_insert_with(&Name(n, &keys), init).0, n),
            }
        }
    });
    assert_eq!([keys.load(Relaxed), values.load(Relaxed), map.len()], [len; 3]);
    assert!(map.values().all(|(_, count)| count == 2));
}

pub fn a_panic_in_making_the_key_or_the_value_inserts_nothing<L: BucketLock>() {
    let keys = AtomicUsize::new(0);
    let map = HashMap::<L, Owned<'_>, u32>::new();
    for (name, cause) in [(Name(REFUSED, &keys), "no key"), (Name(1, &keys), "no value")] {
        assert!(panic_of(|| map.upsert_ref(&name, || panic!("no value"), |_| ())).contains(cause));
        assert!(panic_of(|| map.get_or_insert_with(&name, || panic!("no value"))).contains(cause));
        assert!(map.is_empty() && !map.contains_key(&name));
    }
    assert_eq!(map.get_or_insert_with(&Name(1, &keys), || 7), 7);
}

#[test]
fn readers_that_find_their_key_are_inside_together() {
    struct Meets<'a>(&'a Barrier);
    impl Clone for Meets<'_> {
        fn clone(&self) -> Self {
            self.0.wait();
            Self(self.0)
        }
    }

    let both_are_inside = Barrier::new(2);
    let map = lockwork::sync::RwHashMap::new();
    map.insert(String::from("key"), Meets(&both_are_inside));
    watched(|| on_threads(2, |_| _ = map.get_or_insert_with("key", || unreachable!())));
}
