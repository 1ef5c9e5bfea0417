use core::fmt;
use std::time::Instant;

use crate::bridge::bridge;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::atomic::{AtomicBool, AtomicU8, AtomicU32};
use crate::platform::{pi_futex, unless_loom, wait};
use crate::raw::{RawLock, RawTimedLock, Token};

/// Priority inheritance: the holder runs at the priority of its most urgent waiter
/// (Sha, Rajkumar and Lehoczky, 1990). It stands on the kernel's futex for that, so
/// it is for Linux only.
///
/// Eight bytes. A free lock costs two compare-and-swaps and no system call. A waiter
/// spins for a microsecond or so and then sleeps, and waiters are served by priority.
/// Timeouts follow the monotonic clock; before Linux 5.14, setting the wall clock
/// back lengthens one that is under way.
///
/// Choose it where a real-time thread shares data with threads of lower priority.
/// Elsewhere [`AdaptiveLock`](super::AdaptiveLock) is faster: once threads sleep
/// here, each release goes through the kernel.
///
/// A thread that exits, having forgotten its guard, holds the lock for ever. In the
/// child of a `fork`, the guards of the thread that forked still release their locks.
///
/// # Panics
///
/// A wait without a timeout panics if this thread holds the lock, or if it would
/// close a cycle of such waits for `PiLock`s. Any wait panics if the kernel, or a
/// sandbox, refuses priority-inheriting futexes. A release that is refused aborts.
///
/// ```
/// use lockwork::{Mutex, sleep::PiLock};
///
/// static GAIN: Mutex<PiLock, f32> = Mutex::new(1.0);
/// *GAIN.lock() *= 0.5;
/// assert_eq!(*GAIN.lock(), 0.5);
/// ```
#[derive(Default)]
pub struct PiLock {
    // Invariants:
    // 1. Only the owner of `futex` writes `held`, and it holds the lock only if it
    //    found `held` clear.
    // 2. A holder clears `held` before it gives up `futex`. So a new owner that finds
    //    it set was given the futex by the kernel, because the holder has exited.
    futex: AtomicU32,
    held: AtomicBool,
    /// Threads that wait in the kernel. It may wrap, for it only says whether to spin.
    waiter_count: AtomicU8,
    /// The next holder may free the lock while `unlock` still borrows it. Miri allows that only
    /// if every borrowed byte lies in an atomic, so the lock has no padding.
    _padding: [AtomicU8; 2],
}

/// How often a waiter checks the lock, a pause apart, before it sleeps. That takes about as
/// long as going to sleep, and is wasted if the holder is not running.
const SPIN_COUNT: u32 = 50;

impl PiLock {
    #[inline]
    fn try_lock_futex(&self, thread_id: u32) -> bool {
        // Acquire pairs with the Release in `unlock_futex`.
        self.futex.compare_exchange(0, thread_id, Acquire, Relaxed).is_ok()
    }

    #[inline]
    fn unlock_futex(&self, thread_id: u32) {
        // Release pairs with the Acquire in `try_lock_futex`.
        if self.futex.compare_exchange(thread_id, 0, Release, Relaxed).is_err() {
            core::hint::cold_path();
            pi_futex::unlock(&self.futex);
        }
    }

    /// Makes the futex's new owner the holder, unless a thread has exited with the lock.
    #[inline]
    fn mark_held(&self, thread_id: u32) -> Option<Token<Self, u32>> {
        // Acquire pairs with the Release in `unlock`. The futex orders the two already,
        // but ThreadSanitizer does not see the kernel hand it over.
        if self.held.load(Acquire) {
            self.unlock_futex(thread_id);
            return None;
        }
        self.held.store(true, Relaxed);
        Some(Token::new(thread_id))
    }

    #[cold]
    #[track_caller]
    fn lock_slow(&self, deadline: Option<Instant>) -> Option<Token<Self, u32>> {
        let thread_id = pi_futex::thread_id();
        if pi_futex::owner(self.futex.load(Relaxed)) == thread_id {
            assert!(deadline.is_some(), "re-entry: this thread already holds this PiLock");
        } else if !self.spin_acquire(thread_id) && !self.wait_in_kernel(deadline) {
            // It may have been released since the kernel last checked.
            return self.try_lock();
        } else if let Some(token) = self.mark_held(thread_id) {
            return Some(token);
        }
        // The holder is this thread, or has exited, so no release can end this wait.
        pi_futex::sleep_until(deadline);
        None
    }

    /// Returns whether it took the futex.
    fn spin_acquire(&self, thread_id: u32) -> bool {
        // The kernel hands the futex from waiter to waiter, so it comes free only once
        // the last of them is waking.
        let mut attempts = (0..wait::optional_tries(SPIN_COUNT))
            .take_while(|_| self.waiter_count.load(Relaxed) <= 1);
        attempts.any(|_| {
            wait::pause();
            self.futex.load(Relaxed) == 0 && self.try_lock_futex(thread_id)
        })
    }

    /// Returns whether it took the futex.
    #[track_caller]
    fn wait_in_kernel(&self, deadline: Option<Instant>) -> bool {
        self.waiter_count.fetch_add(1, Relaxed);
        let _guard = WaiterCountGuard(&self.waiter_count);
        pi_futex::lock(&self.futex, deadline)
    }
}

/// Decrements `waiter_count`, also when the wait panics.
struct WaiterCountGuard<'a>(&'a AtomicU8);

impl Drop for WaiterCountGuard<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

// SAFETY: the futex has one owner at a time, and invariant 1 excludes those that
// the kernel makes owners while the lock is still held.
unsafe impl RawLock for PiLock {
    unless_loom! {
        const UNLOCKED: Self = Self {
            futex: AtomicU32::new(0),
            held: AtomicBool::new(false),
            waiter_count: AtomicU8::new(0),
            _padding: [const { AtomicU8::new(0) }; _],
        };
    }

    type Token = Token<Self, u32>;

    #[inline]
    #[track_caller]
    fn lock(&self) -> Self::Token {
        match self.try_lock() {
            Some(token) => token,
            None => self.lock_slow(None).expect("a wait without a deadline cannot time out"),
        }
    }

    #[inline]
    fn try_lock(&self) -> Option<Self::Token> {
        let thread_id = pi_futex::thread_id();
        if self.try_lock_futex(thread_id) { self.mark_held(thread_id) } else { None }
    }

    #[inline]
    unsafe fn unlock(&self, token: Self::Token) {
        // Release pairs with the Acquire in `mark_held`.
        self.held.store(false, Release);
        self.unlock_futex(token.carried);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.futex.load(Relaxed) != 0 || self.held.load(Relaxed)
    }
}

// SAFETY: it acquires as `lock` does.
unsafe impl RawTimedLock for PiLock {
    #[inline]
    #[track_caller]
    fn try_lock_until(&self, deadline: Instant) -> Option<Self::Token> {
        match self.try_lock() {
            None => self.lock_slow(Some(deadline)),
            token => token,
        }
    }
}

impl fmt::Debug for PiLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PiLock").field("locked", &self.is_locked()).finish_non_exhaustive()
    }
}

bridge!(PiLock, timed);
