//! Models of `future::RwLock` with readers, both counted and in slots.

#![allow(clippy::arc_with_non_send_sync, reason = "loom runs all its threads on one")]

use std::sync::Arc;

use lockwork::future::RwLock;
use loom::cell::UnsafeCell;

use crate::executor::{Task, block_on, cancel_after, for_each_await};
use crate::explore::{Search, spawn, spawn_prepared};

struct Subject(RwLock<UnsafeCell<()>>);

type Work = fn(&Subject);

impl Subject {
    fn new() -> Arc<Self> {
        Arc::new(Self(RwLock::new(UnsafeCell::new(()))))
    }

    async fn read(&self) {
        self.0.read().await.with(|_| ());
    }

    async fn write(&self) {
        self.0.write().await.with_mut(|_| ());
    }

    async fn upgrade(&self) {
        let guard = self.0.upgradable_read().await;
        guard.with(|_| ());
        guard.upgrade().await.with_mut(|_| ());
    }

    /// In a model the second read sets this thread's bit, and so the next one uses a slot.
    fn become_sharer(&self) {
        (0..2).for_each(|_| read(self));
    }

    fn assert_idle(&self) {
        assert!(self.0.try_read().is_ok(), "not idle: `try_read` failed");
        assert!(self.0.try_upgradable_read().is_ok(), "not idle: `try_upgradable_read` failed");
        self.0.try_write().expect("not idle: `try_write` failed").with_mut(|_| ());
    }
}

fn read(subject: &Subject) {
    block_on(subject.read());
}

fn read_twice(subject: &Subject) {
    subject.become_sharer();
}

fn write(subject: &Subject) {
    block_on(subject.write());
}

fn write_twice(subject: &Subject) {
    (0..2).for_each(|_| write(subject));
}

fn upgrade(subject: &Subject) {
    block_on(subject.upgrade());
}

fn read_upgradable(subject: &Subject) {
    block_on(subject.0.upgradable_read()).with(|_| ());
}

fn downgrade(subject: &Subject) {
    let guard = block_on(subject.0.write());
    guard.with_mut(|_| ());
    guard.downgrade().with(|_| ());
}

fn try_write(subject: &Subject) {
    subject.0.try_write().into_iter().for_each(|guard| guard.with_mut(|_| ()));
}

fn try_read(subject: &Subject) {
    subject.0.try_read().into_iter().for_each(|guard| guard.with(|_| ()));
}

fn try_upgrade(subject: &Subject) {
    block_on(subject.0.upgradable_read())
        .try_upgrade()
        .into_iter()
        .for_each(|guard| guard.with_mut(|_| ()));
}

/// Runs `work` on this thread, beside a thread for each of `others`.
fn race<R>(uses_slots: bool, work: impl FnOnce(&Subject) -> R, others: &[Work]) -> R {
    let subject = Subject::new();
    let threads = if uses_slots {
        subject.become_sharer();
        spawn_prepared(&subject, Subject::become_sharer, others.iter().copied())
    } else {
        others.iter().map(|&work| spawn(&subject, work)).collect()
    };
    let result = work(&subject);
    threads.into_iter().for_each(|thread| thread.join());
    subject.assert_idle();
    result
}

/// Two threads get three preemptions, and three threads get two.
fn search(other_count: usize, model: impl Fn() + Send + Sync + 'static) {
    Search { preemptions: 4 - other_count, ..Search::default() }.three(model);
}

/// Each line is a model: the main thread's work, and then that of the others.
macro_rules! async_races {
    ($uses_slots:literal; $($name:ident: $work:ident, $($other:ident),+;)+) => {$(
        #[test]
        fn $name() {
            const OTHERS: &[Work] = &[$($other),+];
            search(OTHERS.len(), || race($uses_slots, $work, OTHERS));
        }
    )+};
}

/// As `async_races`, but the main thread's future is cancelled at each of its awaits.
macro_rules! cancellations {
    ($uses_slots:literal; $($name:ident: $future:ident, $($other:ident),+;)+) => {$(
        #[test]
        fn $name() {
            const OTHERS: &[Work] = &[$($other),+];
            for_each_await(
                |model| search(OTHERS.len(), model),
                |count| race($uses_slots, |subject| cancel_after(count, subject.$future()).is_none(), OTHERS),
            );
        }
    )+};
}

async_races! { false;
    a_reader_and_a_writer: read_twice, write_twice;
    a_reader_and_an_upgrade: read_twice, upgrade;
    a_reader_and_a_downgrade: read, downgrade;
    a_tried_read_and_a_writer: try_read, write;
    a_writer_and_an_upgrade: write, upgrade;
    two_upgrades: upgrade, upgrade;
    two_readers_and_a_writer: write, read, read;
    a_reader_and_two_writers: read, write, write;
    a_reader_an_upgrade_and_a_writer: read, upgrade, write;
    a_downgrade_an_upgradable_reader_and_a_writer: downgrade, read_upgradable, write;
}

async_races! { true;
    a_slot_and_a_writer: read_twice, write;
    a_slot_and_a_tried_write: read, try_write;
    a_slot_and_an_upgrade: read, upgrade;
    a_slot_and_a_tried_upgrade: read, try_upgrade;
    two_slots_and_a_writer: read, read, write;
}

cancellations! { false;
    a_reader_is_cancelled_beside_two_writers: read, write, write;
    a_writer_is_cancelled_beside_two_readers: write, read, read;
    a_writer_is_cancelled_beside_a_reader_and_a_writer: write, read, write;
    an_upgrade_is_cancelled_beside_a_reader_and_a_writer: upgrade, read, write;
}

cancellations! { true;
    a_writer_is_cancelled_beside_a_slot: write, read;
    an_upgrade_is_cancelled_beside_a_slot: upgrade, read;
}

#[test]
fn a_failed_try_write_makes_no_read_fail() {
    search(1, || {
        let read_nested = |subject: &Subject| {
            let _outer = block_on(subject.0.read());
            assert!(subject.0.try_read().is_ok());
        };
        race(true, read_nested, &[try_write]);
    });
}

/// Two readers are woken as one batch, and a writer waits behind them. Another writer passes them at any
/// moment, and each reader completes or is cancelled.
#[test]
fn the_last_of_a_batch_wakes_the_writer() {
    for cancelled_readers in [[false, false], [false, true], [true, false], [true, true]] {
        search(1, move || {
            let subject = Subject::new();
            let guard = subject.0.try_write().unwrap();
            let readers = [(); 2].map(|()| Task::pending(subject.read()));
            let writer = Task::pending(subject.write());
            drop(guard);
            let passer = spawn(&subject, |subject| (0..2).for_each(|_| try_write(subject)));
            for (reader, is_cancelled) in readers.into_iter().zip(cancelled_readers) {
                if is_cancelled { drop(reader) } else { reader.join() }
            }
            writer.join();
            passer.join();
            subject.assert_idle();
        });
    }
}

/// The writer has been woken, and still keeps new readers out.
#[test]
fn a_writer_that_is_never_polled_stops_no_newcomer() {
    for other in [read as Work, write, read_upgradable] {
        search(1, move || {
            let subject = Subject::new();
            let guard = subject.0.try_read().unwrap();
            let stalled = Task::pending(subject.write());
            drop(guard);
            let newcomer = spawn(&subject, other);
            read(&subject);
            newcomer.join();
            drop(stalled);
            subject.assert_idle();
        });
    }
}

#[test]
fn a_reader_that_is_never_polled_stops_no_newcomer() {
    search(1, || {
        let subject = Subject::new();
        let guard = subject.0.try_write().unwrap();
        let mut stalled = Task::pending(subject.read());
        drop(guard);
        let guard = subject.0.try_write().unwrap();
        assert!(stalled.poll().is_pending());
        drop(guard);
        let newcomer = spawn(&subject, write_twice);
        read(&subject);
        write(&subject);
        newcomer.join();
        drop(stalled);
        subject.assert_idle();
    });
}

/// A poll with no wake-up sets `WRITER` for a moment, and the other writer may queue behind that.
#[test]
fn a_queued_writer_is_polled_without_a_wake_up() {
    search(1, || {
        let subject = Subject::new();
        let guard = subject.0.try_read().unwrap();
        let first = Task::pending(subject.write());
        let second = spawn(&subject, |subject| {
            let mut task = Task::new(subject.write());
            if (0..2).all(|_| task.poll().is_pending()) {
                task.join();
            }
        });
        drop(guard);
        first.join();
        second.join();
        subject.assert_idle();
    });
}

/// The newcomer queues behind a reader, for the sake of a writer that has already been woken.
#[test]
fn the_last_reader_wakes_readers_if_no_writer_is_queued() {
    search(1, || {
        let subject = Subject::new();
        let guard = subject.0.try_read().unwrap();
        let stalled = Task::pending(subject.write());
        drop(guard);
        let guard = subject.0.try_write().unwrap();
        let reader = Task::pending(subject.0.read());
        drop(guard);
        let guard = reader.join();
        let newcomer = spawn(&subject, read);
        drop(guard);
        newcomer.join();
        drop(stalled);
        subject.assert_idle();
    });
}

/// The other thread's writer sets `WRITER` for a moment, and the second reader may queue behind that.
#[test]
fn a_writer_that_backs_out_does_not_split_a_batch() {
    for is_writer_woken in [false, true] {
        search(1, move || {
            let subject = Subject::new();
            let mut writer = Task::new(subject.write());
            if is_writer_woken {
                let _guard = subject.0.try_read().unwrap();
                assert!(writer.poll().is_pending());
            }
            let guard = subject.0.try_write().unwrap();
            let [first, second] = [(); 2].map(|()| Task::pending(subject.0.read()));
            assert!(is_writer_woken || writer.poll().is_pending());
            drop(guard);
            let guard = first.join();
            let newcomer = spawn(&subject, write);
            drop((second.join(), guard));
            writer.join();
            newcomer.join();
            subject.assert_idle();
        });
    }
}
