//! The algorithm of `RwLock`: its state and its fast paths. `sharers.rs` has the reads through slots,
//! `contended.rs` the waits, `release.rs` the releases, and `queues.rs` the wake-ups.
//!
//! **A reader** increments a count in the state. While writes are rare, that update also
//! sets the thread's bit in the *sharer mask*, and its later reads only claim a slot (`slots.rs`).
//!
//! **A writer** sets `WRITER`, and spins until no reader is counted and no slot is claimed. If readers
//! stay, it replaces `WRITER` by `WRITER_WAITING` and parks, and the last reader wakes it. An upgrade
//! keeps `WRITER` while it is parked. A writer's release wakes all parked readers, and the first
//! parked writer.
//!
//! `future::RwLock` has the same state, and shares the fast paths and `sharers.rs`. It waits in its
//! own way, so invariants 1 and 4 are not its own.
//!
//! **Waiting** is otherwise as for the mutex, in `adaptive.rs` and `starvation.rs`. A thread with
//! priority ignores both `RESERVED` and `WRITER_WAITING`. The waiter that sets one of those flags
//! owns it, and records that in its park token. It records `WRITER` there too, once it has cleared
//! that without a wake-up. Every wait ends in `finish_wait`, which acts on that record.
//!
//! | part of the state | meaning |
//! |---|---|
//! | `WRITER` | a writer keeps all others out. It holds the lock once the readers have left |
//! | `UPGRADABLE` | an upgradable reader keeps writers and other upgradable readers out |
//! | `WAKE` | a thread is parked, so a release must wake it |
//! | `WRITER_WAITING` | a writer is parked until the readers leave, so new readers keep out |
//! | `RESERVED` | a waiter is starving, so new writers and upgradable readers keep out |
//! | `SHARED` | slots may be claimed, in the groups that the sharer mask names |
//! | `SCANNERS` | how many tries and queries are scanning the slots. New readers are counted meanwhile |
//! | `READERS` | how many readers are counted |
//! | `HIGH_HALF` | with `SHARED`, the sharer mask. With only `WRITER`, the mask that the writer has found, or 0. Otherwise a count of reads, for which any value is valid |
//!
//! Invariants:
//! 1. `UPGRADABLE` excludes `WRITER` and `WRITER_WAITING`. Those two are both set only while a
//!    writer spins for readers to leave.
//! 2. While a reader holds the lock through a slot, `SHARED` and its group's bit are set. They are
//!    cleared only by a thread that has found the slots empty, while its `WRITER` or its share of
//!    `SCANNERS` invalidated new claims.
//! 3. Every write to the state is a read-modify-write, so each `Release` reaches every later
//!    `Acquire`.
//! 4. `RESERVED` and `WRITER_WAITING` are set only while a call that owns them is in progress.

#![cfg_attr(loom, allow(missing_docs, clippy::missing_safety_doc))]

mod contended;
mod queues;
mod release;
mod sharers;

use core::marker::PhantomData;

pub(crate) use self::contended::assert_reader_capacity;
pub(crate) use self::sharers::{Claim, Scanner, Snapshot};
pub use super::slots::LockId;
use super::slots::MASK_SHIFT;
pub(crate) use super::slots::Slot;
use super::starvation;
use crate::access::Access;
use crate::platform::atomic::AtomicUsize;
use crate::platform::atomic::Ordering::{Acquire, Relaxed};
use crate::platform::const_fn;
use crate::platform::process::select_for_loom;
use crate::waiters::{QueueFinder, QueueKey};

pub(crate) const WRITER: usize = 1 << 0;
pub(crate) const UPGRADABLE: usize = 1 << 1;
pub(crate) const WAKE: usize = 1 << 2;
pub(crate) const WRITER_WAITING: usize = 1 << 3;
pub(crate) const RESERVED: usize = 1 << 4;
pub(crate) const SHARED: usize = 1 << 5;
const ONE_SCANNER: usize = 1 << 6;
const SCANNERS: usize = 3 * ONE_SCANNER;
pub(crate) const ONE_READER: usize = 1 << 8;
pub(crate) const READERS: usize = !HIGH_HALF & !(ONE_READER - 1);
/// The count's top bit. New readers panic from here on, so those that already wait still fit.
const TOO_MANY_READERS: usize = 1 << 31;

/// A 32-bit state has none. There these three constants are 0, and every read is counted.
const HIGH_HALF: usize = (u64::MAX << MASK_SHIFT) as usize;
const ONE_COUNTED_READ: usize = (1_u64 << MASK_SHIFT) as usize;
/// The bit that 64 reads with no write set. With 32, a tenth of the acquisitions being writes would
/// leave many locks alternating between counts and slots.
const SHARING_DUE: usize = select_for_loom(1, 64) * ONE_COUNTED_READ;

pub(crate) const HOLDERS: usize = WRITER | UPGRADABLE | READERS;

/// Records where a read is held. Each acquisition of a read returns one, and its release takes it.
///
/// ```
/// use lockwork::{lock_api::RawRwLock as _, sync::RawRwLock};
///
/// let lock: RawRwLock = RawRwLock::INIT;
/// let token = lock.lock_shared();
/// // SAFETY: the token comes from this lock.
/// unsafe { lock.unlock_shared(token) };
/// ```
#[derive(Debug)]
pub struct ReadToken {
    /// `None` for a counted read.
    pub(crate) slot: Option<Slot>,
    not_send: PhantomData<lock_api::GuardNoSend>,
}

impl ReadToken {
    /// It is also the token of every access that is not a read.
    pub(crate) const COUNTED: Self = Self { slot: None, not_send: PhantomData };
}

/// The state of one lock. It is all that a release needs.
#[derive(Debug, Default)]
pub struct State {
    word: AtomicUsize,
    queues: QueueFinder,
}

impl State {
    const_fn! {
        pub fn new() -> Self {
            Self { word: AtomicUsize::new(0), queues: QueueFinder::new() }
        }
    }

    #[inline(always)]
    fn queues(&self) -> QueueKey {
        self.queues.key()
    }
}

/// A lock: a [`State`], and the [`LockId`] that leads to its readers' slots. Every use of one
/// state must come with the same id and the same `IS_BUCKET`.
///
/// An `RwLock` has an id of its own, which its readers store in their slots. The buckets
/// of a map share one id, and their readers store the bucket's address. That is enough
/// because a bucket never moves, and its guards are never forgotten.
#[derive(Clone, Copy, Debug)]
pub struct Lock<'a, const IS_BUCKET: bool = false> {
    state: &'a State,
    id: &'a LockId,
}

impl<'a, const IS_BUCKET: bool> Lock<'a, IS_BUCKET> {
    #[inline(always)]
    pub fn new(state: &'a State, id: &'a LockId) -> Self {
        Self { state, id }
    }

    /// Waits for `access`, which is not `Upgrade`.
    #[inline(always)]
    pub fn lock(self, access: Access) -> ReadToken {
        let wait = move |lock: Self| {
            lock.lock_contended(access, None);
            ReadToken::COUNTED
        };
        match self.lock_fast(access) {
            Ok(()) => {}
            Err(snapshot) if access.is_read() => {
                return self.lock_shared_slow(snapshot, Self::cancel_claim, wait);
            }
            Err(snapshot) if access == Access::Write => self.lock_exclusive_slow(snapshot),
            Err(_) => return wait(self),
        }
        ReadToken::COUNTED
    }

    /// As `try_lock`, but a read may use its slot. If this fails, the caller calls `lock_contended`.
    #[inline(always)]
    pub fn try_lock_before_wait(self, access: Access) -> Option<ReadToken> {
        let retry = move |lock: Self| lock.try_lock_contended(access).then_some(ReadToken::COUNTED);
        match self.lock_fast(access) {
            Ok(()) => Some(ReadToken::COUNTED),
            Err(snapshot) if access.is_read() => {
                self.lock_shared_slow(snapshot, Self::cancel_claim, retry)
            }
            Err(_) => retry(self),
        }
    }

    /// Never parks. So a read is counted: cancelling a claim may have to wake a writer, and that
    /// locks a queue. It sets no sharer bit, which would not help it.
    #[inline(always)]
    pub fn try_lock(self, access: Access) -> Option<ReadToken> {
        let is_acquired = if access.is_read() {
            let word = self.word().load(Relaxed);
            word & (conflict_mask(access) | TOO_MANY_READERS) == 0
                && self.try_replace(word, word + ONE_READER)
        } else {
            self.lock_fast(access).is_ok()
        };
        (is_acquired || self.try_lock_contended(access)).then_some(ReadToken::COUNTED)
    }

    /// One attempt, which also fails if the state changes, or if the lock has sharers or is due to.
    #[inline(always)]
    pub(crate) fn lock_fast(self, access: Access) -> Result<(), Snapshot> {
        let snapshot @ Snapshot(word) = self.load();
        let conflicts = conflict_mask(access) | TOO_MANY_READERS;
        let (conflicts, new) = match access {
            Access::Read | Access::RecursiveRead => {
                (conflicts | SHARED | SHARING_DUE, word.wrapping_add(ONE_READER + ONE_COUNTED_READ))
            }
            Access::Upgradable => (conflicts, word | UPGRADABLE),
            _ => (!HIGH_HALF, WRITER),
        };
        (word & conflicts == 0 && self.try_replace(word, new)).ok_or(snapshot)
    }

    #[inline(always)]
    fn try_replace(self, expected: usize, new: usize) -> bool {
        // Acquire pairs with every Release on the state (invariant 3).
        self.word().compare_exchange(expected, new, Acquire, Relaxed).is_ok()
    }

    /// Whether the lock is held, or a waiter's flag makes tries fail.
    #[inline]
    pub fn is_locked(self) -> bool {
        let word = self.word().load(Relaxed);
        word & HOLDERS != 0
            || (word & SHARED != 0 && self.scan_for_holders(Scanner::Query))
            || (word & (RESERVED | WRITER_WAITING) != 0 && !starvation::is_bypass_due(self.state))
    }

    #[inline]
    pub fn is_locked_exclusive(self) -> bool {
        self.word().load(Relaxed) & (WRITER | READERS | SHARED) == WRITER
    }

    #[inline(always)]
    pub(crate) fn word(self) -> &'a AtomicUsize {
        &self.state.word
    }
}

/// What a holder of `access` has added to the state.
#[inline(always)]
pub(crate) const fn holder_bits(access: Access) -> usize {
    match access {
        Access::Read | Access::RecursiveRead => ONE_READER,
        Access::Upgradable => UPGRADABLE,
        Access::Write | Access::Lock | Access::Upgrade => WRITER,
    }
}

/// The flags that keep a thread without priority from `access`.
#[inline(always)]
const fn conflict_mask(access: Access) -> usize {
    match access {
        Access::Read | Access::RecursiveRead => WRITER | WRITER_WAITING,
        Access::Upgradable => WRITER | UPGRADABLE | WRITER_WAITING | RESERVED,
        Access::Write | Access::Lock | Access::Upgrade => WRITER | UPGRADABLE | RESERVED,
    }
}

/// The state with one more holder of `access`. A writer resets the count of reads since a write.
#[inline(always)]
pub(crate) const fn add_holder(word: usize, access: Access) -> usize {
    match holder_bits(access) {
        ONE_READER if word & (WRITER | SHARED | SHARING_DUE) != 0 => word + ONE_READER,
        // On many cores most reads fail their first attempt, and sharing must still start.
        ONE_READER => word + ONE_READER + ONE_COUNTED_READ,
        UPGRADABLE => (word | UPGRADABLE) & !WRITER_WAITING,
        _ => {
            let read_count = if word & SHARED == 0 { HIGH_HALF } else { 0 };
            (word | WRITER) & !(UPGRADABLE | WRITER_WAITING | read_count)
        }
    }
}
