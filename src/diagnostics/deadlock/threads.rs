//! What each thread holds and waits for, where other threads can see it.

use core::cell::Cell;
use core::ptr::{self, NonNull};
use std::collections::BTreeMap;
use std::format;
use std::string::String;
use std::sync::Arc;
use std::vec::Vec;

use super::checker;
use super::ignored::Ignored;
use super::nest::Nest;
use super::site::Site;
use crate::diagnostics::inner_lock::InnerLock;
use crate::platform::process::{per_thread, thread_number};
use crate::platform::thread_exit::at_thread_exit;

static THREADS: InnerLock<Threads> =
    InnerLock::new(Threads { running: BTreeMap::new(), ended: BTreeMap::new() });

/// By their numbers.
#[derive(Default)]
struct Threads {
    running: BTreeMap<usize, Arc<Thread>>,
    /// Those that hold a lock or are in their last destructors, and a few that await a sweep.
    ended: BTreeMap<usize, Arc<Thread>>,
}

per_thread! {
    /// A pointer from `Arc::into_raw`, or null before the first use and after the thread's end.
    static CURRENT: Cell<*const Thread> = Cell::new(ptr::null());
}
per_thread! {
    static HAS_ENDED: Cell<bool> = Cell::new(false);
}
at_thread_exit! {
    static END: Thread = end;
}

pub(super) struct Thread {
    number: usize,
    /// As reports put it: "thread 'main'".
    pub(super) name: String,
    pub(super) state: InnerLock<State>,
}

#[derive(Default)]
pub(super) struct State {
    /// A lock is entered here when it is asked for, and is in `wait` while it is waited for.
    pub(super) nest: Nest,
    pub(super) wait: Option<Wait>,
    /// How many acquisitions have needed a backtrace.
    pub(super) backtraces: u32,
    pub(super) ignored: Ignored,
}

pub(super) struct Wait {
    pub(super) asked: Site,
    /// The process in which it began. In the child of a `fork`, the waiter does not exist.
    pub(super) generation: u32,
    /// How often the watchdog has seen it.
    pub(super) looks: u32,
}

/// Lends `f` this thread's state. It must not take a checked lock.
#[inline(always)]
pub(super) fn with_current<R>(f: impl FnOnce(&mut State) -> R) -> R {
    let current = CURRENT.try_with(Cell::get).unwrap_or(ptr::null());
    // SAFETY: it stays alive until this thread runs `end`, which it cannot do inside this call.
    match unsafe { current.as_ref() } {
        Some(thread) => thread.state.with(f),
        None => find_current().state.with(f),
    }
}

pub(super) fn all() -> Vec<Arc<Thread>> {
    THREADS
        .with(|threads| threads.running.values().chain(threads.ended.values()).cloned().collect())
}

#[cold]
fn find_current() -> Arc<Thread> {
    let number = thread_number();
    if HAS_ENDED.try_with(Cell::get) == Ok(false) {
        let thread = Thread::new(number, own_name());
        let kept = Arc::into_raw(thread.clone());
        // SAFETY: `end` gets the count that we have just added, and so does the other branch.
        unsafe {
            if END.arrange(NonNull::new_unchecked(kept.cast_mut())) {
                let _ = CURRENT.try_with(|current| current.set(kept));
                THREADS.with(|threads| threads.running.insert(number, thread.clone()));
                return thread;
            }
            drop(Arc::from_raw(kept));
        }
        let _ = HAS_ENDED.try_with(|has_ended| has_ended.set(true));
    }
    THREADS.with(|threads| {
        if !threads.ended.contains_key(&number) {
            threads.add_ended(Thread::new(number, "a thread that is ending".into()));
        }
        threads.ended[&number].clone()
    })
}

/// # Safety
///
/// It must be this thread's `CURRENT`, whose count it takes over.
unsafe fn end(thread: NonNull<Thread>) {
    let _ = CURRENT.try_with(|current| current.set(ptr::null()));
    let _ = HAS_ENDED.try_with(|has_ended| has_ended.set(true));
    // SAFETY: the caller says so.
    let thread = unsafe { Arc::from_raw(thread.as_ptr()) };
    THREADS.with(|threads| {
        threads.running.remove(&thread.number);
        threads.add_ended(thread);
    });
}

impl Thread {
    fn new(number: usize, name: String) -> Arc<Self> {
        let ignored = checker::with(|checker| checker.ignored.clone());
        Arc::new(Self {
            number,
            name,
            state: InnerLock::new(State { ignored, ..State::default() }),
        })
    }
}

impl Threads {
    /// It first forgets the ended threads that hold nothing, and are in no call of ours.
    fn add_ended(&mut self, thread: Arc<Thread>) {
        let is_alive = |held: &Site| checker::with(|checker| checker.is_alive(held.lock));
        let is_busy =
            |state: &mut State| state.wait.is_some() || state.nest.held().iter().any(is_alive);
        self.ended.retain(|_, it| Arc::strong_count(it) > 1 || it.state.with(is_busy));
        self.ended.insert(thread.number, thread);
    }
}

/// As reports put it. On Linux it asks the kernel, since `thread::current` aborts in a thread's
/// last destructors, and we cannot tell whether we are in one.
fn own_name() -> String {
    cfg_select! {
        all(target_os = "linux", not(miri)) => {
            let (_errno, mut name) = (crate::platform::errno::keep(), [0_u8; 16]);
            // SAFETY: the kernel writes 16 bytes at most, and the other calls take no pointer.
            let (id, process) = unsafe {
                libc::prctl(libc::PR_GET_NAME, name.as_mut_ptr());
                (libc::syscall(libc::SYS_gettid), libc::getpid())
            };
            let name = core::ffi::CStr::from_bytes_until_nul(&name).unwrap_or_default().to_string_lossy();
            format!("thread '{}' ({id})", if id == process.into() { "main" } else { &name })
        }
        _ => {
            let thread = std::thread::current();
            match thread.name() {
                Some(name) => format!("thread '{name}'"),
                None => format!("an unnamed thread ({:?})", thread.id()),
            }
        }
    }
}

/// This would hang if a lock in a thread-local's destructor needed the list of threads.
#[cfg(all(test, not(loom), not(miri), target_os = "linux"))]
#[test]
fn a_thread_keeps_its_state_through_its_thread_local_destructors() {
    struct Late;
    impl Drop for Late {
        fn drop(&mut self) {
            assert_eq!(THREADS.with(|_| with_current(|state| state.backtraces)), 7);
        }
    }
    std::thread_local!(static LATE: Late = const { Late });
    let thread = std::thread::spawn(|| LATE.with(|_| with_current(|state| state.backtraces = 7)));
    thread.join().unwrap();
}
