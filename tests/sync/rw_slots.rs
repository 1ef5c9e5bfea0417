//! Readers that claim a slot are readers like any other.

use std::cell::RefCell;
use std::sync::{Barrier, mpsc};
use std::time::Duration;
use std::{mem, thread};

use lockwork::sync::{
    RecursiveRwLock, RwLock, RwLockReadGuard, RwLockUpgradableReadGuard as Upgradable,
};

use support::{
    AssertIdle, alone, enable_slot_reads, on_another_thread, on_threads, scaled, watched,
};

const SHORT_TIMEOUT: Duration = Duration::from_millis(2);

fn enable_slots<T: Send + Sync>(lock: &RwLock<T>) -> &RwLock<T> {
    enable_slot_reads(|| lock.read());
    lock
}

/// These read a lock's bytes, to which the diagnostics add.
#[cfg(all(target_pointer_width = "64", not(any(feature = "deadlock-check", feature = "profile"))))]
mod state {
    use super::*;

    /// No other thread may be using `lock`.
    fn load_words(lock: &RwLock<()>) -> [usize; 2] {
        // SAFETY: the lock is two words with no padding, and nobody writes it meanwhile.
        unsafe { std::ptr::from_ref(lock).cast::<[usize; 2]>().read_volatile() }
    }

    /// Reads `lock` once, and returns whether that left its bytes unchanged.
    fn reads_through_slot(lock: &RwLock<()>) -> bool {
        let (words_before, _reader) = (load_words(lock), lock.read());
        load_words(lock) == words_before
    }

    /// How many reads are counted before one uses a slot.
    fn count_reads_until_slot(lock: &RwLock<()>) -> usize {
        (0..1000).take_while(|_| !reads_through_slot(lock)).count()
    }

    #[test]
    fn sharing_starts_after_64_reads_and_survives_single_writes() {
        alone(|| {
            let lock = RwLock::new(());
            (0..100).for_each(|_| drop(lock.try_read()));
            assert_eq!(load_words(&lock), [0, 0], "tries must assign no id and set no bit");
            assert_eq!(count_reads_until_slot(&lock), 65);
            assert_eq!(on_another_thread(|| count_reads_until_slot(&lock)), 1);
            drop(lock.upgradable_read());
            assert_eq!(count_reads_until_slot(&lock), 0);
            let writes: [fn(&RwLock<()>); 4] = [
                |lock| drop(lock.write()),
                |lock| drop(lock.try_write()),
                |lock| lockwork::sync::RwLockWriteGuard::unlock_fair(lock.write()),
                |lock| lock.upgradable_read().with_upgraded(|()| ()),
            ];
            for write in writes {
                for (write_count, expected_read_count) in [(1, 1), (2, 65)] {
                    on_another_thread(|| drop(lock.read()));
                    (0..write_count).for_each(|_| write(&lock));
                    assert_eq!(count_reads_until_slot(&lock), expected_read_count);
                }
            }
        });
    }

    #[test]
    fn a_sole_sharer_keeps_its_bit_until_it_only_writes() {
        alone(|| {
            let lock = RwLock::new(());
            count_reads_until_slot(&lock);
            drop(lock.write());
            assert_eq!(count_reads_until_slot(&lock), 0);
            (0..8).for_each(|_| drop(lock.write()));
            assert_eq!(count_reads_until_slot(&lock), 65);
        });
    }

    #[test]
    fn a_writer_that_fails_leaves_the_mask() {
        alone(|| {
            let lock = RwLock::new(());
            let reader = enable_slots(&lock).read();
            let words_before = load_words(&lock);
            on_another_thread(|| {
                assert!(lock.try_write().is_none() && lock.try_write_for(SHORT_TIMEOUT).is_none());
            });
            assert_eq!(load_words(&lock), words_before);
            drop(reader);
        });
    }

    #[test]
    fn threads_that_end_use_up_no_slots() {
        alone(|| {
            static LOCK: RwLock<()> = RwLock::new(());
            thread_local!(static GUARD: RefCell<Option<RwLockReadGuard<'static, ()>>> = RefCell::default());
            enable_slots(&LOCK);
            for index in 0..scaled(2500) {
                let read = move || {
                    assert_eq!(count_reads_until_slot(&LOCK), 1, "on thread {index}");
                    GUARD.set((index % 2 == 0).then(|| LOCK.read()));
                };
                thread::spawn(read).join().unwrap();
            }
            assert!(LOCK.try_write().is_some());
        });
    }

    /// If both stayed in one row, the other thread would find its slot claimed.
    #[test]
    fn two_threads_that_collide_in_a_row_separate() {
        alone(|| {
            let lock = RwLock::new(());
            enable_slots(&lock);
            let mut move_count = 0;
            for _ in 0..600 {
                let (own_turn, other_turn) = (Barrier::new(2), Barrier::new(2));
                thread::scope(|scope| {
                    let other = scope.spawn(|| {
                        drop(lock.read());
                        own_turn.wait();
                        other_turn.wait();
                        assert!(reads_through_slot(&lock));
                    });
                    own_turn.wait();
                    move_count += count_reads_until_slot(&lock);
                    let _reader = lock.read();
                    other_turn.wait();
                    other.join().unwrap();
                });
            }
            assert!(move_count > 0, "no thread has selected this thread's row");
            lock.assert_idle();
        });
    }

    #[test]
    fn locks_on_many_threads_get_distinct_ids() {
        let ids = std::sync::Mutex::new(std::collections::HashSet::new());
        on_threads(4, |_| {
            for _ in 0..scaled(3000) {
                let lock = RwLock::new(());
                (0..65).for_each(|_| drop(lock.read()));
                // While another thread allocates the table, a lock gets no id.
                let [_, id] = load_words(&lock);
                assert!(id == 0 || ids.lock().unwrap().insert(id));
            }
        });
        assert!(!ids.into_inner().unwrap().is_empty());
    }
}

/// The diagnostics would record each guard.
#[test]
#[cfg(not(any(feature = "deadlock-check", feature = "profile")))]
fn the_count_of_readers_refuses_to_overflow_at_the_documented_limit() {
    use lockwork::lock_api::{RawRwLock as _, RawRwLockUpgrade as _};
    use lockwork::sync::RawRwLock;

    let lock: RawRwLock = RawRwLock::INIT;
    let token = lock.try_lock_shared().unwrap();
    assert!((1..1 << 23).all(|_| lock.try_lock_shared().is_some()));
    let reads: [fn(&RawRwLock); 4] = [
        |lock| _ = lock.try_lock_shared(),
        |lock| _ = lock.lock_shared(),
        |lock| _ = lock.try_lock_upgradable(),
        |lock| _ = lock.lock_upgradable(),
    ];
    for read in reads {
        assert!(support::panic_of(|| read(&lock)).contains("too many readers"));
    }
    assert!(lock.try_lock_exclusive().is_none());
    // SAFETY: the token comes from this lock.
    unsafe { lock.unlock_shared(token) };
    assert!(lock.try_lock_shared().is_some());
}

#[test]
fn a_token_releases_its_read_on_any_thread() {
    struct AssertSend<T>(T);
    // SAFETY: a read may be released on any thread.
    unsafe impl<T> Send for AssertSend<T> {}

    let lock = RwLock::new(());
    let reader = AssertSend(enable_slots(&lock).read());
    on_another_thread(move || drop(reader));
    lock.assert_idle();
}

#[test]
fn a_guard_outlasts_the_thread_locals_that_were_made_after_its_own() {
    alone(|| {
        static LOCK: RwLock<()> = RwLock::new(());
        thread_local!(static LATE: RefCell<Option<RwLockReadGuard<'static, ()>>> = RefCell::default());
        thread::spawn(|| (LATE.take(), LATE.set(Some(enable_slots(&LOCK).read()))).1)
            .join()
            .unwrap();
        assert!(LOCK.try_write().is_some());
    });
}

#[test]
fn a_forgotten_guard_holds_its_own_lock_for_ever_and_no_other() {
    let mut original: RwLock<()> = RwLock::new(());
    on_another_thread(|| mem::forget(enable_slots(&original).read()));
    let moved: RwLock<()> = mem::take(&mut original);
    assert!(moved.is_locked() && moved.try_write_for(SHORT_TIMEOUT).is_none());
    on_another_thread(|| drop(enable_slots(&moved).read()));
    assert!(moved.try_write().is_none());
    assert!(!enable_slots(&original).is_locked() && original.try_write().is_some());
}

#[test]
fn a_writer_that_fails_leaves_the_reader_visible_to_the_next() {
    let lock: RwLock<()> = RwLock::new(());
    let reader = enable_slots(&lock).read();
    on_another_thread(|| {
        for _ in 0..2 {
            assert!(lock.is_locked() && !lock.is_locked_exclusive());
            assert!(lock.try_write().is_none() && lock.try_write_for(SHORT_TIMEOUT).is_none());
            let upgradable = Upgradable::try_upgrade(lock.upgradable_read()).unwrap_err();
            drop(Upgradable::try_upgrade_for(upgradable, SHORT_TIMEOUT).unwrap_err());
            enable_slots(&lock);
        }
    });
    drop(reader);
    assert!(!lock.is_locked() && lock.try_write().is_some());
}

#[test]
#[cfg(target_os = "linux")]
fn a_writer_sleeps_until_the_reader_leaves_in_any_way() {
    type Write = fn(&RwLock<u32>);
    type Leave = fn(RwLockReadGuard<'_, u32>);
    let writes: [Write; 2] =
        [|lock| *lock.write() = 1, |lock| *Upgradable::upgrade(lock.upgradable_read()) = 1];
    let leaves: [Leave; 3] = [
        |reader| drop(reader),
        |mut reader| {
            RwLockReadGuard::bump(&mut reader);
            assert_eq!(*reader, 1);
        },
        |mut reader| {
            while *reader == 0 {
                lockwork::sync::Condvar::new().wait_for(&mut reader, SHORT_TIMEOUT);
            }
        },
    ];
    watched(|| {
        for (write, leave) in writes.into_iter().flat_map(|write| leaves.map(|it| (write, it))) {
            let lock: RwLock<u32> = RwLock::new(0);
            thread::scope(|scope| {
                let reader = enable_slots(&lock).read();
                support::spawn_until_asleep(scope, || write(&lock));
                assert_eq!(*reader, 0);
                leave(reader);
            });
            assert_eq!(lock.into_inner(), 1);
        }
    });
}

#[test]
#[cfg(target_os = "linux")]
fn a_recursive_reader_passes_a_writer_that_waits_for_its_slot() {
    let lock: RecursiveRwLock<u32> = RecursiveRwLock::new(0);
    enable_slot_reads(|| drop(lock.read()));
    watched(|| {
        thread::scope(|scope| {
            let outer = lock.read();
            support::spawn_until_asleep(scope, || *lock.write() = 1);
            let inner = lock.read();
            drop(outer);
            assert_eq!(*inner, 0);
        });
    });
    assert_eq!(lock.into_inner(), 1);
}

#[test]
fn guards_nest_and_drop_in_any_order() {
    let locks: Vec<RecursiveRwLock<()>> = (0..40).map(|_| RecursiveRwLock::new(())).collect();
    let mut random: fastrand::Rng = fastrand::Rng::with_seed(1);
    locks.iter().for_each(|lock| enable_slot_reads(|| drop(lock.read())));
    let mut guards: Vec<_> = (0..120).map(|n| (n / 3, locks[n / 3].read())).collect();
    random.shuffle(&mut guards);
    while let Some((index, guard)) = guards.pop() {
        drop(guard);
        let is_held: bool = guards.iter().any(|&(other, _)| other == index);
        assert_eq!(locks[index].try_write().is_none(), is_held);
    }
}

#[test]
fn more_threads_than_slots_read_at_once() {
    let readers: usize = scaled(1500);
    let lock: RwLock<()> = RwLock::new(());
    let [inside, checked]: [Barrier; 2] = [(); 2].map(|()| Barrier::new(readers + 1));
    let (left, have_left) = mpsc::channel::<()>();
    enable_slots(&lock);
    watched(|| {
        thread::scope(|scope| {
            scope.spawn(|| {
                on_threads(readers, |_| {
                    drop(lock.read());
                    let reader = lock.read();
                    inside.wait();
                    checked.wait();
                    left.send(()).unwrap();
                    drop(reader);
                });
            });
            inside.wait();
            assert!(lock.try_write_for(SHORT_TIMEOUT).is_none());
            checked.wait();
            let _writer = lock.write();
            assert_eq!(have_left.try_iter().count(), readers);
        });
    });
    lock.assert_idle();
}
