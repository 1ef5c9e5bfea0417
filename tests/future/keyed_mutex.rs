//! `KeyedMutex`: the lifetime of its keys, keys that panic or collide, and its memory.

use std::hash::{BuildHasherDefault, Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use lockwork::future::KeyedMutex;
use support::heap::{self, bytes_of};
use support::{on_another_thread, on_threads, panic_of, scaled, unwind, watched};

use crate::task::{Task, expect_ready, poll_once};

#[global_allocator]
static ALLOCATOR: heap::Counting = heap::Counting;

#[derive(Default)]
struct ConstantHasher;

impl Hasher for ConstantHasher {
    fn write(&mut self, _: &[u8]) {}

    fn finish(&self) -> u64 {
        0
    }
}

type CollidingMutex<K> = KeyedMutex<K, BuildHasherDefault<ConstantHasher>>;

#[test]
fn each_key_is_locked_independently() {
    let mutex = Arc::new(KeyedMutex::new());
    let first = expect_ready(mutex.lock("a"));
    let second = expect_ready(Arc::clone(&mutex).lock_owned("b"));
    assert_eq!(format!("{mutex:?}"), "KeyedMutex { len: 2, .. }");
    assert_eq!(
        format!("{first:?} {second:?}"),
        "KeyedMutexGuard { .. } OwnedKeyedMutexGuard { .. }"
    );
    let [first_waiter, second_waiter] = ["a", "b"].map(|key| Task::enqueue(mutex.lock(key)));
    assert!(mutex.try_lock("a").is_err() && mutex.try_lock("c").is_ok());
    on_another_thread(|| drop(second));
    assert!(!first_waiter.is_woken());
    drop(second_waiter.expect_output());
    assert_eq!((mutex.len(), mutex.is_empty()), (1, false));
    drop(first);
    drop(first_waiter.expect_output());
    assert!(mutex.is_empty());
}

#[test]
fn a_key_is_stored_only_while_it_is_held_or_awaited() {
    let mutex = KeyedMutex::new();
    let key = Arc::new(0);
    let lock = || mutex.lock(Arc::clone(&key));
    let assert_stored = |expected_count| {
        assert_eq!((mutex.len(), Arc::strong_count(&key) - 1), (expected_count, expected_count));
    };
    drop(lock());
    assert_stored(0);

    let holder = expect_ready(lock());
    assert!(mutex.try_lock(Arc::clone(&key)).is_err());
    drop(Task::enqueue(lock()));
    assert_stored(1);
    drop(holder);
    assert_stored(0);

    let holder = expect_ready(lock());
    let waiter = Task::enqueue(lock());
    drop(holder);
    assert_stored(1);
    drop(waiter);
    assert_stored(0);
}

#[test]
fn colliding_keys_are_distinct() {
    let mutex = CollidingMutex::with_hasher(BuildHasherDefault::new());
    let mut guards = Vec::from_iter((0..100).map(|key| mutex.try_lock(key).ok()));
    let waiters = Vec::from_iter((0..100).step_by(3).map(|key| Task::enqueue(mutex.lock(key))));
    guards.iter_mut().step_by(3).for_each(|guard| *guard = None);
    waiters.into_iter().for_each(|waiter| drop(waiter.expect_output()));
    assert!((0..100).all(|key| mutex.try_lock(key).is_ok() == (key % 3 == 0)));
    drop(guards);
    assert!(mutex.is_empty());
}

#[test]
fn a_key_never_has_two_holders_while_its_entry_is_created_and_removed() {
    let mutex = CollidingMutex::default();
    let held_flags = [const { AtomicBool::new(false) }; 3];
    watched(|| {
        on_threads(4, |thread_index| {
            let mut random = fastrand::Rng::with_seed(thread_index as u64);
            for _ in 0..scaled(5000) {
                let key = random.usize(..held_flags.len());
                let guard = match random.u8(..3) {
                    0 => Some(mutex.blocking_lock(key)),
                    1 => mutex.try_lock(key).ok(),
                    _ => poll_once(mutex.lock(key)),
                };
                if guard.is_some() {
                    assert!(!held_flags[key].swap(true, Relaxed));
                    assert!(mutex.try_lock(key).is_err());
                    held_flags[key].store(false, Relaxed);
                }
            }
        });
    });
    assert!(mutex.is_empty());
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum KeyMethod {
    Hash,
    Eq,
    Drop,
}

/// All values are equal. Each panics in the method that it names.
struct PanickingKey(Option<KeyMethod>);

impl PanickingKey {
    fn panic_in(&self, method: KeyMethod) {
        if self.0 == Some(method) {
            unwind();
        }
    }
}

impl Hash for PanickingKey {
    fn hash<H: Hasher>(&self, _: &mut H) {
        self.panic_in(KeyMethod::Hash);
    }
}

impl PartialEq for PanickingKey {
    fn eq(&self, other: &Self) -> bool {
        [self, other].iter().for_each(|key| key.panic_in(KeyMethod::Eq));
        true
    }
}

impl Eq for PanickingKey {}

impl Drop for PanickingKey {
    fn drop(&mut self) {
        self.panic_in(KeyMethod::Drop);
    }
}

#[test]
fn a_key_that_panics_leaves_no_entry_and_strands_no_waiter() {
    let calls: [fn(&KeyedMutex<PanickingKey>, PanickingKey); 3] = [
        |mutex, key| drop(poll_once(mutex.lock(key))),
        |mutex, key| drop(mutex.try_lock(key)),
        |mutex, key| drop(mutex.blocking_lock(key)),
    ];
    watched(|| {
        for method in [KeyMethod::Hash, KeyMethod::Eq, KeyMethod::Drop] {
            for call in calls {
                let mutex = KeyedMutex::new();
                let assert_panics = || {
                    assert_eq!(panic_of(|| call(&mutex, PanickingKey(Some(method)))), "planted");
                };
                // With no entry to compare, `eq` is not called.
                if method != KeyMethod::Eq {
                    assert_panics();
                }
                let holder = mutex.try_lock(PanickingKey(None)).unwrap();
                assert_panics();
                let waiter = Task::enqueue(mutex.lock(PanickingKey(None)));
                drop(holder);
                assert_panics();
                drop(waiter.expect_output());
                assert!(mutex.is_empty(), "{method:?}");
            }
        }
    });
}

#[test]
fn the_drop_of_a_key_may_use_the_same_mutex() {
    static MUTEX: std::sync::LazyLock<KeyedMutex<Key>> = std::sync::LazyLock::new(KeyedMutex::new);

    #[derive(Hash, PartialEq, Eq)]
    struct Key;

    impl Drop for Key {
        fn drop(&mut self) {
            // This takes the internal lock of every shard.
            assert!(MUTEX.len() <= 1);
        }
    }

    watched(|| {
        let holder = MUTEX.blocking_lock(Key);
        assert!(MUTEX.try_lock(Key).is_err() && poll_once(MUTEX.lock(Key)).is_none());
        drop(holder);
        assert!(MUTEX.is_empty());
    });
}

#[test]
fn memory_is_freed_after_100_000_keys() {
    let key_count = scaled(100_000);
    let (_, empty_bytes) = bytes_of(KeyedMutex::<usize>::new);
    let (mutex, final_bytes) = bytes_of(|| {
        let mutex = KeyedMutex::new();
        let guards = Vec::from_iter((0..key_count).map(|key| mutex.try_lock(key).unwrap()));
        assert!((0..key_count).step_by(10).all(|key| poll_once(mutex.lock(key)).is_none()));
        assert_eq!(mutex.len(), key_count);
        drop(guards);
        mutex
    });
    assert!(mutex.is_empty());
    // Each shard keeps an overflow table of the smallest size.
    assert!(final_bytes <= 5 * empty_bytes, "{final_bytes} bytes, and {empty_bytes} when new");
}

#[test]
fn an_uncontended_lock_allocates_nothing() {
    fn assert_no_heap_bytes<G>(lock: impl FnOnce() -> G) {
        assert_eq!(bytes_of(lock).1, size_of::<G>());
    }

    let mutex = Arc::new(KeyedMutex::new());
    for key in 0..1000 {
        assert_no_heap_bytes(|| expect_ready(mutex.lock(key)));
        assert_no_heap_bytes(|| expect_ready(Arc::clone(&mutex).lock_owned(key)));
        assert_no_heap_bytes(|| mutex.try_lock(key).unwrap());
        assert_no_heap_bytes(|| mutex.blocking_lock(key));
    }
}
