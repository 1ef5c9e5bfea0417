//! The releases of `RwLock`, with its handoffs and downgrades.
//!
//! Once a release has taken effect, another thread may free the lock. So what follows it uses only
//! the key of the lock's queues.

use super::queues::{READER_QUEUE, WRITER_QUEUE, get_requested_access, wake_waiters, wake_writer};
use super::sharers::get_sharing_after_write;
use super::{
    HIGH_HALF, ONE_READER, READERS, RESERVED, ReadToken, State, UPGRADABLE, WAKE, WRITER,
    add_holder, holder_bits,
};
use crate::access::Access;
use crate::platform::atomic::Ordering::{Relaxed, Release};
use crate::sleep::backoff;
use crate::sleep::slots::Slot;
use crate::waiters::{QueueKey, Signal, WakeList};

impl State {
    /// A guard's `Drop` is copied to every exit of its caller, so what is inlined must stay small.
    ///
    /// # Safety
    ///
    /// The caller must hold `held`, and `token` must come from that acquisition.
    #[inline(always)]
    pub unsafe fn unlock(&self, held: Access, token: ReadToken) {
        // SAFETY: the caller holds `held`, and `token` says where.
        unsafe {
            match (held, token.slot) {
                (Access::Write, _) => self.unlock_exclusive(),
                (Access::Upgradable, _) => self.update_state_and_wake(|word| word - UPGRADABLE),
                (_, Some(slot)) if slot.try_release_by_store() => {}
                (_, Some(slot)) => self.release_slot(slot),
                (_, None) => self.decrement_reader_count(),
            }
        }
    }

    /// # Safety
    ///
    /// The caller must hold a read through `slot`.
    #[inline(never)]
    unsafe fn release_slot(&self, slot: Slot) {
        let queues = self.queues();
        if slot.clear_hint_and_release() {
            wake_writer(queues);
        }
    }

    /// # Safety
    ///
    /// The caller must hold a counted read.
    #[inline(always)]
    unsafe fn decrement_reader_count(&self) {
        let queues = self.queues();
        // Release pairs with the Acquire by which a writer sees that no reader is left.
        wake_if_last_reader(queues, self.word.fetch_sub(ONE_READER, Release));
    }

    /// Returns whether a reader was counted.
    ///
    /// # Safety
    ///
    /// The caller must hold a read, for which any count may stand.
    #[inline(always)]
    pub(super) unsafe fn try_decrement_reader_count(&self) -> bool {
        let queues = self.queues();
        let decrement = |word: usize| (word & READERS != 0).then(|| word - ONE_READER);
        // Release pairs with the Acquire by which a writer sees that no reader is left.
        let result = self.word.try_update(Release, Relaxed, decrement);
        result.map(|previous| wake_if_last_reader(queues, previous)).is_ok()
    }

    /// # Safety
    ///
    /// The caller must hold `Write`.
    #[inline(never)]
    unsafe fn unlock_exclusive(&self) {
        // The tuner needs only a measure of progress, so reads are not counted.
        backoff::count_acquisition();
        // Release pairs with every Acquire on the state.
        if self.word.compare_exchange(WRITER, 0, Release, Relaxed).is_err() {
            // SAFETY: the caller holds `Write`.
            unsafe { self.unlock_exclusive_slow() };
        }
    }

    /// # Safety
    ///
    /// The caller must hold `Write`.
    #[inline(never)]
    unsafe fn unlock_exclusive_slow(&self) {
        // SAFETY: the caller holds `Write`.
        unsafe { self.update_state_and_wake(self.prepare_release(Access::Write)) };
    }

    /// Returns the update that removes `held` from the state. That of a write may resume sharing.
    #[inline(always)]
    pub(crate) fn prepare_release(&self, held: Access) -> impl Fn(usize) -> usize {
        let replaced_bits = if held == Access::Write { HIGH_HALF } else { 0 };
        let sharing = get_sharing_after_write(self.word.load(Relaxed) & replaced_bits);
        let held_bits = holder_bits(held);
        move |word| (word - held_bits) & !replaced_bits | sharing
    }

    /// Applies `update` to the state, and wakes the waiters that may now be able to enter.
    ///
    /// # Safety
    ///
    /// `update` may remove only what the caller holds, and add only what that allows.
    #[inline]
    pub(super) unsafe fn update_state_and_wake(&self, update: impl Fn(usize) -> usize) {
        let queues = self.queues();
        // Release pairs with every Acquire on the state.
        let word = self.word.update(Release, Relaxed, |word| update(word) & !WAKE);
        if word & WAKE != 0 {
            wake_waiters(queues, word);
        }
    }

    /// The first part of a read's fair release, which an ordinary release must follow. It hands the
    /// lock to the first parked writer, who then waits for the readers to leave.
    pub fn hand_off_from_reader(&self) {
        // A handoff must keep other writers out meanwhile, so it takes the upgradable read.
        if self.word.load(Relaxed) & WAKE != 0 && self.try_acquire(Access::Upgradable, true) {
            // SAFETY: this thread has just acquired `Upgradable`.
            unsafe { self.hand_off(Access::Upgradable) };
        }
    }

    /// Releases `held`, and hands the lock to all parked readers and to the first parked writer, who
    /// then waits for those readers to leave.
    ///
    /// # Safety
    ///
    /// The caller must hold `held`, which is not a read.
    #[inline(never)]
    pub unsafe fn hand_off(&self, held: Access) {
        let (readers, next_access, writer) = self.queues().with_queues(|queues| {
            let next_access = queues.park_tokens(WRITER_QUEUE).next().map(get_requested_access);
            (queues.dequeue_all(READER_QUEUE), next_access, queues.dequeue(WRITER_QUEUE, 1))
        });
        let release = self.prepare_release(held);
        let admit_readers = |word: usize| release(word) + readers.len() * ONE_READER;
        if let Some(access) = next_access {
            let admit_all = |word| add_holder(admit_readers(word) & !RESERVED, access);
            // Release pairs with the Acquire of a reader that enters beside an upgradable one.
            self.word.update(Release, Relaxed, admit_all);
        } else {
            // SAFETY: no other writer is inside, so those readers may enter.
            unsafe { self.update_state_and_wake(admit_readers) };
        }
        readers.signal(Signal::Handoff);
        writer.signal(Signal::Handoff);
    }

    /// Replaces `held` by `kept`, and hands the lock to the parked readers too. If they were only
    /// woken, a writer might shut them out again.
    ///
    /// # Safety
    ///
    /// The caller must hold `held`, which is `Write` or `Upgradable`. `kept` must be weaker.
    #[inline(never)]
    pub unsafe fn downgrade(&self, held: Access, kept: Access) -> ReadToken {
        let readers = (self.word.load(Relaxed) & WAKE != 0)
            .then(|| self.queues().with_queues(|queues| queues.dequeue_all(READER_QUEUE)));
        let added_bits = holder_bits(kept) + readers.as_ref().map_or(0, WakeList::len) * ONE_READER;
        let release = self.prepare_release(held);
        // SAFETY: no other writer is inside, so the caller and those readers may read.
        unsafe { self.update_state_and_wake(|word| release(word) + added_bits) };
        if let Some(readers) = readers {
            readers.signal(Signal::Handoff);
        }
        ReadToken::COUNTED
    }
}

/// Follows the decrement of the count in the state `previous`.
#[inline(always)]
fn wake_if_last_reader(queues: QueueKey, previous: usize) {
    // While an upgradable reader is inside, the waiters wait for that thread's release.
    if previous & (READERS | WAKE | UPGRADABLE) == ONE_READER | WAKE {
        wake_writer(queues);
    }
}
