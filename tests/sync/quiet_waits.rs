//! What waiting must not cost. The kernel's count of a thread's sleeps stands in for time.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Barrier, mpsc};
use std::thread;
use std::time::Duration;

use lockwork::sync::{Condvar, FairMutex, HashMap, Mutex, RwHashMap, RwLock};

use support::{
    AssertIdle, alone, become_real_time, on_threads, pin_to_one_core, scaled, spawn_until_asleep,
    wait_until, watched,
};

/// Runs its closure under some lock.
type Enter<'a> = &'a (dyn Fn(&mut dyn FnMut()) + Sync);

/// Calls `test` with each lock's name, a way to hold it alone, and a way to wait for it.
fn for_each_lock(test: impl Fn(&str, Enter<'_>, Enter<'_>)) {
    fn under<Guard>(_guard: Guard, f: &mut dyn FnMut()) {
        f();
    }
    let (mutex, fair, lock) = (Mutex::new(()), FairMutex::new(()), RwLock::new(()));
    let (map, rw_map) =
        (HashMap::<_, _>::from_iter([(1, 1)]), RwHashMap::<_, _>::from_iter([(1, 1)]));
    let exclusive: [(&str, Enter<'_>); 6] = [
        ("Mutex", &|f| under(mutex.lock(), f)),
        ("FairMutex", &|f| under(fair.lock(), f)),
        ("write", &|f| under(lock.write(), f)),
        ("upgradable_read", &|f| under(lock.upgradable_read(), f)),
        ("HashMap", &|f| _ = map.update(&1, |_| f())),
        ("RwHashMap", &|f| _ = rw_map.update(&1, |_| f())),
    ];
    exclusive.iter().for_each(|&(name, enter)| test(name, enter, enter));
    test("read", exclusive[2].1, &|f| under(lock.read(), f));
    test("RwHashMap::read", exclusive[5].1, &|f| _ = rw_map.read(&1, |_| f()));
    mutex.assert_idle();
    fair.assert_idle();
    lock.assert_idle();
}

/// How often this thread went to sleep during `f`.
fn count_sleeps(f: impl FnOnce()) -> u64 {
    // SAFETY: the struct holds only integers, and the call fills it in.
    let get_sleep_count = || unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_THREAD, &mut usage);
        usage.ru_nvcsw as u64
    };
    let before = get_sleep_count();
    f();
    get_sleep_count() - before
}

/// The diagnostics, sanitizers and emulators have locks of their own, on which threads sleep.
fn counts_only_our_sleeps() -> bool {
    !cfg!(any(feature = "deadlock-check", feature = "profile")) && scaled(10) == 10
}

/// Runs many threads that `wait`, inside `hold`, and returns their mean number of sleeps.
fn count_sleeps_per_waiter(hold: Enter<'_>, wait: impl Fn() + Sync, end: impl FnOnce()) -> f64 {
    let (waiter_count, sleeps) = (scaled(300), AtomicU64::new(0));
    thread::scope(|scope| {
        hold(&mut || {
            for _ in 0..waiter_count {
                spawn_until_asleep(scope, || sleeps.fetch_add(count_sleeps(&wait), Relaxed));
            }
            // Time for any timers to ring. The test does not depend on its length.
            thread::sleep(Duration::from_millis(350));
        });
        end();
    });
    sleeps.into_inner() as f64 / waiter_count as f64
}

#[test]
fn each_of_a_crowd_sleeps_about_once() {
    let check = |name: &str, sleeps: f64| {
        assert!(sleeps < 2.5 || !counts_only_our_sleeps(), "{name}: {sleeps} sleeps each");
    };
    alone(|| {
        watched(|| {
            for_each_lock(|name, hold, wait| {
                check(name, count_sleeps_per_waiter(hold, || wait(&mut || ()), || ()));
            });
            let (is_open, opened) = (Mutex::new(false), Condvar::new());
            let wait = || opened.wait_while(&mut is_open.lock(), |is_open| !*is_open);
            let open = || _ = (*is_open.lock() = true, opened.notify_all());
            check("Condvar", count_sleeps_per_waiter(&|f| f(), wait, open));
        })
    });
}

/// Workers that take turns to wait for a job under the lock, as in the Rust book.
fn count_pool_sleeps(enter: Enter<'_>) -> u64 {
    const WORKERS: usize = 16;
    let (jobs, inbox) = mpsc::channel::<()>();
    let (inbox, sleeps) = (std::sync::Mutex::new(inbox), AtomicU64::new(0));
    let work = || {
        let mut has_job = true;
        while has_job {
            enter(&mut || has_job = inbox.lock().unwrap().recv().is_ok());
        }
    };
    thread::scope(|scope| {
        for _ in 0..WORKERS {
            spawn_until_asleep(scope, || sleeps.fetch_add(count_sleeps(work), Relaxed));
        }
        for _ in 0..WORKERS {
            thread::sleep(Duration::from_millis(15));
            jobs.send(()).unwrap();
        }
        drop(jobs);
    });
    sleeps.into_inner()
}

#[test]
fn an_idle_pool_sleeps_little_more_often_than_on_stds_mutex() {
    watched(|| {
        let std = std::sync::Mutex::new(());
        let limit = 4 * count_pool_sleeps(&|f| std.lock().map(|_guard| f()).unwrap());
        for_each_lock(|name, enter, _| {
            let sleeps = count_pool_sleeps(enter);
            assert!(sleeps <= limit || !counts_only_our_sleeps(), "{name}: {sleeps} > {limit}");
        });
    });
}

/// These threads' timers never ring, so one that relied on a timer would hang.
#[test]
#[cfg_attr(
    any(feature = "deadlock-check", feature = "profile"),
    ignore = "threads sleep between tries for the diagnostics' own lock"
)]
fn contending_threads_need_no_timer() {
    watched(|| {
        for_each_lock(|_, hold, wait| {
            let running = AtomicUsize::new(4);
            on_threads(5, |index| {
                if index == 4 {
                    // This ends the wait of a thread that the very last release has missed.
                    return wait_until(|| (hold(&mut || ()), running.load(Relaxed) == 0).1);
                }
                // SAFETY: it takes no pointer.
                unsafe { libc::prctl(libc::PR_SET_TIMERSLACK, libc::c_ulong::MAX / 4) };
                for round in 0..scaled(30_000) {
                    let enter = if index == 0 { hold } else { wait };
                    enter(&mut || (round % 1000 == 0).then(thread::yield_now).unwrap_or(()));
                }
                running.fetch_sub(1, Relaxed);
            });
        })
    });
}

/// The real-time thread preempts the others at any instruction, also inside a queue.
#[test]
fn a_try_never_sleeps() {
    alone(|| {
        let (lock, mutex, is_over) = (RwLock::new(()), Mutex::new(()), AtomicBool::new(false));
        let timeout = Duration::from_micros(30);
        let mut sleeps = 0;
        pin_to_one_core();
        thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| {
                    // SAFETY: it takes no pointer.
                    unsafe { libc::prctl(libc::PR_SET_TIMERSLACK, 1) };
                    while !is_over.load(Relaxed) {
                        drop((lock.try_write_for(timeout), mutex.try_lock_for(timeout)));
                    }
                });
            }
            let _held = (lock.read(), mutex.lock());
            if !become_real_time() {
                eprintln!("skipped in part: this process may not use SCHED_FIFO");
            }
            for _ in 0..scaled(10_000) {
                thread::sleep(Duration::from_micros(20));
                let mut guards = None;
                sleeps += count_sleeps(|| {
                    let reads = (lock.try_read(), lock.try_upgradable_read());
                    guards = Some((reads, lock.try_write(), mutex.try_lock()));
                });
            }
            is_over.store(true, Relaxed);
        });
        lock.assert_idle();
        mutex.assert_idle();
        assert!(sleeps == 0 || !counts_only_our_sleeps(), "{sleeps} sleeps");
    });
}

#[test]
fn upgradable_readers_never_fail_a_tried_read() {
    let (lock, turns, start) = (RwLock::new(()), AtomicUsize::new(0), Barrier::new(4));
    watched(|| {
        on_threads(4, |index| {
            start.wait();
            let mut failures = 0;
            while turns.load(Relaxed) < scaled(600) {
                if index == 0 {
                    failures += usize::from(lock.try_read().is_none());
                } else {
                    let _turn = lock.upgradable_read();
                    thread::sleep(Duration::from_micros(200));
                    turns.fetch_add(1, Relaxed);
                }
            }
            assert_eq!(failures, 0);
        })
    });
    lock.assert_idle();
}
