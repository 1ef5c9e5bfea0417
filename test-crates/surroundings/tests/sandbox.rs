//! A seccomp filter that kills the process for any system call that the docs do not list.

use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET, BPF_W, c_long, sock_filter, sock_fprog};
use lockwork::sleep::{ParkLock, PiLock};
use lockwork::sync::{Condvar, Mutex};
use surroundings::Flooded;
use surroundings::process::in_fork;
use surroundings::workload::Workload;

/// What the allocator and the test itself need.
const NOT_OURS: [c_long; 5] =
    [libc::SYS_brk, libc::SYS_mremap, libc::SYS_munmap, libc::SYS_write, libc::SYS_exit_group];

/// The calls in the first column of the docs' table.
fn documented_calls() -> Vec<c_long> {
    let (_, section) =
        include_str!("../../../docs/platforms.md").split_once("## System calls").unwrap();
    let cells = section.lines().filter_map(|row| row.split('|').nth(1));
    let number = |name| match name {
        "clock_getres" => libc::SYS_clock_getres,
        "clock_gettime" => libc::SYS_clock_gettime,
        "clock_nanosleep" => libc::SYS_clock_nanosleep,
        "futex" => libc::SYS_futex,
        "getrandom" => libc::SYS_getrandom,
        "mmap" => libc::SYS_mmap,
        "sched_yield" => libc::SYS_sched_yield,
        _ => panic!("the docs list {name}, whose number this test lacks"),
    };
    cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).map(number).collect()
}

/// Puts this thread under the filter.
fn enter_sandbox() {
    let step = |code: u32, k: u32, jf: u8| sock_filter { code: code as u16, jt: 0, jf, k };
    // The number of the call is the first word of a filter's input.
    let mut steps = vec![step(BPF_LD | BPF_W | BPF_ABS, 0, 0)];
    for call in documented_calls().into_iter().chain(NOT_OURS) {
        steps.push(step(BPF_JMP | BPF_JEQ, call as u32, 1));
        steps.push(step(BPF_RET, libc::SECCOMP_RET_ALLOW, 0));
    }
    steps.push(step(BPF_RET, libc::SECCOMP_RET_KILL_PROCESS, 0));
    let filter = sock_fprog { len: steps.len() as u16, filter: steps.as_mut_ptr() };
    // SAFETY: the kernel only reads the filter.
    unsafe {
        assert_eq!(libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1_u64, 0_u64, 0_u64, 0_u64), 0);
        assert_eq!(libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER as u64, &filter), 0);
    }
}

/// Runs `work(0)` to `work(threads - 1)` in a child, each on a thread under the filter.
fn in_sandbox(threads: usize, work: impl Fn(usize) + Sync) {
    let done = Barrier::new(threads);
    let sandboxed = |me| {
        enter_sandbox();
        work(me);
        done.wait();
        // SAFETY: it ends the child, which leaves nothing behind. Ending a thread takes more calls.
        unsafe { libc::_exit(0) }
    };
    in_fork(|| {
        thread::scope(|scope| (0..threads).for_each(|me| _ = scope.spawn(move || sandboxed(me))))
    });
}

#[test]
fn the_documented_calls_are_enough() {
    let workload = std::sync::LazyLock::new(|| Workload::new(4));
    let textbook = lockwork::Mutex::<ParkLock, ()>::new(());
    in_sandbox(4, |me| {
        workload.work(me);
        (0..100).for_each(|_| (textbook.lock(), thread::yield_now()).1);

        let timeout = Duration::from_millis(3);
        let (mutex, pi) = (Mutex::new(()), lockwork::Mutex::<PiLock, ()>::new(()));
        let mut held = (mutex.lock(), pi.lock());
        assert!(mutex.try_lock_for(timeout).is_none() && pi.try_lock_for(timeout).is_none());
        assert!(Condvar::new().wait_for(&mut held.0, timeout).timed_out());

        let flooded = Flooded::default();
        (0..100).for_each(|key| _ = flooded.insert(key, key));
        assert_eq!(flooded.len(), 100);
    });
}

#[test]
#[should_panic = "SIGSYS"]
fn the_filter_kills_a_process_that_opens_a_file() {
    in_sandbox(1, |_| drop(std::fs::File::open("Cargo.toml")));
}
