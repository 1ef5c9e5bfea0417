//! A static that a fast path reads has its cache lines to itself. Otherwise a counter that the linker
//! puts beside it would slow every lock in the program.

#![cfg(all(target_os = "linux", target_arch = "x86_64", not(loom)))]

use std::process::Command;

use lockwork::diagnostics::{Checked, Profiled};
use lockwork::spin::TtasLock;
use lockwork::sync::{Condvar, FairMutex, Mutex, ReentrantMutex, RwHashMap, RwLock};

/// CPUs fetch cache lines in pairs.
const CACHE_LINE_SIZE: u64 = 128;

/// The statics that are accessed only on first use, around a sleep, or by a try that fails.
const SLOW_PATH_STATICS: [&str; 14] = [
    "::TIMED_WAITS_BEGUN",
    "::TIMED_WAITS_ENDED",
    "::table::TABLE",
    "::BYPASS_TIMERS",
    "::thread_number::NEXT",
    "::unique_number::LAST",
    "::HAS_FAILED",
    "::IS_PINNED",
    "::CORE_COUNT",
    "::threads::END",
    "::threads::THREADS",
    "::CHECKER",
    "::CAN_TRACE",
    "::exit::FILE",
];

/// Makes the linker keep the statics of every lock.
fn use_every_lock() {
    drop((Mutex::new(()).lock(), FairMutex::new(()).lock(), ReentrantMutex::new(()).lock()));
    drop(RwLock::new(()).read());
    drop(lockwork::Mutex::<Checked<Profiled<TtasLock>>, _>::new(()).lock());
    assert!(!Condvar::new().notify_one());
    assert_eq!(RwHashMap::from([(1, 1)]).get(&1), Some(1));
}

#[test]
fn every_static_on_a_fast_path_is_padded_to_whole_cache_lines() {
    use_every_lock();
    let program = std::env::current_exe().unwrap();
    let output = Command::new("objdump").args(["--syms", "--demangle"]).arg(program).output();
    let symbols = String::from_utf8(output.expect("binutils are installed").stdout).unwrap();
    let is_checked = |line: &&str| {
        let is_writable = line.contains(" O .bss\t") || line.contains(" O .data\t");
        is_writable
            && line.contains("lockwork")
            && !SLOW_PATH_STATICS.iter().any(|name| line.ends_with(name))
    };
    // A line has the address first, and the size after its tab.
    let is_padded = |line: &&str| {
        let parse_hex = |text: &str| u64::from_str_radix(&text[..16], 16).unwrap();
        line.split('\t').map(parse_hex).all(|number| number.is_multiple_of(CACHE_LINE_SIZE))
    };
    let (padded, unpadded): (Vec<_>, Vec<_>) =
        symbols.lines().filter(is_checked).partition(is_padded);
    assert!(unpadded.is_empty(), "{unpadded:#?}");
    assert!(padded.iter().any(|line| line.ends_with("::OFFSET")), "no symbols were found");
}
