//! lockwork's reader-writer lock, as lock_api 0.4's traits.
//!
//! lockwork has those of lock_api 0.5, which pass a token from each acquisition
//! to its release. Reads are released without theirs, and the others are empty.

use std::time::{Duration, Instant};

use lockwork::lock_api::{
    GuardNoSend as Token, RawRwLock as _, RawRwLockDowngrade as _, RawRwLockFair as _,
    RawRwLockTimed as _, RawRwLockUpgrade as _, RawRwLockUpgradeDowngrade as _,
    RawRwLockUpgradeFair as _, RawRwLockUpgradeTimed as _,
};
use lockwork::sync;

use crate::unwinding::AbortOnUnwind;
use crate::{GUARDS_ARE_SEND, GuardMarker};

/// The lock under an [`RwLock`](crate::RwLock): a [`lockwork::sync::RawRwLock`].
pub struct RawRwLock(sync::RawRwLock);

impl RawRwLock {
    #[inline]
    #[track_caller]
    fn read(&self, is_recursive: bool) {
        let on_unwind = AbortOnUnwind::if_relocking();
        self.0.__lock_shared(is_recursive);
        on_unwind.disarm();
    }
}

// SAFETY: these acquire and release lockwork's lock, which any thread may release.
unsafe impl lock_api::RawRwLock for RawRwLock {
    const INIT: Self =
        Self(if GUARDS_ARE_SEND { sync::RawRwLock::__SENDABLE } else { sync::RawRwLock::INIT });

    type GuardMarker = GuardMarker;

    #[inline]
    #[track_caller]
    fn lock_shared(&self) {
        self.read(false);
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared(&self) -> bool {
        self.0.__try_lock_shared(false)
    }

    #[inline]
    unsafe fn unlock_shared(&self) {
        // SAFETY: the caller holds a read, and this type releases none with its token.
        unsafe { self.0.__unlock_shared(false) };
    }

    #[inline]
    #[track_caller]
    fn lock_exclusive(&self) {
        let on_unwind = AbortOnUnwind::if_relocking();
        self.0.lock_exclusive();
        on_unwind.disarm();
    }

    #[inline]
    #[track_caller]
    fn try_lock_exclusive(&self) -> bool {
        self.0.try_lock_exclusive().is_some()
    }

    #[inline]
    unsafe fn unlock_exclusive(&self) {
        // SAFETY: the caller holds the write lock.
        unsafe { self.0.unlock_exclusive(Token::new()) };
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }

    #[inline]
    fn is_locked_exclusive(&self) -> bool {
        self.0.is_locked_exclusive()
    }
}

// SAFETY: these release as lockwork's do, and a bump returns only with the lock.
unsafe impl lock_api::RawRwLockFair for RawRwLock {
    #[inline]
    unsafe fn unlock_shared_fair(&self) {
        // SAFETY: the caller holds a read, and this type releases none with its token.
        unsafe { self.0.__unlock_shared(true) };
    }

    #[inline]
    unsafe fn unlock_exclusive_fair(&self) {
        // SAFETY: the caller holds the write lock.
        unsafe { self.0.unlock_exclusive_fair(Token::new()) };
    }

    #[inline]
    #[track_caller]
    unsafe fn bump_shared(&self) {
        let on_unwind = AbortOnUnwind::always();
        // SAFETY: the caller holds a read.
        unsafe { self.unlock_shared_fair() };
        self.read(false);
        on_unwind.disarm();
    }

    #[inline]
    #[track_caller]
    unsafe fn bump_exclusive(&self) {
        let on_unwind = AbortOnUnwind::always();
        // SAFETY: the caller holds the write lock.
        unsafe { self.unlock_exclusive_fair() };
        self.0.lock_exclusive();
        on_unwind.disarm();
    }
}

// SAFETY: it is lockwork's method of the same name.
unsafe impl lock_api::RawRwLockDowngrade for RawRwLock {
    #[inline]
    #[track_caller]
    unsafe fn downgrade(&self) {
        // SAFETY: the caller holds the write lock.
        unsafe { self.0.downgrade(Token::new()) };
    }
}

// SAFETY: these acquire as the plain forms do.
unsafe impl lock_api::RawRwLockTimed for RawRwLock {
    type Duration = Duration;
    type Instant = Instant;

    #[inline]
    #[track_caller]
    fn try_lock_shared_for(&self, timeout: Duration) -> bool {
        self.0.__try_lock_shared_for(false, timeout)
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared_until(&self, deadline: Instant) -> bool {
        self.0.__try_lock_shared_until(false, deadline)
    }

    #[inline]
    #[track_caller]
    fn try_lock_exclusive_for(&self, timeout: Duration) -> bool {
        self.0.try_lock_exclusive_for(timeout).is_some()
    }

    #[inline]
    #[track_caller]
    fn try_lock_exclusive_until(&self, deadline: Instant) -> bool {
        self.0.try_lock_exclusive_until(deadline).is_some()
    }
}

// SAFETY: lockwork's recursive read does not wait while any thread reads.
unsafe impl lock_api::RawRwLockRecursive for RawRwLock {
    #[inline]
    #[track_caller]
    fn lock_shared_recursive(&self) {
        self.read(true);
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared_recursive(&self) -> bool {
        self.0.__try_lock_shared(true)
    }
}

// SAFETY: as for `RawRwLockRecursive`.
unsafe impl lock_api::RawRwLockRecursiveTimed for RawRwLock {
    #[inline]
    #[track_caller]
    fn try_lock_shared_recursive_for(&self, timeout: Duration) -> bool {
        self.0.__try_lock_shared_for(true, timeout)
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared_recursive_until(&self, deadline: Instant) -> bool {
        self.0.__try_lock_shared_until(true, deadline)
    }
}

// SAFETY: these are lockwork's methods of the same names.
// An upgrade that unwinds has given up its read, which lock_api 0.4 does not expect.
unsafe impl lock_api::RawRwLockUpgrade for RawRwLock {
    #[inline]
    #[track_caller]
    fn lock_upgradable(&self) {
        let on_unwind = AbortOnUnwind::if_relocking();
        self.0.lock_upgradable();
        on_unwind.disarm();
    }

    #[inline]
    #[track_caller]
    fn try_lock_upgradable(&self) -> bool {
        self.0.try_lock_upgradable().is_some()
    }

    #[inline]
    unsafe fn unlock_upgradable(&self) {
        // SAFETY: the caller holds the upgradable read.
        unsafe { self.0.unlock_upgradable(Token::new()) };
    }

    #[inline]
    #[track_caller]
    unsafe fn upgrade(&self) {
        let on_unwind = AbortOnUnwind::always();
        // SAFETY: the caller holds the upgradable read.
        unsafe { self.0.upgrade(Token::new()) };
        on_unwind.disarm();
    }

    #[inline]
    #[track_caller]
    unsafe fn try_upgrade(&self) -> bool {
        // SAFETY: the caller holds the upgradable read.
        unsafe { self.0.try_upgrade(Token::new()) }.is_ok()
    }
}

// SAFETY: as for `RawRwLockFair`.
unsafe impl lock_api::RawRwLockUpgradeFair for RawRwLock {
    #[inline]
    unsafe fn unlock_upgradable_fair(&self) {
        // SAFETY: the caller holds the upgradable read.
        unsafe { self.0.unlock_upgradable_fair(Token::new()) };
    }

    #[inline]
    #[track_caller]
    unsafe fn bump_upgradable(&self) {
        let on_unwind = AbortOnUnwind::always();
        // SAFETY: the caller holds the upgradable read.
        unsafe { self.unlock_upgradable_fair() };
        self.0.lock_upgradable();
        on_unwind.disarm();
    }
}

// SAFETY: these are lockwork's methods of the same names.
unsafe impl lock_api::RawRwLockUpgradeDowngrade for RawRwLock {
    #[inline]
    #[track_caller]
    unsafe fn downgrade_upgradable(&self) {
        // SAFETY: the caller holds the upgradable read.
        unsafe { self.0.downgrade_upgradable(Token::new()) };
    }

    #[inline]
    #[track_caller]
    unsafe fn downgrade_to_upgradable(&self) {
        // SAFETY: the caller holds the write lock.
        unsafe { self.0.downgrade_to_upgradable(Token::new()) };
    }
}

// SAFETY: as for `RawRwLockUpgrade`.
unsafe impl lock_api::RawRwLockUpgradeTimed for RawRwLock {
    #[inline]
    #[track_caller]
    fn try_lock_upgradable_for(&self, timeout: Duration) -> bool {
        self.0.try_lock_upgradable_for(timeout).is_some()
    }

    #[inline]
    #[track_caller]
    fn try_lock_upgradable_until(&self, deadline: Instant) -> bool {
        self.0.try_lock_upgradable_until(deadline).is_some()
    }

    #[inline]
    #[track_caller]
    unsafe fn try_upgrade_for(&self, timeout: Duration) -> bool {
        let on_unwind = AbortOnUnwind::always();
        // SAFETY: the caller holds the upgradable read.
        let upgraded = unsafe { self.0.try_upgrade_for(Token::new(), timeout) }.is_ok();
        on_unwind.disarm();
        upgraded
    }

    #[inline]
    #[track_caller]
    unsafe fn try_upgrade_until(&self, deadline: Instant) -> bool {
        let on_unwind = AbortOnUnwind::always();
        // SAFETY: the caller holds the upgradable read.
        let upgraded = unsafe { self.0.try_upgrade_until(Token::new(), deadline) }.is_ok();
        on_unwind.disarm();
        upgraded
    }
}
