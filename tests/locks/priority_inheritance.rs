//! What only `PiLock` promises, and each way in which the kernel can answer it.

use std::sync::Barrier;
use std::time::{Duration, Instant};
use std::{fs, mem, thread};

use lockwork::sleep::PiLock;

use support::{
    FOREVER, abort_of, alone, on_another_thread, panic_of, spawn_until_asleep, wait_until, watched,
};

type Mutex<T> = lockwork::Mutex<PiLock, T>;

const MOMENT: Duration = Duration::from_millis(20);

fn assert_times_out<T>(mutex: &Mutex<T>) {
    let start = Instant::now();
    assert!(mutex.try_lock_for(MOMENT).is_none());
    assert!(start.elapsed() >= MOMENT);
}

fn skip(reason: &str) {
    support::announce(&format!("skipped: {reason}"));
}

/// Gives this thread a real-time priority. Returns whether that was allowed.
fn raise_priority(priority: i32) -> bool {
    // SAFETY: the parameters are integers, and the pointer is valid.
    unsafe {
        let mut parameters: libc::sched_param = mem::zeroed();
        parameters.sched_priority = priority;
        libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_FIFO, &parameters) == 0
    }
}

/// The real-time priority at which this thread now runs, inherited or not.
fn effective_priority() -> Option<i32> {
    let stat = fs::read_to_string("/proc/thread-self/stat").unwrap();
    let field: i32 = stat.rsplit(") ").next()?.split(' ').nth(15)?.parse().unwrap();
    (field < 0).then_some(-1 - field)
}

#[test]
fn the_holder_inherits_the_highest_priority_and_waiters_are_served_by_theirs() {
    if !on_another_thread(|| raise_priority(3)) {
        return skip("real-time priorities are refused");
    }
    let served = &Mutex::new(Vec::new());
    watched(|| {
        thread::scope(|scope| {
            let held = served.lock();
            for (priority, inherited) in [(1, 1), (3, 3), (2, 3)] {
                spawn_until_asleep(scope, move || {
                    assert!(raise_priority(priority));
                    served.try_lock_for(FOREVER).unwrap().push(priority);
                });
                wait_until(|| effective_priority() == Some(inherited));
            }
            drop(held);
            assert_eq!(effective_priority(), None);
        })
    });
    assert_eq!(*served.lock(), [3, 2, 1]);
}

#[test]
fn it_is_eight_bytes() {
    assert_eq!(size_of::<PiLock>(), 8);
}

/// If the kernel misreads the deadline, the waiter asks again and again instead.
#[test]
fn a_short_timed_wait_sleeps() {
    let mutex = Mutex::new(());
    let _held = mutex.lock();
    let used = on_another_thread(|| {
        // The first wait pays for an emulator's translation.
        assert_times_out(&mutex);
        let start = cpu_time::ThreadTime::now();
        (0..10).for_each(|_| assert_times_out(&mutex));
        start.elapsed()
    });
    assert!(used < MOMENT, "{used:?}");
}

#[test]
fn re_entry_panics_and_keeps_the_lock() {
    let mutex = Mutex::new(());
    let held = mutex.lock();
    assert!(panic_of(|| mutex.lock()).contains("already holds this PiLock"));
    assert!(on_another_thread(|| mutex.try_lock().is_none()));
    drop(held);
    assert!(mutex.try_lock().is_some());
}

#[test]
fn a_cycle_panics() {
    // Alone, since other tests' timed waits would put the verdict off.
    alone(|| {
        let (first, second) = (Mutex::new(()), Mutex::new(()));
        watched(|| {
            thread::scope(|scope| {
                let _held = first.lock();
                spawn_until_asleep(scope, || drop((second.lock(), first.lock())));
                let said = panic_of(|| second.lock());
                assert!(said.contains("deadlock") && said.contains("max_lock_depth"), "{said}");
            })
        });
        assert!(!first.is_locked() && !second.is_locked());
    });
}

#[test]
fn a_cycle_that_a_timeout_will_end_does_not_panic() {
    let (first, second) = (Mutex::new(()), Mutex::new(()));
    watched(|| {
        thread::scope(|scope| {
            let _held = first.lock();
            scope.spawn(|| {
                let _held = second.lock();
                assert!(first.try_lock_for(10 * MOMENT).is_none());
            });
            let start = Instant::now();
            wait_until(|| second.is_locked() || start.elapsed() > 10 * MOMENT);
            // On an idle machine the other thread now sleeps, and we close the cycle.
            thread::sleep(MOMENT);
            drop(second.lock());
        })
    });
}

#[test]
fn a_holder_that_has_exited_still_holds_it() {
    let mutex = Mutex::new(());
    on_another_thread(|| mem::forget(mutex.lock()));
    watched(|| assert_times_out(&mutex));
    assert!(mutex.is_locked() && mutex.try_lock().is_none());
}

#[test]
fn sleepers_do_not_get_the_lock_of_a_holder_that_exits() {
    let (mutex, step) = (Mutex::new(()), Barrier::new(2));
    watched(|| {
        thread::scope(|scope| {
            scope.spawn(|| {
                mem::forget(mutex.lock());
                step.wait();
                step.wait();
            });
            step.wait();
            for _ in 0..3 {
                scope.spawn(|| assert!(mutex.try_lock_for(20 * MOMENT).is_none()));
            }
            // On an idle machine all three now sleep in the kernel.
            thread::sleep(5 * MOMENT);
            step.wait();
        });
        assert_times_out(&mutex);
    });
    assert!(mutex.is_locked() && mutex.try_lock().is_none());
}

/// Emulators and sanitizers support neither threads after a `fork` nor filters.
fn is_on_the_real_kernel() -> bool {
    let is_real = std::env::var_os("LOCKWORK_TEST_SLOW").is_none();
    if !is_real {
        skip("it needs the real kernel");
    }
    is_real
}

/// Runs `child` in a forked process, which must end well.
fn in_fork(child: impl FnOnce()) {
    let mut status = 0;
    // SAFETY: the child never returns, and the caller's other threads hold nothing it needs.
    unsafe {
        let process = libc::fork();
        if process == 0 {
            libc::alarm(FOREVER.as_secs() as u32 / 2);
            let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(child));
            libc::_exit(result.is_err().into());
        }
        assert_eq!(libc::waitpid(process, &mut status, 0), process);
    }
    assert_eq!(status, 0);
}

#[test]
fn a_guard_taken_before_a_fork_releases_in_the_child() {
    let fork_while_held = || {
        let count = Mutex::new(0);
        thread::scope(|scope| {
            let mut held = Some(count.lock());
            spawn_until_asleep(scope, || *count.lock() += 1);
            in_fork(|| {
                // Once with the id from before the fork, and once with the new one.
                for _ in 0..2 {
                    thread::scope(|scope| {
                        let _held = held.take().unwrap_or_else(|| count.lock());
                        spawn_until_asleep(scope, || *count.lock() += 10);
                    });
                }
                assert_eq!(*count.lock(), 20);
            });
        });
        assert_eq!(count.into_inner(), 1);
    };
    if is_on_the_real_kernel() {
        alone(|| watched(fork_while_held));
    }
}

/// Puts this thread under a seccomp filter.
fn filter(program: &mut [libc::sock_filter]) {
    let program = libc::sock_fprog { len: program.len() as u16, filter: program.as_mut_ptr() };
    // SAFETY: the kernel checks and copies the program.
    unsafe {
        assert_eq!(libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1_usize, 0_usize, 0_usize, 0_usize), 0);
        assert_eq!(libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &program), 0);
    }
}

fn load(offset: usize) -> libc::sock_filter {
    instruction(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, offset as u32, 0)
}

fn skip_unless(value: u32, instructions: u8) -> libc::sock_filter {
    instruction(libc::BPF_JMP | libc::BPF_JEQ, value, instructions)
}

fn answer(action: u32) -> libc::sock_filter {
    instruction(libc::BPF_RET, action, 0)
}

fn instruction(code: u32, k: u32, jf: u8) -> libc::sock_filter {
    libc::sock_filter { code: code as u16, jt: 0, jf, k }
}

/// Makes this futex operation fail on this thread from now on.
fn refuse(operation: i32, error: i32) {
    let low_half = if cfg!(target_endian = "big") { 4 } else { 0 };
    filter(&mut [
        load(mem::offset_of!(libc::seccomp_data, nr)),
        skip_unless(libc::SYS_futex as u32, 3),
        load(mem::offset_of!(libc::seccomp_data, args) + 8 + low_half),
        skip_unless((operation | libc::FUTEX_PRIVATE_FLAG) as u32, 1),
        answer(libc::SECCOMP_RET_ERRNO | error as u32),
        answer(libc::SECCOMP_RET_ALLOW),
    ]);
}

#[test]
fn a_free_lock_makes_no_system_call() {
    let without_system_calls = || {
        filter(&mut [
            load(mem::offset_of!(libc::seccomp_data, nr)),
            skip_unless(libc::SYS_exit_group as u32, 1),
            answer(libc::SECCOMP_RET_ALLOW),
            answer(libc::SECCOMP_RET_KILL_PROCESS),
        ]);
        let count = Mutex::new(0);
        *count.lock() += 1;
        *count.try_lock().unwrap() += 1;
        assert_eq!(*count.try_lock_for(MOMENT).unwrap(), 2);
    };
    if is_on_the_real_kernel() {
        in_fork(without_system_calls);
    }
}

/// Runs `waiter` on a thread whose `operation` fails, while this one holds the mutex.
fn while_refused(operation: i32, error: i32, waiter: impl FnOnce(&Mutex<()>) + Send) {
    if !is_on_the_real_kernel() {
        return;
    }
    let mutex = Mutex::new(());
    let held = mutex.lock();
    watched(|| {
        on_another_thread(|| {
            refuse(operation, error);
            waiter(&mutex);
        })
    });
    drop(held);
    assert!(mutex.try_lock().is_some());
}

#[test]
fn a_kernel_without_these_futexes_is_named() {
    for error in [libc::ENOSYS, libc::EPERM] {
        while_refused(libc::FUTEX_LOCK_PI, error, |mutex| {
            assert!(panic_of(|| mutex.lock()).contains("needs priority-inheriting futexes"));
        });
    }
}

#[test]
fn a_refused_release_aborts_rather_than_strand_a_sleeper() {
    if !is_on_the_real_kernel() {
        return;
    }
    let printed = abort_of(|| {
        let mutex = Mutex::new(());
        thread::scope(|scope| {
            let held = mutex.lock();
            spawn_until_asleep(scope, || drop(mutex.lock()));
            // The error that a release also gets after a `fork`.
            refuse(libc::FUTEX_UNLOCK_PI, libc::EPERM);
            drop(held);
            std::process::exit(0)
        })
    });
    assert!(printed.contains("needs priority-inheriting futexes"), "{printed}");
}

#[test]
fn timeouts_use_the_wall_clock_only_where_they_must() {
    // This is the operation whose timeouts are on the wall clock.
    while_refused(libc::FUTEX_LOCK_PI, libc::ENOSYS, assert_times_out);
    while_refused(libc::FUTEX_LOCK_PI2, libc::ENOSYS, assert_times_out);
}

#[test]
fn passing_errors_end_no_wait_early() {
    for error in [libc::EINTR, libc::EAGAIN, libc::EINVAL, libc::ENOMEM, libc::ESRCH] {
        while_refused(libc::FUTEX_LOCK_PI2, error, assert_times_out);
    }
}
