//! Judges a request by what its thread holds and by the orders of the whole program.

use core::ptr;
use std::boxed::Box;
use std::collections::{BTreeMap, BTreeSet};
use std::string::ToString;
use std::time::Duration;
use std::{vec, vec::Vec};

use crossbeam_utils::CachePadded;
use crossbeam_utils::atomic::AtomicCell;

use super::cycle::Cycle;
use super::ignored::Ignored;
use super::nest::Nest;
use super::orders::Orders;
use super::site::{Id, Origin, Site, vertex};
use crate::access::Access;
use crate::diagnostics::blocking::{Blocks, HOLDS};
use crate::diagnostics::environment::{print, variable};
use crate::diagnostics::inner_lock::{InnerLock, generation};
use crate::diagnostics::mix;

const STUCK_MS: u64 = 10_000;

static CHECKER: InnerLock<Option<Box<Checker>>> = InnerLock::new(None);

/// The requests that have been checked, so that repeating one takes no global lock. As in
/// Linux's lockdep, each is known by a 64-bit hash of itself and its nest. One that falls
/// out is only checked again. It is 512 KiB of zeros, and changes only under `CHECKER`.
static KNOWN: CachePadded<[[AtomicCell<u64>; 4]; if cfg!(miri) { 16 } else { 1 << 14 }]> =
    CachePadded::new([const { [const { AtomicCell::new(0) }; _] }; _]);

/// Where a lock was taken, and where the next was asked for.
type Step = [Origin; 2];

#[derive(Default)]
pub(super) struct Checker {
    only_warns: bool,
    pub(super) stuck_after: Duration,
    pub(super) ignored: Ignored,
    orders: Orders,
    /// The ids that this checker has given out. Any other comes from another copy of the
    /// library, or from before a `fork`, and its lock is taken to be alive.
    ids: core::ops::Range<Id>,
    /// The locks that are known to be alive, and whether each takes part in orders.
    locks: BTreeMap<Id, bool>,
    /// The steps of each report that has been printed.
    printed: BTreeSet<BTreeSet<Step>>,
}

pub(super) fn with<R>(f: impl FnOnce(&mut Checker) -> R) -> R {
    CHECKER.with(|checker| f(checker.get_or_insert_with(Checker::new)))
}

impl Checker {
    #[cold]
    fn new() -> Box<Self> {
        let mut this: Box<Self> = Box::default();
        let mode = variable("LOCKWORK_DEADLOCK", "`panic` or `warn`", "panic", |value| {
            (value == "warn" || value == "panic").then(|| value == "warn")
        });
        let wanted = "a whole number of milliseconds above 0";
        let stuck_ms = variable("LOCKWORK_STUCK_MS", wanted, &STUCK_MS.to_string(), |value| {
            value.to_str()?.parse::<u64>().ok().filter(|&ms| ms > 0)
        });
        this.ignored = Ignored::from_environment();
        this.only_warns = mode.unwrap_or(false);
        this.stuck_after = Duration::from_millis(stuck_ms.unwrap_or(STUCK_MS));
        // Two checkers can meet the same locks, across a `fork` or a plugin, so their ids must
        // differ. A checker is never freed, so no other has its address. The hash of that address
        // picks one of 2^59 places from which to count.
        let first = (mix(ptr::from_ref(&*this).addr() as u64) >> 5) + 1;
        this.ids = first..first;
        if generation() > 1 {
            this.forget_orders();
        }
        this
    }

    fn forget_orders(&mut self) {
        self.orders = Orders::default();
        KNOWN.as_flattened().iter().filter(|way| way.load() != 0).for_each(|way| way.store(0));
    }

    pub(super) fn add_lock(&mut self) -> Id {
        self.locks.insert(self.ids.end, true);
        self.ids.end += 1;
        self.ids.end - 1
    }

    pub(super) fn remove_lock(&mut self, lock: Id) {
        self.locks.remove(&lock);
        self.orders.remove_lock(lock);
    }

    /// Takes a lock that stays alive out of the orders for good.
    pub(super) fn exempt(&mut self, lock: Id) {
        self.locks.insert(lock, false);
        self.orders.remove_lock(lock);
    }

    /// A thread that forgot a guard still lists the lock after another has dropped it.
    pub(super) fn is_alive(&self, lock: Id) -> bool {
        self.locks.contains_key(&lock) || !self.ids.contains(&lock)
    }

    /// Checks a request that will wait for as long as it must. If the lock's guards
    /// `may_be_sent`, this thread may have given away those that it seems to hold.
    pub(super) fn check(
        &mut self,
        nest: &mut Nest,
        asked: &mut Site,
        may_be_sent: bool,
    ) -> Vec<Cycle> {
        if nest.held().len() > 2 * nest.deepest {
            nest.retain(|lock| self.is_alive(lock));
            nest.deepest = nest.deepest.max(nest.held().len());
        }
        let access = asked.access;
        let indices = HOLDS.map(|hold| nest.find(vertex(asked.lock, hold)));
        let own = || indices.iter().flatten().map(|&index| &nest.held()[index]);
        let blocks = |own: &&Site| access.blocks_on(own.access);
        let take_part = |site: &Site| {
            !site.is_ignored
                && *self.locks.get(&site.lock).unwrap_or(&!self.ids.contains(&site.lock))
        };
        let cycles = match own().max_by_key(blocks).filter(|it| blocks(it) != Blocks::Never) {
            _ if own().any(|own| access.is_implied_by(own.access)) => Vec::new(),
            Some(_) if may_be_sent => return Vec::new(),
            Some(taken) => {
                asked.trace();
                return vec![Cycle(vec![taken.clone(), asked.clone()])];
            }
            None if !take_part(asked) => Vec::new(),
            None => self.orders.record(nest, &take_part, asked, self.only_warns),
        };
        // The same request from another file would set an order.
        if !asked.is_ignored && (cycles.is_empty() || self.only_warns) {
            let (key, ways) = cached(nest, asked.lock, access);
            ways.iter().fold(key, |newer, way| way.swap(newer));
        }
        cycles
    }

    /// Notes a report, and returns whether it is the first with these steps.
    fn is_news(&mut self, steps: &[Step]) -> bool {
        // A thread takes only so many backtraces of the locks that it takes. A step without
        // one counts as the same as a step with one, if both ask at the same place.
        let blur = |[taken, asked]: &Step| [(taken.0, None), asked.clone()];
        let traced = self.printed.iter().flatten().chain(steps).filter(|step| step[0].1.is_some());
        let sharp: BTreeMap<Step, &Step> = traced.map(|step| (blur(step), step)).collect();
        let lines = steps.iter().map(|step| sharp.get(step).copied().unwrap_or(step).clone());
        self.printed.insert(lines.collect())
    }
}

/// A request's key, which is never 0, and the entries of `KNOWN` that may hold it.
#[inline]
fn cached(nest: &Nest, lock: Id, access: Access) -> (u64, &'static [AtomicCell<u64>; 4]) {
    // The complement keeps the hash of a request apart from that of a hold.
    let key = nest.hash(nest.held().len()).wrapping_add(mix(!(lock << 3 | access as u64)));
    (key.max(1), &KNOWN[key as usize % KNOWN.len()])
}

/// Whether such a request needs no [`Checker::check`].
#[inline]
pub(super) fn is_known(nest: &Nest, lock: Id, access: Access) -> bool {
    nest.held().is_empty() || {
        let (key, ways) = cached(nest, lock, access);
        ways.iter().any(|way| way.load() == key)
    }
}

/// Panics, or else prints the report, unless one with the same lines has been printed.
#[cold]
#[track_caller]
pub(super) fn report(cycle: &Cycle) {
    // A second panic would abort the process.
    let may_go_on = with(|checker| checker.only_warns) || std::thread::panicking();
    assert!(may_go_on && !cycle.hangs(), "{cycle}");
    let steps: Vec<Step> = cycle.steps().iter().map(|it| it.each_ref().map(Site::origin)).collect();
    if with(|checker| checker.is_news(&steps)) {
        print(&cycle.to_string());
    }
}

/// Forgets every order in which locks have been nested, for a program whose locks
/// rightly change their order: after rebalancing a tree, say. It applies to
/// [`Checked`](crate::diagnostics::Checked) and to the feature `deadlock-check`,
/// and may be called with neither.
///
/// ```
/// use lockwork::{diagnostics, sync::Mutex};
///
/// let (a, b) = (Mutex::new(()), Mutex::new(()));
/// drop((a.lock(), b.lock()));
/// diagnostics::forget_orders();
/// drop((b.lock(), a.lock()));
/// ```
pub fn forget_orders() {
    with(Checker::forget_orders);
}
