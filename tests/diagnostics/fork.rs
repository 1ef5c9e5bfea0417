//! The features in the child of a `fork`.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use lockwork::diagnostics;
use lockwork::sync::{HashMap, Mutex, ReentrantMutex, RwLock};

use crate::printed_with;

/// Runs `f` in a forked child, and returns whether that ended well. An alarm ends a hang.
fn passes_in_fork(f: impl FnOnce()) -> bool {
    // SAFETY: the C library and its allocator work in the child, which never returns.
    unsafe {
        let child = libc::fork();
        if child == 0 {
            libc::alarm(30);
            libc::_exit(catch_unwind(AssertUnwindSafe(f)).is_err().into());
        }
        let mut status = 0;
        assert_eq!(libc::waitpid(child, &mut status, 0), child);
        status == 0
    }
}

/// Makes, nests and drops locks, which takes each of the diagnostics' own.
fn use_new_locks() {
    let (mutex, rw, reentrant) = (Mutex::new(1), RwLock::new(1), ReentrantMutex::new(1));
    let map: HashMap<u8, u8> = HashMap::from_iter([(1, 1)]);
    assert_eq!(*mutex.lock() + *rw.read() + *reentrant.lock() + map.get(&1).unwrap(), 4);
}

#[test]
fn locks_work_whatever_the_other_threads_were_doing() {
    printed_with(&[], || {
        let (old, is_done) = (Mutex::new(0), AtomicBool::new(false));
        let held = Mutex::new(());
        let _held = held.lock();
        let in_child = || {
            *old.lock() += 1;
            use_new_locks();
            diagnostics::contention();
            if cfg!(feature = "deadlock-check") {
                let new = Mutex::new(());
                drop((old.lock(), new.lock()));
                std::panic::set_hook(Box::new(|_| ()));
                assert!(support::panic_of(|| (new.lock(), old.lock())).contains("cycle"));
            }
        };
        drop(old.lock());
        thread::scope(|scope| {
            let started = std::sync::Arc::new(std::sync::Barrier::new(3));
            for _ in 0..2 {
                let (started, is_done) = (started.clone(), &is_done);
                scope.spawn(move || {
                    use_new_locks();
                    started.wait();
                    while !is_done.load(Relaxed) {
                        use_new_locks();
                    }
                });
            }
            started.wait();
            let all_passed = (0..support::scaled(100)).all(|_| passes_in_fork(in_child));
            is_done.store(true, Relaxed);
            assert!(all_passed);
        });
    });
}

#[test]
#[cfg(feature = "deadlock-check")]
fn a_child_reports_its_own_stuck_threads_and_not_its_parents() {
    // An emulator cannot start a thread in the child of a process that has several.
    if std::env::var_os("LOCKWORK_TEST_SLOW").is_some() {
        return;
    }
    let printed = printed_with(&[("LOCKWORK_STUCK_MS", "300")], || {
        let (parents, childs) = (RwLock::new(()), Mutex::new(()));
        thread::scope(|scope| {
            let _held = parents.read();
            support::spawn_until_asleep(scope, || drop(parents.write()));
            assert!(passes_in_fork(|| {
                let _held = childs.lock();
                assert!(childs.try_lock_for(Duration::from_secs(2)).is_none());
            }));
        });
    });
    let count = |part| printed.matches(part).count();
    assert_eq!([count("asked for to write"), count("asked for at")], [1, 1], "{printed}");
}

#[test]
#[cfg(feature = "profile")]
fn a_child_leaves_the_file_of_the_profile_to_its_parent() {
    let file = std::env::temp_dir().join(format!("lockwork-{}.forked", std::process::id()));
    printed_with(&[("LOCKWORK_PROFILE", file.to_str().unwrap())], || {
        let mutex = Mutex::new(());
        assert!((mutex.lock(), mutex.try_lock_for(Duration::from_millis(1))).1.is_none());
        // SAFETY: it runs the handlers of `atexit`, in a process with one thread.
        assert!(passes_in_fork(|| unsafe { libc::exit(0) }));
        assert!(!std::fs::exists(std::env::var("LOCKWORK_PROFILE").unwrap()).unwrap());
    });
    std::fs::remove_file(file).expect("the parent writes it");
}
