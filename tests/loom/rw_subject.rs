//! The algorithm under `RwLock` around a cell that loom watches, and the steps that models race on it.
//! Loom's types cannot be built in lock_api's `INIT`, so it uses the algorithm directly.

#![allow(clippy::arc_with_non_send_sync, reason = "loom's cells are checked, and not `Sync`")]

use std::sync::Arc;

use lockwork::__model::Access::{self, Read, RecursiveRead, Upgradable, Write};
use lockwork::__model::{COUNTED, Lock, LockId, ReadToken, State};
use loom::cell::UnsafeCell;

use crate::explore::{Search, some_deadline, spawn, spawn_prepared};

#[derive(Default)]
pub struct Guarded<const RECURSIVE: bool> {
    pub state: State,
    id: LockId,
    count: UnsafeCell<usize>,
    /// Reads are released as in the stand-ins for parking_lot.
    has_no_tokens: bool,
}

/// Each step returns how many writes it made.
pub type Step<const RECURSIVE: bool> = fn(&Guarded<RECURSIVE>) -> usize;

impl<const RECURSIVE: bool> Guarded<RECURSIVE> {
    const READ: Access = if RECURSIVE { RecursiveRead } else { Read };

    /// The first use of the slots orders memory in loom, so this makes it before any race.
    pub fn new(has_no_tokens: bool) -> Arc<Self> {
        Self::default().become_sharer();
        Arc::new(Self { has_no_tokens, ..Self::default() })
    }

    pub fn raw(&self) -> Lock<'_> {
        Lock::new(&self.state, &self.id)
    }

    pub fn lock(&self, access: Access) -> Option<ReadToken> {
        Some(self.raw().lock(access))
    }

    /// The steps of a timed call.
    fn lock_or_time_out(&self, access: Access) -> Option<ReadToken> {
        let wait = || self.raw().lock_contended(access, Some(some_deadline())).then_some(COUNTED);
        self.raw().try_lock_before_wait(access).or_else(wait)
    }

    /// Takes a read, but not through a slot.
    pub fn lock_counted(&self) -> Option<ReadToken> {
        let wait = || self.raw().lock_contended(Read, None).then_some(COUNTED);
        self.raw().try_lock(Read).or_else(wait)
    }

    /// In a model, two reads with no write make a thread a sharer.
    pub fn become_sharer(&self) {
        self.read_twice();
    }

    /// Uses the count as `access` allows.
    pub fn visit(&self, access: Access) -> usize {
        if access == Write {
            // SAFETY: loom fails the model before it allows a racing access.
            self.count.with_mut(|count| unsafe { *count += 1 });
        } else {
            self.count.with(|_| ());
        }
        usize::from(access == Write)
    }

    /// If the acquisition of `access` has returned a `token`, visits and releases.
    pub fn finish(&self, token: Option<ReadToken>, access: Access, is_fair: bool) -> usize {
        let Some(token) = token else { return 0 };
        let write_count = self.visit(access);
        if is_fair && access == Self::READ {
            self.state.hand_off_from_reader();
        }
        // SAFETY: this thread holds `access`. A model releases all reads with tokens, or none.
        unsafe {
            match access {
                Write | Upgradable if is_fair => self.state.hand_off(access),
                Read | RecursiveRead if self.has_no_tokens => {
                    self.raw().unlock_shared_without_token()
                }
                _ => self.state.unlock(access, token),
            }
        }
        write_count
    }

    pub fn read(&self) -> usize {
        self.finish(self.lock(Self::READ), Self::READ, false)
    }

    pub fn read_fairly(&self) -> usize {
        self.finish(self.lock(Self::READ), Self::READ, true)
    }

    pub fn read_twice(&self) -> usize {
        self.read() + self.read()
    }

    pub fn try_read(&self) -> usize {
        self.finish(self.raw().try_lock(Self::READ), Self::READ, false)
    }

    pub fn join_readers(&self) -> usize {
        self.finish(self.raw().try_lock(RecursiveRead), Self::READ, false)
    }

    pub fn write_then_read_twice(&self) -> usize {
        self.write() + self.read_twice()
    }

    pub fn read_counted_then_try_write(&self) -> usize {
        self.finish(self.lock_counted(), Self::READ, false) + self.try_write()
    }

    pub fn try_write(&self) -> usize {
        self.finish(self.raw().try_lock(Write), Write, false)
    }

    pub fn fail_then_write(&self) -> usize {
        self.write_or_time_out() + self.try_write()
    }

    pub fn write(&self) -> usize {
        self.finish(self.lock(Write), Write, false)
    }

    pub fn write_fairly(&self) -> usize {
        self.finish(self.lock(Write), Write, true)
    }

    pub fn write_twice(&self) -> usize {
        self.write() + self.write()
    }

    pub fn read_or_time_out(&self) -> usize {
        self.finish(self.lock_or_time_out(Self::READ), Self::READ, false)
    }

    pub fn write_or_time_out(&self) -> usize {
        self.finish(self.lock_or_time_out(Write), Write, false)
    }

    pub fn upgradable_or_time_out(&self) -> usize {
        self.finish(self.lock_or_time_out(Upgradable), Upgradable, false)
    }

    /// For a race in which nobody else reads.
    pub fn try_upgrade_alone(&self) -> usize {
        assert_eq!(self.try_upgrade(), 1, "no reader is inside");
        1
    }

    /// For a race in which nobody else acquires.
    pub fn try_write_alone(&self) -> usize {
        assert_eq!(self.try_write(), 1, "the lock is free");
        1
    }

    pub fn query(&self) -> usize {
        self.raw().is_locked();
        0
    }

    pub fn try_each(&self) -> usize {
        [Self::READ, Upgradable, Write]
            .map(|access| self.finish(self.raw().try_lock(access), access, false))
            .iter()
            .sum()
    }

    pub fn upgrade_by(&self, upgrade: impl FnOnce(Lock<'_>) -> bool) -> usize {
        self.lock(Upgradable);
        self.visit(Upgradable);
        self.finish(Some(COUNTED), if upgrade(self.raw()) { Write } else { Upgradable }, false)
    }

    pub fn upgrade(&self) -> usize {
        // SAFETY: `upgrade_by` holds `Upgradable`.
        self.upgrade_by(|lock| unsafe { lock.upgrade(|| None) })
    }

    pub fn upgrade_or_time_out(&self) -> usize {
        // SAFETY: `upgrade_by` holds `Upgradable`.
        self.upgrade_by(|lock| unsafe { lock.upgrade(|| Some(some_deadline())) })
    }

    pub fn try_upgrade(&self) -> usize {
        // SAFETY: `upgrade_by` holds `Upgradable`.
        self.upgrade_by(|lock| unsafe { lock.try_upgrade() })
    }

    pub fn downgrade(&self) -> usize {
        self.write_then_keep(Read)
    }

    pub fn step_down(&self) -> usize {
        self.write_then_keep(Upgradable)
    }

    pub fn write_then_keep(&self, kept: Access) -> usize {
        self.lock(Write);
        self.visit(Write);
        // SAFETY: this thread holds `Write`.
        unsafe { self.state.downgrade(Write, kept) };
        1 + self.finish(Some(COUNTED), kept, false)
    }

    pub fn read_nested(&self) -> usize {
        let outer = self.lock(Self::READ);
        self.read() + self.finish(outer, Self::READ, false)
    }

    /// Asserts that no holder and no flag is left. The write comes last, because it clears flags.
    pub fn assert_idle(&self) {
        assert!(!self.raw().is_locked(), "not idle: `is_locked` is true");
        for access in [Read, Upgradable, Write] {
            assert!(self.raw().try_lock(access).is_some(), "not idle: a try for {access:?} failed");
            // SAFETY: this thread holds `access`, and a try uses no slot.
            unsafe { self.state.unlock(access, COUNTED) };
        }
    }

    pub fn assert_total(&self, writes: usize) {
        self.assert_idle();
        // SAFETY: loom fails the model before it allows a racing access.
        assert_eq!(self.count.with(|count| unsafe { *count }), writes);
    }
}

/// How a lock starts out, and what the CPU is like.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    New,
    /// The next read sets a sharer's bit.
    SharingDue,
    /// Every thread is a sharer. A third thread takes the row of the first.
    Shared,
    SharedOnX86,
    SharedWithoutTokens,
    /// Only the first thread is a sharer.
    SoleSharer,
}

/// Runs each step on a thread.
pub fn race<const RECURSIVE: bool>(start: Start, steps: &'static [Step<RECURSIVE>]) {
    let model = move || {
        let lock = Guarded::<RECURSIVE>::new(start == Start::SharedWithoutTokens);
        match start {
            Start::New => {}
            Start::SharingDue => _ = lock.read(),
            _ => lock.become_sharer(),
        }
        let threads = match start {
            Start::New | Start::SharingDue | Start::SoleSharer => {
                Vec::from_iter(steps[1..].iter().map(|step| spawn(&lock, step)))
            }
            _ => spawn_prepared(&lock, Guarded::become_sharer, &steps[1..]),
        };
        let write_count = steps[0](&lock);
        lock.assert_total(threads.into_iter().fold(write_count, |sum, thread| sum + thread.join()));
    };
    // These locks take so many steps that each further preemption costs minutes.
    let search =
        Search { as_x86: start == Start::SharedOnX86, preemptions: 1, ..Search::default() };
    if steps.len() == 2 { search.two(model) } else { search.three(model) }
}

macro_rules! races {
    ($recursive:literal, $start:ident; $($name:ident: $($step:ident),+;)*) => {$(
        #[test]
        fn $name() {
            use crate::rw_subject::{Start, race};
            race::<$recursive>(Start::$start, &[$(Guarded::$step),+])
        }
    )*};
}
