//! Collections that threads share, over any [`RawLock`](crate::RawLock).
//!
//! Threads read, insert and remove through `&self`. No guard or reference to an entry leaves
//! a method: access is by closure or by clone, so a collection's lock cannot be held across
//! an `await` or past a removal.
//!
//! ```
//! use lockwork::{collections::HashMap, spin::TtasLock};
//!
//! let visits = HashMap::<TtasLock, _, _>::new();
//! std::thread::scope(|scope| {
//!     for _ in 0..4 {
//!         scope.spawn(|| visits.upsert("/home", || 0, |count| *count += 1));
//!     }
//! });
//! assert_eq!(visits.get("/home"), Some(4));
//! ```
//!
//! # Your code under a lock
//!
//! Closures, and the `Hash`, `Eq`, `Ord` and `Clone` of what you store, run
//! inside the collection. What it removes is dropped outside; what your
//! closure overwrites or owns is dropped inside.
//!
//! - Calling the same collection from inside panics, whichever keys are
//!   involved, instead of deadlocking when two happen to share a lock. Only a map's or a set's
//!   `len`, `is_empty` and `capacity` work there, and `{:?}` shows `<locked>`.
//! - Calling another collection is allowed. Nesting two in opposite orders can
//!   deadlock, as with any two locks.
//! - A closure may return or keep the guard of another lock. After it has run, a call on keys
//!   waits for no other lock. A walk or a batch goes on to other locks, which can then deadlock.
//! - After a panic the collection is unlocked, whole and usable.
//! - An inconsistent `Hash`, `Eq` or `Ord` gives wrong answers, but never
//!   undefined behaviour.

mod hasher;
mod list;
mod map;
mod reentry;
#[cfg(feature = "serde")]
mod serialize;
mod set;
mod sorted_list;

pub use hasher::{DefaultHasher, RandomState};
pub use list::{List, ListIntoIter};
pub use map::{
    BucketLock, Cursor, Entry, EntryRef, HashMap, HashMapIntoIter, HashMapIter, HashMapKeys,
    HashMapValues, OccupiedEntry, RwBucketLock, TryReserveError, VacantEntry, VacantEntryRef,
};
pub use set::{HashSet, HashSetIntoIter, HashSetIter};
pub use sorted_list::{SortedList, SortedListIntoIter};

/// Calls `drop_one` until it finds nothing left to drop. Like `Vec`, it goes on
/// with the rest if one of them panics.
fn drop_each(drop_one: impl FnMut() -> bool) {
    struct Rest<F: FnMut() -> bool>(F);

    impl<F: FnMut() -> bool> Drop for Rest<F> {
        fn drop(&mut self) {
            while self.0() {}
        }
    }

    let mut rest = Rest(drop_one);
    while rest.0() {}
}
