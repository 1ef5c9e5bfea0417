//! Spin locks under other strategies than the default, and under faulty ones.

use std::cell::Cell;
use std::thread;

use lockwork::Mutex;
use lockwork::spin::Relax;

use crate::exclusion::count_up;
use support::{AssertIdle, Lock, abort_of, on_threads, panic_of};

pub fn excludes_when_yielding<L: Lock>() {
    count_up::<L>(8, support::scaled(200));
}

pub fn excludes_when_only_spinning<L: Lock>() {
    // Few rounds: on a loaded machine each may cost a time slice.
    let count = Mutex::<L, _>::new(0);
    on_threads(2, |_| (0..100).for_each(|_| *count.lock() += 1));
    count.assert_idle();
    assert_eq!(count.into_inner(), 200);
}

thread_local! {
    static ON_RELAX: Cell<Option<Box<dyn FnOnce()>>> = const { Cell::new(None) };
    static PANIC_IN_DROP: Cell<bool> = const { Cell::new(false) };
}

#[derive(Default)]
pub struct Faulty;

impl Relax for Faulty {
    fn relax(&mut self) {
        ON_RELAX.take().map_or_else(thread::yield_now, |action| action());
    }
}

impl Drop for Faulty {
    fn drop(&mut self) {
        assert!(!PANIC_IN_DROP.get(), "the strategy fails in drop");
    }
}

/// Either the panic unwinds and the lock works on, or the process aborts.
pub fn a_panic_in_relax_never_wedges_the_lock<L: Lock>() {
    let printed = abort_of(|| {
        let mutex = Mutex::<L, _>::new(());
        let held = mutex.lock();
        ON_RELAX.set(Some(Box::new(|| panic!("the strategy fails"))));
        panic_of(|| mutex.lock());
        drop(held);
        assert!(!mutex.is_locked() && mutex.try_lock().is_some());
        eprintln!("the lock works on");
        std::process::abort();
    });
    assert!(printed.contains("the strategy fails"), "{printed}");
    assert!(
        printed.contains("the lock works on") || printed.contains("place in a queue"),
        "{printed}"
    );
}

pub fn a_panic_in_the_strategys_drop_aborts<L: Lock>() {
    let printed = abort_of(|| {
        let mutex = Box::leak(Box::new(Mutex::<L, _>::new(())));
        let held = mutex.lock();
        ON_RELAX.set(Some(Box::new(|| {
            drop(held);
            PANIC_IN_DROP.set(true);
        })));
        drop(mutex.lock());
    });
    assert!(printed.contains("lockwork must abort: a `Relax` panicked"), "{printed}");
}
