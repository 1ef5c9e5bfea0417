//! Large, correct programs. Each is so large that a checker that searched the graph for
//! every new order would run into the time limit. Those that count memory run alone.

use lockwork::collections::HashMap;

use crate::heap::bytes_of;
use crate::{Lock, Mutex};
use support::{alone, panic_of, scaled, watched};

fn mutexes(count: usize) -> Vec<Mutex> {
    (0..count).map(|_| Mutex::new(())).collect()
}

#[test]
fn a_new_order_is_cheap_before_a_lock_with_many_behind_it() {
    watched(|| {
        let ([root, registry], items) = ([(); 2].map(Mutex::new), mutexes(scaled(50_000)));
        items.iter().for_each(|item| drop((registry.lock(), item.lock())));
        for _ in 0..scaled(10_000) {
            drop((root.lock(), Mutex::new(()).lock(), registry.lock()));
        }
        assert!(panic_of(|| (items[7].lock(), root.lock())).contains("3 locks"));
    });
}

#[test]
fn many_random_pairs_in_one_order_are_cheap() {
    watched(|| {
        let (locks, mut random) = (mutexes(1000), fastrand::Rng::with_seed(1));
        let mut nest = || {
            let low: usize = random.usize(..locks.len() - 1);
            let high: usize = random.usize(low + 1..locks.len());
            drop((locks[low].lock(), locks[high].lock()));
            (low, high)
        };
        let (low, high) = (0..scaled(40_000)).map(|_| nest()).reduce(|first, _| first).unwrap();
        assert!(panic_of(|| (locks[high].lock(), locks[low].lock())).contains("2 locks"));
    });
}

#[test]
fn a_map_inside_a_map_takes_constant_memory() {
    alone(|| {
        let keys: usize = scaled(20_000);
        let [a, b] = [(); 2].map(|()| HashMap::<Lock, _, _>::from_iter((0..keys).map(|k| (k, 1))));
        let mut random = fastrand::Rng::with_seed(1);
        let mut add = |calls: usize| {
            for _ in 0..calls {
                let (x, y) = (random.usize(..keys), random.usize(..keys));
                a.update(&x, |sum: &mut u64| *sum += b.get(&y).unwrap());
            }
        };
        add(1);
        assert_eq!(bytes_of(|| add(keys)).1, 0);
    });
}

#[test]
fn a_deep_nest_takes_linear_memory_and_hides_no_cycle() {
    alone(|| {
        let mut locks: Vec<Mutex> = mutexes(scaled(2000));
        let ((), bytes) = bytes_of(|| drop(Vec::from_iter(locks.iter().map(Mutex::lock))));
        assert!(bytes < 2000 * locks.len(), "{bytes} bytes");
        // The order of two locks outlives all those between them.
        let (last, first) = (locks.pop().unwrap(), locks.swap_remove(0));
        drop(locks);
        assert!(panic_of(|| (last.lock(), first.lock())).contains("2 locks"));
    });
}

/// Holds all of `rows` by `take`, in the ways that a transaction might, and lets go.
fn hold_every_row<'a, Row, Guard>(rows: &'a [Row], take: impl Fn(&'a Row) -> Guard) {
    let log = Mutex::new(());
    let mut guards = Vec::from_iter(rows.iter().map(|row| (take(row), log.lock()).0));
    fastrand::Rng::with_seed(1).shuffle(&mut guards[..rows.len() / 2]);
    assert!(panic_of(|| (log.try_lock(), take(&rows[0]))).contains("deadlock"));
    for (number, guard) in guards.into_iter().enumerate() {
        drop(guard);
        if number % 10 == 0 {
            drop((Mutex::new(()).lock(), log.lock()));
        }
    }
    assert!(panic_of(|| (take(&rows[rows.len() - 1]), take(&rows[0]))).contains("2 locks"));
}

#[test]
fn a_thread_may_hold_every_row_of_a_table() {
    alone(|| watched(|| hold_every_row(&mutexes(scaled(10_000)), Mutex::lock)));
}

#[test]
#[cfg(feature = "deadlock-check")]
fn a_thread_may_read_or_write_every_row_of_a_table() {
    let rows = || Vec::from_iter((0..scaled(5000)).map(|_| lockwork::sync::RwLock::new(())));
    alone(|| {
        watched(|| hold_every_row(&rows(), |row| row.read()));
        watched(|| hold_every_row(&rows(), |row| row.write()));
    });
}

#[test]
fn ever_new_deep_nests_of_the_same_locks_take_bounded_memory() {
    alone(|| {
        let (locks, mut random) = (mutexes(24), fastrand::Rng::with_seed(1));
        let mut nest = |times: usize| {
            for _ in 0..times {
                drop(Vec::from_iter(locks.iter().filter(|_| random.bool()).map(Mutex::lock)));
            }
        };
        let [first, later] = [(); 2].map(|()| bytes_of(|| nest(3000)).1);
        assert!(later < first / 3, "{first} bytes, then {later}");
    });
}
