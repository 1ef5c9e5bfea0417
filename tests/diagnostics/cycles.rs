//! The checker's graph by itself, against a plain search. `graph` tests it through the locks,
//! where no label is muted and ranks are seldom crowded.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};

#[allow(dead_code, reason = "the rest is tested through the locks")]
#[path = "../../src/diagnostics/deadlock/graph.rs"]
mod graph;
#[path = "../../src/diagnostics/deadlock/ranks.rs"]
mod ranks;
use graph::{Edge, Graph, Label};

use support::scaled;

thread_local!(static LABELS_READ: Cell<usize> = const { Cell::new(0) });

/// Stands in for the checker's sites. A site is just a number here.
mod site {
    pub struct Site(pub u8);
    pub type Origin = u8;

    impl Site {
        pub fn origin(&self) -> Origin {
            super::LABELS_READ.set(super::LABELS_READ.get() + 1);
            self.0
        }
    }
}

fn at(line: u8) -> Label {
    [site::Site(line)].into()
}

/// How many edges the shortest cycle has that `edge` closes with a label not yet `muted`.
fn shortest(edges: &BTreeMap<Edge, u8>, muted: u8, (tail, head): Edge, label: u8) -> Option<usize> {
    let mut reached = BTreeSet::from([(head, label >= muted)]);
    (2..=60).find(|_| {
        for (from, is_strict) in reached.clone() {
            let next = edges.range((from, 0)..(from + 1, 0));
            reached.extend(next.map(|(edge, &label)| (edge.1, is_strict || label >= muted)));
        }
        reached.contains(&(tail, true))
    })
}

#[test]
fn an_edge_is_refused_just_if_it_closes_a_cycle_that_is_not_all_muted() {
    let mut refusals = 0;
    for seed in 0..scaled(200) as u64 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (mut graph, mut edges, mut muted) = (Graph::default(), BTreeMap::new(), 0);
        for _ in 0..120 {
            let (edge, label) = ((random.u64(..20), random.u64(..20)), random.u8(..6));
            if muted < 5 && random.u8(..10) == 0 {
                graph.mute(&at(muted));
                muted += 1;
            } else if edge.0 == edge.1 {
                graph.remove_vertex(edge.0);
                edges.retain(|other: &Edge, _| other.0 != edge.0 && other.1 != edge.0);
            } else {
                let expected = shortest(&edges, muted, edge, label);
                let cycle = graph.shortest_cycle(&[(edge, at(label))].into(), false, usize::MAX);
                assert_eq!(cycle.map(|it| it.len()), expected, "seed {seed}");
                assert_eq!(graph.add_edge(edge, &at(label)), expected.is_none(), "seed {seed}");
                edges.extend(expected.is_none().then_some((edge, label)));
                refusals += usize::from(expected.is_some());
            }
        }
    }
    assert!(refusals > scaled(2000), "too few edges were wrong to prove much");
}

/// Each new vertex goes beside the one before it, so the ranks there keep running out.
#[test]
fn a_chain_keeps_its_order_however_it_is_crowded() {
    let (mut graph, mut random) = (Graph::default(), fastrand::Rng::with_seed(1));
    let mut add = |tail, head| graph.add_edge((tail, head), &at(0));
    let (mut chain, mut place) = (vec![0, 1], 1);
    for new in 2..2000 {
        assert!(add(chain[place - 1], new) && add(new, chain[place]));
        chain.insert(place, new);
        place += usize::from(random.bool());
    }
    assert!(chain.windows(2).all(|pair| !add(pair[1], pair[0])));
}

/// A search reads a label at each step, until its path is strict. So that count stands for time.
#[test]
fn random_muted_edges_take_linear_time() {
    let steps = |vertices: u64| {
        let (mut graph, mut random) = (Graph::default(), fastrand::Rng::with_seed(1));
        graph.mute(&at(0));
        LABELS_READ.set(0);
        for _ in 0..5 * vertices {
            let tail = random.u64(..vertices);
            assert!(graph.add_edge((tail, (tail + random.u64(1..vertices)) % vertices), &at(0)));
        }
        LABELS_READ.get()
    };
    let (small, large) = (steps(400), steps(4000));
    assert!(large < 13 * small, "{small} steps, then {large}");
}
