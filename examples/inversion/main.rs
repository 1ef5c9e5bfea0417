//! Priority inversion, and its cure. Three real-time threads share one core: a low one
//! holds a lock, a high one wants it, and a middle one has other work. Unless the holder
//! inherits the waiter's priority, the high thread waits for the middle one too.

#[cfg(target_os = "linux")]
mod scenario;
#[cfg(target_os = "linux")]
mod scheduling;

use std::process::ExitCode;

#[cfg(target_os = "linux")]
fn main() -> ExitCode {
    use lockwork::sleep::{AdaptiveLock, PiLock};
    use scenario::{CRITICAL_SECTION, OTHER_WORK, wait_of_the_high_thread};

    if let Err(error) = scheduling::take_over_one_core() {
        eprintln!("inversion: cannot run at a real-time priority: {error}");
        eprintln!("Run it as root, or first allow this shell such priorities:");
        eprintln!("    sudo prlimit --rtprio=10 --pid $$");
        eprintln!("A container needs `--cap-add SYS_NICE`.");
        return ExitCode::FAILURE;
    }
    println!("A low thread holds the lock for {CRITICAL_SECTION:?} of work.");
    println!("A middle thread has {OTHER_WORK:?} of work, and needs no lock.");
    println!("The high thread waits for the lock:\n");
    println!("  with sync::Mutex  {:>8.1?}", wait_of_the_high_thread::<AdaptiveLock>());
    println!("  with PiLock       {:>8.1?}", wait_of_the_high_thread::<PiLock>());
    ExitCode::SUCCESS
}

#[cfg(not(target_os = "linux"))]
fn main() -> ExitCode {
    eprintln!("inversion: PiLock needs Linux");
    ExitCode::FAILURE
}
