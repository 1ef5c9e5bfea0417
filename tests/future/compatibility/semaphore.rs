// The suite for `Semaphore`. `mod.rs` includes it once for each implementation.

define_auto_trait_list!(_T: {
    Semaphore, SemaphorePermit<'static>, OwnedSemaphorePermit, AcquireError, TryAcquireError;
    |semaphore: &'static Semaphore| semaphore.acquire(),
    |semaphore: &'static Semaphore| semaphore.acquire_many(2),
    |semaphore: Arc<Semaphore>| semaphore.acquire_owned(),
    |semaphore: Arc<Semaphore>| semaphore.acquire_many_owned(2),
});

#[test]
fn permits_can_be_added_and_forgotten() {
    static SEMAPHORE: Semaphore = Semaphore::const_new(2);
    SEMAPHORE.add_permits(0);
    SEMAPHORE.add_permits(3);
    assert_eq!((SEMAPHORE.forget_permits(1), SEMAPHORE.available_permits()), (1, 4));
    assert_eq!((SEMAPHORE.forget_permits(usize::MAX), SEMAPHORE.available_permits()), (4, 0));
}

#[test]
fn the_permit_count_is_limited() {
    assert_eq!(Semaphore::MAX_PERMITS, usize::MAX >> 3);
    let semaphore = Semaphore::new(Semaphore::MAX_PERMITS);
    assert_eq!(semaphore.available_permits(), Semaphore::MAX_PERMITS);
    assert!(panic_of(|| semaphore.add_permits(1)).contains("MAX_PERMITS"));
    assert!(panic_of(|| Semaphore::new(Semaphore::MAX_PERMITS + 1)).contains("MAX_PERMITS"));
}

#[test]
fn every_acquisition_takes_its_permits_and_returns_them() {
    let semaphore = Arc::new(Semaphore::new(18));
    let borrowed: [SemaphorePermit<'_>; _] = [
        expect_ready(semaphore.acquire()).unwrap(),
        expect_ready(semaphore.acquire_many(2)).unwrap(),
        semaphore.try_acquire().unwrap(),
        semaphore.try_acquire_many(2).unwrap(),
        semaphore.blocking_acquire().unwrap(),
        semaphore.blocking_acquire_many(2).unwrap(),
    ];
    let owned: [OwnedSemaphorePermit; _] = [
        expect_ready(semaphore.clone().acquire_owned()).unwrap(),
        expect_ready(semaphore.clone().acquire_many_owned(2)).unwrap(),
        semaphore.clone().try_acquire_owned().unwrap(),
        semaphore.clone().try_acquire_many_owned(2).unwrap(),
        semaphore.clone().blocking_acquire_owned().unwrap(),
        semaphore.clone().blocking_acquire_many_owned(2).unwrap(),
    ];
    assert_eq!(semaphore.try_acquire().unwrap_err(), TryAcquireError::NoPermits);
    assert!(std::ptr::eq(borrowed[0].semaphore(), &*semaphore));
    assert!(Arc::ptr_eq(owned[0].semaphore(), &semaphore));
    assert!(format!("{semaphore:?}").starts_with("Semaphore"));
    assert!(format!("{:?}", borrowed[0]).starts_with("SemaphorePermit"));
    assert!(format!("{:?}", owned[0]).starts_with("OwnedSemaphorePermit"));
    assert_eq!(borrowed.map(|permit| permit.num_permits()), [1, 2, 1, 2, 1, 2]);
    assert_eq!(on_another_thread(|| owned.map(|permit| permit.num_permits())), [1, 2, 1, 2, 1, 2]);
    assert_eq!((semaphore.available_permits(), Arc::strong_count(&semaphore)), (18, 1));
}

#[test]
fn blocking_calls_wait_for_the_release() {
    watched(|| {
        let semaphore = Arc::new(Semaphore::new(2));
        let take_all = || semaphore.try_acquire_many(2).unwrap();
        assert!(release_during(take_all(), || semaphore.blocking_acquire()).is_ok());
        let acquire_owned = || semaphore.clone().blocking_acquire_many_owned(2);
        assert!(release_during(take_all(), acquire_owned).is_ok());
        let _permit = take_all();
        let closer = std::mem::DropGuard::new(&semaphore, |semaphore| semaphore.close());
        assert!(release_during(closer, || semaphore.blocking_acquire()).is_err());
    });
}

#[test]
fn a_request_for_no_permits_never_waits() {
    let semaphore = Semaphore::new(0);
    let waiter = Task::enqueue(semaphore.acquire());
    assert_eq!(expect_ready(semaphore.acquire_many(0)).unwrap().num_permits(), 0);
    assert_eq!(semaphore.try_acquire_many(0).unwrap().num_permits(), 0);
    assert!(!waiter.is_woken());
}

#[test]
fn a_waiter_collects_permits_and_blocks_smaller_requests() {
    let semaphore = Semaphore::new(1);
    assert!(semaphore.try_acquire_many(3).is_err());
    assert_eq!(semaphore.available_permits(), 1);
    let large = Task::enqueue(semaphore.acquire_many(3));
    let small = Task::enqueue(semaphore.acquire());
    semaphore.add_permits(1);
    assert_eq!((semaphore.available_permits(), semaphore.forget_permits(1)), (0, 0));
    assert!(!large.is_woken() && !small.is_woken() && semaphore.try_acquire().is_err());
    semaphore.add_permits(3);
    let _permits = (small.expect_output().unwrap(), large.expect_output().unwrap());
    assert_eq!(semaphore.available_permits(), 1);
}

#[test]
fn a_cancelled_waiter_passes_its_permits_on() {
    let semaphore = Semaphore::new(2);
    let partly_granted = Task::enqueue(semaphore.acquire_many(3));
    let granted = Task::enqueue(semaphore.acquire_many(2));
    let last = Task::enqueue(semaphore.acquire());
    drop(partly_granted);
    assert!(granted.is_woken() && !last.is_woken());
    drop(granted);
    let _permit = last.expect_output().unwrap();
    assert_eq!(semaphore.available_permits(), 1);
}

#[test]
fn closing_fails_all_waiters_and_later_calls() {
    let semaphore = Arc::new(Semaphore::new(2));
    let permit = semaphore.try_acquire().unwrap();
    let waiters = [2, 1].map(|count| Task::enqueue(semaphore.acquire_many(count)));
    assert!(!semaphore.is_closed());
    semaphore.close();
    semaphore.close();
    assert!(waiters.into_iter().all(|waiter| waiter.expect_output().is_err()));
    drop(permit);
    assert_eq!((semaphore.is_closed(), semaphore.available_permits()), (true, 2));
    assert!(expect_ready(semaphore.acquire_many(0)).is_err());
    assert!(expect_ready(semaphore.clone().acquire_owned()).is_err());
    assert!(semaphore.blocking_acquire().is_err());
    assert_eq!(semaphore.clone().try_acquire_owned().unwrap_err(), TryAcquireError::Closed);
}

#[test]
fn closing_fails_a_waiter_that_was_granted_but_not_polled() {
    let semaphore = Semaphore::new(0);
    let waiter = Task::enqueue(semaphore.acquire());
    semaphore.add_permits(1);
    semaphore.close();
    assert!(waiter.expect_output().is_err());
    assert_eq!(semaphore.available_permits(), 1);
}

#[test]
fn permits_split_merge_and_are_forgotten() {
    macro_rules! check_permit {
        ($acquire:ident) => {
            let [semaphore, other] = [(); 2].map(|()| Arc::new(Semaphore::new(5)));
            let handle = semaphore.clone();
            let mut permit = handle.$acquire(5).unwrap();
            assert!(permit.split(6).is_none());
            let [first, second, third, empty] =
                [1, 1, 2, 0].map(|count| permit.split(count).unwrap());
            drop((first, empty));
            second.forget();
            permit.merge(third);
            assert_eq!((permit.num_permits(), semaphore.available_permits()), (3, 1));
            let message = panic_of(|| permit.merge(other.$acquire(1).unwrap()));
            assert!(message.contains("different semaphore"), "{message}");
            drop(permit);
            assert_eq!(semaphore.available_permits(), 4);
        };
    }
    check_permit!(try_acquire_many);
    check_permit!(try_acquire_many_owned);
}

#[test]
fn errors_name_their_cause() {
    let semaphore = Semaphore::new(0);
    semaphore.close();
    let error: AcquireError = semaphore.blocking_acquire().unwrap_err();
    assert_eq!(format_error(error), "semaphore closed; AcquireError(())");
    assert_eq!(format_error(TryAcquireError::Closed), "semaphore closed; Closed");
    assert_eq!(format_error(TryAcquireError::NoPermits), "no permits available; NoPermits");
}
