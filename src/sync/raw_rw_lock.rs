//! Our reader-writer algorithm, as lock_api's traits. Every acquisition and release
//! passes through the `hooks` of `deadlock-check` and `profile`.

use core::mem;
use std::time::{Duration, Instant};

use lock_api::GuardNoSend as Token;

use crate::access::Access;
#[cfg(not(all(loom, feature = "loom")))]
use crate::diagnostics::Role;
use crate::diagnostics::{Hooks, Patience};
use crate::platform::clock::deadline_after;
use crate::platform::constant;
use crate::sleep::rw::{Lock, LockId, ReadToken, State};

/// The lock under an [`RwLock`](super::RwLock), or if `RECURSIVE`, under a
/// [`RecursiveRwLock`](super::RecursiveRwLock).
///
/// ```
/// use lockwork::{lock_api, sync::RawRwLock};
///
/// let lock = lock_api::RwLock::<RawRwLock, _>::new(7);
/// assert_eq!(*lock.read(), 7);
/// ```
#[derive(Debug, Default)]
pub struct RawRwLock<const RECURSIVE: bool = false> {
    state: State,
    id: LockId,
    hooks: Hooks,
}

/// The lock under a [`RecursiveRwLock`](super::RecursiveRwLock).
///
/// ```
/// # use lockwork::sync::*;
/// assert_eq!(*RecursiveRwLock::from_raw(RawRwLockRecursive::default(), 7).read(), 7);
/// ```
pub type RawRwLockRecursive = RawRwLock<true>;

impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
    /// For a lock whose guards may be sent to other threads. Not part of the API.
    #[doc(hidden)]
    #[allow(clippy::declare_interior_mutable_const)]
    pub const __SENDABLE: Self = constant!(Self {
        state: State::new(),
        id: LockId::new(),
        hooks: Hooks::new(Role::Sendable)
    });

    const READ: Access = get_read_access(RECURSIVE);

    #[inline(always)]
    fn raw(&self) -> Lock<'_> {
        Lock::new(&self.state, &self.id)
    }

    #[inline(always)]
    #[track_caller]
    fn lock(&self, access: Access) -> ReadToken {
        self.raw().lock_with_hooks(&self.hooks, access)
    }

    #[inline(always)]
    #[track_caller]
    fn try_lock(&self, access: Access) -> Option<ReadToken> {
        self.raw().try_lock_with_hooks(&self.hooks, access)
    }

    #[inline]
    #[track_caller]
    fn try_lock_for(&self, access: Access, timeout: Duration) -> Option<ReadToken> {
        self.raw().lock_until_with_hooks(&self.hooks, access, Patience::of(timeout), || {
            deadline_after(timeout)
        })
    }

    #[inline]
    #[track_caller]
    fn try_lock_until(&self, access: Access, deadline: Instant) -> Option<ReadToken> {
        self.raw().lock_until_with_hooks(&self.hooks, access, Patience::Limited, || Some(deadline))
    }

    /// # Safety
    ///
    /// The caller must hold `held`, and `token` must come from that acquisition.
    #[inline(always)]
    unsafe fn unlock(&self, held: Access, token: ReadToken) {
        self.hooks.releasing(held);
        // SAFETY: the caller holds `held`, and passes its token.
        unsafe { self.state.unlock(held, token) }
    }

    /// # Safety
    ///
    /// The caller must hold `held`, which is not a read.
    #[inline]
    unsafe fn hand_off(&self, held: Access) {
        self.hooks.releasing(held);
        // SAFETY: the caller holds `held`.
        unsafe { self.state.hand_off(held) }
    }

    /// # Safety
    ///
    /// The caller must hold `held`, and `kept` must be weaker.
    #[inline]
    #[track_caller]
    unsafe fn downgrade_to(&self, held: Access, kept: Access) -> ReadToken {
        self.hooks.downgrading(held, kept);
        // SAFETY: the caller holds `held`, and `kept` is weaker.
        unsafe { self.state.downgrade(held, kept) }
    }

    /// If a report of a deadlock unwinds from this, `Upgradable` is released, since
    /// lock_api has given up the guard.
    ///
    /// # Safety
    ///
    /// The caller must hold `Upgradable`.
    #[inline]
    #[track_caller]
    unsafe fn upgrade_until(
        &self,
        patience: Patience,
        deadline: impl FnOnce() -> Option<Instant>,
    ) -> bool {
        // SAFETY: the caller holds `Upgradable`.
        let attempt = || Hooks::ANY && unsafe { self.raw().try_upgrade() };
        // SAFETY: the caller still holds `Upgradable` after an attempt that failed.
        let wait = || unsafe { self.raw().upgrade(deadline) };
        // SAFETY: a report comes before the upgrade, so the caller still holds `Upgradable`.
        let unlock = |()| unsafe { self.unlock(Access::Upgradable, ReadToken::COUNTED) };
        let on_report = Hooks::CHECK.then(|| mem::DropGuard::new((), unlock));
        let upgraded = self.hooks.acquire(Access::Upgrade, patience, attempt, wait);
        mem::forget(on_report);
        upgraded
    }
}

/// Reads without tokens, for the stand-ins for parking_lot. Not part of the API.
///
/// A read with `is_recursive` does not wait while any thread reads.
#[doc(hidden)]
impl RawRwLock {
    #[inline]
    #[track_caller]
    pub fn __lock_shared(&self, is_recursive: bool) {
        self.lock(get_read_access(is_recursive));
    }

    #[inline]
    #[track_caller]
    pub fn __try_lock_shared(&self, is_recursive: bool) -> bool {
        self.try_lock(get_read_access(is_recursive)).is_some()
    }

    #[inline]
    #[track_caller]
    pub fn __try_lock_shared_for(&self, is_recursive: bool, timeout: Duration) -> bool {
        self.try_lock_for(get_read_access(is_recursive), timeout).is_some()
    }

    #[inline]
    #[track_caller]
    pub fn __try_lock_shared_until(&self, is_recursive: bool, deadline: Instant) -> bool {
        self.try_lock_until(get_read_access(is_recursive), deadline).is_some()
    }

    /// # Safety
    ///
    /// The caller must hold a read, and no read of this lock may ever be released with its token.
    #[inline]
    pub unsafe fn __unlock_shared(&self, is_fair: bool) {
        if is_fair {
            self.state.hand_off_from_reader();
        }
        self.hooks.releasing(Access::Read);
        // SAFETY: the caller holds a read, and uses no tokens.
        unsafe { self.raw().unlock_shared_without_token() }
    }
}

#[inline]
const fn get_read_access(is_recursive: bool) -> Access {
    if is_recursive { Access::RecursiveRead } else { Access::Read }
}

// SAFETY: a writer holds the lock only once it has the one writer bit and the readers have
// left. A reader enters only while that bit is clear, or other readers are still inside.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLock for RawRwLock<RECURSIVE> {
    const INIT: Self =
        constant!(Self { state: State::new(), id: LockId::new(), hooks: Hooks::new(Role::Plain) });

    type SharedGuard = ReadToken;
    type ExclusiveGuard = Token;

    #[inline]
    #[track_caller]
    fn lock_shared(&self) -> ReadToken {
        self.lock(Self::READ)
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared(&self) -> Option<ReadToken> {
        self.try_lock(Self::READ)
    }

    #[inline]
    unsafe fn unlock_shared(&self, token: ReadToken) {
        // SAFETY: the caller holds a read, and passes its token.
        unsafe { self.unlock(Self::READ, token) }
    }

    #[inline]
    #[track_caller]
    fn lock_exclusive(&self) -> Token {
        self.lock(Access::Write);
        Token::new()
    }

    #[inline]
    #[track_caller]
    fn try_lock_exclusive(&self) -> Option<Token> {
        self.try_lock(Access::Write).map(|_| Token::new())
    }

    #[inline]
    unsafe fn unlock_exclusive(&self, _: Token) {
        // SAFETY: the caller holds `Write`.
        unsafe { self.unlock(Access::Write, ReadToken::COUNTED) }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.raw().is_locked()
    }

    #[inline]
    fn is_locked_exclusive(&self) -> bool {
        self.raw().is_locked_exclusive()
    }
}

// SAFETY: these release as the plain forms do.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockFair for RawRwLock<RECURSIVE> {
    #[inline]
    unsafe fn unlock_shared_fair(&self, token: ReadToken) {
        self.state.hand_off_from_reader();
        // SAFETY: the caller holds a read, and passes its token.
        unsafe { self.unlock(Self::READ, token) }
    }

    #[inline]
    unsafe fn unlock_exclusive_fair(&self, _: Token) {
        // SAFETY: the caller holds `Write`.
        unsafe { self.hand_off(Access::Write) }
    }
}

// SAFETY: one atomic step replaces one access by the other, so no writer comes between.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockDowngrade for RawRwLock<RECURSIVE> {
    #[inline]
    #[track_caller]
    unsafe fn downgrade(&self, _: Token) -> ReadToken {
        // SAFETY: the caller holds `Write`.
        unsafe { self.downgrade_to(Access::Write, Self::READ) }
    }
}

// SAFETY: these acquire as the plain forms do.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockTimed for RawRwLock<RECURSIVE> {
    type Duration = Duration;
    type Instant = Instant;

    #[inline]
    #[track_caller]
    fn try_lock_shared_for(&self, timeout: Duration) -> Option<ReadToken> {
        self.try_lock_for(Self::READ, timeout)
    }

    #[inline]
    #[track_caller]
    fn try_lock_shared_until(&self, deadline: Instant) -> Option<ReadToken> {
        self.try_lock_until(Self::READ, deadline)
    }

    #[inline]
    #[track_caller]
    fn try_lock_exclusive_for(&self, timeout: Duration) -> Option<Token> {
        self.try_lock_for(Access::Write, timeout).map(|_| Token::new())
    }

    #[inline]
    #[track_caller]
    fn try_lock_exclusive_until(&self, deadline: Instant) -> Option<Token> {
        self.try_lock_until(Access::Write, deadline).map(|_| Token::new())
    }
}

// SAFETY: an upgradable reader excludes writers and other upgradable readers.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgrade for RawRwLock<RECURSIVE> {
    type UpgradableGuard = Token;

    #[inline]
    #[track_caller]
    fn lock_upgradable(&self) -> Token {
        self.lock(Access::Upgradable);
        Token::new()
    }

    #[inline]
    #[track_caller]
    fn try_lock_upgradable(&self) -> Option<Token> {
        self.try_lock(Access::Upgradable).map(|_| Token::new())
    }

    #[inline]
    unsafe fn unlock_upgradable(&self, _: Token) {
        // SAFETY: the caller holds `Upgradable`.
        unsafe { self.unlock(Access::Upgradable, ReadToken::COUNTED) }
    }

    #[inline]
    #[track_caller]
    unsafe fn upgrade(&self, guard: Token) -> Token {
        // SAFETY: the caller holds `Upgradable`.
        let upgraded = unsafe { self.upgrade_until(Patience::Endless, || None) };
        debug_assert!(upgraded, "only a deadline ends a wait early");
        guard
    }

    #[inline]
    #[track_caller]
    unsafe fn try_upgrade(&self, guard: Token) -> Result<Token, Token> {
        // SAFETY: the caller holds `Upgradable`.
        let upgraded = unsafe { self.raw().try_upgrade() };
        if self.hooks.attempted(Access::Upgrade, upgraded) { Ok(guard) } else { Err(guard) }
    }
}

// SAFETY: it releases as the plain form does.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeFair for RawRwLock<RECURSIVE> {
    #[inline]
    unsafe fn unlock_upgradable_fair(&self, _: Token) {
        // SAFETY: the caller holds `Upgradable`.
        unsafe { self.hand_off(Access::Upgradable) }
    }
}

// SAFETY: one atomic step replaces one access by the other, so no writer comes between.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeDowngrade for RawRwLock<RECURSIVE> {
    #[inline]
    #[track_caller]
    unsafe fn downgrade_upgradable(&self, _: Token) -> ReadToken {
        // SAFETY: the caller holds `Upgradable`.
        unsafe { self.downgrade_to(Access::Upgradable, Self::READ) }
    }

    #[inline]
    #[track_caller]
    unsafe fn downgrade_to_upgradable(&self, guard: Token) -> Token {
        // SAFETY: the caller holds `Write`.
        unsafe { self.downgrade_to(Access::Write, Access::Upgradable) };
        guard
    }
}

// SAFETY: these acquire as the plain forms do.
unsafe impl<const RECURSIVE: bool> lock_api::RawRwLockUpgradeTimed for RawRwLock<RECURSIVE> {
    #[inline]
    #[track_caller]
    fn try_lock_upgradable_for(&self, timeout: Duration) -> Option<Token> {
        self.try_lock_for(Access::Upgradable, timeout).map(|_| Token::new())
    }

    #[inline]
    #[track_caller]
    fn try_lock_upgradable_until(&self, deadline: Instant) -> Option<Token> {
        self.try_lock_until(Access::Upgradable, deadline).map(|_| Token::new())
    }

    #[inline]
    #[track_caller]
    unsafe fn try_upgrade_for(&self, guard: Token, timeout: Duration) -> Result<Token, Token> {
        // SAFETY: the caller holds `Upgradable`.
        let upgraded =
            unsafe { self.upgrade_until(Patience::of(timeout), || deadline_after(timeout)) };
        if upgraded { Ok(guard) } else { Err(guard) }
    }

    #[inline]
    #[track_caller]
    unsafe fn try_upgrade_until(&self, guard: Token, deadline: Instant) -> Result<Token, Token> {
        // SAFETY: the caller holds `Upgradable`.
        let upgraded = unsafe { self.upgrade_until(Patience::Limited, || Some(deadline)) };
        if upgraded { Ok(guard) } else { Err(guard) }
    }
}
