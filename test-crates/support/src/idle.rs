//! The check that ends every model, torture round and stress test.

use lockwork::lock_api::{self, RawRwLockUpgrade};
use lockwork::{Condvar, Mutex, RawLock, sync};

/// A lock that can be checked once all calls on it have returned.
pub trait AssertIdle {
    /// Asserts that no holder and no flag is left: every kind of try succeeds at its first attempt.
    #[track_caller]
    fn assert_idle(&self);
}

impl<L: RawLock, T: ?Sized> AssertIdle for Mutex<L, T> {
    fn assert_idle(&self) {
        assert!(!self.is_locked(), "not idle: `is_locked` is true");
        assert!(self.try_lock().is_some(), "not idle: `try_lock` failed");
    }
}

impl<R: RawRwLockUpgrade, T: ?Sized> AssertIdle for lock_api::RwLock<R, T> {
    fn assert_idle(&self) {
        assert!(!self.is_locked(), "not idle: `is_locked` is true");
        // The write comes last, because it clears flags that block the other two.
        assert!(self.try_read().is_some(), "not idle: `try_read` failed");
        assert!(self.try_upgradable_read().is_some(), "not idle: `try_upgradable_read` failed");
        assert!(self.try_write().is_some(), "not idle: `try_write` failed");
    }
}

impl<T: ?Sized> AssertIdle for sync::ReentrantMutex<T> {
    fn assert_idle(&self) {
        assert!(!self.is_locked(), "not idle: `is_locked` is true");
        assert!(self.try_lock().is_some(), "not idle: `try_lock` failed");
    }
}

impl AssertIdle for Condvar {
    fn assert_idle(&self) {
        assert_eq!(self.notify_all(), 0, "not idle: waiters are queued");
    }
}
