//! `MaskedMutex`, with a mask and a lock that write down what is done to them.

use std::cell::RefCell;

use lockwork::RawLock;
use lockwork::bare::{Mask, MaskedMutex};
use lockwork::spin::TtasLock;

use support::{panic_of, unwind};

thread_local!(static STEPS: RefCell<Vec<&'static str>> = const { RefCell::new(Vec::new()) });

fn note(step: &'static str) {
    STEPS.with_borrow_mut(|steps| steps.push(step));
}

fn steps() -> String {
    STEPS.take().join(" ")
}

struct NotingMask;

impl Mask for NotingMask {
    fn masked<R>(f: impl FnOnce() -> R) -> R {
        struct Unmask;
        impl Drop for Unmask {
            fn drop(&mut self) {
                note("unmask");
            }
        }
        note("mask");
        let _unmask = Unmask;
        f()
    }
}

#[derive(Default)]
struct NotingLock(TtasLock);

// SAFETY: each method is the inner lock's.
unsafe impl RawLock for NotingLock {
    const UNLOCKED: Self = Self(TtasLock::UNLOCKED);
    type Token = <TtasLock as RawLock>::Token;

    fn lock(&self) -> Self::Token {
        note("lock");
        self.0.lock()
    }
    fn try_lock(&self) -> Option<Self::Token> {
        note("try");
        self.0.try_lock()
    }
    unsafe fn unlock(&self, token: Self::Token) {
        note("unlock");
        // SAFETY: the caller owes the same.
        unsafe { self.0.unlock(token) }
    }
    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }
}

type Noting<T> = MaskedMutex<NotingMask, NotingLock, T>;

#[test]
fn the_lock_is_held_only_under_the_mask() {
    let (outer, inner) = (Noting::new(()), Noting::new(()));
    outer.with(|()| inner.try_with(|()| note("use")));
    assert_eq!(steps(), "mask lock mask try use unlock unmask unlock unmask");
}

#[test]
fn a_failed_try_unmasks() {
    let mutex = Noting::new(());
    assert_eq!(mutex.with(|()| mutex.try_with(|()| note("use"))), None);
    assert_eq!(steps(), "mask lock mask try unmask unlock unmask");
}

#[test]
fn a_panic_unlocks_and_then_unmasks() {
    let mutex = Noting::new(());
    panic_of(|| mutex.with(|()| unwind()));
    assert_eq!(steps(), "mask lock unlock unmask");
    panic_of(|| mutex.try_with(|()| unwind()));
    assert_eq!(steps(), "mask try unlock unmask");
}

#[test]
fn debug_masks_and_never_waits() {
    let mutex: &Noting<[u8]> = &Noting::from([7]);
    assert_eq!(format!("{mutex:?}"), "MaskedMutex { data: [7] }");
    assert_eq!(steps(), "mask try unlock unmask");
    assert_eq!(mutex.with(|_| format!("{mutex:?}")), "MaskedMutex { data: <locked> }");
}

/// On a host, that crate's critical section is one lock for the whole program, so no try fails.
#[cfg(feature = "critical-section")]
#[test]
fn critical_section_is_that_crates() {
    use lockwork::bare::CriticalSection;

    let count = MaskedMutex::<CriticalSection, TtasLock, _>::new(0);
    let increment = |count: &mut u32| {
        std::thread::yield_now();
        *count += 1;
    };
    support::on_threads(4, |_| (0..50).for_each(|_| count.try_with(increment).unwrap()));
    assert_eq!(count.into_inner(), 200);
}
