//! `Barrier`.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use lockwork::bare::Barrier;

use support::{on_threads, scaled, watched};

#[test]
fn nobody_leaves_before_all_have_arrived_and_each_group_has_one_leader() {
    for threads in [1, 2, 3, 8] {
        let (barrier, rounds) = (Barrier::new(threads), scaled(50));
        let [arrivals, leaders] = [0; 2].map(AtomicUsize::new);
        let meet = |round: usize| {
            arrivals.fetch_add(1, Relaxed);
            leaders.fetch_add(barrier.wait().is_leader().into(), Relaxed);
            assert!(arrivals.load(Relaxed) >= round * threads);
        };
        watched(|| on_threads(threads, |_| (1..=rounds).for_each(meet)));
        assert_eq!(leaders.into_inner(), rounds);
    }
}

#[test]
fn more_threads_than_a_group_leave_in_whole_groups() {
    for (group_size, groups) in [(0, 12), (1, 12), (3, 4), (4, 3)] {
        let (barrier, leaders) = (Barrier::new(group_size), AtomicUsize::new(0));
        let meet = |_| _ = leaders.fetch_add(barrier.wait().is_leader().into(), Relaxed);
        watched(|| on_threads(12, meet));
        assert_eq!(leaders.into_inner(), groups);
    }
}
