//! Criterion benchmarks of the map and its peers.

mod harness;

use harness::{maps, sampling};
use std::cell::LazyCell;

use maps::{Case, Hashers, Mix};

fn main() {
    let mut criterion = sampling::criterion();
    for keys in [4096, 2_000_000] {
        // Lazily, so that a filter skips the filling too.
        let rivals = Hashers::Defaults
            .rivals()
            .map(|rival| (rival.name, LazyCell::new(move || (rival.prepare)(keys))));
        for mix in [Mix::Hits, Mix::Read, Mix::Exchange, Mix::Grow, Mix::ReadEach] {
            for threads in [1, 2, 8] {
                let case = Case { mix, keys, threads };
                let mut group = criterion.benchmark_group(format!("map/{case}"));
                for (name, run) in &rivals {
                    sampling::bench(&mut group, name, |time| run(case, time));
                }
            }
        }
    }
    criterion.final_summary();
}
