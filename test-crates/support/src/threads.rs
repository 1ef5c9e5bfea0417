//! Starting threads, and waiting for them. It needs only `std`, so test-crates/surroundings and
//! the stand-ins use it too.

use std::task::Poll;
use std::thread;

pub fn wait_until(mut happened: impl FnMut() -> bool) {
    while !happened() {
        thread::yield_now();
    }
}

/// Lets the other tasks run, on any executor.
pub async fn yield_now() {
    let mut has_yielded = false;
    std::future::poll_fn(|context| {
        if std::mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

/// Runs `work(0)` to `work(threads - 1)`, each on a thread, all at once.
pub fn on_threads(threads: usize, work: impl Fn(usize) + Sync) {
    let start = std::sync::Barrier::new(threads);
    thread::scope(|scope| {
        for index in 0..threads {
            let (start, work) = (&start, &work);
            scope.spawn(move || {
                start.wait();
                work(index);
            });
        }
    });
}

pub fn on_another_thread<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(work).join().unwrap())
}

/// Reads until the lock that `read` reads has this thread and another as sharers. This thread's next
/// read then uses a slot, on a 64-bit CPU.
pub fn enable_slot_reads<T>(read: impl Fn() -> T + Sync) {
    let read_times = |read_count| (0..read_count).for_each(|_| drop(read()));
    on_another_thread(|| read_times(70));
    read_times(1);
}

/// Spawns `work`, and returns once its thread is asleep.
#[cfg(target_os = "linux")]
pub fn spawn_until_asleep<'scope, T: Send + 'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> thread::ScopedJoinHandle<'scope, T> {
    let (started, task) = std::sync::mpsc::channel();
    let handle = scope.spawn(move || {
        started.send(std::fs::canonicalize("/proc/thread-self").unwrap()).unwrap();
        work()
    });
    let stat = task.recv().unwrap().join("stat");
    let is_asleep = || {
        thread::yield_now();
        let stat = std::fs::read_to_string(&stat).expect("the thread ended without sleeping");
        stat.rsplit(") ").next().unwrap().starts_with('S')
    };
    // One look might catch it asleep on the allocator's lock instead.
    wait_until(|| (0..5).all(|_| is_asleep()));
    handle
}
