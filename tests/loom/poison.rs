//! Models of the locks that poison. Only the lock orders its flag.

#![allow(clippy::arc_with_non_send_sync, reason = "loom's threads share one real thread")]

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::TryLockError::Poisoned;

use lockwork::poison::{Mutex, RwLock, RwLockWriteGuard};
use loom::cell::Cell;

use crate::explore::{Search, spawn};

#[test]
fn a_reader_sees_a_write_whole_and_a_downgrade_lets_no_writer_in() {
    Search::default().three(|| {
        let count = Arc::new(RwLock::new(Cell::new(0)));
        let add = |count: &RwLock<Cell<usize>>| {
            let writer = count.write().unwrap();
            let written = writer.get() + 1;
            writer.set(written);
            assert_eq!(RwLockWriteGuard::downgrade(writer).get(), written);
        };
        let other = spawn(&count, add);
        add(&count);
        assert!(count.read().unwrap().get() > 0);
        other.join();
        assert_eq!(count.try_read().unwrap().get(), 2);
        assert!(count.try_write().is_ok());
    });
}

fn panics_after(f: impl FnOnce(&dyn Fn())) {
    catch_unwind(AssertUnwindSafe(|| f(&|| resume_unwind(Box::new(()))))).unwrap_err();
}

#[test]
fn a_reader_sees_the_poison_if_it_sees_the_write_that_panicked() {
    Search::default().two(|| {
        let lock = Arc::new(RwLock::new(Cell::new(false)));
        let other = spawn(&lock, |lock| match lock.read() {
            Ok(is_written) => assert!(!is_written.get()),
            Err(poisoned) => assert!(poisoned.get_ref().get()),
        });
        panics_after(|panic| {
            let writer = lock.write().unwrap();
            writer.set(true);
            panic();
        });
        other.join();
        assert!(matches!(lock.try_read(), Err(Poisoned(_))));
        assert!(matches!(lock.try_write(), Err(Poisoned(_))));
    });
}

#[test]
fn a_mutex_excludes() {
    Search::default().two(|| {
        let count = Arc::new(Mutex::new(0));
        let other = spawn(&count, |count| *count.lock().unwrap() += 1);
        *count.lock().unwrap() += 1;
        other.join();
        assert_eq!(*count.try_lock().unwrap(), 2);
    });
}
