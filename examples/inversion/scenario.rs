//! The three threads. The caller outranks them on their core, so it decides when each one starts.

use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;
use lockwork::{Mutex, RawLock};

use crate::scheduling::{Priority, run_at};

pub const CRITICAL_SECTION: Duration = Duration::from_millis(2);
pub const OTHER_WORK: Duration = Duration::from_millis(200);

pub fn wait_of_the_high_thread<L: RawLock + Sync>() -> Duration {
    let mutex = Mutex::<L, _>::new(());
    let (locked, is_locked) = mpsc::channel();
    thread::scope(|scope| {
        scope.spawn(|| {
            run_at(Priority::Low);
            let _held = mutex.lock();
            locked.send(()).unwrap();
            work(CRITICAL_SECTION);
        });
        is_locked.recv().unwrap();
        scope.spawn(|| {
            run_at(Priority::Middle);
            work(OTHER_WORK);
        });
        let high = scope.spawn(|| {
            run_at(Priority::High);
            let asked = Instant::now();
            let _held = mutex.lock();
            asked.elapsed()
        });
        high.join().unwrap()
    })
}

/// Computes until it has used this much CPU time, however often it is preempted.
fn work(amount: Duration) {
    let start = ThreadTime::now();
    while start.elapsed() < amount {}
}
