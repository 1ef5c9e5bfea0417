//! A lock that a thread holds or asks for, and the line of the user's source that does so.
//!
//! `#[track_caller]` gives that line for nothing, except where lock_api breaks the
//! chain: in `ReentrantMutex`, and where a guard takes its lock back. There a
//! backtrace finds it, which costs microseconds.

use core::fmt;
use std::backtrace::Backtrace;
use std::boxed::Box;
use std::format;
use std::path::Path;
use std::string::{String, ToString};
use std::sync::{Arc, LazyLock};

use super::ranks::Vertex;
use crate::access::Access;
use crate::diagnostics::inner_lock::InnerLock;
use crate::diagnostics::{Line, mix};

/// Whether backtraces work. `std` takes a lock of its own for them, and this one is held
/// around it. If a `fork` finds both held, this resets to false, and the child takes none.
static CAN_TRACE: InnerLock<bool> = InnerLock::new(true);

/// Names a lock, in 60 bits. It is never given twice, so a lock keeps it when it moves,
/// and no later lock at the same address inherits its orders.
pub(super) type Id = u64;

/// A lock has a vertex in the graph for each way in which it can be held.
#[inline]
pub(super) fn vertex(lock: Id, access: Access) -> Vertex {
    lock << 3 | access.held_as() as Vertex
}

/// The caller's line and, if a backtrace has found it behind that line, the user's.
pub(super) type Origin = (Line, Option<String>);

/// The user's frame in a backtrace. To find it is slow and takes memory, so that is put off.
type Frame = LazyLock<Option<String>, Box<dyn FnOnce() -> Option<String> + Send>>;

/// Where and how a lock was asked for. It displays as "to read at src/main.rs:4:17".
#[derive(Clone)]
pub(super) struct Site {
    pub(super) lock: Id,
    pub(super) access: Access,
    pub(super) line: Line,
    /// Whether the user has asked that the file of `line` set no orders.
    pub(super) is_ignored: bool,
    backtrace: Option<Arc<Frame>>,
}

impl Site {
    #[inline]
    pub(super) fn new(lock: Id, access: Access, line: Line, is_ignored: bool) -> Self {
        Self { lock, access, line, is_ignored, backtrace: None }
    }

    #[inline]
    pub(super) fn vertex(&self) -> Vertex {
        vertex(self.lock, self.access)
    }

    /// What it adds to the hash of a nest. An ignored hold differs from one that sets orders.
    #[inline]
    pub(super) fn hash(&self) -> u64 {
        mix(self.vertex() | u64::from(self.is_ignored) << 63)
    }

    /// Whether `line` is lock_api's, so that only a backtrace can tell the user's.
    #[inline]
    pub(super) fn hides_user(line: Line) -> bool {
        let file = line.file();
        (file.ends_with("mutex.rs") || file.ends_with("rwlock.rs")) && file.contains("lock_api")
    }

    pub(super) fn lacks_backtrace(&self) -> bool {
        self.backtrace.is_none() && Self::hides_user(self.line)
    }

    /// Takes a backtrace, if one is needed. Call it while at the site.
    #[cold]
    pub(super) fn trace(&mut self) {
        if self.lacks_backtrace()
            && let Some(backtrace) = CAN_TRACE.with(|can| can.then(Backtrace::force_capture))
        {
            let find = move || users_frame(&format!("{backtrace:#}"));
            self.backtrace = Some(Arc::new(Frame::new(Box::new(find))));
        }
    }

    pub(super) fn origin(&self) -> Origin {
        let frame = self.backtrace.as_deref().and_then(|frame| {
            Frame::get(frame).or_else(|| CAN_TRACE.with(|can| can.then(|| Frame::force(frame))))
        });
        (self.line, frame.cloned().flatten())
    }
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let purpose = match self.access {
            Access::Lock => "",
            Access::Write => "to write ",
            Access::Upgradable => "to read, upgradably, ",
            Access::Read | Access::RecursiveRead => "to read ",
            Access::Upgrade => "to upgrade ",
        };
        match self.origin() {
            (_, Some(users)) => write!(f, "{purpose}at {users}"),
            (line, None) if Self::hides_user(line) => {
                write!(f, "{purpose}at an unknown line, which called {line}")
            }
            (line, None) => write!(f, "{purpose}at {line}"),
        }
    }
}

/// The innermost frame that is the user's: its line, or without debug
/// information, its function. The standard library gives frames only as text.
fn users_frame(backtrace: &str) -> Option<String> {
    let mut rows = backtrace.lines().map(str::trim).peekable();
    while let Some(row) = rows.next() {
        let function = row.split_once(" - ").map_or(row, |(_, function)| function);
        let location = rows.next_if(|row| row.starts_with("at ")).map(|row| &row["at ".len()..]);
        // The user's frames have all been inlined or stripped, if we come to what started the thread.
        let is_rust =
            location.map_or(function.contains("::"), |location| location.contains(".rs:"));
        if function.contains("__rust_begin_short_backtrace") {
            break;
        } else if is_rust && !is_library(function, location) {
            return Some(
                location.map_or_else(|| format!("`{}`", without_hash(function)), shortened),
            );
        }
    }
    None
}

/// Drops the hash that follows the name of the function's crate, as in `shop[1f3c]::pay`.
fn without_hash(function: &str) -> String {
    match function.split_once('[').and_then(|(root, rest)| Some((root, rest.split_once("]::")?.1)))
    {
        Some((root, path)) => format!("{root}::{path}"),
        None => function.into(),
    }
}

fn is_library(function: &str, location: Option<&str>) -> bool {
    const CRATES: [&str; 7] =
        ["lockwork", "lock_api", "parking_lot", "scopeguard", "core", "alloc", "std"];
    let root = function.trim_start_matches(['<', '&']).split([':', '[']).next();
    // A method of a built-in type, such as `<bool>::then`, names no crate.
    let is_built_in = function.starts_with('<')
        && root.is_some_and(|root| root.is_empty() || root.contains(['>', ' ', '(']));
    // An inlined function has only its short name.
    is_built_in
        || root.is_some_and(|root| CRATES.contains(&root))
        || location.is_some_and(|location| {
            let ours = Path::new(env!("CARGO_MANIFEST_DIR"));
            ["lock_api", "scopeguard", "/rustc/"].iter().any(|part| location.contains(part))
                || ["src", "compat/parking_lot/src"]
                    .iter()
                    .any(|sources| Path::new(location).starts_with(ours.join(sources)))
        })
}

/// Relative to the current directory, as `#[track_caller]` would give it.
fn shortened(location: &str) -> String {
    let here = std::env::current_dir().unwrap_or_default();
    Path::new(location)
        .strip_prefix(here)
        .map_or_else(|_| location.into(), |p| p.display().to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_frame_of_the_users_rust_is_named() {
        let ours =
            "0: 0x1 - lockwork::sleep::lock\n1: 0x2 - <unknown>\n1: 0x2 - <bool>::then::<u8>\n";
        let start = "8: 0x8 - start_thread\n at ./nptl/pthread_create.c:442:8\n9: 0x9 - __clone3";
        assert_eq!(users_frame(&format!("{ours}{start}")), None);
        let spawner = "6: 0x6 - std::sys::__rust_begin_short_backtrace\n7: 0x7 - test::run\n";
        assert_eq!(users_frame(&format!("{ours}{spawner}{start}")), None);
        assert_eq!(
            users_frame(&format!("{ours}2: 0x3 - shop[1f3c]::pay\n{start}")).unwrap(),
            "`shop::pay`"
        );
    }
}
