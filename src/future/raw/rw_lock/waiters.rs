//! Who waits for a `future::RwLock`, and whom a release wakes. All of it runs under the guard.
//!
//! A waiting writer sets `WRITER_WAITING`, which keeps out the readers that have not been woken. Waiters are
//! woken in order of arrival: a writer alone, and the readers before the next writer as one *batch*. Running
//! writers may pass both, until a waiter reserves the lock as `reservation.rs` describes. A reader bypasses
//! `WRITER_WAITING` on a free lock in the same way.
//!
//! Invariant: while a waiter is queued, `WAKE` is set and a holder's release will call `wake_unblocked`,
//! or a woken writer or batch has yet to arrive. That one then calls it, or queues again.

use super::{RawRwLock, add_holder, get_flag_mask, get_holder_mask, is_write};
use crate::access::Access;
use crate::future::queue::{Guarded, List, Policy, Position, Step, WakeList};
use crate::future::raw::reservation::{Age, Reservation};
use crate::future::raw::spin::Attempt;
use crate::platform::atomic::Ordering::{Acquire, Relaxed};
use crate::sleep::rw::{
    HOLDERS, RESERVED, SHARED, Scanner, UPGRADABLE, WAKE, WRITER, WRITER_WAITING,
};

pub(in crate::future) struct Waiters {
    readers: List<Waiter>,
    /// Writers and upgradable readers, who are woken one at a time. An upgrade is always the head.
    writers: List<Waiter>,
    /// How many writes and upgrades wait, whether queued or not.
    waiting_writer_count: u32,
    last_ticket: u64,
    reservation: Reservation,
    batch: Batch,
}

/// The readers that were woken last. They act as one waiter: only the last to arrive wakes a writer,
/// or ends their reservation. Otherwise each writer would send all the rest back to the queue.
struct Batch {
    number: u32,
    pending_count: u32,
    /// The most losses of a reader whose wait has ended.
    loss_count: u8,
}

pub(in crate::future) struct Waiter {
    access: Access,
    age: Age,
    /// It gives the order in which waiters have first queued, in either list. An upgrade keeps 0.
    ticket: u64,
    /// The batch in which it was last woken, until it arrives.
    batch_number: Option<u32>,
    is_waiting_writer: bool,
}

impl From<Access> for Waiter {
    fn from(access: Access) -> Self {
        let age = if access == Access::Upgrade { Age::OLDEST } else { Age::default() };
        Self { access, age, ticket: 0, batch_number: None, is_waiting_writer: false }
    }
}

impl AsRef<Age> for Waiter {
    fn as_ref(&self) -> &Age {
        &self.age
    }
}

impl Waiters {
    pub(super) const fn new() -> Self {
        Self {
            readers: List::new(),
            writers: List::new(),
            waiting_writer_count: 0,
            last_ticket: 0,
            reservation: Reservation::NONE,
            batch: Batch { number: 0, pending_count: 0, loss_count: 0 },
        }
    }

    /// Wakes the readers whose ticket is below `ticket_limit`, and those that have been woken before.
    /// Returns whether there were any. The readers of an earlier batch, which may never arrive, then act
    /// each for itself.
    fn wake_readers(&mut self, ticket_limit: u64, wakers: &mut WakeList) -> bool {
        let is_due = |reader: &mut Waiter| reader.age.was_woken || reader.ticket < ticket_limit;
        let number = self.batch.number.wrapping_add(1);
        let mut pending_count = 0;
        while self.readers.head_mut().is_some_and(is_due)
            && let Some(reader) = self.readers.wake_head(wakers)
        {
            reader.age.was_woken = true;
            reader.batch_number = Some(number);
            pending_count += 1;
        }
        if pending_count > 0 {
            self.batch = Batch { number, pending_count, ..self.batch };
        }
        pending_count > 0
    }

    /// Records that `waiter` has run, and leaves a reservation of up to `loss_count` to be ended. Returns
    /// the loss count that is now the caller's to end, or `None` if its batch has yet to arrive in full.
    fn record_arrival(&mut self, waiter: &Waiter, loss_count: u8) -> Option<u8> {
        if waiter.batch_number != Some(self.batch.number) || self.batch.pending_count == 0 {
            return Some(loss_count);
        }
        self.batch.pending_count -= 1;
        self.batch.loss_count = self.batch.loss_count.max(loss_count);
        (self.batch.pending_count == 0).then(|| core::mem::take(&mut self.batch.loss_count))
    }
}

impl RawRwLock {
    pub(super) fn try_lock_guarded(&self, access: Access) -> bool {
        let waiters = &mut *self.waiters.lock();
        let mut age = waiters.reservation.get_age_of_tries();
        let attempt = self.acquire_or_set(0, access, waiters, &mut age);
        waiters.reservation.set_age_of_tries(age);
        attempt == Attempt::Succeeded
    }

    /// Acquires `access` for a caller of `age`, or else sets `flags`. If those include `WAKE`, `Held`
    /// means that a release will call `wake_unblocked`.
    fn acquire_or_set(
        &self,
        flags: usize,
        access: Access,
        waiters: &mut Waiters,
        age: &mut Age,
    ) -> Attempt {
        let holder_mask = get_holder_mask(access);
        loop {
            let passed_flags = if age.was_woken { WRITER_WAITING } else { 0 }
                | if waiters.reservation.blocks(*age) { 0 } else { RESERVED };
            let flag_mask = get_flag_mask(access) & !passed_flags;
            match access {
                Access::Write => _ = self.lock().scan_for_holders(Scanner::TryWrite),
                Access::Upgrade => _ = self.lock().scan_for_holders(Scanner::TryUpgrade),
                _ => {}
            }
            let is_admitted = |word: usize| word & (holder_mask | flag_mask) == 0;
            let update =
                |word| if is_admitted(word) { add_holder(word, access) } else { word | flags };
            // Acquire pairs with every Release on the state.
            let word = self.word().update(Acquire, Relaxed, update);
            if is_admitted(word) {
                return Attempt::Succeeded;
            }
            let blocking_flags = word & flag_mask;
            // Behind a waiting writer, the caller waits for all that the writer waits for.
            let awaited =
                if blocking_flags & WRITER_WAITING != 0 { HOLDERS | SHARED } else { holder_mask };
            if self.will_holder_wake(word & awaited) {
                return Attempt::Held;
            }
            if blocking_flags != 0 {
                if waiters.reservation.defer(age) {
                    return Attempt::Reserved;
                }
                self.bypass(blocking_flags, waiters);
            }
        }
    }

    /// Clears `flags`. It sets `WAKE` for the waiters that have relied on the flags' owner.
    fn bypass(&self, flags: usize, waiters: &mut Waiters) {
        if flags & RESERVED != 0 {
            waiters.reservation = Reservation::NONE;
        }
        self.word().update(Relaxed, Relaxed, |word| word & !flags | WAKE);
    }

    /// Whether `holders`, a part of a state that has `WAKE`, includes one whose release will see that.
    fn will_holder_wake(&self, holders: usize) -> bool {
        holders & HOLDERS != 0 || (holders & SHARED != 0 && self.lock().request_wake_from_slot())
    }

    /// Wakes the readers or the head writer, or makes sure that a release will call this again.
    pub(super) fn wake_unblocked(
        &self,
        waiters: &mut Waiters,
        released: Option<Access>,
        wakers: &mut WakeList,
    ) {
        let head = waiters.writers.head_mut().map(|head| (head.access, head.ticket));
        let head_access = head.map(|(access, _)| access);
        if head_access.is_none() && waiters.readers.is_empty() {
            self.word().fetch_and(!WAKE, Relaxed);
            return;
        }
        // A bypass may have cleared `WRITER_WAITING`.
        let flags = if head_access.is_some_and(is_write) { WAKE | WRITER_WAITING } else { WAKE };
        let set_flags = |word: usize| {
            // If a read's release finds `WAKE` cleared, another has already woken a waiter.
            (word & WAKE != 0 || released != Some(Access::Read)).then_some(word | flags)
        };
        let Ok(word) = self.word().try_update(Relaxed, Relaxed, set_flags) else { return };
        // Holders that have entered since the release do not count. A waiter that they always passed
        // would never be woken, and so never reserve the lock.
        let word = (word | flags)
            & !match released {
                None => 0,
                Some(Access::Read) => WRITER,
                Some(_) => WRITER | UPGRADABLE,
            };
        if word & WRITER != 0 {
            return;
        }
        let ticket_limit = match head {
            _ if word & WRITER_WAITING == 0 => u64::MAX,
            Some((access, ticket)) if is_write(access) => ticket,
            // The waiting writer is behind an upgradable reader, or has been woken already.
            _ if released == Some(Access::Write) => u64::MAX,
            // It has been woken, and may never be polled.
            None if !self.will_holder_wake(word) => u64::MAX,
            _ => 0,
        };
        if !waiters.wake_readers(ticket_limit, wakers) {
            let is_blocked = |access| self.will_holder_wake(word & get_holder_mask(access));
            if head_access.is_none_or(is_blocked) {
                return;
            }
            if let Some(head) = waiters.writers.wake_head(wakers) {
                head.age.was_woken = true;
            }
        }
        self.word().fetch_and(!WAKE, Relaxed);
    }
}

// SAFETY: it has one guard, and a request selects its list.
unsafe impl Policy for RawRwLock {
    type Waiters = Waiters;
    /// `Read`, `Upgradable`, `Write`, or `Upgrade` for a holder of `Upgradable`.
    type Request = Access;
    type Waiter = Waiter;

    fn guarded(&self) -> &Guarded<Waiters> {
        &self.waiters
    }

    fn get_list(waiters: &mut Waiters, access: Access) -> &mut List<Waiter> {
        if access.is_read() { &mut waiters.readers } else { &mut waiters.writers }
    }

    #[inline]
    fn spin_acquire(&self, access: Access) -> bool {
        self.spin_for(access)
    }

    fn advance(&self, waiters: &mut Waiters, waiter: &mut Waiter) -> Step {
        let access = waiter.access;
        if is_write(access) && !core::mem::replace(&mut waiter.is_waiting_writer, true) {
            waiters.waiting_writer_count += 1;
        }
        let flags = if is_write(access) { WAKE | WRITER_WAITING } else { WAKE };
        match self.acquire_or_set(flags, access, waiters, &mut waiter.age) {
            Attempt::Succeeded => return Step::Acquired,
            Attempt::Reserved => return Step::Yield,
            Attempt::Held if access == Access::Upgrade => return Step::Enqueue(Position::Front),
            Attempt::Held => {}
        }
        if !waiter.age.was_woken {
            waiters.last_ticket += 1;
            waiter.ticket = waiters.last_ticket;
        }
        // This waiter keeps its own reservation. As the last of a batch, it inherits those of the readers
        // whose waits have ended.
        if let Some(inherited_count) = waiters.record_arrival(waiter, 0) {
            waiter.age.loss_count = waiter.age.loss_count.max(inherited_count);
        }
        waiter.batch_number = None;
        if waiter.age.is_starving() {
            self.word().fetch_or(RESERVED, Relaxed);
        }
        let list = if access.is_read() { &mut waiters.readers } else { &mut waiters.writers };
        Step::Enqueue(waiters.reservation.enqueue(&mut waiter.age, list))
    }

    fn finish(
        &self,
        waiters: &mut Waiters,
        waiter: &Waiter,
        _is_acquired: bool,
        wakers: &mut WakeList,
    ) {
        if waiter.is_waiting_writer {
            waiters.waiting_writer_count -= 1;
            if waiters.waiting_writer_count == 0 {
                waiters.reservation.set_age_of_tries(Age::default());
                self.word().fetch_and(!WRITER_WAITING, Relaxed);
            }
        }
        let Some(loss_count) = waiters.record_arrival(waiter, waiter.age.loss_count) else {
            return;
        };
        if waiter.access != Access::Upgrade && waiters.reservation.end(loss_count) {
            self.word().fetch_and(!RESERVED, Relaxed);
        }
        // Nobody relies on a reader that has not been woken.
        if waiter.access != Access::Read || waiter.batch_number.is_some() {
            self.wake_unblocked(waiters, None, wakers);
        }
    }

    fn wake_next(&self, waiters: &mut Waiters, wakers: &mut WakeList) {
        self.wake_unblocked(waiters, None, wakers);
    }

    unsafe fn release(&self, access: Access) {
        // SAFETY: the caller has acquired `access` by a wait, which counts a read.
        unsafe {
            match access {
                Access::Read => self.unlock_shared(super::ReadLocation::COUNTED),
                Access::Upgrade => self.downgrade(Access::Write, Some(Access::Upgradable)),
                _ => self.downgrade(access, None),
            }
        }
    }
}
