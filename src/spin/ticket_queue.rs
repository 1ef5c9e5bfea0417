//! A queue of spinning threads in 32 bits: half the size of a `TicketLock`, since it has a limited
//! capacity and orders no memory.

use super::relax::{Relax, Turn, wait_in_queue};
use crate::platform::atomic::AtomicU32;
use crate::platform::atomic::Ordering::Relaxed;
use crate::platform::const_fn;

/// The high half is the next ticket, and the low half the ticket of the head. Both wrap.
#[derive(Debug, Default)]
pub(super) struct TicketQueue(AtomicU32);

const ONE_TICKET: u32 = 1 << u16::BITS;

/// Half of the tickets. The other half is for threads that pass the check at the same time.
const CAPACITY: u16 = 1 << (u16::BITS - 1);

impl TicketQueue {
    const_fn! {
        #[cfg_attr(loom, allow(dead_code, reason = "a model has no constant locks"))]
        pub(super) fn new() -> Self {
            Self(AtomicU32::new(0))
        }
    }

    /// Calls `f` once the threads that arrived earlier have returned from theirs. `f` must not
    /// unwind. While the queue is full, further threads wait in no particular order.
    pub(super) fn run_at_head<R: Relax>(&self, f: impl FnOnce()) {
        let mut ticket = None;
        wait_in_queue::<R>(|| {
            ticket = ticket.or_else(|| self.try_take_ticket());
            match ticket.map(|ticket| ticket.wrapping_sub(self.0.load(Relaxed) as u16)) {
                Some(0) => Turn::Now,
                Some(1) => Turn::Next,
                _ => Turn::Later,
            }
        });
        f();
        // Only the head changes the low half, so it can wrap that without a carry into the high half.
        let increment =
            if ticket == Some(u16::MAX) { u32::from(u16::MAX).wrapping_neg() } else { 1 };
        self.0.fetch_add(increment, Relaxed);
    }

    /// Returns `None` if the queue is full.
    fn try_take_ticket(&self) -> Option<u16> {
        let get_next_ticket = |word: u32| (word >> u16::BITS) as u16;
        let word = self.0.load(Relaxed);
        let is_full = get_next_ticket(word).wrapping_sub(word as u16) >= CAPACITY;
        (!is_full).then(|| get_next_ticket(self.0.fetch_add(ONE_TICKET, Relaxed)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spin::Spin;

    #[test]
    fn tickets_wrap_and_a_full_queue_gives_none() {
        let queue = TicketQueue(AtomicU32::new(0xFFFE_FFFE));
        (0..3).for_each(|_| queue.run_at_head::<Spin>(|| ()));
        assert_eq!(queue.0.load(Relaxed), 0x0001_0001);
        let ticket_count = core::iter::from_fn(|| queue.try_take_ticket()).count();
        assert_eq!(ticket_count, usize::from(CAPACITY));
    }
}
