//! Neighbours in a sorted list. Loom also fails a model that frees a node while
//! a thread is still inside its `unlock`: `AdaptiveLock` reads itself there.

use std::sync::Arc;

use lockwork::collections::SortedList;
use lockwork::sleep::AdaptiveLock;

use crate::explore::{Search, spawn};

type List = SortedList<AdaptiveLock, u32>;

fn race(one: fn(&List), other: fn(&List), outcome: &'static [u32]) {
    Search::default().three(move || {
        let list = Arc::new(List::from_iter([10, 20, 30]));
        let other = spawn(&list, other);
        one(&list);
        other.join();
        assert_eq!((list.to_vec(), list.len()), (outcome.to_vec(), outcome.len()));
    });
}

#[test]
fn two_insertions_in_one_gap() {
    race(|list| list.insert(14), |list| list.insert(16), &[10, 14, 16, 20, 30]);
}

#[test]
fn an_insertion_right_after_a_removal() {
    race(|list| list.insert(15), |list| assert_eq!(list.pop_first(), Some(10)), &[15, 20, 30]);
}

#[test]
fn an_insertion_right_before_a_removal() {
    race(|list| list.insert(15), |list| assert_eq!(list.remove(&20), Some(20)), &[10, 15, 30]);
}

#[test]
fn two_neighbours_are_removed() {
    race(
        |list| assert_eq!(list.remove(&20), Some(20)),
        |list| assert_eq!(list.remove(&10), Some(10)),
        &[30],
    );
}

#[test]
fn a_search_passes_a_removal() {
    race(
        |list| assert!(list.contains(&30)),
        |list| assert_eq!(list.remove(&20), Some(20)),
        &[10, 30],
    );
}
