//! The index of a long spill, which keeps the map fast when its hasher lets many keys collide.
//!
//! It finds an item by a *second hash* of its key: SipHash, with a random key that nobody outside
//! the map sees. Java's `HashMap` and .NET's `Dictionary` also change their ways for a long bucket.

use core::hash::{BuildHasher, Hash};
use std::vec::Vec;

use hashbrown::HashTable;

use crate::platform::seeds::SipHash;

/// An index always has room for this many. An empty `HashTable` points to a static, which would
/// dangle once the plugin that made it is unloaded.
const LEAST_ROOM: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct SecondHash(u32);

impl SecondHash {
    pub(super) fn of<Q: ?Sized + Hash>(key: &Q, hasher: &SipHash) -> Self {
        Self(hasher.hash_one(key) as u32)
    }

    /// `HashTable` uses both the top and the bottom of 64 bits.
    fn widened(self) -> u64 {
        u64::from(self.0).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    }
}

/// Covers the first [`len`](Self::len) items of a spill, which it knows by their numbers.
///
/// # Invariants
///
/// `numbers` holds each number below `hashes.len()` once, under that item's hash.
pub(super) struct Index {
    /// All indexes of one map have the same, so an item keeps its hash when it moves.
    hasher: SipHash,
    hashes: Vec<SecondHash>,
    numbers: HashTable<u32>,
}

impl Index {
    pub(super) fn new(hasher: &SipHash) -> Self {
        let numbers = HashTable::with_capacity(LEAST_ROOM);
        Self { hasher: hasher.clone(), hashes: Vec::new(), numbers }
    }

    pub(super) fn len(&self) -> usize {
        self.hashes.len()
    }

    pub(super) fn hasher(&self) -> &SipHash {
        &self.hasher
    }

    /// The hash of an item, if it is covered.
    pub(super) fn hash_of(&self, number: usize) -> Option<SecondHash> {
        self.hashes.get(number).copied()
    }

    /// The number of a covered item that has this hash and `is_wanted`.
    pub(super) fn find(
        &self,
        hash: SecondHash,
        is_wanted: impl Fn(usize) -> bool,
    ) -> Option<usize> {
        let mut numbers = self.numbers.iter_hash(hash.widened()).map(|&number| number as usize);
        numbers.find(|&number| self.hashes[number] == hash && is_wanted(number))
    }

    /// Covers one more item.
    pub(super) fn push(&mut self, hash: SecondHash) {
        let Self { hashes, numbers, .. } = self;
        let number = hashes.len() as u32;
        hashes.push(hash);
        numbers.insert_unique(hash.widened(), number, |&other| hashes[other as usize].widened());
    }

    /// Forgets a covered item, and gives its number to the last covered item.
    pub(super) fn swap_remove(&mut self, number: usize) {
        let Self { hashes, numbers, .. } = self;
        let last = hashes.len() - 1;
        let is = |wanted: usize| move |&other: &u32| other as usize == wanted;
        let removed = numbers.find_entry(hashes[number].widened(), is(number));
        removed.expect("the item is covered").remove();
        if let Some(moved) = numbers.find_mut(hashes[last].widened(), is(last)) {
            *moved = number as u32;
        }
        hashes.swap_remove(number);
    }

    pub(super) fn shrink_to(&mut self, items: usize) {
        let Self { hashes, numbers, .. } = self;
        hashes.shrink_to(items);
        numbers.shrink_to(items.max(LEAST_ROOM), |&number| hashes[number as usize].widened());
    }
}
