//! Timed waiters that are suspended around their deadline lose no other thread's wake-up.
//!
//! This program defines `clock_gettime`, which suspends a chosen thread as preemption could.

#![cfg(all(target_os = "linux", target_pointer_width = "64", not(loom)))]

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use lockwork::sleep::{AdaptiveLock, WakeAllLock};
use lockwork::sync::RwLock;
use lockwork::{Mutex, RawTimedLock};
use support::{AssertIdle, Lock, spawn_until_asleep, wait_until, watched};

/// No test runs for this long, so a deadline passes only when a `ThreadClock` expires it.
const TIMEOUT: Duration = Duration::from_secs(3600);

/// Controls the monotonic clock of one thread.
#[derive(Default)]
struct ThreadClock {
    thread_id: AtomicUsize,
    should_suspend: AtomicBool,
    is_suspended: AtomicBool,
    is_past_deadline: AtomicBool,
}

thread_local!(static CLOCK: Cell<Option<&'static ThreadClock>> = const { Cell::new(None) });

#[unsafe(no_mangle)]
unsafe extern "C" fn clock_gettime(clock_id: libc::clockid_t, time: *mut libc::timespec) -> i32 {
    let clock = CLOCK.get().filter(|_| clock_id == libc::CLOCK_MONOTONIC);
    while let Some(clock) = clock.filter(|clock| clock.should_suspend.load(SeqCst)) {
        clock.is_suspended.store(true, SeqCst);
        thread::yield_now();
    }
    // SAFETY: the caller passes a valid `time`.
    unsafe {
        let status = libc::syscall(libc::SYS_clock_gettime, clock_id, time) as i32;
        if clock.is_some_and(|clock| clock.is_past_deadline.load(SeqCst)) {
            (*time).tv_sec += 2 * TIMEOUT.as_secs() as libc::time_t;
        }
        status
    }
}

impl ThreadClock {
    fn attach_to_current_thread(&'static self) {
        // SAFETY: `pthread_self` has no preconditions.
        self.thread_id.store(unsafe { libc::pthread_self() } as usize, SeqCst);
        CLOCK.set(Some(self));
    }

    /// Interrupts the thread's sleep, and suspends it in the clock read that passes its deadline.
    fn suspend_at_deadline(&self) {
        extern "C" fn ignore_signal(_signal: i32) {}
        // SAFETY: the handler does nothing.
        unsafe { libc::signal(libc::SIGUSR1, ignore_signal as *const () as libc::sighandler_t) };
        self.should_suspend.store(true, SeqCst);
        wait_until(|| {
            // SAFETY: the thread waits for a held lock, so it is alive.
            unsafe { libc::pthread_kill(self.thread_id.load(SeqCst) as _, libc::SIGUSR1) };
            self.is_suspended.load(SeqCst)
        });
        self.is_past_deadline.store(true, SeqCst);
    }
}

/// Queues two timed waiters and a blocking one. A release wakes the first while both timed waiters
/// are past their deadline, and the lock is held again by the time that they run.
fn assert_blocking_waiter_acquires<Guard>(
    lock: impl Fn() -> Guard + Sync,
    try_lock_until: impl Fn(Instant) -> bool + Sync,
) {
    for resume_order in [[0, 1], [1, 0]] {
        let clocks: &'static [ThreadClock; 2] = Box::leak(Box::default());
        let (deadline, try_lock_until) = (Instant::now() + TIMEOUT, &try_lock_until);
        thread::scope(|scope| {
            let guard = lock();
            let mut timed_waiters = clocks.each_ref().map(|clock| {
                Some(spawn_until_asleep(scope, move || {
                    clock.attach_to_current_thread();
                    try_lock_until(deadline)
                }))
            });
            spawn_until_asleep(scope, || drop(lock()));
            clocks.iter().for_each(ThreadClock::suspend_at_deadline);
            drop(guard);
            let _guard = lock();
            for index in resume_order {
                clocks[index].should_suspend.store(false, SeqCst);
                assert!(!timed_waiters[index].take().unwrap().join().unwrap());
            }
        });
    }
}

fn check_mutex<L: Lock + RawTimedLock>() {
    let mutex = Mutex::<L, _>::new(());
    let try_lock_until = |deadline| mutex.try_lock_until(deadline).is_some();
    watched(|| assert_blocking_waiter_acquires(|| mutex.lock(), try_lock_until));
    mutex.assert_idle();
}

#[test]
fn a_mutex_wakes_the_waiter_behind_two_that_time_out() {
    check_mutex::<AdaptiveLock>();
    check_mutex::<WakeAllLock>();
}

#[test]
fn an_rw_lock_wakes_the_waiter_behind_two_that_time_out() {
    let lock = RwLock::new(());
    let timed_calls: [&(dyn Fn(Instant) -> bool + Sync); 3] = [
        &|deadline| lock.try_write_until(deadline).is_some(),
        &|deadline| lock.try_upgradable_read_until(deadline).is_some(),
        &|deadline| lock.try_read_until(deadline).is_some(),
    ];
    for timed_call in timed_calls {
        watched(|| assert_blocking_waiter_acquires(|| lock.write(), timed_call));
        lock.assert_idle();
    }
}
