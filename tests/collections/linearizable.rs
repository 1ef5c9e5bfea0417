//! Records what threads saw, and searches for one order of their calls that
//! explains it and respects real time (Wing and Gong, 1993).

use std::collections::{HashSet, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Barrier, Mutex};

use lockwork::collections::{BucketLock, HashMap};

use crate::fixtures::{List, Map, SortedList};
use support::{on_threads, watched};

#[derive(Clone, Copy, Debug)]
enum Request {
    Add(u32),
    Remove(u32),
    Find(u32),
    /// For the map, an increment; for the lists, taking the first.
    Other(u32),
}
use Request::*;

#[derive(Debug)]
struct Call {
    request: Request,
    reply: Option<u32>,
    began: u64,
    ended: u64,
}

type State = VecDeque<u32>;
type Model = fn(&mut State, Request) -> Option<u32>;

fn record(scripts: &[Vec<Request>], serve: impl Fn(Request) -> Option<u32> + Sync) -> Vec<Call> {
    let (clock, calls) = (AtomicU64::new(0), Mutex::new(Vec::new()));
    on_threads(scripts.len(), |thread| {
        let call = |&request| {
            let began = clock.fetch_add(1, SeqCst);
            std::thread::yield_now();
            Call { request, began, reply: serve(request), ended: clock.fetch_add(1, SeqCst) }
        };
        let mine: Vec<_> = scripts[thread].iter().map(call).collect();
        calls.lock().unwrap().extend(mine);
    });
    calls.into_inner().unwrap()
}

fn is_linearizable(calls: &[Call], model: Model) -> bool {
    let all = (1u64 << calls.len()) - 1;
    let (mut open, mut seen) = (vec![(0, State::new())], HashSet::new());
    while let Some((done, state)) = open.pop() {
        if done == all {
            return true;
        }
        let waiting = || calls.iter().enumerate().filter(|(index, _)| done & (1 << index) == 0);
        let first_end = waiting().map(|(_, call)| call.ended).min().unwrap();
        for (index, call) in waiting().filter(|(_, call)| call.began < first_end) {
            let mut next = (done | (1 << index), state.clone());
            if model(&mut next.1, call.request) == call.reply && seen.insert(next.clone()) {
                open.push(next);
            }
        }
    }
    false
}

const KEYS: u32 = 3;

fn check<C: Default + Sync>(model: Model, serve: fn(&C, Request) -> Option<u32>) {
    for seed in 0..support::scaled(150) as u64 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut request = |_| [Add, Remove, Find, Other][random.usize(..4)](random.u32(..KEYS));
        let scripts: Vec<_> = (0..4).map(|_| (0..12).map(&mut request).collect()).collect();
        let collection = C::default();
        watched(|| {
            let calls = record(&scripts, |request| serve(&collection, request));
            assert!(is_linearizable(&calls, model), "seed {seed}: {calls:#?}");
        });
    }
}

/// The state is each key's count, or 0 if it is absent.
fn map_model(counts: &mut State, request: Request) -> Option<u32> {
    counts.resize(KEYS as usize, 0);
    let (Add(key) | Remove(key) | Find(key) | Other(key)) = request;
    let old = counts[key as usize];
    counts[key as usize] = match request {
        Add(_) => 1,
        Remove(_) => 0,
        Find(_) => old,
        Other(_) => old + 1,
    };
    (old != 0).then_some(old)
}

type Growing<L> = (HashMap<L, u32, u32>, AtomicU64);

fn serve_map<L: BucketLock>((map, filler): &Growing<L>, request: Request) -> Option<u32> {
    // Other keys keep the map splitting throughout.
    (0..8).for_each(|_| _ = map.insert(KEYS + filler.fetch_add(1, SeqCst) as u32, 0));
    match request {
        Add(key) => map.insert(key, 1),
        Remove(key) => map.remove(&key),
        Find(key) => map.get(&key),
        Other(key) => {
            Some(map.upsert(key, || 0, |n| std::mem::replace(n, *n + 1))).filter(|&n| n != 0)
        }
    }
}

/// The request is the last item of a batch, so the map splits after its key is hashed.
fn serve_in_batches<L: BucketLock>((map, filler): &Growing<L>, request: Request) -> Option<u32> {
    let others = (0..8).map(|_| KEYS + filler.fetch_add(1, SeqCst) as u32);
    let mut reply = 0;
    match request {
        Add(key) | Other(key) => {
            let change = |n: &mut u32, ()| {
                reply = std::mem::replace(n, if matches!(request, Add(_)) { 1 } else { *n + 1 });
            };
            map.upsert_each(others.chain([key]).map(|key| (key, ())), || 0, change);
        }
        Remove(key) => return map.remove_if(&key, |_, _| true),
        Find(key) => map.read_each(&[KEYS, key], |_, n| reply = n.copied().unwrap_or(0)),
    }
    (reply != 0).then_some(reply)
}

fn list_model(list: &mut State, request: Request) -> Option<u32> {
    match request {
        Add(n) => (list.push_front(n), None).1,
        Remove(n) => list.remove(list.iter().position(|&held| held == n)?),
        Find(n) => list.contains(&n).then_some(n),
        Other(_) => list.pop_front(),
    }
}

pub fn the_map_is_linearizable<L: BucketLock>()
where
    Growing<L>: Sync,
{
    check(map_model, serve_map::<L>);
}

pub fn batches_are_linearizable<L: BucketLock>()
where
    Growing<L>: Sync,
{
    check(map_model, serve_in_batches::<L>);
}

#[test]
fn the_list_is_linearizable() {
    check(list_model, |list: &List<u32>, request| match request {
        Add(n) => (list.push_front(n), None).1,
        Remove(n) => list.remove(&n),
        Find(n) => list.contains(&n).then_some(n),
        Other(_) => list.pop_front(),
    });
}

#[test]
fn the_sorted_list_is_linearizable() {
    let model: Model = |list, request| (list_model(list, request), list.make_contiguous().sort()).0;
    check(model, |list: &SortedList<u32>, request| match request {
        Add(n) => (list.insert(n), None).1,
        Remove(n) => list.remove(&n),
        Find(n) => list.contains(&n).then_some(n),
        Other(_) => list.pop_first(),
    });
}

#[test]
fn an_increment_in_two_steps_is_caught() {
    let (map, both_have_read) = (Map::default(), Barrier::new(2));
    let calls = record(&[vec![Other(0)], vec![Other(0)]], |_| {
        let old = map.get(&0);
        both_have_read.wait();
        map.insert(0, old.unwrap_or(0) + 1);
        old
    });
    assert!(!is_linearizable(&calls, map_model));
}

#[test]
fn a_stale_read_is_caught_unless_the_calls_overlap() {
    let add = || Call { request: Add(0), reply: None, began: 0, ended: 2 };
    let miss = |began| Call { request: Find(0), reply: None, began, ended: 9 };
    assert!(is_linearizable(&[add(), miss(1)], map_model));
    assert!(!is_linearizable(&[add(), miss(3)], map_model));
}
