//! `Checked`, `Profiled`, and the features `deadlock-check` and `profile`. The suites in
//! `locks` and `collections` use the two wrappers too.

#![cfg(not(loom))]

mod alarms;
#[cfg(all(feature = "profile", target_os = "linux"))]
mod blame;
mod cycles;
#[cfg(feature = "deadlock-check")]
mod default_locks;
mod dependency;
#[cfg(all(any(feature = "deadlock-check", feature = "profile"), target_os = "linux"))]
mod fork;
mod graph;
mod ignored;
#[cfg(feature = "profile")]
mod profile_file;
mod profiles;
mod quiet;
mod scale;
#[cfg(all(feature = "deadlock-check", unix))]
mod stuck;
mod switches;
mod warnings;

use support::heap;

#[global_allocator]
static ALLOCATOR: heap::Counting = heap::Counting;

type Lock = lockwork::diagnostics::Checked<lockwork::sleep::AdaptiveLock>;
type Mutex<T = ()> = lockwork::Mutex<Lock, T>;

/// The value of an expression, and the `file:line:` where it stands.
#[macro_export]
macro_rules! at {
    ($value:expr) => {
        ($value, format!("{}:{}:", file!(), line!()))
    };
}

#[track_caller]
fn assert_names_in_order(message: &str, parts: &[impl AsRef<str>]) {
    parts.iter().fold(message, |rest, part| {
        let part = part.as_ref();
        rest.split_once(part).unwrap_or_else(|| panic!("no {part} in its place in:\n{message}")).1
    });
}

/// What a child process with these variables prints. `test` must pass in it.
#[track_caller]
fn printed_with(variables: &[(&str, &str)], test: impl FnOnce()) -> String {
    let (status, printed) = support::in_child(variables, || support::watched(test));
    assert!(status.success(), "{printed}");
    printed
}
