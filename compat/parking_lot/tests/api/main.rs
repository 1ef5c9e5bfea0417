//! What parking_lot 0.12 documents. `program.rs` and `either_version.rs` are compiled against the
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
    unsafe { lock.force_unlock_read() }
}

#[test]
#[cfg(feature = "send_guard")]
fn a_recursive_read_outlives_its_thread() {
    let lock = parking_lot::RwLock::new(());
    sending::outlives_its_thread(|| lock.read_recursive(), || lock.try_write().is_some());
}

#[test]
#[cfg(feature = "deadlock-check")]
fn a_recursive_read_is_not_reported() {
    let lock = parking_lot::RwLock::new(());
    drop((lock.read(), lock.read_recursive()));
}

#[test]
#[cfg(all(feature = "deadlock-check", feature = "serde"))]
fn a_report_from_serializing_aborts() {
    let (outer, inner) = (parking_lot::Mutex::new(()), parking_lot::Mutex::new(()));
    drop((outer.lock(), inner.lock()));
    let _inner = inner.lock();
    reports::aborts(|| _ = serde_json::to_string(&outer));
}
