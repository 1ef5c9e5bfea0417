//! Compares every lock here with those of `std`, parking_lot and `spin`, on this machine. With
//! `--async` it compares the async locks with tokio's and others.
//!
//! ```text
//! cargo run --release --example contend -- --threads 8 --hold 1000 --gap 1000
//! cargo run --release --example contend -- --busy 2      # beside threads with other work
//! cargo run --release --example contend -- --writes 0.1  # the read-write locks
//! cargo run --release --example contend -- --async --tasks 200
//! ```

mod candidates;
#[allow(dead_code, reason = "the benchmarks use the rest")]
#[path = "../../benches/harness"]
mod harness {
    #[macro_use]
    mod every_lock;

    pub mod async_locks;
    pub mod cores;
    pub mod counter;
    pub mod method;
    pub mod mutexes;
    pub mod progress;
    pub mod race;
    pub mod rw_locks;
    pub mod stats;
    pub mod tasks;
}
mod options;
mod output;

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use candidates::{Candidate, Scenario};
use harness::counter::Sample;
use harness::method::{Method, has_two_cores};
use harness::race::Failure;
use harness::stats::ROUND;
use options::Options;

/// The least time for which an async lock runs in one round.
const MIN_ASYNC_SLICE: Duration = Duration::from_millis(40);

/// What was measured of one lock.
struct Row {
    lock: &'static str,
    sample: Sample,
    ratio_to_baseline: f64,
    worst_wait: Duration,
}

fn main() -> ExitCode {
    let options = match Options::from_args(std::env::args_os()) {
        Ok(options) => options,
        Err(reason) => return report_error(&reason, 2),
    };
    if cfg!(debug_assertions) {
        eprintln!("contend: this is a debug build; add --release for figures that mean something");
    }
    run_comparison(&options, options.scenario.list_candidates(), &mut io::stdout())
}

fn run_comparison(
    options: &Options,
    mut candidates: Vec<Candidate>,
    out: &mut impl Write,
) -> ExitCode {
    // The baseline always runs, since every ratio needs it.
    candidates.retain(|lock| lock.is_baseline() || options.locks.contains(&lock.name));
    let mut rows = match measure_rows(&candidates, options) {
        Ok(rows) => rows,
        Err(reason) => return report_error(&reason, 1),
    };
    rows.retain(|row| options.locks.contains(&row.lock));
    let render = if options.json { output::format_json } else { output::format_table };
    match writeln!(out, "{}", render(&rows, options)) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            report_error(&format!("cannot write the results: {error}"), 1)
        }
        _ => ExitCode::SUCCESS,
    }
}

fn report_error(reason: &str, status: u8) -> ExitCode {
    eprintln!("contend: {reason}");
    ExitCode::from(status)
}

fn select_method(scenario: Scenario, busy_thread_count: usize) -> Method {
    let method: Method = Method::new(scenario.regime.threads, busy_thread_count);
    if scenario.task_count.is_none() {
        return method;
    }
    // Every task must run in each round, also while busy threads take their share of the cores.
    let slowdown: u32 = 1 + (busy_thread_count / harness::cores::count()) as u32;
    let slice: Duration =
        (scenario.estimate_task_cycle() * slowdown).max(MIN_ASYNC_SLICE).max(method.slice);
    Method { rounds: if slice == MIN_ASYNC_SLICE { 11 } else { 7 }, slice, ..method }
}

fn measure_rows(candidates: &[Candidate], options: &Options) -> Result<Vec<Row>, String> {
    let method: Method = select_method(options.scenario, options.busy_thread_count);
    let progress_bar = harness::progress::bar(candidates.len() * (method.rounds + 1));
    let mut current_lock: &str = "";
    // A machine with one core must still get results, so at most `method.rounds` rounds are
    // retried, and later single-core rounds are only counted.
    let mut retry_count: usize = 0;
    let mut single_core_count: usize = 0;
    let may_begin = || {
        let is_valid: bool = options.scenario.regime.threads == 1 || has_two_cores()?;
        let must_retry: bool = !is_valid && retry_count < method.rounds;
        *(if must_retry { &mut retry_count } else { &mut single_core_count }) +=
            usize::from(!is_valid);
        Ok(!must_retry)
    };
    let mut report_progress = |candidate: &Candidate| {
        current_lock = candidate.name;
        progress_bar.set_message(current_lock);
        progress_bar.inc(1);
    };
    let measure_all = || -> Result<Vec<Row>, Failure> {
        let samples: Vec<Vec<Sample>> = method.run_when(may_begin, candidates.len(), |index| {
            report_progress(&candidates[index]);
            (candidates[index].measure_throughput)(method.slice)
        })?;
        let single_round: Method = Method { rounds: 1, ..method };
        let worst_waits: Vec<Vec<Duration>> = single_round.run_when(
            || Ok(true),
            candidates.len(),
            |index| {
                report_progress(&candidates[index]);
                (candidates[index].measure_worst_wait)(method.slice.max(2 * ROUND))
            },
        )?;
        let baseline_index: usize =
            candidates.iter().position(Candidate::is_baseline).expect("the baseline always runs");
        let get_rate = |index: usize| method.sum_up(&samples[index]).ops_per_sec;
        let build_row = |index: usize| Row {
            lock: candidates[index].name,
            sample: method.sum_up(&samples[index]),
            ratio_to_baseline: get_rate(index) / get_rate(baseline_index),
            worst_wait: worst_waits[index][0],
        };
        Ok((0..candidates.len()).map(build_row).collect())
    };
    let rows: Result<Vec<Row>, Failure> = measure_all();
    progress_bar.finish_and_clear();
    if single_core_count > 0 {
        eprintln!(
            "contend: in {single_core_count} of {} rounds, two threads could not run at once; \
             on one core nothing contends, and all locks perform alike",
            method.rounds
        );
    }
    rows.map_err(|failure| format!("{current_lock}: {failure}"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use harness::mutexes::{Family, Rival, STD, Std};
    use serde_json::Value;

    /// Discards every update.
    struct LossyMutex;

    impl Family for LossyMutex {
        type Mutex<T: Send + Default> = ();

        fn with<T: Send + Default, R>((): &(), f: impl FnOnce(&mut T) -> R) -> R {
            f(&mut T::default())
        }
    }

    pub fn parse_flags(flags: &str) -> Result<Options, String> {
        Options::from_args(["contend"].into_iter().chain(flags.split(' ')))
    }

    fn capture_output(options: &Options, candidates: Vec<Candidate>) -> (ExitCode, String) {
        let mut output: Vec<u8> = Vec::new();
        let status: ExitCode = run_comparison(options, candidates, &mut output);
        (status, String::from_utf8(output).unwrap())
    }

    fn run_with_flags(flags: &str) -> String {
        let options: Options = parse_flags(flags).unwrap();
        let (status, text) = capture_output(&options, options.scenario.list_candidates());
        assert_eq!(status, ExitCode::SUCCESS);
        text
    }

    fn run_as_tas_lock<F: Family>() -> (ExitCode, String) {
        let options: Options = parse_flags("--lock TasLock --threads 3 --json").unwrap();
        let regime = options.scenario.regime;
        let candidates: Vec<Candidate> = vec![
            Candidate::from_mutex(Rival::new::<F>("TasLock"), Rival::new::<F>("TasLock"), regime),
            Candidate::from_mutex(Rival::new::<Std>(STD), Rival::new::<Std>(STD), regime),
        ];
        capture_output(&options, candidates)
    }

    fn parse_single_row(text: &str) -> Value {
        let [row]: [Value; 1] = serde_json::from_str(text).unwrap();
        row
    }

    #[test]
    fn a_lost_update_fails_the_run() {
        assert_eq!(run_as_tas_lock::<LossyMutex>(), (ExitCode::from(1), String::new()));
    }

    #[test]
    fn writes_compare_the_read_write_locks_beside_busy_threads() {
        let row = parse_single_row(&run_with_flags("--writes 0.5 --busy 1 --lock lockwork --json"));
        assert_eq!(row["lock"], "lockwork::sync::RwLock");
        assert_eq!((&row["writes_percent"], &row["busy"]), (&0.5.into(), &1.into()));
    }

    #[test]
    fn json_is_one_array_with_an_object_for_each_selected_lock() {
        let (status, text) = run_as_tas_lock::<Std>();
        assert_eq!(status, ExitCode::SUCCESS);
        let row: Value = parse_single_row(&text);
        assert_eq!((&row["lock"], &row["threads"]), (&"TasLock".into(), &3.into()));
        assert!(row["ops_per_sec"].as_f64().unwrap() > 0.0);
        assert_eq!((row.get("ratio_to_std").is_some(), row.get("tasks")), (true, None));
    }

    #[test]
    fn async_json_has_the_task_count_and_the_ratio_to_tokio() {
        let flags: &str = "--async --tasks 5 --writes 10 --busy 1 --lock tokio --json";
        let row: Value = parse_single_row(&run_with_flags(flags));
        assert_eq!((&row["lock"], &row["tasks"]), (&"tokio".into(), &5.into()));
        assert_eq!((&row["ratio_to_tokio"], row.get("ratio_to_std")), (&1.0.into(), None));
    }

    #[test]
    fn the_async_table_names_the_workers_the_tasks_and_the_baseline() {
        let table: String = run_with_flags("--async --threads 3 --lock fair");
        for expected in ["workers: 3, tasks: 16,", "vs tokio", "lockwork, fair"] {
            assert!(table.contains(expected), "{expected:?} is missing from:\n{table}");
        }
    }

    #[test]
    fn async_rounds_grow_with_the_tasks_and_their_work() {
        let slices: [u128; 4] =
            ["--tasks 1", "--tasks 200", "--hold 50000", "--tasks 2000"].map(|flags| {
                let options: Options =
                    parse_flags(&format!("--async --threads 2 {flags}")).unwrap();
                select_method(options.scenario, 0).slice.as_millis()
            });
        assert_eq!(slices, [40, 103, 213, 1034]);
    }
}
