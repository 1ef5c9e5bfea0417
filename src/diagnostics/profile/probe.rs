//! What a lock knows of its holder, and how a wait is blamed.
//!
//! Reading the clock costs several times as much as taking a free lock, so a holder only
//! leaves its line in the lock. A wait that ends without a sleep is short, and is blamed on
//! that line. While any thread sleeps on the lock it is *watched*: the length of each hold is
//! *charged* to its line in a `ledger`. A sleeper divides its wait among the lines, in proportion
//! to what each was charged while it slept.
//! The gaps between holds, in which sleepers wake, are charged to nobody.
//!
//! All of this is only reported, so it is `Relaxed`: a race moves some blame.

use core::cell::{Cell, OnceCell};
use core::panic::Location;
use core::ptr;
use core::sync::atomic::{AtomicBool, AtomicPtr, AtomicU16, AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use super::ledger::{self, Totals};
use super::{counters, exit};
use crate::access::Access;
use crate::diagnostics::Line;
use crate::platform::clock::{self, Stopwatch};
use crate::platform::process::per_thread;

/// Fewer `clock::ticks` than this are brief: under 1 to 5 µs, by the CPU. To record anything
/// takes as long as a short critical section, so brief waits and holds are only sampled.
const BRIEF: u64 = 5_000;
/// A thread records all of its waits until it has waited this many times.
const EXACT: u64 = 1_000;
/// After that it records one brief wait in `ONE_IN`, and counts it `ONE_IN` times.
const ONE_IN: u64 = 16;
/// The golden ratio. Its multiples spread evenly, and keep step with no loop of the user's.
const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// If this many holds end within `BRIEF`, the lock stops being watched, since charging them would
/// slow it down. A long hold sends some waiter to sleep, which starts the watch again.
const BURST: u32 = 16;

/// The low bit of `Probe::holder`: that line has released the lock, and has been charged.
const RELEASED: usize = 1;

per_thread! {
    /// The wait that this thread is in, or null.
    static CURRENT_WAIT: Cell<*const ProfiledWait<'static>> = Cell::new(ptr::null());
}

per_thread! {
    /// How many waits this thread has begun.
    static WAITS: Cell<u64> = Cell::new(0);
}

per_thread! {
    /// The locks and lines of this thread's latest reads. Readers that all wrote their lines
    /// into the lock would not scale. One that is pushed out is blamed as the lock's holder.
    static READS: [Cell<Option<(usize, Line)>>; 16] = [const { Cell::new(None) }; _];
}

#[derive(Debug, Default)]
pub(crate) struct Probe {
    /// A `Line`, perhaps marked `RELEASED`, or null before the first acquisition.
    holder: AtomicPtr<Location<'static>>,
    /// The time of the last charge in units of `BRIEF`, times `BURST`, plus the number of
    /// charges that have been put off since. It wraps.
    charged_at: AtomicU32,
    /// How many threads are waiting. They are counted only in a reader-writer lock.
    waiters: AtomicU16,
    /// Whether `holder` is a reader's line.
    is_read: AtomicBool,
    is_watched: AtomicBool,
}

impl Probe {
    #[cfg(feature = "profile")]
    pub(crate) const fn new() -> Self {
        Self {
            holder: AtomicPtr::new(ptr::null_mut()),
            charged_at: AtomicU32::new(0),
            waiters: AtomicU16::new(0),
            is_read: AtomicBool::new(false),
            is_watched: AtomicBool::new(false),
        }
    }

    /// Call this after an acquisition. Only the first of a run of readers writes to the lock.
    #[inline]
    pub(crate) fn acquired(&self, access: Access, line: Line) {
        let is_read = access.held_as() != Access::Write;
        let is_same = if is_read {
            self.with_read(|read| read.set(Some((self.address(), line))));
            self.is_read.load(Relaxed)
        } else {
            ptr::eq(self.holder.load(Relaxed), line)
        };
        if !is_same {
            exit::arrange();
            if self.is_watched.load(Relaxed) {
                self.charge(self.unreleased());
            }
            self.set_holder(line, 0);
            if access != Access::Lock {
                self.is_read.store(is_read, Relaxed);
            }
        }
    }

    /// Call this before a release, after which the lock may be gone.
    #[inline]
    pub(crate) fn releasing(&self, access: Access) {
        if access.held_as() == Access::Write {
            if self.is_watched.load(Relaxed) {
                self.end_hold(self.holder());
            }
        } else if self.waiters.load(Relaxed) != 0 {
            // A reader that leaves while others wait names its line, and is charged for the
            // time since the last one left.
            let read = self.with_read(Cell::get).flatten();
            self.end_hold(read.filter(|read| read.0 == self.address()).map(|read| read.1));
        }
    }

    #[cold]
    fn end_hold(&self, line: Option<Line>) {
        if let Some(line) = line {
            self.charge(Some(line));
            self.set_holder(line, RELEASED);
        }
    }

    /// If the lock is watched, charges `holder` for the time since the last charge. Brief
    /// holds add up, and go to the one that is under way at a multiple of `BRIEF`, so on
    /// average each line gets its share.
    #[cold]
    fn charge(&self, holder: Option<Line>) {
        if !self.is_watched.load(Relaxed) {
            return;
        }
        let now = ((clock::ticks() / BRIEF) as u32).wrapping_mul(BURST);
        match self.charged_at.load(Relaxed).wrapping_sub(now) {
            BURST.. => {
                self.charged_at.store(now, Relaxed);
                ledger::with(self.address(), |ledger| ledger.charge(holder));
            }
            put_off if put_off + 1 < BURST => self.charged_at.store(now + put_off + 1, Relaxed),
            _ => self.is_watched.store(false, Relaxed),
        }
    }

    /// Times `wait`, which returns whether it got the lock, and blames it. Call `acquired`
    /// afterwards, so that this work does not count as the new holder's.
    #[inline]
    pub(crate) fn time(&self, access: Access, line: Line, wait: impl FnOnce() -> bool) -> bool {
        let first_holder = self.holder();
        let this_wait = ProfiledWait {
            probe: self,
            is_counted: access != Access::Lock,
            at_sleep: OnceCell::new(),
        };
        if this_wait.is_counted {
            self.waiters.fetch_add(1, Relaxed);
        }
        let _ = CURRENT_WAIT.try_with(|current| current.set(ptr::from_ref(&this_wait).cast()));
        let weight = WAITS.try_with(|it| weight_of(it.replace(it.get() + 1))).unwrap_or(1);
        let (watch, first_tick) = (Stopwatch::start(), clock::ticks());
        let acquired = wait();
        let is_brief = acquired && clock::ticks().wrapping_sub(first_tick) < BRIEF;
        if !acquired && self.is_read.load(Relaxed) {
            // We cannot stay to see which reader leaves last.
            self.charge(self.holder());
        }
        if !is_brief || weight > 0 {
            // A reader is often let in beside others, who have not kept it waiting.
            let holder = match access.held_as() {
                Access::Read => first_holder.or(self.holder()),
                _ => self.holder(),
            };
            this_wait.blame(holder, line, if is_brief { weight } else { 1 }, watch.elapsed());
        }
        acquired
    }

    /// Call this before a thread sleeps, whatever it waits for.
    pub(crate) fn falling_asleep() {
        let current: *const ProfiledWait<'_> =
            CURRENT_WAIT.try_with(Cell::get).unwrap_or(ptr::null());
        // SAFETY: it is null unless this thread is inside `time`, whose `ProfiledWait` stays in its
        // place, and clears the pointer when it is dropped. Only the library's own waiting code
        // runs meanwhile, so no coroutine can leave that frame suspended.
        if let Some(ProfiledWait { probe, at_sleep, .. }) = unsafe { current.as_ref() } {
            at_sleep.get_or_init(|| probe.count_sleeper(1));
            probe.is_watched.store(true, Relaxed);
        }
    }

    /// Adds or removes a sleeper, and returns the ledger's totals.
    fn count_sleeper(&self, change: isize) -> Totals {
        ledger::with(self.address(), |ledger| {
            // Which reader is to blame is known only when it leaves.
            if !self.is_read.load(Relaxed) {
                ledger.charge(self.unreleased());
            }
            ledger.sleepers = ledger.sleepers.saturating_add_signed(change);
            self.is_watched.store(ledger.sleepers > 0, Relaxed);
            ledger.totals.clone()
        })
    }

    #[inline]
    fn set_holder(&self, line: Line, mark: usize) {
        const { assert!(align_of::<Location<'_>>() > RELEASED) };
        self.holder.store(ptr::from_ref(line).cast_mut().map_addr(|it| it | mark), Relaxed);
    }

    /// The line that holds the lock, or held it last.
    #[inline]
    fn holder(&self) -> Option<Line> {
        // SAFETY: without the mark it is null or a `Line`, whose target never changes.
        unsafe { self.holder.load(Relaxed).map_addr(|it| it & !RELEASED).as_ref() }
    }

    fn unreleased(&self) -> Option<Line> {
        self.holder().filter(|_| self.holder.load(Relaxed).addr() & RELEASED == 0)
    }

    #[inline]
    fn with_read<R>(&self, f: impl FnOnce(&Cell<Option<(usize, Line)>>) -> R) -> Option<R> {
        let place = (self.address() as u64).wrapping_mul(GOLDEN) >> 60;
        READS.try_with(|reads| f(&reads[place as usize])).ok()
    }

    #[inline]
    fn address(&self) -> usize {
        ptr::from_ref(self).addr()
    }
}

/// The wait of a thread that is inside [`Probe::time`].
struct ProfiledWait<'a> {
    probe: &'a Probe,
    /// Whether it is one of the probe's `waiters`.
    is_counted: bool,
    /// The ledger's totals when it first fell asleep.
    at_sleep: OnceCell<Totals>,
}

impl ProfiledWait<'_> {
    /// Records `weight` waits of this length at `line`: under the holders that the ledger
    /// names, or else under `holder`.
    fn blame(&self, holder: Option<Line>, line: Line, weight: u64, time: Duration) {
        let mut shares = Totals::new();
        if let Some(at_sleep) = self.at_sleep.get() {
            shares = self.probe.count_sleeper(0);
            shares.iter_mut().zip(at_sleep).for_each(|(now, then)| now.1 -= then.1.min(now.1));
        }
        let record = |holder: Line, part: Duration| {
            counters::of(Some(holder), line).waits.add(weight, part * weight as u32);
        };
        let whole: u64 = shares.iter().map(|share| share.1).sum();
        for (holder, ticks) in shares.into_iter().filter(|share| share.1 > 0) {
            record(holder, time.mul_f64(ticks as f64 / whole as f64));
        }
        if let (0, Some(holder)) = (whole, holder) {
            record(holder, time);
        }
    }
}

impl Drop for ProfiledWait<'_> {
    #[inline]
    fn drop(&mut self) {
        let _ = CURRENT_WAIT.try_with(|current| current.set(ptr::null()));
        if self.is_counted {
            self.probe.waiters.fetch_sub(1, Relaxed);
        }
        if self.at_sleep.get().is_some() {
            self.probe.count_sleeper(-1);
        }
    }
}

/// How many waits a thread's `wait`-th stands for if it is brief, as in Go's mutex profile.
#[inline]
fn weight_of(wait: u64) -> u64 {
    let is_chosen = wait.wrapping_mul(GOLDEN) < u64::MAX / ONE_IN;
    if wait < EXACT { 1 } else { ONE_IN * u64::from(is_chosen) }
}

#[cfg(all(test, not(loom)))]
#[test]
fn each_line_of_a_loop_keeps_its_share_of_the_samples() {
    assert!((0..EXACT).all(|wait| weight_of(wait) == 1));
    for (lines, line) in (1..=32).flat_map(|lines| (0..lines).map(move |line| (lines, line))) {
        let total: u64 = (0..10_000).map(|lap| weight_of(EXACT + lap * lines + line)).sum();
        assert!(total.abs_diff(10_000) < 500, "{total} at line {line} of {lines}");
    }
}
