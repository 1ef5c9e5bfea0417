//! With `deadlock-check`, a report names the user's lines, and leaves no guard
//! without its lock.

use std::panic::{AssertUnwindSafe, Location, catch_unwind};
use std::process::Command;
use std::time::Duration;
use std::{env, thread};

use parking_lot::*;

/// Checks that `f` panics with a report that names `lines` of this file.
fn is_reported<T>(lines: &[u32], f: impl FnOnce() -> T) {
    let report = catch_unwind(AssertUnwindSafe(f)).map(drop).expect_err("nothing was reported");
    let report = report.downcast::<String>().unwrap();
    for line in lines {
        assert!(report.contains(&format!("{}:{line}:", file!())), "no line {line} in {report}");
    }
}

/// Runs this test again in a child process, which `doomed` must abort after a report.
#[track_caller]
pub fn aborts(doomed: impl FnOnce()) {
    const IN_CHILD: &str = "LOCKWORK_TEST_CHILD";
    if env::var_os(IN_CHILD).is_some() {
        return doomed();
    }
    let child = Command::new(env::current_exe().unwrap())
        .args(["--exact", thread::current().name().unwrap(), "--nocapture"])
        .env(IN_CHILD, "1")
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&child.stderr);
    let reasons = ["lockwork must abort", "aborting due to panic while changing lock ownership"];
    assert!(reasons.iter().any(|reason| printed.contains(reason)), "{printed}");
    assert!(printed.contains(Location::caller().file()), "{printed}");
    assert!(!matches!(child.status.code(), Some(0 | 101)), "{printed}");
}

#[test]
fn an_inversion_panics_with_both_lines_and_holds_nothing() {
    let (mutex, fair, lock) = (Mutex::new(()), FairMutex::new(()), RwLock::new(()));
    let (_, first) = (drop((mutex.lock(), fair.lock(), lock.write())), line!());
    is_reported(&[first, line!()], || (fair.lock(), mutex.lock()));
    is_reported(&[first, line!()], || (lock.write(), fair.lock()));
    is_reported(&[first, line!()], || (lock.read(), mutex.lock()));
    assert!(!mutex.is_locked() && !fair.is_locked() && !lock.is_locked());
}

#[test]
#[cfg(not(feature = "send_guard"))]
fn a_second_read_is_reported() {
    let lock = RwLock::new(());
    is_reported(&[line!()], || (lock.read(), lock.read()));
    is_reported(&[line!()], || (lock.read(), lock.write()));
    assert!(!lock.is_locked());
}

#[test]
fn a_report_from_unlocked_aborts() {
    let (outer, inner) = (Mutex::new(()), Mutex::new(()));
    let (mut guard, _inner) = (outer.lock(), inner.lock());
    aborts(|| MutexGuard::unlocked(&mut guard, || ()));
}

#[test]
fn a_report_from_a_readers_unlocked_aborts() {
    let (outer, inner) = (RwLock::new(()), Mutex::new(()));
    drop((outer.write(), inner.lock()));
    let (mut guard, _inner) = (outer.read(), inner.lock());
    aborts(|| RwLockReadGuard::unlocked(&mut guard, || ()));
}

#[test]
fn a_report_from_a_reentrant_mutex_aborts() {
    let (outer, inner) = (ReentrantMutex::new(()), Mutex::new(()));
    let (mut guard, _inner) = (outer.lock(), inner.lock());
    aborts(|| ReentrantMutexGuard::unlocked(&mut guard, || ()));
}

#[test]
fn a_report_from_bump_aborts() {
    let (outer, inner) = (RwLock::new(()), Mutex::new(()));
    let (mut guard, _inner) = (outer.write(), inner.lock());
    aborts(|| RwLockWriteGuard::bump(&mut guard));
}

#[test]
fn a_report_from_a_wait_aborts() {
    let (outer, inner) = (Mutex::new(()), Mutex::new(()));
    let (mut guard, _inner) = (outer.lock(), inner.lock());
    aborts(|| _ = Condvar::new().wait_for(&mut guard, Duration::ZERO));
}

#[test]
#[cfg(not(feature = "send_guard"))]
fn a_report_from_an_upgrade_aborts() {
    let lock = RwLock::new(());
    let (mut guard, _own_read) = (lock.upgradable_read(), lock.try_read().unwrap());
    aborts(|| guard.with_upgraded(|()| ()));
}
