//! Which requests for a lock can wait, and for which holders.

use std::time::Duration;

use crate::access::Access;

/// The ways to hold a lock. Every other kind of access ends as one of these.
pub(super) const HOLDS: [Access; 3] = [Access::Write, Access::Upgradable, Access::Read];

/// Whether a request gives up by itself, as a try or a timed wait does. That cannot deadlock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Patience {
    Endless,
    Limited,
}

impl Patience {
    #[inline]
    pub(crate) fn of(timeout: Duration) -> Self {
        if timeout == Duration::MAX { Self::Endless } else { Self::Limited }
    }
}

/// Whether a request must wait for a holder. Ordered from harmless to fatal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Blocks {
    Never,
    /// Only if a writer has come between them, and waits for the holder.
    BehindWriter,
    Always,
}

impl Access {
    /// How the lock is held once this is granted: one of [`HOLDS`].
    #[inline]
    pub(super) fn held_as(self) -> Self {
        match self {
            Self::Lock | Self::Write | Self::Upgrade => Self::Write,
            Self::Upgradable => Self::Upgradable,
            Self::Read | Self::RecursiveRead => Self::Read,
        }
    }

    pub(super) fn blocks_on(self, holder: Self) -> Blocks {
        // A writer cannot even begin to wait while another thread has the right to
        // upgrade, so an upgradable reader stops no reader.
        match (self, holder.held_as()) {
            (Self::Upgrade, Self::Read) => Blocks::Always,
            (Self::Upgrade, _) => Blocks::Never,
            (Self::Write, _) | (_, Self::Write) => Blocks::Always,
            (Self::Upgradable, Self::Upgradable) => Blocks::Always,
            (Self::Upgradable | Self::Read, Self::Read) => Blocks::BehindWriter,
            _ => Blocks::Never,
        }
    }

    /// Whether it is granted at once to a thread that holds the same lock as `own`.
    pub(super) fn is_implied_by(self, own: Self) -> bool {
        matches!(self, Self::Read | Self::RecursiveRead) && self.blocks_on(own) == Blocks::Never
    }
}
