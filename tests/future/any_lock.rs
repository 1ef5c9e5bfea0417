//! One interface over the six types, so that a test is written once for all of them.

use std::future::{pending, poll_fn};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;

use lockwork::future::*;
use support::{enable_slot_reads, watched};

use self::Request::*;
use crate::task::{Task, poll_once};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LockType {
    Mutex,
    FairMutex,
    RwLock,
    /// An `RwLock` whose first reads use a slot, on a 64-bit CPU.
    SlotRwLock,
    Semaphore,
    /// Its holder is an initializer that never completes, and a release is that one's cancellation.
    OnceCell,
    KeyedMutex,
}

/// The names are those for an `RwLock`. For a `Semaphore` a request selects a permit count, and for a
/// `KeyedMutex` a key. The other types ignore it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Request {
    Write,
    Read,
    Upgradable,
    /// An upgradable read, and then its upgrade.
    Upgrade,
}

const TOTAL_PERMITS: u32 = 3;

impl Request {
    pub const ALL: [Self; 4] = [Write, Read, Upgradable, Upgrade];

    fn permit_count(self) -> u32 {
        match self {
            Read => 1,
            Upgradable => 2,
            Write | Upgrade => TOTAL_PERMITS,
        }
    }
}

pub enum AnyLock {
    Mutex(Mutex<()>),
    FairMutex(FairMutex<()>),
    RwLock(RwLock<()>),
    Semaphore(Semaphore),
    OnceCell(OnceCell<()>),
    KeyedMutex(KeyedMutex<u8>),
}

pub enum AnyGuard<'a> {
    Write(RwLockWriteGuard<'a, ()>),
    Upgradable(RwLockUpgradableReadGuard<'a, ()>),
    Other(#[expect(dead_code, reason = "only its `Drop` is needed")] Box<dyn Send + 'a>),
}

pub fn erase_type<'a>(guard: impl Send + 'a) -> AnyGuard<'a> {
    AnyGuard::Other(Box::new(guard))
}

impl AnyLock {
    pub fn new(lock_type: LockType) -> Self {
        match lock_type {
            LockType::Mutex => Self::Mutex(Mutex::new(())),
            LockType::FairMutex => Self::FairMutex(FairMutex::new(())),
            LockType::RwLock => Self::RwLock(RwLock::new(())),
            LockType::SlotRwLock => {
                let lock = RwLock::new(());
                enable_slot_reads(|| lock.blocking_read());
                Self::RwLock(lock)
            }
            LockType::Semaphore => Self::Semaphore(Semaphore::new(TOTAL_PERMITS as usize)),
            LockType::OnceCell => Self::OnceCell(OnceCell::new()),
            LockType::KeyedMutex => Self::KeyedMutex(KeyedMutex::new()),
        }
    }

    pub async fn acquire(&self, request: Request) -> AnyGuard<'_> {
        match self {
            Self::Mutex(mutex) => erase_type(mutex.lock().await),
            Self::FairMutex(mutex) => erase_type(mutex.lock().await),
            Self::RwLock(lock) => match request {
                Write => AnyGuard::Write(lock.write().await),
                Read => erase_type(lock.read().await),
                Upgradable => AnyGuard::Upgradable(lock.upgradable_read().await),
                Upgrade => AnyGuard::Write(lock.upgradable_read().await.upgrade().await),
            },
            Self::Semaphore(semaphore) => {
                erase_type(semaphore.acquire_many(request.permit_count()).await.unwrap())
            }
            Self::OnceCell(cell) => erase_type(start_initializer(cell).await),
            Self::KeyedMutex(mutex) => erase_type(mutex.lock(request as u8).await),
        }
    }

    pub fn try_acquire(&self, request: Request) -> Option<AnyGuard<'_>> {
        Some(match self {
            Self::Mutex(mutex) => erase_type(mutex.try_lock().ok()?),
            Self::FairMutex(mutex) => erase_type(mutex.try_lock().ok()?),
            Self::RwLock(lock) => match request {
                Write => AnyGuard::Write(lock.try_write().ok()?),
                Read => erase_type(lock.try_read().ok()?),
                Upgradable => AnyGuard::Upgradable(lock.try_upgradable_read().ok()?),
                Upgrade => AnyGuard::Write(lock.try_upgradable_read().ok()?.try_upgrade().ok()?),
            },
            Self::Semaphore(semaphore) => {
                erase_type(semaphore.try_acquire_many(request.permit_count()).ok()?)
            }
            Self::OnceCell(_) => poll_once(self.acquire(request))?,
            Self::KeyedMutex(mutex) => erase_type(mutex.try_lock(request as u8).ok()?),
        })
    }

    /// Whether the library has a `blocking_` call for `request`.
    pub fn has_blocking_call(&self, request: Request) -> bool {
        !matches!((self, request), (Self::OnceCell(_), _) | (Self::RwLock(_), Upgradable | Upgrade))
    }

    /// Where there is no `blocking_` call, an executor drives the future.
    pub fn blocking_acquire(&self, request: Request) -> AnyGuard<'_> {
        match (self, request) {
            (Self::Mutex(mutex), _) => erase_type(mutex.blocking_lock()),
            (Self::FairMutex(mutex), _) => erase_type(mutex.blocking_lock()),
            (Self::RwLock(lock), Write) => AnyGuard::Write(lock.blocking_write()),
            (Self::RwLock(lock), Read) => erase_type(lock.blocking_read()),
            (Self::Semaphore(semaphore), _) => {
                erase_type(semaphore.blocking_acquire_many(request.permit_count()).unwrap())
            }
            (Self::KeyedMutex(mutex), _) => erase_type(mutex.blocking_lock(request as u8)),
            _ => futures::executor::block_on(self.acquire(request)),
        }
    }

    #[track_caller]
    pub fn expect_guard(&self, request: Request) -> AnyGuard<'_> {
        self.try_acquire(request).expect("the try has failed")
    }

    #[track_caller]
    pub fn enqueue(&self, request: Request) -> Task<'_, AnyGuard<'_>> {
        Task::enqueue(self.acquire(request))
    }

    /// The specification of exclusion: whether all of `requests` may hold the lock at once.
    pub fn allows_holders(&self, requests: &[Request]) -> bool {
        let count = |request| requests.iter().filter(|&&other| other == request).count();
        match self {
            Self::RwLock(_) if count(Write) + count(Upgrade) == 0 => count(Upgradable) <= 1,
            Self::Semaphore(_) => {
                requests.iter().map(|request| request.permit_count()).sum::<u32>() <= TOTAL_PERMITS
            }
            Self::KeyedMutex(_) => Request::ALL.into_iter().all(|request| count(request) <= 1),
            _ => requests.len() <= 1,
        }
    }

    /// Asserts that no holder, reservation, waiting writer or key is left, and no permit is missing.
    #[track_caller]
    pub fn assert_idle(&self) {
        match self {
            Self::Semaphore(semaphore) => {
                assert_eq!(semaphore.available_permits(), TOTAL_PERMITS as usize);
            }
            Self::KeyedMutex(mutex) => assert_eq!(mutex.len(), 0),
            _ => {}
        }
        for request in [Read, Upgradable, Write] {
            assert!(self.try_acquire(request).is_some(), "an idle lock refuses {request:?}");
        }
    }
}

/// Waits until its own initializer runs, and returns the future that is suspended in it.
async fn start_initializer(cell: &OnceCell<()>) -> impl Send {
    let is_started = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&is_started);
    let mut future = Box::pin(cell.get_or_init(move || {
        flag.store(true, Relaxed);
        pending()
    }));
    poll_fn(|context| {
        assert!(future.as_mut().poll(context).is_pending());
        if is_started.load(Relaxed) { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
    future
}

/// A lock at which a holder of `held` makes a caller of `awaited` wait.
#[derive(Clone, Copy, Debug)]
pub struct Conflict {
    pub lock_type: LockType,
    pub held: Request,
    pub awaited: Request,
}

const fn new_conflict(lock_type: LockType, held: Request, awaited: Request) -> Conflict {
    Conflict { lock_type, held, awaited }
}

/// A new caller of `held` may pass the waiter.
pub const BARGING: &[Conflict] = &[
    new_conflict(LockType::Mutex, Write, Write),
    new_conflict(LockType::KeyedMutex, Write, Write),
    new_conflict(LockType::RwLock, Write, Write),
    new_conflict(LockType::RwLock, Write, Read),
    new_conflict(LockType::RwLock, Write, Upgradable),
    new_conflict(LockType::RwLock, Upgradable, Upgradable),
];

/// The waiter keeps new callers of `held` out.
pub const WAITING_WRITER: &[Conflict] = &[
    new_conflict(LockType::RwLock, Read, Write),
    new_conflict(LockType::RwLock, Upgradable, Write),
    new_conflict(LockType::SlotRwLock, Read, Write),
];

/// The waiter holds the upgradable read.
pub const UPGRADE: &[Conflict] = &[
    new_conflict(LockType::RwLock, Read, Upgrade),
    new_conflict(LockType::SlotRwLock, Read, Upgrade),
];

/// A release hands the lock to the first waiter.
pub const FIFO: &[Conflict] = &[
    new_conflict(LockType::FairMutex, Write, Write),
    new_conflict(LockType::OnceCell, Write, Write),
    new_conflict(LockType::Semaphore, Write, Upgradable),
    // The waiter collects a part of its permits at once.
    new_conflict(LockType::Semaphore, Read, Write),
];

pub const ALL: &[&[Conflict]] = &[BARGING, WAITING_WRITER, UPGRADE, FIFO];

/// Runs `test` with a timeout for each conflict. A failure's output ends with the conflict.
pub fn for_each_conflict(groups: &[&[Conflict]], test: impl Fn(Conflict)) {
    watched(|| {
        for conflict in groups.concat() {
            println!("{conflict:?}");
            test(conflict);
        }
    });
}

/// As `for_each_conflict`, with a new lock that `test` must leave idle.
pub fn for_each_lock(groups: &[&[Conflict]], test: impl Fn(&AnyLock, Conflict)) {
    for_each_conflict(groups, |conflict| {
        let lock = AnyLock::new(conflict.lock_type);
        test(&lock, conflict);
        lock.assert_idle();
    });
}

/// Returns a holder, and a queued waiter that has been woken and passed `loss_count` times.
pub fn enqueue_with_losses(
    lock: &AnyLock,
    conflict: Conflict,
    loss_count: usize,
) -> (AnyGuard<'_>, Task<'_, AnyGuard<'_>>) {
    let mut holder = lock.expect_guard(conflict.held);
    let mut waiter = lock.enqueue(conflict.awaited);
    for _ in 0..loss_count {
        drop(holder);
        holder = lock.expect_guard(conflict.held);
        assert!(waiter.is_woken());
        waiter.assert_pending();
    }
    (holder, waiter)
}
