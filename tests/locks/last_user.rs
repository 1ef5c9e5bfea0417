//! A release is done with its lock once another thread could take it.
//!
//! The trap flag stops the release after each instruction. As soon as the lock is
//! free its page is taken away, as if the next owner had freed it.

use std::arch::asm;
use std::cell::Cell;

use lockwork::Mutex;
use lockwork::sync::{RwLock, RwLockReadGuard, RwLockWriteGuard};

use support::{Lock, in_child};

const PAGE: usize = 4096;

type IsLocked = unsafe fn(*mut libc::c_void) -> bool;

thread_local! {
    static WATCHED: Cell<Option<(*mut libc::c_void, IsLocked)>> = const { Cell::new(None) };
}

extern "C" fn after_each_instruction(_signal: i32) {
    // SAFETY: the page holds a lock of the function's type until we protect it.
    if let Some((page, _)) = WATCHED.get().filter(|&(page, is_locked)| !unsafe { is_locked(page) })
    {
        WATCHED.set(None);
        // SAFETY: the page is ours. If it is touched again, the process ends.
        unsafe { libc::mprotect(page, PAGE, libc::PROT_NONE) };
    }
}

/// Puts `lock` on a page of its own, takes it, and steps through `release`.
fn step_through<L: 'static, G>(
    lock: L,
    is_locked: IsLocked,
    acquire: impl FnOnce(&'static L) -> G,
    release: impl FnOnce(G),
) {
    let (access, kind) =
        (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: a fresh page fits any lock, and is never unmapped. The handler only loads
    // and protects. Each `asm` changes the trap flag alone, and restores the stack.
    unsafe {
        let page: *mut libc::c_void = libc::mmap(std::ptr::null_mut(), PAGE, access, kind, -1, 0);
        page.cast::<L>().write(lock);
        let guard: G = acquire(&*page.cast::<L>());
        libc::signal(libc::SIGTRAP, after_each_instruction as *const () as libc::sighandler_t);
        WATCHED.set(Some((page, is_locked)));
        asm!("pushfq", "or qword ptr [rsp], 0x100", "popfq");
        release(guard);
        asm!("pushfq", "and qword ptr [rsp], ~0x100", "popfq");
    }
    assert!(WATCHED.get().is_none(), "the lock was never seen free");
}

/// Returns whether `steps` ran to their end. Sanitizers do not survive the trap flag.
fn survives(steps: impl FnOnce()) -> Option<bool> {
    std::env::var_os("LOCKWORK_TEST_SLOW").is_none().then(|| in_child(&[], steps).0.success())
}

unsafe fn mutex_is_locked<L: Lock>(page: *mut libc::c_void) -> bool {
    // SAFETY: the caller has put such a lock there.
    unsafe { &*page.cast::<Mutex<L, ()>>() }.is_locked()
}

pub fn a_release_is_done_with_its_lock<L: Lock>() {
    let steps = || step_through(Mutex::<L, ()>::new(()), mutex_is_locked::<L>, Mutex::lock, drop);
    assert_ne!(survives(steps), Some(false));
}

#[test]
fn so_is_every_release_of_an_rw_lock() {
    // SAFETY: `step_through` has put such a lock there.
    let is_locked: IsLocked = |page| unsafe { &*page.cast::<RwLock<()>>() }.is_locked();
    let read_through_slot = |lock: &'static RwLock<()>| {
        support::enable_slot_reads(|| drop(lock.read()));
        lock.read()
    };
    let steps = || {
        step_through(RwLock::new(()), is_locked, RwLock::read, drop);
        step_through(RwLock::new(()), is_locked, read_through_slot, drop);
        step_through(RwLock::new(()), is_locked, RwLock::read, RwLockReadGuard::unlock_fair);
        step_through(RwLock::new(()), is_locked, RwLock::upgradable_read, drop);
        step_through(RwLock::new(()), is_locked, RwLock::write, drop);
        step_through(RwLock::new(()), is_locked, RwLock::write, RwLockWriteGuard::unlock_fair);
    };
    assert_ne!(survives(steps), Some(false));
}

#[test]
fn a_release_that_looks_back_is_caught() {
    type Raw = lockwork::spin::TasLock;
    let look_back = |guard: lockwork::MutexGuard<'static, Raw, ()>| {
        let mutex: &Mutex<Raw, ()> = lockwork::MutexGuard::mutex(&guard);
        drop(guard);
        std::hint::black_box(mutex.is_locked());
    };
    let steps = || step_through(Mutex::new(()), mutex_is_locked::<Raw>, Mutex::lock, look_back);
    assert_ne!(survives(steps), Some(true));
}
