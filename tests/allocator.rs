//! Every lock that does not park works inside the global allocator, and on
//! Linux so do those that park, but for `ParkLock`.

#![cfg(not(loom))]

#[macro_use]
extern crate support;

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

struct Locking;

#[global_allocator]
static ALLOCATOR: Locking = Locking;

static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);

macro_rules! unless_it_parks {
    ([parks allocates] $body:block) => {};
    ([parks $($rest:ident)*] $body:block) => {
        let has_hooks: bool = cfg!(any(feature = "deadlock-check", feature = "profile"));
        if cfg!(target_os = "linux") && !has_hooks {
            $body
        }
    };
    ([$other:ident $($rest:ident)*] $body:block) => { unless_it_parks!([$($rest)*] $body) };
    ([] $body:block) => { $body };
}

// SAFETY: it passes every call on to the system's allocator.
unsafe impl GlobalAlloc for Locking {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // A lock that allocated would come back here, and never return.
        macro_rules! take {
            ($id:ident: $module:ident::$lock:ident $promises:tt) => {
                unless_it_parks!($promises {
                    static COUNT: lockwork::Mutex<lockwork::$module::$lock, u64> = lockwork::Mutex::new(0);
                    let mut count = COUNT.lock();
                    *count += 1;
                    if count.is_multiple_of(16) {
                        std::thread::yield_now();
                    }
                })
            };
        }
        every_lock!(take);
        ALLOCATIONS.fetch_add(1, Relaxed);
        // SAFETY: the caller owes the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller owes the same.
        unsafe { System.dealloc(block, layout) }
    }
}

#[test]
fn threads_allocate_under_every_lock_that_does_not_park() {
    let allocate = |_| (0..100).for_each(|n| drop(std::hint::black_box(Box::new(n))));
    let before = ALLOCATIONS.load(Relaxed);
    support::watched(|| support::on_threads(4, allocate));
    assert!(ALLOCATIONS.load(Relaxed) >= before + 400);
}
