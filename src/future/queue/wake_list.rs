//! Wakers that are collected under a guard, and called after its release. A waker is the user's code,
//! so it may use the same lock, or panic.

use core::any::Any;
use core::panic::AssertUnwindSafe;
use core::task::Waker;
use std::boxed::Box;
use std::panic::{catch_unwind, resume_unwind};
use std::vec::Vec;

type PanicPayload = Box<dyn Any + Send>;

#[derive(Default)]
pub(in crate::future) struct WakeList {
    /// Most releases wake one waiter, and so allocate nothing.
    first: Option<Waker>,
    rest: Vec<Waker>,
}

impl WakeList {
    #[inline]
    pub(super) fn push(&mut self, waker: Waker) {
        match self.first {
            None => self.first = Some(waker),
            Some(_) => self.rest.push(waker),
        }
    }

    /// Calls every waker. If one panics, `refill` then adds the wakers of further waiters, and the first
    /// panic is resumed at the end. A thread that is already unwinding drops it, or it would abort.
    #[inline]
    pub(super) fn wake_all(self, refill: &dyn Fn(&mut Self)) {
        let Some(first) = self.first else { return };
        let panic = call_waker(first);
        if panic.is_some() || !self.rest.is_empty() {
            wake_rest(self.rest, panic.into_iter().collect(), refill);
        }
    }
}

#[inline]
fn call_waker(waker: Waker) -> Option<PanicPayload> {
    catch_unwind(AssertUnwindSafe(|| waker.wake())).err()
}

#[inline(never)]
fn wake_rest(wakers: Vec<Waker>, mut panics: Vec<PanicPayload>, refill: &dyn Fn(&mut WakeList)) {
    panics.extend(wakers.into_iter().filter_map(call_waker));
    let mut handled_count = 0;
    while panics.len() > handled_count {
        handled_count = panics.len();
        let mut next = WakeList::default();
        refill(&mut next);
        panics.extend(next.first.into_iter().chain(next.rest).filter_map(call_waker));
    }
    if !panics.is_empty() && !std::thread::panicking() {
        resume_unwind(panics.swap_remove(0));
    }
}
