//! One word that says what a bucket holds, so that a single atomic load can
//! prove a key absent.
//!
//! A bucket keeps each inline entry in a *lane*, and its summary has a byte for each lane.
//!
//! ```text
//!  7 high bytes (3 on 32-bit CPUs)             low byte
//! | the tag of each lane, or 0 if it is free | spilled: 1 | inserting: 1 | depth: 6 |
//! ```
//!
//! A lookup whose key the summary rules out takes no lock, but must be ordered as if it did. So
//! it runs a `SeqCst` fence before it loads the summary. A writer runs such a fence after it has
//! published a new tag, or has set the `INSERTING` flag to warn that a closure may add one. So
//! either the lookup sees the tag or the flag, or else the writer and its closure see all that
//! came before the lookup.

use super::hash::{KeyHash, Tag};
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::platform::atomic::{AtomicUsize, fence};

/// The entries that a bucket holds inline. With 16-byte entries, its lock and
/// lanes then fill two cache lines.
pub(super) const LANES: usize = size_of::<usize>() - 1;

/// The lowest bit of every tag, and the highest.
const LOW_BITS: usize = (usize::MAX / 0xFF) << 8;
const HIGH_BITS: usize = LOW_BITS << 7;

const DEPTH: usize = 0x3F;
const INSERTING: usize = 0x40;
const SPILLED: usize = 0x80;

/// A bucket's summary as other threads see it. Only the holder of the write lock changes it.
pub(super) struct AtomicSummary(AtomicUsize);

impl AtomicSummary {
    #[inline]
    pub(super) fn new(summary: Summary) -> Self {
        Self(AtomicUsize::new(summary.0))
    }

    /// For a thread that does not hold the bucket's lock.
    #[inline]
    pub(super) fn load(&self) -> Summary {
        // Acquire pairs with the Release in `publish`.
        Summary(self.0.load(Acquire))
    }

    /// For a thread that holds the bucket's lock, which orders the load.
    #[inline]
    pub(super) fn load_locked(&self) -> Summary {
        Summary(self.0.load(Relaxed))
    }

    /// # Safety
    ///
    /// The caller must hold the bucket's write lock, or own the bucket. `summary` must describe
    /// the bucket's entries, and the children that its depth names must exist.
    #[inline]
    pub(super) unsafe fn publish(&self, summary: Summary) {
        // Release pairs with the Acquire in `load`. A thread that sees a split sees the child,
        // and one that sees a removal sees all that came before it.
        self.0.store(summary.0, Release);
    }
}

/// Run this before loading a summary that is trusted in place of the bucket's lock.
#[inline]
pub(super) fn fence_before_missing() {
    // Pairs with the fences in `block_lookups` and `count_insertions`.
    fence(SeqCst);
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Summary(usize);

impl Summary {
    #[inline]
    pub(super) fn empty(depth: u32) -> Self {
        Self(depth as usize)
    }

    /// The bucket is home to the hashes whose `depth` low bits are its index. It is at least 1.
    #[inline]
    pub(super) fn depth(self) -> u32 {
        (self.0 & DEPTH) as u32
    }

    #[inline]
    pub(super) fn set_depth(&mut self, depth: u32) {
        self.0 = self.0 & !DEPTH | depth as usize;
    }

    /// Whether no split has taken `hash` away from this bucket, whose index is `index`.
    #[inline]
    pub(super) fn is_home(self, index: usize, hash: KeyHash) -> bool {
        (hash.low_bits() ^ index) << (usize::BITS - self.depth()) == 0
    }

    /// If splits have taken `hash` away from this bucket, whose index is
    /// `index`, the child that it went to first.
    #[inline]
    pub(super) fn forward(self, index: usize, hash: KeyHash) -> Option<usize> {
        let first_difference = (hash.low_bits() ^ index).trailing_zeros();
        (!self.is_home(index, hash)).then(|| index | (1 << first_difference))
    }

    /// Whether there are further entries on the heap.
    #[inline]
    pub(super) fn is_spilled(self) -> bool {
        self.0 & SPILLED != 0
    }

    #[inline]
    pub(super) fn set_spilled(&mut self, spilled: bool) {
        self.0 = self.0 & !SPILLED | if spilled { SPILLED } else { 0 };
    }

    /// Whether the bucket has no entries, and no closure may be adding one.
    #[inline]
    pub(super) fn is_empty(self) -> bool {
        self.0 & (HIGH_BITS | INSERTING) == 0
    }

    /// Whether these buckets are all empty and of this depth, given that none has a lower depth.
    /// It takes no branch for each.
    #[inline]
    pub(super) fn are_all_empty(summaries: &[AtomicSummary], depth: u32) -> bool {
        summaries.iter().fold(0, |bits, summary| bits | summary.load().0) == Self::empty(depth).0
    }

    /// The same summary, marked so that it rules out no key.
    #[inline]
    pub(super) fn with_inserting(self) -> Self {
        Self(self.0 | INSERTING)
    }

    #[inline]
    pub(super) fn used_lanes(self) -> LaneSet {
        LaneSet(self.0 & HIGH_BITS)
    }

    #[inline]
    pub(super) fn free_lanes(self) -> LaneSet {
        LaneSet(!self.0 & HIGH_BITS)
    }

    /// What this summary says of `hash`, if it is that of bucket `index`.
    #[inline(always)]
    pub(super) fn guess(self, index: usize, hash: KeyHash) -> Guess {
        match self.matching_lanes(hash.tag()).next() {
            Some(lane) => Guess::Lane(lane),
            None if self.0 & (SPILLED | INSERTING) == 0 && self.is_home(index, hash) => {
                Guess::Absent
            }
            None => Guess::Unknown,
        }
    }

    /// Every lane with this tag, and now and then another lane that is in use.
    ///
    /// This is Mycroft's test for a zero byte, on all tags at once. A free lane differs from
    /// every tag in its top bit, so it never matches. A vector compare is no faster for so few
    /// tags: moving the word to a vector register and back takes longer than this arithmetic.
    #[inline]
    pub(super) fn matching_lanes(self, tag: Tag) -> LaneSet {
        let differences = self.0 ^ (LOW_BITS * usize::from(tag.byte()));
        LaneSet(differences.wrapping_sub(LOW_BITS) & !differences & HIGH_BITS)
    }

    /// `lane` is below `LANES`.
    #[inline]
    pub(super) fn is_used(self, lane: usize) -> bool {
        self.0 >> shift_of(lane) & 0x80 != 0
    }

    #[inline]
    pub(super) fn tag(self, lane: usize) -> Tag {
        Tag::from_byte((self.0 >> shift_of(lane)) as u8)
    }

    /// Marks a free lane as used.
    #[inline]
    pub(super) fn put_tag(&mut self, lane: usize, tag: Tag) {
        self.0 |= usize::from(tag.byte()) << shift_of(lane);
    }

    /// Marks a lane as free.
    #[inline]
    pub(super) fn clear_tag(&mut self, lane: usize) {
        self.0 &= (!0xFF_usize).rotate_left(shift_of(lane) as u32);
    }

    /// The summaries of a parent and its child after a split, neither of them spilled. The tag
    /// of each used lane that `moves` goes to the same lane of the child.
    #[inline(always)]
    pub(super) fn split(self, mut moves: impl FnMut(usize) -> bool) -> (Self, Self) {
        // No branch depends on `moves`, which is true for half the entries, at random.
        let mut moving: usize = 0;
        for lane in self.used_lanes() {
            moving |= usize::from(moves(lane)) << shift_of(lane);
        }
        let (tags, moving) = (self.0 & !0xFF, moving * 0xFF);
        let depth = self.depth() as usize + 1;
        (Self(tags & !moving | depth), Self(tags & moving | depth))
    }
}

/// The position of a lane's tag in the summary, in bits.
#[inline]
fn shift_of(lane: usize) -> usize {
    8 * (lane + 1)
}

/// What one summary says of a key.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Guess {
    /// This lane is in use, and is the first with the key's tag.
    Lane(usize),
    /// The bucket is the key's home, and does not hold it.
    Absent,
    /// The key may be in the spill, on its way in, or in a child.
    Unknown,
}

/// Some of a bucket's lanes, as the top bits of their tags. The lowest is first.
pub(super) struct LaneSet(usize);

impl Iterator for LaneSet {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        let lane = (self.0 != 0).then(|| self.0.trailing_zeros() as usize / 8 - 1)?;
        self.0 &= self.0 - 1;
        Some(lane)
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        // The product adds up all bytes in its top byte. Not every CPU can count bits.
        let len = (self.0 >> 7).wrapping_mul(usize::MAX / 0xFF) >> (usize::BITS - 8);
        (len, Some(len))
    }
}

impl ExactSizeIterator for LaneSet {}
