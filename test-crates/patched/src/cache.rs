//! Workloads for moka's cache.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::Instant;

use moka::sync::Cache;

use crate::Timed;

const THREADS: u64 = 4;
const EACH: u64 = 8000;

/// Times `EACH` calls of `step` on each thread. Each call gets a well-mixed number.
fn on_threads(step: impl Fn(u64) + Sync) -> Timed {
    let (step, start) = (&step, Instant::now());
    let mix = |n: u64| n.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
    thread::scope(|scope| {
        for thread in 0..THREADS {
            scope.spawn(move || (thread * EACH..(thread + 1) * EACH).map(mix).for_each(step));
        }
    });
    (THREADS * EACH, start.elapsed())
}

/// Loads through a cache that has room for half the keys, and reports evictions.
pub fn get_with() -> Timed {
    const ROOM: u64 = 1000;
    let (loaded, evicted) = (AtomicU64::new(0), Arc::new(AtomicU64::new(0)));
    let listener = {
        let evicted = evicted.clone();
        move |_, _, _| _ = evicted.fetch_add(1, Relaxed)
    };
    let cache: Cache<u64, u64> =
        Cache::builder().max_capacity(ROOM).eviction_listener(listener).build();
    let timed = on_threads(|random| {
        let key = random % (2 * ROOM);
        let load = || {
            loaded.fetch_add(1, Relaxed);
            key * key
        };
        assert_eq!(cache.get_with(key, load), key * key);
    });
    cache.run_pending_tasks();
    assert_eq!(cache.iter().count() as u64, loaded.into_inner() - evicted.load(Relaxed));
    timed
}

/// Counts in a few entries, which the cache locks one by one.
pub fn compute() -> Timed {
    let cache: Cache<u64, u64> = Cache::builder().build();
    let timed = on_threads(|random| {
        cache.entry(random % 16).and_upsert_with(|old| old.map_or(0, |old| old.into_value()) + 1);
    });
    assert_eq!(cache.iter().map(|(_, count)| count).sum::<u64>(), timed.0);
    timed
}
