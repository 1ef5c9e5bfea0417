//! `LOCKWORK_DEADLOCK_IGNORE`, and what a report says of locks that are taken in a helper.

use lockwork::MutexGuard;

use crate::dependency::lock as theirs;
use crate::{Lock, Mutex, heap, printed_with};
use support::panic_of;

const IGNORE: (&str, &str) = ("LOCKWORK_DEADLOCK_IGNORE", "no/such/crate,, dependency.rs");

fn invert(lock: fn(&Mutex) -> MutexGuard<'_, Lock, ()>, [a, b]: &[Mutex; 2]) {
    drop((lock(a), lock(b)));
    drop((lock(b), lock(a)));
}

#[test]
fn a_report_names_the_variable_and_says_when_a_helper_hides_the_callers() {
    let report = panic_of(|| invert(theirs, &Default::default()));
    assert!(report.contains(IGNORE.0) && report.contains("#[track_caller]"), "{report}");
    let [a, b] = <[Mutex; 2]>::default();
    drop((a.lock(), b.lock()));
    let report = panic_of(|| (b.lock(), a.lock()));
    assert!(report.contains(IGNORE.0) && !report.contains("#[track_caller]"), "{report}");
}

#[test]
fn an_ignored_file_sets_no_order_and_hides_none_of_ours() {
    let printed = printed_with(&[IGNORE], || {
        let locks @ [a, b] = &<[Mutex; 2]>::default();
        invert(theirs, locks);
        for _ in 0..2 {
            drop((theirs(a), b.lock()));
            drop((theirs(b), a.lock()));
            drop((a.lock(), theirs(b)));
            drop((b.lock(), theirs(a)));
        }
        assert!(panic_of(|| invert(|it| it.lock(), locks)).contains("forms a cycle"));
    });
    assert_eq!(printed.matches("forms a cycle").count(), 1, "{printed}");
}

#[test]
fn taking_an_ignored_lock_twice_is_still_reported() {
    printed_with(&[IGNORE], || {
        let [a, b] = &<[Mutex; 2]>::default();
        drop((theirs(b), a.lock()));
        assert!(panic_of(|| (theirs(a), theirs(a))).contains("already holds"));
        assert!(panic_of(|| (theirs(a), a.lock())).contains("already holds"));
        assert!(panic_of(|| (a.lock(), theirs(a))).contains("already holds"));
    });
}

#[test]
fn ignored_orders_take_no_memory() {
    printed_with(&[IGNORE], || {
        let locks = Vec::from_iter((0..100).map(|_| Mutex::default()));
        locks.windows(2).for_each(|pair| drop((theirs(&pair[0]), theirs(&pair[1]))));
        let pairs = || (0..100).flat_map(|a| (1..100).map(move |step| (a, (a + step) % 100)));
        let nest_all = || pairs().for_each(|(a, b)| drop((theirs(&locks[a]), theirs(&locks[b]))));
        let grown = heap::bytes_of(nest_all).1;
        assert!(grown < 10_000, "{grown} bytes");
    });
}
