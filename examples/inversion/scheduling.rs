//! Real-time priorities, on one core.

use std::{io, mem};

#[derive(Clone, Copy)]
pub enum Priority {
    Low = 1,
    Middle,
    High,
    /// The main thread's priority. New threads inherit it, and then lower their own.
    Highest,
}

/// Pins this thread, and those that it will start, to one core, above all ordinary threads.
pub fn take_over_one_core() -> io::Result<()> {
    let core = core_affinity::get_core_ids().and_then(|cores| cores.last().copied());
    if !core.is_some_and(core_affinity::set_for_current) {
        return Err(io::Error::other("threads cannot be pinned to a core"));
    }
    set(Priority::Highest)
}

pub fn run_at(priority: Priority) {
    set(priority).expect("a thread may always lower its priority");
}

fn set(priority: Priority) -> io::Result<()> {
    // SAFETY: the parameters are integers, and the pointer is valid.
    let error = unsafe {
        let mut parameters: libc::sched_param = mem::zeroed();
        parameters.sched_priority = priority as i32;
        libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_FIFO, &parameters)
    };
    if error == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(error)) }
}
