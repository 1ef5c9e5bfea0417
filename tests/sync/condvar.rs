//! A `Condvar` loses no wake-up and invents none.

use std::cell::Cell;
use std::thread::{self, scope};
use std::time::{Duration, Instant};

use lockwork::sync::{Condvar, Mutex, RwLock};
use lockwork::{RawLock, spin};

use support::{AssertIdle, on_another_thread, on_threads, panic_of, scaled, wait_until, watched};

#[test]
fn notifies_in_order_of_arrival_and_exactly_as_many_as_it_says() {
    let (state, condvar) = (Mutex::new((0, Vec::new())), Condvar::new());
    watched(|| {
        scope(|scope| {
            for index in 0..5 {
                let (state, condvar) = (&state, &condvar);
                let waiter = scope.spawn(move || {
                    let mut state = state.lock();
                    state.0 += 1;
                    condvar.wait(&mut state);
                    state.1.push(index);
                });
                wait_until(|| state.lock().0 > index);
                // Nothing but a notification may end the wait.
                waiter.thread().unpark();
            }
            for woken in 1..=2 {
                assert!(condvar.notify_one());
                wait_until(|| state.lock().1.len() >= woken);
            }
            assert_eq!(state.lock().1, [0, 1]);
            assert_eq!((condvar.notify_all(), condvar.notify_all()), (3, 0));
        })
    });
}

#[test]
fn a_timeout_ends_the_wait_and_not_before() {
    const TIMEOUT: Duration = Duration::from_millis(20);
    let (mutex, condvar, start) = (Mutex::new(()), Condvar::new(), Instant::now());
    condvar.notify_all();
    thread::current().unpark();
    watched(|| assert!(condvar.wait_for(&mut mutex.lock(), TIMEOUT).timed_out()));
    assert!(start.elapsed() >= TIMEOUT);
    assert!(!condvar.notify_one());
}

#[test]
fn each_notification_that_finds_a_waiter_ends_exactly_one_wait() {
    let (notified, condvar, sent) = (Mutex::new(0), Condvar::new(), Mutex::new(0));
    watched(|| {
        on_threads(6, |index| {
            for round in 0..1500 {
                if index < 4 {
                    let mut notified = notified.lock();
                    let timeout = Duration::from_micros(round % 40);
                    let timed_out = condvar.wait_for(&mut notified, timeout).timed_out();
                    *notified += usize::from(!timed_out);
                } else {
                    *sent.lock() +=
                        if index == 4 { condvar.notify_one().into() } else { condvar.notify_all() };
                    thread::yield_now();
                }
            }
        })
    });
    notified.assert_idle();
    sent.assert_idle();
    condvar.assert_idle();
    assert_eq!(notified.into_inner(), sent.into_inner());
}

/// Timeouts fall between the notifier's choice of a waiter and its signal.
#[test]
fn a_crowd_loses_no_notification_when_half_of_it_times_out() {
    const CROWD: usize = 48;
    #[derive(Default)]
    struct Tally {
        waiting: usize,
        notified: usize,
        is_over: bool,
    }
    let (tally, condvar) = (Mutex::<Tally>::default(), Condvar::new());
    let wait = |index: usize| {
        let brief = Duration::from_micros(100 * index as u64);
        let timeout = if index.is_multiple_of(2) { brief } else { Duration::MAX };
        let mut tally = tally.lock();
        while !tally.is_over {
            tally.waiting += 1;
            let timed_out = condvar.wait_for(&mut tally, timeout).timed_out();
            tally.waiting -= 1;
            tally.notified += usize::from(!timed_out);
        }
    };
    let notify = || {
        let (rounds, mut sent) = (scaled(100), 0);
        for round in 1..=rounds {
            wait_until(|| tally.lock().waiting == CROWD);
            tally.lock().is_over = round == rounds;
            // Every other round notifies again while the first crowd is waking.
            (0..=round % 2).for_each(|_| sent += condvar.notify_all());
            wait_until(|| tally.lock().notified >= sent);
        }
        sent
    };
    watched(|| {
        let sent = scope(|scope| {
            (0..CROWD).for_each(|index| drop(scope.spawn(move || wait(index))));
            notify()
        });
        assert_eq!(tally.lock().notified, sent);
    });
}

#[test]
fn serves_several_kinds_of_lock_at_once() {
    let (mutex, shared, exclusive) =
        (lockwork::Mutex::<spin::McsLock, _>::new(0), RwLock::new(0), RwLock::new(0));
    let (condvar, holding) = (Condvar::new(), std::sync::Barrier::new(4));
    watched(|| {
        scope(|scope| {
            scope.spawn(|| condvar.wait(&mut (mutex.lock(), holding.wait()).0));
            scope.spawn(|| condvar.wait(&mut &mut (shared.read(), holding.wait()).0));
            scope.spawn(|| {
                let mut guard = (exclusive.write(), holding.wait()).0;
                assert!(
                    !condvar.wait_while_for(&mut guard, |n| *n == 0, Duration::MAX).timed_out()
                );
            });
            holding.wait();
            drop((mutex.lock(), shared.write()));
            *exclusive.write() = 1;
            assert_eq!(condvar.notify_all(), 3);
        })
    });
}

/// A lock whose first release lets `meanwhile` run, and then panics.
#[derive(Default)]
struct Clumsy {
    inner: spin::TtasLock,
    meanwhile: Cell<Option<fn()>>,
}

// SAFETY: it is its inner lock, which is released before the panic.
unsafe impl RawLock for Clumsy {
    const UNLOCKED: Self = Self { inner: RawLock::UNLOCKED, meanwhile: Cell::new(None) };
    type Token = <spin::TtasLock as RawLock>::Token;

    fn lock(&self) -> Self::Token {
        self.inner.lock()
    }
    fn try_lock(&self) -> Option<Self::Token> {
        self.inner.try_lock()
    }
    unsafe fn unlock(&self, token: Self::Token) {
        // SAFETY: the caller owes the same.
        unsafe { self.inner.unlock(token) };
        if let Some(meanwhile) = self.meanwhile.take() {
            meanwhile();
            panic!("planted");
        }
    }
    fn is_locked(&self) -> bool {
        self.inner.is_locked()
    }
}

fn wait_clumsily(condvar: &Condvar, meanwhile: fn()) {
    let mutex = lockwork::Mutex::<Clumsy, _>::new(());
    mutex.raw().meanwhile.set(Some(meanwhile));
    let mut guard = mutex.lock();
    assert_eq!(panic_of(|| condvar.wait(&mut guard)), "planted");
    assert!(mutex.is_locked());
}

#[test]
fn a_panic_in_the_release_leaves_the_queue_and_keeps_the_lock() {
    let condvar = Condvar::new();
    wait_clumsily(&condvar, || ());
    assert!(!condvar.notify_one());
}

#[test]
fn a_waiter_that_unwinds_passes_its_notification_on() {
    static CONDVAR: Condvar = Condvar::new();
    static STEPS: Mutex<u8> = Mutex::new(0);
    let queue_another_and_notify = || {
        thread::spawn(|| {
            let mut steps = STEPS.lock();
            *steps = 1;
            CONDVAR.wait(&mut steps);
            *steps = 2;
        });
        wait_until(|| *STEPS.lock() == 1);
        assert!(CONDVAR.notify_one());
    };
    watched(|| {
        wait_clumsily(&CONDVAR, queue_another_and_notify);
        wait_until(|| *STEPS.lock() == 2);
    });
}

#[test]
fn but_not_to_a_waiter_that_came_after_it() {
    static CONDVAR: Condvar = Condvar::new();
    static IS_WAITING: Mutex<bool> = Mutex::new(false);
    fn queue_another() {
        thread::spawn(|| {
            let mut is_waiting = IS_WAITING.lock();
            *is_waiting = true;
            CONDVAR.wait(&mut is_waiting);
        });
        wait_until(|| std::mem::take(&mut *IS_WAITING.lock()));
    }
    let meanwhile: [fn(); 2] = [
        || (assert_eq!(CONDVAR.notify_all(), 1), queue_another()).1,
        || (assert!(CONDVAR.notify_one()), queue_another()).1,
    ];
    watched(|| {
        for meanwhile in meanwhile {
            wait_clumsily(&CONDVAR, meanwhile);
            assert!(CONDVAR.notify_one(), "the later waiter woke spuriously");
        }
    });
}

#[test]
fn works_in_a_thread_local_destructor() {
    static WAITS: RwLock<u32> = RwLock::new(0);
    struct Late;
    impl Drop for Late {
        fn drop(&mut self) {
            let reentrant = lockwork::sync::ReentrantMutex::new(());
            let _twice = (reentrant.lock(), reentrant.lock());
            let mut waits = WAITS.write();
            let waited = Condvar::new().wait_for(&mut waits, Duration::from_millis(1));
            *waits += u32::from(
                waited.timed_out() && WAITS.try_read_for(Duration::from_millis(1)).is_none(),
            );
        }
    }
    thread_local!(static LATE: Late = const { Late });
    watched(|| {
        on_another_thread(|| {
            LATE.with(|_| ());
            drop(Late);
        })
    });
    assert_eq!(*WAITS.read(), 2);
}

/// `park` would hang if either wait had taken the token.
#[test]
fn neither_it_nor_an_rw_lock_takes_the_park_token() {
    let (lock, brief) = (RwLock::new(()), Duration::from_millis(2));
    watched(|| {
        thread::current().unpark();
        let mut reading = lock.read();
        assert!(Condvar::new().wait_for(&mut reading, brief).timed_out());
        assert!(lock.try_write_for(brief).is_none());
        thread::park();
    });
}
