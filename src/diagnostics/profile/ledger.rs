//! For how long each line has held a lock, while any thread sleeps on that lock.
//!
//! The totals only rise. A sleeper notes them when it falls asleep and again when its wait
//! ends, and the differences say whom it waited for, through however many holds.

use std::vec::Vec;

use crossbeam_utils::CachePadded;

use crate::diagnostics::inner_lock::InnerLock;
use crate::diagnostics::{Line, mix};
use crate::platform::clock;

static LEDGERS: [CachePadded<InnerLock<Vec<Ledger>>>; 64] =
    [const { CachePadded::new(InnerLock::new(Vec::new())) }; _];

/// Each line and its `clock::ticks`, in the order in which the lines first held the lock.
pub(super) type Totals = Vec<(Line, u64)>;

#[derive(Default)]
pub(super) struct Ledger {
    address: usize,
    pub(super) sleepers: usize,
    pub(super) totals: Totals,
    /// The tick up to which time has been charged.
    charged_until: u64,
}

impl Ledger {
    /// Charges `holder`, or nobody, for the time since the last charge.
    pub(super) fn charge(&mut self, holder: Option<Line>) {
        let now = clock::ticks();
        let ticks = now.saturating_sub(core::mem::replace(&mut self.charged_until, now));
        match self.totals.iter_mut().find(|total| Some(total.0) == holder) {
            Some(total) => total.1 += ticks,
            None => self.totals.extend(holder.map(|line| (line, ticks))),
        }
    }
}

/// Lends `f` the ledger of the lock at `address`, which cannot move while anybody waits
/// for it. A ledger that is left without sleepers is dropped.
pub(super) fn with<R>(address: usize, f: impl FnOnce(&mut Ledger) -> R) -> R {
    LEDGERS[mix(address as u64) as usize % LEDGERS.len()].with(|ledgers| {
        let mut ledger = match ledgers.iter().position(|it| it.address == address) {
            Some(place) => ledgers.swap_remove(place),
            None => Ledger { address, charged_until: clock::ticks(), ..Ledger::default() },
        };
        let result = f(&mut ledger);
        if ledger.sleepers > 0 {
            ledgers.push(ledger);
        } else if ledgers.is_empty() {
            *ledgers = Vec::new();
        }
        result
    })
}
