//! Workloads for tokio's multi-threaded runtime, one for each of its uses of locks.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::runtime::Builder;
use tokio::sync::{Mutex, broadcast, mpsc, watch};
use tokio::task::{self, JoinSet};

use crate::Timed;

const WORKERS: usize = 2;
const TASKS: u64 = 8;

/// Times `program`, which must count exactly `operations`.
fn on_runtime(operations: u64, program: impl Future<Output = u64>) -> Timed {
    let mut builder = Builder::new_multi_thread();
    builder.worker_threads(WORKERS).max_blocking_threads(4).enable_time();
    let runtime = builder.build().expect("threads can be started");
    let start = Instant::now();
    assert_eq!(runtime.block_on(program), operations);
    (operations, start.elapsed())
}

/// Runs `TASKS` tasks, and adds up what they return.
async fn sum_of_tasks<F>(task: impl FnMut(u64) -> F) -> u64
where
    F: Future<Output = u64> + Send + 'static,
{
    let tasks: JoinSet<u64> = (0..TASKS).map(task).collect();
    tasks.join_all().await.into_iter().sum()
}

/// Empty tasks, spawned from outside the runtime.
pub fn spawn() -> Timed {
    const BATCHES: u64 = 50;
    const BATCH: u64 = 1000;
    on_runtime(BATCHES * BATCH, async {
        let mut finished = 0;
        for _ in 0..BATCHES {
            let batch: Vec<_> = (0..BATCH).map(|_| task::spawn(async { 1 })).collect();
            for task in batch {
                finished += task.await.unwrap();
            }
        }
        finished
    })
}

/// Many senders and one receiver, on a short channel.
pub fn mpsc() -> Timed {
    const EACH: u64 = 20_000;
    on_runtime(TASKS * EACH, async {
        let (sender, mut receiver) = mpsc::channel::<u64>(64);
        let received = task::spawn(async move {
            let mut received = 0;
            while let Some(one) = receiver.recv().await {
                received += one;
            }
            received
        });
        let send = move |_| {
            let sender = sender.clone();
            async move {
                for _ in 0..EACH {
                    sender.send(1).await.unwrap();
                }
                EACH
            }
        };
        assert_eq!(sum_of_tasks(send).await, TASKS * EACH);
        received.await.unwrap()
    })
}

/// Tasks count under one asynchronous mutex.
pub fn mutex() -> Timed {
    const EACH: u64 = 20_000;
    on_runtime(TASKS * EACH, async {
        let count = Arc::new(Mutex::new(0));
        let add = |_| {
            let count = count.clone();
            async move {
                for _ in 0..EACH {
                    *count.lock().await += 1;
                }
                0
            }
        };
        sum_of_tasks(add).await;
        *count.lock().await
    })
}

/// One sender, whose every message every task receives.
pub fn broadcast() -> Timed {
    const MESSAGES: u64 = 1 << 15;
    on_runtime(TASKS * MESSAGES, async {
        let sender = broadcast::Sender::<u64>::new(MESSAGES as usize);
        let mut receivers: Vec<_> = (0..TASKS).map(|_| sender.subscribe()).collect();
        task::spawn(async move { (0..MESSAGES).for_each(|_| _ = sender.send(1).unwrap()) });
        let receive = |_| {
            let mut receiver = receivers.pop().unwrap();
            async move {
                let mut received = 0;
                while let Ok(one) = receiver.recv().await {
                    received += one;
                }
                received
            }
        };
        sum_of_tasks(receive).await
    })
}

/// Tasks consult a setting, and change it once in a thousand looks.
pub fn watch() -> Timed {
    const EACH: u64 = 200_000;
    on_runtime(TASKS * EACH, async {
        let setting = watch::Sender::<(u64, u64)>::new((0, 0));
        let consult = |_| {
            let setting = setting.clone();
            async move {
                let mut consistent = 0;
                for look in 0..EACH {
                    let (left, right) = *setting.borrow();
                    consistent += u64::from(left == right);
                    if look % 1000 == 0 {
                        setting.send_modify(|pair| *pair = (look, look));
                        task::yield_now().await;
                    }
                }
                consistent
            }
        };
        sum_of_tasks(consult).await
    })
}

/// Timers that are set and then cancelled, as around each request of a server.
pub fn timeout() -> Timed {
    const EACH: u64 = 10_000;
    let request = |_| async {
        let mut in_time = 0;
        for _ in 0..EACH {
            let answer = tokio::time::timeout(Duration::from_secs(3600), task::yield_now());
            in_time += u64::from(answer.await.is_ok());
        }
        in_time
    };
    on_runtime(TASKS * EACH, sum_of_tasks(request))
}

/// Empty jobs for the pool of blocking threads, which waits on a condvar.
pub fn spawn_blocking() -> Timed {
    const EACH: u64 = 2000;
    let delegate = |_| async {
        let mut finished = 0;
        for _ in 0..EACH {
            finished += task::spawn_blocking(|| 1).await.unwrap();
        }
        finished
    };
    on_runtime(TASKS * EACH, sum_of_tasks(delegate))
}
