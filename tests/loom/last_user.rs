//! A mutex guards the count of its own users, and the last one frees it. Loom fails
//! the model if an earlier release can still touch the lock by then.

use lockwork::Mutex;

use crate::explore::{Lock, Search, assert_idle};

/// # Safety
///
/// `users` must come from a `Box`, and count this caller, who uses it no more.
unsafe fn leave<L: Lock>(users: *mut Mutex<L, usize>) {
    // SAFETY: it lives while it counts us.
    let mut count = unsafe { &*users }.lock();
    *count -= 1;
    let is_last = *count == 0;
    drop(count);
    if is_last {
        // SAFETY: every other user has released it, and so is done with it.
        assert_idle(&*unsafe { Box::from_raw(users) });
    }
}

fn frees_the_lock<L: Lock>(search: Search) {
    search.exhaustive(|| {
        let users = Box::into_raw(Box::new(Mutex::<L, usize>::new(2)));
        // SAFETY: it counts this thread.
        let other = loom::thread::spawn(move || unsafe { leave(users) });
        // SAFETY: and this one.
        unsafe { leave(users) };
        other.join().unwrap();
    });
}

macro_rules! suite {
    ($id:ident: $module:ident::$lock:ident $promises:tt) => {
        suite!($id, lockwork::$module::$lock, super::Search::default());
    };
    ($id:ident, $lock:ty, $search:expr) => {
        mod $id {
            models!($lock, $search; frees_the_lock);
        }
    };
}

every_lock!(suite);
suite!(
    adaptive_on_x86,
    lockwork::sleep::AdaptiveLock,
    super::Search { as_x86: true, ..Default::default() }
);
