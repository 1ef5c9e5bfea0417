//! A small program in the style of real code: a B+ tree with an `RwLock` in each node. Its
//! cursors keep guards in structs, and its functions return them through `Result`s. So the speed
//! of a lock here also depends on how much code it adds to its callers.

use std::hint::black_box;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use crate::harness::counter::Sample;
use crate::harness::race::{Failure, race};

/// The most keys in a node.
const WIDTH: usize = 32;
const ROOT: usize = 0;
const KEYS_AT_START: u64 = 20_000;
/// Keys are drawn from twice as many, so the tree stops growing.
const KEYS: u64 = 2 * KEYS_AT_START;

/// An `RwLock` around a node.
pub trait Latch: Default + Sync {
    fn read(&self) -> impl Deref<Target = Node>;
    fn write(&self) -> impl DerefMut<Target = Node>;
}

macro_rules! latch {
    ($lock:ty $(, $unwrap:ident)?) => {
        impl Latch for $lock {
            fn read(&self) -> impl Deref<Target = Node> {
                <$lock>::read(self)$(.$unwrap())?
            }
            fn write(&self) -> impl DerefMut<Target = Node> {
                <$lock>::write(self)$(.$unwrap())?
            }
        }
    };
}
latch!(lockwork::sync::RwLock<Node>);
latch!(std::sync::RwLock<Node>, unwrap);
latch!(parking_lot::RwLock<Node>);

/// In a leaf, `links` are the values. Otherwise they are the children, and each key is the lowest
/// that its child may hold.
#[derive(Default)]
pub struct Node {
    keys: [u64; WIDTH],
    links: [usize; WIDTH],
    len: usize,
    is_inner: bool,
    next_leaf: Option<usize>,
}

impl Node {
    fn keys(&self) -> &[u64] {
        &self.keys[..self.len]
    }

    fn position_of_child(&self, key: u64) -> usize {
        self.keys()[1..].partition_point(|&lowest| lowest <= key)
    }

    fn insert(&mut self, position: usize, key: u64, link: usize) {
        self.keys.copy_within(position..self.len, position + 1);
        self.links.copy_within(position..self.len, position + 1);
        (self.keys[position], self.links[position]) = (key, link);
        self.len += 1;
    }

    /// Gives up the upper half, which will be the node of this index.
    fn split(&mut self, index: usize) -> Self {
        let mut upper = Self { len: WIDTH / 2, ..*self };
        upper.keys.copy_within(WIDTH / 2.., 0);
        upper.links.copy_within(WIDTH / 2.., 0);
        (self.len, self.next_leaf) = (WIDTH / 2, Some(index));
        upper
    }
}

#[derive(Debug)]
enum Error {
    PastTheEnd,
    OutOfNodes,
}

struct Tree<L> {
    nodes: Vec<L>,
    used: AtomicUsize,
}

/// A place in a leaf, which stays locked. `lock` takes the node of an index.
struct Cursor<Guard, Lock> {
    leaf: Guard,
    position: usize,
    lock: Lock,
}

impl<Guard: Deref<Target = Node>, Lock: Fn(usize) -> Guard> Cursor<Guard, Lock> {
    /// Finds the first key that is at least `key`. Each node is locked before its parent is let go.
    fn seek(key: u64, lock: Lock) -> Result<Self, Error> {
        let mut node = lock(ROOT);
        while node.is_inner {
            node = lock(node.links[node.position_of_child(key)]);
        }
        let position = node.keys().partition_point(|&found| found < key);
        Self { leaf: node, position, lock }.settle()
    }

    fn advance(mut self) -> Result<Self, Error> {
        self.position += 1;
        self.settle()
    }

    fn settle(mut self) -> Result<Self, Error> {
        if self.position == self.leaf.len {
            self.leaf = (self.lock)(self.leaf.next_leaf.ok_or(Error::PastTheEnd)?);
            self.position = 0;
        }
        Ok(self)
    }
}

impl<L: Latch> Tree<L> {
    fn new() -> Self {
        let nodes = std::iter::repeat_with(L::default).take(3 * KEYS as usize / WIDTH).collect();
        Self { nodes, used: AtomicUsize::new(ROOT + 1) }
    }

    /// Visits so many entries, from `key` on.
    fn scan(&self, key: u64, entries: u64, mut visit: impl FnMut(usize)) -> Result<(), Error> {
        let mut cursor = Cursor::seek(key, |index| self.nodes[index].read())?;
        visit(cursor.leaf.links[cursor.position]);
        for _ in 1..entries {
            cursor = cursor.advance()?;
            visit(cursor.leaf.links[cursor.position]);
        }
        Ok(())
    }

    /// Returns whether the key is new. It splits each full node on its way down.
    fn insert(&self, key: u64, value: usize) -> Result<bool, Error> {
        let mut node = self.nodes[ROOT].write();
        if node.len == WIDTH {
            let below = self.allocate()?;
            *self.nodes[below].write() = std::mem::take(&mut *node);
            node.is_inner = true;
            node.insert(0, 0, below);
        }
        while node.is_inner {
            let position = node.position_of_child(key);
            let mut child = self.nodes[node.links[position]].write();
            if child.len < WIDTH {
                node = child;
                continue;
            }
            let index = self.allocate()?;
            let upper = child.split(index);
            node.insert(position + 1, upper.keys[0], index);
            *self.nodes[index].write() = upper;
        }
        let found = node.keys().binary_search(&key);
        match found {
            Ok(position) => node.links[position] = value,
            Err(position) => node.insert(position, key, value),
        }
        Ok(found.is_err())
    }

    fn allocate(&self) -> Result<usize, Error> {
        let index = self.used.fetch_add(1, Relaxed);
        if index < self.nodes.len() { Ok(index) } else { Err(Error::OutOfNodes) }
    }
}

/// What the threads do to a tree: insertions with this percentage, and otherwise scans of so
/// many entries.
#[derive(Clone, Copy)]
pub struct Use {
    pub threads: usize,
    pub percent: u64,
    pub entries: u64,
}

type Rival = fn(Use, Duration) -> Result<Sample, Failure>;

/// Ours, `std`'s and parking_lot's.
pub const RIVALS: [Rival; 3] = [
    run::<lockwork::sync::RwLock<Node>>,
    run::<std::sync::RwLock<Node>>,
    run::<parking_lot::RwLock<Node>>,
];

fn run<L: Latch>(
    Use { threads, percent, entries }: Use,
    time: Duration,
) -> Result<Sample, Failure> {
    let tree = Tree::<L>::new();
    let insert = |key| u64::from(tree.insert(key, 1).expect("no node is less than half full"));
    let mut random = fastrand::Rng::with_seed(1);
    let at_start: u64 = (0..KEYS_AT_START).map(|_| insert(random.u64(..KEYS))).sum();
    let race = race(threads, time, |_, whistle| {
        let (mut random, mut made, mut added) = (fastrand::Rng::new(), 0, 0);
        while !whistle.has_blown() {
            let key = random.u64(..KEYS);
            if random.u64(..100) < percent {
                added += insert(key);
            } else {
                _ = tree.scan(key, entries, |value| _ = black_box(value));
            }
            made += 1;
        }
        (made, added)
    })?;
    let mut counted = 0;
    _ = tree.scan(0, u64::MAX, |value| counted += value as u64);
    Failure::check(at_start + race.total(|&(_, added)| added), counted)?;
    Ok(Sample::of(&race.map(|(made, _)| made)))
}
