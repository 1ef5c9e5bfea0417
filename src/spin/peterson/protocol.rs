//! Peterson's algorithm itself: exclusion between two sides, by loads and
//! stores alone. Its users ensure that only one thread at a time acts for a side.
//!
//! A side announces that it wants to enter, and gives the turn to the other side. It then
//! waits while the other side both wants to enter and has the turn. If both arrive at once,
//! the one that gave the turn away last is the one that waits.

use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::platform::atomic::{AtomicBool, fence};
use crate::platform::const_fn;
use crate::spin::relax::{Relax, wait_as_next};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Left,
    Right,
}

impl Side {
    pub(super) const BOTH: [Self; 2] = [Self::Left, Self::Right];

    #[inline]
    fn other(self) -> Self {
        Self::BOTH[1 - self as usize]
    }
}

#[derive(Debug, Default)]
pub(super) struct Protocol {
    wants: [AtomicBool; 2],
    left_goes_first: AtomicBool,
}

impl Protocol {
    const_fn! {
        pub(super) fn new() -> Self {
            Self {
                wants: [AtomicBool::new(false), AtomicBool::new(false)],
                left_goes_first: AtomicBool::new(false),
            }
        }
    }

    #[inline]
    pub(super) fn enter<R: Relax>(&self, me: Side) {
        self.announce(me);
        // Release pairs with the Acquire in `goes_first`: the other may enter
        // on this store alone, never having seen our last `leave`. The fence in
        // `announce` would do as well, but ThreadSanitizer does not see fences.
        self.left_goes_first.store(me == Side::Right, Release);
        // Pairs with the fence in the other side's `announce`: if it gave the turn
        // away before we did, we see that it wants to enter.
        fence(SeqCst);
        if self.wants(me.other()) {
            self.wait_for_other::<R>(me);
        }
    }

    #[inline]
    pub(super) fn try_enter(&self, me: Side) -> bool {
        self.announce(me);
        let alone = !self.wants(me.other());
        if !alone {
            self.leave(me);
        }
        alone
    }

    #[inline]
    pub(super) fn leave(&self, me: Side) {
        // Release pairs with the Acquire in `wants`.
        self.wants[me as usize].store(false, Release);
    }

    #[inline]
    pub(super) fn is_wanted(&self) -> bool {
        self.wants.iter().any(|wants| wants.load(Relaxed))
    }

    #[inline]
    fn announce(&self, me: Side) {
        self.wants[me as usize].store(true, Relaxed);
        // Pairs with the other side's fences: of two sides that announce, at least
        // one sees the other.
        fence(SeqCst);
    }

    #[inline]
    pub(super) fn wants(&self, side: Side) -> bool {
        // Acquire pairs with the Release in `leave`.
        self.wants[side as usize].load(Acquire)
    }

    fn goes_first(&self, me: Side) -> bool {
        // Acquire pairs with the Release in `enter`.
        self.left_goes_first.load(Acquire) == (me == Side::Left)
    }

    #[cold]
    fn wait_for_other<R: Relax>(&self, me: Side) {
        wait_as_next::<R>(|| self.goes_first(me) || !self.wants(me.other()));
    }
}
