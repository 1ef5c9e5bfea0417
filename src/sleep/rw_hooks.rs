//! The acquisitions of `rw::Lock` as the diagnostics see them, for `RwLock` and for a map's buckets.

use std::time::Instant;

use super::rw::{Lock, ReadToken};
use crate::access::Access;
use crate::diagnostics::{Hooks, Patience};

impl<const IS_BUCKET: bool> Lock<'_, IS_BUCKET> {
    #[inline(always)]
    #[track_caller]
    pub(crate) fn lock_with_hooks(self, hooks: &Hooks, access: Access) -> ReadToken {
        if !Hooks::ANY {
            return self.lock(access);
        }
        let token = self.lock_until_with_hooks(hooks, access, Patience::Endless, || None);
        token.expect("only a deadline ends a wait early")
    }

    #[inline(always)]
    #[track_caller]
    pub(crate) fn try_lock_with_hooks(self, hooks: &Hooks, access: Access) -> Option<ReadToken> {
        let token = self.try_lock(access)?;
        hooks.attempted(access, true).then_some(token)
    }

    /// It calls `get_deadline` only if the first attempt fails.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn lock_until_with_hooks(
        self,
        hooks: &Hooks,
        access: Access,
        timeout: Patience,
        get_deadline: impl FnOnce() -> Option<Instant>,
    ) -> Option<ReadToken> {
        let mut token = ReadToken::COUNTED;
        let try_lock = || self.try_lock_before_wait(access).map(|new| token = new).is_some();
        let wait = || self.lock_contended(access, get_deadline());
        hooks.acquire(access, timeout, try_lock, wait).then_some(token)
    }
}
