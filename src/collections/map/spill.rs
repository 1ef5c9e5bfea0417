//! The entries for which a bucket has no lane: a vector behind one thin pointer.
//!
//! It moves entries only through pointers, so that none passes over the stack,
//! and never drops one. Its room is at most four times what is in use.
//!
//! A long spill has an [`Index`] of its first items, and a search scans the rest. Many calls
//! that add or move entries cannot hash a key, since they have no `Hash` bound. So it is the next
//! search that brings the index up to date, if it has the bucket to itself.

use core::borrow::Borrow;
use core::hash::Hash;
use core::mem::MaybeUninit;
use core::ptr::{self, NonNull};
use std::alloc::{self, Layout};
use std::boxed::Box;

use super::hash::Tag;
use super::index::{Index, SecondHash};
use crate::platform::seeds::SipHash;

/// Three in four spills never hold more entries than this.
const MIN_CAPACITY: usize = 2;

/// A spill of this many items is long. Scanning it can cost more than a second hash does. With a
/// good hasher, fewer than one bucket in ten million gets there.
const LONG: usize = 16;

/// # Invariants
///
/// There is a block exactly if there are entries. Its first `len` items are initialised, and it
/// has the layout for `capacity`. Its index covers at most `len` items.
pub(super) struct Spill<T>(Option<NonNull<Block<T>>>);

#[repr(C)]
struct Block<T> {
    header: Header,
    items: [Item<T>; 0],
}

struct Header {
    len: u32,
    capacity: u32,
    index: Option<Box<Index>>,
}

struct Item<T> {
    tag: Tag,
    /// What `mark` last said of the entry.
    is_marked: bool,
    entry: MaybeUninit<T>,
}

impl<T> Spill<T> {
    pub(super) const EMPTY: Self = Self(None);

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.header().map_or(0, |header| header.len as usize)
    }

    /// Panics if there is no such item.
    #[inline]
    pub(super) fn tag(&self, number: usize) -> Tag {
        // SAFETY: the item is initialised.
        unsafe { (*self.item(number)).tag }
    }

    /// Points to an entry without borrowing any other. Panics if there is no such item.
    #[inline]
    pub(super) fn entry(&self, number: usize) -> *mut T {
        // SAFETY: the item lies in the block.
        unsafe { (&raw mut (*self.item(number)).entry).cast() }
    }

    /// Notes for each entry what `test` says of it.
    #[inline]
    pub(super) fn mark(&mut self, test: impl Fn(&T) -> bool) {
        for number in 0..self.len() {
            // SAFETY: the item is initialised, and we are borrowed mutably.
            unsafe { (*self.item(number)).is_marked = test(&*self.entry(number)) };
        }
    }

    /// Panics if there is no such item.
    #[inline]
    pub(super) fn is_marked(&self, number: usize) -> bool {
        // SAFETY: the item is initialised.
        unsafe { (*self.item(number)).is_marked }
    }

    /// Adds an entry at the end, and returns its place. A panic changes nothing.
    ///
    /// # Safety
    ///
    /// The caller must initialise the place before the spill is used again.
    pub(super) unsafe fn push(&mut self, tag: Tag) -> *mut T {
        let len = self.len();
        if len == self.capacity() {
            self.resize((2 * len).max(MIN_CAPACITY));
        }
        self.header_mut().len += 1;
        let item = self.item(len);
        // SAFETY: the item lies in the block, and we are borrowed mutably.
        unsafe { ((*item).tag, (*item).is_marked) = (tag, false) };
        self.entry(len)
    }

    /// Adds an item of another spill of the same map. If that item is indexed, it stays so.
    ///
    /// # Safety
    ///
    /// The entry is moved, so the caller must not use it in `other` again.
    pub(super) unsafe fn push_from(&mut self, other: &Self, number: usize) {
        let entry = other.entry(number);
        // SAFETY: the entry initialises the place.
        unsafe { self.push(other.tag(number)).copy_from_nonoverlapping(entry, 1) };
        let Some(theirs) = other.index() else { return };
        let Some(hash) = theirs.hash_of(number) else { return };
        let (first_uncovered, last) = (self.covered(), self.len() - 1);
        if first_uncovered != last {
            // SAFETY: these are two items, and we are borrowed mutably.
            unsafe { ptr::swap_nonoverlapping(self.item(first_uncovered), self.item(last), 1) };
        }
        self.index_or_new(theirs.hasher()).push(hash);
    }

    /// Forgets an entry without dropping it. Only items that came after it get new numbers.
    /// Panics if there is no such item.
    pub(super) fn forget(&mut self, number: usize) {
        let mut vacant = self.item(number);
        let last = self.len() - 1;
        if last == 0 {
            *self = Self::EMPTY;
            return;
        }
        if let Some(index) = self.header_mut().index.as_mut().filter(|it| number < it.len()) {
            index.swap_remove(number);
            let last_covered = self.item(self.covered());
            // SAFETY: both are items, and we are borrowed mutably.
            unsafe { ptr::copy(last_covered, vacant, 1) };
            vacant = last_covered;
        }
        // SAFETY: likewise.
        unsafe { ptr::copy(self.item(last), vacant, 1) };
        self.header_mut().len -= 1;
        let half = self.capacity() / 2;
        if last <= half / 2 {
            self.resize(half);
            if let Some(index) = &mut self.header_mut().index {
                index.shrink_to(half);
            }
        }
    }

    #[inline]
    fn header(&self) -> Option<&Header> {
        // SAFETY: a block's header is initialised, and we are borrowed.
        self.0.map(|block| unsafe { &(*block.as_ptr()).header })
    }

    #[inline]
    fn header_mut(&mut self) -> &mut Header {
        // SAFETY: a block's header is initialised, and we are borrowed mutably.
        unsafe { &mut (*self.0.expect("the spill has entries").as_ptr()).header }
    }

    #[inline]
    fn capacity(&self) -> usize {
        self.header().map_or(0, |header| header.capacity as usize)
    }

    #[inline]
    fn index(&self) -> Option<&Index> {
        self.header()?.index.as_deref()
    }

    fn index_or_new(&mut self, hasher: &SipHash) -> &mut Index {
        self.header_mut().index.get_or_insert_with(|| Box::new(Index::new(hasher)))
    }

    /// How many items the index covers.
    fn covered(&self) -> usize {
        self.index().map_or(0, Index::len)
    }

    /// Points to an item without borrowing any other. Panics if there is no such item.
    #[inline]
    fn item(&self, number: usize) -> *mut Item<T> {
        let block = self.0.filter(|_| number < self.len()).expect("no such entry");
        // SAFETY: the items follow the header in the same allocation.
        unsafe { (&raw mut (*block.as_ptr()).items).cast::<Item<T>>().add(number) }
    }

    fn resize(&mut self, capacity: usize) {
        assert!(capacity >= self.len(), "the items must fit");
        let layout = Self::layout(capacity);
        // SAFETY: the header makes the size nonzero, and an old block has the
        // layout for its capacity.
        let bytes = unsafe {
            match self.0 {
                None => alloc::alloc(layout),
                Some(old) => alloc::realloc(
                    old.as_ptr().cast(),
                    Self::layout(self.capacity()),
                    layout.size(),
                ),
            }
        };
        let Some(block) = NonNull::new(bytes.cast::<Block<T>>()) else {
            alloc::handle_alloc_error(layout)
        };
        if self.0.replace(block).is_none() {
            let header = Header { len: 0, capacity: 0, index: None };
            // SAFETY: the block is new, and starts with a header.
            unsafe { block.write(Block { header, items: [] }) };
        }
        self.header_mut().capacity = capacity as u32;
    }

    /// Panics unless `capacity` fits the header, and the block fits the address space.
    #[inline]
    fn layout(capacity: usize) -> Layout {
        let items = u32::try_from(capacity).ok().and(Layout::array::<Item<T>>(capacity).ok());
        let whole = items.and_then(|items| Layout::new::<Block<T>>().extend(items).ok());
        whole.expect("capacity overflow: too many keys have the same hash").0
    }
}

impl<K, V> Spill<(K, V)> {
    /// The number of the item that has `key`, whose tag is `tag`.
    #[inline(always)]
    pub(super) fn find<Q: ?Sized + Hash + Eq>(&self, tag: Tag, key: &Q) -> Option<usize>
    where
        K: Borrow<Q>,
    {
        match self.index() {
            Some(index) if self.len() >= LONG => self.find_indexed(index, tag, key),
            _ => (0..self.len()).find(|&number| self.has(number, tag, key)),
        }
    }

    #[cold]
    fn find_indexed<Q: ?Sized + Hash + Eq>(&self, index: &Index, tag: Tag, key: &Q) -> Option<usize>
    where
        K: Borrow<Q>,
    {
        let covered =
            index.find(SecondHash::of(key, index.hasher()), |number| self.has(number, tag, key));
        covered.or_else(|| (index.len()..self.len()).find(|&number| self.has(number, tag, key)))
    }

    #[inline(always)]
    fn has<Q: ?Sized + Eq>(&self, number: usize, tag: Tag, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.tag(number) == tag && self.key(number).borrow() == key
    }

    /// If the spill is long, makes its index cover every item. `hasher` gives the map's second
    /// hasher. If a key's `Hash` panics, the items from there on stay uncovered.
    #[inline]
    pub(super) fn update_index<'a>(&mut self, hasher: impl Fn() -> &'a SipHash)
    where
        K: Hash,
    {
        if self.len() >= LONG && self.covered() < self.len() {
            self.cover_all(hasher());
        }
    }

    #[cold]
    fn cover_all(&mut self, hasher: &SipHash)
    where
        K: Hash,
    {
        for number in self.covered()..self.len() {
            let hash = SecondHash::of(self.key(number), hasher);
            self.index_or_new(hasher).push(hash);
        }
    }

    #[inline]
    fn key(&self, number: usize) -> &K {
        // SAFETY: the entry is initialised, and we are borrowed.
        unsafe { &(*self.entry(number)).0 }
    }
}

impl<T> Drop for Spill<T> {
    #[inline]
    fn drop(&mut self) {
        if let Some(block) = self.0 {
            self.header_mut().index = None;
            // SAFETY: the block has the layout for its capacity.
            unsafe { alloc::dealloc(block.as_ptr().cast(), Self::layout(self.capacity())) };
        }
    }
}
