//! The form of Peterson's lock that is split into two handles.

use lockwork::spin::PetersonMutex;

use support::{panic_of, watched};

#[test]
fn the_two_sides_exclude_each_other() {
    let mut count = PetersonMutex::<u32>::new(0);
    let (mut left, mut right) = count.split();
    watched(|| {
        std::thread::scope(|scope| {
            scope.spawn(|| (0..5000).for_each(|_| *left.lock() += 1));
            for _ in 0..5000 {
                if right.try_lock().map(|mut count| *count += 1).is_none() {
                    *right.lock() += 1;
                }
            }
        })
    });
    assert_eq!(count.into_inner(), 10_000);
}

#[test]
fn a_panic_releases_it_and_a_new_split_clears_a_forgotten_guard() {
    let mutex: &mut PetersonMutex<[u8]> = &mut PetersonMutex::new([7]);
    let (mut left, mut right) = mutex.split();
    panic_of(|| {
        let _guard = left.lock();
        panic!("planted")
    });
    std::mem::forget(right.try_lock().unwrap());
    assert!(left.try_lock().is_none());
    assert_eq!(*mutex.split().0.try_lock().unwrap(), [7]);
}
