//! Models of the types for firmware, each around a cell that loom watches.

use std::sync::Arc;

use loom::cell::UnsafeCell;

use crate::explore::{Search, Thread, spawn};

#[derive(Default)]
struct Count(UnsafeCell<usize>);

impl Count {
    fn get(&self) -> usize {
        // SAFETY: loom fails the model before it allows a racing access.
        self.0.with(|count| unsafe { *count })
    }

    fn increment(&self) {
        // SAFETY: as in `get`.
        self.0.with_mut(|count| unsafe { *count += 1 });
    }
}

/// Runs each step on a thread of its own, and then checks the outcome.
fn race<S: 'static, const N: usize>(
    search: Search,
    make: fn() -> S,
    steps: [fn(&S); N],
    check: impl Fn(&S) + Send + Sync + 'static,
) {
    let model = move || {
        let shared = Arc::new(make());
        let others: Vec<Thread<()>> = steps[1..].iter().map(|&step| spawn(&shared, step)).collect();
        steps[0](&shared);
        others.into_iter().for_each(Thread::join);
        check(&shared);
    };
    if N == 2 { search.two(model) } else { search.three(model) }
}

mod rw_lock {
    use lockwork::bare::{
        RwLock, RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard as Writing,
    };

    use super::{Arc, Count, Search, spawn};

    type Lock = RwLock<Count>;

    fn race<const N: usize>(steps: [fn(&Lock); N], writes: usize) {
        let make = || Lock::from_raw(Default::default(), Count::default());
        super::race(Search::SHALLOW, make, steps, move |lock| {
            assert!(lock.try_read().is_some() && lock.try_upgradable_read().is_some(), "not idle");
            assert_eq!(lock.try_write().expect("not idle").get(), writes);
        });
    }

    fn read(lock: &Lock) {
        lock.read().get();
    }

    fn write(lock: &Lock) {
        lock.write().increment();
    }

    fn upgrade(lock: &Lock) {
        let seen = lock.upgradable_read();
        let before = seen.get();
        let write = Upgradable::try_upgrade(seen).unwrap_or_else(Upgradable::upgrade);
        write.increment();
        assert_eq!(Writing::downgrade(write).get(), before + 1);
    }

    #[test]
    fn a_read_races_a_write() {
        race([read, write], 1);
    }

    #[test]
    fn a_read_races_an_upgrade() {
        race([read, upgrade], 1);
    }

    #[test]
    fn an_upgrade_races_a_write() {
        race([upgrade, write], 2);
    }

    #[test]
    fn tries_race_a_write() {
        let tries = |lock: &Lock| {
            lock.try_read().map(|count| count.get());
            lock.try_write().map(|count| count.get());
        };
        race([tries, write], 1);
    }

    /// The upgradable read lasts until the reader has been inside.
    #[test]
    #[allow(clippy::arc_with_non_send_sync, reason = "loom's threads share one real thread")]
    fn a_waiting_upgradable_reader_delays_no_reader() {
        Search::SHALLOW.three(|| {
            let lock = Arc::new(Lock::from_raw(Default::default(), Count::default()));
            let write_guard = lock.write();
            let upgrader = spawn(&lock, |lock| _ = lock.upgradable_read().get());
            let reader = spawn(&lock, read);
            let upgradable = Writing::downgrade_to_upgradable(write_guard);
            reader.join();
            drop(upgradable);
            upgrader.join();
            assert!(lock.try_write().is_some(), "not idle");
        });
    }

    #[test]
    fn two_readers_queue_behind_a_writer() {
        race([write, read, read], 1);
    }

    #[test]
    fn three_threads_read_write_and_upgrade() {
        race([read, write, upgrade], 2);
    }
}

mod once {
    use lockwork::bare::{LazyLock, Once};

    use super::{Count, Search, race};

    /// The count is of the initializers that have run.
    type Shared = (Once, Count);

    fn call((once, runs): &Shared) {
        once.call_once(|| runs.increment());
        assert!(runs.get() > 0);
    }

    fn wait((once, runs): &Shared) {
        once.wait();
        assert_eq!(runs.get(), 1);
    }

    fn fail((once, runs): &Shared) {
        let increment_and_fail = || {
            runs.increment();
            Err(())
        };
        let _ = once.try_call_once(increment_and_fail);
    }

    #[test]
    fn three_threads_call_and_wait() {
        let ran_once = |(_, runs): &Shared| assert_eq!(runs.get(), 1);
        race(Search::default(), Shared::default, [call, call, wait], ran_once);
    }

    #[test]
    fn an_initializer_follows_one_that_failed() {
        let is_complete = |(once, _): &Shared| assert!(once.is_completed());
        race(Search::default(), Shared::default, [fail, call], is_complete);
    }

    #[test]
    fn two_threads_force_a_lazy_value() {
        let force = |lazy: &LazyLock<Count>| assert_eq!(lazy.get(), 0);
        race(Search::default(), LazyLock::default, [force, force], force);
    }
}

mod barrier {
    use lockwork::bare::Barrier;

    use super::{Count, Search, race};

    type Shared<const N: usize> = (Barrier, [Count; N]);

    fn make<const N: usize>() -> Shared<N> {
        (Barrier::new(N), [(); N].map(|()| Count::default()))
    }

    /// Writes its own count and then reads everybody's, so many `ROUNDS` in a row.
    fn meet<const ME: usize, const N: usize, const ROUNDS: usize>((barrier, counts): &Shared<N>) {
        for round in 1..=ROUNDS {
            if round > 1 {
                barrier.wait();
            }
            counts[ME].increment();
            barrier.wait();
            assert!(counts.iter().all(|count| count.get() == round));
        }
    }

    #[test]
    fn two_threads_meet_again_and_again() {
        race(Search::SHALLOW, make, [meet::<0, 2, 2>, meet::<1, 2, 2>], |_| ());
    }

    #[test]
    fn three_threads_meet() {
        race(Search::SHALLOW, make, [meet::<0, 3, 1>, meet::<1, 3, 1>, meet::<2, 3, 1>], |_| ());
    }
}

mod masked_mutex {
    use lockwork::bare::{Mask, MaskedMutex};
    use lockwork::spin::TtasLock;

    use super::{Search, race};

    /// Loom's threads are CPUs, and no mask keeps another CPU out.
    struct NoInterrupts;

    impl Mask for NoInterrupts {
        fn masked<R>(f: impl FnOnce() -> R) -> R {
            f()
        }
    }

    type Count = MaskedMutex<NoInterrupts, TtasLock, usize>;

    #[test]
    fn excludes_other_cpus() {
        let with = |count: &Count| count.with(|count| *count += 1);
        let tries_first = |count: &Count| {
            count.try_with(|count| *count += 1).unwrap_or_else(|| count.with(|count| *count += 1))
        };
        race(Search::default(), Count::default, [with, tries_first], |count| {
            assert_eq!(count.try_with(|count| *count), Some(2));
        });
    }
}

/// A thread frees the lock as soon as it has taken it after another. Loom fails the
/// model if the other's release can still touch the lock by then.
mod last_user {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    use lockwork::bare::{
        RwLock, RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard as Writing,
    };

    use super::Search;

    /// Whether the other thread has been inside. Loom does not see this flag, so it
    /// orders nothing.
    type Lock = RwLock<AtomicBool>;

    fn is_freed_after(visit: fn(&Lock)) {
        Search::default().two(move || {
            let lock = Box::into_raw(Box::new(Lock::from_raw(Default::default(), false.into())));
            // SAFETY: it is freed only once this thread has been inside, and has left.
            let other = loom::thread::spawn(move || visit(unsafe { &*lock }));
            // SAFETY: only this thread frees it.
            let is_last = unsafe { &*lock }.write().load(Relaxed);
            if !is_last {
                other.join().unwrap();
            }
            // SAFETY: the other thread has released it, and so is done with it.
            assert!(!unsafe { Box::from_raw(lock) }.is_locked(), "not idle");
        });
    }

    #[test]
    fn frees_an_rw_lock_after_a_reader() {
        is_freed_after(|lock| lock.read().store(true, Relaxed));
    }

    #[test]
    fn frees_an_rw_lock_after_a_writer() {
        is_freed_after(|lock| lock.write().store(true, Relaxed));
    }

    #[test]
    fn frees_an_rw_lock_after_an_upgradable_reader() {
        is_freed_after(|lock| lock.upgradable_read().store(true, Relaxed));
    }

    #[test]
    fn frees_an_rw_lock_after_an_upgrade_and_a_downgrade() {
        is_freed_after(|lock| {
            Writing::downgrade(Upgradable::upgrade(lock.upgradable_read())).store(true, Relaxed);
        });
    }
}
