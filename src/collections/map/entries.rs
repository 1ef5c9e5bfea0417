//! The entries of one bucket: a few inline lanes, and a spill for the rest.
//!
//! Entries may be large, so they move from place to place by pointer.

use core::borrow::Borrow;
use core::hash::Hash;
use core::mem::{self, MaybeUninit};
use core::ptr;

use super::hash::{KeyHash, Tag};
use super::spill::Spill;
use super::summary::{LANES, Summary};
use crate::platform::seeds::SipHash;

/// The memory behind [`Entries`].
#[repr(C)]
pub(super) struct Storage<T> {
    spill: Spill<T>,
    lanes: [MaybeUninit<T>; LANES],
}

/// A view of a bucket's storage. An entry's *position* is its lane, or `LANES`
/// plus its number in the spill.
///
/// # Invariants
///
/// 1. The lanes that the summary marks as used are initialised, and no others.
/// 2. The summary says "spilled" exactly if the spill has entries, and then every lane is used.
pub(super) struct Entries<T> {
    summary: Summary,
    storage: *mut Storage<T>,
}

impl<T> Entries<T> {
    /// # Safety
    ///
    /// `summary` must describe `storage`. While the result lives, nothing else
    /// may change the storage, nor read it if the result is borrowed mutably.
    /// After a change, the caller must store the summary back.
    #[inline]
    pub(super) unsafe fn new(summary: Summary, storage: *mut Storage<T>) -> Self {
        Self { summary, storage }
    }

    /// Initialises `storage`, with no entries.
    ///
    /// # Safety
    ///
    /// `storage` must be valid for writes, and ours alone.
    #[inline]
    pub(super) unsafe fn empty(depth: u32, storage: *mut Storage<T>) -> Self {
        // SAFETY: the caller vouches for the place; free lanes need no values.
        unsafe {
            (&raw mut (*storage).spill).write(Spill::EMPTY);
            Self::new(Summary::empty(depth), storage)
        }
    }

    #[inline]
    pub(super) fn summary(&self) -> Summary {
        self.summary
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.summary.used_lanes().len() + self.spilled()
    }

    /// The entries, in no particular order.
    #[inline]
    pub(super) fn iter(&self) -> impl Iterator<Item = &T> {
        let inline = self.summary.used_lanes().map(|lane| self.lane(lane));
        let spilled = (0..self.spilled()).map(|number| self.spill().entry(number));
        // SAFETY: each of them is initialised, and we are borrowed.
        inline.chain(spilled).map(|entry| unsafe { &*entry })
    }

    /// Panics if there is no such entry.
    #[inline]
    pub(super) fn get(&self, position: usize) -> &T {
        // SAFETY: the entry is initialised, and we are borrowed.
        unsafe { &*self.pointer(position) }
    }

    /// Panics if there is no such entry.
    #[inline]
    pub(super) fn get_mut(&mut self, position: usize) -> &mut T {
        // SAFETY: the entry is initialised, and we are borrowed mutably.
        unsafe { &mut *self.pointer(position) }
    }

    /// Points to an entry without borrowing any other. Panics if there is none.
    #[inline]
    pub(super) fn pointer(&self, position: usize) -> *mut T {
        if position >= LANES {
            core::hint::cold_path();
            return self.spill().entry(position - LANES);
        }
        assert!(self.summary.is_used(position), "no such entry");
        self.lane(position)
    }

    /// Points to a lane, whether it is in use or not.
    #[inline]
    pub(super) fn lane(&self, lane: usize) -> *mut T {
        let lanes = self.storage.wrapping_byte_add(mem::offset_of!(Storage<T>, lanes));
        lanes.cast::<T>().wrapping_add(lane)
    }

    /// Takes an entry out. Panics if there is no such entry.
    #[inline(always)]
    pub(super) fn remove(&mut self, position: usize) -> T {
        // SAFETY: `pointer` checks that the entry is there, and it is forgotten at once.
        unsafe {
            let entry = self.pointer(position).read();
            self.forget(position);
            entry
        }
    }

    /// Takes any entry out.
    #[inline]
    pub(super) fn pop(&mut self) -> Option<T> {
        let last_spilled = self.spilled().checked_sub(1).map(|number| LANES + number);
        Some(self.remove(last_spilled.or(self.summary.used_lanes().next())?))
    }

    /// Takes out each entry that `keep` refuses, and gives it to `removed` with the new summary.
    #[inline(always)]
    pub(super) fn retain(
        &mut self,
        mut keep: impl FnMut(&mut T) -> bool,
        mut removed: impl FnMut(T, Summary),
    ) {
        // In this order, a removal moves only entries that have been visited.
        let lanes = self.summary.used_lanes();
        for position in (LANES..LANES + self.spilled()).rev() {
            if !keep(self.get_mut(position)) {
                core::hint::cold_path();
                removed(self.remove(position), self.summary);
            }
        }
        for lane in lanes {
            // SAFETY: the lane is still in use, and we are borrowed mutably.
            if !keep(unsafe { &mut *self.lane(lane) }) {
                // This keeps the registers for the loop, which is all that most entries need.
                core::hint::cold_path();
                removed(self.remove(lane), self.summary);
            }
        }
    }

    /// Frees a position without dropping its entry. An entry from the spill may take its place.
    ///
    /// # Safety
    ///
    /// There must be an entry at `position`.
    #[inline(always)]
    pub(super) unsafe fn forget(&mut self, position: usize) {
        if self.summary.is_spilled() {
            // SAFETY: the copy stands in for us until it gives its summary back.
            self.summary =
                unsafe { Self::new(self.summary, self.storage).forget_spilled(position) };
        } else {
            self.summary.clear_tag(position);
        }
    }

    /// `forget` for a bucket that has spilled. It takes a copy of the view, and returns the new
    /// summary, so that the caller's view can stay in registers.
    ///
    /// # Safety
    ///
    /// As for `forget`.
    #[cold]
    unsafe fn forget_spilled(mut self, position: usize) -> Summary {
        let last = self.spill().len() - 1;
        if position < LANES {
            // SAFETY: the lane is vacant, and the spill forgets this entry below.
            unsafe { self.lane(position).copy_from_nonoverlapping(self.spill().entry(last), 1) };
            self.summary.clear_tag(position);
            self.summary.put_tag(position, self.spill().tag(last));
        }
        self.spill_mut().forget(position.checked_sub(LANES).unwrap_or(last));
        self.summary.set_spilled(last > 0);
        self.summary
    }

    /// Forgets every entry, touching the storage only if it has spilled.
    #[inline]
    pub(super) fn forget_all(&mut self) {
        if self.summary.is_spilled() {
            *self.spill_mut() = Spill::EMPTY;
        }
        self.summary = Summary::empty(self.summary.depth());
    }

    /// Adds an entry, and returns its position and its place.
    ///
    /// # Safety
    ///
    /// The caller must initialise the place at once.
    #[inline(always)]
    unsafe fn make_room(&mut self, tag: Tag) -> (usize, *mut T) {
        if let Some(lane) = self.summary.free_lanes().next() {
            self.summary.put_tag(lane, tag);
            return (lane, self.lane(lane));
        }
        core::hint::cold_path();
        let position = LANES + self.spill().len();
        // SAFETY: the caller owes the same.
        let place = unsafe { self.spill_mut().push(tag) };
        self.summary.set_spilled(true);
        (position, place)
    }

    /// Adds an item of another bucket's spill.
    ///
    /// # Safety
    ///
    /// The entry is moved, so the caller must not use it in `spill` again.
    #[inline]
    unsafe fn move_from(&mut self, spill: &Spill<T>, number: usize) {
        if self.summary.free_lanes().next().is_some() {
            let entry = spill.entry(number);
            // SAFETY: the entry initialises the place.
            unsafe { self.make_room(spill.tag(number)).1.copy_from_nonoverlapping(entry, 1) };
        } else {
            // SAFETY: the caller owes the same.
            unsafe { self.spill_mut().push_from(spill, number) };
            self.summary.set_spilled(true);
        }
    }

    /// Deepens the bucket by one, and moves the entries that no longer belong
    /// here to `child`. If `hash_of` panics, neither has changed.
    ///
    /// # Safety
    ///
    /// `child` must be empty. The new depth says that the child exists, so the caller must finish
    /// building it before it stores our summary back.
    #[inline(always)]
    pub(super) unsafe fn split_into(&mut self, child: &mut Self, hash_of: impl Fn(&T) -> KeyHash) {
        let depth = self.summary.depth();
        let moves = |entry: &T| hash_of(entry).moves_at(depth);
        // SAFETY: the lane is in use. A copy in a free lane of the child means
        // nothing until the summaries are stored, and then only if its tag moved.
        let summaries = self.summary.split(|lane| unsafe {
            let moves = moves(&*self.lane(lane));
            ptr::copy_nonoverlapping(self.lane(lane), child.lane(lane), 1);
            moves
        });
        if !self.summary.is_spilled() {
            (self.summary, child.summary) = summaries;
            return;
        }
        self.spill_mut().mark(moves);
        // Every entry has been hashed, so none of the user's code runs from here on.
        let spill = mem::replace(self.spill_mut(), Spill::EMPTY);
        (self.summary, child.summary) = summaries;
        for number in 0..spill.len() {
            let home = if spill.is_marked(number) { &mut *child } else { &mut *self };
            // SAFETY: each entry moves once, and the old spill drops none.
            unsafe { home.move_from(&spill, number) };
        }
    }

    /// Undoes the split that made `child`, which is left with no entries.
    ///
    /// # Safety
    ///
    /// `child` must be our last child. If this unwinds, it must not be used again.
    pub(super) unsafe fn merge_from(&mut self, child: &mut Self) {
        // SAFETY: each entry moves once, and then the child forgets them all.
        unsafe {
            for lane in child.summary.used_lanes() {
                let place = self.make_room(child.summary.tag(lane)).1;
                place.copy_from_nonoverlapping(child.lane(lane), 1);
            }
            (0..child.spilled()).for_each(|number| self.move_from(child.spill(), number));
        }
        child.forget_all();
        self.summary.set_depth(child.summary.depth() - 1);
    }

    /// The length of the spill. Unless it has entries, only the summary is read.
    #[inline]
    fn spilled(&self) -> usize {
        if self.summary.is_spilled() { self.spill().len() } else { 0 }
    }

    #[inline]
    fn spill(&self) -> &Spill<T> {
        // SAFETY: it is always initialised, and we are borrowed.
        unsafe { &(*self.storage).spill }
    }

    #[inline]
    fn spill_mut(&mut self) -> &mut Spill<T> {
        // SAFETY: it is always initialised, and we are borrowed mutably.
        unsafe { &mut (*self.storage).spill }
    }
}

impl<K, V> Entries<(K, V)> {
    /// The position of `key`, whose tag is `tag`.
    #[inline(always)]
    pub(super) fn find<Q: ?Sized + Hash + Eq>(&self, tag: Tag, key: &Q) -> Option<usize>
    where
        K: Borrow<Q>,
    {
        // SAFETY: matching lanes are in use, and we are borrowed.
        let has_key = |&lane: &usize| unsafe { &(*self.lane(lane)).0 }.borrow() == key;
        let lane = self.summary.matching_lanes(tag).find(has_key);
        if lane.is_none() && self.summary.is_spilled() {
            return self.spill().find(tag, key).map(|number| LANES + number);
        }
        lane
    }

    /// Adds an entry, and returns its position and its value.
    #[inline(always)]
    pub(super) fn insert(&mut self, tag: Tag, key: K, value: V) -> (usize, &mut V) {
        // SAFETY: both fields of the place are written, and we are borrowed mutably.
        unsafe {
            let (position, place) = self.make_room(tag);
            ptr::write(&raw mut (*place).0, key);
            ptr::write(&raw mut (*place).1, value);
            (position, &mut (*place).1)
        }
    }

    /// See [`Spill::update_index`]. It leaves the summary as it is.
    #[inline]
    pub(super) fn update_index<'a>(&mut self, hasher: impl Fn() -> &'a SipHash)
    where
        K: Hash,
    {
        self.spill_mut().update_index(hasher);
    }
}
