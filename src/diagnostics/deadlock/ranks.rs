//! An order of vertices in which any two are compared in constant time, by their ranks.
//! Vertices may be *tied*, and then share one rank.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::vec::Vec;

use crossbeam_utils::atomic::AtomicCell;

pub(super) type Vertex = u64;

/// A place in the order. Ranks in use are at least 2 apart, so each has a free one on both sides.
pub(super) type Rank = u64;

/// The rank of some tied vertices. They share it, so it changes for all of them in one step.
type Tier = Arc<AtomicCell<Rank>>;

/// The room to leave between two ranks. A million appends a second can go on for nine years.
const STRIDE: Rank = 1 << 16;

/// Where a vertex goes: directly before some rank, at it, or directly after it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Side {
    Before,
    At,
    After,
}

#[derive(Default)]
pub(super) struct Ranks {
    tiers: BTreeMap<Vertex, Tier>,
    /// The same tiers, each under its rank.
    order: BTreeMap<Rank, Tier>,
}

impl Ranks {
    pub(super) fn of(&self, vertex: Vertex) -> Option<Rank> {
        self.tiers.get(&vertex).map(|tier| tier.load())
    }

    /// Puts a new vertex directly before the rank `pivot`.
    pub(super) fn add(&mut self, vertex: Vertex, pivot: Rank) {
        let tier = self.tiers.entry(vertex).or_default().clone();
        self.spread(pivot, [tier].into());
    }

    pub(super) fn remove(&mut self, vertex: Vertex) {
        // If only `order` has another reference, nothing is tied with this vertex.
        if let Some(tier) = self.tiers.remove(&vertex).filter(|it| Arc::strong_count(it) == 2) {
            self.order.remove(&tier.load());
        }
    }

    /// Moves each vertex to its side of the rank `pivot`. Those that go before it or after it
    /// keep their order and their ties.
    pub(super) fn place(&mut self, pivot: Rank, moves: BTreeMap<Vertex, Side>) {
        let mut new_order: BTreeMap<(Side, Option<Rank>), Tier> = BTreeMap::new();
        new_order.extend(self.order.remove(&pivot).map(|tier| ((Side::At, None), tier)));
        for (vertex, side) in moves {
            let old_rank = self.of(vertex).filter(|_| side != Side::At);
            self.remove(vertex);
            self.tiers.insert(vertex, new_order.entry((side, old_rank)).or_default().clone());
        }
        self.spread(
            pivot,
            new_order.into_values().filter(|it| Arc::strong_count(it) > 1).collect(),
        );
    }

    /// Ranks `tiers` directly before `pivot`. Where there is too little room, those that follow are
    /// spread out too, until n tiers have n² ranks to share. That takes amortized logarithmic
    /// time (Dietz and Sleator, 1987).
    fn spread(&mut self, pivot: Rank, mut tiers: Vec<Tier>) {
        let low = self.order.range(..pivot).next_back().map_or(0, |it| *it.0);
        let step = loop {
            let gaps = tiers.len() as Rank + 1;
            let next = self.order.range(pivot..).next().map_or(Rank::MAX, |it| *it.0);
            if next - low >= gaps * gaps {
                break STRIDE.max(gaps).min((next - low) / gaps);
            }
            tiers.push(self.order.remove(&next).expect("the order of locks has run out of ranks"));
        };
        for (count, tier) in (1..).zip(tiers) {
            tier.store(low + count * step);
            self.order.insert(tier.load(), tier);
        }
    }
}
