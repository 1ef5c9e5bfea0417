// The suite for `RwLock`. `mod.rs` includes it once for each implementation.

define_auto_trait_list!(T: {
    RwLock<T>, RwLockReadGuard<'static, T>, RwLockWriteGuard<'static, T>,
    RwLockMappedWriteGuard<'static, T>, OwnedRwLockWriteGuard<T>,
    OwnedRwLockReadGuard<T>, OwnedRwLockReadGuard<T, u8>, OwnedRwLockReadGuard<u8, T>,
    OwnedRwLockMappedWriteGuard<T>, OwnedRwLockMappedWriteGuard<T, u8>,
    OwnedRwLockMappedWriteGuard<u8, T>;
    |lock: &'static RwLock<T>| lock.read(),
    |lock: &'static RwLock<T>| lock.write(),
    |lock: Arc<RwLock<T>>| lock.read_owned(),
    |lock: Arc<RwLock<T>>| lock.write_owned(),
});

/// Whether a read, and whether a write, would succeed.
fn get_availability<T>(lock: &RwLock<T>) -> (bool, bool) {
    let is_readable = lock.try_read().is_ok();
    (is_readable, lock.try_write().is_ok())
}

const FREE: (bool, bool) = (true, true);
const READ_LOCKED: (bool, bool) = (true, false);
const WRITE_LOCKED: (bool, bool) = (false, false);

#[test]
fn constructors_and_accessors_keep_the_value() {
    static LOCK: RwLock<u32> = RwLock::const_new(1);
    assert_eq!(*expect_ready(LOCK.read()), 1);
    let mut lock = RwLock::new(1);
    *lock.get_mut() += 1;
    assert_eq!(lock.into_inner(), 2);
    assert_eq!(RwLock::from(3).into_inner(), 3);
    assert_eq!(RwLock::<u32>::default().into_inner(), 0);
}

#[test]
fn every_read_excludes_only_writers() {
    let lock = Arc::new(RwLock::new(1));
    let assert_read_locked = |value: &u32| {
        assert_eq!((*value, get_availability(&lock)), (1, READ_LOCKED));
        assert!(lock.clone().try_write_owned().is_err());
        Task::new(lock.write()).assert_pending();
        Task::new(lock.clone().write_owned()).assert_pending();
    };
    assert_read_locked(&expect_ready(lock.read()));
    assert_read_locked(&expect_ready(lock.clone().read_owned()));
    assert_read_locked(&lock.try_read().unwrap());
    assert_read_locked(&lock.clone().try_read_owned().unwrap());
    assert_read_locked(&lock.blocking_read());
    assert_read_locked(&lock.clone().blocking_read_owned());
    assert_eq!((get_availability(&lock), Arc::strong_count(&lock)), (FREE, 1));
}

#[test]
fn every_write_excludes_all_others() {
    let lock = Arc::new(RwLock::new(0));
    let increment = |value: &mut u32| {
        assert_eq!(get_availability(&lock), WRITE_LOCKED);
        let error: TryLockError = lock.clone().try_read_owned().unwrap_err();
        assert_eq!(format_error(error), "operation would block; TryLockError(())");
        Task::new(lock.read()).assert_pending();
        Task::new(lock.clone().read_owned()).assert_pending();
        *value += 1;
    };
    increment(&mut expect_ready(lock.write()));
    increment(&mut expect_ready(lock.clone().write_owned()));
    increment(&mut lock.try_write().unwrap());
    increment(&mut lock.clone().try_write_owned().unwrap());
    increment(&mut lock.blocking_write());
    increment(&mut lock.clone().blocking_write_owned());
    assert_eq!(Arc::into_inner(lock).unwrap().into_inner(), 6);
}

#[test]
fn blocking_calls_wait_for_the_release() {
    watched(|| {
        let lock = Arc::new(RwLock::new(0));
        let write = || lock.try_write().unwrap();
        release_during(lock.try_read().unwrap(), || *lock.blocking_write() += 1);
        release_during(write(), || *lock.clone().blocking_write_owned() += 1);
        assert_eq!(release_during(write(), || *lock.blocking_read()), 2);
        assert_eq!(release_during(write(), || *lock.clone().blocking_read_owned()), 2);
        assert_eq!(get_availability(&lock), FREE);
    });
}

#[test]
fn a_waiting_writer_keeps_new_readers_out() {
    let lock = RwLock::new(0);
    let [first, second] = [(); 2].map(|()| expect_ready(lock.read()));
    let writer = Task::enqueue(lock.write());
    assert!((0..100).all(|_| lock.try_read().is_err()));
    let late_readers = [(); 2].map(|()| Task::enqueue(lock.read()));
    drop(first);
    assert!(!writer.is_woken());
    on_another_thread(|| drop(second));
    *writer.expect_output() = 1;
    assert_eq!(late_readers.map(Task::expect_output).map(|guard| *guard), [1, 1]);
}

#[test]
fn a_cancelled_writer_admits_the_readers_behind_it() {
    let lock = RwLock::new(0);
    let _reader = expect_ready(lock.read());
    let writer = Task::enqueue(lock.write());
    let late_reader = Task::enqueue(lock.read());
    drop(writer);
    drop(late_reader.expect_output());
    assert_eq!(get_availability(&lock), READ_LOCKED);
}

#[test]
fn a_cancelled_reader_admits_the_writer_behind_it() {
    let lock = RwLock::new(0);
    let guard = expect_ready(lock.write());
    let reader = Task::enqueue(lock.read());
    let writer = Task::enqueue(lock.write());
    drop(guard);
    drop(reader);
    drop(writer.expect_output());
    assert_eq!(get_availability(&lock), FREE);
}

#[test]
fn a_downgrade_admits_waiting_readers_and_no_writer() {
    let lock = RwLock::new(0);
    let mut guard = expect_ready(lock.write());
    let reader = Task::enqueue(lock.read());
    let mut writer = Task::enqueue(lock.write());
    *guard = 1;
    let guard = guard.downgrade();
    assert_eq!((*reader.expect_output(), *guard), (1, 1));
    writer.assert_pending();
    drop(guard);
    drop(writer.expect_output());
}

#[test]
fn a_panic_in_a_mapping_releases_the_lock() {
    let lock = RwLock::new(0);
    panic_of(|| RwLockReadGuard::map::<_, u8>(lock.try_read().unwrap(), |_| unwind()));
    panic_of(|| RwLockWriteGuard::map::<_, u8>(lock.try_write().unwrap(), |_| unwind()));
    panic_of(|| RwLockWriteGuard::downgrade_map::<_, u8>(lock.try_write().unwrap(), |_| unwind()));
    assert_eq!(get_availability(&lock), FREE);
}

/// Defines the tests of mapping, for the borrowed or for the owned guards.
macro_rules! define_mapping_tests {
    ($module:ident, $read:ident, $write:ident, $Read:ident, $Write:ident, $Mapped:ident) => {
        mod $module {
            use super::*;

            #[test]
            fn a_mapped_read_holds_the_lock() {
                let lock = &Arc::new(RwLock::new([[1, 2], [3, 4]]));
                let handle = lock.clone();
                let guard = $Read::map(expect_ready(handle.$read()), |rows| &rows[1][..]);
                let guard = $Read::try_map(guard, |row| row.get(2)).unwrap_err();
                let guard = $Read::try_map(guard, |row| row.first()).unwrap();
                assert_eq!((*guard, get_availability(lock)), (3, READ_LOCKED));
                drop(guard);
                assert_eq!(get_availability(lock), FREE);
            }

            #[test]
            fn a_mapped_write_holds_the_lock() {
                let lock = &Arc::new(RwLock::new([[1, 2], [3, 4]]));
                let [first, second, third] = [(); 3].map(|()| lock.clone());
                let guard = expect_ready(first.$write());
                let guard = $Write::try_map(guard, |rows| rows.get_mut(2)).unwrap_err();
                let guard = $Mapped::map($Write::into_mapped(guard), |rows| &mut rows[1][..]);
                let guard = $Mapped::try_map(guard, |row| row.get_mut(2)).unwrap_err();
                let mut guard = $Mapped::try_map(guard, |row| row.first_mut()).unwrap();
                *guard += 10;
                assert_eq!(get_availability(lock), WRITE_LOCKED);
                drop(guard);
                $Write::map(expect_ready(second.$write()), |rows| &mut rows[0]).reverse();
                $Write::try_map(expect_ready(third.$write()), |rows| rows.last_mut()).unwrap()[1] =
                    0;
                assert_eq!(*lock.try_write().unwrap(), [[2, 1], [13, 0]]);
            }

            #[test]
            fn every_downgrade_leaves_a_read() {
                let lock = &Arc::new(RwLock::new([1, 2]));
                let assert_read_locked = |value: &u32| {
                    assert_eq!((*value, get_availability(lock)), (2, READ_LOCKED));
                };
                let [first, second, third] = [(); 3].map(|()| lock.clone());
                assert_read_locked(&expect_ready(first.$write()).downgrade()[1]);
                assert_read_locked(&$Write::downgrade_map(expect_ready(second.$write()), |row| {
                    &row[1]
                }));
                let guard = expect_ready(third.$write());
                let guard = $Write::try_downgrade_map(guard, |row| row.get(2)).unwrap_err();
                assert_eq!(get_availability(lock), WRITE_LOCKED);
                assert_read_locked(&$Write::try_downgrade_map(guard, |row| row.last()).unwrap());
                assert_eq!(get_availability(lock), FREE);
            }
        }
    };
}

define_mapping_tests! {
    borrowed, read, write, RwLockReadGuard, RwLockWriteGuard, RwLockMappedWriteGuard
}
define_mapping_tests! {
    owned, read_owned, write_owned, OwnedRwLockReadGuard, OwnedRwLockWriteGuard,
    OwnedRwLockMappedWriteGuard
}

#[test]
fn owned_guards_keep_one_reference_to_their_lock() {
    let lock = Arc::new(RwLock::new(0));
    let assert_reference = |reference: &Arc<RwLock<u32>>| {
        assert!(Arc::ptr_eq(reference, &lock));
        assert_eq!(Arc::strong_count(&lock), 2);
    };
    let write = || lock.clone().try_write_owned().unwrap();
    assert_reference(OwnedRwLockWriteGuard::rwlock(&write()));
    assert_reference(OwnedRwLockReadGuard::rwlock(&write().downgrade()));
    let mapped = OwnedRwLockWriteGuard::into_mapped(write());
    assert_reference(OwnedRwLockMappedWriteGuard::rwlock(&mapped));
}

#[test]
fn values_may_be_unsized() {
    let mut lock: Arc<RwLock<[u8]>> = Arc::new(RwLock::new([1, 2, 3]));
    Arc::get_mut(&mut lock).unwrap().get_mut()[0] = 0;
    expect_ready(lock.write()).reverse();
    expect_ready(lock.clone().write_owned())[0] = 4;
    assert_eq!(*expect_ready(lock.read()), *expect_ready(lock.clone().read_owned()));
    assert_eq!(format!("{lock:?}"), "RwLock { data: [4, 2, 0] }");
}

#[test]
fn guards_format_as_their_values() {
    let lock = Arc::new(RwLock::new("a"));
    let assert_format = |guard: &dyn FormattedGuard, data: &str| {
        assert_eq!(format!("{guard:>2} {guard:?}"), r#" a "a""#);
        assert_eq!(format!("{lock:?}"), format!("RwLock {{ data: {data} }}"));
    };
    let write_owned = || lock.clone().blocking_write_owned();
    assert_format(&lock.blocking_read(), r#""a""#);
    assert_format(&lock.clone().blocking_read_owned(), r#""a""#);
    assert_format(&lock.blocking_write(), "<locked>");
    assert_format(&write_owned(), "<locked>");
    assert_format(&RwLockWriteGuard::into_mapped(lock.blocking_write()), "<locked>");
    assert_format(&OwnedRwLockWriteGuard::into_mapped(write_owned()), "<locked>");
}

#[test]
fn waiters_are_woken_in_order_of_arrival() {
    let lock = RwLock::new(0);
    let guard = lock.try_write().unwrap();
    let first_writer = Task::enqueue(lock.write());
    let readers = [(); 3].map(|()| Task::enqueue(lock.read()));
    let second_writer = Task::enqueue(lock.write());
    let last_reader = Task::enqueue(lock.read());
    drop(guard);
    assert!(!readers.iter().any(Task::is_woken));
    drop(first_writer.expect_output());
    let guards = readers.map(Task::expect_output);
    assert!(!second_writer.is_woken() && !last_reader.is_woken());
    drop(guards);
    assert!(!last_reader.is_woken());
    drop(second_writer.expect_output());
    drop(last_reader.expect_output());
}

#[test]
fn a_cancelled_writer_admits_the_readers_before_the_next_writer() {
    let lock = RwLock::new(0);
    let _guard = lock.try_read().unwrap();
    let first_writer = Task::enqueue(lock.write());
    let reader = Task::enqueue(lock.read());
    let _second_writer = Task::enqueue(lock.write());
    let mut last_reader = Task::enqueue(lock.read());
    drop(first_writer);
    drop(reader.expect_output());
    assert!(last_reader.poll().is_none());
}

#[test]
fn a_lock_can_move_into_catch_unwind() {
    let locks = (RwLock::new(1), Mutex::new(2), OnceCell::from(3));
    let sum = || locks.0.into_inner() + locks.1.into_inner() + locks.2.into_inner().unwrap();
    assert_eq!(std::panic::catch_unwind(sum).unwrap(), 6);
}

#[test]
fn guards_can_be_borrowed_in_catch_unwind() {
    let (locks, mutex) = ([1, 2].map(RwLock::new), Mutex::new(3));
    let (read, write) = (locks[0].try_read().unwrap(), locks[1].try_write().unwrap());
    let mapped = MutexGuard::map(mutex.try_lock().unwrap(), |value| value);
    assert_eq!(std::panic::catch_unwind(|| *read + *write + *mapped).unwrap(), 6);
}
