//! The maps and lists: growth, collisions, panics in user code, and threads.

use std::cell::Cell;
use std::hash::{BuildHasherDefault, Hash, Hasher};
use std::thread;

use lockwork::collections::{BucketLock, Cursor, HashMap, RwBucketLock};
use lockwork::sleep::AdaptiveLock;
use lockwork::sync;
use support::{on_threads, unwind};

use crate::is_unwinding_call;

/// Hashes a key to one of `COUNT` values.
#[derive(Default)]
struct ModuloHasher<const COUNT: u64>(u64);

impl<const COUNT: u64> Hasher for ModuloHasher<COUNT> {
    fn finish(&self) -> u64 {
        (self.0 % COUNT).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    }
    fn write(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.0 = self.0.wrapping_mul(31).wrapping_add(byte.into());
        }
    }
}

type Constant = BuildHasherDefault<ModuloHasher<1>>;
type ThreeHashes = BuildHasherDefault<ModuloHasher<3>>;
type Uniform = BuildHasherDefault<ModuloHasher<1_000_003>>;

trait TestHasher: std::hash::BuildHasher + Default + Clone + Send + Sync {}
impl<S: std::hash::BuildHasher + Default + Clone + Send + Sync> TestHasher for S {}

fn check_lifecycle<L: BucketLock, S: TestHasher>() {
    let mut map = HashMap::<L, String, Box<usize>, S>::with_hasher(S::default());
    let keys: Vec<String> = (0..40).map(|number| number.to_string()).collect();
    for (number, key) in keys.iter().enumerate() {
        assert!(map.insert(key.clone(), Box::new(number)).is_none());
    }
    assert_eq!(map.insert(keys[30].clone(), Box::new(30)), Some(Box::new(30)));
    map.update_many([&keys[0], &keys[39], &String::new(), &keys[1], &keys[20]], |values| {
        let [Some(first), Some(second), None, Some(third), Some(fourth)] = values else {
            panic!("unexpected presence of keys")
        };
        std::mem::swap(first, second);
        std::mem::swap(third, fourth);
        std::mem::swap(first, fourth);
    });
    map.reserve(100);
    map.read_each(&keys, |_, value| assert!(**value.unwrap() < 40));
    let copy = map.clone();
    assert_eq!(map.iter().count(), 40);
    keys.iter().step_by(4).for_each(|key| assert!(map.remove(key).is_some()));
    let mut cursor = Cursor::default();
    for _ in 0..4 {
        map.retain_some(&mut cursor, 5, |_, value| **value % 2 == 0);
    }
    map.shrink_to_fit();
    map.retain(|_, value| **value % 3 == 0);
    map.shrink_to_fit();
    let entry_count = map.len();
    assert_eq!(map.into_iter().count(), entry_count);
    assert_eq!(copy.into_iter().take(7).count(), 7);
}
instantiate!(check_lifecycle: uniform<AdaptiveLock, Uniform>, rw_constant<RwBucketLock, Constant>);

thread_local!(static CALLS_UNTIL_PANIC: Cell<usize> = const { Cell::new(0) });

fn count_call() {
    let remaining = CALLS_UNTIL_PANIC.replace(CALLS_UNTIL_PANIC.get().saturating_sub(1));
    if remaining == 1 && !thread::panicking() {
        unwind();
    }
}

/// Each of its trait methods unwinds when `CALLS_UNTIL_PANIC` reaches 0.
pub struct Faulty(Box<u8>);

fn create_faulty(number: u8) -> Faulty {
    Faulty(Box::new(number))
}
impl Hash for Faulty {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        count_call();
        self.0.hash(hasher);
    }
}
impl PartialEq for Faulty {
    fn eq(&self, other: &Self) -> bool {
        count_call();
        self.0 == other.0
    }
}
impl Eq for Faulty {}
impl Clone for Faulty {
    fn clone(&self) -> Self {
        count_call();
        Self(self.0.clone())
    }
}
impl Drop for Faulty {
    fn drop(&mut self) {
        count_call();
    }
}

fn run_with_fault<R>(call_count: usize, body: impl FnOnce() -> R) {
    CALLS_UNTIL_PANIC.set(call_count);
    is_unwinding_call(|| drop(body()));
    CALLS_UNTIL_PANIC.set(0);
}

fn check_panics<L: BucketLock, S: TestHasher>() {
    let create_entry = |number| (create_faulty(number), create_faulty(number));
    for call_count in [1, 2, 3] {
        let mut map = HashMap::<L, _, _, S>::with_hasher(S::default());
        for number in 0..24 {
            let (key, value) = create_entry(number);
            let limit = if number % 3 == 0 { call_count + usize::from(number) } else { 0 };
            run_with_fault(limit, || map.insert(key, value));
        }
        run_with_fault(call_count, || map.reserve(60));
        run_with_fault(call_count, || map.clone());
        run_with_fault(call_count, || map.iter().count());
        run_with_fault(call_count, || map.insert_each((20..26).map(create_entry)));
        run_with_fault(call_count, || drop(map.remove(&create_faulty(4))));
        run_with_fault(call_count, || map.retain(|key, _| *key.0 % 4 != 0));
        run_with_fault(0, || map.retain(|key, _| *key.0 < 20 || unwind()));
        run_with_fault(0, || map.update_many([&create_faulty(1)], |_| unwind()));
        run_with_fault(0, || map.upsert(create_faulty(50), || unwind(), |_| ()));
        run_with_fault(0, || {
            map.entry(create_faulty(51), |entry| {
                entry.or_insert(create_faulty(0));
                unwind()
            })
        });
        run_with_fault(call_count, || map.shrink_to_fit());
        assert_eq!(map.len(), map.keys().count());
        match call_count {
            1 => run_with_fault(4, || map.clear()),
            2 => run_with_fault(5, || map.into_iter().take(1).count()),
            _ => run_with_fault(call_count, || map),
        }
    }
}
instantiate!(check_panics: uniform<AdaptiveLock, Uniform>);

macro_rules! test_concurrent_map {
    ($name:ident, $map:ident, $hasher:ty) => {
        #[test]
        fn $name() {
            let map = sync::$map::<Box<u8>, Box<u8>, $hasher>::with_hasher(Default::default());
            on_threads(3, |index| {
                let mut cursor = Cursor::default();
                for round in 0..12 {
                    let key = round * 3 + index as u8;
                    map.insert(Box::new(key), Box::new(key));
                    map.get(&(key + 1));
                    match (usize::from(round) + index) % 6 {
                        0 => map.update_many([&key, &(key + 1), &(key + 2)], |values| {
                            values.into_iter().flatten().for_each(|value| **value ^= 1);
                        }),
                        1 => drop(map.remove(&(key / 2))),
                        2 => _ = map.retain_some(&mut cursor, 3, |key, _| **key % 7 != 0),
                        3 => _ = map.iter().take(4).count(),
                        4 => map.read_each(&[key, key + 4], |_, value| drop(value.cloned())),
                        _ => map.reserve(6),
                    }
                }
            });
            assert_eq!(map.len(), map.into_iter().count());
        }
    };
}
test_concurrent_map!(threads_share_a_map, HashMap, Uniform);
test_concurrent_map!(threads_share_an_rw_map_with_colliding_keys, RwHashMap, ThreeHashes);

#[test]
fn lists_support_concurrent_removal() {
    let list = lockwork::collections::List::<AdaptiveLock, _>::new();
    let sorted = lockwork::collections::SortedList::<AdaptiveLock, _>::new();
    on_threads(3, |index| {
        for round in 0..6 {
            list.push_front(Box::new(round));
            sorted.insert(Box::new(round));
            sorted.insert(Box::new(9 - round));
            match (round + index) % 5 {
                0 => drop((list.pop_front(), sorted.pop_first())),
                1 => drop((list.remove(&round), sorted.remove(&(9 - round)))),
                2 => sorted.retain(|value| **value % 2 == 0),
                3 => drop((list.to_vec(), sorted.to_vec())),
                _ => sorted.clear(),
            }
        }
    });
    assert_eq!((list.len(), sorted.len()), (list.to_vec().len(), sorted.to_vec().len()));
}
