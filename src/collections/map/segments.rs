//! Room for buckets, which grows and never moves.
//!
//! Segment `s` holds the buckets whose index has bit `s` as its highest: buckets 1 and 0,
//! then 2 and 3, then 4 to 7, and so on. Each segment is one block of memory:
//!
//! ```text
//! | padding | summary 3, 2, 1, 0 | body 0, 1, 2, 3 |
//!                                ^ the segment's pointer
//! ```
//!
//! The summaries run backwards so that one pointer finds both parts of a bucket, whatever
//! the segment's size. It points into the block, so a leak checker can follow it.
//!
//! Nothing here initialises a bucket or drops one.

use core::alloc::Layout;
use core::{ptr, slice};
use std::alloc;

use super::summary::AtomicSummary;
use crate::platform::atomic::AtomicPtr;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};

/// CPUs fetch cache lines in aligned pairs.
const ALIGNMENT: usize = 128;

/// Room for 2^40 buckets, which is more than any machine's memory.
const SEGMENTS: usize = if usize::BITS < 40 { usize::BITS as usize - 1 } else { 40 };

pub(super) struct Segments<Body> {
    /// The first body of each segment, or null if that segment is not allocated.
    pointers: [AtomicPtr<Body>; SEGMENTS],
}

impl<Body> Segments<Body> {
    pub(super) fn new() -> Self {
        Self { pointers: core::array::from_fn(|_| AtomicPtr::default()) }
    }

    /// The addresses of a bucket's summary and body.
    ///
    /// # Safety
    ///
    /// The allocation of its segment must have happened before this call.
    #[inline(always)]
    pub(super) unsafe fn locate(&self, index: usize) -> (*mut AtomicSummary, *mut Body) {
        // Index 0 has no highest bit. This puts it behind index 1, without a branch.
        let segment = (index | 1).ilog2();
        let offset = index ^ (1 << segment);
        // SAFETY: a segment that was allocated is in range, and `offset` is below its length.
        unsafe {
            let first = self.pointers.get_unchecked(segment as usize).load(Relaxed);
            (first.cast::<AtomicSummary>().sub(offset + 1), first.add(offset))
        }
    }

    /// The summaries and the bodies of the buckets from `first` on. They stop before `end`, or at
    /// the end of the segment if that comes sooner. The summaries run backwards.
    ///
    /// # Safety
    ///
    /// `first` must be below `end`, and those buckets must exist while `self` is borrowed.
    #[inline]
    pub(super) unsafe fn row(&self, first: usize, end: usize) -> (&[AtomicSummary], &[Body]) {
        // The first segment is out of order, so each of its two buckets comes alone.
        let len = end.min((first + 1).next_power_of_two()) - first;
        // SAFETY: they lie in one segment.
        unsafe {
            let (summary, body) = self.locate(first);
            (slice::from_raw_parts(summary.sub(len - 1), len), slice::from_raw_parts(body, len))
        }
    }

    /// How many buckets there is room for, up to the first segment that is missing.
    pub(super) fn room(&self) -> usize {
        let allocated = self.pointers.iter().take_while(|first| !first.load(Relaxed).is_null());
        1 << allocated.count()
    }

    /// Makes sure that a segment exists, unless there is no memory for it.
    /// This touches none of it, so it is quick whatever the size.
    #[must_use]
    pub(super) fn allocate(&self, segment: u32) -> bool {
        let Some(pointer) = self.pointers.get(segment as usize) else { return false };
        // Both Acquires pair with the Release below: the allocator is done with
        // the block before another thread writes to it.
        if !pointer.load(Acquire).is_null() {
            return true;
        }
        let Some((layout, bodies_at)) = Self::layout(segment) else { return false };
        // SAFETY: the block holds a summary, so its size is not zero.
        let block = unsafe { alloc::alloc(layout) };
        if block.is_null() {
            return false;
        }
        let first: *mut Body = block.wrapping_add(bodies_at).cast();
        if pointer.compare_exchange(ptr::null_mut(), first, Release, Acquire).is_err() {
            // SAFETY: another thread was quicker, so nobody has seen our block.
            unsafe { alloc::dealloc(block, layout) };
        }
        true
    }

    /// Frees every segment from `lowest` on.
    ///
    /// # Safety
    ///
    /// No address that was located in them may be used again.
    pub(super) unsafe fn free_from(&mut self, lowest: u32) {
        for (segment, pointer) in (0..).zip(&self.pointers).skip(lowest as usize) {
            let first = pointer.load(Relaxed);
            if !first.is_null() {
                let (layout, bodies_at) = Self::layout(segment).expect("it was allocated");
                // SAFETY: `allocate` got the block with this layout, and we forget it.
                unsafe { alloc::dealloc(first.cast::<u8>().sub(bodies_at), layout) };
                pointer.store(ptr::null_mut(), Relaxed);
            }
        }
    }

    /// The layout of a segment's block, and the offset of the bodies in it.
    fn layout(segment: u32) -> Option<(Layout, usize)> {
        let buckets = 1 << segment.max(1);
        let bodies = Layout::array::<Body>(buckets).ok()?.align_to(ALIGNMENT).ok()?;
        Layout::array::<AtomicSummary>(buckets).ok()?.extend(bodies).ok()
    }
}

impl<Body> Drop for Segments<Body> {
    fn drop(&mut self) {
        // SAFETY: this is the end of all segments.
        unsafe { self.free_from(0) };
    }
}
