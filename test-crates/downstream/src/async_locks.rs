//! A user's models of the async locks: tasks under loom's `block_on`, and threads that block.

use lockwork::future::{FairMutex, KeyedMutex, Mutex, OnceCell, RwLock, Semaphore};
use loom::cell::Cell;
use loom::future::block_on;

use crate::on_two_threads;

/// Loom reports a causality violation if no lock orders two accesses to it.
#[derive(Default)]
struct Counter(Cell<u32>);

impl Counter {
    fn increment(&self) -> u32 {
        self.0.set(self.0.get() + 1);
        self.0.get()
    }
}

fn assert_two_updates(count: &Mutex<u32>) {
    assert_eq!(*count.blocking_lock(), 2, "lost update");
}

#[test]
fn two_tasks_lose_no_update() {
    let increment = |count: &Mutex<u32>, _| block_on(async { *count.lock().await += 1 });
    on_two_threads(increment, assert_two_updates);
}

#[test]
#[should_panic = "lost update"]
fn a_guard_dropped_between_read_and_write_loses_an_update() {
    let increment = |count: &Mutex<u32>, _| {
        block_on(async {
            let before: u32 = *count.lock().await;
            *count.lock().await = before + 1;
        })
    };
    on_two_threads(increment, assert_two_updates);
}

/// Under loom's `block_on`, a deadlock is reported too, but then aborts the process: that function
/// drops a `loom::sync::Arc` as it unwinds.
#[test]
#[should_panic = "deadlock"]
fn blocking_calls_in_opposite_orders_deadlock() {
    let lock_both = |pair: &[Mutex<()>; 2], index: usize| {
        drop((pair[index].blocking_lock(), pair[1 - index].blocking_lock()));
    };
    on_two_threads(lock_both, |_| ());
}

#[test]
fn a_task_and_a_thread_share_a_fair_mutex() {
    let increment = |count: &FairMutex<u32>, index: usize| match index {
        0 => block_on(async { *count.lock().await += 1 }),
        _ => *count.blocking_lock() += 1,
    };
    on_two_threads(increment, |count| assert_eq!(*count.blocking_lock(), 2, "lost update"));
}

#[test]
fn a_reader_never_overlaps_a_writer() {
    let access = |lock: &RwLock<Counter>, index: usize| match index {
        0 => assert_eq!(lock.blocking_write().increment(), 1),
        _ => block_on(async { assert!(lock.read().await.0.get() <= 1) }),
    };
    on_two_threads(access, |lock| assert_eq!(lock.blocking_read().0.get(), 1));
}

struct Pool {
    permits: Semaphore,
    query_count: Counter,
}

impl Default for Pool {
    fn default() -> Self {
        Self { permits: Semaphore::new(1), query_count: Counter::default() }
    }
}

fn assert_two_queries(pool: &Pool) {
    assert_eq!((pool.query_count.0.get(), pool.permits.available_permits()), (2, 1));
}

#[test]
fn a_single_permit_serializes_a_task_and_a_thread() {
    let run_query = |pool: &Pool, index: usize| {
        let _permit = match index {
            0 => block_on(pool.permits.acquire()).unwrap(),
            _ => pool.permits.blocking_acquire().unwrap(),
        };
        pool.query_count.increment();
    };
    on_two_threads(run_query, assert_two_queries);
}

#[test]
#[should_panic = "Causality violation"]
fn a_permit_that_is_not_bound_protects_nothing() {
    let run_query = |pool: &Pool, _| {
        _ = block_on(pool.permits.acquire()).unwrap();
        pool.query_count.increment();
    };
    on_two_threads(run_query, assert_two_queries);
}

#[test]
fn a_once_cell_runs_one_initializer() {
    let initialize = |(cell, call_count): &(OnceCell<u32>, Counter), _| {
        assert_eq!(block_on(cell.get_or_init(async || call_count.increment())), &1);
    };
    on_two_threads(initialize, |(_, call_count)| assert_eq!(call_count.0.get(), 1));
}

type Accounts = (KeyedMutex<usize>, Counter);

fn assert_two_deposits((keys, balance): &Accounts) {
    assert_eq!((balance.0.get(), keys.len()), (2, 0));
}

#[test]
fn one_key_serializes_a_task_and_a_thread() {
    let deposit = |(keys, balance): &Accounts, index: usize| {
        let _guard = if index == 0 { block_on(keys.lock(7)) } else { keys.blocking_lock(7) };
        balance.increment();
    };
    on_two_threads(deposit, assert_two_deposits);
}

#[test]
#[should_panic = "Causality violation"]
fn different_keys_do_not_protect_one_value() {
    let deposit = |(keys, balance): &Accounts, index: usize| {
        let _guard = block_on(keys.lock(index));
        balance.increment();
    };
    on_two_threads(deposit, assert_two_deposits);
}
