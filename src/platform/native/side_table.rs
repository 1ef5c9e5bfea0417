//! State that belongs to a lock but lies outside it, and is found by the lock's address. It
//! takes no room in the lock, and may be used when the lock is gone.

use core::cell::UnsafeCell;
use core::marker::PhantomData;
use std::sync::{Mutex, PoisonError};

use super::errno;

/// Only locks with sleepers use a shard, and each costs the others there a cache miss. With this
/// many, 8,000 threads can sleep on locks of their own, and that slows a call by half.
const SHARD_BITS: u32 = if cfg!(miri) { 4 } else { 12 };

/// Spreads addresses over a table of 2^`bits` places, by Fibonacci hashing.
pub(super) fn index_of(address: usize, bits: u32) -> usize {
    ((address as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (u64::BITS - bits)) as usize
}

pub(crate) struct SideTable<T> {
    /// `std`'s mutex sleeps after a short spin, and never yields. A spin lock here would hang a
    /// real-time thread that has preempted its holder.
    shards: UnsafeCell<[Mutex<T>; 1 << SHARD_BITS]>,
}

// SAFETY: only the child of a `fork` writes the cell, while it has one thread.
unsafe impl<T: Send> Sync for SideTable<T> {}

/// What a shard holds. Implement it with `side_table!`.
pub(crate) trait Contents: Sized + 'static {
    const EMPTY: Self;

    fn table() -> &'static SideTable<Self>;
}

/// Gives a type its side table, and says what an empty shard holds.
macro_rules! side_table {
    ($type:ty = $empty:expr) => {
        impl $crate::platform::side_table::Contents for $type {
            const EMPTY: Self = $empty;

            fn table() -> &'static $crate::platform::side_table::SideTable<Self> {
                use $crate::platform::side_table::SideTable;
                static TABLE: SideTable<$type> = SideTable::new();
                &TABLE
            }
        }

        $crate::platform::process::on_fork!(
            $crate::platform::side_table::SideTable::<$type>::empty_after_fork
        );
    };
}
pub(crate) use side_table;

impl<T: Contents> SideTable<T> {
    pub(crate) const fn new() -> Self {
        Self { shards: UnsafeCell::new([const { Mutex::new(T::EMPTY) }; _]) }
    }

    /// In the child of a `fork` the other threads are gone. They may have held shards, and
    /// new threads will reuse the stacks that the shards point into.
    ///
    /// # Safety
    ///
    /// Only `fork` may call it.
    pub(crate) unsafe extern "C" fn empty_after_fork() {
        let shards: *mut Mutex<T> = T::table().shards.get().cast();
        for index in 0..1 << SHARD_BITS {
            // SAFETY: the one thread that is left has called `fork`, so it is not in `with`.
            unsafe { shards.add(index).write(Mutex::new(T::EMPTY)) };
        }
    }
}

/// The field by which a lock finds its shard. It has no size, except under loom.
pub(crate) struct ShardFinder<T>(PhantomData<fn() -> T>);

impl<T> ShardFinder<T> {
    pub(crate) const fn new() -> Self {
        Self(PhantomData)
    }

    #[inline]
    pub(crate) fn shard(&self) -> Shard<T> {
        Shard(PhantomData)
    }
}

/// The way to a lock's shard. It outlives the lock.
pub(crate) struct Shard<T>(PhantomData<fn() -> T>);

impl<T: Contents> Shard<T> {
    /// Locks the shard of `address`, which other addresses may share, and runs `f` on it.
    /// `f` must not use another shard.
    pub(crate) fn with<R>(&self, address: usize, f: impl FnOnce(&mut T) -> R) -> R {
        let table = T::table();
        // SAFETY: the cell is written only while no thread is in here.
        let shard = unsafe { &(*table.shards.get())[index_of(address, SHARD_BITS)] };
        let _errno = errno::keep();
        let mut contents = shard.lock().unwrap_or_else(PoisonError::into_inner);
        f(&mut contents)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A call walks past the other locks in its shard that have sleepers.
    #[test]
    #[cfg_attr(miri, ignore = "the table is small there")]
    fn thousands_of_locks_with_sleepers_share_a_shard_with_few_others() {
        for stride in [1, 2, 16, 64, 4096, 0x20_1000] {
            let mut locks = std::vec![0_usize; 1 << SHARD_BITS];
            (0..8000_usize).for_each(|n| locks[index_of(n.wrapping_mul(stride), SHARD_BITS)] += 1);
            let in_the_same_shard = locks.iter().map(|n| n * n).sum::<usize>() / 8000;
            assert!(in_the_same_shard <= 6, "{in_the_same_shard} at a stride of {stride}");
        }
    }
}
