//! Models of `Condvar`. A lost wake-up shows as a deadlock.

use std::sync::Arc;

use lockwork::spin::TtasLock;
use lockwork::{Condvar, Mutex};

use crate::explore::{Search, Thread, assert_idle, some_deadline, spawn};

#[derive(Default)]
struct Tokens {
    count: Mutex<TtasLock, usize>,
    added: Condvar,
}

impl Tokens {
    fn take(&self) {
        let mut count = self.count.lock();
        self.added.wait_while(&mut count, |count| *count == 0);
        *count -= 1;
    }

    /// Returns whether it was notified.
    fn wait_or_time_out(&self) -> bool {
        !self.added.wait_until(&mut self.count.lock(), some_deadline()).timed_out()
    }

    fn assert_idle(&self) {
        assert_idle(&self.count);
        assert_eq!(self.added.notify_all(), 0, "not idle: waiters are queued");
    }
}

#[test]
fn a_notification_between_unlock_and_sleep_is_not_lost() {
    Search::default().exhaustive(|| {
        let tokens = Arc::<Tokens>::default();
        let taker = spawn(&tokens, Tokens::take);
        *tokens.count.lock() += 1;
        tokens.added.notify_one();
        taker.join();
        tokens.assert_idle();
        assert_eq!(*tokens.count.lock(), 0);
    });
}

#[test]
fn notify_all_wakes_everybody() {
    Search::default().three(|| {
        let tokens = Arc::<Tokens>::default();
        let takers = [spawn(&tokens, Tokens::take), spawn(&tokens, Tokens::take)];
        *tokens.count.lock() += 2;
        tokens.added.notify_all();
        takers.into_iter().for_each(Thread::join);
        tokens.assert_idle();
        assert_eq!(*tokens.count.lock(), 0);
    });
}

/// In a model the notifier wakes only the first, and the second waits in the wake chain.
#[test]
fn a_timeout_in_the_wake_chain_is_a_notification_and_strands_nobody() {
    Search::SHALLOW.three(|| {
        let tokens = Arc::<Tokens>::default();
        let (taker, timed) =
            (spawn(&tokens, Tokens::take), spawn(&tokens, Tokens::wait_or_time_out));
        *tokens.count.lock() += 1;
        let notified: usize = tokens.added.notify_all();
        taker.join();
        assert!(timed.join() || notified < 2);
        tokens.assert_idle();
    });
}

#[test]
fn a_wait_ends_in_a_notification_exactly_if_the_notifier_says_so() {
    for notify in [Condvar::notify_one, |added: &Condvar| added.notify_all() == 1] {
        Search::default().two(move || {
            let tokens = Arc::<Tokens>::default();
            let timed = spawn(&tokens, Tokens::wait_or_time_out);
            drop(tokens.count.lock());
            assert_eq!(notify(&tokens.added), timed.join());
            tokens.assert_idle();
        });
    }
}

#[test]
fn a_waiter_that_times_out_swallows_no_notification() {
    Search::default().three(|| {
        let tokens = Arc::<Tokens>::default();
        let timed = spawn(&tokens, |tokens| tokens.wait_or_time_out() && tokens.added.notify_one());
        let taker = spawn(&tokens, Tokens::take);
        *tokens.count.lock() += 1;
        tokens.added.notify_one();
        timed.join();
        taker.join();
        tokens.assert_idle();
        assert_eq!(*tokens.count.lock(), 0);
    });
}
