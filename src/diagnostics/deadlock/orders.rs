//! The orders in which locks have been nested.
//!
//! An edge says that a holder of its tail may wait for a holder of its head. So a request
//! adds edges from all that its thread holds, to each way of holding the lock that can
//! block it, and a cycle is a set of threads that can wait for each other.
//!
//! A thread that nests n locks would add n²/2 edges. So one *group* vertex stands for a
//! deep nest, with edges from the groups of its two parts, and so on down to single locks.
//! A group is named by the hash of its members, so nests share the parts that they have in
//! common. A path through groups, unlike one through locks, survives a member's drop.
//!
//! Where threads go on after a report, one line may close a new cycle with every request, and
//! to trace them all would take quadratic time. So once cycles have become common, each report
//! *mutes* the pairs of lines that it names. A cycle with any other pair is still found at once.

use core::ops::Range;
use std::collections::BTreeMap;
use std::vec::Vec;

use super::cycle::Cycle;
use super::graph::Direction::{Backward, Forward};
use super::graph::{Edge, GROUP, Graph, Label, is_group};
use super::nest::{Nest, SHALLOW};
use super::ranks::Vertex;
use super::site::{Id, Site, vertex};
use crate::diagnostics::blocking::{Blocks, HOLDS};

/// How many edges from groups a lock may have, for each lock in the thread's deepest nest.
/// After that it gets plain edges, because there is no end to the number of different groups.
const GROUPS_PER_DEPTH: usize = 8;

/// Until threads have gone on from this many cycles, nothing is muted.
const MUTE_AFTER: usize = 100;

/// Muted steps may form a cycle that no report has shown. Most cycles are short, so a request
/// that may have closed such a cycle searches this far for it.
const GLANCE: usize = 16;

#[derive(Default)]
pub(super) struct Orders {
    graph: Graph,
    /// The group of the latest deep nest. It is kept even if no edge leaves it, since the next
    /// request may need most of its parts.
    latest_group: Vertex,
    /// How many cycles threads have gone on from.
    cycles: usize,
}

impl Orders {
    pub(super) fn remove_lock(&mut self, lock: Id) {
        for vertex in HOLDS.map(|hold| vertex(lock, hold)) {
            let neighbours = self.graph.remove_vertex(vertex);
            self.remove_unused_groups(neighbours);
        }
    }

    /// Records that a thread has `asked` for a lock while it holds its `nest`. Only the locks
    /// that `take_part` count, and none of them may block the request.
    ///
    /// Returns the cycles to report. If there is one, the request's other orders are kept only
    /// if the thread `goes_on` to take the lock.
    pub(super) fn record(
        &mut self,
        nest: &Nest,
        take_part: &dyn Fn(&Site) -> bool,
        asked: &mut Site,
        goes_on: bool,
    ) -> Vec<Cycle> {
        let can_block = |&hold: &_| asked.access.blocks_on(hold) != Blocks::Never;
        let heads: Vec<Vertex> =
            HOLDS.into_iter().filter(can_block).map(|hold| vertex(asked.lock, hold)).collect();
        let mut new: BTreeMap<Edge, Label> = BTreeMap::new();
        for (tail, taken) in self.tails(nest, take_part, heads[0]) {
            // An edge that may lie on a cycle is checked again, since its lines may be new.
            let is_new = |&edge: &Edge| !self.graph.has_edge(edge) || self.graph.is_tied(edge);
            for edge in heads.iter().map(|&head| (tail, head)).filter(is_new) {
                asked.trace();
                new.entry(edge).or_insert(taken.iter().chain([&*asked]).cloned().collect());
            }
        }
        let mut cycles: Vec<Cycle> = Vec::new();
        let mut refused = new.clone();
        // Before muting starts, a refused edge is left out. After that, each cycle is muted
        // until every edge is in, since a later cycle may need any of them.
        loop {
            refused.retain(|edge, label| !self.graph.add_edge(*edge, label));
            let Some(cycle) = self.graph.shortest_cycle(&refused, false, usize::MAX) else { break };
            cycles.push(report(&cycle, nest));
            self.cycles += usize::from(goes_on);
            if self.cycles < MUTE_AFTER {
                break;
            }
            cycle.iter().for_each(|label| self.graph.mute(label));
        }
        if cycles.is_empty() && new.keys().any(|&edge| self.graph.is_tied(edge)) {
            let cycle = self.graph.shortest_cycle(&new, true, GLANCE);
            cycles.extend(cycle.map(|cycle| report(&cycle, nest)));
        }
        if !goes_on && !cycles.is_empty() {
            new.keys().for_each(|&edge| self.graph.remove_edge(edge));
        }
        cycles
    }

    /// The vertices that stand for `nest` in edges to `head`.
    fn tails(
        &mut self,
        nest: &Nest,
        take_part: &dyn Fn(&Site) -> bool,
        head: Vertex,
    ) -> Vec<(Vertex, Option<Site>)> {
        let depth = nest.held().len();
        let group = nest.hash(depth) | GROUP;
        let is_allowed = self.graph.edges_from_groups(head) < GROUPS_PER_DEPTH * nest.deepest;
        if depth <= SHALLOW || !(is_allowed || self.graph.has_edge((group, head))) {
            return (0..depth).filter_map(|at| self.tail(nest, take_part, at..at + 1)).collect();
        }
        let tail = self.tail(nest, take_part, 0..depth);
        let previous = core::mem::replace(&mut self.latest_group, group);
        self.remove_unused_groups([previous].into());
        Vec::from_iter(tail)
    }

    /// The vertex for some `indices` of a nest, and for a single lock, where it was taken.
    fn tail(
        &mut self,
        nest: &Nest,
        take_part: &dyn Fn(&Site) -> bool,
        indices: Range<usize>,
    ) -> Option<(Vertex, Option<Site>)> {
        if let [only] = &nest.held()[indices.clone()] {
            return take_part(only).then(|| (only.vertex(), Some(only.clone())));
        }
        let group = nest.hash(indices.end).wrapping_sub(nest.hash(indices.start)) | GROUP;
        if self.graph.edges(Backward, group).next().is_none() {
            // The second part's length is a power of two: 13 is 12 + 1, 12 is 8 + 4, 8 is 4 + 4.
            // So one more lock makes two new groups on average, and one fewer about log n.
            let split = indices.end - (1 << indices.len().trailing_zeros()).min(indices.len() / 2);
            let parts = [indices.start..split, split..indices.end];
            let parts = parts.map(|part| self.tail(nest, take_part, part));
            for (part, taken) in parts.into_iter().flatten() {
                // No edge leaves a new vertex, so this is never refused.
                self.graph.add_edge((part, group), &taken.into_iter().collect());
            }
        }
        self.graph.edges(Backward, group).next().map(|_| (group, None))
    }

    /// Removes each of `suspects` that is a group on no path between locks. Its neighbours
    /// then become suspects.
    fn remove_unused_groups(&mut self, mut suspects: Vec<Vertex>) {
        while let Some(group) = suspects.pop() {
            let ends = |direction| self.graph.edges(direction, group).next().is_none();
            if is_group(group) && (ends(Backward) || ends(Forward) && group != self.latest_group) {
                suspects.extend(self.graph.remove_vertex(group));
            }
        }
    }
}

/// The report of a cycle whose last lock is in `nest`.
fn report(cycle: &[Label], nest: &Nest) -> Cycle {
    let mut sites: Vec<Site> = cycle.iter().flat_map(|label| label.iter().cloned()).collect();
    // A group knows only where its members were taken when it was made.
    if let [.., taken, _] = &mut *sites {
        nest.find(taken.vertex()).inspect(|&index| *taken = nest.held()[index].clone());
    }
    Cycle(sites)
}
