//! The async locks and their peers, behind one trait.

use std::sync::Arc;
use std::time::Duration;

use dashmap::DashMap;
use lockwork::future;

use super::counter::{Regime, Sample, Throughput};
use super::mutexes::{Family, Workload};
use super::race::Failure;
use super::tasks::{TaskRegime, measure_throughput, measure_worst_wait};

pub const LOCKWORK: &str = "lockwork";
pub const TOKIO: &str = "tokio";

/// Each method's output holds the lock until it is dropped.
pub trait AsyncLock: Default + Send + Sync + 'static {
    /// Whether a write excludes all others.
    const IS_EXCLUSIVE: bool = true;
    const HAS_READS: bool = false;

    fn write(&self, key: u64) -> impl Future<Output: Send> + Send;

    fn read(&self) -> impl Future<Output: Send> + Send {
        self.write(0)
    }
}

#[derive(Clone, Copy)]
pub struct Competitor {
    pub name: &'static str,
    pub measure_throughput: fn(TaskRegime, Duration) -> Result<Sample, Failure>,
    pub measure_worst_wait: fn(TaskRegime, Duration) -> Result<Duration, Failure>,
}

/// A [`Competitor`] whose lock is the `$lock` that `$new` makes. The first closure writes, and the
/// second reads.
macro_rules! competitor {
    (
        $name:expr, $lock:ty = $new:expr, exclusive: $is_exclusive:expr,
        |$writer:ident, $key:tt| $write:expr $(, |$reader:ident| $read:expr)?
    ) => {{
        struct Wrapper($lock);

        impl Default for Wrapper {
            fn default() -> Self {
                Self($new)
            }
        }

        impl AsyncLock for Wrapper {
            const IS_EXCLUSIVE: bool = $is_exclusive;

            #[inline(always)]
            fn write(&self, $key: u64) -> impl Future<Output: Send> + Send {
                let $writer = &self.0;
                $write
            }

            $(
                const HAS_READS: bool = true;

                #[inline(always)]
                fn read(&self) -> impl Future<Output: Send> + Send {
                    let $reader = &self.0;
                    $read
                }
            )?
        }

        Competitor {
            name: $name,
            measure_throughput: measure_throughput::<Wrapper>,
            measure_worst_wait: measure_worst_wait::<Wrapper>,
        }
    }};
}

macro_rules! mutex {
    ($name:expr, $lock:ty) => {
        competitor!($name, $lock = <$lock>::new(()), exclusive: true, |lock, _| lock.lock())
    };
}

macro_rules! rw_lock {
    ($name:expr, $lock:ty) => {
        competitor!($name, $lock = <$lock>::new(()), exclusive: true, |lock, _| lock.write(), |lock| lock.read())
    };
}

/// The same competitor for our lock and for tokio's, which `$module` names in turn.
macro_rules! pair {
    ($module:ident, $($definition:tt)*) => {
        [
            { use lockwork::future as $module; competitor!(LOCKWORK, $($definition)*) },
            { use tokio::sync as $module; competitor!(TOKIO, $($definition)*) },
        ]
    };
}

/// saa's lock has no guards.
struct SaaGuard<'a, const IS_READ: bool>(&'a saa::Lock);

impl<const IS_READ: bool> SaaGuard<'_, IS_READ> {
    #[inline(always)]
    async fn acquire(lock: &saa::Lock) -> SaaGuard<'_, IS_READ> {
        assert!(if IS_READ { lock.share_async().await } else { lock.lock_async().await });
        SaaGuard(lock)
    }
}

impl<const IS_READ: bool> Drop for SaaGuard<'_, IS_READ> {
    #[inline(always)]
    fn drop(&mut self) {
        _ = if IS_READ { self.0.release_share() } else { self.0.release_lock() };
    }
}

const TOKIO_MUTEX: Competitor = mutex!(TOKIO, tokio::sync::Mutex<()>);

pub const MUTEXES: [Competitor; 7] = [
    mutex!(LOCKWORK, future::Mutex<()>),
    TOKIO_MUTEX,
    mutex!("async-lock", async_lock::Mutex<()>),
    mutex!("futures", futures::lock::Mutex<()>),
    mutex!("asyncband", asyncband::mutex::Mutex<()>),
    competitor!("saa", saa::Lock = saa::Lock::new(), exclusive: true, |lock, _| SaaGuard::<false>::acquire(lock)),
    mutex!("xutex", xutex::AsyncMutex<()>),
];

pub const RW_LOCKS: [Competitor; 5] = [
    rw_lock!(LOCKWORK, future::RwLock<()>),
    rw_lock!(TOKIO, tokio::sync::RwLock<()>),
    rw_lock!("async-lock", async_lock::RwLock<()>),
    rw_lock!("asyncband", asyncband::rwlock::RwLock<()>),
    competitor!(
        "saa", saa::Lock = saa::Lock::new(), exclusive: true,
        |lock, _| SaaGuard::<false>::acquire(lock), |lock| SaaGuard::<true>::acquire(lock)
    ),
];

pub const FAIR_MUTEXES: [Competitor; 2] =
    [mutex!("lockwork, fair", future::FairMutex<()>), TOKIO_MUTEX];

pub const OWNED_MUTEXES: [Competitor; 2] = pair!(
    locks, Arc<locks::Mutex<()>> = Arc::default(), exclusive: true, |lock, _| Arc::clone(lock).lock_owned()
);

pub const OWNED_RW_LOCKS: [Competitor; 2] = pair!(
    locks, Arc<locks::RwLock<()>> = Arc::default(), exclusive: true,
    |lock, _| Arc::clone(lock).write_owned(), |lock| Arc::clone(lock).read_owned()
);

/// Each has four permits.
pub const SEMAPHORES: [Competitor; 2] = pair!(locks, locks::Semaphore = locks::Semaphore::new(4), exclusive: false, |lock, _| lock.acquire());

pub const SET_CELLS: [Competitor; 2] = pair!(
    locks, locks::OnceCell<u64> = locks::OnceCell::from(1), exclusive: false,
    |cell, key| cell.get_or_init(move || std::future::ready(key))
);

/// Each operation initializes a cell of its own.
pub const NEW_CELLS: [Competitor; 2] = pair!(
    locks, () = (), exclusive: false,
    |_unused, key| async move {
        let cell: locks::OnceCell<u64> = locks::OnceCell::new();
        *std::hint::black_box(&cell).get_or_init(|| std::future::ready(key)).await
    }
);

/// Every initializer yields and then fails, so the tasks keep queuing.
pub const FAILING_CELLS: [Competitor; 2] = pair!(
    locks, locks::OnceCell<u64> = locks::OnceCell::new(), exclusive: false,
    |cell, _| cell.get_or_try_init(async || {
        tokio::task::yield_now().await;
        Err(())
    })
);

/// A lock for each key, as programs build it by hand.
type MutexMap = DashMap<u64, Arc<tokio::sync::Mutex<()>>>;

/// Removes its key if nobody else uses that.
struct MutexMapGuard<'a> {
    map: &'a MutexMap,
    key: u64,
    guard: Option<tokio::sync::OwnedMutexGuard<()>>,
}

impl Drop for MutexMapGuard<'_> {
    fn drop(&mut self) {
        self.guard = None;
        self.map.remove_if(&self.key, |_, mutex| Arc::strong_count(mutex) == 1);
    }
}

fn lock_key(
    map: &MutexMap,
    key: u64,
) -> impl Future<Output = tokio::sync::OwnedMutexGuard<()>> + use<> {
    Arc::clone(&map.entry(key).or_default()).lock_owned()
}

pub const KEYED_MUTEXES: [Competitor; 3] = [
    competitor!(LOCKWORK, future::KeyedMutex<u64> = Default::default(), exclusive: false, |lock, key| lock.lock(key)),
    competitor!(
        "dashmap", MutexMap = MutexMap::new(), exclusive: false,
        |map, key| async move { MutexMapGuard { map, key, guard: Some(lock_key(map, key).await) } }
    ),
    competitor!("dashmap, never removing", MutexMap = MutexMap::new(), exclusive: false, |map, key| lock_key(map, key)),
];

type MeasureThreads = fn(Regime, Duration) -> Result<Sample, Failure>;

/// Threads that take our mutex and tokio's by `blocking_lock`.
pub const BLOCKING_MUTEXES: [MeasureThreads; 2] = {
    macro_rules! family {
        ($($path:ident)::+) => {{
            struct Blocking;

            impl Family for Blocking {
                type Mutex<T: Send + Default> = $($path)::+<T>;

                #[inline]
                fn with<T: Send + Default, R>(mutex: &Self::Mutex<T>, f: impl FnOnce(&mut T) -> R) -> R {
                    f(&mut mutex.blocking_lock())
                }
            }

            |regime, time| Throughput(regime, time).run::<Blocking>()
        }};
    }
    [family!(future::Mutex), family!(tokio::sync::Mutex)]
};

/// The comparisons with tokio alone: a title, the competitors, a regime, and the target for their ratio.
pub fn list_pairs() -> Vec<(&'static str, [Competitor; 2], TaskRegime, f64)> {
    let alone: TaskRegime = TaskRegime::new(1, 0, 0);
    let contended: TaskRegime = TaskRegime::new(16, 10, 10);
    let suspended: TaskRegime = TaskRegime::new(200, 100, 100).with_yield_period(1);
    let mutexes: [Competitor; 2] = [MUTEXES[0], TOKIO_MUTEX];
    let rw_locks: [Competitor; 2] = [RW_LOCKS[0], RW_LOCKS[1]];
    vec![
        ("`FairMutex`", FAIR_MUTEXES, alone, 2.0),
        ("`FairMutex`", FAIR_MUTEXES, contended, 1.0),
        ("`FairMutex`", FAIR_MUTEXES, suspended, 1.0),
        ("`Semaphore`", SEMAPHORES, alone, 2.0),
        ("`Semaphore`", SEMAPHORES, contended, 1.0),
        ("`Semaphore`", SEMAPHORES, suspended, 1.0),
        ("`OnceCell`, new", NEW_CELLS, alone, 2.0),
        ("`OnceCell`, set", SET_CELLS, alone, 1.0),
        ("`OnceCell`, failing", FAILING_CELLS, contended, 1.0),
        ("`lock_owned`", OWNED_MUTEXES, alone, 1.0),
        ("`lock_owned`", OWNED_MUTEXES, contended, 1.0),
        ("`read_owned`", OWNED_RW_LOCKS, contended.with_writes(1.0), 1.0),
        ("`Mutex`", mutexes, contended.with_yield_period(20).single_threaded(), 1.0),
        ("`Mutex`", mutexes, suspended.single_threaded(), 1.0),
        (
            "`RwLock`",
            rw_locks,
            contended.with_writes(10.0).with_yield_period(20).single_threaded(),
            1.0,
        ),
    ]
}
