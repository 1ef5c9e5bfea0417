//! A tokio service with a cache that loads each key once, a connection pool and a configuration
//! that is reloaded, timed on tokio's locks and on ours. `service.rs` is the same for both.
//!
//! ```text
//! cargo run --release --example async_service
//! ```
//!
//! Requests do no I/O and little computation, so locks are a larger share of the time than in most servers.

#![allow(clippy::duplicate_mod, reason = "`service.rs` is compiled once for each library")]

#[path = "."]
mod on_tokio {
    use tokio::sync as locks;
    pub mod service;
}

#[path = "."]
mod on_lockwork {
    use lockwork::future as locks;
    pub mod service;
}

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Runtime};

const CLIENT_COUNT: usize = 64;
const KEY_COUNT: usize = 10_000;
const POOL_SIZE: usize = 16;
const RELOAD_PERIOD: Duration = Duration::from_millis(10);
const REQUESTS_PER_CLIENT: usize = if cfg!(debug_assertions) { 200 } else { 4000 };
const ROUND_COUNT: usize = 11;
const LIBRARIES: [&str; 2] = ["tokio", "lockwork"];

/// What the simulated database records.
struct Counters {
    /// Indexed by key.
    load_counts: Vec<AtomicUsize>,
    active_queries: AtomicUsize,
    peak_queries: AtomicUsize,
}

struct Response {
    key: usize,
    record: u64,
    latency: Duration,
}

struct Round {
    requests_per_sec: f64,
    worst_latency: Duration,
}

fn compute_record(key: usize) -> u64 {
    fastrand::Rng::with_seed(key as u64).u64(..)
}

/// Runs the service on `LIBRARIES[library_index]`, and panics if it has broken an invariant.
fn run_verified_round(runtime: &Runtime, library_index: usize) -> Round {
    let counters: Arc<Counters> = Arc::new(Counters {
        load_counts: (0..KEY_COUNT).map(|_| AtomicUsize::new(0)).collect(),
        active_queries: AtomicUsize::new(0),
        peak_queries: AtomicUsize::new(0),
    });
    let start: Instant = Instant::now();
    let responses: Vec<Vec<Response>> = runtime.block_on(async {
        match library_index {
            0 => on_tokio::service::serve_clients(REQUESTS_PER_CLIENT, counters.clone()).await,
            _ => on_lockwork::service::serve_clients(REQUESTS_PER_CLIENT, counters.clone()).await,
        }
    });
    let elapsed: Duration = start.elapsed();
    let responses: Vec<Response> = responses.into_iter().flatten().collect();
    verify_responses(LIBRARIES[library_index], &responses, &counters);
    Round {
        requests_per_sec: responses.len() as f64 / elapsed.as_secs_f64(),
        worst_latency: responses.iter().map(|it| it.latency).max().unwrap_or_default(),
    }
}

fn verify_responses(library: &str, responses: &[Response], counters: &Counters) {
    assert_eq!(responses.len(), CLIENT_COUNT * REQUESTS_PER_CLIENT, "{library}: response count");
    let mut expected_loads: Vec<usize> = vec![0; KEY_COUNT];
    for &Response { key, record, .. } in responses {
        assert_eq!(record, compute_record(key), "{library}: record of key {key}");
        expected_loads[key] = 1;
    }
    for (key, count) in counters.load_counts.iter().enumerate() {
        assert_eq!(count.load(Relaxed), expected_loads[key], "{library}: loads of key {key}");
    }
    let peak: usize = counters.peak_queries.load(Relaxed);
    assert!(peak <= POOL_SIZE, "{library}: {peak} concurrent queries in a pool of {POOL_SIZE}");
}

fn build_runtime() -> Runtime {
    Builder::new_multi_thread().enable_time().build().expect("cannot start the tokio runtime")
}

fn main() {
    if cfg!(debug_assertions) {
        eprintln!("async_service: this is a debug build; add --release for meaningful figures");
    }
    let runtime: Runtime = build_runtime();
    let mut rounds: [Vec<Round>; 2] = Default::default();
    for round_index in 0..ROUND_COUNT {
        // The order alternates, so that neither library always runs first.
        for library_index in [round_index % 2, 1 - round_index % 2] {
            rounds[library_index].push(run_verified_round(&runtime, library_index));
        }
    }
    let median_rates: [f64; 2] = rounds.each_mut().map(|rounds| {
        rounds.sort_by(|a, b| a.requests_per_sec.total_cmp(&b.requests_per_sec));
        rounds[ROUND_COUNT / 2].requests_per_sec
    });
    let worker_count: usize = runtime.metrics().num_workers();
    println!("workers: {worker_count}, clients: {CLIENT_COUNT}, connections: {POOL_SIZE}\n");
    println!("locks     requests/s  vs tokio  worst latency");
    for (index, library) in LIBRARIES.into_iter().enumerate() {
        let rate: f64 = median_rates[index];
        let ratio: f64 = rate / median_rates[0];
        let worst_latency = rounds[index].iter().map(|round| round.worst_latency).max();
        let milliseconds: f64 = worst_latency.unwrap_or_default().as_secs_f64() * 1e3;
        println!("{library:8} {rate:11.0} {ratio:8.2}x {milliseconds:11.2} ms");
    }
    println!("\nThe rate is the median of {ROUND_COUNT} rounds. Every response was verified.");
}

#[test]
fn each_key_loads_once_the_pool_keeps_its_limit_and_every_request_is_answered() {
    let runtime: Runtime = build_runtime();
    (0..LIBRARIES.len()).for_each(|index| _ = run_verified_round(&runtime, index));
}
