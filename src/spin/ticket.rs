use core::marker::PhantomData;

use super::relax::{Backoff, Relax, Turn, wait_in_queue};
use crate::bridge::bridge;
use crate::platform::atomic::AtomicU32;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::unless_loom;
use crate::raw::{RawFairLock, RawLock, Token};

/// Take a number and wait until it is served (Mellor-Crummey and Scott, 1991,
/// after Reed and Kanodia's eventcounts).
///
/// Eight bytes; first come, first served. An acquisition costs one
/// fetch-and-add. Only the waiter whose turn is next calls [`Relax::relax`]; those
/// behind it call [`Relax::give_way`].
///
/// Choose it for strict order among a few cores. Each release disturbs every
/// waiter, which [`McsLock`](super::McsLock) avoids. When threads outnumber
/// cores, each acquisition may wait for a context switch.
///
/// ```
/// use lockwork::{Mutex, spin::TicketLock};
///
/// let count = Mutex::<TicketLock, _>::new(0);
/// *count.lock() += 1;
/// assert_eq!(count.into_inner(), 1);
/// ```
#[derive(Debug, Default)]
pub struct TicketLock<R = Backoff> {
    // The tickets from `now_serving` up to `next_ticket` each belong to one
    // thread. Both counters wrap, which is safe with under 2^32 threads.
    next_ticket: AtomicU32,
    now_serving: AtomicU32,
    strategy: PhantomData<fn() -> R>,
}

impl<R: Relax> TicketLock<R> {
    /// Releases the lock without its token, as a panic handler may have to.
    ///
    /// # Safety
    ///
    /// The lock must be held by this thread, or by code that it has interrupted,
    /// and that holder must never again use or release it.
    ///
    /// ```
    /// let console = lockwork::Mutex::<lockwork::spin::TicketLock, _>::new(());
    /// std::mem::forget(console.lock());
    /// // SAFETY: this thread holds the lock, and the guard is gone.
    /// unsafe { console.raw().force_unlock() };
    /// assert!(!console.is_locked());
    /// ```
    #[inline]
    pub unsafe fn force_unlock(&self) {
        // SAFETY: the caller stands in for the holder, whose ticket is being served.
        unsafe { self.unlock(Token::new(self.now_serving.load(Relaxed))) }
    }

    #[inline]
    fn turn_of(&self, ticket: u32) -> Turn {
        // Acquire pairs with the Release in `unlock`.
        match ticket.wrapping_sub(self.now_serving.load(Acquire)) {
            0 => Turn::Now,
            1 => Turn::Next,
            _ => Turn::Later,
        }
    }

    #[inline]
    fn wait_until_served(&self, ticket: u32) -> Token<Self, u32> {
        if !matches!(self.turn_of(ticket), Turn::Now) {
            self.lock_contended(ticket);
        }
        Token::new(ticket)
    }

    #[cold]
    fn lock_contended(&self, ticket: u32) {
        wait_in_queue::<R>(|| self.turn_of(ticket));
    }
}

// SAFETY: each ticket is drawn once, its owner enters only when it is served,
// and only that owner serves the next.
unsafe impl<R: Relax> RawLock for TicketLock<R> {
    unless_loom! {
        const UNLOCKED: Self = Self {
            next_ticket: AtomicU32::new(0),
            now_serving: AtomicU32::new(0),
            strategy: PhantomData,
        };
    }

    type Token = Token<Self, u32>;

    #[inline]
    fn lock(&self) -> Self::Token {
        self.wait_until_served(self.next_ticket.fetch_add(1, Relaxed))
    }

    #[inline]
    fn try_lock(&self) -> Option<Self::Token> {
        // A ticket cannot be given back, so draw only the one being served.
        let ticket = self.now_serving.load(Relaxed);
        let next = ticket.wrapping_add(1);
        self.next_ticket.compare_exchange(ticket, next, Relaxed, Relaxed).ok()?;
        // This waits only if 2^32 tickets were drawn between the load and the compare-and-swap.
        Some(self.wait_until_served(ticket))
    }

    #[inline]
    unsafe fn unlock(&self, ticket: Self::Token) {
        // Release pairs with the Acquire in `turn_of`.
        self.now_serving.store(ticket.carried.wrapping_add(1), Release);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.now_serving.load(Relaxed) != self.next_ticket.load(Relaxed)
    }
}

// SAFETY: it is `unlock`.
unsafe impl<R: Relax> RawFairLock for TicketLock<R> {
    #[inline]
    unsafe fn unlock_fair(&self, ticket: Self::Token) {
        // SAFETY: the caller owes the same.
        unsafe { self.unlock(ticket) }
    }
}

bridge!(TicketLock<R: Relax>, fair);

#[cfg(test)]
mod tests {
    use super::*;

    fn about_to_wrap() -> TicketLock {
        TicketLock {
            next_ticket: AtomicU32::new(u32::MAX - 1),
            now_serving: AtomicU32::new(u32::MAX - 1),
            strategy: PhantomData,
        }
    }

    #[test]
    fn counters_wrap() {
        for acquire in [TicketLock::lock, |lock: &TicketLock| lock.try_lock().unwrap()] {
            let lock = about_to_wrap();
            for expected in [u32::MAX - 1, u32::MAX, 0, 1] {
                let ticket = acquire(&lock);
                assert_eq!(ticket.carried, expected);
                assert!(lock.is_locked() && lock.try_lock().is_none());
                // SAFETY: the ticket is this lock's, from this thread.
                unsafe { lock.unlock(ticket) };
                assert!(!lock.is_locked());
            }
        }
    }

    #[test]
    fn places_in_the_queue_are_counted_across_the_wrap() {
        let lock = about_to_wrap();
        lock.now_serving.store(u32::MAX, Relaxed);
        assert!(matches!(lock.turn_of(u32::MAX), Turn::Now));
        assert!(matches!(lock.turn_of(0), Turn::Next));
        assert!(matches!(lock.turn_of(1), Turn::Later));
    }

    #[test]
    fn a_failed_try_draws_no_ticket() {
        let lock = about_to_wrap();
        let _held = lock.lock();
        assert!(lock.try_lock().is_none());
        assert_eq!(lock.next_ticket.load(Relaxed), u32::MAX);
        assert_eq!(lock.now_serving.load(Relaxed), u32::MAX - 1);
    }
}
