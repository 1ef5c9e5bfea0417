//! Reading the environment variables, and printing in a program that is in trouble.

use std::ffi::OsStr;
use std::io::{self, Write};
use std::{env, format};

/// `None` if the variable is not set, or makes no sense, which it then says.
pub(super) fn variable<T>(
    name: &str,
    wanted: &str,
    default: &str,
    parse: impl FnOnce(&OsStr) -> Option<T>,
) -> Option<T> {
    let value = env::var_os(name)?;
    let parsed = parse(&value);
    if parsed.is_none() {
        print(&format!("{name} is {value:?}, not {wanted}; using the default, {default}"));
    }
    parsed
}

/// Prints one message to standard error, and ignores a failure.
///
/// It bypasses the test harness, which would keep the output of a test that hangs. On
/// Unix it also bypasses the lock of `Stderr`, which a stuck thread may hold.
pub(super) fn print(message: &str) {
    let text = format!("lockwork: {message}\n");
    #[cfg(unix)]
    if let Ok(copy) = std::os::fd::AsFd::as_fd(&io::stderr()).try_clone_to_owned() {
        let _ = std::fs::File::from(copy).write_all(text.as_bytes());
        return;
    }
    let _ = io::stderr().write_all(text.as_bytes());
}
