//! The sections on what a map costs in memory and pauses, and when its keys pile up.

use std::hash::{BuildHasherDefault, Hasher, RandomState as SipHash};
use std::hint::black_box;
use std::time::{Duration, Instant};

use lockwork::collections::RandomState as OurDefault;

use crate::harness::stats::median;
use crate::heap::bytes_of;
use crate::maps::{Dashmap, Lockwork, Map, RwLockwork};
use crate::report::{Outcome, Report, figure, seconds_of, times, verdict};

type Ours = Lockwork<OurDefault>;
type Theirs = Dashmap<SipHash>;

/// Fills a map. Returns its bytes and the nanoseconds, per entry, and the
/// longest that a hundred insertions took, in milliseconds.
fn fill<M: Map>(entries: u64) -> [f64; 3] {
    let (start, mut longest) = (Instant::now(), Duration::ZERO);
    let (_map, bytes) = bytes_of(|| {
        let map = M::default();
        for first in (0..entries).step_by(100) {
            let start = Instant::now();
            (first..entries.min(first + 100)).for_each(|key| _ = map.insert(key, key));
            longest = longest.max(start.elapsed());
        }
        map
    });
    let per_entry = |total: f64| total / entries as f64;
    [
        per_entry(bytes as f64),
        per_entry(start.elapsed().as_secs_f64() * 1e9),
        longest.as_secs_f64() * 1e3,
    ]
}

pub fn size(report: &mut Report) -> Outcome {
    // Both double, at different sizes, so the steps must not be in tune with that.
    let sizes = (0..40).map(|step| (1000.0 * 1.19_f64.powi(step)) as u64);
    let ratios = Vec::from_iter(sizes.map(|n| fill::<Ours>(n)[0] / fill::<Theirs>(n)[0]));
    let mean = ratios.iter().sum::<f64>() / ratios.len() as f64;
    let text = format!(
        "Averaged over 40 sizes from a thousand to a million entries, the map takes {} dashmap's \
         memory. An empty map takes {} bytes.",
        times(mean),
        bytes_of(Ours::default).1,
    );
    report.write("map-memory", &text)?;
    let row = |entries: u64| {
        let (ours, theirs) = (fill::<Ours>(entries), fill::<Theirs>(entries));
        let pairs =
            ours.into_iter().zip(theirs).map(|(a, b)| format!("{} / {}", figure(a), figure(b)));
        [entries.to_string()].into_iter().chain(pairs).collect()
    };
    let header = ["entries", "bytes an entry", "ns an insertion", "longest pause, ms"];
    report.table("map-size", &header, [1_000_000, 3_000_000, 10_000_000].map(row).into())
}

#[derive(Default)]
struct ConstantHasher;

impl Hasher for ConstantHasher {
    fn write(&mut self, _: &[u8]) {}

    fn finish(&self) -> u64 {
        1
    }
}

type Constant = BuildHasherDefault<ConstantHasher>;

fn insert_find_and_remove<M: Map>(keys: u64) -> f64 {
    let map = M::default();
    seconds_of(|| {
        assert!((0..keys).all(|key| map.insert(key, key)));
        assert!((0..keys).all(|key| map.get(key) == Some(key)));
        assert!((0..keys).all(|key| map.remove(key)));
    })
}

/// A cache that has evicted the first key of a walk so many times. Returns the time of its hits.
fn hits_after_evictions(evictions: u64) -> impl Fn() -> f64 {
    const ENTRIES: u64 = 4000;
    let cache = Ours::from_iter((0..ENTRIES).map(|key| (key, key)));
    for key in ENTRIES..ENTRIES + evictions {
        cache.remove(&cache.keys().next().expect("it is full"));
        cache.insert(key, key);
    }
    let mut keys = Vec::from_iter(cache.keys().flat_map(|key| [key; 25]));
    fastrand::shuffle(&mut keys);
    move || seconds_of(|| keys.iter().for_each(|key| _ = black_box(cache.get(key))))
}

pub fn flooding(report: &mut Report) -> Outcome {
    let mut rows = Vec::new();
    let mut row = |label: &str, target: f64, pair: [&dyn Fn() -> f64; 2]| -> Outcome {
        let [slow, usual] = report.rounds(|which| Ok(pair[which]()))?.map(median);
        let verdict = verdict(&format!("{target}×"), slow / usual <= target);
        rows.push(vec![label.to_owned(), times(slow / usual), verdict]);
        Ok(())
    };
    for keys in [4000, 40_000, 400_000] {
        let flooded = || insert_find_and_remove::<Lockwork<Constant>>(keys);
        let usual = || insert_find_and_remove::<Ours>(keys);
        row(&format!("a constant hasher, {keys} keys"), 10.0, [&flooded, &usual])?;
    }
    let flooded = || insert_find_and_remove::<RwLockwork<Constant>>(40_000);
    let usual = || insert_find_and_remove::<RwLockwork<OurDefault>>(40_000);
    row("a constant hasher, 40000 keys, `RwHashMap`", 10.0, [&flooded, &usual])?;
    let (evicted, new) = (hits_after_evictions(800_000), hits_after_evictions(0));
    row("a hit, after 800000 evictions", 8.0, [&evicted, &new])?;
    report.table("map-flooding", &["", "time", "target"], rows)
}
