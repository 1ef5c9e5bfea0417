// The suite for `OnceCell`. `mod.rs` includes it once for each implementation.

define_auto_trait_list!(T: {
    OnceCell<T>, SetError<T>;
    |cell: &'static OnceCell<T>| cell.get_or_init(std::future::pending),
    |cell: &'static OnceCell<T>| cell.get_or_try_init::<u8, _, _>(std::future::pending),
    |cell: &'static OnceCell<u8>| cell.get_or_try_init::<T, _, _>(std::future::pending),
});

#[test]
fn constructors_create_empty_or_initialized_cells() {
    static EMPTY: OnceCell<u32> = OnceCell::const_new();
    static INITIALIZED: OnceCell<u32> = OnceCell::const_new_with(1);
    for cell in [&EMPTY, &OnceCell::new(), &OnceCell::default(), &OnceCell::new_with(None)] {
        assert_eq!((cell.initialized(), cell.get()), (false, None));
        assert_eq!(cell.set(2), Ok(()));
        assert_eq!((cell.initialized(), cell.get()), (true, Some(&2)));
    }
    for cell in [&INITIALIZED, &OnceCell::from(1), &OnceCell::new_with(Some(1))] {
        assert_eq!(cell.set(2), Err(SetError::AlreadyInitializedError(2)));
        assert_eq!(expect_ready(cell.get_or_init(async || unreachable!())), &1);
        assert_eq!(expect_ready(cell.get_or_try_init(async || Err(()))), Ok(&1));
    }
}

#[test]
fn exclusive_access_changes_and_removes_the_value() {
    let mut cell = OnceCell::from(1);
    *cell.get_mut().unwrap() += 1;
    assert_eq!(cell.take(), Some(2));
    assert!(cell.take().is_none() && cell.get_mut().is_none() && !cell.initialized());
    assert_eq!(expect_ready(cell.get_or_init(async || 3)), &3);
    assert_eq!((cell.into_inner(), OnceCell::<u32>::new().into_inner()), (Some(3), None));
}

#[test]
fn the_value_is_dropped_once() {
    let value = Rc::new(());
    let [dropped, consumed] = [(); 2].map(|()| OnceCell::from(Rc::clone(&value)));
    drop(dropped);
    let _inner = consumed.into_inner();
    assert_eq!(Rc::strong_count(&value), 2);
}

#[test]
fn callers_wait_for_the_running_initializer() {
    let cell = OnceCell::new();
    let mut initializer = Task::new(cell.get_or_init(async || {
        yield_now().await;
        1
    }));
    assert!(initializer.poll().is_none());
    let waiter = Task::enqueue(cell.get_or_init(async || unreachable!()));
    let fallible_waiter = Task::enqueue(cell.get_or_try_init(async || Err(())));
    assert_eq!((cell.get(), cell.set(2)), (None, Err(SetError::InitializingError(2))));
    assert_eq!(initializer.expect_output(), &1);
    assert_eq!((waiter.expect_output(), fallible_waiter.expect_output()), (&1, Ok(&1)));
}

#[test]
fn a_failed_panicking_or_cancelled_initializer_leaves_the_cell_empty() {
    let cell = OnceCell::new();
    assert_eq!(expect_ready(cell.get_or_try_init(async || Err("error"))), Err("error"));
    panic_of(|| expect_ready(cell.get_or_init(async || unwind())));
    let cancelled = Task::enqueue(cell.get_or_init(std::future::pending));
    let waiter = Task::enqueue(cell.get_or_try_init(async || Ok::<_, ()>(1)));
    drop(cancelled);
    assert_eq!(waiter.expect_output(), Ok(&1));
}

#[test]
fn cells_are_cloned_compared_and_formatted_by_value() {
    fn is_equal<T: Eq>(left: &T, right: &T) -> bool {
        left == right
    }

    let cells = [None, Some(1), Some(2)].map(OnceCell::new_with);
    for (index, clone) in cells.clone().iter().enumerate() {
        assert!((0..3).all(|other| is_equal(clone, &cells[other]) == (index == other)));
    }
    let expected = "[OnceCell { value: None }, OnceCell { value: Some(1) }]";
    assert_eq!(format!("{:?}", &cells[..2]), expected);
}

#[test]
fn errors_name_their_cause() {
    let [initialized, running] =
        [SetError::AlreadyInitializedError(1), SetError::InitializingError(2)];
    assert!(initialized.is_already_init_err() && !initialized.is_initializing_err());
    assert!(!running.is_already_init_err() && running.is_initializing_err());
    assert_eq!(format_error(initialized), "AlreadyInitializedError; AlreadyInitializedError(1)");
    assert_eq!(format_error(running), "InitializingError; InitializingError(2)");
}
