//! Models of the form of Peterson's lock that is split into two handles. With no
//! swap to get a side, only the algorithm's own fences order anything.

use lockwork::spin::{PetersonHandle, PetersonMutex};

use crate::explore::Search;

type Handle = PetersonHandle<'static, usize>;

/// Each side returns how often it has incremented.
fn race(left: fn(&mut Handle) -> usize, right: fn(&mut Handle) -> usize) {
    Search::default().two(move || {
        let mutex = Box::into_raw(Box::default());
        // SAFETY: the box lives until both handles have had their last use.
        let (mut ours, mut theirs) = PetersonMutex::split(unsafe { &mut *mutex });
        let other = loom::thread::spawn(move || (right(&mut theirs), theirs));
        let mut made = left(&mut ours);
        let (their_count, mut theirs) = other.join().unwrap();
        made += their_count;
        // A try succeeds only if the other side has left.
        assert!(ours.try_lock().is_some() && theirs.try_lock().is_some(), "not idle");
        // SAFETY: they have.
        assert_eq!(unsafe { Box::from_raw(mutex) }.into_inner(), made);
    });
}

fn increment(handle: &mut Handle) -> usize {
    *handle.lock() += 1;
    1
}

#[test]
fn one_side_comes_back() {
    race(|handle| increment(handle) + increment(handle), increment);
}

#[test]
fn a_try_races_a_lock() {
    race(increment, |handle| handle.try_lock().map(|mut count| *count += 1).is_some().into());
}
