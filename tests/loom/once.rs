//! Models of `Once`. Only it orders the accesses to `runs`, and a lost wake-up
//! shows as a deadlock.

use std::sync::Arc;

use lockwork::sync::Once;
use loom::cell::Cell;

use crate::explore::{Search, spawn};

#[derive(Default)]
struct Setup {
    once: Once,
    runs: Cell<usize>,
}

impl Setup {
    fn run(&self) {
        self.runs.set(self.runs.get() + 1);
    }

    fn call(&self) -> usize {
        self.once.call_once(|| self.run());
        self.runs.get()
    }

    fn wait(&self) -> usize {
        self.once.wait_force();
        self.runs.get()
    }

    /// No closure is in progress, so a further call returns at once.
    fn assert_idle(&self) {
        assert!(self.once.is_completed(), "not idle: the state is {:?}", self.once.state());
    }

    fn fail(&self) {
        self.once.__call_and_poison(|| self.run());
    }
}

#[test]
fn one_closure_runs_and_both_callers_see_it() {
    Search::default().exhaustive(|| {
        let setup = Arc::<Setup>::default();
        let other = spawn(&setup, Setup::call);
        assert_eq!((setup.call(), other.join()), (1, 1));
        setup.assert_idle();
    });
}

#[test]
fn a_waiter_that_slept_before_the_start_is_woken() {
    Search::default().three(|| {
        let setup = Arc::<Setup>::default();
        let (waiter, caller) = (spawn(&setup, Setup::wait), spawn(&setup, Setup::call));
        assert_eq!((setup.call(), waiter.join(), caller.join()), (1, 1, 1));
        setup.assert_idle();
    });
}

#[test]
fn each_closure_sees_those_that_panicked_before_it() {
    Search::default().exhaustive(|| {
        let setup = Arc::<Setup>::default();
        setup.fail();
        let other = spawn(&setup, Setup::fail);
        setup.fail();
        other.join();
        assert!(setup.once.state().is_poisoned());
        assert_eq!(setup.runs.get(), 3);
    });
}

#[test]
fn a_waiter_sleeps_through_poison() {
    Search::default().exhaustive(|| {
        let setup = Arc::<Setup>::default();
        let waiter = spawn(&setup, Setup::wait);
        setup.fail();
        setup.once.call_once_force(|_| setup.run());
        assert_eq!(waiter.join(), 2);
        setup.assert_idle();
    });
}
