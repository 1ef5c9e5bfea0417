//! The feature `rayon`.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use lockwork::collections::{BucketLock, HashMap, HashSet};
use rayon::prelude::*;

use support::{panic_of, scaled};

fn on_four_threads(work: impl FnOnce() + Send) {
    rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap().install(work);
}

pub fn collecting_and_extending_keep_every_entry<L: BucketLock>()
where
    HashMap<L, u32, u32>: Sync,
    HashMap<L, usize, ()>: Send + Sync,
{
    on_four_threads(|| {
        let mut map: HashMap<L, u32, u32> = (0..3000).into_par_iter().map(|n| (n, n)).collect();
        map.par_extend((2000..4000).into_par_iter().map(|n| (n, n)));
        (&map).par_extend((4000..4001).into_par_iter().map(|n| (n, n)));
        assert!(map.len() == 4001 && (0..4001).all(|n| map.get(&n) == Some(n)));

        let mut set: HashSet<L, usize> = (0..3000).into_par_iter().map(|n| n % 700).collect();
        set.par_extend(700..1000);
        let sum = AtomicUsize::new(0);
        set.par_for_each(|&n| _ = sum.fetch_add(n, Relaxed));
        assert_eq!(sum.into_inner(), 999 * 1000 / 2);
    });
}

pub fn extending_draws_at_most_64_ahead<L: BucketLock>()
where
    HashMap<L, usize, ()>: Sync,
{
    let map = HashMap::<L, usize, ()>::new();
    let entries = (0..5000).into_par_iter().inspect(|n| assert!(n - map.len() < 64));
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    one_thread.install(|| (&map).par_extend(entries.map(|n| (n, ()))));
    assert_eq!(map.len(), 5000);
}

/// A thread that waits for rayon in the closure is handed other parts of the walk.
pub fn a_parallel_walk_sees_each_entry_once_while_the_map_grows<L: BucketLock>()
where
    HashMap<L, usize, ()>: Sync,
{
    let visits = Vec::from_iter((0..500).map(|_| AtomicUsize::new(0)));
    let map = HashMap::<L, usize, ()>::from_iter((0..500).map(|key| (key, ())));
    std::thread::scope(|scope| {
        scope.spawn(|| map.insert_each((500..scaled(20_000)).map(|key| (key, ()))));
        on_four_threads(|| {
            map.par_for_each(|&key, ()| {
                if let Some(count) = visits.get(key) {
                    count.fetch_add(1, Relaxed);
                    rayon::yield_now();
                }
            });
        });
    });
    assert!(visits.iter().all(|count| count.load(Relaxed) == 1));
}

pub fn a_call_from_inside_a_parallel_walk_panics<L: BucketLock>()
where
    HashMap<L, u32, u32>: Sync,
{
    let map = HashMap::<L, u32, u32>::from_iter((0..100).map(|key| (key, key)));
    assert!(panic_of(|| map.par_for_each(|key, _| _ = map.get(key))).contains("re-entrant"));
    assert!(panic_of(|| map.read(&1, |_| map.par_for_each(|_, _| ()))).contains("re-entrant"));
    let extend_inside = || map.update(&1, |_| (&map).par_extend([(100, 0), (101, 0)]));
    assert!(panic_of(extend_inside).contains("re-entrant"));
    map.clear();
    assert!(map.is_empty());
}
