//! Models of the async locks' exclusive access, and of what only `Semaphore` and `OnceCell` have.
//!
//! In a model a waiter reserves a lock after one loss, and a newcomer bypasses after one deferral.

#![allow(clippy::arc_with_non_send_sync, reason = "loom runs all its threads on one")]

use std::sync::Arc;

use lockwork::future::{FairMutex, KeyedMutex, Mutex, OnceCell, RwLock, Semaphore};
use loom::cell::UnsafeCell;

use crate::executor::{Task, block_on, block_on_with_two_wakers, cancel_after, for_each_await};
use crate::explore::{Search, spawn};

/// Each method's result holds the lock until it is dropped.
pub trait Exclusive: 'static {
    fn new() -> Self;
    fn acquire(&self) -> impl Future;
    fn acquire_blocking(&self) -> impl Sized;
    fn try_acquire(&self) -> Option<impl Sized>;
    fn assert_no_keys(&self) {}
}

macro_rules! impl_exclusive {
    ($lock:ty = $new:expr, $acquire:ident, $blocking:ident, $try:ident, ($($key:expr)?) $($rest:tt)*) => {
        impl Exclusive for $lock {
            fn new() -> Self {
                $new
            }

            fn acquire(&self) -> impl Future {
                <$lock>::$acquire(self, $($key)?)
            }

            fn acquire_blocking(&self) -> impl Sized {
                self.$blocking($($key)?)
            }

            fn try_acquire(&self) -> Option<impl Sized> {
                <$lock>::$try(self, $($key)?).ok()
            }

            $($rest)*
        }
    };
}

impl_exclusive!(Mutex<()> = Self::default(), lock, blocking_lock, try_lock, ());
impl_exclusive!(FairMutex<()> = Self::default(), lock, blocking_lock, try_lock, ());
impl_exclusive!(RwLock<()> = Self::default(), write, blocking_write, try_write, ());
impl_exclusive!(Semaphore = Self::new(1), acquire, blocking_acquire, try_acquire, ());
impl_exclusive!(
    KeyedMutex<u8> = Self::default(), lock, blocking_lock, try_lock, (7)
    fn assert_no_keys(&self) {
        assert!(self.is_empty(), "not idle: a key is left");
    }
);

/// Loom reports any two accesses to `data` that the lock has not ordered.
struct Subject<L> {
    lock: L,
    data: UnsafeCell<()>,
}

impl<L: Exclusive> Subject<L> {
    fn new() -> Arc<Self> {
        Arc::new(Self { lock: L::new(), data: UnsafeCell::new(()) })
    }

    fn write_under(&self, _guard: impl Sized) {
        self.data.with_mut(|_| ());
    }

    async fn write(&self) {
        self.write_under(self.lock.acquire().await);
    }

    fn write_once(&self) {
        block_on(self.write());
    }

    fn write_twice(&self) {
        self.write_once();
        self.write_once();
    }

    fn try_write(&self) {
        self.lock.try_acquire().into_iter().for_each(|guard| self.write_under(guard));
    }

    fn hold(&self) -> impl Sized {
        self.lock.try_acquire().expect("not idle: a try has failed")
    }

    fn assert_idle(&self) {
        self.write_under(self.hold());
        self.lock.assert_no_keys();
    }

    /// Runs the first of `works` on this thread, and each other on a thread of its own.
    fn race(works: &[fn(&Self)]) {
        let subject = Self::new();
        let threads = Vec::from_iter(works[1..].iter().map(|&work| spawn(&subject, work)));
        works[0](&subject);
        threads.into_iter().for_each(|thread| thread.join());
        subject.assert_idle();
    }

    /// A waiter that has lost and has reserved the lock, and the guard to which it has lost.
    fn reserve(&self) -> (Task<impl Future<Output = ()>>, impl Sized) {
        let guard = self.hold();
        let mut waiter = Task::pending(self.write());
        drop(guard);
        let guard = self.hold();
        assert!(waiter.poll().is_pending());
        (waiter, guard)
    }
}

fn two_tasks<L: Exclusive>(search: Search) {
    search.two(|| Subject::<L>::race(&[Subject::write_twice, Subject::write_twice]));
}

fn three_tasks<L: Exclusive>(search: Search) {
    search.three(|| Subject::<L>::race(&[Subject::write_once as fn(&_); 3]));
}

fn a_task_and_tries<L: Exclusive>(search: Search) {
    let try_thrice = |subject: &Subject<L>| (0..3).for_each(|_| subject.try_write());
    search.two(move || Subject::<L>::race(&[Subject::write_once, try_thrice]));
}

fn a_task_and_a_thread<L: Exclusive>(search: Search) {
    let block = |subject: &Subject<L>| subject.write_under(subject.lock.acquire_blocking());
    search.two(move || Subject::<L>::race(&[Subject::write_twice, block]));
}

fn a_waker_is_replaced<L: Exclusive>(search: Search) {
    let replace = |subject: &Subject<L>| block_on_with_two_wakers(subject.write());
    search.two(move || Subject::<L>::race(&[Subject::write_twice, replace]));
}

/// The second waiter is on the first one's thread, and is polled only once it is woken.
fn a_cancelled_waiter_passes_on<L: Exclusive>(search: Search) {
    let model = |pending_count: usize| {
        let subject = Subject::<L>::new();
        let holder = spawn(&subject, |subject| (0..3).for_each(|_| subject.try_write()));
        let mut next = Task::new(subject.write());
        let mut is_next_finished = None;
        let mut first = Box::pin(subject.write());
        let poll_both = std::future::poll_fn(|context| {
            let result = first.as_mut().poll(context);
            is_next_finished.get_or_insert_with(|| next.poll().is_ready());
            result
        });
        let is_cancelled = cancel_after(pending_count, poll_both).is_none();
        drop(first);
        if is_next_finished == Some(false) {
            next.join();
        }
        holder.join();
        subject.assert_idle();
        is_cancelled
    };
    for_each_await(|model| search.two(model), model);
}

fn a_waiter_is_cancelled_among_three_tasks<L: Exclusive>(search: Search) {
    let model = |pending_count: usize| {
        let subject = Subject::<L>::new();
        let threads = [(); 2].map(|()| spawn(&subject, Subject::write_once));
        let is_cancelled = cancel_after(pending_count, subject.write()).is_none();
        threads.into_iter().for_each(|thread| thread.join());
        subject.assert_idle();
        is_cancelled
    };
    for_each_await(|model| search.three(model), model);
}

fn a_waiter_that_is_never_polled_stops_no_newcomer<L: Exclusive>(search: Search) {
    search.two(|| {
        let subject = Subject::<L>::new();
        let (stalled, guard) = subject.reserve();
        drop(guard);
        let newcomer = spawn(&subject, Subject::write_once);
        subject.write_once();
        newcomer.join();
        drop(stalled);
        subject.assert_idle();
    });
}

/// A newcomer bypasses at any moment of the release, and of the reserving waiter's poll or cancellation.
fn a_reservation_ends_beside_a_newcomer<L: Exclusive>(search: Search) {
    for is_cancelled in [false, true] {
        search.two(move || {
            let subject = Subject::<L>::new();
            let (waiter, guard) = subject.reserve();
            let newcomer = spawn(&subject, Subject::write_twice);
            subject.write_under(guard);
            if is_cancelled {
                drop(waiter)
            } else {
                waiter.join()
            }
            newcomer.join();
            subject.assert_idle();
        });
    }
}

macro_rules! exclusive_models {
    ($module:ident: $lock:ty, $search:expr $(, $model:ident)*) => {
        mod $module {
            use super::*;

            models!($lock, $search;
                two_tasks, three_tasks, a_task_and_tries, a_task_and_a_thread, a_waker_is_replaced,
                a_cancelled_waiter_passes_on, a_waiter_is_cancelled_among_three_tasks, $($model),*
            );
        }
    };
    ($module:ident: $lock:ty, $search:expr; barging) => {
        exclusive_models!(
            $module: $lock, $search,
            a_waiter_that_is_never_polled_stops_no_newcomer, a_reservation_ends_beside_a_newcomer
        );
    };
}

exclusive_models!(mutex: Mutex<()>, Search::default(); barging);
exclusive_models!(keyed_mutex: KeyedMutex<u8>, Search::SHALLOW; barging);
exclusive_models!(rw_lock: RwLock<()>, Search::SHALLOW; barging);
exclusive_models!(fair_mutex: FairMutex<()>, Search::default());
exclusive_models!(semaphore: Semaphore, Search::SHALLOW);

mod permits {
    use super::*;

    #[test]
    fn a_cancelled_waiter_passes_on_the_permits_that_it_has_collected() {
        let model = |pending_count: usize| {
            let semaphore = Arc::new(Semaphore::new(1));
            let adder = spawn(&semaphore, |semaphore| semaphore.add_permits(1));
            let other = spawn(&semaphore, |semaphore| drop(block_on(semaphore.acquire())));
            let is_cancelled = cancel_after(pending_count, semaphore.acquire_many(2)).is_none();
            adder.join();
            other.join();
            assert_eq!(semaphore.available_permits(), 2);
            is_cancelled
        };
        for_each_await(|model| Search::default().three(model), model);
    }

    #[test]
    fn closing_wakes_every_waiter_and_loses_no_permit() {
        Search::default().three(|| {
            let subject = Subject::<Semaphore>::new();
            let waiter = spawn(&subject, |subject| {
                assert!(block_on(subject.lock.acquire_many(3)).is_err());
                subject.write_under(());
            });
            let adder = spawn(&subject, |subject| subject.lock.add_permits(1));
            subject.write_under(());
            subject.lock.close();
            waiter.join();
            adder.join();
            assert_eq!(subject.lock.available_permits(), 2);
        });
    }

    #[test]
    fn a_try_that_finds_the_semaphore_closed_acquires() {
        Search::default().exhaustive(|| {
            let subject = Subject::<Semaphore>::new();
            let observer = spawn(&subject, |subject| {
                subject.lock.try_acquire().is_err().then(|| subject.write_under(()));
            });
            subject.write_under(());
            subject.lock.close();
            observer.join();
        });
    }

    /// Whoever sees a permit, by any call, sees what was written before it was added.
    #[test]
    fn every_way_to_see_a_permit_acquires() {
        let observers: [fn(&Semaphore) -> bool; 2] = [
            |semaphore| semaphore.available_permits() == 1,
            |semaphore| semaphore.forget_permits(1) == 1,
        ];
        for has_permit in observers {
            Search::default().exhaustive(move || {
                let subject = Subject::<Semaphore>::new();
                let permit = subject.hold();
                let observer = spawn(&subject, move |subject| {
                    has_permit(&subject.lock).then(|| subject.write_under(()));
                });
                subject.write_under(permit);
                observer.join();
            });
        }
    }
}

mod once_cell {
    use super::*;

    type Cell = OnceCell<UnsafeCell<u8>>;

    fn read(value: &UnsafeCell<u8>) -> u8 {
        // SAFETY: nothing writes it after its creation.
        value.with(|value| unsafe { *value })
    }

    fn initialize(cell: &Cell, value: u8) -> u8 {
        read(block_on(cell.get_or_init(async || UnsafeCell::new(value))))
    }

    #[test]
    fn all_callers_get_one_value() {
        Search::default().three(|| {
            let cell = Arc::new(Cell::new());
            let threads = [1, 2].map(|value| spawn(&cell, move |cell| initialize(cell, value)));
            let early_value = cell.get().map(read);
            let [first, second] = threads.map(|thread| thread.join());
            assert_eq!((first, early_value.unwrap_or(first)), (second, second));
        });
    }

    #[test]
    fn a_set_that_finds_a_value_can_read_it() {
        Search::default().exhaustive(|| {
            let cell = Arc::new(Cell::new());
            let other = spawn(&cell, |cell| initialize(cell, 1));
            let result = cell.set(UnsafeCell::new(2));
            let expected = if result.is_ok() { 2 } else { 1 };
            if !result.is_err_and(|error| error.is_initializing_err()) {
                assert_eq!(cell.get().map(read), Some(expected));
            }
            assert_eq!(other.join(), expected);
        });
    }

    /// The initializer suspends once and then fails, unless it is cancelled first.
    #[test]
    fn the_next_caller_follows_an_initializer_that_ends_early() {
        let model = |pending_count: usize| {
            let cell = Arc::new(Cell::new());
            let threads = [(); 2].map(|()| spawn(&cell, |cell| initialize(cell, 1)));
            let mut is_suspended = false;
            let fail = std::future::poll_fn(|context| {
                context.waker().wake_by_ref();
                is_suspended ^= true;
                if is_suspended { std::task::Poll::Pending } else { Err(()).into() }
            });
            let is_cancelled = cancel_after(pending_count, cell.get_or_try_init(|| fail)).is_none();
            assert_eq!(threads.map(|thread| thread.join()), [1, 1]);
            is_cancelled
        };
        for_each_await(|model| Search::SHALLOW.three(model), model);
    }
}
