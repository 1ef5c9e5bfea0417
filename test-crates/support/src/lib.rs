//! What the test programs share.

#[path = "../../../benches/harness/every_lock.rs"]
mod every_lock;
#[path = "../../../benches/harness/heap.rs"]
pub mod heap;
mod idle;
mod threads;

use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::{Command, ExitStatus};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{env, thread};

pub use idle::AssertIdle;
use lockwork::RawLock;
use proptest::test_runner::{Config, RngSeed, TestRunner};
pub use threads::*;

pub trait Lock: RawLock + Send + Sync + 'static {}
impl<L: RawLock + Send + Sync + 'static> Lock for L {}

/// Far longer than any test takes on a loaded machine.
pub const FOREVER: Duration = Duration::from_secs(120);

/// Makes a test of each generic function named, for the lock `$lock`.
#[macro_export]
#[allow(clippy::crate_in_macro_def, reason = "the cases are the caller's")]
macro_rules! cases {
    ($lock:ty, $module:ident: $($case:ident),+ $(,)?) => {$(
        #[test]
        fn $case() {
            $crate::watched(crate::$module::$case::<$lock>)
        }
    )+};
}

/// Runs `test`, and ends the program with the test's name if it hangs.
pub fn watched(test: impl FnOnce()) {
    let name = test_name();
    let (_running, finished) = mpsc::channel::<()>();
    thread::spawn(move || {
        if finished.recv_timeout(FOREVER) == Err(RecvTimeoutError::Timeout) {
            // Not `eprintln!`, whose output the test harness would keep.
            let _ = writeln!(std::io::stderr(), "{name} hangs");
            std::process::exit(1);
        }
    });
    test();
}

/// Says that this test could not do all of its work here. Unlike `eprintln!`, it shows even if the
/// test passes.
pub fn announce(news: &str) {
    let _ = writeln!(std::io::stderr(), "{}: {news}", test_name());
}

fn test_name() -> String {
    thread::current().name().expect("tests run on named threads").to_owned()
}

/// Unwinds without the noise, or the cost, of a panic message.
pub fn unwind() -> ! {
    std::panic::resume_unwind(Box::new("planted"))
}

/// The message of the panic that `f` must end in.
#[track_caller]
pub fn panic_of<T>(f: impl FnOnce() -> T) -> String {
    let Err(payload) = catch_unwind(AssertUnwindSafe(f)) else {
        panic!("it did not panic");
    };
    let text = payload.downcast_ref::<&str>().map(|text| text.to_string());
    text.or(payload.downcast_ref::<String>().cloned()).expect("the payload is text")
}

/// A test's size, or a tenth of it under an emulator or a sanitizer.
pub fn scaled(size: usize) -> usize {
    if env::var_os("LOCKWORK_TEST_SLOW").is_some() { size / 10 } else { size }
}

/// Runs this test again in a child process, which calls `f` here and then exits.
/// Returns how the child ended, and what it printed.
pub fn in_child(variables: &[(&str, &str)], f: impl FnOnce()) -> (ExitStatus, String) {
    const IN_CHILD: &str = "LOCKWORK_TEST_CHILD";
    if env::var_os(IN_CHILD).is_some() {
        std::process::exit(catch_unwind(AssertUnwindSafe(f)).is_err().into());
    }
    // An emulator, where the tests are built for another CPU.
    let mut words = env::var_os("LOCKWORK_TEST_RUNNER").into_iter().chain(env::args_os().take(1));
    let child = Command::new(words.next().unwrap())
        .args(words)
        .args(["--exact", &test_name(), "--nocapture"])
        .envs([(IN_CHILD, "1"), ("RUST_BACKTRACE", "0")])
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    assert!(String::from_utf8_lossy(&child.stdout).contains("running 1 test"));
    (child.status, String::from_utf8_lossy(&child.stderr).into_owned())
}

/// Runs `test` in a process that runs no other test.
pub fn alone(test: impl FnOnce()) {
    let (status, printed) = in_child(&[], test);
    assert!(status.success(), "{printed}");
    printed.lines().filter(|line| line.contains("skipped")).for_each(announce);
}

/// Runs `doomed` in a child process, which it must abort. Returns what it printed.
pub fn abort_of(doomed: impl FnOnce()) -> String {
    let (status, printed) = in_child(&[], doomed);
    #[cfg(unix)]
    assert_eq!(std::os::unix::process::ExitStatusExt::signal(&status), Some(6), "{printed}");
    assert!(!matches!(status.code(), Some(0 | 1)), "{printed}");
    printed
}

/// A property-test runner that tries the same cases every time.
pub fn seeded(cases: u32) -> TestRunner {
    let cases = scaled(cases as usize) as u32;
    let rng_seed = RngSeed::Fixed(1);
    TestRunner::new(Config { cases, rng_seed, failure_persistence: None, ..Config::default() })
}

/// Keeps this thread, and those that it starts, on the first core that it may use.
pub fn pin_to_one_core() {
    let first = core_affinity::get_core_ids().and_then(|cores| cores.first().copied());
    first.into_iter().for_each(|core| _ = core_affinity::set_for_current(core));
}

/// Gives this thread the lowest real-time priority, and says whether it may have that.
pub fn become_real_time() -> bool {
    cfg_select! {
        target_os = "linux" => {
            // SAFETY: all zeros are valid parameters, and the call only reads them.
            unsafe {
                let mut parameters: libc::sched_param = std::mem::zeroed();
                parameters.sched_priority = 1;
                libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_FIFO, &parameters) == 0
            }
        }
        _ => false,
    }
}

/// Gives this thread the least share of its core, where threads have shares of their own.
pub fn become_nice() {
    // SAFETY: it takes no pointer.
    #[cfg(target_os = "linux")]
    unsafe {
        libc::setpriority(libc::PRIO_PROCESS, 0, 19);
    }
}
