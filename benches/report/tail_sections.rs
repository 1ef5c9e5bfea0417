//! The section on the longest waits.

use std::time::Duration;

use hdrhistogram::Histogram;

use crate::chart::{self, Panel};
use crate::harness::counter::{Regime, Throughput, Waits};
use crate::harness::method::Method;
use crate::harness::mutexes::defaults;
use crate::harness::rw_locks::{Mix, RIVALS};
use crate::harness::stats::{ROUND, median};
use crate::report::{Outcome, Report, figure, in_project, verdict};

const NAMES: [&str; 3] = ["lockwork", "std", "parking_lot"];

/// In microseconds, with eight threads.
const WORST_WAIT: f64 = 1500.0;

/// Each rival's waits in each round, in nanoseconds.
type Rounds = [Vec<Histogram<u64>>; 3];

/// The median of the rounds, in microseconds, for each rival.
fn at_quantile(rounds: &Rounds, quantile: f64) -> [f64; 3] {
    let micros = |waits: &Histogram<u64>| waits.value_at_quantile(quantile) as f64 / 1e3;
    rounds.each_ref().map(|rounds| median(rounds.iter().map(micros)))
}

fn each(values: [f64; 3]) -> String {
    values.map(figure).join(" / ")
}

pub fn tails(report: &mut Report) -> Outcome {
    let (mut rows, mut panels) = (Vec::new(), Vec::new());
    let mut row = |label: String, rounds: &Rounds| {
        let worst = at_quantile(rounds, 1.0);
        let target = verdict(&WORST_WAIT.to_string(), worst[0] <= WORST_WAIT);
        rows.push(vec![label, each(at_quantile(rounds, 0.999)), each(worst), target]);
    };
    let method = Method { rounds: 11, slice: ROUND, busy: 0 };
    for (threads, work) in [(2, 1000), (8, 10), (8, 100), (8, 1000)] {
        let waits = Waits(Regime::new(threads, work, work), method.slice);
        let rounds = report.run(method, |rival| defaults::<Waits>()[rival](&waits))?;
        row(format!("`Mutex`, {}", waits.0), &rounds);
        panels.extend((work == 1000).then(|| panel(waits.0, &rounds)));
    }
    for (work, percent) in [(10, 10.0), (100, 1.0), (100, 10.0), (1000, 10.0)] {
        let mix = Mix(Regime::new(8, work, work), percent);
        let rounds =
            report.run(method, |rival| (RIVALS[rival].writers_waits)(mix, method.slice))?;
        row(format!("`RwLock`'s writers, {}, {percent}% writes", mix.0), &rounds);
    }
    chart::draw(&in_project("docs/charts/waits.svg"), &panels)?;
    report.table("tails", &["", "99.9%, µs", "worst, µs", "target"], rows)?;

    let brief = Throughput(Regime::new(8, 10, 10), Duration::from_millis(20));
    let method = Method { rounds: 21, ..method };
    let rounds = report.run(method, |rival| defaults::<Throughput>()[rival](&brief))?;
    let fairness = rounds.map(|samples| median(samples.iter().map(|sample| sample.fairness)));
    report.write(
        "tail-fairness",
        &format!("Over 20 ms at 8, 10/10, the fairness is {}.", each(fairness)),
    )
}

fn panel(regime: Regime, rounds: &Rounds) -> Panel {
    const QUANTILES: [(&str, f64); 6] = [
        ("50%", 0.5),
        ("90%", 0.9),
        ("99%", 0.99),
        ("99.9%", 0.999),
        ("99.99%", 0.9999),
        ("worst", 1.0),
    ];
    let line = |rival: usize| QUANTILES.map(|(_, quantile)| at_quantile(rounds, quantile)[rival]);
    Panel {
        title: format!("Waiting times ({regime})"),
        x_title: "share of acquisitions",
        y_title: "wait, microseconds",
        labels: QUANTILES.map(|(label, _)| label.to_owned()).into(),
        series: (0..3).map(|rival| (NAMES[rival].to_owned(), line(rival).into())).collect(),
        logarithmic: true,
    }
}
