//! The kernel's side of a priority-inheriting futex, kept wholly in its word: a
//! count of sleepers above the owner's id. A release with sleepers leaves the word
//! without an owner, and any thread in `lock` may take it, which covers every order
//! of priorities. No thread exits with a futex, and no process forks.

use core::cell::Cell;
use std::time::Instant;

use super::atomic::AtomicU32;
use super::atomic::Ordering::{Acquire, Relaxed, Release};
use super::{model_has_failed, wait};

/// One sleeper. The bits from here up count them.
const SLEEPER: u32 = 1 << 17;
/// As in the kernel, it stays set when the last sleeper leaves.
const WAITERS: u32 = 1 << 16;

pub(crate) fn thread_id() -> u32 {
    fn unused_id() -> u32 {
        std::thread_local!(static LAST: Cell<u32> = const { Cell::new(0) });
        LAST.set(LAST.get() % (WAITERS - 1) + 1);
        LAST.get()
    }
    loom::thread_local!(static ID: u32 = unused_id());
    // In a thread-local's destructor, loom no longer knows this thread.
    let known = if model_has_failed() { None } else { ID.try_with(|id| *id).ok() };
    known.unwrap_or_else(unused_id)
}

pub(crate) fn owner(word: u32) -> u32 {
    word % WAITERS
}

pub(crate) fn lock(futex: &AtomicU32, deadline: Option<Instant>) -> bool {
    let me = thread_id();
    let arrive = |word| if owner(word) == 0 { word | me } else { (word + SLEEPER) | WAITERS };
    if owner(futex.update(Acquire, Relaxed, arrive)) == 0 {
        return true;
    }
    let leave = |word| (word - SLEEPER) | if owner(word) == 0 { me } else { 0 };
    if deadline.is_some() {
        // It times out at once, since loom runs this step at every possible moment.
        let is_ours = owner(futex.update(Acquire, Relaxed, leave)) == 0;
        if !is_ours {
            // Without this, a user's loop of timed waits would never end.
            loom::thread::yield_now();
        }
        return is_ours;
    }
    while futex
        .try_update(Acquire, Relaxed, |word| (owner(word) == 0).then(|| leave(word)))
        .is_err()
    {
        wait::pause();
    }
    true
}

pub(crate) fn unlock(futex: &AtomicU32) {
    futex.update(Release, Relaxed, |word| if word < SLEEPER { 0 } else { word - owner(word) });
}

pub(crate) fn sleep_until(deadline: Option<Instant>) {
    if deadline.is_none() {
        loop {
            loom::thread::park();
        }
    }
}
