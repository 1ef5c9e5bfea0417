//! A waiter without a CPU delays no running thread for long, and nothing spins without bound.
//!
//! Such a waiter is suspended in a signal handler. So whoever depended on it would hang,
//! and no test here needs a stopwatch.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::mpsc;
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use lockwork::sleep::WakeAllLock;
use lockwork::sync::{Condvar, Mutex, MutexGuard, RwLock};

use support::{
    AssertIdle, FOREVER, alone, pin_to_one_core, spawn_until_asleep, wait_until, watched,
};

static SHOULD_SUSPEND: AtomicBool = AtomicBool::new(false);
static SUSPENDED_COUNT: AtomicUsize = AtomicUsize::new(0);

/// One thread that runs while the others stay suspended.
static RESUMED_THREAD: AtomicUsize = AtomicUsize::new(0);

extern "C" fn suspend_in_handler(_signal: i32) {
    SUSPENDED_COUNT.fetch_add(1, SeqCst);
    // SAFETY: it has no preconditions.
    let thread_id = unsafe { libc::pthread_self() } as usize;
    while SHOULD_SUSPEND.load(SeqCst) && RESUMED_THREAD.load(SeqCst) != thread_id {
        thread::sleep(Duration::from_millis(1));
    }
    SUSPENDED_COUNT.fetch_sub(1, SeqCst);
}

/// Threads that sleep in a wait and cannot run, until this is dropped.
struct Suspended;

impl Suspended {
    /// Starts so many threads that `wait`, in order, and suspends them.
    fn spawn_suspended<'scope>(
        scope: &'scope Scope<'scope, '_>,
        threads: usize,
        wait: impl Fn() + Send + Copy + 'scope,
        probe: impl Fn() + Send + Copy + 'scope,
    ) -> Self {
        Self::suspend(scope, &Self::spawn_waiters(scope, threads, wait), probe)
    }

    fn spawn_waiters<'scope>(
        scope: &'scope Scope<'scope, '_>,
        threads: usize,
        wait: impl Fn() + Send + Copy + 'scope,
    ) -> Vec<libc::pthread_t> {
        let (started, thread_ids) = mpsc::channel::<libc::pthread_t>();
        for started in std::iter::repeat_n(started, threads) {
            spawn_until_asleep(scope, move || {
                // SAFETY: it has no preconditions.
                started.send(unsafe { libc::pthread_self() }).unwrap();
                wait();
            });
        }
        thread_ids.iter().take(threads).collect()
    }

    /// The threads must be waiting. `probe` passes through their queue.
    fn suspend<'scope>(
        scope: &'scope Scope<'scope, '_>,
        thread_ids: &[libc::pthread_t],
        probe: impl Fn() + Send + Copy + 'scope,
    ) -> Self {
        // SAFETY: the handler only uses atomics, and sleeps.
        unsafe {
            libc::signal(libc::SIGUSR1, suspend_in_handler as *const () as libc::sighandler_t)
        };
        loop {
            let suspended: Self = Self;
            SHOULD_SUSPEND.store(true, SeqCst);
            for &thread_id in thread_ids {
                // SAFETY: the thread is waiting, so it is alive.
                unsafe { libc::pthread_kill(thread_id, libc::SIGUSR1) };
            }
            wait_until(|| SUSPENDED_COUNT.load(SeqCst) == thread_ids.len());
            // One that was in a recheck may have been suspended with the queue locked.
            let (passed, has_passed) = mpsc::channel::<()>();
            scope.spawn(move || (probe(), passed.send(())));
            if has_passed.recv_timeout(Duration::from_secs(2)).is_ok() {
                return suspended;
            }
        }
    }
}

impl Drop for Suspended {
    fn drop(&mut self) {
        SHOULD_SUSPEND.store(false, SeqCst);
        wait_until(|| SUSPENDED_COUNT.load(SeqCst) == 0);
    }
}

const SHORT_TIMEOUT: Duration = Duration::from_millis(1);

/// Runs `newcomer` after `held` has gone, while the threads that waited for it are suspended.
fn run_beside_suspended<H>(
    hold: impl FnOnce() -> H,
    (stalled, wait): (usize, impl Fn() + Sync),
    probe: impl Fn() + Sync,
    newcomer: impl FnOnce(),
) {
    let (wait, probe) = (&wait, &probe);
    thread::scope(|scope| {
        let held: H = hold();
        let _suspended: Suspended = Suspended::spawn_suspended(scope, stalled, wait, probe);
        drop(held);
        newcomer();
    });
}

fn run_isolated(body: impl FnOnce()) {
    alone(|| watched(body));
}

#[test]
fn a_running_thread_passes_a_mutexs_stalled_waiters() {
    run_isolated(|| {
        let mutex: Mutex<()> = Mutex::new(());
        let (lock, probe) = (|| drop(mutex.lock()), || drop(mutex.try_lock_for(SHORT_TIMEOUT)));
        for stalled in [1, 3, 30] {
            run_beside_suspended(
                || mutex.lock(),
                (stalled, lock),
                probe,
                || (0..100).for_each(|_| lock()),
            );
        }
    });
}

/// It keeps losing to us, and so reserves the lock. Then it is suspended.
#[test]
fn a_stalled_reservation_stops_neither_a_wait_nor_tries_for_long() {
    run_isolated(|| {
        let mutex: Mutex<()> = Mutex::new(());
        let newcomers: [&dyn Fn(); 7] = [
            // Other threads' timeouts must not prolong this waiter's timed park.
            &|| {
                thread::scope(|scope| {
                    let waiter = scope.spawn(|| drop(mutex.lock()));
                    wait_until(|| {
                        (drop(mutex.try_lock_for(SHORT_TIMEOUT / 2)), waiter.is_finished()).1
                    });
                })
            },
            &|| drop(mutex.lock()),
            &|| assert!(mutex.try_lock_for(FOREVER / 2).is_some()),
            &|| wait_until(|| mutex.try_lock().is_some()),
            &|| wait_until(|| mutex.try_lock_for(SHORT_TIMEOUT / 10).is_some()),
            &|| wait_until(|| mutex.try_lock_until(Instant::now() + SHORT_TIMEOUT / 10).is_some()),
            &|| {
                wait_until(|| !mutex.is_locked());
                assert!(mutex.try_lock().is_some());
            },
        ];
        for newcomer in newcomers {
            wait_until(|| {
                thread::scope(|scope| {
                    let mut held = Some(mutex.lock());
                    let probe = || drop(mutex.try_lock_for(SHORT_TIMEOUT));
                    let waiter_ids = Suspended::spawn_waiters(scope, 1, || drop(mutex.lock()));
                    for _ in 0..5 {
                        let suspended: Suspended = Suspended::suspend(scope, &waiter_ids, probe);
                        drop(held.take());
                        held = mutex.try_lock();
                        if held.is_none() {
                            newcomer();
                            return true;
                        }
                        drop(suspended);
                        thread::sleep(SHORT_TIMEOUT);
                    }
                    false
                })
            });
        }
    });
}

/// The wake flag is clear while the first waiter is stalled, which the last one sees in its recheck.
#[test]
fn the_waiter_behind_a_timeout_overtakes_nobody() {
    run_isolated(|| {
        let served = Mutex::new(Vec::new());
        thread::scope(|scope| {
            let guard = served.lock();
            let stalled = Suspended::spawn_waiters(scope, 1, || drop(served.lock()));
            spawn_until_asleep(scope, || served.lock().push("second"));
            let timed = scope.spawn(|| drop(served.try_lock_for(200 * SHORT_TIMEOUT)));
            // The two sleeps only make the fault likely. The test does not depend on their length.
            thread::sleep(20 * SHORT_TIMEOUT);
            spawn_until_asleep(scope, || served.lock().push("last"));
            let probe = || drop(served.try_lock_for(SHORT_TIMEOUT));
            let _suspended = Suspended::suspend(scope, &stalled, probe);
            drop(guard);
            let guard = served.lock();
            timed.join().unwrap();
            thread::sleep(20 * SHORT_TIMEOUT);
            // A recheck may rightly take the lock in the instant in which it was free.
            let was_taken_early = !guard.is_empty();
            MutexGuard::unlock_fair(guard);
            wait_until(|| !served.lock().is_empty());
            assert!(was_taken_early || served.lock()[0] == "second");
        });
        served.assert_idle();
    });
}

#[test]
fn a_running_thread_passes_a_wake_all_locks_stalled_waiters() {
    run_isolated(|| {
        let mutex: lockwork::Mutex<WakeAllLock, ()> = lockwork::Mutex::new(());
        let (lock, probe) = (|| drop(mutex.lock()), || drop(mutex.try_lock_for(SHORT_TIMEOUT)));
        run_beside_suspended(|| mutex.lock(), (2, lock), probe, lock);
    });
}

#[test]
fn a_running_thread_passes_an_rw_locks_stalled_waiters_of_every_kind() {
    run_isolated(|| {
        let lock: RwLock<()> = RwLock::new(());
        let probe = || drop(lock.try_write_for(SHORT_TIMEOUT));
        let [read, upgradable, write]: [&(dyn Fn() + Sync); 3] =
            [&|| drop(lock.read()), &|| drop(lock.upgradable_read()), &|| drop(lock.write())];
        for stalled in [read, upgradable, write] {
            for waiter in [read, upgradable, write] {
                run_beside_suspended(|| lock.write(), (2, stalled), probe, waiter);
            }
        }
        // This writer keeps new readers out, since only a reader is in its way.
        run_beside_suspended(|| lock.read(), (1, write), probe, read);
        run_beside_suspended(|| lock.read(), (1, write), probe, upgradable);
        run_beside_suspended(|| lock.read(), (1, write), probe, write);
    });
}

#[test]
fn a_writer_passes_a_stalled_reader_among_many() {
    run_isolated(|| {
        let lock: RwLock<()> = RwLock::new(());
        thread::scope(|scope| {
            let held = lock.write();
            let probe = || drop(lock.try_write_for(SHORT_TIMEOUT));
            let _suspended: Suspended =
                Suspended::spawn_suspended(scope, 1, || drop(lock.read()), probe);
            (0..20).for_each(|_| _ = spawn_until_asleep(scope, || drop(lock.read())));
            let writer = spawn_until_asleep(scope, || drop(lock.write()));
            drop(held);
            writer.join().unwrap();
        });
    });
}

#[test]
fn a_stalled_writer_does_not_fail_tries_for_ever() {
    run_isolated(|| {
        let lock: RwLock<()> = RwLock::new(());
        thread::scope(|scope| {
            let held = lock.read();
            let probe = || drop(lock.try_write_for(SHORT_TIMEOUT));
            let _suspended: Suspended =
                Suspended::spawn_suspended(scope, 1, || drop(lock.write()), probe);
            assert!(lock.try_read().is_none());
            let released = (Instant::now(), drop(held)).0;
            wait_until(|| !lock.is_locked());
            assert!(lock.try_read().is_some());
            // A writer that only waits for the end of a time slice must not be passed.
            assert!(released.elapsed() > Duration::from_millis(5));
            assert!(lock.try_write().is_some());
        });
    });
}

#[test]
fn notify_all_passes_a_few_stalled_waiters() {
    run_isolated(|| {
        let (is_open, opened): (Mutex<bool>, Condvar) = Default::default();
        let wait = || opened.wait_while(&mut is_open.lock(), |is_open| !*is_open);
        thread::scope(|scope| {
            let _suspended: Suspended = Suspended::spawn_suspended(scope, 3, wait, || ());
            let waiters = [(); 30].map(|()| spawn_until_asleep(scope, wait));
            *is_open.lock() = true;
            assert_eq!(opened.notify_all(), 33);
            waiters.into_iter().for_each(|waiter| waiter.join().unwrap());
        });
    });
}

/// The first waiter is slow to wake, and the next seven do not wake at all.
#[test]
fn a_waiter_that_is_slow_to_wake_does_not_leave_the_rest_to_the_next() {
    run_isolated(|| {
        let (is_open, opened): (Mutex<bool>, Condvar) = Default::default();
        let wait = || opened.wait_while(&mut is_open.lock(), |is_open| !*is_open);
        thread::scope(|scope| {
            let stalled = Suspended::spawn_waiters(scope, 8, wait);
            let _suspended = Suspended::suspend(scope, &stalled, || ());
            let waiters = [(); 30].map(|()| spawn_until_asleep(scope, wait));
            *is_open.lock() = true;
            assert_eq!(opened.notify_all(), 38);
            thread::sleep(10 * SHORT_TIMEOUT);
            RESUMED_THREAD.store(stalled[0] as usize, SeqCst);
            waiters.into_iter().for_each(|waiter| waiter.join().unwrap());
        });
    });
}

/// It preempts the other thread at any instruction. If it then spun for something that
/// this holds, only the kernel's limit on real-time threads would end that, after 0.95 s.
#[test]
fn a_real_time_thread_never_spins_for_one_that_it_has_preempted() {
    run_isolated(|| {
        let (mutex, fair): (Mutex<()>, lockwork::sync::FairMutex<()>) = Default::default();
        let (lock, condvar): (RwLock<()>, Condvar) = Default::default();
        let use_all = || {
            condvar.wait_for(&mut mutex.lock(), Duration::ZERO);
            drop((fair.lock(), lock.read()));
            drop(lock.write());
            condvar.notify_one();
        };
        pin_to_one_core();
        thread::scope(|scope| {
            let real_time = scope.spawn(|| {
                if !support::become_real_time() {
                    return eprintln!("skipped: this process may not use SCHED_FIFO");
                }
                for _ in 0..2000 {
                    thread::sleep(Duration::from_micros(50));
                    let start: cpu_time::ThreadTime = cpu_time::ThreadTime::now();
                    condvar.notify_one();
                    use_all();
                    assert!(start.elapsed() < Duration::from_millis(400), "it spun");
                }
            });
            while !real_time.is_finished() {
                use_all();
            }
        });
    });
}
