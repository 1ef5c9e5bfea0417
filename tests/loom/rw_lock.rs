//! Models of `RwLock`'s counted readers, its writers and their waits.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use lockwork::__model::Access::{Read, Upgradable, Write};
use lockwork::__model::{COUNTED, clock};

use crate::explore::{Search, Thread, spawn, spawn_until_blocked};
use crate::rw_subject::{Guarded, Step};

races! { false, New;
    a_fair_reader_and_a_writer: read_fairly, write;
    a_reader_and_a_writer: read, write;
    two_writers: write, write;
    tries_and_a_writer: try_each, write;
    tries_and_a_reader: try_each, read;
    an_upgrade_and_a_reader: upgrade, read;
    an_upgrade_and_a_writer: upgrade, write;
    a_tried_upgrade_and_a_reader: try_upgrade, read;
    a_timed_upgrade_and_a_reader: upgrade_or_time_out, read;
    a_downgrade_and_a_reader: downgrade, read;
    a_reader_that_joins_and_a_downgrade: downgrade, join_readers;
    a_hand_off_to_a_reader: write_fairly, read;
    a_timeout_and_a_hand_off: write_fairly, write_or_time_out;
    three_writers: write_twice, write, write;
    a_reader_that_keeps_losing: write_twice, read;
    a_writer_that_keeps_losing: read_twice, write;
    a_timed_writer_and_a_reader: read, write_or_time_out;
    two_timed_writers_and_a_reader: read, write_or_time_out, write_or_time_out;
    a_timed_writer_beside_a_writer_and_a_reader: read, write, write_or_time_out;
    a_timed_reader_that_keeps_losing: write_twice, read_or_time_out;
    a_timed_writer_that_keeps_losing: write_twice, write_or_time_out;
    two_readers_and_a_writer: write, read, read;
    a_reader_and_two_writers: write_twice, read, write;
    a_timed_writer_strands_no_writer: write_twice, write_or_time_out, write;
    a_timed_reader_strands_no_writer: write_fairly, read_or_time_out, write;
    a_timed_upgradable_read_strands_no_writer: read, upgradable_or_time_out, write;
    tries_beside_a_timed_writer_and_a_reader: read, write_or_time_out, try_each;
    a_downgrade_with_both_kinds_waiting: downgrade, read, write;
    a_step_down_with_both_kinds_waiting: step_down, read, write;
    a_timed_upgrade_with_both_kinds_waiting: upgrade_or_time_out, read, write;
}

races! { true, New;
    a_nested_reader_and_a_writer: read_nested, write;
    a_nested_reader_and_two_writers: read_nested, write, write_or_time_out;
    a_nested_reader_and_an_upgrade: read_nested, upgrade;
}

/// The first reader stays until the second has been in.
#[test]
fn a_writer_that_times_out_lets_the_readers_behind_it_in() {
    Search::SHALLOW.three(|| {
        let lock = Guarded::<false>::new(false);
        lock.lock_counted();
        let (writer, reader) =
            (spawn(&lock, Guarded::write_or_time_out), spawn(&lock, Guarded::read));
        let writes = reader.join() + writer.join();
        lock.finish(Some(COUNTED), Read, false);
        lock.assert_total(writes);
    });
}

/// The first timed waiter is woken and loses its race, while the second one times out too.
#[test]
fn two_timeouts_strand_no_writer() {
    Search { preemptions: 1, manual_timeouts: true, ..Search::default() }.three(|| {
        let lock = Guarded::<false>::new(false);
        lock.lock(Write);
        let timed = [(); 2].map(|()| spawn_until_blocked(&lock, Guarded::write_or_time_out));
        let blocking = spawn_until_blocked(&lock, Guarded::write);
        let mut writes = lock.finish(Some(COUNTED), Write, false);
        lock.lock(Write);
        clock::expire_deadlines();
        writes += timed.into_iter().map(Thread::join).sum::<usize>();
        writes += lock.finish(Some(COUNTED), Write, false);
        lock.assert_total(writes + blocking.join());
    });
}

/// The main thread reads throughout, so both writers time out, and nobody else clears their flag.
#[test]
fn writers_that_time_out_leave_no_flag_that_blocks_readers() {
    Search::SHALLOW.three(|| {
        let lock = Guarded::<false>::new(false);
        lock.lock_counted();
        let writer = spawn(&lock, Guarded::write_or_time_out);
        assert_eq!(lock.write_or_time_out() + writer.join(), 0);
        lock.finish(Some(COUNTED), Read, false);
        lock.assert_total(0);
    });
}

/// We stay inside, so the writer waits, and the reader must stay behind it.
#[test]
fn timeouts_let_no_reader_pass_a_waiting_writer() {
    let failures: [Step<false>; 3] =
        [Guarded::read_or_time_out, Guarded::write_or_time_out, Guarded::upgradable_or_time_out];
    for fail in failures {
        Search { preemptions: 1, ..Search::default() }.three(move || {
            let lock = Guarded::<false>::new(false);
            lock.lock_counted();
            // A writer that has not yet gone from its spin to its sleep can be passed once.
            let writer = spawn_until_blocked(&lock, Guarded::write);
            let has_read = Arc::new(AtomicBool::new(false));
            let flag = has_read.clone();
            let reader =
                spawn_until_blocked(&lock, move |lock| (lock.read(), flag.store(true, Relaxed)).0);
            (0..3).for_each(|_| _ = fail(&lock));
            assert!(!has_read.load(Relaxed));
            lock.finish(Some(COUNTED), Read, false);
            lock.assert_total(writer.join() + reader.join());
        });
    }
}

/// The writer's timeout wakes only the first reader, which must wake the second.
#[test]
fn a_designated_reader_wakes_the_other_readers() {
    Search { preemptions: 1, late_timeouts: true, ..Search::default() }.three(|| {
        let lock = Guarded::<false>::new(false);
        lock.lock_counted();
        let read = |lock: &Guarded<false>| lock.finish(lock.lock_counted(), Read, false);
        let readers = [spawn(&lock, read), spawn(&lock, read)];
        assert_eq!(lock.write_or_time_out(), 0);
        readers.into_iter().for_each(|reader| _ = reader.join());
        lock.finish(Some(COUNTED), Read, false);
        lock.assert_total(0);
    });
}

/// The reader that barges gets no signal, so only the state can order it after our write.
#[test]
fn a_hand_off_to_an_upgradable_reader_lets_in_one_that_barges() {
    Search { preemptions: 1, ..Search::default() }.three(|| {
        let lock = Guarded::<false>::new(false);
        lock.lock(Write);
        let asleep = spawn(&lock, |lock| _ = lock.lock(Upgradable));
        loom::thread::yield_now();
        let barging = spawn(&lock, Guarded::try_read);
        lock.finish(Some(COUNTED), Write, true);
        barging.join();
        asleep.join();
        lock.finish(Some(COUNTED), Upgradable, false);
        lock.assert_total(1);
    });
}

/// We stay until both have been in, so that no later release orders them.
#[test]
fn a_downgrade_lets_in_a_sleeping_reader_and_one_that_barges() {
    Search { preemptions: 1, ..Search::default() }.three(|| {
        let lock = Guarded::<false>::new(false);
        lock.lock(Write);
        let asleep = spawn(&lock, Guarded::read);
        loom::thread::yield_now();
        let readers = [asleep, spawn(&lock, Guarded::try_read)];
        lock.visit(Write);
        // SAFETY: this thread holds `Write`.
        unsafe { lock.state.downgrade(Write, Read) };
        readers.into_iter().for_each(|reader| _ = reader.join());
        lock.finish(Some(COUNTED), Read, false);
        lock.assert_total(1);
    });
}

/// The first sleeper cannot enter while we hold the upgradable read, and the reader behind it can.
#[test]
fn a_reader_passes_a_sleeper_that_waits_for_the_upgradable_read() {
    Search { preemptions: 1, ..Search::default() }.three(|| {
        let lock = Guarded::<false>::new(false);
        lock.lock(Write);
        let first = spawn(&lock, |lock| lock.finish(lock.lock(Upgradable), Upgradable, false));
        loom::thread::yield_now();
        let reader = spawn(&lock, Guarded::read);
        loom::thread::yield_now();
        lock.finish(Some(COUNTED), Write, false);
        lock.lock(Upgradable);
        reader.join();
        lock.finish(Some(COUNTED), Upgradable, false);
        lock.assert_total(1 + first.join());
    });
}
