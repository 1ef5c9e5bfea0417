//! Makes a collection count as one lock. Its many inner locks would fill the graph,
//! and an inversion would show only when both sides met the same one.
//!
//! The collection builds each inner lock with [`part`], which the checker skips, and
//! calls [`hold`] before it takes any. All this compiles to nothing
//! unless `L` is checked.

use core::marker::PhantomData;
use core::mem::ManuallyDrop;

use super::blocking::Patience;
use super::deadlock::NestEntry;
use crate::access::Access;
use crate::raw::RawLock;

/// An unlocked inner lock.
#[cfg(not(all(loom, feature = "loom")))]
#[inline]
pub(crate) const fn part<L: RawLock>() -> L {
    L::__PART
}

/// A model's collections are small, so there each inner lock stands for itself.
#[cfg(all(loom, feature = "loom"))]
pub(crate) fn part<L: RawLock>() -> L {
    L::default()
}

/// This thread holds the collection until the result is dropped. `anchor` is a part that lives
/// as long as the collection. The checker knows the collection by that part's id.
///
/// # Panics
///
/// If that can deadlock.
#[inline(always)]
#[track_caller]
pub(crate) fn hold<L: RawLock>(anchor: &L, access: Access) -> Whole<L> {
    let entry = match L::__ID {
        Some(id_of) if cfg!(not(all(loom, feature = "loom"))) => {
            Some(NestEntry::begin(id_of(anchor), access, Patience::Endless, false))
        }
        _ => None,
    };
    Whole { entry: ManuallyDrop::new(entry), lock: PhantomData }
}

/// A collection, held as a whole.
#[must_use = "the collection counts as held only while this lives"]
pub(crate) struct Whole<L: RawLock> {
    entry: ManuallyDrop<Option<NestEntry>>,
    lock: PhantomData<fn() -> L>,
}

impl<L: RawLock> Drop for Whole<L> {
    #[inline(always)]
    fn drop(&mut self) {
        // The constant lets the compiler remove this from unwinding paths too.
        if L::__ID.is_some() {
            drop(self.entry.take());
        }
    }
}
