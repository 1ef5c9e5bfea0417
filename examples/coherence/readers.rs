//! Simulated cores share one `RwLock`, with its slots and with a plain counter.

use std::cell::Cell;

use crossbeam_utils::CachePadded;

use crate::access::Access::{self, Read, Write};
use crate::chart::Panel;
use crate::machine;
use crate::sleep::rw::{Lock, LockId, ReadToken, State};

const CORE_COUNTS: [usize; 6] = [2, 4, 8, 16, 32, 64];

const WRITE_PERCENTAGES: [f64; 8] = [0.0, 0.1, 0.3, 1.0, 3.0, 5.0, 10.0, 50.0];

/// In cycles. The time between two holds is random, and as long on average.
const HOLD_TIME: u64 = 1000;

/// Enough for 30 writes at the lowest rate.
const ACQUISITION_COUNT: u64 = 30_000;

#[derive(Clone, Copy)]
struct Workload {
    core_count: usize,
    write_percentage: f64,
    acquisition_count: u64,
    seed: u64,
}

pub fn create_panel(seed: u64) -> Panel {
    let measure = |write_percentage: f64| {
        let ratios = CORE_COUNTS.map(|core_count| {
            let acquisition_count = ACQUISITION_COUNT;
            get_traffic_ratio(Workload { core_count, write_percentage, acquisition_count, seed })
        });
        (format!("{write_percentage}% writes"), ratios.into())
    };
    Panel {
        title: "Simulated, RwLock".into(),
        x_title: "cores",
        y_title: "bus transactions, over those of a plain counter",
        labels: CORE_COUNTS.map(|core_count| core_count.to_string()).into(),
        series: WRITE_PERCENTAGES.map(measure).into(),
        logarithmic: true,
    }
}

fn get_traffic_ratio(workload: Workload) -> f64 {
    // With these two calls every reader is counted in the lock's word, as in `std`.
    let lock_counted = |lock: Lock<'_>, access| {
        lock.try_lock(access).unwrap_or_else(|| {
            lock.lock_contended(access, None);
            ReadToken::COUNTED
        })
    };
    count_transactions(workload, |lock, access| lock.lock(access)) as f64
        / count_transactions(workload, lock_counted) as f64
}

/// Runs `workload` from a cold start. Its readers call `read`.
fn count_transactions(workload: Workload, read: fn(Lock<'_>, Access) -> ReadToken) -> u64 {
    let shared: Box<CachePadded<(State, LockId)>> = Box::default();
    let (started_count, reader_count): (Cell<u64>, Cell<usize>) = Default::default();
    machine::run(workload.core_count, move |core| {
        let lock: Lock<'_> = Lock::new(&shared.0, &shared.1);
        let seed = workload.seed.wrapping_mul(128).wrapping_add(core as u64);
        let mut random = fastrand::Rng::with_seed(seed);
        while started_count.replace(started_count.get() + 1) < workload.acquisition_count {
            let access =
                if random.f64() * 100.0 < workload.write_percentage { Write } else { Read };
            machine::idle(random.u64(..=2 * HOLD_TIME));
            let token = if access == Write { lock.lock(Write) } else { read(lock, Read) };
            reader_count.update(|count| count + usize::from(access == Read));
            machine::idle(HOLD_TIME);
            assert!(access == Read || reader_count.get() == 0, "a reader was inside with a writer");
            reader_count.update(|count| count - usize::from(access == Read));
            // SAFETY: this core holds `access`, and `token` comes from that acquisition.
            unsafe { shared.0.unlock(access, token) };
        }
    });
    machine::transactions()
}

#[test]
fn slots_save_traffic_where_writes_are_rare_and_add_little_where_they_are_frequent() {
    for (core_count, write_percentage, max_ratio) in
        [(8, 0.1, 0.125), (8, 2.5, 1.25), (64, 0.1, 0.5)]
    {
        let workload =
            Workload { core_count, write_percentage, acquisition_count: 10_000, seed: 1 };
        let ratio = get_traffic_ratio(workload);
        assert!(ratio < max_ratio, "{ratio} on {core_count} cores at {write_percentage}% writes");
    }
}
