//! The map's memory follows its entries.

// The diagnostics make every lock larger.
#![cfg(not(any(loom, feature = "deadlock-check", feature = "profile")))]

#[allow(dead_code, reason = "only the hashers are needed")]
#[path = "collections/fixtures.rs"]
mod fixtures;

use fixtures::{Hashing, Map};
use support::heap::{self, bytes_of};

#[global_allocator]
static ALLOCATOR: heap::Counting = heap::Counting;

fn map_of(entries: u64, hashing: Hashing) -> Map<u64, u64> {
    let mut map = Map::with_hasher(hashing);
    map.extend((0..entries).map(|n| (n, n)));
    map
}

/// The stripes of the count, on the largest machines.
const FIXED: usize = 18 << 10;

#[test]
fn an_empty_map_takes_under_a_kibibyte() {
    let (_, bytes) = bytes_of(lockwork::sync::HashMap::<u64, u64>::new);
    assert!(bytes < 1024, "{bytes}");
}

#[test]
fn memory_is_linear_whatever_the_hasher() {
    let bad = Hashing::ALL.map(|hashing| (3000, hashing));
    let good = [1000, 10_000, 41_500, 100_000].map(|entries| (entries, Hashing::Good));
    for (entries, hashing) in bad.into_iter().chain(good) {
        let (_, bytes) = bytes_of(|| map_of(entries, hashing));
        let most = if matches!(hashing, Hashing::Good) { 64 } else { 128 };
        assert!(bytes < FIXED + most * entries as usize, "{entries}, {hashing:?}: {bytes}");
    }
}

#[test]
fn churn_does_not_grow_the_map() {
    let (_, bytes) = bytes_of(|| {
        let map = map_of(1000, Hashing::Good);
        (0..100_000).for_each(|n| _ = (map.remove(&n), map.insert(n + 1000, n)));
        map
    });
    assert!(bytes < FIXED + 64_000, "{bytes}");
}

#[test]
fn dropping_frees_everything_even_in_the_middle_of_a_doubling() {
    drop(map_of(1000, Hashing::Good));
    for entries in (5000..5600).step_by(20) {
        assert_eq!(bytes_of(|| drop(map_of(entries, Hashing::Good))).1, 0);
    }
    assert_eq!(bytes_of(|| drop(map_of(1000, Hashing::ThreeValues))).1, 0);
}

#[test]
fn spills_shrink_when_their_entries_go() {
    /// Only its group is hashed.
    #[derive(PartialEq, Eq)]
    struct Member(u32, u32);
    impl std::hash::Hash for Member {
        fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
            self.0.hash(state);
        }
    }

    const GROUPS: u32 = 20;
    for by_retain in [false, true] {
        let (map, bytes) = bytes_of(|| {
            let map = Map::default();
            for group in 0..GROUPS {
                (0..1100).for_each(|n| _ = map.insert(Member(group, n), 0_u64));
                match by_retain {
                    true => map.retain(|member, _| member.1 < 8),
                    false => (8..1100).for_each(|n| _ = map.remove(&Member(group, n))),
                }
            }
            map
        });
        // The buckets are those of the 1,260 entries that it once held.
        assert!(map.len() == 160 && bytes < FIXED + 64 * 1260, "{bytes}");
    }
}

#[test]
fn an_index_shrinks_with_its_spill() {
    let (_, bytes) = bytes_of(|| {
        let mut map = map_of(20_000, Hashing::Constant);
        map.retain(|&key, _| key < 40);
        map.shrink_to_fit();
        map
    });
    assert!(bytes < 8 << 10, "{bytes}");
}

#[test]
fn large_tables_are_counted_and_freed() {
    let large = || lockwork::sync::HashMap::<u64, u64>::with_capacity(1_000_000);
    drop(large());
    let bytes = bytes_of(large).1;
    assert!((16_000_000..64_000_000).contains(&bytes), "{bytes}");
    assert_eq!(bytes_of(|| drop(large())).1, 0);
}

#[test]
fn shrinking_frees_all_but_what_a_new_map_would_take() {
    for left in [0, 1, 1000] {
        let (_, shrunk) = bytes_of(|| {
            let mut map = map_of(100_000, Hashing::Good);
            map.retain(|&key, _| key < left);
            map.shrink_to_fit();
            map
        });
        let (_, new) = bytes_of(|| map_of(left, Hashing::Good));
        assert!(shrunk <= new + new / 10, "{left} entries: {shrunk} against {new}");
    }
}

/// What the kernel says of this process.
#[cfg(target_os = "linux")]
mod kernel {
    use super::*;
    use support::alone;

    /// Adds up a field of the mappings that have `flag`, in bytes.
    fn total(field: &str, flag: &str) -> usize {
        let (mut total, mut last) = (0, 0);
        for line in std::fs::read_to_string("/proc/self/smaps").unwrap().lines() {
            let mut words = line.split_whitespace();
            match words.next().unwrap().trim_end_matches(':') {
                name if name == field => last = words.next().unwrap().parse::<usize>().unwrap(),
                "VmFlags" if words.any(|word| word == flag) => total += last << 10,
                _ => {}
            }
        }
        total
    }

    #[test]
    fn the_global_allocator_sees_all_that_a_map_takes() {
        alone(|| {
            let before = total("Rss", "wr");
            let (_map, counted) = bytes_of(|| map_of(1_000_000, Hashing::Good));
            let resident = total("Rss", "wr") - before;
            assert!(counted > 16_000_000 && resident < counted + counted / 10, "{resident}");
            assert_eq!(total("Size", "hg"), 0, "something asked for huge pages");
        });
    }

    #[test]
    fn a_hint_commits_at_most_64_mib() {
        fn check<V>(capacity: usize, value: fn() -> V) {
            let makers: [fn(usize) -> Map<u64, V>; 2] = [
                |capacity| Map::with_capacity_and_hasher(capacity, Hashing::Good),
                |capacity| {
                    let map = Map::default();
                    map.reserve(capacity);
                    map
                },
            ];
            for make in makers {
                let before = total("Rss", "wr");
                let map = make(capacity);
                (0..1000).for_each(|key| _ = map.insert(key, value()));
                let committed = total("Rss", "wr").saturating_sub(before);
                assert!(map.capacity() >= capacity && committed < 64 << 20, "{committed}");
            }
        }
        alone(|| {
            check(1_000_000, || [0_u64; 128]);
            check(20_000_000, || 0_u64);
        });
    }
}
