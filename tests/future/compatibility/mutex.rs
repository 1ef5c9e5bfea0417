// The suite for `Mutex`. `mod.rs` includes it once for each implementation.

define_auto_trait_list!(T: {
    Mutex<T>, MutexGuard<'static, T>, OwnedMutexGuard<T>, MappedMutexGuard<'static, T>,
    OwnedMappedMutexGuard<T>, OwnedMappedMutexGuard<T, u8>, OwnedMappedMutexGuard<u8, T>;
    |mutex: &'static Mutex<T>| mutex.lock(),
    |mutex: Arc<Mutex<T>>| mutex.lock_owned(),
});

#[test]
fn constructors_and_accessors_keep_the_value() {
    static MUTEX: Mutex<u32> = Mutex::const_new(1);
    assert_eq!(*expect_ready(MUTEX.lock()), 1);
    let mut mutex = Mutex::new(1);
    *mutex.get_mut() += 1;
    assert_eq!(mutex.into_inner(), 2);
    assert_eq!(Mutex::from(3).into_inner(), 3);
    assert_eq!(Mutex::<u32>::default().into_inner(), 0);
}

#[test]
fn every_acquisition_excludes_the_others() {
    let mutex = Arc::new(Mutex::new(0));
    let increment = |value: &mut u32| {
        let error: TryLockError = mutex.try_lock().unwrap_err();
        assert_eq!(format_error(error), "operation would block; TryLockError(())");
        assert!(mutex.clone().try_lock_owned().is_err());
        Task::new(mutex.lock()).assert_pending();
        Task::new(mutex.clone().lock_owned()).assert_pending();
        *value += 1;
    };
    increment(&mut expect_ready(mutex.lock()));
    increment(&mut expect_ready(mutex.clone().lock_owned()));
    increment(&mut mutex.try_lock().unwrap());
    increment(&mut mutex.clone().try_lock_owned().unwrap());
    increment(&mut mutex.blocking_lock());
    increment(&mut mutex.clone().blocking_lock_owned());
    assert_eq!(Arc::into_inner(mutex).unwrap().into_inner(), 6);
}

#[test]
fn blocking_calls_wait_for_the_release() {
    watched(|| {
        let mutex = Arc::new(Mutex::new(0));
        release_during(mutex.try_lock().unwrap(), || *mutex.blocking_lock() += 1);
        release_during(mutex.try_lock().unwrap(), || *mutex.clone().blocking_lock_owned() += 1);
        assert_eq!(*mutex.try_lock().unwrap(), 2);
    });
}

#[test]
fn waiters_are_woken_one_at_a_time_in_order() {
    let mutex = Arc::new(Mutex::new(0));
    let guard = expect_ready(mutex.lock());
    let first = Task::enqueue(mutex.lock());
    let second = Task::enqueue(mutex.clone().lock_owned());
    on_another_thread(|| drop(guard));
    let mut guard = first.expect_output();
    assert!(!second.is_woken());
    *guard = 1;
    drop(guard);
    assert_eq!(*second.expect_output(), 1);
}

#[test]
fn cancelled_waiters_pass_the_lock_on() {
    let mutex = Mutex::new(());
    let guard = expect_ready(mutex.lock());
    let [woken, queued, last] = [(); 3].map(|()| Task::enqueue(mutex.lock()));
    drop(queued);
    drop(guard);
    drop(woken);
    drop(last.expect_output());
    assert!(mutex.try_lock().is_ok());
}

#[test]
fn a_panic_releases_the_lock_without_poisoning() {
    let mutex = Arc::new(Mutex::new(0));
    panic_of(|| MutexGuard::map::<u8, _>(mutex.try_lock().unwrap(), |_| unwind()));
    let guard = mutex.clone().try_lock_owned().unwrap();
    panic_of(|| OwnedMutexGuard::try_map::<u8, _>(guard, |_| unwind()));
    assert_eq!(*mutex.try_lock().unwrap(), 0);
}

#[test]
fn mapped_guards_hold_the_lock_until_they_are_dropped() {
    let mutex = Mutex::new((0, [[1, 2], [3, 4]]));
    let guard = MutexGuard::try_map(expect_ready(mutex.lock()), |_| None::<&mut u8>).unwrap_err();
    assert!(std::ptr::eq(MutexGuard::mutex(&guard), &mutex));
    let waiter = Task::enqueue(mutex.lock());
    let guard = MutexGuard::map(guard, |pair| &mut pair.1);
    let guard = MappedMutexGuard::try_map(guard, |rows| rows.get_mut(2)).unwrap_err();
    let guard = MappedMutexGuard::map(guard, |rows| &mut rows[1]);
    let mut guard = MappedMutexGuard::try_map(guard, |row| row.first_mut()).unwrap();
    *guard += 10;
    assert!(!waiter.is_woken() && mutex.try_lock().is_err());
    drop(guard);
    let guard = MutexGuard::try_map(waiter.expect_output(), |pair| pair.1.last_mut()).unwrap();
    assert_eq!(*guard, [13, 4]);
}

#[test]
fn owned_mapped_guards_hold_the_lock_and_its_arc() {
    let mutex = Arc::new(Mutex::new((0, [[1, 2], [3, 4]])));
    let guard = expect_ready(mutex.clone().lock_owned());
    let guard = OwnedMutexGuard::try_map(guard, |_| None::<&mut u8>).unwrap_err();
    assert!(Arc::ptr_eq(OwnedMutexGuard::mutex(&guard), &mutex));
    let waiter = Task::enqueue(mutex.clone().lock_owned());
    let guard = OwnedMutexGuard::map(guard, |pair| &mut pair.1);
    let guard = OwnedMappedMutexGuard::try_map(guard, |rows| rows.get_mut(2)).unwrap_err();
    let guard = OwnedMappedMutexGuard::map(guard, |rows| &mut rows[1]);
    let mut guard = OwnedMappedMutexGuard::try_map(guard, |row| row.first_mut()).unwrap();
    *guard += 10;
    assert!(!waiter.is_woken() && mutex.try_lock().is_err());
    drop(guard);
    let guard = OwnedMutexGuard::try_map(waiter.expect_output(), |pair| pair.1.last_mut()).unwrap();
    let weak = Arc::downgrade(&mutex);
    drop(mutex);
    assert_eq!((*guard, weak.strong_count()), ([13, 4], 1));
    drop(guard);
    assert_eq!(weak.strong_count(), 0);
}

#[test]
fn values_and_parts_may_be_unsized() {
    let mut mutex: Arc<Mutex<[u8]>> = Arc::new(Mutex::new([1, 2, 3]));
    Arc::get_mut(&mut mutex).unwrap().get_mut()[0] = 0;
    MutexGuard::map(expect_ready(mutex.lock()), |bytes| &mut bytes[1..]).reverse();
    assert_eq!(format!("{mutex:?}"), "Mutex { data: [0, 3, 2] }");
    let guard = OwnedMutexGuard::map(expect_ready(mutex.lock_owned()), |bytes| &mut bytes[..2]);
    assert_eq!(*guard, [0, 3]);
}

#[test]
fn guards_format_as_their_values() {
    let mutex = Arc::new(Mutex::new("a"));
    let assert_format = |guard: &dyn FormattedGuard| {
        assert_eq!(format!("{guard:>2} {guard:?} {mutex:?}"), r#" a "a" Mutex { data: <locked> }"#);
    };
    assert_format(&mutex.blocking_lock());
    assert_format(&mutex.clone().blocking_lock_owned());
    assert_format(&MutexGuard::map(mutex.blocking_lock(), |value| value));
    assert_format(&OwnedMutexGuard::map(mutex.clone().blocking_lock_owned(), |value| value));
}
