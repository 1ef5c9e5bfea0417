//! `Mutex` and its guards.

use std::cell::Cell;
use std::fmt::Display;
use std::sync::Arc;

use lockwork::{MappedMutexGuard, Mutex, MutexGuard, RawLock};

use support::{Lock, abort_of, on_another_thread, panic_of, unwind};

pub fn a_panic_releases_the_lock<L: Lock>() {
    let mutex = Mutex::<L, _>::new(0);
    panic_of(|| {
        let mut guard = mutex.lock();
        *guard = 1;
        unwind()
    });
    assert_eq!(mutex.try_lock().as_deref(), Some(&1));
}

pub fn a_forgotten_guard_allows_a_move_and_a_drop<L: Lock>() {
    let value = Arc::new(());
    let mutex = Mutex::<L, _>::new(value.clone());
    support::on_threads(4, |_| (0..100).for_each(|_| drop(mutex.lock())));
    support::AssertIdle::assert_idle(&mutex);
    std::mem::forget(mutex.lock());
    let mut moved = Box::new(mutex);
    assert!(moved.is_locked() && moved.try_lock().is_none());
    assert!(Arc::ptr_eq(moved.get_mut(), &value));
    on_another_thread(move || drop(moved));
    assert_eq!(Arc::strong_count(&value), 1);
}

pub fn guards_unsized_values<L: Lock>() {
    let slice: &Mutex<L, [u8]> = &Mutex::new([1, 2, 3]);
    slice.lock().reverse();
    assert_eq!(*slice.lock(), [3, 2, 1]);
    let object: Arc<Mutex<L, dyn Display + Send>> = Arc::new(Mutex::new(7));
    assert_eq!(object.lock().to_string(), "7");
}

pub fn adds_no_bytes<L: Lock>() {
    assert_eq!(size_of::<Mutex<L, ()>>(), size_of::<L>());
    assert_eq!(size_of::<Mutex<L, u8>>(), size_of::<(L, u8)>());
    assert_eq!(size_of::<Mutex<L, u64>>(), size_of::<(L, u64)>());
}

pub fn debug_never_blocks<L: Lock>() {
    let mutex = Mutex::<L, _>::from(7);
    assert_eq!(format!("{mutex:?}"), "Mutex { data: 7 }");
    let guard = mutex.lock();
    assert_eq!(format!("{mutex:?} {guard:?} {guard}"), "Mutex { data: <locked> } 7 7");
}

pub fn mapped_guards_keep_the_lock_until_dropped<L: Lock>() {
    let mutex = Mutex::<L, _>::new((vec![1], 'a'));
    let whole = MutexGuard::try_map(mutex.lock(), |pair| pair.0.get_mut(1)).unwrap_err();
    let list = MutexGuard::map(whole, |pair| &mut pair.0);
    let (list, why) =
        MappedMutexGuard::try_map_or_err(list, |v| v.get_mut(1).ok_or(9)).unwrap_err();
    let mut first = MappedMutexGuard::try_map(list, |list| list.first_mut()).unwrap();
    *first += why;
    assert!(mutex.try_lock().is_none());
    drop(first);
    assert_eq!(*mutex.try_lock().unwrap(), (vec![10], 'a'));
}

pub fn a_panic_while_mapping_releases_the_lock<L: Lock>() {
    let mutex = Mutex::<L, _>::new(0);
    panic_of(|| MutexGuard::map(mutex.lock(), |_| -> &mut u8 { unwind() }));
    assert!(!mutex.is_locked());
    panic_of(|| MutexGuard::try_map(mutex.lock(), |_| -> Option<&mut u8> { unwind() }));
    assert!(!mutex.is_locked());
}

pub fn unlocked_lets_others_in_and_relocks_after_a_panic<L: Lock>() {
    let mutex = Mutex::<L, _>::new(0);
    let mut guard = mutex.lock();
    MutexGuard::unlocked(&mut guard, || on_another_thread(|| *mutex.lock() += 1));
    assert!(*guard == 1 && mutex.try_lock().is_none());
    panic_of(|| MutexGuard::unlocked(&mut guard, || unwind()));
    assert!(mutex.try_lock().is_none());
    drop(guard);
    assert!(mutex.try_lock().is_some());
}

pub fn a_leaked_guard_keeps_the_lock<L: Lock>() {
    let mutex = Mutex::<L, _>::new(0);
    *MutexGuard::leak(mutex.lock()) = 1;
    assert!(mutex.try_lock().is_none());
    assert_eq!(mutex.into_inner(), 1);
}

#[test]
fn locks_are_as_small_as_documented() {
    use lockwork::{sleep::*, spin::*};
    let word = size_of::<usize>();
    assert_eq!(size_of::<(TasLock, TtasLock, CasLock, LlScLock, YieldLock, WakeAllLock)>(), 6);
    #[cfg(not(any(feature = "deadlock-check", feature = "profile")))]
    assert_eq!(size_of::<AdaptiveLock>(), 2);
    assert_eq!(size_of::<PetersonLock>(), 5);
    assert_eq!(size_of::<TicketLock>(), 8);
    assert_eq!(size_of::<McsLock>(), 2 * word);
    #[cfg(not(any(feature = "deadlock-check", feature = "profile")))]
    assert_eq!(size_of::<QueueLock>(), 1);
    assert_eq!(size_of::<lockwork::sync::MutexGuard<'_, u64>>(), word);
}

/// A user's lock that panics on request, and notes who called `lock`.
#[derive(Default)]
struct Touchy {
    held: Cell<bool>,
    panic_in_lock: Cell<bool>,
    panic_in_unlock: Cell<bool>,
    line_of_caller: Cell<u32>,
}

// SAFETY: the flag admits one holder, and `Cell` keeps it on one thread.
unsafe impl RawLock for Touchy {
    const UNLOCKED: Self = Self {
        held: Cell::new(false),
        panic_in_lock: Cell::new(false),
        panic_in_unlock: Cell::new(false),
        line_of_caller: Cell::new(0),
    };
    type Token = ();

    #[track_caller]
    fn lock(&self) {
        assert!(!self.panic_in_lock.get(), "the lock refuses");
        self.line_of_caller.set(std::panic::Location::caller().line());
        self.try_lock().unwrap()
    }
    fn try_lock(&self) -> Option<()> {
        (!self.held.replace(true)).then_some(())
    }
    unsafe fn unlock(&self, (): ()) {
        assert!(self.held.replace(false), "released twice");
        if self.panic_in_unlock.take() {
            unwind();
        }
    }
    fn is_locked(&self) -> bool {
        self.held.get()
    }
}

#[test]
fn the_lock_sees_the_users_line() {
    let mutex = Mutex::<Touchy, _>::new(());
    let mut guard = mutex.lock();
    assert_eq!(mutex.raw().line_of_caller.get(), line!() - 1);
    MutexGuard::unlocked(&mut guard, || ());
    assert_eq!(mutex.raw().line_of_caller.get(), line!() - 1);
}

#[test]
fn a_guard_gets_its_lock_back_if_unlock_panics() {
    let mutex = Mutex::<Touchy, _>::new(());
    let mut guard = mutex.lock();
    mutex.raw().panic_in_unlock.set(true);
    panic_of(|| MutexGuard::unlocked(&mut guard, || ()));
    assert!(mutex.is_locked());
}

#[test]
fn a_panic_while_relocking_aborts_after_its_message() {
    let printed = abort_of(|| {
        let mutex = Mutex::<Touchy, _>::new(());
        MutexGuard::unlocked(&mut mutex.lock(), || mutex.raw().panic_in_lock.set(true));
    });
    assert!(printed.contains("the lock refuses") && printed.contains("re-locking"), "{printed}");
}
