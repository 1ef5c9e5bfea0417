//! Models of `RwLock`'s slots and its sharer mask.
//!
//! A model's table has one column and two groups. Threads first select rows in the order of their
//! creation, so with two rows a third thread selects the row of the main thread.

use std::sync::Arc;

use lockwork::__model::Access::{Read, RecursiveRead, Upgradable};

use crate::explore::{Search, spawn, spawn_prepared, spawn_until_blocked};
use crate::rw_subject::Guarded;

type Subject = Guarded<false>;

races! { false, SharingDue;
    sharing_begins_beside_a_writer: read_twice, write;
    sharing_begins_beside_a_reader: read, read_twice;
    sharing_begins_beside_a_tried_write: read_twice, try_write;
}

races! { false, SoleSharer;
    a_sole_sharer_writes_and_reads_beside_a_tried_write: write_then_read_twice, try_write;
    a_sole_sharer_writes_beside_a_new_sharer: write, read_twice;
}

races! { false, Shared;
    a_slot_and_a_writer: read, write;
    a_writer_and_a_slot: write, read;
    a_slot_and_a_tried_write: try_write, read_twice;
    a_slot_and_an_upgrade: upgrade, read;
    a_slot_and_a_tried_upgrade: try_upgrade, read;
    a_tried_upgrade_beside_a_tried_write: try_upgrade_alone, try_write;
    a_tried_write_beside_a_query: try_write_alone, query;
    a_slot_and_a_writer_that_fails: fail_then_write, read;
    a_slot_and_a_hand_off: read_fairly, write;
    a_slot_and_two_tried_writes: try_write, read, try_write;
    a_slot_and_sharing_that_resumes: read, write_then_read_twice;
    a_slot_and_a_writer_that_gives_up: read_counted_then_try_write, read, write_or_time_out;
    two_slots_and_a_writer: write, read, read;
}

races! { false, SharedOnX86;
    a_slot_and_a_writer_on_x86: read, write;
}

races! { true, Shared;
    a_nested_slot_and_a_writer: read_nested, write;
    a_nested_slot_and_an_upgrade: read_nested, upgrade;
}

races! { true, SharedWithoutTokens;
    a_release_without_a_token_and_a_writer: read, write;
    nested_releases_without_tokens_and_a_writer: read_nested, write;
    a_fair_release_without_a_token_and_a_writer: read_fairly, write;
    releases_without_tokens_in_one_row_and_a_writer: read, write, read;
}

/// The third thread selects the main thread's row at any moment of the main thread's read.
#[test]
fn two_threads_share_a_row_beside_a_writer() {
    Search { preemptions: 1, ..Search::default() }.three(|| {
        let lock = Subject::new(false);
        lock.become_sharer();
        let threads = [spawn(&lock, Subject::write), spawn(&lock, Subject::read_twice)];
        lock.read();
        lock.assert_total(threads.into_iter().map(|thread| thread.join()).sum());
    });
}

/// The reader holds a slot in its old row, while it sets the bit of the next and claims a slot there.
#[test]
fn a_reader_changes_rows_beside_a_writer() {
    for has_no_tokens in [false, true] {
        Search::SHALLOW.three(move || {
            let lock = Guarded::<true>::new(has_no_tokens);
            lock.become_sharer();
            let old_token = lock.lock(RecursiveRead);
            spawn(&lock, |_| ()).join();
            spawn(&lock, |_| Subject::default().become_sharer()).join();
            let writer = spawn(&lock, Guarded::write);
            lock.read();
            let new_token = lock.lock(RecursiveRead);
            lock.finish(old_token, RecursiveRead, false);
            lock.finish(new_token, RecursiveRead, false);
            lock.assert_total(writer.join());
        });
    }
}

#[test]
fn two_threads_race_for_one_slot() {
    Search::SHALLOW.three(|| {
        let lock = Subject::new(false);
        lock.become_sharer();
        spawn(&lock, |_| ()).join();
        let hold_and_check = |lock: &Subject| {
            let token = lock.lock(Read);
            assert_eq!(lock.try_write(), 0);
            lock.finish(token, Read, false)
        };
        let other = spawn(&lock, move |lock| lock.read() + hold_and_check(lock));
        lock.assert_total(hold_and_check(&lock) + other.join());
    });
}

/// With four rows, the reader's row is the second of its group.
#[test]
fn a_writer_scans_every_row_of_a_group() {
    Search { core_count: 4, ..Search::SHALLOW }.three(|| {
        let lock = Subject::new(false);
        let reader = spawn_prepared(&lock, Subject::become_sharer, [Subject::read]).remove(0);
        lock.assert_total(lock.write() + reader.join());
    });
}

/// The releasing thread has no row, so it must find the slot, or take the other reader's count.
#[test]
fn another_thread_releases_a_slot_without_a_token() {
    let competitors: [fn(&Subject) -> usize; 3] =
        [Subject::write, Subject::try_write, Subject::read_twice];
    for competitor in competitors {
        Search::SHALLOW.three(move || {
            let lock = Subject::new(true);
            lock.become_sharer();
            let token = lock.lock(Read);
            let releaser = spawn(&lock, |lock| lock.finish(token, Read, false));
            lock.assert_total(competitor(&lock) + releaser.join());
        });
    }
}

/// A thread with no row looks in the first, which is the claimer's. If it takes a claim that the writer
/// has invalidated, the claimer releases its count.
#[test]
fn a_release_without_a_token_takes_an_invalid_claim() {
    Search { preemptions: 1, ..Search::default() }.three(|| {
        let lock = Subject::new(true);
        let claim =
            |lock: &Subject| lock.finish(lock.raw().try_lock_before_wait(Read), Read, false);
        let claimer = spawn_prepared(&lock, Subject::become_sharer, [claim]).remove(0);
        let token = lock.lock_counted();
        let releaser = spawn(&lock, |lock| lock.finish(token, Read, false));
        lock.assert_total(lock.write() + claimer.join() + releaser.join());
    });
}

/// Explores `model` on a lock that a thread has read, and left through its slot alone.
fn check_after_a_slot_read(model: fn(&Arc<Subject>) -> usize) {
    for as_x86 in [false, true] {
        Search { as_x86, preemptions: 1, ..Search::default() }.three(move || {
            let lock = Subject::new(false);
            let reader = spawn_prepared(&lock, Subject::become_sharer, [Subject::read]).remove(0);
            loom::thread::yield_now();
            let write_count = model(&lock);
            lock.assert_total(write_count + reader.join());
        });
    }
}

#[test]
fn a_writer_follows_a_slot_that_was_released() {
    check_after_a_slot_read(|lock| lock.try_write());
}

/// The query has scanned the slots, so the writer does not.
#[test]
fn a_query_passes_on_what_it_saw_in_the_slots() {
    check_after_a_slot_read(|lock| {
        let query = spawn(lock, Subject::query);
        loom::thread::yield_now();
        lock.try_write() + query.join()
    });
}

/// The first writer has scanned the slots, so the next one does not.
#[test]
fn a_writer_that_gives_up_passes_on_what_it_saw_in_the_slots() {
    check_after_a_slot_read(|lock| {
        let token = lock.lock_counted();
        let writer = spawn(lock, Subject::write_or_time_out);
        loom::thread::yield_now();
        lock.finish(token, Read, false);
        lock.try_write() + writer.join()
    });
}

/// Counted reads and reads through a slot overlap, so the lock is never free.
#[test]
fn a_lock_stays_locked_while_its_reads_move_between_the_count_and_a_slot() {
    Search::SHALLOW.three(|| {
        let lock = Subject::new(false);
        lock.become_sharer();
        let mut token = lock.lock(Read);
        let query = spawn(&lock, |lock| lock.raw().is_locked());
        for _ in 0..2 {
            lock.finish(std::mem::replace(&mut token, lock.lock(Read)), Read, false);
        }
        assert!(query.join());
        lock.finish(token, Read, false);
        lock.assert_idle();
    });
}

#[test]
fn a_lock_stays_locked_while_a_read_through_a_slot_becomes_an_upgradable_one() {
    Search::SHALLOW.three(|| {
        let lock = Subject::new(false);
        lock.become_sharer();
        let token = lock.lock(Read);
        let query = spawn(&lock, |lock| lock.raw().is_locked());
        let upgradable_token = lock.lock(Upgradable);
        lock.finish(token, Read, false);
        assert!(query.join());
        lock.finish(upgradable_token, Upgradable, false);
        lock.assert_idle();
    });
}

#[test]
fn a_lock_is_not_exclusive_while_a_recursive_read_moves_from_a_slot_to_the_count() {
    Search::SHALLOW.three(|| {
        let lock = Guarded::<true>::new(false);
        lock.become_sharer();
        let outer = lock.lock(RecursiveRead);
        // An upgrade keeps its writer flag while it is parked.
        let writer = spawn_until_blocked(&lock, Guarded::upgrade);
        let query = spawn(&lock, |lock| lock.raw().is_locked_exclusive());
        let inner = lock.lock(RecursiveRead);
        lock.finish(outer, RecursiveRead, false);
        assert!(!query.join());
        lock.finish(inner, RecursiveRead, false);
        lock.assert_total(writer.join());
    });
}

/// The lock guards the count of its users, as in `last_user`, and a reader leaves it.
#[test]
fn a_reader_is_done_with_the_lock_once_a_writer_can_take_it() {
    for (uses_slot, has_no_tokens) in [(false, false), (true, false), (false, true), (true, true)] {
        Search::SHALLOW.two(move || {
            let lock = Arc::into_inner(Subject::new(has_no_tokens)).unwrap();
            let lock: *mut Subject = Box::into_raw(Box::new(lock));
            // SAFETY: it is freed only after this thread's last release has let the writer in.
            let reader: &Subject = unsafe { &*lock };
            if uses_slot {
                reader.become_sharer();
            }
            let token = reader.lock(Read);
            // SAFETY: once it has written, it is the last user.
            let writer = loom::thread::spawn(move || unsafe {
                ((*lock).write(), Box::from_raw(lock).assert_idle())
            });
            reader.finish(token, Read, false);
            writer.join().unwrap();
        });
    }
}
