//! Child processes.

use std::os::unix::process::ExitStatusExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitStatus;

/// Runs `f` in a forked child, which must end well. An alarm ends a child that hangs.
#[track_caller]
pub fn in_fork(f: impl FnOnce()) {
    let mut status = 0;
    // SAFETY: the C library and its allocator work in the child, which never returns.
    unsafe {
        let child = libc::fork();
        if child == 0 {
            libc::alarm(30);
            libc::_exit(catch_unwind(AssertUnwindSafe(f)).is_err().into());
        }
        assert_eq!(libc::waitpid(child, &mut status, 0), child);
    }
    assert!(status == 0, "the child ended with {}", ExitStatus::from_raw(status));
}
