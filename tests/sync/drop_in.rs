//! One program, compiled against parking_lot and against us. Only the `use`
//! line differs, and the same assertions hold.

macro_rules! program {
    () => {
        use std::cell::Cell;
        use std::panic::{RefUnwindSafe, UnwindSafe, catch_unwind};
        use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
        use std::time::{Duration, Instant};

        use support::{on_another_thread, on_threads, panic_of, unwind, watched};

        const BRIEF: Duration = Duration::from_millis(1);

        #[test]
        fn mutexes() {
            static PAIR: Mutex<(u8, u8)> = Mutex::new((1, 2));
            let mut guard: MutexGuard<'_, _> = PAIR.lock();
            assert!(PAIR.is_locked() && PAIR.try_lock_for(BRIEF).is_none());
            assert_eq!(format!("{PAIR:?}"), "Mutex { data: <locked> }");
            MutexGuard::unlocked_fair(&mut guard, || PAIR.lock().0 = 3);
            MutexGuard::bump(&mut guard);
            let part: MappedMutexGuard<'_, u8> = MutexGuard::map(guard, |pair| &mut pair.0);
            assert_eq!(part.to_string(), "3");
            MappedMutexGuard::unlock_fair(part);

            let mut fair = FairMutex::from(vec![1]);
            fair.get_mut().push(2);
            let guard: FairMutexGuard<'_, _> = fair.try_lock_until(Instant::now()).unwrap();
            let last: MappedFairMutexGuard<'_, _> =
                FairMutexGuard::try_map(guard, |v| v.last_mut()).unwrap();
            assert_eq!(*last, 2);
        }

        #[test]
        fn rw_locks() {
            let lock = RwLock::new((1, 2));
            let mut seen: RwLockUpgradableReadGuard<'_, _> = lock.upgradable_read();
            let reader: RwLockReadGuard<'_, _> = lock.read();
            assert!(lock.try_upgradable_read_for(BRIEF).is_none() && lock.try_write().is_none());
            assert!(lock.is_locked() && !lock.is_locked_exclusive());
            assert_eq!(seen.try_with_upgraded_for(BRIEF, |_| ()), None);
            let part: MappedRwLockReadGuard<'_, _> = RwLockReadGuard::map(reader, |pair| &pair.1);
            assert_eq!(*part, 2);
            drop(part);
            seen.with_upgraded(|pair| pair.0 = 3);
            let mut writer: RwLockWriteGuard<'_, _> = RwLockUpgradableReadGuard::upgrade(seen);
            assert!(lock.is_locked_exclusive() && lock.try_read_until(Instant::now()).is_none());
            RwLockWriteGuard::bump(&mut writer);
            RwLockReadGuard::unlock_fair(RwLockWriteGuard::downgrade(writer));
            let mut part: MappedRwLockWriteGuard<'_, _> =
                RwLockWriteGuard::map(lock.write(), |pair| &mut pair.1);
            *part = 4;
            drop(part);
            assert_eq!(lock.into_inner(), (3, 4));

            let lock = RecursiveRwLock::new([5]);
            let outer: RecursiveRwLockReadGuard<'_, _> = lock.read();
            let inner: MappedRecursiveRwLockReadGuard<'_, _> =
                RecursiveRwLockReadGuard::map(lock.read(), |all| &all[0]);
            assert_eq!(outer[0], *inner);
        }

        #[test]
        fn reentrant_mutexes() {
            let depth = ReentrantMutex::new((Cell::new(0), ()));
            let outer: ReentrantMutexGuard<'_, _> = depth.lock();
            let inner: MappedReentrantMutexGuard<'_, _> =
                ReentrantMutexGuard::map(depth.lock(), |both| &both.0);
            inner.set(1);
            drop(inner);
            assert!(depth.is_owned_by_current_thread());
            assert!(on_another_thread(|| depth.try_lock_for(BRIEF).is_none()));
            drop(outer);
            assert_eq!(on_another_thread(|| depth.lock().0.get()), 1);
        }

        #[test]
        fn condvars() {
            fn nap(condvar: &Condvar, guard: &mut MutexGuard<'_, u8>) -> WaitTimeoutResult {
                condvar.wait_for(guard, BRIEF)
            }
            let (count, changed) = (Mutex::new(0), Condvar::default());
            assert!(nap(&changed, &mut count.lock()).timed_out());
            assert_eq!((changed.notify_one(), changed.notify_all()), (false, 0));
            let mut tests = 0;
            let true_only_at_first = |_: &mut u8| {
                tests += 1;
                tests == 1
            };
            assert!(
                !changed.wait_while_for(&mut count.lock(), true_only_at_first, BRIEF).timed_out()
            );
            watched(|| {
                std::thread::scope(|scope| {
                    let mut guard = count.lock();
                    scope.spawn(|| {
                        *count.lock() = 1;
                        assert!(changed.notify_one());
                    });
                    changed.wait_while(&mut guard, |count| *count == 0);
                })
            });
        }

        #[test]
        fn mapped_guards_are_unwind_safe() {
            fn cross<G: UnwindSafe + RefUnwindSafe>(guard: G) {
                let hold = move || {
                    let _guard = guard;
                    unwind()
                };
                assert!(catch_unwind(hold).is_err());
            }
            let (mutex, fair) = (Mutex::new((1, Cell::new(2))), FairMutex::new([3]));
            cross(MutexGuard::map(mutex.lock(), |pair| &mut pair.0));
            cross(FairMutexGuard::map(fair.lock(), |all| &mut all[..]));
            assert!(!mutex.is_locked() && !fair.is_locked());
        }

        #[test]
        fn once_runs_one_closure_and_the_rest_wait_for_it() {
            assert_eq!(size_of::<Once>(), 1);
            for _ in 0..50 {
                let (once, runs) = (Once::default(), AtomicUsize::new(0));
                let run = || {
                    assert_eq!(once.state(), OnceState::InProgress);
                    std::thread::yield_now();
                    runs.fetch_add(1, Relaxed);
                };
                watched(|| {
                    on_threads(5, |thread| {
                        match thread {
                            0 => once.wait(),
                            1 => once.wait_force(),
                            2 => once.call_once_force(|_| run()),
                            _ => once.call_once(run),
                        }
                        assert_eq!(runs.load(Relaxed), 1);
                    })
                });
                assert!(once.is_completed() && once.state().done());
            }
            Once::new_completed().call_once(|| unreachable!());
        }

        #[test]
        fn a_panic_poisons_a_once_until_a_forced_call_returns() {
            static ONCE: Once = Once::new();
            assert_eq!(format!("{ONCE:?}"), "Once { state: New }");
            catch_unwind(|| ONCE.call_once(|| unwind())).unwrap_err();
            for refusal in [panic_of(|| ONCE.call_once(|| ())), panic_of(|| ONCE.wait())] {
                assert!(refusal.starts_with("Once instance has previously been poisoned"));
            }
            catch_unwind(|| ONCE.call_once_force(|_| unwind())).unwrap_err();
            assert!(ONCE.state().poisoned() && !ONCE.is_completed());
            let mut found = None;
            ONCE.call_once_force(|state| found = Some(state));
            assert_eq!((found, ONCE.state()), (Some(OnceState::Poisoned), OnceState::Done));
            ONCE.call_once(|| unreachable!());
        }

        #[test]
        #[cfg(target_os = "linux")]
        fn a_panic_in_a_once_wakes_its_sleepers() {
            use support::spawn_until_asleep;

            let once = &Once::new();
            watched(|| {
                std::thread::scope(|scope| {
                    let patient = spawn_until_asleep(scope, || once.wait_force());
                    let mut refused = vec![spawn_until_asleep(scope, || panic_of(|| once.wait()))];
                    panic_of(|| {
                        once.call_once(|| {
                            let call = || panic_of(|| once.call_once(|| ()));
                            refused.push(spawn_until_asleep(scope, call));
                            unwind()
                        })
                    });
                    assert!(refused.into_iter().all(|it| it.join().unwrap().contains("poisoned")));
                    assert!(!patient.is_finished());
                    once.call_once_force(|_| ());
                })
            });
        }

        #[test]
        #[cfg(feature = "arc_lock")]
        fn arc_guards() {
            use std::sync::Arc;

            let mutex = Arc::new(Mutex::new(1));
            let mut guard: ArcMutexGuard<RawMutex, u8> = mutex.lock_arc();
            assert!(mutex.try_lock_arc().is_none() && mutex.try_lock_arc_for(BRIEF).is_none());
            ArcMutexGuard::unlocked(&mut guard, || *mutex.try_lock_arc().unwrap() += 1);
            panic_of(|| ArcMutexGuard::unlocked_fair(&mut guard, || unwind()));
            ArcMutexGuard::bump(&mut guard);
            assert!(ArcMutexGuard::mutex(&guard).is_locked() && *guard == 2);
            assert_eq!(Arc::strong_count(&mutex), 2);
            assert!(!ArcMutexGuard::into_arc(guard).is_locked());
            ArcMutexGuard::unlock_fair(mutex.try_lock_arc_until(Instant::now()).unwrap());
            assert_eq!(Arc::strong_count(&mutex), 1);

            let witness = Arc::new(());
            let last: ArcMutexGuard<RawFairMutex, _> =
                Arc::new(FairMutex::new(witness.clone())).lock_arc();
            assert_eq!(Arc::strong_count(&last), 2);
            drop(last);
            assert_eq!(Arc::strong_count(&witness), 1);

            let lock = Arc::new(RwLock::new(3));
            let seen: ArcRwLockUpgradableReadGuard<RawRwLock, u8> = lock.upgradable_read_arc();
            let writer: ArcRwLockWriteGuard<_, _> = ArcRwLockUpgradableReadGuard::upgrade(seen);
            let reader: ArcRwLockReadGuard<_, _> = ArcRwLockWriteGuard::downgrade(writer);
            let reentrant: ArcReentrantMutexGuard<RawMutex, RawThreadId, u8> =
                Arc::new(ReentrantMutex::new(3)).lock_arc();
            assert_eq!(*reader, *reentrant);
        }

        #[test]
        #[cfg(all(feature = "serde", not(lockwork_lean)))]
        fn serde_sees_only_the_value() {
            type All = (Mutex<u8>, FairMutex<u8>, RwLock<u8>, ReentrantMutex<u8>);
            let all: All = serde_json::from_str("[1,2,3,4]").unwrap();
            *all.0.lock() += 4;
            assert_eq!(serde_json::to_string(&all).unwrap(), "[5,2,3,4]");
            assert!(serde_json::from_str::<Mutex<u8>>("256").is_err());
            let slice: &Mutex<[u8]> = &Mutex::new([6]);
            assert_eq!(serde_json::to_string(slice).unwrap(), "[6]");
            assert!(!slice.is_locked());
        }
    };
}

mod theirs {
    use parking_lot::*;
    program!();
}

mod ours {
    use lockwork::sync::*;
    program!();

    #[test]
    #[cfg(feature = "arc_lock")]
    fn a_condvar_waits_with_arc_guards() {
        use std::sync::Arc;

        fn await_one(mut guard: impl lockwork::ExclusiveGuard<Value = u8>, set: impl Fn() + Sync) {
            let changed = Condvar::new();
            std::thread::scope(|scope| {
                scope.spawn(|| (set(), changed.notify_one()));
                changed.wait_while(&mut guard, |value| *value != 1);
            });
        }
        let (mutex, lock) = (Arc::new(Mutex::new(0)), Arc::new(RwLock::new(0)));
        let bridged = Arc::new(lock_api::Mutex::<RawMutex, u8>::new(0));
        watched(|| {
            await_one(mutex.lock_arc(), || *mutex.lock() = 1);
            await_one(lock.write_arc(), || *lock.write() = 1);
            await_one(bridged.lock_arc(), || *bridged.lock() = 1);
        });
        assert!(Condvar::new().wait_for(&mut lock.read_arc(), BRIEF).timed_out());
    }

    #[test]
    fn a_new_thread_never_inherits_a_reentrant_mutex() {
        let mutex = ReentrantMutex::new(());
        on_another_thread(|| std::mem::forget(mutex.lock()));
        assert!((0..20).all(|_| on_another_thread(|| mutex.try_lock().is_none())));
    }
}

#[test]
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
#[cfg(not(any(feature = "deadlock-check", feature = "profile")))]
fn the_sizes_are_those_in_the_guide() {
    use lockwork::{poison, sync};

    macro_rules! cell {
        ($($front:ident)::+: $($lock:ty),+) => {{
            use $($front)::+::*;
            let sizes = [$(size_of::<$lock>().to_string()),+];
            let (last, others) = sizes.split_last().unwrap();
            format!("{} and {last}", others.join(", "))
        }};
    }
    let rows = [
        [
            cell!(parking_lot: Mutex<()>, FairMutex<()>, RwLock<()>, Condvar),
            cell!(sync: Mutex<()>, FairMutex<()>, RwLock<()>, Condvar),
        ],
        [
            cell!(std::sync: Mutex<()>, RwLock<()>, Condvar),
            cell!(poison: Mutex<()>, RwLock<()>, Condvar),
        ],
    ];
    for row in rows.map(|cells| format!("| {} |", cells.join(" | "))) {
        assert!(include_str!("../../docs/migrating.md").contains(&row), "{row}");
    }
}
