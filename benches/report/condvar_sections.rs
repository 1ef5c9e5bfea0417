//! The section on `Condvar`.

use std::time::Duration;

use crate::condvars::{BOUNDED_QUEUE, BROADCAST, NAMES};
use crate::harness::counter::Sample;
use crate::harness::method::Method;
use crate::report::{Outcome, Report, ratio_row, verdict};

pub fn condvar(report: &mut Report) -> Outcome {
    let mut rows: Vec<Vec<String>> = Vec::new();
    for (threads, room) in [(2, 1), (2, 64), (8, 1), (8, 64)] {
        let run = |rival: usize, time| BOUNDED_QUEUE[rival](threads, room, time);
        let samples: [Sample; 3] = report.measure(Method::new(threads, 0), run)?;
        rows.push(ratio_row(format!("a queue, {threads} threads, room for {room}"), &samples, 0.9));
    }
    for waiters in [10, 1000] {
        let run = |rival: usize, time| BROADCAST[rival](waiters, 0, time);
        let samples: [Sample; 3] = report.measure(Method::new(waiters, 0), run)?;
        rows.push(ratio_row(format!("`notify_all` to {waiters} waiters"), &samples, 0.7));
    }
    let busy = Method { rounds: 5, slice: Duration::from_millis(200), busy: 8 };
    let samples: [Sample; 3] =
        report.measure(busy, |rival, time| BROADCAST[rival](500, 0, time))?;
    let mut row = ratio_row("`notify_all` to 500, beside 8 busy threads", &samples, 0.0);
    row[5] = verdict("a quarter of std", 4.0 * samples[0].ops_per_sec >= samples[1].ops_per_sec);
    rows.push(row);
    report.table("condvar", &["", NAMES[0], NAMES[1], NAMES[2], "ratio", "target"], rows)
}
