//! One program, compiled against `std::sync` and against `lockwork::poison`. Only
//! the `use` line differs, and the same assertions hold.

macro_rules! program {
    () => {
        use std::cell::Cell;
        use std::panic::{RefUnwindSafe, UnwindSafe, catch_unwind};
        use std::rc::Rc;
        use std::sync::Arc;
        use std::thread;
        use std::time::Duration;

        use support::{on_another_thread, on_threads, scaled, unwind, watched};

        const BRIEF: Duration = Duration::from_millis(1);

        /// Panics while it holds what `acquire` returns.
        fn panic_holding<G>(acquire: impl FnOnce() -> G + UnwindSafe) {
            let panicked = catch_unwind(|| {
                let _guard = acquire();
                unwind()
            });
            assert!(panicked.is_err());
        }

        struct OnDrop<F: FnMut()>(F);

        impl<F: FnMut()> Drop for OnDrop<F> {
            fn drop(&mut self) {
                self.0();
            }
        }

        #[test]
        fn locks_exclude() {
            static TOTAL: Mutex<usize> = Mutex::new(0);
            static PAIR: RwLock<(usize, usize)> = RwLock::new((0, 0));
            let rounds = scaled(5000);
            let work = |_| {
                for _ in 0..rounds {
                    *TOTAL.lock().unwrap() += 1;
                    let mut pair = PAIR.write().unwrap();
                    *pair = (pair.0 + 1, pair.1 + 1);
                    drop(pair);
                    let pair = PAIR.read().unwrap();
                    assert_eq!(pair.0, pair.1);
                }
            };
            watched(|| on_threads(4, work));
            let totals = (*TOTAL.try_lock().unwrap(), PAIR.try_read().unwrap().0);
            assert_eq!(totals, (4 * rounds, 4 * rounds));
            assert!(PAIR.try_write().is_ok());
        }

        #[test]
        fn a_holders_panic_poisons_a_mutex_until_it_is_cleared() {
            let mut mutex = Mutex::from(7);
            panic_holding(|| mutex.lock());
            assert!(mutex.is_poisoned());
            assert_eq!(*mutex.lock().unwrap_err().into_inner(), 7);
            assert_eq!(*mutex.get_mut().unwrap_err().into_inner(), 7);
            let Err(TryLockError::Poisoned(held)) = mutex.try_lock() else { panic!("no poison") };
            assert!(matches!(mutex.try_lock(), Err(TryLockError::WouldBlock)));
            mutex.clear_poison();
            drop(held);
            assert!(!mutex.is_poisoned() && mutex.lock().is_ok() && mutex.get_mut().is_ok());

            panic_holding(|| mutex.try_lock());
            assert_eq!(mutex.into_inner().unwrap_err().into_inner(), 7);
        }

        #[test]
        fn only_a_writers_panic_poisons_an_rw_lock() {
            let mut lock = RwLock::from(7);
            panic_holding(|| lock.read());
            panic_holding(|| lock.try_read());
            panic_holding(|| RwLockWriteGuard::downgrade(lock.write().unwrap()));
            assert!(!lock.is_poisoned());

            panic_holding(|| lock.write());
            assert_eq!(*lock.read().unwrap_err().into_inner(), 7);
            assert_eq!(*lock.get_mut().unwrap_err().into_inner(), 7);
            assert!(matches!(lock.try_read(), Err(TryLockError::Poisoned(_))));
            assert!(matches!(lock.try_write(), Err(TryLockError::Poisoned(_))));
            let writer = lock.write().unwrap_err().into_inner();
            assert!(matches!(lock.try_read(), Err(TryLockError::WouldBlock)));
            let reader = RwLockWriteGuard::downgrade(writer);
            assert!(matches!(lock.try_write(), Err(TryLockError::WouldBlock)));
            assert!(lock.is_poisoned());
            lock.clear_poison();
            assert!(on_another_thread(|| lock.read().is_ok()));
            drop(reader);

            panic_holding(|| lock.try_write());
            assert_eq!(lock.into_inner().unwrap_err().into_inner(), 7);
        }

        #[test]
        fn a_lock_taken_during_unwinding_stays_clean() {
            let (mutex, lock) = (Mutex::new(0), RwLock::new(0));
            panic_holding(|| OnDrop(|| *mutex.lock().unwrap() += 1));
            panic_holding(|| OnDrop(|| *lock.write().unwrap() += 1));
            assert_eq!((mutex.into_inner().unwrap(), lock.into_inner().unwrap()), (1, 1));
        }

        #[test]
        fn a_panic_that_the_guard_outlives_leaves_no_poison() {
            let mutex = Mutex::new(());
            let guard = mutex.lock().unwrap();
            panic_holding(|| &guard);
            drop(guard);
            assert!(!mutex.is_poisoned());
        }

        #[test]
        fn a_downgrade_during_unwinding_leaves_no_poison() {
            let lock = RwLock::new(());
            panic_holding(|| {
                let mut writer = lock.write().ok();
                OnDrop(move || drop(writer.take().map(RwLockWriteGuard::downgrade)))
            });
            assert!(lock.try_write().is_ok());
        }

        #[test]
        fn the_next_holder_always_sees_the_poison() {
            for _ in 0..scaled(300) {
                let mutex = Mutex::new(false);
                thread::scope(|scope| {
                    scope.spawn(|| panic_holding(|| mutex.lock().map(|mut m| (*m = true, m))));
                    while let Ok(broken) = mutex.lock() {
                        assert!(!*broken);
                        drop(broken);
                        thread::yield_now();
                    }
                });
            }
        }

        #[test]
        fn every_wait_ends_in_an_error_if_the_notifier_panicked() {
            type Wait = fn(&Condvar, MutexGuard<'_, u8>) -> Option<u8>;
            let waits: [Wait; 4] = [
                |c, guard| c.wait(guard).err().map(|e| *e.into_inner()),
                |c, guard| c.wait_while(guard, |_| true).err().map(|e| *e.into_inner()),
                |c, guard| c.wait_timeout(guard, Duration::MAX).err().map(|e| *e.into_inner().0),
                |c, guard| {
                    let error = c.wait_timeout_while(guard, Duration::MAX, |_| true).err()?;
                    assert!(!error.get_ref().1.timed_out());
                    Some(*error.into_inner().0)
                },
            ];
            for wait in waits {
                let (mutex, changed) = (Mutex::new(0), Condvar::new());
                let notify = || mutex.lock().map(|mut m| (*m = 1, changed.notify_all(), m));
                watched(|| {
                    thread::scope(|scope| {
                        let guard = mutex.lock().unwrap();
                        scope.spawn(|| panic_holding(notify));
                        assert_eq!(wait(&changed, guard), Some(1));
                    })
                });
            }
        }

        #[test]
        fn a_condition_that_panics_poisons_and_one_that_is_false_ignores_poison() {
            let (mutex, changed) = (Mutex::new(()), Condvar::default());
            panic_holding(|| changed.wait_while(mutex.lock().unwrap(), |()| unwind()));
            let poisoned = || mutex.lock().unwrap_err().into_inner();
            assert!(changed.wait_while(poisoned(), |()| false).is_ok());
            assert!(changed.wait_timeout_while(poisoned(), BRIEF, |()| false).is_ok());
            let (_guard, result) =
                changed.wait_timeout(poisoned(), BRIEF).unwrap_err().into_inner();
            assert!(result.timed_out());
        }

        #[test]
        #[allow(deprecated)]
        fn timed_waits_say_how_they_ended() {
            let (mutex, changed) = (Mutex::new(0), Condvar::new());
            let (guard, result) = changed.wait_timeout(mutex.lock().unwrap(), BRIEF).unwrap();
            assert!(WaitTimeoutResult::timed_out(&result));
            let (guard, notified) = changed.wait_timeout_ms(guard, 1).unwrap();
            assert!(!notified);
            let (guard, result) = changed.wait_timeout_while(guard, BRIEF, |_| true).unwrap();
            assert_eq!(format!("{result:?}"), "WaitTimeoutResult(true)");
            watched(|| {
                thread::scope(|scope| {
                    scope.spawn(|| (*mutex.lock().unwrap() = 1, changed.notify_one()));
                    let waited = changed.wait_timeout_while(guard, Duration::MAX, |n| *n == 0);
                    assert!(!waited.unwrap().1.timed_out());
                })
            });
        }

        #[test]
        fn formatting_never_blocks() {
            let (mutex, lock) = (Mutex::<u8>::default(), RwLock::<u8>::default());
            let both = || format!("{mutex:?} {lock:?}");
            let guards = (mutex.lock().unwrap(), lock.write().unwrap());
            assert_eq!(format!("{guards:?} {} {}", guards.0, guards.1), "(0, 0) 0 0");
            assert_eq!(both().matches("<locked>").count(), 2);
            panic_holding(|| guards);
            assert_eq!(
                both(),
                "Mutex { data: 0, poisoned: true, .. } RwLock { data: 0, poisoned: true, .. }"
            );
            assert_eq!(format!("{:?}", Condvar::new()), "Condvar { .. }");
        }

        #[test]
        fn values_may_be_unsized() {
            let mutex: Arc<Mutex<[u8]>> = Arc::new(Mutex::new([1, 2]));
            let lock: &RwLock<dyn ToString> = &RwLock::new(3);
            mutex.lock().unwrap().reverse();
            assert_eq!(*mutex.lock().unwrap(), [2, 1]);
            assert_eq!(lock.read().unwrap().to_string(), "3");
        }

        /// What must not compile is in tests/types.
        #[test]
        fn types_have_stds_auto_traits_and_variance() {
            fn shared<T: Send + Sync>() {}
            fn sync<T: Sync>() {}
            fn unwind_safe<T: UnwindSafe + RefUnwindSafe>() {}
            fn shorten<'g, 'a>(
                it: RwLockReadGuard<'g, &'static str>,
            ) -> RwLockReadGuard<'g, &'a str> {
                it
            }
            type OnlySync = std::sync::MutexGuard<'static, u8>;
            type Fragile = (&'static mut u8, Rc<Cell<u8>>);

            shared::<(Mutex<Cell<u8>>, RwLock<u8>, Condvar, WaitTimeoutResult)>();
            sync::<MutexGuard<OnlySync>>();
            sync::<(RwLockReadGuard<OnlySync>, RwLockWriteGuard<OnlySync>)>();
            unwind_safe::<(Mutex<Fragile>, RwLock<Fragile>, Condvar)>();
            unwind_safe::<(MutexGuard<Fragile>, RwLockWriteGuard<Fragile>, RwLockReadGuard<u8>)>();
            assert_eq!(*shorten(RwLock::new("long").read().unwrap()), "long");
        }

        #[test]
        #[cfg(all(feature = "serde", not(lockwork_lean)))]
        fn serde_sees_the_value_or_the_poison() {
            let both: (Mutex<u8>, RwLock<u8>) = serde_json::from_str("[1,2]").unwrap();
            assert_eq!(serde_json::to_string(&both).unwrap(), "[1,2]");
            panic_holding(|| (both.0.lock(), both.1.write()));
            for refused in [serde_json::to_string(&both.0), serde_json::to_string(&both.1)] {
                assert_eq!(refused.unwrap_err().to_string(), "lock poison error while serializing");
            }
        }
    };
}

mod theirs {
    use std::sync::*;
    program!();
}

mod ours {
    use lockwork::poison::*;
    program!();
}
