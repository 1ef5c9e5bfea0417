//! What `Checked` reports, and how.

use lockwork::diagnostics::{DebugChecked, Profiled};
use lockwork::{Condvar, MutexGuard, collections, sleep::QueueLock};

use crate::{Lock, Mutex, assert_names_in_order, at};
use support::{abort_of, on_another_thread, panic_of, watched};

#[test]
fn reentry_names_both_lines_and_leaves_the_lock_usable() {
    static COUNT: Mutex<u32> = Mutex::new(0);
    watched(|| {
        let (mut guard, first) = at!(COUNT.lock());
        let (message, second) = at!(panic_of(|| COUNT.lock()));
        assert_names_in_order(&message, &["already holds", &first, &second]);
        *guard += 1;
    });
    assert_eq!(*COUNT.lock(), 1);
}

#[test]
fn a_cycle_across_threads_names_every_line() {
    let [a, b, c] = [(); 3].map(Mutex::new);
    let nest_ab = || {
        let (_a, taken) = at!(a.lock());
        [taken, at!(b.lock()).1]
    };
    let nest_bc = || {
        let (_b, taken) = at!(b.try_lock());
        [taken, at!(c.lock()).1]
    };
    let earlier = [on_another_thread(nest_ab), on_another_thread(nest_bc)];
    let (held, taken) = at!(c.lock());
    let (message, asked) = at!(panic_of(|| a.lock()));
    assert_names_in_order(&message, &[earlier.as_flattened(), &[taken, asked]].concat());
    assert_names_in_order(
        &message,
        &["3 locks", "took lock 1", "lock 2", "took lock 3", "asks for lock 1"],
    );
    assert!(!a.is_locked());
    drop(held);
    // The refused order has not been learnt.
    drop((a.lock(), b.lock(), c.lock()));
}

#[test]
fn a_cycle_may_be_very_long() {
    let locks = Vec::from_iter((0..support::scaled(20_000)).map(|_| Mutex::new(())));
    locks.windows(2).for_each(|pair| drop((pair[0].lock(), pair[1].lock())));
    let message = panic_of(|| (locks[locks.len() - 1].lock(), locks[0].lock()));
    assert!(message.contains(&format!("{} locks", locks.len())));
}

#[test]
fn an_order_outlives_a_move_and_the_locks_between() {
    let [a, b, c] = [(); 3].map(Mutex::new);
    drop((a.lock(), b.lock(), c.lock()));
    drop(b);
    let moved = Box::new(a);
    assert!(panic_of(|| (c.lock(), moved.lock())).contains("cycle"));
}

#[test]
fn collections_and_outer_wrappers_report_the_users_line() {
    let map = collections::HashMap::<Lock, _, _>::from_iter([(1, 1)]);
    let mutex = lockwork::Mutex::<Profiled<Lock>, _>::new(());
    let (_, first) = at!(map.read(&1, |_| drop(mutex.lock())));
    let (_held, taken) = at!(mutex.lock());
    let (message, asked) = at!(panic_of(|| map.insert(1, 2)));
    assert_names_in_order(&message, &[&first, &first, &taken, &asked]);
    assert!(!message.contains("src/"), "{message}");
}

#[test]
fn a_report_from_unlocked_prints_and_aborts() {
    let [outer, inner] = [(); 2].map(Mutex::new);
    let (mut outer, _inner) = (outer.lock(), inner.lock());
    let (printed, line) = at!(abort_of(|| MutexGuard::unlocked(&mut outer, || ())));
    assert_names_in_order(&printed, &["cycle", &line, "must abort"]);
}

#[test]
fn a_report_from_a_condvar_prints_and_aborts() {
    let [outer, inner] = [(); 2].map(Mutex::new);
    let (mut outer, _inner, never) = (outer.lock(), inner.lock(), Condvar::new());
    let (printed, line) = at!(abort_of(|| _ = never.wait_for(&mut outer, <_>::default())));
    assert_names_in_order(&printed, &["cycle", &line, "must abort"]);
}

#[test]
fn a_thread_local_destructor_is_checked_too() {
    static LOCKS: [Mutex<bool>; 2] = [const { Mutex::new(false) }; 2];
    struct Late;
    impl Drop for Late {
        fn drop(&mut self) {
            let mut reported = LOCKS[1].lock();
            *reported =
                panic_of(|| LOCKS[0].try_lock_for(std::time::Duration::MAX)).contains("cycle");
        }
    }
    thread_local!(static LATE: Late = const { Late });
    on_another_thread(|| LATE.with(|_| drop((LOCKS[0].lock(), LOCKS[1].lock()))));
    assert!(*LOCKS[1].lock());
}

#[test]
fn debug_checked_follows_debug_assertions() {
    let [a, b] = [(); 2].map(lockwork::Mutex::<DebugChecked<QueueLock>, _>::new);
    drop((a.lock(), b.lock()));
    let reported =
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| drop((b.lock(), a.lock()))))
            .is_err();
    let is_bare = size_of_val(&a) == size_of::<QueueLock>();
    assert_eq!(reported, cfg!(any(debug_assertions, feature = "deadlock-check")));
    assert_eq!(is_bare, !cfg!(debug_assertions));
}
