//! Measures everything beside its peers, and writes the tables and charts of
//! docs/performance.md.
//!
//! ```text
//! cargo bench --bench report                 # all of it
//! cargo bench --bench report -- maps bounds  # only these sections
//! ```

mod async_sections;
mod bare_sections;
#[cfg(target_os = "linux")]
mod call_site_sections;
mod condvar_sections;
mod cost_sections;
mod front_sections;
#[path = "../harness/mod.rs"]
mod harness;
mod machine;
mod map_cost_sections;
mod map_sections;
mod map_walk_sections;
mod mutex_sections;
#[cfg(target_os = "linux")]
mod pi_sections;
mod programs;
mod report;
mod rw_lock_sections;
mod tail_sections;
#[cfg(target_os = "linux")]
mod waiting_sections;

use std::process::ExitCode;

use harness::{chart, condvars, heap, maps, tree};
use report::{Outcome, Report};

#[global_allocator]
static ALLOCATOR: heap::Counting = heap::Counting;

/// Each section, with the seconds that it takes, for the progress bar.
type Section = (&'static str, usize, fn(&mut Report) -> Outcome);

const SECTIONS: &[Section] = &[
    ("machine", 0, machine::describe),
    ("regimes", 32, mutex_sections::regimes),
    ("busy", 22, mutex_sections::busy),
    ("bounds", 11, mutex_sections::bounds),
    #[cfg(target_os = "linux")]
    ("waiting-costs", 50, waiting_sections::costs),
    ("tails", 32, tail_sections::tails),
    ("programs", 27, mutex_sections::programs),
    ("other-locks", 11, mutex_sections::other_locks),
    ("rw-lock", 20, rw_lock_sections::regimes),
    ("rw-everyday", 20, rw_lock_sections::everyday),
    ("rw-tree", 10, rw_lock_sections::tree),
    #[cfg(target_os = "linux")]
    ("call-sites", 0, call_site_sections::call_sites),
    ("rw-costs", 10, rw_lock_sections::costs),
    ("condvar", 9, condvar_sections::condvar),
    ("async-mutex", 80, async_sections::mutex),
    ("async-rw-lock", 35, async_sections::rw_lock),
    ("async-others", 25, async_sections::others),
    ("async-queues", 5, async_sections::long_queues),
    ("waiting", 7, cost_sections::waiting),
    ("diagnostics", 1, cost_sections::diagnostics),
    ("switches", 150, cost_sections::switches),
    ("maps", 250, map_sections::throughput),
    ("map-batches", 30, map_sections::batches),
    ("map-size", 8, map_cost_sections::size),
    ("map-flooding", 4, map_cost_sections::flooding),
    ("map-walks", 8, map_walk_sections::walks),
    ("map-shrinking", 15, map_walk_sections::shrinking),
    ("poison", 1, front_sections::poison),
    ("patch", 30, front_sections::patch),
    ("bare", 29, bare_sections::against_spin),
    #[cfg(target_os = "linux")]
    ("pi-lock", 8, pi_sections::against_pthreads),
];

fn main() -> ExitCode {
    let (flags, chosen): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|arg| arg.starts_with('-'));
    // `cargo test --all-targets` runs this too, unoptimised and without the flag.
    if !flags.iter().any(|flag| flag == "--bench") {
        return ExitCode::SUCCESS;
    }
    let names: Vec<_> = SECTIONS.iter().map(|section| section.0).collect();
    if let Some(unknown) = chosen.iter().find(|name| !names.contains(&name.as_str())) {
        eprintln!("report: no section is called {unknown:?}; choose from {}", names.join(", "));
        return ExitCode::from(2);
    }
    let is_chosen = |section: &&Section| chosen.is_empty() || chosen.iter().any(|n| n == section.0);
    let sections = || SECTIONS.iter().filter(is_chosen);
    let mut report = Report::new(sections().map(|section| section.1).sum());
    for &(name, seconds, measure) in sections() {
        if let Err(error) = report.section(name, seconds, measure) {
            eprintln!("report: {name}: {error}");
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}
