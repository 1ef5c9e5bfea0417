//! Tasks and threads contend for one lock on three executors, while timeouts cancel waits.

use std::cell::UnsafeCell;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Duration;

use futures::future::{BoxFuture, Either, FutureExt, join_all, select};
use lockwork::future::OnceCell;
use support::{on_threads, scaled, wait_until, watched, yield_now};
use tokio::runtime::Builder;

use crate::any_lock::Request::{self, Read, Upgradable, Upgrade, Write};
use crate::any_lock::{AnyLock, LockType};

const TASK_COUNT: usize = 8;
const THREAD_COUNT: usize = 2;

#[derive(Clone, Copy)]
enum Executor {
    TokioMultiThread,
    TokioCurrentThread,
    Futures,
}

impl Executor {
    fn run_tasks(self, tasks: Vec<BoxFuture<'static, ()>>) {
        let mut builder = match self {
            Self::TokioMultiThread => Builder::new_multi_thread(),
            Self::TokioCurrentThread => Builder::new_current_thread(),
            Self::Futures => {
                let tasks = std::sync::Mutex::new(tasks);
                return on_threads(2, |_| {
                    let half = Vec::from_iter(tasks.lock().unwrap().drain(..TASK_COUNT / 2));
                    futures::executor::block_on(join_all(half));
                });
            }
        };
        builder.worker_threads(3).enable_time().build().unwrap().block_on(async {
            let results = join_all(tasks.into_iter().map(tokio::spawn)).await;
            results.into_iter().for_each(Result::unwrap);
        });
    }

    /// `futures::executor` has no timer, so there the timeout is one turn of the executor.
    async fn wait_for_timeout(self) {
        match self {
            Self::Futures => yield_now().await,
            _ => tokio::time::sleep(Duration::from_micros(1)).await,
        }
    }
}

struct Shared {
    lock: AnyLock,
    /// It is not atomic, so that ThreadSanitizer checks the lock's orderings.
    write_count: UnsafeCell<usize>,
    timeout_count: AtomicUsize,
}

// SAFETY: `lock` protects `write_count`.
unsafe impl Sync for Shared {}

impl Shared {
    /// Reads the count, and returns the second half of the critical section.
    ///
    /// # Safety
    ///
    /// The caller must hold `request` until it has called the result.
    unsafe fn begin_access(&self, request: Request) -> impl FnOnce() + Send {
        // SAFETY: every request excludes writers.
        let initial_count = unsafe { *self.write_count.get() };
        // SAFETY: as above, and a write excludes every other request.
        move || unsafe {
            let write_count = self.write_count.get();
            assert_eq!(*write_count, initial_count);
            if is_write(request) {
                *write_count = initial_count + 1;
            }
        }
    }
}

fn is_write(request: Request) -> bool {
    matches!(request, Write | Upgrade)
}

async fn run_task(shared: Arc<Shared>, requests: Vec<Request>, executor: Executor, seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    for (index, request) in requests.into_iter().enumerate() {
        let mut guard = None;
        if index == 0 || random.u8(..4) == 0 {
            match select(pin!(shared.lock.acquire(request)), pin!(executor.wait_for_timeout()))
                .await
            {
                Either::Left((acquired, _)) => guard = Some(acquired),
                Either::Right(_) => _ = shared.timeout_count.fetch_add(1, Relaxed),
            }
        }
        if guard.is_none() {
            guard = Some(shared.lock.acquire(request).await);
        }
        // SAFETY: `guard` holds `request`.
        let end_access = unsafe { shared.begin_access(request) };
        if random.u8(..4) == 0 {
            yield_now().await;
        }
        end_access();
        drop(guard);
    }
}

fn assert_exact_count(executor: Executor, lock_type: LockType, pattern: &[Request]) {
    println!("{lock_type:?}");
    let requests = Vec::from_iter(pattern.iter().copied().cycle().take(scaled(300)));
    let lock = AnyLock::new(lock_type);
    let shared = Arc::new(Shared { lock, write_count: 0.into(), timeout_count: 0.into() });
    let new_task = |seed| run_task(Arc::clone(&shared), requests.clone(), executor, seed).boxed();
    thread::scope(|scope| {
        // It makes the first wait of every task time out.
        let holder = shared.lock.expect_guard(Write);
        for _ in 0..THREAD_COUNT {
            scope.spawn(|| {
                for &request in &requests {
                    let _guard = shared.lock.blocking_acquire(request);
                    // SAFETY: `_guard` holds `request`.
                    let end_access = unsafe { shared.begin_access(request) };
                    end_access();
                }
            });
        }
        scope.spawn(|| executor.run_tasks((0..TASK_COUNT as u64).map(new_task).collect()));
        wait_until(|| shared.timeout_count.load(Relaxed) >= TASK_COUNT);
        drop(holder);
    });
    shared.lock.assert_idle();
    let writes_each = requests.into_iter().filter(|&request| is_write(request)).count();
    let write_count = Arc::into_inner(shared).unwrap().write_count.into_inner();
    assert_eq!(write_count, (TASK_COUNT + THREAD_COUNT) * writes_each);
}

fn assert_single_initialization(executor: Executor) {
    let cells = Arc::new([const { (OnceCell::new(), AtomicUsize::new(0)) }; 100]);
    let new_task = |_| {
        let cells = Arc::clone(&cells);
        async move {
            for (cell, attempt_count) in cells.iter() {
                let initialize = async || {
                    let attempt = attempt_count.fetch_add(1, Relaxed);
                    yield_now().await;
                    if attempt < 2 { Err(()) } else { Ok(Box::new(attempt)) }
                };
                let result = cell.get_or_try_init(initialize).await;
                assert!(result.ok().is_none_or(|value| **value == 2));
            }
        }
        .boxed()
    };
    executor.run_tasks((0..TASK_COUNT).map(new_task).collect());
    assert!(cells.iter().all(|(cell, count)| cell.initialized() && count.load(Relaxed) == 3));
}

fn check_every_lock(executor: Executor) {
    watched(|| {
        for lock_type in
            [LockType::Mutex, LockType::FairMutex, LockType::OnceCell, LockType::KeyedMutex]
        {
            assert_exact_count(executor, lock_type, &[Write]);
        }
        assert_exact_count(executor, LockType::Semaphore, &[Read, Write, Upgradable, Read]);
        assert_exact_count(executor, LockType::RwLock, &[Read, Write, Upgradable, Read, Upgrade]);
        let read_mostly = [&[Read; 28][..], &[Write]].concat();
        assert_exact_count(executor, LockType::SlotRwLock, &read_mostly);
        assert_single_initialization(executor);
    });
}

#[test]
fn counts_are_exact_on_tokios_multi_thread_runtime() {
    check_every_lock(Executor::TokioMultiThread);
}

#[test]
fn counts_are_exact_on_tokios_current_thread_runtime() {
    check_every_lock(Executor::TokioCurrentThread);
}

#[test]
fn counts_are_exact_on_the_futures_executor() {
    check_every_lock(Executor::Futures);
}
