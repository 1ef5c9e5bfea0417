//! Runs the real source of the spin locks and of `RwLock` on simulated caches, to show
//! on many cores what a small machine cannot: the bus traffic that each lock makes.

#[macro_use]
#[path = "../../benches/harness/every_lock.rs"]
mod every_lock;
#[path = "../../benches/harness/chart.rs"]
mod chart;

// The library's own files. Their `crate::platform` is the one beside this file.
#[allow(dead_code, reason = "the simulation uses a part")]
#[path = "../../src/access.rs"]
mod access;
#[allow(dead_code, reason = "the simulation uses a part")]
#[path = "../../src/raw.rs"]
mod raw;
#[allow(dead_code, unused_imports, reason = "the simulation uses a part")]
#[path = "../../src/spin/mod.rs"]
mod spin;

#[allow(dead_code, unused_imports, reason = "the simulation uses a part")]
#[path = "../../src/sleep"]
mod sleep {
    pub mod backoff;
    pub mod rw;
    pub mod slots;
    pub mod starvation;
}
#[allow(dead_code, unused_imports, reason = "the simulation uses a part")]
#[path = "../../src/waiters/mod.rs"]
mod waiters;

/// The simulation needs none of lock_api's traits.
mod bridge {
    macro_rules! bridge {
        ($($lock:tt)*) => {};
    }
    pub(crate) use bridge;
}

/// The one hook that those files call. Nothing is profiled here.
mod diagnostics {
    pub struct Hooks;

    impl Hooks {
        pub fn falling_asleep() {}
    }
}

mod caches;
mod experiment;
mod machine;
#[allow(dead_code, reason = "the simulation uses a part")]
mod platform;
mod readers;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use comfy_table::{Table, presets};

use chart::Panel;
use experiment::{Setup, contenders};

const CORES: [usize; 6] = [2, 4, 8, 16, 32, 64];

/// Simulates the spin locks and RwLock on MESI caches, and prints their bus traffic.
#[derive(Parser)]
struct Options {
    /// The same seed gives the same figures
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Cycles for which a spin lock is held
    #[arg(long, default_value_t = 5000, value_parser = clap::value_parser!(u64).range(1..=100_000))]
    hold: u64,
    /// Also draw the figures into this SVG file
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
    /// Likewise for the figures of RwLock
    #[arg(long, value_name = "FILE")]
    rw_chart: Option<PathBuf>,
}

fn main() -> ExitCode {
    let Options { seed, hold, chart, rw_chart } = Options::parse();
    let mut panels = Vec::new();
    for (strategy, name) in ["without back-off", "with back-off"].into_iter().enumerate() {
        let setups = CORES.map(|cores| Setup { cores, hold, acquisitions: 300, seed });
        let series = contenders()
            .into_iter()
            .map(|lock| (lock.name.to_owned(), setups.map(lock.traffic[strategy]).into()));
        let panel = Panel {
            title: format!("Simulated, {name}"),
            x_title: "cores",
            y_title: "bus transactions per acquisition",
            labels: CORES.map(|cores| cores.to_string()).into(),
            series: series.collect(),
            logarithmic: true,
        };
        println!("{}: {}\n\n{}\n", panel.title, panel.y_title, table(&panel));
        panels.push(panel);
    }
    let readers: Panel = readers::create_panel(seed);
    println!("{}: {}\n\n{}\n", readers.title, readers.y_title, table(&readers));
    for (path, panels) in [(chart, panels), (rw_chart, vec![readers])] {
        if let Some(path) = path
            && let Err(error) = chart::draw(&path, &panels)
        {
            eprintln!("coherence: {}: {error}", path.display());
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}

fn table(panel: &Panel) -> Table {
    let mut table = Table::new();
    table
        .load_style(presets::ASCII_MARKDOWN)
        .set_header([&["cores".to_owned()], &panel.labels[..]].concat());
    for (name, values) in &panel.series {
        table.add_row(
            [name.clone()].into_iter().chain(values.iter().map(|value| format!("{value:.2}"))),
        );
    }
    table
}
