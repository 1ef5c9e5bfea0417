//! One holder at a time, wherever the lock is used.

use std::cell::Cell;
use std::sync::Arc;
use std::thread;

use lockwork::Mutex;

use support::{AssertIdle, Lock, on_another_thread, on_threads};

/// Increments in two steps, and now and then loses the CPU between them, so
/// that two holders would lose an update and waiters take their slow paths.
pub fn increment_slowly(count: &mut usize) {
    let before = std::hint::black_box(*count);
    if before.is_multiple_of(64) {
        thread::yield_now();
    }
    *count = before + 1;
}

pub fn count_up<L: Lock>(threads: usize, each: usize) {
    let count = Mutex::<L, _>::new(0);
    on_threads(threads, |_| (0..each).for_each(|_| increment_slowly(&mut count.lock())));
    count.assert_idle();
    assert_eq!(count.into_inner(), threads * each, "{threads} threads");
}

pub fn excludes_from_1_to_64_threads<L: Lock>() {
    for threads in [1, 2, 3, 8, 64] {
        count_up::<L>(threads, support::scaled(2000) / threads);
    }
}

pub fn excludes_when_lock_and_try_lock_mix<L: Lock>() {
    let count = Mutex::<L, _>::new(0);
    let each = support::scaled(500);
    on_threads(4, |index| {
        for _ in 0..each {
            let tried = if index % 2 == 0 { count.try_lock() } else { None };
            increment_slowly(&mut tried.unwrap_or_else(|| count.lock()));
        }
    });
    count.assert_idle();
    assert_eq!(count.into_inner(), 4 * each);
}

pub fn try_lock_fails_exactly_while_held<L: Lock>() {
    for mutex in [Mutex::<L, _>::new(()), Mutex::from_raw(L::default(), ())] {
        let held = mutex.try_lock().expect("a new lock is free");
        assert!(mutex.is_locked() && mutex.try_lock().is_none());
        assert!(on_another_thread(|| (0..100).all(|_| mutex.try_lock().is_none())));
        drop(held);
        assert!(!mutex.is_locked());
        assert!(on_another_thread(|| (0..100).all(|_| mutex.try_lock().is_some())));
    }
}

pub fn works_in_a_thread_local_destructor<L: Lock>() {
    struct AtExit(Box<dyn Fn()>);
    impl Drop for AtExit {
        fn drop(&mut self) {
            self.0();
        }
    }
    thread_local!(static AT_EXIT: Cell<Option<AtExit>> = const { Cell::new(None) });

    let count = Arc::new(Mutex::<L, _>::new(0));
    let spawn = |_| {
        let count = count.clone();
        let work = move || (0..200).for_each(|_| increment_slowly(&mut count.lock()));
        thread::spawn(move || {
            // Set first, so that it is destroyed after what `work` sets up.
            AT_EXIT.set(Some(AtExit(Box::new(work.clone()))));
            work();
        })
    };
    let threads: Vec<_> = (0..4).map(spawn).collect();
    threads.into_iter().for_each(|thread| thread.join().unwrap());
    count.assert_idle();
    assert_eq!(*count.lock(), 1600);
}

pub fn leaves_the_park_token_alone<L: Lock>() {
    let count = Mutex::<L, _>::new(0);
    on_threads(4, |_| {
        thread::current().unpark();
        (0..200).for_each(|_| increment_slowly(&mut count.lock()));
        // This hangs if a wait took the token.
        thread::park();
        (0..200).for_each(|_| increment_slowly(&mut count.lock()));
        // A token left behind would end every such wait early. The system may
        // too, but `std` looks again on the systems that we test.
        let (start, timeout) = (std::time::Instant::now(), std::time::Duration::from_millis(5));
        thread::park_timeout(timeout);
        assert!(cfg!(not(target_os = "linux")) || start.elapsed() >= timeout);
    });
    count.assert_idle();
    assert_eq!(count.into_inner(), 1600);
}
