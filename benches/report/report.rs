//! Runs rivals in turn, and puts the results into the docs.

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use comfy_table::{Table, presets};
use indicatif::ProgressBar;

use crate::harness::counter::{Regime, Sample, Throughput};
use crate::harness::method::Method;
use crate::harness::mutexes::rivals;
use crate::harness::race::Failure;
use crate::harness::stats::{ROUND, ROUNDS};

pub type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// The files that may hold a block.
const PAGES: [&str; 4] =
    ["docs/performance.md", "docs/choosing.md", "docs/diagnostics.md", "README.md"];

pub fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub struct Report {
    bar: ProgressBar,
    /// When the current section began, and its stretch of the bar.
    section: (Instant, u64, u64),
}

impl Report {
    pub fn new(seconds: usize) -> Self {
        Self { bar: crate::harness::progress::bar(seconds), section: (Instant::now(), 0, 0) }
    }

    pub fn section(
        &mut self,
        name: &'static str,
        seconds: usize,
        measure: fn(&mut Self) -> Outcome,
    ) -> Outcome {
        let (start, end) = (self.section.2, self.section.2 + seconds as u64);
        self.section = (Instant::now(), start, end);
        self.bar.set_message(name);
        measure(self)?;
        self.bar.set_position(end);
        self.bar.suspend(|| println!("({name} took {} s)\n", self.section.0.elapsed().as_secs()));
        Ok(())
    }

    /// Calls `run` for each of `N` rivals in turn, for the rounds of `method`.
    pub fn run<T, const N: usize>(
        &self,
        method: Method,
        mut run: impl FnMut(usize) -> Result<T, Failure>,
    ) -> Outcome<[Vec<T>; N]> {
        let mut results = method
            .run(N, |rival| {
                let (began, start, end) = self.section;
                self.bar.set_position(end.min(start + began.elapsed().as_secs()));
                run(rival)
            })?
            .into_iter();
        Ok(std::array::from_fn(|_| results.next().unwrap_or_default()))
    }

    /// Calls `run` for each of `N` rivals in turn, for a few rounds of its own length.
    pub fn rounds<T, const N: usize>(
        &self,
        run: impl FnMut(usize) -> Result<T, Failure>,
    ) -> Outcome<[Vec<T>; N]> {
        self.run(Method { rounds: ROUNDS, slice: ROUND, busy: 0 }, run)
    }

    /// The throughput of each of `N` rivals. `run` gets the rival and its time.
    pub fn measure<const N: usize>(
        &self,
        method: Method,
        mut run: impl FnMut(usize, Duration) -> Result<Sample, Failure>,
    ) -> Outcome<[Sample; N]> {
        let rounds: [Vec<Sample>; N] = self.run(method, |rival| run(rival, method.slice))?;
        Ok(rounds.map(|samples| method.sum_up(&samples)))
    }

    /// The throughput of each of the mutexes named.
    pub fn compare<const N: usize>(
        &self,
        names: [&str; N],
        regime: Regime,
        busy: usize,
    ) -> Outcome<[Sample; N]> {
        let rivals = rivals::<Throughput>();
        let named = |name| rivals.iter().find(|rival| rival.name == name).expect("it is listed");
        let rivals = names.map(named);
        let method: Method = Method::new(regime.threads, busy);
        self.measure(method, |rival, time| (rivals[rival].run)(&Throughput(regime, time)))
    }

    /// Prints a table, and puts it into the docs without this project's own targets.
    pub fn table(&self, block: &str, header: &[&str], mut rows: Vec<Vec<String>>) -> Outcome {
        self.print(header, &rows);
        let mut header: Vec<&str> = header.to_vec();
        if let Some(target) = header.iter().position(|&title| title == "target") {
            header.remove(target);
            rows.iter_mut().for_each(|row| drop(row.remove(target)));
        }
        self.store(block, &markdown(&header, &rows))
    }

    /// Prints a table that is too detailed for the docs.
    pub fn print(&self, header: &[&str], rows: &[Vec<String>]) {
        self.bar.suspend(|| println!("{}\n", markdown(header, rows)));
    }

    /// Prints `text`, and puts it into the docs.
    pub fn write(&self, block: &str, text: &str) -> Outcome {
        self.bar.suspend(|| println!("{text}\n"));
        self.store(block, text)
    }

    /// Puts `text` between the markers of `block` in the docs.
    fn store(&self, block: &str, text: &str) -> Outcome {
        let (open, close) = (format!("<!-- {block} -->\n"), format!("<!-- /{block} -->"));
        for path in PAGES.map(in_project) {
            let page = fs::read_to_string(&path).map_err(|e| format!("{}: {e}", path.display()))?;
            if let Some((before, rest)) = page.split_once(&open)
                && let Some((_, after)) = rest.split_once(&close)
            {
                return Ok(fs::write(path, format!("{before}{open}{text}\n{close}{after}"))?);
            }
        }
        Err(format!("no page has the markers of the block {block:?}").into())
    }
}

impl Drop for Report {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

fn markdown(header: &[&str], rows: &[Vec<String>]) -> String {
    let mut table: Table = Table::new();
    table.load_style(presets::ASCII_MARKDOWN).set_header(header).add_rows(rows).to_string()
}

pub fn seconds_of(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

/// The lowest of `values`.
pub fn least(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::MAX, f64::min)
}

/// A row for the docs: a label, and a ratio in each column.
pub fn ratios_row(label: impl ToString, ratios: impl IntoIterator<Item = f64>) -> Vec<String> {
    std::iter::once(label.to_string()).chain(ratios.into_iter().map(times)).collect()
}

/// Three significant digits.
pub fn figure(value: f64) -> String {
    if value == 0.0 {
        return "0".to_owned();
    }
    let decimals = (2.0 - value.log10().floor()).clamp(0.0, 5.0) as usize;
    format!("{value:.decimals$}")
}

pub fn mops(sample: &Sample) -> String {
    figure(sample.ops_per_sec / 1e6)
}

/// The first sample's throughput over that of the fastest of the others.
pub fn lead(samples: &[Sample]) -> f64 {
    samples[0].ops_per_sec / samples[1..].iter().map(|peer| peer.ops_per_sec).fold(0.0, f64::max)
}

pub fn times(ratio: f64) -> String {
    format!("{ratio:.2}×")
}

pub fn verdict(target: &str, met: bool) -> String {
    if met { target.to_owned() } else { format!("{target}, MISSED") }
}

/// A row of throughputs, then our lead over the fastest peer and its target.
pub fn ratio_row(label: impl ToString, samples: &[Sample], target: f64) -> Vec<String> {
    let mut row = vec![label.to_string()];
    row.extend(samples.iter().map(mops));
    row.extend([times(lead(samples)), verdict(&format!("{target}×"), lead(samples) >= target)]);
    row
}
