//! What a lock tells the checker: that it is asked for, released and dropped.

use core::panic::Location;
use std::vec::Vec;

use crossbeam_utils::atomic::AtomicCell;

use super::checker;
use super::nest::Nest;
use super::site::{Id, Site, vertex};
use super::threads::{self, State};
use crate::access::Access;
use crate::diagnostics::blocking::{HOLDS, Patience};
use crate::platform::model_has_failed;

/// How many acquisitions a thread may take backtraces for. Later ones get one only
/// when they set a new order, so that a known order stays cheap.
const BACKTRACES: u32 = 1000;

/// How the checker treats a lock. It is kept in the bits above the lock's id.
#[derive(Clone, Copy)]
#[repr(u64)]
pub(crate) enum Role {
    Plain = 0,
    /// The lock's guards may be sent to other threads.
    Sendable = 1 << 62,
    /// The lock is a part of a collection, and is not checked by itself.
    Part = 1 << 63,
}

const ID_BITS: u64 = Role::Sendable as u64 - 1;

/// A lock's role and, from its first use, its id.
#[derive(Debug, Default)]
pub(crate) struct Tracker(AtomicCell<u64>);

impl Tracker {
    pub(crate) const fn new(role: Role) -> Self {
        Self(AtomicCell::new(role as u64))
    }

    #[inline]
    fn is(&self, role: Role) -> bool {
        self.0.load() & !ID_BITS == role as u64
    }

    #[inline]
    pub(crate) fn id(&self) -> Id {
        match self.0.load() & ID_BITS {
            0 => self.register(),
            id => id,
        }
    }

    #[cold]
    fn register(&self) -> Id {
        let role = self.0.load() & !ID_BITS;
        let id = checker::with(|checker| checker.add_lock());
        if self.0.compare_exchange(role, role | id).is_err() {
            checker::with(|checker| checker.remove_lock(id));
        }
        self.id()
    }

    /// Call this before any wait. It panics, or prints, if the wait may never end.
    #[inline]
    #[track_caller]
    pub(crate) fn request(&self, access: Access, patience: Patience) -> Option<NestEntry> {
        if self.is(Role::Part) {
            return None;
        }
        Some(NestEntry::begin(self.id(), access, patience, self.is(Role::Sendable)))
    }

    /// Call this before the release, after which the lock may be gone.
    #[inline]
    pub(crate) fn releasing(&self, access: Access) {
        if !self.is(Role::Part) {
            drop(NestEntry { lock: self.id(), access });
        }
    }

    /// The holder keeps the lock, and its index in the nest, as `to`.
    pub(crate) fn downgrading(&self, from: Access, to: Access) {
        change_hold(self.id(), from, |nest, index| {
            let mut held = nest.held()[index].clone();
            held.access = to;
            nest.replace(index, held);
        });
    }
}

impl Drop for Tracker {
    fn drop(&mut self) {
        let id = self.0.load() & ID_BITS;
        if id != 0 {
            checker::with(|checker| checker.remove_lock(id));
            // Its guards may have been forgotten.
            threads::with_current(|State { nest, .. }| {
                while let Some(index) = HOLDS.iter().find_map(|&it| nest.find(vertex(id, it))) {
                    nest.remove(index);
                }
            });
        }
    }
}

/// A lock in this thread's nest. Dropping this takes it out again.
pub(crate) struct NestEntry {
    lock: Id,
    access: Access,
}

impl NestEntry {
    #[inline]
    #[track_caller]
    pub(crate) fn begin(lock: Id, access: Access, patience: Patience, sendable: bool) -> Self {
        let line = Location::caller();
        let asked = move |is_ignored| Site::new(lock, access, line, is_ignored);
        let (is_known, is_ignored) = threads::with_current(
            #[inline(always)]
            move |State { nest, backtraces, ignored, .. }| {
                let is_ignored = ignored.contains(line);
                // An ignored request is checked only against this thread's holds of the same lock.
                let is_new_to_nest =
                    || HOLDS.iter().all(|&hold| nest.find(vertex(lock, hold)).is_none());
                let is_known = (patience == Patience::Limited
                    || if is_ignored {
                        is_new_to_nest()
                    } else {
                        checker::is_known(nest, lock, access)
                    })
                    && (*backtraces == BACKTRACES || !Site::hides_user(line));
                if is_known {
                    nest.push(asked(is_ignored));
                }
                (is_known, is_ignored)
            },
        );
        if !is_known {
            Self::begin_new(asked(is_ignored), patience, sendable);
        }
        Self { lock, access }
    }

    #[cold]
    #[track_caller]
    fn begin_new(mut asked: Site, patience: Patience, sendable: bool) {
        let cycles = threads::with_current(|State { nest, backtraces, .. }| {
            if *backtraces < BACKTRACES && asked.lacks_backtrace() {
                *backtraces += 1;
                asked.trace();
            }
            if patience == Patience::Limited || checker::is_known(nest, asked.lock, asked.access) {
                return Vec::new();
            }
            checker::with(|checker| checker.check(nest, &mut asked, sendable))
        });
        // The panic hook may take locks, so this one must not seem held yet.
        for cycle in cycles.iter().filter(|_| !model_has_failed()) {
            checker::report(cycle);
        }
        threads::with_current(|state| state.nest.push(asked));
    }
}

impl Drop for NestEntry {
    #[inline]
    fn drop(&mut self) {
        let is_ours = |held: &Site| held.vertex() == vertex(self.lock, self.access);
        let was_last = threads::with_current(
            #[inline(always)]
            |State { nest, .. }| nest.held().last().is_some_and(is_ours) && nest.pop().is_some(),
        );
        if !was_last {
            change_hold(self.lock, self.access, Nest::remove);
        }
    }
}

/// Applies `change` to a hold's index in the nest that has it. If that is another thread's,
/// the guard was sent here. Nobody knows who holds such a lock, so it leaves the orders.
#[inline(never)]
fn change_hold(lock: Id, access: Access, change: impl Fn(&mut Nest, usize)) {
    let hold = vertex(lock, access);
    let apply = |State { nest, .. }: &mut State| nest.find(hold).map(|index| change(nest, index));
    if threads::with_current(apply).is_none() {
        checker::with(|checker| checker.exempt(lock));
        threads::all().iter().find_map(|thread| thread.state.with(apply));
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    /// This would hang if a known order needed the graph.
    #[test]
    fn a_known_order_takes_no_global_lock() {
        let [outer, inner] = [(); 2].map(|()| Tracker::new(Role::Plain));
        let nest = || [&outer, &inner].map(|it| it.request(Access::Lock, Patience::Endless));
        drop(nest());
        let _nested = checker::with(|_| nest());
        assert_eq!(threads::with_current(|state| state.nest.held().len()), 2);
    }

    fn take(lock: &Tracker) {
        core::mem::forget(lock.request(Access::Lock, Patience::Limited));
    }

    fn on_thread(name: &str, work: impl FnOnce() + Send) {
        let builder = std::thread::Builder::new().name(name.into());
        std::thread::scope(|scope| builder.spawn_scoped(scope, work).unwrap().join().unwrap());
    }

    fn threads_called(name: &str) -> usize {
        threads::all().iter().filter(|thread| thread.name.contains(name)).count()
    }

    #[test]
    fn a_thread_that_has_ended_is_listed_only_while_it_holds_a_lock() {
        let kept = Tracker::new(Role::Plain);
        on_thread("keeper", || take(&kept));
        for _ in 0..20 {
            let [sent, dropped] = [Tracker::new(Role::Sendable), Tracker::new(Role::Plain)];
            on_thread("leaver", || take(&sent));
            sent.releasing(Access::Lock);
            on_thread("leaver", || take(&dropped));
        }
        assert!(threads_called("leaver") < 10);
        assert_eq!(threads_called("keeper"), 1);
    }

    /// A report of a stuck thread names the holders, so they must still be known.
    #[test]
    fn a_lock_whose_guard_was_once_sent_still_has_a_holder() {
        let [sent, inner] = [Tracker::new(Role::Sendable), Tracker::new(Role::Plain)];
        take(&sent);
        on_thread("receiver", || sent.releasing(Access::Lock));
        let _nested = [&sent, &inner].map(|it| it.request(Access::Lock, Patience::Endless));
        assert_eq!(threads::with_current(|state| state.nest.held().len()), 2);
    }
}
