//! The command line.

use std::ffi::OsString;
use std::time::Duration;

use clap::{Parser, value_parser};

use crate::candidates::Scenario;
use crate::harness::counter::Regime;

/// Beyond this, a run measures the scheduler and may exhaust memory.
const MAX_THREADS: i64 = 1024;
/// About a millisecond, so that a round still sees a hundred acquisitions.
const MAX_WORK_UNITS: i64 = 1_000_000;
/// A round grows with the number of tasks. At this limit, a run of all locks takes over a minute.
const MAX_TASKS: i64 = 2000;
/// Every task runs in each round, so this bounds a round's length.
const MAX_TASK_CYCLE: Duration = Duration::from_secs(2);

/// Threads or tasks increment one shared counter under each lock in turn.
#[derive(Parser)]
#[command(name = "contend", allow_negative_numbers = true)]
struct Flags {
    /// Number of threads, or with --async of runtime workers [default: one per core, and at least 2]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=MAX_THREADS))]
    threads: Option<u16>,
    /// Units of work inside the lock, about a nanosecond each
    #[arg(long, value_name = "UNITS", default_value_t = 10, value_parser = value_parser!(u32).range(..=MAX_WORK_UNITS))]
    hold: u32,
    /// Units of work between acquisitions
    #[arg(long, value_name = "UNITS", default_value_t = 10, value_parser = value_parser!(u32).range(..=MAX_WORK_UNITS))]
    gap: u32,
    /// Other threads that compute meanwhile, and take no lock
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = value_parser!(u16).range(..=MAX_THREADS))]
    busy: u16,
    /// Compare the async locks instead, in tasks on a tokio runtime
    #[arg(long = "async")]
    is_async: bool,
    /// Number of tasks, with --async [default: 16]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=MAX_TASKS))]
    tasks: Option<u16>,
    /// Compare the read-write locks instead, with this share of writes (0 to 100)
    #[arg(long, value_name = "PERCENT", value_parser = parse_percentage)]
    writes: Option<f64>,
    /// Only the lock of this name, or else those whose names contain it
    #[arg(long, value_name = "NAME")]
    lock: Option<String>,
    /// Print one JSON array, with an object per lock
    #[arg(long)]
    json: bool,
}

#[derive(Debug)]
pub struct Options {
    pub scenario: Scenario,
    pub busy_thread_count: usize,
    pub locks: Vec<&'static str>,
    pub json: bool,
}

impl Options {
    /// The options, or the reason in one line. `--help` prints and exits.
    pub fn from_args(
        args: impl IntoIterator<Item: Into<OsString> + Clone>,
    ) -> Result<Self, String> {
        let flags = Flags::try_parse_from(args).map_err(|error| {
            if !error.use_stderr() {
                error.exit();
            }
            let text = error.to_string();
            text.lines().next().unwrap_or_default().trim_start_matches("error: ").to_owned()
        })?;
        let cores = std::thread::available_parallelism().map_or(2, usize::from);
        let threads = flags.threads.map_or(cores.clamp(2, MAX_THREADS as usize), usize::from);
        // clap's `requires` would name `--async` only on the second line of its message.
        if flags.tasks.is_some() && !flags.is_async {
            return Err("--tasks is only valid with --async".to_owned());
        }
        let scenario: Scenario = Scenario {
            regime: Regime::new(threads, flags.hold, flags.gap),
            write_percent: flags.writes,
            task_count: flags.is_async.then(|| flags.tasks.unwrap_or(16).into()),
        };
        let task_cycle: Duration = scenario.estimate_task_cycle();
        if task_cycle > MAX_TASK_CYCLE {
            return Err(format!(
                "running every task once takes {task_cycle:.1?}, over the limit of \
                 {MAX_TASK_CYCLE:?}; lower --tasks, --hold or --gap"
            ));
        }
        Ok(Self {
            scenario,
            busy_thread_count: flags.busy.into(),
            locks: select_locks(flags.lock.as_deref().unwrap_or_default(), scenario)?,
            json: flags.json,
        })
    }
}

fn parse_percentage(text: &str) -> Result<f64, &'static str> {
    let percent: Option<f64> = text.parse().ok().filter(|percent| (0.0..=100.0).contains(percent));
    percent.ok_or("it is not a number from 0 to 100")
}

fn select_locks(filter: &str, scenario: Scenario) -> Result<Vec<&'static str>, String> {
    let names: Vec<&str> = scenario.list_candidates().iter().map(|lock| lock.name).collect();
    if let Some(exact) = names.iter().find(|name| name.eq_ignore_ascii_case(filter)) {
        return Ok(vec![exact]);
    }
    let contains = |name: &&str| name.to_lowercase().contains(&filter.to_lowercase());
    let found: Vec<_> = names.iter().copied().filter(contains).collect();
    if found.is_empty() {
        return Err(format!("no lock is called {filter:?}; choose from {}", names.join("; ")));
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::parse_flags;

    #[test]
    fn a_bad_flag_gets_one_line_that_names_it() {
        for (flags, expected) in [
            ("--threads 0", "1..=1024"),
            ("--threads 1000000", "1..=1024"),
            ("--threads two", "--threads"),
            ("--hold -1", "--hold"),
            ("--gap 99999999999", "--gap"),
            ("--lock nope", "AdaptiveLock"),
            ("--lock a\nb", "a\\nb"),
            ("--busy -1", "--busy"),
            ("--busy 5000", "0..=1024"),
            ("--writes 101", "0 to 100"),
            ("--writes NaN", "0 to 100"),
            ("--writes 1 --lock TasLock", "ShardedLock"),
            ("--tasks 16", "--tasks is only valid with --async"),
            ("--async --tasks 0", "1..=2000"),
            ("--async --tasks 2001", "1..=2000"),
            ("--async --tasks -1", "--tasks"),
            ("--async --hold 1000000", "lower --tasks, --hold or --gap"),
            ("--async --threads 0", "1..=1024"),
            ("--async --lock TasLock", "tokio"),
            ("--async --writes 1 --lock fair", "async-lock"),
            ("--fast", "--fast"),
        ] {
            let reason = parse_flags(flags).unwrap_err();
            assert!(reason.contains(expected) && reason.lines().count() == 1, "{flags}: {reason}");
        }
    }

    #[test]
    fn a_whole_name_picks_one_lock_and_a_part_picks_all_that_have_it() {
        assert_eq!(parse_flags("--lock taslock").unwrap().locks, ["TasLock"]);
        assert_eq!(parse_flags("--lock tas").unwrap().locks, ["TasLock", "TtasLock"]);
    }

    #[test]
    fn async_selects_the_async_mutexes_or_read_write_locks() {
        assert_eq!(
            parse_flags("--async").unwrap().locks[..3],
            ["lockwork", "lockwork, fair", "tokio"]
        );
        assert_eq!(parse_flags("--async --writes 1").unwrap().locks[..2], ["lockwork", "tokio"]);
    }

    #[test]
    fn the_scenario_is_as_given() {
        let regime: Regime = Regime::new(8, 0, 200);
        for (flags, task_count) in
            [("", None), (" --async", Some(16)), (" --async --tasks 5", Some(5))]
        {
            let options = parse_flags(&format!("--threads 8 --hold 0 --gap 200{flags}")).unwrap();
            assert_eq!(options.scenario, Scenario { regime, write_percent: None, task_count });
        }
    }
}
