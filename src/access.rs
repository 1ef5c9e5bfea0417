//! The kinds of access that a thread can ask of a lock.

/// What a thread asks of a lock, or holds of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Access {
    /// Sole access to a mutex.
    Lock,
    /// Sole access to a read-write lock.
    Write,
    /// A read, with the sole right to upgrade.
    Upgradable,
    /// Access beside other readers.
    Read,
    /// A read that passes waiting writers whenever another reader is inside.
    RecursiveRead,
    /// The step from `Upgradable` to `Write`.
    Upgrade,
}

impl Access {
    /// Whether any number of threads can have it at once.
    #[inline]
    pub(crate) const fn is_read(self) -> bool {
        matches!(self, Self::Read | Self::RecursiveRead)
    }
}
