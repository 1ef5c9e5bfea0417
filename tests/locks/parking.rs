//! Waiters that sleep.

use std::thread;
use std::time::Duration;

use cpu_time::ThreadTime;
use lockwork::Mutex;

use support::{AssertIdle, Lock};

pub fn waiters_use_no_cpu<L: Lock>() {
    const HOLD: Duration = Duration::from_millis(400);
    let mutex = Mutex::<L, _>::new(());
    let cpu_of_a_wait = || {
        let start = ThreadTime::now();
        drop(mutex.lock());
        start.elapsed()
    };
    thread::scope(|scope| {
        let held = mutex.lock();
        let waiters: Vec<_> = (0..4).map(|_| scope.spawn(cpu_of_a_wait)).collect();
        // CPU time does not grow with the machine's load, as wall time does.
        thread::sleep(HOLD);
        drop(held);
        for waiter in waiters {
            let used = waiter.join().unwrap();
            assert!(used < HOLD / 8, "a waiter used {used:?}");
        }
    });
}

#[cfg(target_os = "linux")]
pub fn sleepers_outlast_those_that_time_out_around_them<L: Lock + lockwork::RawTimedLock>() {
    let count = Mutex::<L, _>::new(0);
    let times_out = || assert!(count.try_lock_for(Duration::from_millis(100)).is_none());
    thread::scope(|scope| {
        let held = count.lock();
        let mut timed_waiters = Vec::new();
        for _ in 0..2 {
            timed_waiters.push(scope.spawn(times_out));
            support::spawn_until_asleep(scope, || *count.lock() += 1);
        }
        timed_waiters.push(scope.spawn(times_out));
        timed_waiters.into_iter().for_each(|waiter| waiter.join().unwrap());
        drop(held);
    });
    count.assert_idle();
    assert_eq!(count.into_inner(), 2);
}
