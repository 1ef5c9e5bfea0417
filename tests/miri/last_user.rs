//! The next holder may free a lock while the call that released it has not yet returned.

use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::SeqCst};
use std::thread;

use lockwork::diagnostics::{Checked, Profiled};
use lockwork::{MappedMutexGuard, Mutex, MutexGuard, RawFairLock, poison};
use support::{Lock, wait_until};

use crate::sleep_millis;

/// Holds `lock` by `acquire`, while another thread waits for it in `acquire_and_release` and then
/// frees it. That happens during the call that has the guard as its argument.
fn free_during_release<L: Sync + 'static, Guard>(
    lock: L,
    acquire: impl FnOnce(&'static L) -> Guard,
    release: impl FnOnce(Guard),
    acquire_and_release: impl FnOnce(&L) + Send,
) {
    fn release_and_wait<Guard>(guard: Guard, release: impl FnOnce(Guard), is_freed: &AtomicBool) {
        release(guard);
        wait_until(|| is_freed.load(SeqCst));
    }
    let pointer = AtomicPtr::new(Box::into_raw(Box::new(lock)));
    let is_freed = AtomicBool::new(false);
    // SAFETY: the lock is freed only after this guard has released it.
    let guard = acquire(unsafe { &*pointer.load(SeqCst) });
    thread::scope(|scope| {
        scope.spawn(|| {
            // SAFETY: only this thread frees the lock, once it has acquired it after the other.
            unsafe {
                acquire_and_release(&*pointer.load(SeqCst));
                drop(Box::from_raw(pointer.load(SeqCst)));
            }
            is_freed.store(true, SeqCst);
        });
        sleep_millis(20);
        release_and_wait(guard, release, &is_freed);
    });
    assert!(is_freed.into_inner());
}

/// The value is a `u64`, so that the mutex has padding.
fn free_mutex<L: Lock, Guard>(
    acquire: impl FnOnce(&'static Mutex<L, u64>) -> Guard,
    release: impl FnOnce(Guard),
) {
    free_during_release(Mutex::new(0), acquire, release, |mutex| drop(mutex.lock()));
}

fn lock_mapped<L: Lock>(mutex: &Mutex<L, u64>) -> MappedMutexGuard<'_, L, u64> {
    MutexGuard::map(mutex.lock(), |value| value)
}

fn check_plain_releases<L: Lock>() {
    free_mutex::<L, _>(Mutex::lock, drop);
    free_mutex::<L, _>(lock_mapped, drop);
    // The reference stands for the `&self` of `unlock`.
    let lock_raw = |mutex: &'static Mutex<L, u64>| (mutex.raw(), mutex.raw().lock());
    // SAFETY: `token` comes from `raw`, on this thread.
    free_mutex(lock_raw, |(raw, token)| unsafe { raw.unlock(token) });
}

fn check_fair_releases<L: Lock + RawFairLock>() {
    free_mutex::<L, _>(Mutex::lock, MutexGuard::unlock_fair);
    free_mutex::<L, _>(lock_mapped, MappedMutexGuard::unlock_fair);
}

macro_rules! check_lock {
    // Miri does not have the system calls of a wait for it.
    (pi: $($rest:tt)*) => {};
    ($id:ident: $module:ident::$lock:ident [$($promise:ident)*]) => {
        #[test]
        fn $id() {
            type Raw = lockwork::$module::$lock;
            check_plain_releases::<Raw>();
            $(check_promise!($promise Raw);)*
        }
    };
}

macro_rules! check_promise {
    (fair $lock:ty) => {
        check_fair_releases::<$lock>()
    };
    ($other:ident $lock:ty) => {};
}

every_lock!(check_lock);

#[test]
fn wrappers() {
    type Raw = Profiled<Checked<lockwork::sleep::QueueLock>>;
    check_plain_releases::<Raw>();
    check_fair_releases::<Raw>();
}

#[test]
fn poison_mutex() {
    let mutex = poison::Mutex::new(0_u64);
    free_during_release(mutex, |mutex| mutex.lock().unwrap(), drop, |mutex| drop(mutex.lock()));
}
