//! Random sequences of operations on one thread, checked against `AnyLock::allows_holders`.

use proptest::prelude::*;
use support::{enable_slot_reads, seeded, watched};

use crate::any_lock::{AnyGuard, AnyLock, LockType, Request, erase_type};
use crate::task::Task;

/// An index selects a waiter or a holder, modulo their count.
#[derive(Clone, Debug)]
enum Operation {
    Create(Request),
    Enqueue(Request),
    Try(Request),
    Poll(usize),
    PollIfWoken(usize),
    PollUntilStalled,
    Cancel(usize),
    Release(usize),
    /// A release, and at once a try for the same request, which makes waiters lose.
    Reacquire(usize),
    /// A downgrade of a write, or an upgrade of an upgradable read.
    Convert(usize),
    EnableSlots,
}

/// In a debug build, `prop_oneof!` would take longer than the test itself.
fn generate_operation() -> impl Strategy<Value = Operation> {
    (0..56, 0..60usize).prop_map(|(selector, index)| {
        let request = Request::ALL[index % Request::ALL.len()];
        match selector {
            0..8 => Operation::Release(index),
            8..16 => Operation::Enqueue(request),
            16..18 => Operation::Create(request),
            18..22 => Operation::Try(request),
            22..26 => Operation::Poll(index),
            26..34 => Operation::PollIfWoken(index),
            34..40 => Operation::PollUntilStalled,
            40..44 => Operation::Cancel(index),
            44..52 => Operation::Reacquire(index),
            52..55 => Operation::Convert(index),
            _ => Operation::EnableSlots,
        }
    })
}

struct Waiter<'a> {
    task: Task<'a, AnyGuard<'a>>,
    request: Request,
    /// What it holds while it waits.
    held: Option<Request>,
}

struct Model<'a> {
    lock: &'a AnyLock,
    waiters: Vec<Waiter<'a>>,
    holders: Vec<(Request, AnyGuard<'a>)>,
}

fn remove_element<T>(elements: &mut Vec<T>, index: usize) -> Option<T> {
    (!elements.is_empty()).then(|| elements.remove(index % elements.len()))
}

impl<'a> Model<'a> {
    fn apply_operation(&mut self, operation: Operation) {
        match operation {
            Operation::Create(request) => {
                let task = Task::new(self.lock.acquire(request));
                self.waiters.push(Waiter { task, request, held: None });
            }
            Operation::Enqueue(request) => {
                self.apply_operation(Operation::Create(request));
                self.poll_waiter(self.waiters.len() - 1);
            }
            Operation::Try(request) => match self.lock.try_acquire(request) {
                Some(guard) => self.add_holder(request, guard),
                None => assert!(!self.waiters.is_empty() || !self.is_admissible(request)),
            },
            Operation::Poll(_) | Operation::PollIfWoken(_) if self.waiters.is_empty() => {}
            Operation::Poll(index) => self.poll_waiter(index % self.waiters.len()),
            Operation::PollIfWoken(index) => {
                let index = index % self.waiters.len();
                if self.waiters[index].task.is_woken() {
                    self.poll_waiter(index);
                }
            }
            Operation::PollUntilStalled => self.poll_until_stalled(),
            Operation::Cancel(index) => drop(remove_element(&mut self.waiters, index)),
            Operation::Release(index) => drop(remove_element(&mut self.holders, index)),
            Operation::Reacquire(index) => {
                if let Some((request, guard)) = remove_element(&mut self.holders, index) {
                    drop(guard);
                    self.apply_operation(Operation::Try(request));
                }
            }
            Operation::Convert(index) => match remove_element(&mut self.holders, index) {
                Some((_, AnyGuard::Write(guard))) => {
                    self.add_holder(Request::Read, erase_type(guard.downgrade()));
                }
                Some((held, AnyGuard::Upgradable(guard))) => {
                    let task = Task::new(async { AnyGuard::Write(guard.upgrade().await) });
                    self.waiters.push(Waiter { task, request: Request::Write, held: Some(held) });
                }
                holder => self.holders.extend(holder),
            },
            Operation::EnableSlots => {
                if let AnyLock::RwLock(lock) = self.lock {
                    enable_slot_reads(|| lock.try_read());
                }
            }
        }
    }

    /// Whether no guard conflicts with `request`.
    fn is_admissible(&self, request: Request) -> bool {
        let held = self.holders.iter().map(|holder| holder.0);
        self.lock.allows_holders(&Vec::from_iter(held.chain([request])))
    }

    fn add_holder(&mut self, request: Request, guard: AnyGuard<'a>) {
        self.holders.push((request, guard));
        let mut held = Vec::from_iter(self.holders.iter().map(|holder| holder.0));
        held.extend(self.waiters.iter().filter_map(|waiter| waiter.held));
        assert!(self.lock.allows_holders(&held), "{held:?} hold the lock at once");
    }

    fn poll_waiter(&mut self, index: usize) {
        if let Some(guard) = self.waiters[index].task.poll() {
            let request = self.waiters.remove(index).request;
            self.add_holder(request, guard);
        }
    }

    /// Polls only the woken waiters. If any waiter is then left, a guard must be the cause.
    fn poll_until_stalled(&mut self) {
        let mut poll_count = 0;
        while let Some(index) = self.waiters.iter().rposition(|waiter| waiter.task.is_woken()) {
            self.poll_waiter(index);
            poll_count += 1;
            assert!(poll_count < 1_000_000, "the waiters are in a livelock");
        }
        let is_blocked = |waiter: &Waiter<'_>| !self.is_admissible(waiter.request);
        assert!(self.waiters.is_empty() || self.waiters.iter().any(is_blocked), "a lost wake-up");
    }
}

fn check_random_sequences(lock_type: LockType, case_count: u32) {
    let sequences = prop::collection::vec(generate_operation(), 0..80);
    let check_sequence = |operations: Vec<Operation>| {
        let lock = AnyLock::new(lock_type);
        let mut model = Model { lock: &lock, waiters: Vec::new(), holders: Vec::new() };
        operations.into_iter().for_each(|operation| model.apply_operation(operation));
        while model.holders.pop().is_some() || !model.waiters.is_empty() {
            model.poll_until_stalled();
        }
        lock.assert_idle();
        Ok(())
    };
    watched(|| seeded(case_count).run(&sequences, check_sequence).unwrap());
}

#[test]
fn mutex_matches_the_model() {
    check_random_sequences(LockType::Mutex, 900);
}

#[test]
fn fair_mutex_matches_the_model() {
    check_random_sequences(LockType::FairMutex, 300);
}

#[test]
fn rw_lock_matches_the_model() {
    check_random_sequences(LockType::RwLock, 1500);
    check_random_sequences(LockType::SlotRwLock, 600);
}

#[test]
fn semaphore_matches_the_model() {
    check_random_sequences(LockType::Semaphore, 600);
}

#[test]
fn once_cell_matches_the_model() {
    check_random_sequences(LockType::OnceCell, 300);
}

#[test]
fn keyed_mutex_matches_the_model() {
    check_random_sequences(LockType::KeyedMutex, 600);
}
