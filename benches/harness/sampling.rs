//! Lets criterion sample races.

use std::time::Duration;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, SamplingMode};

use crate::harness::counter::Sample;
use crate::harness::race::Failure;
use crate::harness::stats::ROUND;

pub fn criterion() -> Criterion {
    Criterion::default()
        .sample_size(10)
        .warm_up_time(ROUND)
        .measurement_time(10 * ROUND)
        .configure_from_args()
}

/// Long enough for every thread to get going.
const SHORTEST_RACE: Duration = Duration::from_millis(5);

/// Reports the time per operation of `race`.
///
/// Criterion asks for a number of operations, but a race must run for a fixed
/// time: with fixed shares, an unfair lock would let its threads finish one by
/// one, without contention. So each sample runs for about as long as those
/// operations need, and is scaled to their number.
pub fn bench(
    group: &mut BenchmarkGroup<'_, WallTime>,
    name: &str,
    race: impl Fn(Duration) -> Result<Sample, Failure>,
) {
    let mut ops_per_sec = f64::INFINITY;
    group.sampling_mode(SamplingMode::Flat).bench_function(name, |bencher| {
        bencher.iter_custom(|operations| {
            let time_at = |rate| Duration::from_secs_f64(operations as f64 / rate);
            let sample = race(time_at(ops_per_sec).clamp(SHORTEST_RACE, 2 * ROUND));
            ops_per_sec = sample.unwrap_or_else(|failure| panic!("{name}: {failure}")).ops_per_sec;
            time_at(ops_per_sec)
        });
    });
}
