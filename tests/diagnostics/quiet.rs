//! What `Checked` must let pass, and what it must forget.

use std::time::Duration;

use lockwork::{Condvar, MutexGuard};

use crate::Mutex;
use crate::heap::bytes_of;

#[test]
fn tries_set_no_order_and_break_none() {
    let [a, b] = [(); 2].map(Mutex::new);
    assert!((b.lock(), a.try_lock()).1.is_some());
    drop((a.lock(), b.lock()));
    let _b = b.lock();
    assert!(a.try_lock().is_some() && a.try_lock_until(std::time::Instant::now()).is_some());
    assert!(b.try_lock().is_none() && b.try_lock_for(Duration::from_millis(1)).is_none());
}

#[test]
fn locks_may_be_released_in_any_order() {
    let [a, b, c] = [0, 1, 2].map(Mutex::new);
    let (first, second, third) = (a.lock(), b.lock(), c.lock());
    drop(first);
    MutexGuard::unlock_fair(third);
    assert_eq!(*c.lock(), 2);
    drop(second);
    assert_eq!(*a.lock(), 0);
}

#[test]
fn the_innermost_lock_may_be_let_go_for_a_while() {
    let [outer, inner] = [1, 2].map(Mutex::new);
    let (_outer, mut guard) = (outer.lock(), inner.lock());
    MutexGuard::unlocked(&mut guard, || *inner.lock() = 3);
    MutexGuard::bump(&mut guard);
    assert!(Condvar::new().wait_for(&mut guard, Duration::ZERO).timed_out());
    assert_eq!(*guard, 3);
}

#[test]
fn an_address_means_nothing() {
    let mut pair = [0, 1].map(Mutex::new);
    drop((pair[0].lock(), pair[1].lock()));
    pair.swap(0, 1);
    drop((pair[1].lock(), pair[0].lock()));
    std::mem::forget(pair[0].lock());
    pair[0] = Mutex::new(2);
    assert_eq!(*pair[0].lock() + *pair[1].lock(), 2);
}

/// The allocator counts by thread, and other tests share the graph, so this runs alone.
#[test]
fn dropped_locks_leave_no_memory() {
    support::alone(|| {
        let [before, after] = [(); 2].map(Mutex::new);
        let churn = |locks| {
            for round in 0..locks {
                let brief = Mutex::new(());
                drop((before.lock(), brief.lock(), after.lock()));
                if round % 2 == 0 {
                    std::mem::forget(brief.lock());
                }
            }
        };
        churn(10);
        assert_eq!(bytes_of(|| churn(support::scaled(20_000))).1, 0);
    });
}
