//! When a map gets more buckets, and when it gives them back.
//!
//! It grows in rounds, each of which doubles the buckets. Each insertion that overflows a bucket
//! does one batch of the round, so no insertion waits for all of it, and any writer can help.
//!
//! An insertion never waits for a lock in order to help. Its closure may have returned a guard,
//! and the holder of another bucket may be waiting for that guard. So a helper skips each
//! bucket that is held, and two things make up for it:
//! - When no batch is left to claim, helpers go over the oldest buckets that are not split.
//! - An insertion that overflows a skipped bucket splits it, since it holds that lock anyway.
//!   So the round ends even if some bucket is so busy that no try ever finds it free.

use core::fmt;

use super::bucket::Body;
use super::buckets::Buckets;
use super::hash::KeyHash;
use super::lock::{BucketLock, Write};
use super::locked::Locked;
use super::summary::LANES;

/// Summing the count reads other cores' cache lines, so only one overflow in `n` does it. `n` is
/// the number of buckets divided by this, which delays a round by a few percent of the entries.
const BUCKETS_PER_OVERFLOW: usize = 16;
/// The largest `n`. By then the sums cost next to nothing.
const MAX_OVERFLOWS_PER_SUM: usize = 64;

/// The most bytes of buckets that `with_capacity` and `reserve` build. Beyond that, room is
/// allocated but not touched, and the buckets split into it as entries arrive.
const MAX_PREBUILT: usize = 48 << 20;

/// The number of entries at which a round starts: five and a half for every seven lanes. One
/// bucket in five has spilled by then; a lower load would cost memory.
pub(super) fn capacity_of(buckets: usize) -> usize {
    (buckets as u64 * LANES as u64 * 11 / 14) as usize
}

/// The least depth at which the buckets have this capacity.
pub(super) fn depth_for(capacity: usize) -> u32 {
    let buckets = (capacity as u128 * 14).div_ceil(LANES as u128 * 11);
    buckets.max(2).next_power_of_two().ilog2()
}

/// The depth up to which buckets are built at once, for this capacity.
fn prebuilt_depth<L: BucketLock, T>(capacity: usize) -> u32 {
    let most_buckets = MAX_PREBUILT / (size_of::<Body<L, T>>() + size_of::<usize>());
    depth_for(capacity).min(most_buckets.max(2).ilog2())
}

/// There is no memory for the capacity that was asked for.
///
/// ```
/// let error = lockwork::sync::HashMap::<u8, u8>::new().try_reserve(usize::MAX).unwrap_err();
/// assert!(error.to_string().starts_with("capacity overflow"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TryReserveError {
    capacity: usize,
}

impl fmt::Display for TryReserveError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "capacity overflow: there is no memory for a map of {} entries", self.capacity)
    }
}

impl core::error::Error for TryReserveError {}

pub(super) fn with_capacity<L: BucketLock, T>(
    capacity: usize,
) -> Result<Buckets<L, T>, TryReserveError> {
    Buckets::new(prebuilt_depth::<L, T>(capacity), depth_for(capacity))
        .ok_or(TryReserveError { capacity })
}

/// Makes room for `capacity` entries in all.
#[track_caller]
pub(super) fn reserve<L: BucketLock, T>(
    buckets: &Buckets<L, T>,
    capacity: usize,
    hash_of: impl Fn(&T) -> KeyHash,
) -> Result<(), TryReserveError> {
    if !buckets.allocate(depth_for(capacity)) {
        return Err(TryReserveError { capacity });
    }
    let wanted = 1 << prebuilt_depth::<L, T>(capacity);
    while buckets.split_batch(|size, _| size < wanted, true, &hash_of) {}
    Ok(())
}

/// Ends an insertion that has overflowed the `home` of `hash`: unlocks it, and does a batch of
/// splits if the map is growing or should be. Without memory for more buckets, the map goes on
/// with longer spills.
#[inline(never)]
#[track_caller]
pub(super) fn unlock_and_grow<L: BucketLock, T>(
    buckets: &Buckets<L, T>,
    mut home: Locked<'_, L, T, Write>,
    hash: KeyHash,
    hash_of: impl Fn(&T) -> KeyHash,
) {
    // Otherwise keys could be chosen so that none of them is sampled, and the map never grows.
    let is_crowded = home.len() >= 2 * LANES;
    buckets.split_if_claimed(&mut home, hash, &hash_of);
    home.unlock();
    let is_full = |size: usize| {
        let one_in = (size / BUCKETS_PER_OVERFLOW).clamp(1, MAX_OVERFLOWS_PER_SUM);
        (is_crowded || hash.is_one_in(one_in)) && buckets.count().sum() > capacity_of(size)
    };
    buckets.split_batch(|size, has_begun| has_begun || is_full(size), false, hash_of);
}
