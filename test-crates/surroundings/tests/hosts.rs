//! Programs that are not all Rust, and daemons. Each test runs in a child, whose copy of the
//! library nothing has used.

use std::ffi::c_void;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Barrier, OnceLock};
use std::time::Duration;
use std::{mem, ptr, thread};

use lockwork::sync::{FairMutex, HashMap, Mutex, ReentrantMutex, RwLock};
use surroundings::guest::Guest;
use surroundings::process::in_fork;
use surroundings::subjects::{Subject, kinds};
use surroundings::threads::{enable_slot_reads, on_another_thread, spawn_until_asleep, wait_until};

const FOLDER: &str = env!("CARGO_TARGET_TMPDIR");

fn create_shared_subjects() -> Vec<Box<dyn Subject>> {
    kinds().iter().map(|kind| (kind.new)()).inspect(|subject| subject.enable_slots()).collect()
}

fn use_each(subjects: &[Box<dyn Subject>]) {
    subjects.iter().for_each(|subject| subject.read(&mut || ()));
}

/// Whether this thread reads `lock` through a slot once it is a sharer, or `None` if a feature hides that.
fn reads_through_a_slot(lock: &RwLock<()>) -> Option<bool> {
    // SAFETY: the lock is two words with no padding, and nobody writes it meanwhile.
    let words = || unsafe { ptr::from_ref(lock).cast::<[usize; 2]>().read_volatile() };
    (size_of_val(lock) == size_of::<[usize; 2]>()).then(|| {
        drop(lock.read());
        let (before, _inside) = (words(), lock.read());
        words() == before
    })
}

#[test]
fn no_first_use_waits_for_a_thread_that_is_in_dlopen() {
    static HAS_STARTED: AtomicBool = AtomicBool::new(false);
    static IS_LOADING: AtomicBool = AtomicBool::new(false);
    static IS_DONE: AtomicBool = AtomicBool::new(false);
    extern "C" fn in_constructor() {
        IS_LOADING.store(true, Release);
        wait_until(|| IS_DONE.load(Acquire));
    }

    let callback = format!("-DCALLBACK={:p}", in_constructor as extern "C" fn());
    let guest = Guest::build(FOLDER, "constructor.c", &[&callback]);
    in_fork(|| {
        let (subjects, held) = (create_shared_subjects(), Mutex::new(()));
        let _held = held.lock();
        thread::scope(|scope| {
            scope.spawn(|| {
                HAS_STARTED.store(true, Release);
                wait_until(|| IS_LOADING.load(Acquire));
                use_each(&subjects);
                HashMap::new().insert(1, 1);
                assert!(held.try_lock_for(Duration::from_millis(5)).is_none());
                IS_DONE.store(true, Release);
            });
            wait_until(|| HAS_STARTED.load(Acquire));
            guest.load();
        });
    });
}

#[test]
fn first_reads_in_any_round_of_key_destructors_lose_no_slot() {
    /// More than there are rows of slots.
    const THREADS: usize = 300;
    static LOCK: RwLock<()> = RwLock::new(());
    static SUBJECTS: OnceLock<Vec<Box<dyn Subject>>> = OnceLock::new();
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    extern "C" fn in_destructor() {
        drop(LOCK.read());
        use_each(SUBJECTS.get().unwrap());
        CALLS.fetch_add(1, Relaxed);
    }

    let guest = Guest::build(FOLDER, "keys.c", &[]);
    in_fork(|| {
        SUBJECTS.get_or_init(create_shared_subjects);
        enable_slot_reads(|| drop(LOCK.read()));
        // SAFETY: these are their types.
        let (set_callback, on_this_thread, on_new_thread) = unsafe {
            (
                guest.function::<extern "C" fn(extern "C" fn())>(c"set_callback"),
                guest.function::<extern "C" fn(usize) -> usize>(c"call_in_round"),
                guest.function::<extern "C" fn(usize)>(c"call_in_round_of_new_thread"),
            )
        };
        set_callback(in_destructor);
        for round in 1..=4 {
            (0..THREADS).for_each(|_| on_new_thread(round));
            on_another_thread(|| on_this_thread(round));
            on_another_thread(|| (drop(LOCK.read()), on_this_thread(round)));
            assert_eq!(CALLS.swap(0, Relaxed), THREADS + 2);
            let uses_slot = on_another_thread(|| reads_through_a_slot(&LOCK));
            assert_ne!(uses_slot, Some(false), "after round {round}");
        }
    });
}

/// Gives the executable's thread-locals their initial values again. Apple's systems do that before
/// they run the destructors of later keys.
///
/// # Safety
///
/// No code that is running on this thread may rely on a thread-local.
unsafe fn reset_thread_locals() {
    unsafe extern "C" fn reset(image: *mut libc::dl_phdr_info, _: usize, _: *mut c_void) -> i32 {
        // SAFETY: the loader describes a loaded image, and this thread's block of thread-locals.
        unsafe {
            let headers =
                std::slice::from_raw_parts((*image).dlpi_phdr, (*image).dlpi_phnum.into());
            let header = headers.iter().find(|header| header.p_type == libc::PT_TLS).unwrap();
            let initial =
                ptr::with_exposed_provenance(((*image).dlpi_addr + header.p_vaddr) as usize);
            let block: *mut u8 = (*image).dlpi_tls_data.cast();
            block.write_bytes(0, header.p_memsz as usize);
            block.copy_from(initial, header.p_filesz as usize);
        }
        // The executable comes first.
        1
    }
    // SAFETY: the caller allows the reset.
    unsafe { libc::dl_iterate_phdr(Some(reset), ptr::null_mut()) };
}

#[test]
fn a_read_is_released_in_a_key_destructor_after_the_thread_locals_are_reset() {
    static LOCK: RwLock<()> = RwLock::new(());
    static STAND_IN: parking_lot::RwLock<()> = parking_lot::RwLock::new(());
    static RELEASE_COUNT: AtomicUsize = AtomicUsize::new(0);
    extern "C" fn in_destructor() {
        (0..100).for_each(|_| drop((LOCK.read(), STAND_IN.read())));
        let guards = (LOCK.read(), STAND_IN.read());
        // SAFETY: Rust has not started this thread, and the guards are meant to survive this.
        unsafe { reset_thread_locals() };
        drop(guards);
        RELEASE_COUNT.fetch_add(1, Relaxed);
    }

    let guest = Guest::build(FOLDER, "keys.c", &[]);
    in_fork(|| {
        // SAFETY: these are their types.
        unsafe {
            guest.function::<extern "C" fn(extern "C" fn())>(c"set_callback")(in_destructor);
            guest.function::<extern "C" fn(usize)>(c"call_in_round_of_new_thread")(1);
        }
        assert_eq!(RELEASE_COUNT.load(Relaxed), 1);
        assert!(LOCK.try_write().is_some() && STAND_IN.try_write().is_some());
    });
}

#[test]
fn fork_handlers_from_a_constructor_run_after_ours() {
    static LOCK: FairMutex<()> = FairMutex::new(());
    static IS_HELD: AtomicBool = AtomicBool::new(false);
    thread_local!(static HELD: std::cell::Cell<Option<lockwork::sync::FairMutexGuard<'static, ()>>> = const { std::cell::Cell::new(None) });
    extern "C" fn unlock() {
        if IS_HELD.load(Relaxed) {
            drop(HELD.take());
        }
    }
    extern "C" fn register() {
        // SAFETY: the function is safe to call, and is never unloaded.
        unsafe { libc::pthread_atfork(None, Some(unlock), Some(unlock)) };
    }
    #[unsafe(link_section = ".init_array")]
    #[used]
    static ON_LOAD: extern "C" fn() = register;

    in_fork(|| {
        HELD.set(Some(LOCK.lock()));
        IS_HELD.store(true, Relaxed);
        thread::scope(|scope| {
            spawn_until_asleep(scope, || drop(LOCK.lock()));
            in_fork(|| assert!(LOCK.try_lock().is_some(), "it went to a thread that is gone"));
        });
    });
}

#[test]
fn a_cpp_exception_passes_through_a_batch_and_leaves_the_map_whole() {
    type Call<'a> = &'a mut dyn FnMut();
    extern "C-unwind" fn call(f: *mut c_void) {
        // SAFETY: `caught` passes this.
        unsafe { (*f.cast::<Call>())() }
    }

    let guest = Guest::build(FOLDER, "exceptions.cpp", &[]);
    in_fork(|| {
        // SAFETY: these are their types.
        let (throw, catch) = unsafe {
            (
                guest.function::<extern "C-unwind" fn()>(c"throw_seven"),
                guest.function::<extern "C" fn(extern "C-unwind" fn(*mut c_void), *mut c_void) -> i32>(c"catch_int"),
            )
        };
        let caught = |mut f: Call| assert_eq!(catch(call, (&raw mut f).cast()), 7);
        let entries =
            || (0..100).inspect(|&key| _ = (key == 40).then(|| throw())).map(|key| (key, key));
        caught(&mut || drop(entries().collect::<HashMap<u32, u32>>()));
        let mut map = HashMap::new();
        caught(&mut || map.extend(entries()));
        caught(&mut || map.upsert_each(entries(), || 0, |value, more| *value += more));
        caught(&mut || _ = map.update(&0, |_| throw()));
        assert!(map.len() == 40 && (0..40).all(|key| map.get(&key) == Some(2 * key)));
        let (keys, mut seen) = (Vec::from_iter(0..100), 0);
        caught(&mut || {
            map.read_each(entries().map(|(key, _)| &keys[key as usize]), |_, _| seen += 1)
        });
        assert_eq!(seen, 40);
    });
}

#[test]
fn locks_work_when_nothing_can_be_mapped_and_do_not_keep_trying() {
    let limit_address_space = |bytes| {
        let limit = libc::rlimit { rlim_cur: bytes, rlim_max: libc::RLIM_INFINITY };
        // SAFETY: it only reads the limit.
        assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_AS, &limit) }, 0);
    };
    in_fork(|| {
        let (lock, mutex, in_step) = (RwLock::new(()), ReentrantMutex::new(()), Barrier::new(2));
        let work = |is_main| {
            in_step.wait();
            if is_main {
                // The heap keeps this room, for the little that the threads allocate.
                drop(std::hint::black_box(vec![0_u8; 60_000]));
                limit_address_space(0);
            }
            for turn in [true, false, true, false] {
                in_step.wait();
                (0..1000).filter(|_| turn == is_main).for_each(|_| drop(lock.read()));
                drop((mutex.lock(), mutex.lock()));
            }
            in_step.wait();
            let held = is_main.then(|| mutex.lock());
            in_step.wait();
            let is_let_in = mutex.try_lock().is_some();
            in_step.wait();
            drop(held);
            assert_eq!(is_let_in, is_main);
        };
        thread::scope(|scope| {
            scope.spawn(|| work(false));
            work(true);
            limit_address_space(libc::RLIM_INFINITY);
        });
        enable_slot_reads(|| drop(lock.read()));
        assert_ne!(reads_through_a_slot(&lock), Some(true), "it has tried again");
    });
}

#[test]
fn a_daemon_that_has_waited_for_a_lock_gets_its_signal_from_sigwait() {
    in_fork(|| {
        let mutex = Mutex::new(());
        let _held = mutex.lock();
        on_another_thread(|| assert!(mutex.try_lock_for(Duration::from_millis(20)).is_none()));
        // SAFETY: the set starts as zeros, and each call gets valid pointers.
        unsafe {
            let (mut set, mut signal) = (mem::zeroed(), 0);
            libc::sigaddset(&mut set, libc::SIGTERM);
            libc::pthread_sigmask(libc::SIG_BLOCK, &set, ptr::null_mut());
            libc::kill(libc::getpid(), libc::SIGTERM);
            libc::sigwait(&set, &mut signal);
            assert_eq!(signal, libc::SIGTERM);
        }
    });
}
