//! Reads through slots, and the sharer mask that tells a writer where to look for them.
//!
//! As in a directory cache protocol, a lock records which groups of rows its readers use. A reader
//! sets its group's bit in the update that counts it, and from then on only claims a slot. A writer
//! scans the groups in the mask, and clears the mask once they are empty. So each group that it scans
//! stands for a cache miss that a reader has already had, on any number of cores.
//!
//! A reader claims its slot and then loads the state. A writer updates the state and then loads the
//! slots. All four steps are `SeqCst`, so at least one of the two threads sees the other.
//!
//! Sharing starts after 64 reads with no write. After a write it resumes with the next read, unless
//! another write comes first. So a lock whose writes are rare stays shared, and one whose writes are
//! frequent stays counted. Alternating would make its reads' branches unpredictable.

use core::{cell::Cell, ptr};

use super::queues::wake_writer;
use super::{
    HIGH_HALF, HOLDERS, Lock, ONE_READER, ONE_SCANNER, READERS, ReadToken, SCANNERS, SHARED,
    SHARING_DUE, TOO_MANY_READERS, WRITER, WRITER_WAITING,
};
use crate::platform::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use crate::platform::process::per_thread;
use crate::platform::wait;
use crate::sleep::slots::{RowHint, Slot, SlotKey};

/// A writer that was a lock's only sharer keeps its bit, except once in this many writes. Otherwise a
/// lock that is no longer read would stay shared. It is a prime, so that locks in a cycle take turns.
const KEEP_PERIOD: u8 = 7;

per_thread! {
    /// Counts this thread's writes as a lock's only sharer, modulo `KEEP_PERIOD`.
    static SOLE_SHARER_WRITE_COUNT: Cell<u8> = Cell::new(0);
}

/// Who scans the slots without being a writer. Each may start while at most this many others scan. So
/// queries alone cannot make a `try_write` fail, and nothing can make a `try_upgrade` fail.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scanner {
    Query = 0,
    TryWrite = 1,
    TryUpgrade = 2,
}

/// A lock's state, as `Lock::load` has read it. Only that lock may be given it.
#[derive(Clone, Copy)]
pub(crate) struct Snapshot(pub(super) usize);

/// A slot that this thread has claimed for a read that the lock does not admit. Only that lock may be
/// given it.
pub(crate) struct Claim(pub(crate) Slot);

/// The bits that replace `sharer_mask` when the write that has found it ends. Its slots are empty.
#[inline]
pub(super) fn get_sharing_after_write(sharer_mask: usize) -> usize {
    let count_write = |count: &Cell<u8>| {
        count.update(|count| (count + 1) % KEEP_PERIOD);
        count.get() != 0
    };
    let keeps_bit = || SOLE_SHARER_WRITE_COUNT.try_with_inline(count_write) == Ok(true);
    match sharer_mask {
        0 => 0,
        _ if sharer_mask == RowHint::get().sharer_bit && keeps_bit() => sharer_mask | SHARED,
        _ => SHARING_DUE,
    }
}

impl<const IS_BUCKET: bool> Lock<'_, IS_BUCKET> {
    #[inline(always)]
    fn bucket_address(self) -> Option<usize> {
        IS_BUCKET.then(|| ptr::from_ref(self.word()).addr())
    }

    #[inline(always)]
    pub(super) fn load(self) -> Snapshot {
        // Acquire pairs with the Release in `add_sharer_or`, and with those of counted readers.
        Snapshot(self.word().load(Acquire))
    }

    /// The key of the lock's slots, if it has sharers.
    #[inline(always)]
    fn get_key(self, Snapshot(word): Snapshot) -> Option<SlotKey> {
        // SAFETY: `SHARED` is first set with Release, after `prepare_slot` has returned a bit.
        (word & SHARED != 0).then(|| unsafe { self.id.get_key(self.bucket_address()) })
    }

    #[inline(always)]
    pub(super) fn find_claim(self, snapshot: Snapshot) -> Option<Slot> {
        self.get_key(snapshot)?.find_slot(snapshot.0, |_| true)
    }

    /// Reads through a slot or as a new sharer, or else calls `fallback`. Every read through a slot
    /// comes here, so it is not `cold`. Inlining it would slow its callers. `cancel_claim` releases a
    /// slot whose claim has turned out to be invalid.
    #[inline(never)]
    pub(crate) fn lock_shared_slow<T: From<ReadToken>>(
        self,
        snapshot: Snapshot,
        cancel_claim: impl FnOnce(Self, Claim),
        fallback: impl FnOnce(Self) -> T,
    ) -> T {
        let hint = RowHint::get();
        // With the required bits inverted, one test covers them and the conflicts. Inverting
        // `TOO_MANY_READERS` too makes the constant fit into the instruction.
        let tested_bits = hint.sharer_bit | SHARED | WRITER | WRITER_WAITING | SCANNERS;
        let is_claim_valid =
            |word: usize| (word ^ (HIGH_HALF | TOO_MANY_READERS | SHARED)) & tested_bits == 0;
        let key = self.get_key(snapshot).filter(|_| is_claim_valid(snapshot.0));
        let slot = key.and_then(|key| key.claim_slot(hint));
        // SeqCst pairs with a writer's or a scanner's update, and acquires from the last write.
        if slot.is_some() && is_claim_valid(self.word().load(SeqCst)) {
            return ReadToken { slot, ..ReadToken::COUNTED }.into();
        }
        core::hint::cold_path();
        self.add_sharer_or(snapshot, slot, cancel_claim, fallback)
    }

    /// Cancels this thread's invalid `claim`, if any. If the lock has sharers or is due to, it then
    /// counts this thread as a reader and sets its bit. Otherwise it calls `fallback`.
    #[inline(never)]
    fn add_sharer_or<T: From<ReadToken>>(
        self,
        Snapshot(word): Snapshot,
        claim: Option<Slot>,
        cancel_claim: impl FnOnce(Self, Claim),
        fallback: impl FnOnce(Self) -> T,
    ) -> T {
        if let Some(slot) = claim {
            cancel_claim(self, Claim(slot));
        }
        let is_due = |word: usize| word & (SHARED | SHARING_DUE) != 0;
        let is_blocked = |word: usize| word & (WRITER | WRITER_WAITING | TOO_MANY_READERS) != 0;
        if !is_due(word) || is_blocked(word) {
            return fallback(self);
        }
        // A user's loom model would learn nothing from the slots.
        let sharer_bit =
            if wait::takes_shortcuts() { 0 } else { self.id.prepare_slot(self.bucket_address()) };
        let add_reader = |word: usize| {
            let added_bits = if sharer_bit != 0 && is_due(word) { sharer_bit | SHARED } else { 0 };
            let kept_bits = if word & SHARED != 0 { word } else { word & !HIGH_HALF };
            (!is_blocked(word)).then(|| (kept_bits + ONE_READER) | added_bits)
        };
        // Acquire pairs with every Release on the state. Release publishes the id to `load`.
        let result = self.word().try_update(AcqRel, Relaxed, add_reader);
        if result.is_ok() { ReadToken::COUNTED.into() } else { fallback(self) }
    }

    #[inline(always)]
    pub(super) fn cancel_claim(self, Claim(slot): Claim) {
        // SAFETY: a claim counts as a read. Only a release without a token empties another thread's
        // slot, so on a lock that uses tokens this empties the claimed one.
        if !unsafe { self.release_slot_or_count(Some(slot)) } {
            // SAFETY: such a release has left its own read to this thread.
            unsafe { self.release_other_read() };
        }
    }

    /// Releases a read whose token was dropped, on any thread. A lock's slots and counts are
    /// interchangeable, as in folly's `SharedMutex`, so this removes whichever it finds first.
    ///
    /// # Safety
    ///
    /// The caller must hold a read, and no read of this lock may ever be released with its token.
    #[inline(never)]
    pub unsafe fn unlock_shared_without_token(self) {
        let own_slot = self.get_key(self.load()).map(|key| key.get_slot(RowHint::get()));
        // SAFETY: the caller holds a read, until one of these releases it.
        unsafe {
            if !self.release_slot_or_count(own_slot) {
                self.release_other_read();
            }
        }
    }

    /// Empties `slot`, or else decrements the count. Returns whether it did either.
    ///
    /// # Safety
    ///
    /// `slot` must be the caller's own claim, or be this lock's in an `unlock_shared_without_token`.
    #[inline(always)]
    unsafe fn release_slot_or_count(self, slot: Option<Slot>) -> bool {
        let queues = self.state.queues();
        // SAFETY: a key has given the slot, so the id is published.
        let get_key = || unsafe { self.id.get_key(self.bucket_address()) };
        match slot.and_then(|slot| get_key().try_release(slot)) {
            Some(true) => wake_writer(queues),
            Some(false) => {}
            // SAFETY: the caller's read has not been released, and any count may stand for it.
            None => return unsafe { self.state.try_decrement_reader_count() },
        }
        true
    }

    /// # Safety
    ///
    /// As for `unlock_shared_without_token`.
    #[cold]
    unsafe fn release_other_read(self) {
        loop {
            let snapshot = self.load();
            assert!(snapshot.0 & (READERS | SHARED) != 0, "this `RwLock` has no reader to release");
            // SAFETY: the caller's read has not been released.
            if unsafe { self.release_slot_or_count(self.find_claim(snapshot)) } {
                return;
            }
            // Other readers have moved the read during the scan, or there is none. In the second case
            // this clears `SHARED`, and the assertion then fails.
            self.scan_for_holders(Scanner::TryWrite);
        }
    }

    /// Returns whether a slot is claimed. If so, its release will wake a writer.
    pub(crate) fn request_wake_from_slot(self) -> bool {
        let snapshot = self.load();
        let find_slot = |key: SlotKey| key.find_slot(snapshot.0, |slot| key.request_wake(slot));
        self.get_key(snapshot).and_then(find_slot).is_some()
    }

    /// Returns whether the lock is held. If no slot is claimed, it clears the mask. It blocks no
    /// thread meanwhile, so it never has to wake one.
    pub(crate) fn scan_for_holders(self, scanner: Scanner) -> bool {
        let snapshot @ Snapshot(word) = self.load();
        let other_holders = if scanner == Scanner::TryUpgrade { READERS } else { HOLDERS };
        // This first scan leaves the state's cache line alone if a reader is inside.
        if word & other_holders != 0 || word & SHARED == 0 || self.find_claim(snapshot).is_some() {
            return word & (HOLDERS | SHARED) != 0;
        }
        let add_scanner = |word: usize| {
            (word & SCANNERS <= scanner as usize * ONE_SCANNER).then_some(word + ONE_SCANNER)
        };
        // SeqCst pairs with the load in `lock_shared_slow`. A query that may not join the other
        // scanners relies on them to keep new readers out of the slots.
        let is_scanner = self.word().try_update(SeqCst, Relaxed, add_scanner).is_ok();
        let has_claim = self.find_claim(self.load()).is_some();
        let cleared_bits = if has_claim { 0 } else { SHARED | HIGH_HALF };
        let finish = |word: usize| is_scanner.then(|| (word - ONE_SCANNER) & !cleared_bits);
        // Release pairs with the Acquire of the next writer, which will not scan these slots.
        let (Ok(word) | Err(word)) = self.word().try_update(Release, Relaxed, finish);
        has_claim || word & HOLDERS != 0
    }

    /// Returns whether all readers have left. Once the slots are empty, it clears `SHARED`.
    ///
    /// # Safety
    ///
    /// The caller must have `WRITER`. It must have set that with `SeqCst`, or run a `SeqCst` fence since.
    #[inline(always)]
    pub(crate) unsafe fn is_drained(self) -> bool {
        let snapshot @ Snapshot(word) = self.load();
        if word & SHARED == 0 || self.find_claim(snapshot).is_some() {
            return word & (READERS | SHARED) == 0;
        }
        // A recursive reader may join one that is in a slot, so the count is read last. Acquire pairs
        // with the Release in `decrement_reader_count`. Release is as in `scan_for_holders`.
        self.word().fetch_and(!SHARED, AcqRel) & READERS == 0
    }
}
