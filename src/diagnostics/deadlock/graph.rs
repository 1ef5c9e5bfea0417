//! A directed graph that refuses an edge that would close a cycle.
//!
//! It keeps its vertices in a topological order, so an edge that runs forward needs no search
//! (Pearce and Kelly, 2006). For any other, it searches from both ends in turn until the two
//! searches pass each other in that order (Haeupler, Kavitha, Mathew, Sen and Tarjan, 2012).
//! So a new edge costs little beside a vertex with a million others behind it.
//!
//! A label can be *muted*. A cycle whose labels are all muted is allowed, and its vertices are
//! tied in the order, so that more muted edges among them need no search. Other edges are *strict*.

use core::iter;
use std::collections::btree_map::{Entry, Range};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::vec::Vec;

use super::ranks::{Rank, Ranks, Side, Vertex};
use super::site::{Origin, Site};

/// Its tail and its head, which differ.
pub(super) type Edge = (Vertex, Vertex);

/// A vertex, and whether a search has come to it by a path with a strict edge.
type Visit = (Vertex, bool);

/// The bit that makes a vertex a *group*. An edge to a group adds nothing to a path's length.
pub(super) const GROUP: Vertex = 1 << 63;

pub(super) fn is_group(vertex: Vertex) -> bool {
    vertex & GROUP != 0
}

/// Where an edge's tail was taken and where its head was asked for. A group has no site.
pub(super) type Label = Arc<[Site]>;

fn origins(label: &Label) -> Vec<Origin> {
    label.iter().map(Site::origin).collect()
}

/// Along the edges, or against them.
#[derive(Clone, Copy)]
pub(super) enum Direction {
    Forward,
    Backward,
}
use Direction::{Backward, Forward};

/// # Invariants
///
/// 1. Both ends of each edge have a rank.
/// 2. The tail's rank is lower than the head's, or equal to it if the edge is muted.
#[derive(Default)]
pub(super) struct Graph {
    /// For each `Direction`: every edge, and every edge turned round.
    edges: [BTreeMap<Edge, Label>; 2],
    ranks: Ranks,
    /// How many edges from groups lead to each vertex that has had any.
    from_groups: BTreeMap<Vertex, usize>,
    /// The origins of each muted label, whatever its locks.
    muted: BTreeSet<Vec<Origin>>,
}

impl Graph {
    pub(super) fn has_edge(&self, edge: Edge) -> bool {
        self.edges[Forward as usize].contains_key(&edge)
    }

    pub(super) fn edges_from_groups(&self, head: Vertex) -> usize {
        self.from_groups.get(&head).copied().unwrap_or(0)
    }

    /// Only an edge between tied vertices can lie on a cycle.
    pub(super) fn is_tied(&self, (tail, head): Edge) -> bool {
        !self.muted.is_empty() && self.ranks.of(tail) == self.ranks.of(head)
    }

    /// The edges at `vertex`, each turned so that it leads from there.
    pub(super) fn edges(&self, direction: Direction, vertex: Vertex) -> Range<'_, Edge, Label> {
        self.edges[direction as usize].range((vertex, Vertex::MIN)..=(vertex, Vertex::MAX))
    }

    pub(super) fn mute(&mut self, label: &Label) {
        self.muted.insert(origins(label));
    }

    fn is_strict(&self, label: &Label) -> bool {
        self.muted.is_empty() || !self.muted.contains(&origins(label))
    }

    /// Adds an edge, or replaces its label. Returns false, and does neither, if the edge would
    /// close a cycle that has a strict edge.
    pub(super) fn add_edge(&mut self, (tail, head): Edge, label: &Label) -> bool {
        // A new head goes last and a new tail first, so the edge runs forward.
        for (vertex, pivot) in [(head, Rank::MAX), (tail, 0)] {
            if self.ranks.of(vertex).is_none() {
                self.ranks.add(vertex, pivot);
            }
        }
        let is_added = self.ranks.of(tail) < self.ranks.of(head)
            || self.reorder((tail, head), self.is_strict(label));
        if is_added {
            let old = self.edges[Forward as usize].insert((tail, head), label.clone());
            self.edges[Backward as usize].insert((head, tail), label.clone());
            if old.is_none() && is_group(tail) {
                *self.from_groups.entry(head).or_default() += 1;
            }
        }
        is_added
    }

    pub(super) fn remove_edge(&mut self, (tail, head): Edge) {
        self.edges[Backward as usize].remove(&(head, tail));
        if self.edges[Forward as usize].remove(&(tail, head)).is_some() && is_group(tail) {
            self.from_groups.entry(head).and_modify(|count| *count -= 1);
        }
    }

    /// Removes a vertex with its edges, and returns its neighbours.
    pub(super) fn remove_vertex(&mut self, vertex: Vertex) -> Vec<Vertex> {
        if self.ranks.of(vertex).is_none() {
            return Vec::new();
        }
        self.ranks.remove(vertex);
        self.from_groups.remove(&vertex);
        let edges = self.edges(Forward, vertex).chain(self.edges(Backward, vertex));
        let others: Vec<Vertex> = edges.map(|(&(_, other), _)| other).collect();
        for &other in &others {
            self.remove_edge((other, vertex));
            self.remove_edge((vertex, other));
        }
        others
    }

    /// The lowest rank that a path from this vertex may lead to.
    fn above(&self, (vertex, is_strict): Visit) -> Rank {
        self.ranks.of(vertex).map_or(0, |rank| rank + Rank::from(is_strict))
    }

    /// The highest rank that a path to this vertex may come from.
    fn below(&self, (vertex, is_strict): Visit) -> Rank {
        self.ranks.of(vertex).map_or(0, |rank| rank - Rank::from(is_strict))
    }

    /// Makes a new edge run forward, or returns false if no order allows that.
    ///
    /// One search goes on from the head, lowest rank first, and one goes back from the tail, highest
    /// rank first. They pass each other at a *pivot*. What either found on the wrong side of the
    /// pivot moves just past it, or is tied with it if the path there was muted.
    fn reorder(&mut self, (tail, head): Edge, is_strict: bool) -> bool {
        if !is_strict && self.is_tied((tail, head)) {
            return true;
        }
        let (rising, falling) = (|_, it| self.below(it), |_, it| Rank::MAX - self.above(it));
        let mut forward = Search::new(self, Forward, [(head, is_strict)], rising);
        let mut backward = Search::new(self, Backward, [(tail, is_strict)], falling);
        while forward.next_key() < Rank::MAX - backward.next_key() {
            if forward.step().is_some_and(|visit| backward.meets(visit))
                || backward.step().is_some_and(|visit| forward.meets(visit))
            {
                return false;
            }
        }
        let pivot = forward.next_key().min(self.above((tail, is_strict)));
        let raised = forward.reached.into_keys().filter(|&it| self.below(it) < pivot);
        let lowered = backward.reached.into_keys().filter(|&it| self.above(it) > pivot);
        // A vertex that was reached by both kinds of path keeps its later entry, the strict one.
        let to = |side: Side| move |it: Visit| (it.0, if it.1 { side } else { Side::At });
        let moves = raised.map(to(Side::After)).chain(lowered.map(to(Side::Before)));
        self.ranks.place(pivot, moves.collect());
        true
    }

    /// A shortest cycle that ends with one of the `closing` edges, which need not be in the graph.
    /// Unless it `may_be_muted`, it has a strict edge. The search takes at most `limit` steps.
    pub(super) fn shortest_cycle(
        &self,
        closing: &BTreeMap<Edge, Label>,
        may_be_muted: bool,
        limit: usize,
    ) -> Option<Vec<Label>> {
        if closing.is_empty() {
            return None;
        }
        let tails: BTreeMap<Vertex, &Label> =
            closing.iter().map(|(edge, label)| (edge.0, label)).collect();
        // If any cycle will do, each path counts as strict from its start.
        let heads: BTreeSet<Visit> = closing.keys().map(|edge| (edge.1, may_be_muted)).collect();
        let length = |before: u64, (vertex, _): Visit| before + u64::from(!is_group(vertex));
        let mut search = Search::new(self, Forward, heads, length);
        let steps = iter::from_fn(|| (!search.open.is_empty()).then(|| search.step()));
        let last = (steps.take(limit).flatten())
            .filter_map(|visit| Some((visit, *tails.get(&visit.0)?)))
            .find(|(visit, label)| visit.1 || self.is_strict(label))?;
        let way_back = iter::successors(Some(last), |(visit, _)| search.reached[visit]);
        let mut cycle: Vec<Label> = way_back.map(|(_, label)| label.clone()).collect();
        cycle.reverse();
        Some(cycle)
    }
}

/// A search that follows one edge at a time, from the visit with the lowest key.
struct Search<'a, Priority> {
    graph: &'a Graph,
    direction: Direction,
    /// Gives the key of a visit, from the key of the visit before it.
    priority: Priority,
    /// Where each visit came from, and by which label.
    reached: BTreeMap<Visit, Option<(Visit, &'a Label)>>,
    /// The edges that are still to be followed. Among equal keys, the earliest visit goes first.
    open: BTreeMap<(u64, usize, Visit), Range<'a, Edge, Label>>,
}

impl<'a, Priority: Fn(u64, Visit) -> u64> Search<'a, Priority> {
    fn new(
        graph: &'a Graph,
        direction: Direction,
        starts: impl IntoIterator<Item = Visit>,
        priority: Priority,
    ) -> Self {
        let mut this =
            Self { graph, direction, priority, reached: BTreeMap::new(), open: BTreeMap::new() };
        starts.into_iter().for_each(|start| _ = this.visit(start, 0, None));
        this
    }

    fn next_key(&self) -> u64 {
        self.open.first_key_value().map_or(u64::MAX, |(&(priority, ..), _)| priority)
    }

    /// Whether the path to a visit of the opposite search joins one of ours, with a strict edge.
    fn meets(&self, (vertex, is_strict): Visit) -> bool {
        self.reached.range((vertex, !is_strict)..=(vertex, true)).next().is_some()
    }

    /// Returns the visit that it makes, if that is a new one.
    fn step(&mut self) -> Option<Visit> {
        let mut first = self.open.first_entry()?;
        let (priority, _, from) = *first.key();
        let Some((&(_, next), label)) = first.get_mut().next() else {
            drop(first.remove());
            return None;
        };
        self.visit((next, from.1 || self.graph.is_strict(label)), priority, Some((from, label)))
    }

    fn visit(
        &mut self,
        visit: Visit,
        priority: u64,
        from: Option<(Visit, &'a Label)>,
    ) -> Option<Visit> {
        let Entry::Vacant(unseen) = self.reached.entry(visit) else { return None };
        unseen.insert(from);
        let turn = ((self.priority)(priority, visit), self.reached.len(), visit);
        self.open.insert(turn, self.graph.edges(self.direction, visit.0));
        Some(visit)
    }
}
