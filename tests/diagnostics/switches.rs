//! What holds with either feature, with both and with neither.

use std::panic::{RefUnwindSafe, UnwindSafe, catch_unwind};
use std::time::Duration;

use lockwork::spin::TtasLock;
use lockwork::sync::{self, FairMutex, HashMap, Mutex, ReentrantMutex, RwLock};

use support::{on_another_thread, unwind, watched};

#[test]
fn a_feature_that_is_off_takes_no_room() {
    let is_on: bool = cfg!(any(feature = "deadlock-check", feature = "profile"));
    assert_eq!(size_of::<Mutex<()>>() == 2, !is_on);
    assert!(size_of::<RwLock<()>>() <= 16 || is_on);
    assert_eq!(
        std::mem::needs_drop::<(Mutex<()>, FairMutex<()>, RwLock<()>)>(),
        cfg!(feature = "deadlock-check")
    );
    assert_eq!(size_of::<sync::MutexGuard<'_, u8>>(), size_of::<usize>());
    assert_eq!(size_of::<lockwork::Mutex<TtasLock, ()>>(), 1);
}

const _: () = {
    const fn keeps_its_traits<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
    keeps_its_traits::<(sync::RawMutex, sync::RawFairMutex, sync::RawRwLock)>();
};

#[test]
fn the_spin_locks_are_left_alone() {
    let [a, b] = [1, 2].map(lockwork::Mutex::<TtasLock, _>::new);
    let one_way: i32 = *a.lock() + *b.lock();
    assert_eq!(*b.lock() + *a.lock(), one_way);
}

#[test]
#[cfg(not(feature = "profile"))]
fn without_its_feature_the_profile_is_empty() {
    let mutex = Mutex::new(());
    assert!((mutex.lock(), mutex.try_lock_for(Duration::from_millis(1))).1.is_none());
    assert_eq!(lockwork::diagnostics::contention().folded(), "");
}

/// When dropped, it nests every kind of lock, waits for one, and counts.
struct UsesLocks(&'static Mutex<u32>);

impl Drop for UsesLocks {
    fn drop(&mut self) {
        let (fair, rw, reentrant) = (FairMutex::new(1), RwLock::new(0), ReentrantMutex::new(1));
        let map: HashMap<u32, u32> = HashMap::from_iter([(1, 1)]);
        let (mut count, one) = (self.0.lock(), fair.lock());
        assert!(fair.try_lock_for(Duration::from_millis(1)).is_none());
        *rw.write() += *reentrant.lock() * *reentrant.lock();
        *count += *one * *rw.read() * map.get(&1).unwrap();
    }
}

#[test]
fn locks_work_in_the_destructors_of_thread_locals() {
    static COUNT: Mutex<u32> = Mutex::new(0);
    thread_local! {
        static BEFORE: UsesLocks = const { UsesLocks(&COUNT) };
        static AFTER: UsesLocks = const { UsesLocks(&COUNT) };
    }
    watched(|| {
        // Whichever way round the destructors run, one comes after the library's own.
        on_another_thread(|| (BEFORE.with(|_| ()), drop(COUNT.lock()), AFTER.with(|_| ())));
        on_another_thread(|| BEFORE.with(|_| ()));
    });
    assert_eq!(*COUNT.lock(), 3);
}

#[test]
fn locks_work_while_panicking() {
    static COUNT: Mutex<u32> = Mutex::new(0);
    watched(|| {
        let panicked = catch_unwind(|| {
            let _uses_locks = UsesLocks(&COUNT);
            let _held = COUNT.lock();
            unwind()
        });
        assert!(panicked.is_err());
    });
    assert_eq!(*COUNT.lock(), 1);
}
