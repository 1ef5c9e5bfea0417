//! The algorithm of `future::RwLock`: its acquisitions outside the guard, and its releases.
//! `waiters.rs` has what runs under the guard.
//!
//! The state, the fast paths and the reads through slots are those of `sleep::rw`, which has the table
//! of flags. There is no timer, so every release is a read-modify-write. And a task may never be polled
//! again, so nothing is handed to one, and `WRITER` is never left set by a future that is pending.

mod waiters;

use self::waiters::Waiters;
use super::spin::{Attempt, SpinPenalty};
use crate::access::Access;
use crate::future::queue::{Guarded, Policy};
use crate::platform::atomic::AtomicUsize;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::platform::const_fn;
use crate::sleep::rw::{
    self, Claim, Lock, LockId, ONE_READER, READERS, RESERVED, ReadToken, SHARED, Slot, State,
    UPGRADABLE, WAKE, WRITER, WRITER_WAITING,
};

pub(in crate::future) struct RawRwLock {
    state: State,
    id: LockId,
    spin_penalty: SpinPenalty,
    waiters: Guarded<Waiters>,
}

/// Where a read is held: in a slot, or in the lock's count. Unlike a [`ReadToken`], it is `Send`.
#[derive(Clone, Copy)]
pub(in crate::future) struct ReadLocation(Option<Slot>);

impl ReadLocation {
    pub(in crate::future) const COUNTED: Self = Self(None);
}

impl RawRwLock {
    const_fn! {
        #[inline]
        pub(in crate::future) fn new() -> Self {
            Self {
                state: State::new(),
                id: LockId::new(),
                spin_penalty: SpinPenalty::new(),
                waiters: Guarded::new(Waiters::new()),
            }
        }
    }

    #[inline(always)]
    fn lock(&self) -> Lock<'_> {
        Lock::new(&self.state, &self.id)
    }

    #[inline(always)]
    fn word(&self) -> &AtomicUsize {
        self.lock().word()
    }

    /// One attempt at `Write` or `Upgradable`, which fails unless the lock is idle.
    #[inline(always)]
    pub(in crate::future) fn lock_fast(&self, access: Access) -> bool {
        self.lock().lock_fast(access).is_ok()
    }

    /// It fails if a writer holds the lock or waits for it, and may fail if it loses a race.
    #[inline(always)]
    pub(in crate::future) fn read_fast(&self) -> Option<ReadLocation> {
        let Err(snapshot) = self.lock().lock_fast(Access::Read) else {
            return Some(ReadLocation::COUNTED);
        };
        let cancel_claim = |_, Claim(slot)| self.release_slot(slot);
        let token: Option<ReadToken> =
            self.lock().lock_shared_slow(snapshot, cancel_claim, |_| None);
        token.map(|token| ReadLocation(token.slot))
    }

    /// Tries for `Write` or `Upgradable`.
    #[inline(always)]
    pub(in crate::future) fn try_lock(&self, access: Access) -> bool {
        self.lock_fast(access) || self.try_lock_slow(access)
    }

    /// Tries for any `access`, and counts a read. For `Upgrade`, the caller holds `Upgradable`.
    pub(in crate::future) fn try_lock_slow(&self, access: Access) -> bool {
        let holder_mask = get_holder_mask(access);
        let flag_mask = get_flag_mask(access);
        match self.add_holder_unless(holder_mask | flag_mask, access) {
            Ok(()) => true,
            Err(word) => word & holder_mask & !SHARED == 0 && self.try_lock_guarded(access),
        }
    }

    /// Adds `access` to the state, unless that has a bit of `conflicts`.
    #[inline]
    fn add_holder_unless(&self, conflicts: usize, access: Access) -> Result<(), usize> {
        let add = |word: usize| (word & conflicts == 0).then(|| add_holder(word, access));
        // Acquire pairs with every Release on the state.
        self.word().try_update(Acquire, Relaxed, add).map(drop)
    }

    /// Acquires `access` if no flag is in the way and the holders leave within a brief spin.
    #[inline]
    fn spin_for(&self, access: Access) -> bool {
        // A writer enters before the readers have left, which keeps new ones out meanwhile.
        let holder_mask = get_holder_mask(access) & !(READERS | SHARED);
        let flag_mask = get_flag_mask(access);
        let mut previous = 0;
        let enter = || {
            let add = |word: usize| {
                (word & (holder_mask | flag_mask) == 0).then(|| add_holder(word, access))
            };
            // SeqCst pairs with the load in `lock_shared_slow`, and acquires from every Release.
            match self.word().try_update(SeqCst, Relaxed, add) {
                Ok(word) => {
                    previous = word;
                    Attempt::Succeeded
                }
                Err(word) if word & flag_mask != 0 => Attempt::Reserved,
                Err(_) => Attempt::Held,
            }
        };
        if !self.spin_penalty.spin(enter) {
            return false;
        }
        // SAFETY: this thread has just set `WRITER`, with SeqCst.
        let drain =
            || if unsafe { self.lock().is_drained() } { Attempt::Succeeded } else { Attempt::Held };
        if !is_write(access) || previous & (READERS | SHARED) == 0 || self.spin_penalty.spin(drain)
        {
            return true;
        }
        let kept_bits = if access == Access::Upgrade { UPGRADABLE } else { 0 };
        // Nothing has been written, so for the waiters this is like the release of a read.
        if self.word().update(Relaxed, Relaxed, |word| word - WRITER + kept_bits) & WAKE != 0 {
            self.wake_after_release(Access::Read);
        }
        false
    }

    /// # Safety
    ///
    /// The caller must hold a read at `location`.
    #[inline(always)]
    pub(in crate::future) unsafe fn unlock_shared(&self, location: ReadLocation) {
        if let Some(slot) = location.0 {
            return self.release_slot(slot);
        }
        // Release pairs with the Acquire by which a writer sees that no reader is left.
        if self.word().fetch_sub(ONE_READER, Release) & (READERS | WAKE) == ONE_READER | WAKE {
            self.wake_after_release(Access::Read);
        }
    }

    #[inline(always)]
    fn release_slot(&self, slot: Slot) {
        if slot.release() {
            self.wake_after_release(Access::Read);
        }
    }

    /// # Safety
    ///
    /// The caller must hold `Write`.
    #[inline(always)]
    pub(in crate::future) unsafe fn unlock_exclusive(&self) {
        // Release pairs with every Acquire on the state.
        if self.word().compare_exchange(WRITER, 0, Release, Relaxed).is_err() {
            // SAFETY: the caller holds `Write`.
            unsafe { self.downgrade(Access::Write, None) };
        }
    }

    /// Replaces `held` by `kept`, or by nothing. A kept read is counted.
    ///
    /// # Safety
    ///
    /// The caller must hold `held`, which is `Write` or `Upgradable`. `kept` must be weaker.
    #[inline(never)]
    pub(in crate::future) unsafe fn downgrade(&self, held: Access, kept: Option<Access>) {
        let release = self.state.prepare_release(held);
        let kept_bits = kept.map_or(0, rw::holder_bits);
        // Release pairs with every Acquire on the state.
        if self.word().update(Release, Relaxed, |word| release(word) + kept_bits) & WAKE != 0 {
            self.wake_after_release(held);
        }
    }

    #[cold]
    fn wake_after_release(&self, released: Access) {
        self.with_waiters(|waiters, wakers| self.wake_unblocked(waiters, Some(released), wakers));
    }
}

#[inline(always)]
const fn is_write(access: Access) -> bool {
    matches!(access, Access::Write | Access::Upgrade)
}

/// The holders that keep a caller from `access`. `SHARED` stands for readers in slots.
#[inline(always)]
const fn get_holder_mask(access: Access) -> usize {
    match access {
        Access::Read | Access::RecursiveRead => WRITER,
        Access::Upgradable => WRITER | UPGRADABLE,
        Access::Write | Access::Lock => WRITER | UPGRADABLE | READERS | SHARED,
        Access::Upgrade => READERS | SHARED,
    }
}

/// The waiters' flags that keep a newcomer from `access`.
#[inline(always)]
const fn get_flag_mask(access: Access) -> usize {
    match access {
        Access::Read | Access::RecursiveRead => WRITER_WAITING,
        Access::Upgradable => WRITER_WAITING | RESERVED,
        Access::Write | Access::Lock => RESERVED,
        Access::Upgrade => 0,
    }
}

/// The state with one more holder of `access`. Only the guard's holder changes `WRITER_WAITING`.
#[inline(always)]
fn add_holder(word: usize, access: Access) -> usize {
    if access != Access::Upgrade {
        rw::assert_reader_capacity(word, access);
    }
    rw::add_holder(word, access) | word & WRITER_WAITING
}
