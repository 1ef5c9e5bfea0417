use super::relax::{Backoff, relax_until};
use crate::platform::atomic::AtomicUsize;
use crate::platform::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use crate::platform::const_fn;

/// Holds threads back until a whole group of them has arrived, and is then ready
/// for the next group. Arrivals draw tickets, as in a ticket lock.
///
/// Two words. An arrival costs one fetch-and-add, and waiters only read. All
/// that a member did before it arrived is visible to the others afterwards.
///
/// ```
/// use lockwork::bare::Barrier;
///
/// static ALL_BOOTED: Barrier = Barrier::new(2);
///
/// let other = std::thread::spawn(|| ALL_BOOTED.wait().is_leader());
/// assert_ne!(ALL_BOOTED.wait().is_leader(), other.join().unwrap());
/// ```
#[derive(Debug)]
pub struct Barrier {
    // Invariants:
    // 1. Each multiple of `group_size` is the first ticket of a group.
    // 2. Whoever draws the ticket `period()` subtracts `period()` from the counter. An
    //    overflow would break invariant 1.
    // 3. Every write is a read-modify-write, so an `Acquire` pairs with every arrival
    //    before it.
    next_ticket: AtomicUsize,
    group_size: usize,
}

/// Half the counter's range, which leaves room for arrivals until it is wound back.
const LATEST_REWIND: usize = usize::MAX / 2;

impl Barrier {
    const_fn! {
        /// A barrier for groups of `group_size` threads. A size of 0 counts as 1.
        ///
        /// ```
        /// assert!(lockwork::bare::Barrier::new(0).wait().is_leader());
        /// ```
        pub fn new(group_size: usize) -> Self {
            Self {
                next_ticket: AtomicUsize::new(0),
                group_size: if group_size == 0 { 1 } else { group_size },
            }
        }
    }

    /// Spins until this thread's group is whole.
    ///
    /// ```
    /// let barrier = lockwork::bare::Barrier::new(2);
    /// std::thread::scope(|scope| {
    ///     scope.spawn(|| barrier.wait());
    ///     barrier.wait();
    /// });
    /// ```
    #[inline]
    pub fn wait(&self) -> BarrierWaitResult {
        let ticket = self.draw_ticket();
        // The arrivals that complete our group, counting ours.
        let wanted = self.group_size - ticket % self.group_size;
        let is_leader = wanted == 1;
        if !is_leader {
            self.wait_for_group(ticket, wanted);
        }
        BarrierWaitResult { is_leader }
    }

    #[inline]
    fn draw_ticket(&self) -> usize {
        // Each arrival pairs with all later ones, so the leader sees the group's work.
        let ticket = self.next_ticket.fetch_add(1, AcqRel);
        if ticket > LATEST_REWIND.saturating_sub(self.group_size) {
            self.rewind_if_due(ticket);
        }
        ticket
    }

    #[inline(never)]
    fn wait_for_group(&self, ticket: usize, wanted: usize) {
        relax_until::<Backoff>(|| self.arrivals_from(ticket) >= wanted);
    }

    /// How many tickets have been drawn, from this one on.
    #[inline]
    fn arrivals_from(&self, ticket: usize) -> usize {
        // Acquire pairs with the arrivals in `draw_ticket`.
        let next = self.next_ticket.load(Acquire);
        if next > ticket { next - ticket } else { self.period() - (ticket - next) }
    }

    #[cold]
    fn rewind_if_due(&self, ticket: usize) {
        if ticket == self.period() {
            self.next_ticket.fetch_sub(ticket, Relaxed);
        }
    }

    #[cold]
    fn period(&self) -> usize {
        (LATEST_REWIND / self.group_size).max(1) * self.group_size
    }
}

/// What [`Barrier::wait`] returns.
///
/// ```
/// let result: lockwork::bare::BarrierWaitResult = lockwork::bare::Barrier::new(1).wait();
/// ```
#[derive(Debug)]
pub struct BarrierWaitResult {
    is_leader: bool,
}

impl BarrierWaitResult {
    /// True for one thread of each group: the last to arrive.
    ///
    /// ```
    /// assert!(lockwork::bare::Barrier::new(1).wait().is_leader());
    /// ```
    #[inline]
    pub fn is_leader(&self) -> bool {
        self.is_leader
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_stay_whole_while_the_counter_is_wound_back() {
        let barrier = Barrier::new(3);
        let earliest = barrier.period() - 6;
        barrier.next_ticket.store(earliest, Relaxed);
        for group in 1..=4 {
            let first = barrier.draw_ticket();
            assert_eq!(barrier.arrivals_from(first), 1);
            barrier.draw_ticket();
            assert_eq!(barrier.arrivals_from(first), 2);
            assert_eq!(barrier.next_ticket.load(Relaxed) % 3, 2);
            assert!(barrier.wait().is_leader());
            assert_eq!(barrier.arrivals_from(first), 3);
            assert_eq!(barrier.arrivals_from(earliest), 3 * group);
        }
        assert_eq!(barrier.next_ticket.load(Relaxed), 6);
    }
}
