//! The classic exercises on lock-based data structures.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread;

use lockwork::collections::{List, SortedList};
use lockwork::sleep::QueueLock;
use lockwork::spin::TicketLock;

type Numbers = List<TicketLock, u32>;

/// A list under one lock. Each value goes in at the head.
fn list() -> Numbers {
    let list = Numbers::new();
    for n in [10, 30, 5] {
        list.push_front(n);
    }
    list
}

/// A hash table is an array of lists, so each bucket has a lock of its own.
fn table() -> [Numbers; 7] {
    let table: [Numbers; 7] = Default::default();
    thread::scope(|scope| {
        for key in [10, 5, 30] {
            let bucket = &table[key as usize % table.len()];
            scope.spawn(move || bucket.push_front(key));
        }
    });
    table
}

/// A lock per node. Removing a value takes out one of its duplicates.
fn sorted_list() -> SortedList<QueueLock, u32> {
    let list = SortedList::new();
    thread::scope(|scope| {
        for n in [30, 10, 5, 10, 30] {
            let list = &list;
            scope.spawn(move || list.insert(n));
        }
    });
    list.remove(&10);
    list
}

/// No lock at all: swap a smaller value in, unless another thread changed it.
fn minimum(values: &[u32]) -> u32 {
    let least = AtomicU32::new(u32::MAX);
    let offer = |value: u32| {
        let mut seen = least.load(Relaxed);
        while value < seen {
            match least.compare_exchange_weak(seen, value, Relaxed, Relaxed) {
                Ok(_) => break,
                Err(newer) => seen = newer,
            }
        }
    };
    thread::scope(|scope| {
        for share in values.chunks(2) {
            scope.spawn(|| share.iter().copied().for_each(offer));
        }
    });
    least.into_inner()
}

fn spaced(numbers: Vec<u32>) -> String {
    numbers.iter().map(u32::to_string).collect::<Vec<_>>().join(" ")
}

fn report() -> Vec<String> {
    let list = list();
    let mut lines = vec![format!("list: {}", spaced(list.to_vec()))];
    for key in [10, 20] {
        let outcome = if list.contains(&key) { "found" } else { "not found" };
        lines.push(format!("lookup {key}: {outcome}"));
    }
    for (index, bucket) in table().iter().enumerate().filter(|(_, bucket)| !bucket.is_empty()) {
        lines.push(format!("bucket {index}: {}", spaced(bucket.to_vec())));
    }
    lines.push(format!("sorted list: {}", spaced(sorted_list().to_vec())));
    lines.push(format!("minimum: {}", minimum(&[42, 17, 99, 3, 58, 21, 8])));
    lines
}

fn main() {
    println!("{}", report().join("\n"));
}

#[test]
fn prints_the_textbooks_values() {
    let expected = [
        "list: 5 30 10",
        "lookup 10: found",
        "lookup 20: not found",
        "bucket 2: 30",
        "bucket 3: 10",
        "bucket 5: 5",
        "sorted list: 5 10 30 30",
        "minimum: 3",
    ];
    assert_eq!(report(), expected);
}
