//! Tasks that contend for all six async types. They suspend while they hold a lock, so they must
//! wait for each other even on one thread.

use std::pin::Pin;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Barrier};
use std::task::{Context, Wake, Waker};
use std::thread;

use lockwork::future::{FairMutex, KeyedMutex, Mutex, OnceCell, RwLock, Semaphore};

use crate::threads::yield_now;

const TASKS_PER_THREAD: usize = 4;
const ROUND_COUNT: usize = 10;

pub struct AsyncWorkload {
    thread_count: usize,
    barrier: Barrier,
    mutex: Mutex<()>,
    fair_mutex: FairMutex<()>,
    rw_lock: RwLock<()>,
    semaphore: Semaphore,
    keyed_mutex: KeyedMutex<&'static str>,
    cell: OnceCell<usize>,
    counter: AtomicUsize,
}

impl AsyncWorkload {
    pub fn new(thread_count: usize) -> Self {
        Self {
            thread_count,
            barrier: Barrier::new(thread_count),
            mutex: Mutex::new(()),
            fair_mutex: FairMutex::new(()),
            rw_lock: RwLock::new(()),
            semaphore: Semaphore::new(3),
            keyed_mutex: KeyedMutex::new(),
            cell: OnceCell::new(),
            counter: AtomicUsize::new(0),
        }
    }

    /// Runs one thread's tasks. All `thread_count` threads must call it.
    pub fn run_tasks(&self) {
        self.check_lock("Mutex", || self.mutex.lock());
        self.check_lock("FairMutex", || self.fair_mutex.lock());
        self.check_lock("Semaphore", || async { self.semaphore.acquire_many(2).await.unwrap() });
        self.check_lock("KeyedMutex", || self.keyed_mutex.lock("key"));
        assert!(self.keyed_mutex.is_empty());

        self.check_tasks("RwLock", self.count_rounds(), async || {
            let guard = self.rw_lock.write().await;
            self.increment_counter().await;
            drop(guard);
            let _guard = self.rw_lock.read().await;
            let before: usize = self.counter.load(Relaxed);
            yield_now().await;
            assert_eq!(self.counter.load(Relaxed), before, "a write ran during a read");
        });

        // Each initializer fails, so every caller waits and then runs its own.
        self.check_tasks("OnceCell, failing", self.count_rounds(), async || {
            let result = self.cell.get_or_try_init(async || {
                self.increment_counter().await;
                Err(())
            });
            assert_eq!(result.await, Err(()));
        });
        self.check_tasks("OnceCell", 1, async || {
            let value = self.cell.get_or_init(async || {
                self.increment_counter().await;
                7
            });
            assert_eq!(value.await, &7);
        });
    }

    fn count_rounds(&self) -> usize {
        self.thread_count * TASKS_PER_THREAD * ROUND_COUNT
    }

    fn check_lock<F: Future>(&self, name: &str, lock: impl Fn() -> F) {
        self.check_tasks(name, self.count_rounds(), async || {
            let _guard = lock().await;
            self.increment_counter().await;
        });
    }

    /// Loses an update unless the caller excludes all other tasks.
    async fn increment_counter(&self) {
        let before: usize = self.counter.load(Relaxed);
        yield_now().await;
        self.counter.store(before + 1, Relaxed);
    }

    /// Runs `round` `ROUND_COUNT` times in each task, and then checks and resets the counter. A task is
    /// polled only after its waker was called, so a lost wake-up fails or hangs.
    fn check_tasks(&self, name: &str, expected_count: usize, round: impl AsyncFn()) {
        let run_task = async || {
            for _ in 0..ROUND_COUNT {
                round().await;
            }
        };
        let mut tasks: Vec<(Pin<Box<_>>, Arc<WakeFlag>)> = (0..TASKS_PER_THREAD)
            .map(|_| (Box::pin(run_task()), Arc::new(WakeFlag(AtomicBool::new(true)))))
            .collect();
        while !tasks.is_empty() {
            let mut has_polled: bool = false;
            tasks.retain_mut(|(task, flag)| {
                if !flag.0.swap(false, Acquire) {
                    return true;
                }
                has_polled = true;
                let waker: Waker = Waker::from(Arc::clone(flag));
                task.as_mut().poll(&mut Context::from_waker(&waker)).is_pending()
            });
            if !has_polled {
                assert!(self.thread_count > 1, "{name}: every task waits, and none was woken");
                thread::yield_now();
            }
        }
        if self.barrier.wait().is_leader() {
            assert_eq!(self.counter.swap(0, Relaxed), expected_count, "{name}");
        }
        self.barrier.wait();
    }
}

struct WakeFlag(AtomicBool);

impl Wake for WakeFlag {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Release);
    }
}
