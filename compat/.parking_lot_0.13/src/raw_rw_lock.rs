//! lockwork's reader-writer lock, with tokens that `send_guard` makes `Send`.
//!
//! They are empty, as the real crate's are, so reads are released without lockwork's token.

use std::time::{Duration, Instant};

use lock_api::GuardNoSend as Token;
use lockwork::sync;

use crate::{GUARDS_ARE_SEND, Held};

/// The lock under an [`RwLock`](crate::RwLock), or if `RECURSIVE`, under a
/// [`RecursiveRwLock`](crate::RecursiveRwLock): a [`lockwork::sync::RawRwLock`].
pub struct RawRwLock<const RECURSIVE: bool = false>(sync::RawRwLock);

/// The lock under a [`RecursiveRwLock`](crate::RecursiveRwLock).
pub type RawRwLockRecursive = RawRwLock<true>;

#[inline]
fn held<T>(_: T) -> Held {
    Held::new()
}

/// Defines methods that call lockwork's of the same names.
macro_rules! forward {
    (lock: $name:ident) => {
        #[inline]
        #[track_caller]
        fn $name(&self) -> Held {
            held(self.0.$name())
        }
    };
    (try_lock: $($name:ident($($limit:ident: $type:ty)?)),+) => {$(
        #[inline]
        #[track_caller]
        fn $name(&self $(, $limit: $type)?) -> Option<Held> {
            self.0.$name($($limit)?).map(held)
        }
    )+};
    (unlock: $($name:ident),+) => {$(
        #[inline]
        unsafe fn $name(&self, _: Held) {
            // SAFETY: the caller holds what this releases.
            unsafe { self.0.$name(Token::new()) }
        }
    )+};
    (trade: $($name:ident),+) => {$(
        #[inline]
        #[track_caller]
        unsafe fn $name(&self, _: Held) -> Held {
            // SAFETY: the caller holds what this trades in.
            held(unsafe { self.0.$name(Token::new()) })
        }
    )+};
    (try_trade: $($name:ident($($limit:ident: $type:ty)?)),+) => {$(
        #[inline]
        #[track_caller]
        unsafe fn $name(&self, _: Held $(, $limit: $type)?) -> Result<Held, Held> {
            // SAFETY: the caller holds what this trades in.
            unsafe { self.0.$name(Token::new() $(, $limit)?) }.map(held).map_err(held)
        }
    )+};
}

// SAFETY: these acquire and release lockwork's lock, which any thread may release.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLock for RawRwLock<RECURSIVE> {
    const INIT: Self =
        Self(if GUARDS_ARE_SEND { sync::RawRwLock::__SENDABLE } else { sync::RawRwLock::INIT });

    type SharedGuard = Held;
    type ExclusiveGuard = Held;

    #[inline]
    #[track_caller]
    fn lock_shared(&self) -> Held {
        self.0.__lock_shared(RECURSIVE);
        Held::new()
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared(&self) -> Option<Held> {
        self.0.__try_lock_shared(RECURSIVE).then(Held::new)
    }

    #[inline]
    unsafe fn unlock_shared(&self, _: Held) {
        // SAFETY: the caller holds a read, and this type releases none with its token.
        unsafe { self.0.__unlock_shared(false) }
    }

    forward!(lock: lock_exclusive);
    forward!(try_lock: try_lock_exclusive());
    forward!(unlock: unlock_exclusive);

    #[inline]
    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }

    #[inline]
    fn is_locked_exclusive(&self) -> bool {
        self.0.is_locked_exclusive()
    }
}

// SAFETY: these are lockwork's. The bumps are lock_api's, which read again through `lock_shared`.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockFair for RawRwLock<RECURSIVE> {
    #[inline]
    unsafe fn unlock_shared_fair(&self, _: Held) {
        // SAFETY: the caller holds a read, and this type releases none with its token.
        unsafe { self.0.__unlock_shared(true) }
    }

    forward!(unlock: unlock_exclusive_fair);
}

// SAFETY: it is lockwork's.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockDowngrade for RawRwLock<RECURSIVE> {
    forward!(trade: downgrade);
}

// SAFETY: these acquire as the plain forms do.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockTimed for RawRwLock<RECURSIVE> {
    type Duration = Duration;
    type Instant = Instant;

    #[inline]
    #[track_caller]
    fn try_lock_shared_for(&self, timeout: Duration) -> Option<Held> {
        self.0.__try_lock_shared_for(RECURSIVE, timeout).then(Held::new)
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared_until(&self, deadline: Instant) -> Option<Held> {
        self.0.__try_lock_shared_until(RECURSIVE, deadline).then(Held::new)
    }

    forward!(try_lock: try_lock_exclusive_for(timeout: Duration));
    forward!(try_lock: try_lock_exclusive_until(deadline: Instant));
}

// SAFETY: these are lockwork's.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgrade for RawRwLock<RECURSIVE> {
    type UpgradableGuard = Held;

    forward!(lock: lock_upgradable);
    forward!(try_lock: try_lock_upgradable());
    forward!(unlock: unlock_upgradable);
    forward!(trade: upgrade);
    forward!(try_trade: try_upgrade());
}

// SAFETY: it is lockwork's.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeFair for RawRwLock<RECURSIVE> {
    forward!(unlock: unlock_upgradable_fair);
}

// SAFETY: as for `RawRwLockDowngrade`.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeDowngrade for RawRwLock<RECURSIVE> {
    forward!(trade: downgrade_upgradable, downgrade_to_upgradable);
}

// SAFETY: these are lockwork's.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeTimed for RawRwLock<RECURSIVE> {
    forward!(try_lock: try_lock_upgradable_for(timeout: Duration));
    forward!(try_lock: try_lock_upgradable_until(deadline: Instant));
    forward!(try_trade: try_upgrade_for(timeout: Duration), try_upgrade_until(deadline: Instant));
}
