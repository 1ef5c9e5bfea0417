//! The sections on walks over a map, and on a map that can shrink while it is shared.

use std::hash::RandomState as SipHash;
use std::hint::black_box;
use std::time::Duration;

use foldhash::fast::RandomState as Foldhash;
use lockwork::collections::{Cursor, RandomState as OurDefault};

use crate::harness::method::Method;
use crate::harness::stats::median;
use crate::maps::{Case, Dashmap, Lockwork, Map, Mix, RwLockwork, Shrinkable, rival};
use crate::report::{Outcome, Report, figure, ratios_row, seconds_of, times, verdict};

/// A map that has held `peak` keys, of which `left` remain.
fn filled<M: Map>(peak: u64, left: u64) -> M {
    let map = M::default();
    (0..peak).for_each(|key| _ = map.insert(key, key));
    (left..peak).for_each(|key| _ = map.remove(key));
    map
}

/// The median time of each of `walks`, which run in turn. Each runs once before it is timed, so
/// that it finds in the caches what a program that walks one map would.
fn seconds<const N: usize>(report: &Report, walks: [&dyn Fn(); N]) -> Outcome<[f64; N]> {
    let time = |which: usize| {
        walks[which]();
        Ok(seconds_of(walks[which]))
    };
    Ok(report.run(Method::new(1, 0), time)?.map(median))
}

pub fn walks(report: &mut Report) -> Outcome {
    let mut rows = Vec::new();
    let mut row = |label: String, target: f64, [plain, shared, dashmap]: [f64; 3]| {
        let mut cells = ratios_row(label, [dashmap / plain, dashmap / shared]);
        cells.push(verdict(&format!("{target}×"), dashmap / plain >= target));
        rows.push(cells);
    };
    for (peak, left) in [(20_000, 20_000), (30_000, 30_000), (1_000_000, 1_000_000), (200_000, 100)]
    {
        let plain: Lockwork<Foldhash> = filled(peak, left);
        let shared: RwLockwork<Foldhash> = filled(peak, left);
        let dashmap: Dashmap<Foldhash> = filled(peak, left);
        // The compiler cannot tell that every value passes.
        let end = black_box(peak);
        let keep = |_: &u64, value: &mut u64| *value < end;
        let see = |_: &u64, value: &u64| _ = black_box(*value);
        let (entries, target) = if left == peak {
            (format!("{left} entries"), 0.5)
        } else {
            (format!("the {left} that are left of {peak}"), 0.25)
        };
        let retains: [&dyn Fn(); 3] =
            [&|| plain.retain(keep), &|| shared.retain(keep), &|| dashmap.retain(keep)];
        row(format!("`retain` that keeps {entries}"), target, seconds(report, retains)?);
        let iterate = || dashmap.iter().for_each(|entry| see(entry.key(), entry.value()));
        let visits: [&dyn Fn(); 3] = [&|| plain.for_each(see), &|| shared.for_each(see), &iterate];
        row(format!("`for_each` over {entries}"), target, seconds(report, visits)?);
    }
    report.table("map-walks", &["", "`HashMap`", "`RwHashMap`", "target"], rows)?;

    let mut rows = Vec::new();
    for (peak, left) in [(20_000, 20_000), (1_000_000, 1_000_000), (200_000, 100)] {
        let map: Lockwork<OurDefault> = filled(peak, left);
        let end = black_box(peak);
        let keep = |_: &u64, value: &mut u64| *value < end;
        let pass = |limit: usize| {
            let mut cursor = Cursor::default();
            while !map.retain_some(&mut cursor, limit, keep) {}
        };
        let [whole, steps @ ..] =
            seconds(report, [&|| map.retain(keep), &|| pass(10), &|| pass(100), &|| pass(1000)])?;
        let mut cells = ratios_row(format!("{left} of {peak}"), steps.map(|time| time / whole));
        cells.push(verdict("1.5×", steps[1] <= 1.5 * whole));
        rows.push(cells);
    }
    report.table("map-steps", &["entries", "limit 10", "limit 100", "limit 1000", "target"], rows)
}

pub fn shrinking(report: &mut Report) -> Outcome {
    let rivals = [
        rival::<Shrinkable<OurDefault>>("in an RwLock"),
        rival::<Lockwork<OurDefault>>("HashMap"),
        rival::<Dashmap<SipHash>>("dashmap"),
    ];
    let mut rows = Vec::new();
    for keys in [4096, 1_000_000] {
        let runners = rivals.each_ref().map(|rival| (rival.prepare)(keys));
        for mix in [Mix::Read, Mix::Exchange] {
            let mut cells = vec![format!("{mix:?}"), keys.to_string()];
            for threads in [1, 2, 8] {
                let method = Method { rounds: 9, slice: Duration::from_millis(30), busy: 0 };
                let run = |rival: usize, time| runners[rival](Case { mix, keys, threads }, time);
                let [ours, peers @ ..] = report.measure::<3>(method, run)?.map(|it| it.ops_per_sec);
                cells.push(peers.map(|peer| times(ours / peer)).join(" / "));
            }
            rows.push(cells);
        }
    }
    report.table("map-shrinkable", &["mix", "keys", "1 thread", "2 threads", "8 threads"], rows)?;
    let pause = |left: u64| {
        figure(median((0..5).map(|_| {
            let map: Shrinkable<OurDefault> = filled(1_000_000, left);
            1e3 * seconds_of(|| map.write().shrink_to_fit())
        })))
    };
    let text = format!(
        "Shrinking a map that has held a million entries stops its users for {} ms if none is \
         left, and for {} ms if a tenth are.",
        pause(0),
        pause(100_000),
    );
    report.write("map-shrink-pause", &text)
}
