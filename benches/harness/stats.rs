//! Summaries of noisy measurements.

/// How often rivals run in turn when the work sets the length of a round.
pub const ROUNDS: usize = 7;

/// A round that spans many time slices.
pub const ROUND: std::time::Duration = std::time::Duration::from_millis(100);

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The mean of the 50th to the 90th percentile. The rounds below were disturbed, and
/// in those above a thread may have run alone.
pub fn typical(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    let kept: &[f64] = &values[values.len() / 2..(9 * values.len()).div_ceil(10)];
    kept.iter().sum::<f64>() / kept.len() as f64
}

/// Jain's index: 1 if all shares are equal, 1/n if one of n takes all.
pub fn fairness(shares: impl IntoIterator<Item = u64>) -> f64 {
    let shares: Vec<f64> = shares.into_iter().map(|share| share as f64).collect();
    let squares: f64 = shares.iter().map(|share| share * share).sum();
    shares.iter().sum::<f64>().powi(2) / (shares.len() as f64 * squares)
}

pub fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}
