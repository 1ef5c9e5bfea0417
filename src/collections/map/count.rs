//! The number of entries, spread over cache lines so that writers do not meet.
//!
//! Insertions and removals are counted apart, and both counts only rise. A sum
//! that reads the removals first has then seen the insertion behind each of them,
//! so it is never below what the map held at some moment of the call.

use core::{iter, ptr};
use std::boxed::Box;

use crossbeam_utils::CachePadded;

use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::atomic::{AtomicPtr, AtomicUsize};
use crate::platform::process;

/// This many threads count without sharing a cache line. More stripes would make a sum slower,
/// and take more than 4 KiB. The number is fixed because counting the cores opens files.
const STRIPES: usize = process::select_for_loom(2, 32);

/// The count gets its stripes at this many buckets. In a smaller map they would take too large a
/// share of the memory.
const STRIPED_FROM: usize = 64;

type Stripes = [CachePadded<Stripe>; STRIPES];

/// A sum is too high by the number of removals made while it ran, which is large if its thread
/// was preempted. So `sum` tries up to this many times, and returns the lowest result.
const ATTEMPTS: usize = process::select_for_loom(2, 3);

/// Both counts wrap.
#[derive(Default)]
struct Stripe {
    added: AtomicUsize,
    removed: AtomicUsize,
}

#[derive(Default)]
pub(super) struct Count {
    /// Counts for all threads until there are stripes.
    base: Stripe,
    /// Null, or a `Box` that stays for as long as the count is shared.
    stripes: AtomicPtr<Stripes>,
}

impl Count {
    #[inline]
    pub(super) fn add(&self, entries: usize) {
        self.own_stripe().added.fetch_add(entries, Relaxed);
    }

    #[inline]
    pub(super) fn subtract(&self, entries: usize) {
        // Release pairs with the Acquire in `removed`.
        self.own_stripe().removed.fetch_add(entries, Release);
    }

    /// Exact, unless entries are removed all the while.
    pub(super) fn sum(&self) -> usize {
        let (mut removed, mut least) = (self.removed(), usize::MAX);
        for _ in 0..ATTEMPTS {
            least = least.min(self.added().wrapping_sub(removed));
            if core::mem::replace(&mut removed, self.removed()) == removed {
                break;
            }
        }
        least
    }

    /// From now on threads count in different stripes, if the map has enough buckets for that.
    pub(super) fn suit(&self, buckets: usize) {
        if buckets >= STRIPED_FROM && self.stripes.load(Relaxed).is_null() {
            let new = Box::into_raw(Box::default());
            // Release pairs with the Acquire in `stripes`.
            if self.stripes.compare_exchange(ptr::null_mut(), new, Release, Relaxed).is_err() {
                // SAFETY: another thread was quicker, so nobody has seen ours.
                drop(unsafe { Box::from_raw(new) });
            }
        }
    }

    /// Frees the stripes, if the map has too few buckets for them.
    pub(super) fn shrink_to(&mut self, buckets: usize) {
        if buckets < STRIPED_FROM {
            let (added, removed) = (self.added(), self.removed());
            *self = Self::default();
            self.add(added);
            self.subtract(removed);
        }
    }

    #[inline]
    fn stripes(&self) -> Option<&Stripes> {
        // Acquire pairs with the Release in `suit`.
        // SAFETY: they are freed only when the count is dropped.
        unsafe { self.stripes.load(Acquire).as_ref() }
    }

    #[inline]
    fn own_stripe(&self) -> &Stripe {
        self.stripes().map_or(&self.base, |all| &all[process::thread_number() % STRIPES])
    }

    fn added(&self) -> usize {
        self.total(|stripe| stripe.added.load(Relaxed))
    }

    /// How many entries have ever been removed. It wraps.
    pub(super) fn removed(&self) -> usize {
        // Acquire pairs with the Release in `subtract`: a thread that sees a removal
        // also sees the insertions before it.
        self.total(|stripe| stripe.removed.load(Acquire))
    }

    fn total(&self, read: impl Fn(&Stripe) -> usize) -> usize {
        let stripes = self.stripes().into_iter().flatten().map(|padded| &**padded);
        iter::once(&self.base).chain(stripes).map(read).fold(0, usize::wrapping_add)
    }
}

impl Drop for Count {
    fn drop(&mut self) {
        let stripes = self.stripes.load(Relaxed);
        if !stripes.is_null() {
            // SAFETY: it came from a `Box`, and this is its last use.
            drop(unsafe { Box::from_raw(stripes) });
        }
    }
}
