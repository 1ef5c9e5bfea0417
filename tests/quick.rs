//! A little of everything, on two threads. It starts no process and is brief, so it suits Miri.

#![cfg(not(loom))]

#[macro_use]
extern crate support;

use std::time::Duration;

use lockwork::collections::{List, SortedList};
use lockwork::sleep::AdaptiveLock;
use lockwork::sync::{Condvar, HashMap, Mutex, Once, ReentrantMutex, RwHashMap, RwLock};
use support::on_threads;

const ROUNDS: usize = 20;

macro_rules! excludes {
    // Miri does not have its system calls.
    (pi: $($rest:tt)*) => {};
    ($id:ident: $module:ident::$lock:ident $promises:tt) => {
        #[test]
        fn $id() {
            let count = lockwork::Mutex::<lockwork::$module::$lock, _>::new(0);
            on_threads(2, |_| (0..ROUNDS).for_each(|_| *count.lock() += 1));
            assert_eq!(count.into_inner(), 2 * ROUNDS);
        }
    };
}
every_lock!(excludes);

#[test]
fn readers_see_whole_writes() {
    let pair = RwLock::new((0, 0));
    on_threads(2, |_| {
        for _ in 0..ROUNDS {
            let (left, right) = *pair.read();
            assert_eq!(left, right);
            pair.upgradable_read().with_upgraded(|pair| *pair = (pair.0 + 1, pair.1 + 1));
        }
    });
    assert_eq!(pair.into_inner(), (2 * ROUNDS, 2 * ROUNDS));
}

#[test]
fn threads_take_turns_by_a_condvar() {
    let (turn, changed) = (Mutex::new(0), Condvar::new());
    on_threads(2, |me| {
        for _ in 0..ROUNDS {
            let mut turn = turn.lock();
            changed.wait_while(&mut turn, |turn| *turn % 2 != me);
            *turn += 1;
            changed.notify_all();
        }
    });
    assert_eq!(turn.into_inner(), 2 * ROUNDS);
}

#[test]
fn a_reentrant_mutex_admits_only_its_holder_and_a_once_runs_once() {
    let (mutex, once, runs) = (ReentrantMutex::new(()), Once::new(), Mutex::new(0));
    let _held = (mutex.lock(), mutex.lock());
    on_threads(2, |_| {
        assert!(mutex.try_lock_for(Duration::from_millis(5)).is_none());
        once.call_once(|| *runs.lock() += 1);
    });
    assert_eq!(runs.into_inner(), 1);
}

#[test]
fn collections_keep_every_entry_while_they_grow() {
    let (map, rw_map) = (HashMap::new(), RwHashMap::new());
    let (list, sorted) = (List::<AdaptiveLock, _>::new(), SortedList::<AdaptiveLock, _>::new());
    on_threads(2, |me| {
        for key in (me..4 * ROUNDS).step_by(2) {
            map.insert(key, key.to_string());
            rw_map.insert_each([(key, key.to_string())]);
            list.push_front(key);
            sorted.insert(key);
        }
    });
    assert!(
        (0..4 * ROUNDS).all(|key| map.remove(&key).is_some_and(|it| Some(it) == rw_map.get(&key)))
    );
    assert_eq!((map.len(), list.len(), sorted.len()), (0, 4 * ROUNDS, 4 * ROUNDS));
}
