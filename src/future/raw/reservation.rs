//! How the locks that let running tasks pass waiters prevent starvation, without a clock.
//!
//! A waiter that is woken and finds the lock held has *lost*. From its second loss on it *reserves* the
//! lock against all who have lost less often. A caller that finds the lock reserved but free *defers*:
//! a future wakes itself, and a try fails. After a few deferrals it *bypasses* the reservation, which
//! ends that. So a waiter that is never polled again stops no newcomer. The number of deferrals doubles
//! with each loss, so a waiter that is only slow still gets the lock.

use crate::future::queue::{List, Position};
use crate::platform::process::select_for_loom;

/// Reserving after one loss would hand nearly every release to a task that is not running.
const LOSSES_BEFORE_RESERVING: u8 = select_for_loom(1, 2) as u8;

/// It makes the most deferrals 2^26, which take a second or more. Only a waiter that is polled later than
/// that after each wake-up can starve.
const MAX_LOSS_COUNT: u8 = 25;

const LOSS_COUNT_BITS: u32 = 5;

/// How long a waiter has been kept from the lock.
#[derive(Clone, Copy, Default)]
pub(in crate::future) struct Age {
    pub(super) was_woken: bool,
    pub(super) loss_count: u8,
    /// Since it last joined its list.
    pub(super) deferral_count: u32,
}

impl Age {
    /// For an upgrade, which no other waiter can precede.
    pub(super) const OLDEST: Self =
        Self { was_woken: true, loss_count: u8::MAX, deferral_count: 0 };

    /// Whether it will reserve the lock if it now joins its list.
    pub(super) fn is_starving(self) -> bool {
        self.was_woken && self.loss_count.saturating_add(1) >= LOSSES_BEFORE_RESERVING
    }
}

/// Its low bits hold the loss count of the waiter that has made the reservation. The others count the
/// deferrals of all tries, since a try has no future in which to count them. It is packed as `List` is.
///
/// A lock's `RESERVED` flag is set exactly while the loss count is not 0. Both change under the guard.
#[repr(C, packed(2))]
pub(super) struct Reservation(u32);

impl Reservation {
    pub(super) const NONE: Self = Self(0);

    fn loss_count(&self) -> u8 {
        (self.0 % (1 << LOSS_COUNT_BITS)) as u8
    }

    pub(super) fn get_age_of_tries(&self) -> Age {
        Age { deferral_count: self.0 >> LOSS_COUNT_BITS, ..Age::default() }
    }

    pub(super) fn set_age_of_tries(&mut self, age: Age) {
        self.0 = age.deferral_count << LOSS_COUNT_BITS | u32::from(self.loss_count());
    }

    pub(super) fn blocks(&self, age: Age) -> bool {
        age.loss_count < self.loss_count()
    }

    /// Counts a deferral and returns true, unless it is time to bypass.
    pub(super) fn defer(&self, age: &mut Age) -> bool {
        let limit = select_for_loom(1, 2 << self.loss_count().max(LOSSES_BEFORE_RESERVING));
        let must_defer = (age.deferral_count as usize) < limit;
        age.deferral_count = if must_defer { age.deferral_count + 1 } else { 0 };
        must_defer
    }

    /// Records that a waiter of `age` joins `list`, and returns where. If it `is_starving`, the caller
    /// has set `RESERVED`.
    pub(super) fn enqueue<W: AsRef<Age>>(&mut self, age: &mut Age, list: &mut List<W>) -> Position {
        age.deferral_count = 0;
        if !age.was_woken {
            return Position::Back;
        }
        let is_starving = age.is_starving();
        age.loss_count = (age.loss_count + 1).min(MAX_LOSS_COUNT);
        if is_starving {
            *self = Self(self.loss_count().max(age.loss_count).into());
        }
        let is_head_older =
            list.head_mut().is_some_and(|head| head.as_ref().loss_count > age.loss_count);
        if is_head_older { Position::AfterHead } else { Position::Front }
    }

    /// Ends the reservation if a waiter with `loss_count` may have made it. If this returns true, the
    /// caller must clear `RESERVED`. Another waiter that had it only loses once more.
    pub(super) fn end(&mut self, loss_count: u8) -> bool {
        let is_ended = (1..=loss_count).contains(&self.loss_count());
        if is_ended {
            *self = Self::NONE;
        }
        is_ended
    }
}

impl AsRef<Self> for Age {
    fn as_ref(&self) -> &Self {
        self
    }
}
