//! Who may hold an `RwLock` together.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use lockwork::lock_api::{
    self, RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard as Writing,
};
use lockwork::sync::{RawRwLock, RwLock};
use proptest::collection::vec;

use support::{AssertIdle, on_threads, seeded, wait_until, watched};

type Either<const RECURSIVE: bool, T> = lock_api::RwLock<RawRwLock<RECURSIVE>, T>;

#[test]
#[cfg(target_pointer_width = "64")]
#[cfg(not(any(feature = "deadlock-check", feature = "profile")))]
fn is_two_words() {
    assert_eq!(size_of::<RwLock<()>>(), 2 * size_of::<usize>());
}

#[test]
fn readers_are_inside_together() {
    let (lock, inside) = (RwLock::new(()), AtomicUsize::new(0));
    watched(|| {
        on_threads(8, |index| {
            let _guards = ((index == 0).then(|| lock.upgradable_read()), lock.read());
            inside.fetch_add(1, Relaxed);
            wait_until(|| inside.load(Relaxed) == 8);
        })
    });
    lock.assert_idle();
}

fn follows_the_model<const RECURSIVE: bool>() {
    let run = |steps: Vec<u8>| {
        let lock = Either::<RECURSIVE, ()>::new(());
        let (mut readers, mut upgradable, mut writer) = (Vec::new(), None, None);
        for step in steps {
            let (unread, unseated) = (readers.is_empty(), upgradable.is_none() && writer.is_none());
            let (expected, got) = match step {
                0 => (writer.is_none(), lock.try_read().map(|guard| readers.push(guard)).is_some()),
                1 => (
                    unseated,
                    lock.try_upgradable_read().map(|guard| upgradable = Some(guard)).is_some(),
                ),
                2 => (
                    unseated && unread,
                    lock.try_write_for(Duration::ZERO).map(|guard| writer = Some(guard)).is_some(),
                ),
                3 if let Some(guard) = upgradable.take() => {
                    match Upgradable::try_upgrade(guard) {
                        Ok(guard) => writer = Some(guard),
                        Err(guard) => upgradable = Some(guard),
                    }
                    (unread, writer.is_some())
                }
                _ => {
                    match step {
                        4 => readers.extend(writer.take().map(Writing::downgrade)),
                        5 if writer.is_some() => {
                            upgradable = writer.take().map(Writing::downgrade_to_upgradable)
                        }
                        6 => readers.extend(upgradable.take().map(Upgradable::downgrade)),
                        7 => (upgradable, writer) = (None, None),
                        _ => drop(readers.pop()),
                    }
                    (writer.is_some(), lock.is_locked_exclusive())
                }
            };
            assert_eq!(got, expected, "step {step}");
            assert_eq!(
                lock.is_locked(),
                !readers.is_empty() || upgradable.is_some() || writer.is_some()
            );
        }
        Ok(())
    };
    seeded(200).run(&vec(0..10_u8, 0..60), run).unwrap();
}

#[test]
fn both_kinds_follow_the_model() {
    follows_the_model::<false>();
    follows_the_model::<true>();
}

fn no_reader_sees_half_a_write<const RECURSIVE: bool>() {
    const ROUNDS: usize = 3000;
    let lock = Either::<RECURSIVE, _>::new([0, 0]);
    let write = |pair: &mut [usize; 2]| {
        pair[0] += 1;
        if pair[0].is_multiple_of(64) {
            std::thread::yield_now();
        }
        pair[1] += 1;
    };
    on_threads(8, |index| {
        for round in 0..ROUNDS {
            let seen = match (index + round) % 3 {
                0 => *lock.read(),
                1 => {
                    let mut guard = lock.write();
                    write(&mut guard);
                    let written = *guard;
                    assert_eq!(*Writing::downgrade(guard), written);
                    written
                }
                _ => {
                    let guard = lock.upgradable_read();
                    let (before, mut guard) = (*guard, Upgradable::upgrade(guard));
                    assert_eq!(*guard, before);
                    write(&mut guard);
                    *guard
                }
            };
            assert_eq!(seen[0], seen[1]);
        }
    });
    lock.assert_idle();
    assert_eq!(lock.into_inner(), [8 * ROUNDS / 3 * 2; 2]);
}

#[test]
fn both_kinds_exclude_under_load() {
    watched(no_reader_sees_half_a_write::<false>);
    watched(no_reader_sees_half_a_write::<true>);
}

/// Three threads repeat `hog` until a fourth has got through `visit` 20 times.
fn gets_past(hog: impl Fn(&RwLock<u32>) + Sync, visit: impl Fn(&RwLock<u32>) + Sync) {
    let (lock, hogging, done) = (RwLock::new(0), AtomicUsize::new(0), AtomicBool::new(false));
    watched(|| {
        on_threads(4, |index| {
            if index == 0 {
                wait_until(|| hogging.load(Relaxed) == 3);
                (0..20).for_each(|_| visit(&lock));
                return done.store(true, Relaxed);
            }
            hogging.fetch_add(1, Relaxed);
            while !done.load(Relaxed) {
                hog(&lock);
            }
        })
    });
    lock.assert_idle();
}

fn hold<Guard>(_guard: Guard) {
    std::thread::sleep(Duration::from_micros(300));
}

#[test]
fn a_stream_of_readers_does_not_starve_a_writer() {
    gets_past(|lock| hold(lock.read()), |lock| drop(lock.write()));
}

#[test]
fn a_stream_of_writers_starves_neither_a_reader_nor_a_writer() {
    gets_past(|lock| hold(lock.write()), |lock| drop(lock.read()));
    gets_past(|lock| hold(lock.write()), |lock| drop(lock.write()));
}

#[test]
fn a_panic_releases_either_guard() {
    let lock = RwLock::new(());
    support::panic_of(|| {
        let _guard = lock.read();
        panic!("planted")
    });
    support::panic_of(|| {
        let _guard = lock.write();
        panic!("planted")
    });
    lock.assert_idle();
}
