//! What `deadlock-check` reports of the types in `sync` and `poison`, and what it lets pass.

use std::time::Duration;

use lockwork::lock_api::{self, GuardNoSend, RawRwLock as _};
use lockwork::sync::{
    Condvar, FairMutex, HashMap, Mutex, RawRwLock, RecursiveRwLock, ReentrantMutex, RwHashMap,
    RwLock, RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard,
};
use lockwork::{collections, poison, sleep::AdaptiveLock};

use crate::{assert_names_in_order, at};
use support::{on_another_thread, panic_of, watched};

/// Runs its closure while it holds some lock, and returns the line that took that.
type Holding<'a> = &'a dyn Fn(&dyn Fn()) -> String;

macro_rules! holding {
    ($guard:expr) => {
        &|inside: &dyn Fn()| (at!($guard), inside()).0.1
    };
    ($inside:ident in $call:expr) => {
        &|$inside: &dyn Fn()| at!($call).1
    };
}

#[test]
fn an_inversion_between_any_two_kinds_names_every_line() {
    let (mutex, fair, checked) = (Mutex::new(()), FairMutex::new(()), crate::Mutex::new(()));
    let (read, written, upgradable) = (RwLock::new(()), RwLock::new(()), RwLock::new(()));
    let recursive = RecursiveRwLock::new(());
    let (std_mutex, std_rw) = (poison::Mutex::new(()), poison::RwLock::new(()));
    let map: HashMap<u8, u8> = HashMap::from_iter([(1, 1)]);
    let [read_map, written_map] = [(); 2].map(|()| RwHashMap::<u8, u8>::from_iter([(1, 1)]));
    let kinds: [Holding<'_>; 12] = [
        holding!(mutex.lock()),
        holding!(fair.lock()),
        holding!(checked.lock()),
        holding!(read.read()),
        holding!(written.write()),
        holding!(upgradable.upgradable_read()),
        holding!(recursive.write()),
        holding!(std_mutex.lock()),
        holding!(std_rw.write()),
        holding!(inside in map.update(&1, |_| inside())),
        holding!(inside in read_map.read(&1, |_| inside())),
        holding!(inside in written_map.upsert(1, || 0, |_| inside())),
    ];
    let lines: [String; 12] = kinds.map(|hold| hold(&|| ()));
    for (outer, inner) in (0..kinds.len()).flat_map(|a| (a + 1..kinds.len()).map(move |b| (a, b))) {
        kinds[outer](&|| drop(kinds[inner](&|| ())));
        let message = panic_of(|| kinds[inner](&|| drop(kinds[outer](&|| ()))));
        assert_names_in_order(&message, &[outer, inner, inner, outer].map(|kind| &lines[kind]));
    }
}

#[test]
fn a_whole_collection_is_one_lock() {
    let (mutex, map) = (Mutex::new(()), HashMap::<u32, u32>::from_iter((0..1000).map(|k| (k, k))));
    map.update(&1, |_| drop(mutex.lock()));
    assert!(panic_of(|| (mutex.lock(), map.insert(5000, 0))).contains("2 locks"));

    let list = collections::List::<AdaptiveLock, u32>::new();
    drop((mutex.lock(), list.push_front(1)));
    assert!(panic_of(|| list.for_each(|_| drop(mutex.lock()))).contains("2 locks"));
}

#[test]
fn a_reentrant_mutex_may_be_reentered_but_not_inverted() {
    let (reentrant, mutex) = (ReentrantMutex::new(()), Mutex::new(()));
    drop((reentrant.lock(), mutex.lock(), reentrant.lock()));
    let message = panic_of(|| (mutex.lock(), reentrant.lock()));
    assert!(message.contains("2 locks") && !message.contains("lock_api"), "{message}");
}

#[test]
fn waiting_for_oneself_names_both_lines() {
    let (mutex, fair, rw) = (Mutex::new(()), FairMutex::new(()), RwLock::new(()));
    let recursive = RecursiveRwLock::new(());
    let pairs: [[Holding<'_>; 2]; 9] = [
        [holding!(mutex.lock()), holding!(mutex.lock())],
        [holding!(fair.lock()), holding!(fair.try_lock_for(Duration::MAX))],
        [holding!(rw.read()), holding!(rw.write())],
        [holding!(rw.write()), holding!(rw.read())],
        [holding!(rw.try_write()), holding!(rw.try_write_for(Duration::MAX))],
        [holding!(rw.upgradable_read()), holding!(rw.write())],
        [holding!(rw.upgradable_read()), holding!(rw.upgradable_read())],
        [holding!(recursive.read()), holding!(recursive.write())],
        [holding!(recursive.write()), holding!(recursive.read())],
    ];
    watched(|| {
        for [first, second] in pairs {
            let message = panic_of(|| first(&|| drop(second(&|| ()))));
            assert_names_in_order(&message, &["for ever", &first(&|| ()), &second(&|| ())]);
        }
    });
}

#[test]
fn a_second_read_is_reported() {
    let lock = RwLock::new(());
    let (held, first) = at!(lock.read());
    let (message, second) = at!(panic_of(|| lock.read()));
    assert_names_in_order(&message, &["reads it again", &first, &second]);
    drop(held);
    assert!(!lock.is_locked());
}

#[test]
fn what_cannot_block_is_not_reported() {
    let [a, b] = [1, 2].map(RecursiveRwLock::new);
    assert_eq!(*a.read() + *b.read() + *a.read(), *b.read() * 2 * *a.read());

    let lock = RwLock::new(1);
    assert_eq!(*lock.upgradable_read() + *lock.read(), 2);
    let _held = lock.read();
    assert!(lock.try_read().is_some() && lock.try_read_for(Duration::from_secs(1)).is_some());
    assert!(lock.try_write_for(Duration::from_millis(1)).is_none());
    on_another_thread(|| assert_eq!(*lock.read(), 1));
}

#[test]
fn an_upgrade_under_ones_own_read_is_reported_and_releases() {
    let lock = RwLock::new(());
    watched(|| {
        let upgradable = lock.upgradable_read();
        let (_read, first) = at!(lock.read());
        let (message, second) = at!(panic_of(|| Upgradable::upgrade(upgradable)));
        assert_names_in_order(&message, &["for ever", &first, "to upgrade", &second]);
    });
    assert!(!lock.is_locked());
    drop(lock.write());
}

#[test]
fn upgrades_and_downgrades_change_what_is_held() {
    let lock = RecursiveRwLock::new(());
    watched(|| {
        let written = lock_api::RwLockUpgradableReadGuard::upgrade(lock.upgradable_read());
        assert!(panic_of(|| lock.read()).contains("to upgrade at"));
        let read = lock_api::RwLockWriteGuard::downgrade(written);
        drop((lock.read(), read));

        let lock = RwLock::new(());
        let written = Upgradable::try_upgrade(lock.upgradable_read()).unwrap();
        let mut upgradable = RwLockWriteGuard::downgrade_to_upgradable(written);
        drop(lock.read());
        upgradable.with_upgraded(|()| ());
        drop(Upgradable::downgrade(upgradable));
        drop(lock.write());
    });
}

#[test]
fn a_condvar_wait_lets_go_of_its_lock() {
    let (outer, mutex, rw, never) =
        (Mutex::new(()), Mutex::new(()), RwLock::new(()), Condvar::new());
    let _outer = outer.lock();
    assert!(never.wait_for(&mut mutex.lock(), Duration::ZERO).timed_out());
    assert!(never.wait_for(&mut rw.read(), Duration::ZERO).timed_out());
    assert!(never.wait_for(&mut rw.write(), Duration::ZERO).timed_out());
}

/// As the stand-in for parking_lot does with its feature `send_guard`.
#[test]
fn a_lock_that_another_thread_releases_leaves_no_false_order() {
    let (raw, mutex): (RawRwLock, _) = (RawRwLock::__SENDABLE, Mutex::new(()));
    drop((mutex.lock(), raw.lock_exclusive()));
    // SAFETY: it is held to write, and a write may end on any thread.
    on_another_thread(|| unsafe { raw.unlock_exclusive(GuardNoSend::new()) });
    drop(mutex.lock());
    assert!(!raw.is_locked());
}

/// As a hook that logs does.
#[test]
fn a_panic_hook_may_take_the_lock_that_was_refused() {
    static LOG: Mutex<u32> = Mutex::new(0);
    crate::printed_with(&[], || {
        let state = Mutex::new(());
        drop((LOG.lock(), state.lock()));
        let usual_hook = std::panic::take_hook();
        std::panic::set_hook(Box::new(|_| *LOG.lock() += 1));
        let message = panic_of(|| (state.lock(), LOG.lock()));
        std::panic::set_hook(usual_hook);
        assert!(message.contains("2 locks"), "{message}");
        assert_eq!(*LOG.lock(), 1);
    });
}

/// The checker lets this pass, so the lock must too.
#[test]
#[cfg(target_os = "linux")]
fn a_waiting_writer_stops_no_read_under_an_upgradable_one() {
    let lock = RwLock::new(());
    watched(|| {
        std::thread::scope(|scope| {
            let _upgradable = lock.upgradable_read();
            support::spawn_until_asleep(scope, || drop(lock.write()));
            std::thread::sleep(Duration::from_millis(20));
            drop(lock.read());
        });
    });
}

#[test]
fn a_lock_that_is_held_twice_is_named_where_it_was_first_taken() {
    let (outer, inner) = (lockwork::sync::RecursiveRwLock::new(()), Mutex::new(()));
    let (held, first) = at!(outer.read());
    drop((outer.read(), inner.lock(), held));
    assert!(panic_of(|| (inner.lock(), outer.write())).contains(&first));
}
