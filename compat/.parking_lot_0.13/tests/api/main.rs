//! What parking_lot 0.13 documents. `program.rs` and `either_version.rs` are compiled against the
//! real crate and against the stand-in, and the same assertions hold. The two stand-ins share
//! the files in `compat/tests`.

#![allow(clippy::duplicate_mod, reason = "one source runs over both")]

#[path = "../../../tests/differences.rs"]
mod differences;
#[path = "../../../tests/releases.rs"]
mod releases;
#[cfg(feature = "deadlock-check")]
#[path = "../../../tests/reports.rs"]
mod reports;
/// The real crate is built without `send_guard`.
#[cfg(feature = "send_guard")]
#[path = "../../../tests/sending.rs"]
mod sending;
#[allow(dead_code, reason = "the library's own tests use the rest")]
#[path = "../../../../test-crates/support/src/threads.rs"]
mod support;

#[path = "."]
mod theirs {
    use real as subject;
    #[path = "../../../tests/either_version.rs"]
    mod either_version;
    mod program;
}

#[path = "."]
mod ours {
    use parking_lot as subject;
    #[path = "../../../tests/either_version.rs"]
    mod either_version;
    mod program;
}

/// # Safety
///
/// A read guard of `lock` must have been forgotten.
unsafe fn force_unlock_read(lock: &parking_lot::RwLock<()>) {
    // SAFETY: the caller has forgotten a guard.
    unsafe { lock.force_unlock_read(Default::default()) }
}

#[test]
#[cfg(feature = "send_guard")]
fn a_recursive_read_outlives_its_thread() {
    let lock = parking_lot::RecursiveRwLock::new(());
    sending::outlives_its_thread(|| lock.read(), || lock.try_write().is_some());
}

#[test]
#[cfg(feature = "deadlock-check")]
fn a_recursive_read_is_not_reported() {
    use parking_lot::{RecursiveRwLock, RecursiveRwLockWriteGuard};

    let lock = RecursiveRwLock::new(());
    drop((lock.read(), lock.read()));
    drop((RecursiveRwLockWriteGuard::downgrade(lock.write()), lock.read()));
    drop(lock.write());
}

#[test]
#[cfg(all(feature = "deadlock-check", not(feature = "send_guard")))]
fn a_report_from_an_upgrade_by_value_releases_the_guard() {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use parking_lot::{RwLock, RwLockUpgradableReadGuard};

    let lock = RwLock::new(());
    let (seen, own_read) = (lock.upgradable_read(), lock.try_read().unwrap());
    catch_unwind(AssertUnwindSafe(|| RwLockUpgradableReadGuard::upgrade(seen))).unwrap_err();
    drop(own_read);
    assert!(!lock.is_locked());
}
