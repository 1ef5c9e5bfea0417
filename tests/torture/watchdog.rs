//! Names the threads that are stuck.

use std::io::Write;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

/// A piece of work, and when it began.
type Task = (String, Instant);

/// It uses `std`'s mutex, since ours are on trial.
pub struct Watchdog(Arc<Mutex<Vec<Weak<Task>>>>);

impl Watchdog {
    /// Aborts the process, after naming them, if any tasks last longer than `limit`.
    pub fn start(limit: Duration) -> Self {
        let watchdog = Self(Arc::default());
        let tasks = Arc::downgrade(&watchdog.0);
        std::thread::spawn(move || {
            while let Some(tasks) = tasks.upgrade() {
                let mut tasks = tasks.lock().unwrap();
                tasks.retain(|task| task.strong_count() > 0);
                let overdue =
                    tasks.iter().filter_map(Weak::upgrade).filter(|task| task.1.elapsed() > limit);
                let stuck = String::from_iter(overdue.map(|task| format!("stuck: {}\n", task.0)));
                if !stuck.is_empty() {
                    // Not `eprint!`, whose output the test harness would keep.
                    let _ = std::io::stderr().write_all(stuck.as_bytes());
                    std::process::abort();
                }
                drop(tasks);
                std::thread::sleep(Duration::from_millis(200));
            }
        });
        watchdog
    }

    /// Watches until the result is dropped.
    pub fn watch(&self, name: String) -> Arc<Task> {
        let task = Arc::new((name, Instant::now()));
        self.0.lock().unwrap().push(Arc::downgrade(&task));
        task
    }
}

#[test]
fn names_a_thread_that_is_stuck() {
    let printed = support::abort_of(|| {
        let (watchdog, mutex) =
            (Watchdog::start(Duration::from_millis(100)), lockwork::sync::Mutex::new(()));
        let _watched = watchdog.watch("the planted one".to_owned());
        drop((mutex.lock(), mutex.try_lock_for(support::FOREVER)));
    });
    assert!(printed.contains("stuck: the planted one"), "{printed}");
}
