//! No call changes `errno`, or Windows' last error.

use std::sync::Barrier;
use std::time::Duration;
use std::{fs, io, thread};

use lockwork::sync::{Condvar, Once, ReentrantMutex, RwHashMap, RwLock};

use support::{on_threads, scaled, watched};

/// Long enough for several alarms.
const A_WHILE: Duration = Duration::from_millis(30);

#[track_caller]
fn assert_kept<T>(call: impl FnOnce() -> T) -> T {
    let failure = fs::metadata("no such file").unwrap_err().raw_os_error();
    let result = call();
    // With the GNU toolchain, Windows clears the error whenever a thread-local is read.
    if !cfg!(all(windows, target_env = "gnu")) {
        assert_eq!(io::Error::last_os_error().raw_os_error(), failure);
    }
    result
}

/// Another thread calls `wait` while this one is inside `hold`.
#[track_caller]
fn assert_kept_behind(hold: impl FnOnce(&dyn Fn()), wait: impl Fn() + Sync) {
    let is_held = Barrier::new(2);
    thread::scope(|scope| {
        scope.spawn(|| (is_held.wait(), assert_kept(&wait)));
        hold(&|| (is_held.wait(), thread::sleep(A_WHILE)).1);
    });
}

#[test]
fn a_wait_leaves_errno_alone() {
    macro_rules! check {
        ($id:ident: $module:ident::$lock:ident $promises:tt) => {{
            let mutex = lockwork::Mutex::<lockwork::$module::$lock, _>::new(());
            assert_kept_behind(|f| (mutex.lock(), f()).1, || drop(mutex.lock()));
        }};
    }
    watched(|| {
        every_lock!(check);
        let (lock, once) = (RwLock::new(()), Once::new());
        assert_kept_behind(|f| (lock.write(), f()).1, || drop(lock.read()));
        assert_kept_behind(|f| (lock.read(), f()).1, || drop(lock.write()));
        assert_kept_behind(|f| once.call_once(f), || once.wait());
    });
}

#[test]
fn so_does_a_timeout() {
    macro_rules! check {
        ($id:ident: $module:ident::$lock:ident [$($promise:ident)*]) => {
            $(check!($promise lockwork::$module::$lock);)*
        };
        (timed $lock:ty) => {{
            let mutex = lockwork::Mutex::<$lock, _>::new(());
            assert_kept_behind(|f| (mutex.lock(), f()).1, || drop(mutex.try_lock_for(A_WHILE / 4)));
        }};
        ($other:ident $lock:ty) => {};
    }
    every_lock!(check);
    let mutex = lockwork::sync::Mutex::new(());
    assert!(assert_kept(|| Condvar::new().wait_for(&mut mutex.lock(), A_WHILE / 4)).timed_out());
}

/// Threads meet at the queues' own locks, and make their first maps, slots and ids.
#[test]
fn so_do_releases_and_first_uses() {
    let (mutex, condvar) = (lockwork::sync::FairMutex::new(()), Condvar::new());
    on_threads(4, |_| {
        assert_kept(|| {
            let map = RwHashMap::from([(1, 1)]);
            (0..5000).for_each(|_| _ = map.get(&1));
            drop(ReentrantMutex::new(()).lock());
            for _ in 0..scaled(5000) {
                condvar.wait_for(&mut mutex.lock(), Duration::ZERO);
                condvar.notify_all();
            }
        });
    });
}
