//! Linux's priority-inheriting futex; see futex(2).
//!
//! Its word is 0 when free, and otherwise the owner's thread id. The kernel adds a
//! flag while threads sleep on it, so that the owner's release fails in user space
//! and comes here.

use core::ptr;
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::{Relaxed, Release};
use std::time::{Duration, Instant};
use std::{io, thread};

use libc::{c_int, clockid_t, timespec};

use super::atomic::AtomicU32;
use super::clock::time_until;
use super::errno;
use super::futex::{self, last_error};
use super::process::on_fork;
use crate::platform::AbortOnUnwind;

const OWNER_BITS: u32 = (1 << 30) - 1;

/// The kernel's ABI names a thread's CPU clock by the complement of the thread's id,
/// above so many bits for the kind of clock.
const CLOCK_KIND_BITS: u32 = 3;
const THREAD_CLOCK: clockid_t = 0b110;

/// The time between two tries while the kernel cannot put us to sleep on the futex. It is long
/// enough to cost next to no CPU, and no longer than a usual time slice.
const RETRY_INTERVAL: Duration = Duration::from_millis(2);

/// How many waits with a deadline have begun, and ended. The system calls order them.
static TIMED_WAITS_BEGUN: AtomicUsize = AtomicUsize::new(0);
static TIMED_WAITS_ENDED: AtomicUsize = AtomicUsize::new(0);

on_fork!(end_timed_waits);

/// In the child of a `fork`, the threads that were waiting are gone.
extern "C" fn end_timed_waits() {
    TIMED_WAITS_ENDED.store(TIMED_WAITS_BEGUN.load(Relaxed), Relaxed);
}

/// What `gettid` gives, without a system call.
///
/// The C library knows the id, keeps it right across `fork` as no cache of ours
/// could, and shows it in the name of the thread's CPU clock.
#[inline]
pub(crate) fn thread_id() -> u32 {
    let mut clock: clockid_t = 0;
    // SAFETY: the running thread is alive, so this succeeds.
    unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &mut clock) };
    (!(clock >> CLOCK_KIND_BITS)).cast_unsigned()
}

/// The thread id in a futex's word.
#[inline]
pub(crate) fn owner(word: u32) -> u32 {
    word & OWNER_BITS
}

/// Sleeps, lending our priority to the owner, until the futex is ours or `deadline`
/// has passed. Returns whether it is ours, which it also becomes if the owner exits.
///
/// # Panics
///
/// If the kernel refuses such futexes, or the wait closes a cycle that nothing can end.
#[track_caller]
pub(crate) fn lock(futex: &AtomicU32, deadline: Option<Instant>) -> bool {
    let _errno = errno::keep();
    let _counted = deadline.map(|_| TimedWait::begin());
    loop {
        let timed_waits_ended = TIMED_WAITS_ENDED.load(Relaxed);
        let Err(error) = lock_once(futex, deadline) else {
            return true;
        };
        match error {
            libc::EINTR | libc::ETIMEDOUT => {}
            // A cycle is final only if no wait in it has a deadline.
            libc::EDEADLK if TIMED_WAITS_BEGUN.load(Relaxed) == timed_waits_ended => {
                panic!(
                    "deadlock: this PiLock's holder waits for a PiLock that this thread holds, or \
                     the chain of holders that wait is longer than `kernel.max_lock_depth`"
                )
            }
            // The owner is exiting (EAGAIN), has exited and is being replaced (EINVAL), or
            // is no thread of ours (ESRCH). Or the kernel is short of memory.
            libc::EAGAIN | libc::EINVAL | libc::ESRCH | libc::ENOMEM | libc::EDEADLK => {
                thread::sleep(deadline.map_or(RETRY_INTERVAL, time_until).min(RETRY_INTERVAL));
            }
            _ => refused(error),
        }
        if deadline.is_some_and(|deadline| time_until(deadline).is_zero()) {
            return false;
        }
    }
}

/// Hands the futex, which is ours, to the waiter of highest priority, or frees it.
pub(crate) fn unlock(futex: &AtomicU32) {
    let _errno = errno::keep();
    loop {
        match call(futex, libc::FUTEX_UNLOCK_PI, None) {
            Ok(()) => return,
            // A waiter changed the word meanwhile.
            Err(libc::EAGAIN) => {}
            // We took it before a `fork`, under another id. Its sleepers are the parent's.
            // Release pairs with the Acquire of the next thread to take the word.
            Err(libc::EPERM) if owner(futex.load(Relaxed)) != thread_id() => {
                return futex.store(0, Release);
            }
            Err(error) => {
                let _still_held = AbortOnUnwind("a PiLock cannot be released");
                refused(error)
            }
        }
    }
}

/// Sleeps until `deadline`, or for ever.
pub(crate) fn sleep_until(deadline: Option<Instant>) {
    let _errno = errno::keep();
    thread::sleep(deadline.map_or(Duration::MAX, time_until));
}

fn lock_once(futex: &AtomicU32, deadline: Option<Instant>) -> Result<(), c_int> {
    // After a `fork` the word may name a thread of the parent. The kernel would have
    // us wait for that thread, which never releases this copy of the word.
    let holder = owner(futex.load(Relaxed));
    if holder != 0 && !is_in_this_process(holder) && owner(futex.load(Relaxed)) == holder {
        return Err(libc::ESRCH);
    }
    let Some(deadline) = deadline else {
        return call(futex, libc::FUTEX_LOCK_PI, None);
    };
    match call(futex, libc::FUTEX_LOCK_PI2, on_clock(libc::CLOCK_MONOTONIC, deadline)) {
        // Before Linux 5.14 there is only the wall clock. `lock` asks again if that is early.
        Err(libc::ENOSYS) => {
            call(futex, libc::FUTEX_LOCK_PI, on_clock(libc::CLOCK_REALTIME, deadline))
        }
        result => result,
    }
}

fn call(futex: &AtomicU32, operation: c_int, until: Option<Duration>) -> Result<(), c_int> {
    // SAFETY: the word is an atomic that we borrow.
    unsafe { futex::call(futex.as_ptr(), operation, 0, until) }
}

fn is_in_this_process(thread_id: u32) -> bool {
    // A process can name the CPU clocks of its own threads only.
    let clock = (!thread_id.cast_signed() << CLOCK_KIND_BITS) | THREAD_CLOCK;
    // SAFETY: the place for the result may be null.
    let result = unsafe { libc::clock_getres(clock, ptr::null_mut()) };
    result == 0 || last_error() != libc::EINVAL
}

/// What `clock` will show at `deadline`, or `None` if it never gets that far.
fn on_clock(clock: clockid_t, deadline: Instant) -> Option<Duration> {
    let left = time_until(deadline);
    // SAFETY: a `timespec` is integers.
    let mut time: timespec = unsafe { core::mem::zeroed() };
    // SAFETY: the pointer is valid.
    unsafe { libc::clock_gettime(clock, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32).checked_add(left)
}

#[cold]
#[track_caller]
fn refused(error: c_int) -> ! {
    let error = io::Error::from_raw_os_error(error);
    panic!(
        "PiLock needs priority-inheriting futexes, which this kernel or sandbox refuses: {error}"
    )
}

struct TimedWait;

impl TimedWait {
    fn begin() -> Self {
        TIMED_WAITS_BEGUN.fetch_add(1, Relaxed);
        Self
    }
}

impl Drop for TimedWait {
    fn drop(&mut self) {
        TIMED_WAITS_ENDED.fetch_add(1, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_thread_id_is_the_kernels() {
        // SAFETY: it takes no arguments.
        let kernels = unsafe { libc::syscall(libc::SYS_gettid) };
        assert_eq!(Ok(super::thread_id()), kernels.try_into());
    }

    #[test]
    fn threads_of_other_processes_are_told_from_ours() {
        assert!(super::is_in_this_process(super::thread_id()));
        assert!(!super::is_in_this_process(std::os::unix::process::parent_id()));
    }
}
