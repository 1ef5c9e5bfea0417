//! Runs tokio and moka on whichever parking_lot the build has. Each workload checks
//! its own result, and prints its name and its operations a second.
//!
//! ```text
//! patched              # every workload
//! patched WORKLOAD...  # only these
//! patched inversion    # two locks in both orders, for `deadlock-check` to report
//! ```

mod cache;
mod runtime;

use std::process::ExitCode;
use std::time::Duration;

/// So many operations in so much time.
type Timed = (u64, Duration);

type Workload = (&'static str, fn() -> Timed);

const WORKLOADS: [Workload; 9] = [
    ("spawn", runtime::spawn),
    ("mpsc", runtime::mpsc),
    ("mutex", runtime::mutex),
    ("broadcast", runtime::broadcast),
    ("watch", runtime::watch),
    ("timeout", runtime::timeout),
    ("spawn_blocking", runtime::spawn_blocking),
    ("get_with", cache::get_with),
    ("compute", cache::compute),
];

fn inversion() {
    let (first, second) = (parking_lot::Mutex::new(()), parking_lot::Mutex::new(()));
    drop((first.lock(), second.lock()));
    drop((second.lock(), first.lock()));
}

fn run((name, workload): Workload) {
    let (operations, time) = workload();
    println!("{name} {:.0}", operations as f64 / time.as_secs_f64());
}

fn main() -> ExitCode {
    let chosen: Vec<String> = std::env::args().skip(1).collect();
    if chosen.is_empty() {
        WORKLOADS.into_iter().for_each(run);
    }
    for name in chosen {
        match WORKLOADS.into_iter().find(|workload| workload.0 == name) {
            Some(workload) => run(workload),
            None if name == "inversion" => inversion(),
            None => {
                let names = WORKLOADS.map(|workload| workload.0).join(", ");
                eprintln!("no workload is called {name:?}; choose from {names}, inversion");
                return ExitCode::from(2);
            }
        }
    }
    ExitCode::SUCCESS
}
