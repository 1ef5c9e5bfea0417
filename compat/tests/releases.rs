//! `unsafe` code releases a read on another thread, as the real crates allow in practice.

use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc;

use parking_lot::RwLock;

use crate::force_unlock_read;
use crate::support::{enable_slot_reads, on_another_thread, on_threads};

#[test]
fn any_thread_releases_counted_reads_and_reads_through_slots() {
    let lock = RwLock::new(());
    for read_count in 1..4 {
        enable_slot_reads(|| lock.read());
        mem::forget(lock.read());
        (1..read_count).for_each(|_| mem::forget(lock.try_read().unwrap()));
        for _ in 0..read_count {
            assert!(lock.is_locked() && on_another_thread(|| lock.try_write().is_none()));
            // SAFETY: one of the forgotten guards is left.
            on_another_thread(|| unsafe { force_unlock_read(&lock) });
        }
        assert!(!lock.is_locked() && lock.try_write().is_some());
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_release_on_another_thread_wakes_the_writer() {
    let lock = RwLock::new(());
    enable_slot_reads(|| lock.read());
    mem::forget(lock.read());
    std::thread::scope(|scope| {
        let writer = crate::support::spawn_until_asleep(scope, || drop(lock.write()));
        assert!(!writer.is_finished());
        // SAFETY: a guard was forgotten.
        on_another_thread(|| unsafe { force_unlock_read(&lock) });
    });
    assert!(lock.try_write().is_some());
}

#[test]
fn a_lock_stays_locked_for_its_reader_while_other_reads_move_between_threads() {
    let (lock, (sender, receiver)) = (RwLock::new(()), mpsc::sync_channel(2));
    let receiver = std::sync::Mutex::new(receiver);
    on_threads(3, |index| {
        for _ in 0..3000 {
            match index {
                0 => {
                    (
                        mem::forget(
                            lock.try_read_for(std::time::Duration::from_secs(600)).unwrap(),
                        ),
                        sender.send(()).unwrap(),
                    )
                        .1
                }
                1 => {
                    receiver.lock().unwrap().recv().unwrap();
                    // SAFETY: each message stands for a forgotten guard.
                    unsafe { force_unlock_read(&lock) }
                }
                _ => {
                    let _reader = lock.read();
                    assert!(lock.is_locked() && lock.try_write().is_none());
                }
            }
        }
    });
    assert!(!lock.is_locked() && lock.try_write().is_some());
}

#[test]
fn releasing_a_read_that_nobody_holds_panics_and_changes_nothing() {
    for read_count in [0, 100] {
        let lock = RwLock::new(());
        (0..read_count).for_each(|_| drop(lock.read()));
        // SAFETY: this is misuse, which the stand-in detects on an idle lock.
        let release = AssertUnwindSafe(|| unsafe { force_unlock_read(&lock) });
        let message = catch_unwind(release).unwrap_err().downcast::<&str>().unwrap();
        assert!(message.contains("has no reader"));
        assert!(lock.try_write().is_some());
    }
}
