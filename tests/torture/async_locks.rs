//! The async locks as subjects. In each step a thread blocks, tries, or runs a few tasks, some of which it
//! cancels. So tasks and threads meet in one queue.

use std::pin::pin;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::Poll;

use fastrand::Rng;
use futures::StreamExt;
use futures::executor::block_on;
use futures::stream::FuturesUnordered;
use lockwork::future::{
    Barging, Fifo, GenericMutex, KeyedMutex, MutexPolicy, OnceCell, RwLock, Semaphore,
};

use crate::subjects::{Make, Subject, add_one, make};

pub fn list_subjects() -> [(&'static str, Make); 6] {
    [
        ("future::Mutex", make::<Tasks<GenericMutex<Barging, u64>>>),
        ("future::FairMutex", make::<Tasks<GenericMutex<Fifo, u64>>>),
        ("future::RwLock", make::<Tasks<RwLock<u64>>>),
        ("future::Semaphore", make::<Tasks<Pool>>),
        ("future::KeyedMutex", make::<Tasks<KeyedTotals>>),
        ("future::OnceCell", make::<Tasks<Initializers>>),
    ]
}

trait AsyncSubject: Sync {
    /// One call by a thread, which counts in `added` what it adds to the total.
    fn run_blocking(&self, random: &mut Rng, added: &mut u64);

    /// One call by a task. Its last `await` comes before it adds anything.
    async fn run_task(&self, random: &mut Rng, added: &mut u64);

    /// As `Subject::total`.
    fn get_total(&self) -> u64;
}

#[derive(Default)]
struct Tasks<S>(S);

impl<S: AsyncSubject> Subject for Tasks<S> {
    fn act(&self, random: &mut Rng, added: &mut u64) {
        if random.bool() {
            return self.0.run_blocking(random, added);
        }
        // A planted panic drops the other tasks wherever they are.
        let mut counts =
            std::mem::DropGuard::new([0; 4], |counts| *added += counts.iter().sum::<u64>());
        let task_count = random.usize(1..=counts.len());
        let tasks = counts.iter_mut().take(task_count).map(|count| {
            let (mut random, poll_limit) = (random.fork(), random.usize(1..12));
            async move { cancel_after(poll_limit, self.0.run_task(&mut random, count)).await }
        });
        block_on(FuturesUnordered::from_iter(tasks).collect::<()>());
    }

    fn total(&self) -> u64 {
        self.0.get_total()
    }
}

/// Drops `future` after `poll_limit` polls: at once if that is odd, or else when it is next woken.
async fn cancel_after(poll_limit: usize, future: impl Future<Output = ()>) {
    let (mut future, mut poll_count) = (pin!(future), 0);
    std::future::poll_fn(|context| {
        let is_over = poll_count == poll_limit || future.as_mut().poll(context).is_ready();
        poll_count += 1;
        let is_cancelled = poll_count == poll_limit && poll_limit % 2 == 1;
        if is_over || is_cancelled { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
}

/// Yields to the thread's other tasks, one time in four.
async fn suspend_sometimes(random: &mut Rng) {
    if random.u8(..4) == 0 {
        support::yield_now().await;
    }
}

/// As `add_one`, for a total that only the subject's lock keeps from losing updates.
fn add_one_unsynchronized(total: &AtomicU64, random: &mut Rng, added: &mut u64) {
    let mut value =
        std::mem::DropGuard::new(total.load(Relaxed), |value| total.store(value, Relaxed));
    add_one(&mut value, random, added);
}

impl<P: MutexPolicy> AsyncSubject for GenericMutex<P, u64> {
    fn run_blocking(&self, random: &mut Rng, added: &mut u64) {
        let guard =
            if random.u8(..4) == 0 { self.try_lock().ok() } else { Some(self.blocking_lock()) };
        guard.into_iter().for_each(|mut guard| add_one(&mut guard, random, added));
    }

    async fn run_task(&self, random: &mut Rng, added: &mut u64) {
        let mut guard = self.lock().await;
        suspend_sometimes(random).await;
        add_one(&mut guard, random, added);
    }

    fn get_total(&self) -> u64 {
        *self.try_lock().expect("not idle: `try_lock` failed")
    }
}

fn assert_unchanged(total: &u64, random: &mut Rng) {
    let before = *total;
    add_one(&mut 0, random, &mut 0);
    assert_eq!(*std::hint::black_box(total), before);
}

impl AsyncSubject for RwLock<u64> {
    fn run_blocking(&self, random: &mut Rng, added: &mut u64) {
        let guard = match random.u8(..8) {
            0 => self.try_write().ok(),
            1 => self.try_upgradable_read().ok().and_then(|guard| guard.try_upgrade().ok()),
            2 => Some(self.blocking_write()),
            3 => {
                return self
                    .try_read()
                    .into_iter()
                    .for_each(|guard| assert_unchanged(&guard, random));
            }
            // Enough reads in a row for the lock to have sharers.
            4 => {
                return (0..random.u8(..200))
                    .for_each(|_| assert_unchanged(&self.blocking_read(), random));
            }
            _ => return assert_unchanged(&self.blocking_read(), random),
        };
        let Some(mut guard) = guard else { return };
        add_one(&mut guard, random, added);
        if random.u8(..4) == 0 {
            assert_unchanged(&guard.downgrade(), random);
        }
    }

    async fn run_task(&self, random: &mut Rng, added: &mut u64) {
        let mut guard = match random.u8(..8) {
            0 => self.write().await,
            1 => {
                let guard = self.upgradable_read().await;
                let before = *guard;
                suspend_sometimes(random).await;
                let guard = guard.upgrade().await;
                assert_eq!(*guard, before);
                guard
            }
            _ => {
                let guard = self.read().await;
                suspend_sometimes(random).await;
                return assert_unchanged(&guard, random);
            }
        };
        suspend_sometimes(random).await;
        add_one(&mut guard, random, added);
    }

    fn get_total(&self) -> u64 {
        assert!(self.try_read().is_ok(), "not idle: `try_read` failed");
        assert!(self.try_upgradable_read().is_ok(), "not idle: `try_upgradable_read` failed");
        *self.try_write().expect("not idle: `try_write` failed")
    }
}

/// Whoever has more than half of the permits may write the total.
struct Pool {
    semaphore: Semaphore,
    total: AtomicU64,
}

impl Pool {
    const PERMIT_COUNT: u32 = 5;

    fn use_permits(&self, permit_count: usize, random: &mut Rng, added: &mut u64) {
        if 2 * permit_count > Self::PERMIT_COUNT as usize {
            add_one_unsynchronized(&self.total, random, added);
        }
    }
}

impl Default for Pool {
    fn default() -> Self {
        Self { semaphore: Semaphore::new(Self::PERMIT_COUNT as usize), total: AtomicU64::new(0) }
    }
}

impl AsyncSubject for Pool {
    fn run_blocking(&self, random: &mut Rng, added: &mut u64) {
        let permit_count = random.u32(..=Self::PERMIT_COUNT);
        let permit = match random.u8(..4) {
            0 => self.semaphore.try_acquire_many(permit_count).ok(),
            _ => self.semaphore.blocking_acquire_many(permit_count).ok(),
        };
        permit.into_iter().for_each(|permit| self.use_permits(permit.num_permits(), random, added));
    }

    async fn run_task(&self, random: &mut Rng, added: &mut u64) {
        let mut permit =
            self.semaphore.acquire_many(random.u32(..=Self::PERMIT_COUNT)).await.unwrap();
        drop(permit.split(random.usize(..2)));
        suspend_sometimes(random).await;
        self.use_permits(permit.num_permits(), random, added);
    }

    fn get_total(&self) -> u64 {
        assert_eq!(self.semaphore.available_permits(), Self::PERMIT_COUNT as usize, "not idle");
        self.total.load(Relaxed)
    }
}

#[derive(Default)]
struct KeyedTotals {
    mutex: KeyedMutex<usize>,
    totals: [AtomicU64; 3],
}

impl AsyncSubject for KeyedTotals {
    fn run_blocking(&self, random: &mut Rng, added: &mut u64) {
        let key = random.usize(..self.totals.len());
        let guard = match random.u8(..4) {
            0 => self.mutex.try_lock(key).ok(),
            _ => Some(self.mutex.blocking_lock(key)),
        };
        guard
            .into_iter()
            .for_each(|_guard| add_one_unsynchronized(&self.totals[key], random, added));
    }

    async fn run_task(&self, random: &mut Rng, added: &mut u64) {
        let key = random.usize(..self.totals.len());
        let _guard = self.mutex.lock(key).await;
        suspend_sometimes(random).await;
        add_one_unsynchronized(&self.totals[key], random, added);
    }

    fn get_total(&self) -> u64 {
        assert!(self.mutex.is_empty(), "not idle: a key is left");
        self.totals.iter().map(|total| total.load(Relaxed)).sum()
    }
}

/// The initializers of one cell run one at a time, and most fail. The total counts all that have run.
struct Initializers {
    /// Callers use the first cell that is not set.
    cells: Vec<(OnceCell<()>, AtomicU64)>,
}

impl Default for Initializers {
    fn default() -> Self {
        Self { cells: std::iter::repeat_with(Default::default).take(1000).collect() }
    }
}

impl AsyncSubject for Initializers {
    fn run_blocking(&self, random: &mut Rng, added: &mut u64) {
        block_on(self.run_task(random, added));
    }

    async fn run_task(&self, random: &mut Rng, added: &mut u64) {
        let index = self.cells.partition_point(|(cell, _)| cell.initialized());
        let Some((cell, total)) = self.cells.get(index) else { return };
        let initialize = move || async move {
            suspend_sometimes(random).await;
            assert!(!cell.initialized());
            add_one_unsynchronized(total, random, added);
            (random.u8(..20) == 0).ok_or(())
        };
        let _ = cell.get_or_try_init(initialize).await;
    }

    fn get_total(&self) -> u64 {
        if let Some((cell, _)) = self.cells.iter().find(|(cell, _)| !cell.initialized()) {
            assert!(cell.set(()).is_ok(), "not idle: an initializer is running");
        }
        self.cells.iter().map(|(_, total)| total.load(Relaxed)).sum()
    }
}
