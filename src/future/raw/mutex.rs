//! The algorithm of `future::Mutex`. A release frees the lock and wakes a waiter, who then competes
//! with the running tasks. So the lock never waits for a task to be scheduled, and no convoy forms.
//!
//! | flag | meaning |
//! |---|---|
//! | `LOCKED` | held |
//! | `WAKE` | the release must wake the head waiter. It is set only with `LOCKED` |
//! | `RESERVED` | a waiter is starving, so acquisitions must consult the [`Reservation`] |
//!
//! Invariants:
//! 1. While a waiter is queued, `WAKE` is set, or a release is about to wake the head, or a woken waiter
//!    has yet to be polled or dropped. That one sets `WAKE` again, or wakes the next waiter.
//! 2. Every write to the state is a read-modify-write, so each `Release` reaches every later `Acquire`.

use super::reservation::{Age, Reservation};
use super::spin::{Attempt, SpinPenalty};
use crate::future::queue::{Guarded, List, Policy, Step, WakeList};
use crate::platform::atomic::AtomicU8;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::const_fn;

const LOCKED: u8 = 1 << 0;
const WAKE: u8 = 1 << 1;
const RESERVED: u8 = 1 << 2;

#[repr(align(8))]
pub(in crate::future) struct RawMutex {
    state: AtomicU8,
    spin_penalty: SpinPenalty,
    waiters: Guarded<Waiters>,
}

pub(in crate::future) struct Waiters {
    list: List<Age>,
    reservation: Reservation,
}

impl RawMutex {
    const_fn! {
        #[inline]
        pub(in crate::future) fn new(is_locked: bool) -> Self {
            Self {
                state: AtomicU8::new(if is_locked { LOCKED } else { 0 }),
                spin_penalty: SpinPenalty::new(),
                waiters: Guarded::new(Waiters { list: List::new(), reservation: Reservation::NONE }),
            }
        }
    }

    /// Acquires the lock if no flag is set, or else returns the state.
    #[inline]
    fn lock_if_idle(&self) -> Result<u8, u8> {
        // Acquire pairs with the Releases in `unlock` and `unlock_slow`.
        self.state.compare_exchange(0, LOCKED, Acquire, Relaxed)
    }

    #[inline]
    pub(in crate::future) fn lock_fast(&self) -> bool {
        self.lock_if_idle().is_ok()
    }

    /// It calls no waker.
    #[inline]
    pub(in crate::future) fn try_lock(&self) -> bool {
        match self.lock_if_idle() {
            Ok(_) => true,
            Err(state) => state & LOCKED == 0 && self.try_lock_reserved(),
        }
    }

    #[cold]
    fn try_lock_reserved(&self) -> bool {
        let waiters = &mut *self.waiters.lock();
        let mut age = waiters.reservation.get_age_of_tries();
        let attempt = self.acquire_or_set(0, waiters, &mut age);
        waiters.reservation.set_age_of_tries(age);
        attempt == Attempt::Succeeded
    }

    /// Acquires the lock for a caller of `age`. If it is held, this sets `flags` instead.
    fn acquire_or_set(&self, flags: u8, waiters: &mut Waiters, age: &mut Age) -> Attempt {
        let is_blocked = waiters.reservation.blocks(*age);
        let update = |state: u8| match state & LOCKED {
            0 => (!is_blocked).then_some(state | LOCKED),
            _ => Some(state | flags),
        };
        // Acquire pairs with the Releases in `unlock` and `unlock_slow`.
        match self.state.try_update(Acquire, Relaxed, update) {
            Ok(state) if state & LOCKED == 0 => Attempt::Succeeded,
            Ok(_) => Attempt::Held,
            Err(_) if waiters.reservation.defer(age) => Attempt::Reserved,
            Err(_) => {
                waiters.reservation = Reservation::NONE;
                // The lock is still free: while `RESERVED` is set, only the guard's holder acquires it.
                // `WAKE` is for the waiters that have relied on the bypassed one. Acquire is as above.
                self.state.swap(LOCKED | WAKE, Acquire);
                Attempt::Succeeded
            }
        }
    }

    /// # Safety
    ///
    /// The caller must hold the lock.
    #[inline]
    pub(in crate::future) unsafe fn unlock(&self) {
        // Release pairs with every Acquire on the state.
        if self.state.compare_exchange(LOCKED, 0, Release, Relaxed).is_err() {
            // SAFETY: the caller holds the lock.
            unsafe { self.unlock_slow() };
        }
    }

    /// # Safety
    ///
    /// The caller must hold the lock.
    #[cold]
    unsafe fn unlock_slow(&self) {
        // Release pairs with every Acquire on the state.
        if self.state.fetch_and(RESERVED, Release) & WAKE != 0 {
            // Even if another task has acquired the lock since, so that the head's loss is counted.
            self.with_waiters(Waiters::wake_head);
        }
    }
}

impl Waiters {
    fn wake_head(&mut self, wakers: &mut WakeList) {
        if let Some(age) = self.list.wake_head(wakers) {
            age.was_woken = true;
        }
    }
}

impl From<()> for Age {
    fn from((): ()) -> Self {
        Self::default()
    }
}

// SAFETY: it has one guard and one list.
unsafe impl Policy for RawMutex {
    type Waiters = Waiters;
    type Request = ();
    type Waiter = Age;

    fn guarded(&self) -> &Guarded<Waiters> {
        &self.waiters
    }

    fn get_list(waiters: &mut Waiters, (): ()) -> &mut List<Age> {
        &mut waiters.list
    }

    #[inline]
    fn spin_acquire(&self, (): ()) -> bool {
        self.spin_penalty.spin(|| match self.lock_if_idle() {
            Ok(_) => Attempt::Succeeded,
            // A waiter has already found this hold too long to spin for.
            Err(state) if state & (RESERVED | WAKE) != 0 => Attempt::Reserved,
            Err(_) => Attempt::Held,
        })
    }

    fn advance(&self, waiters: &mut Waiters, age: &mut Age) -> Step {
        let flags = if age.is_starving() { WAKE | RESERVED } else { WAKE };
        match self.acquire_or_set(flags, waiters, age) {
            Attempt::Succeeded => Step::Acquired,
            Attempt::Held => Step::Enqueue(waiters.reservation.enqueue(age, &mut waiters.list)),
            Attempt::Reserved => Step::Yield,
        }
    }

    fn finish(&self, waiters: &mut Waiters, age: &Age, _is_acquired: bool, wakers: &mut WakeList) {
        if waiters.reservation.end(age.loss_count) {
            self.state.fetch_and(!RESERVED, Relaxed);
        }
        if age.was_woken {
            self.wake_next(waiters, wakers);
        }
    }

    fn wake_next(&self, waiters: &mut Waiters, wakers: &mut WakeList) {
        let set_wake = |state: u8| (state & LOCKED != 0).then_some(state | WAKE);
        if !waiters.list.is_empty() && self.state.try_update(Relaxed, Relaxed, set_wake).is_err() {
            waiters.wake_head(wakers);
        }
    }

    unsafe fn release(&self, (): ()) {
        // SAFETY: the caller holds the lock.
        unsafe { self.unlock() };
    }
}
