//! A wait without a deadline ends even if the clock stands still, as under a simulator.

#![cfg(all(target_os = "linux", target_pointer_width = "64", not(loom)))]

#[macro_use]
extern crate support;

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use lockwork::sync::{Condvar, HashMap, Mutex, MutexGuard, Once, RwHashMap, RwLock};
use support::{alone, on_threads, scaled, spawn_until_asleep, wait_until};

static IS_FROZEN: AtomicBool = AtomicBool::new(false);

/// Takes the place of the C library's function in this program.
#[unsafe(no_mangle)]
unsafe extern "C" fn clock_gettime(clock: libc::clockid_t, time: *mut libc::timespec) -> i32 {
    // SAFETY: the caller gives a place for the time.
    unsafe {
        if !IS_FROZEN.load(Relaxed) {
            return libc::syscall(libc::SYS_clock_gettime, clock, time) as i32;
        }
        time.write(libc::timespec { tv_sec: 1, tv_nsec: 0 });
    }
    0
}

/// Makes `rdtsc` fault in this thread and in those that it starts, and then give a constant.
#[cfg(target_arch = "x86_64")]
fn freeze_the_cycle_counter() {
    extern "C" fn emulate(_: i32, _: *mut libc::siginfo_t, context: *mut libc::ucontext_t) {
        const RDTSC: [u8; 2] = [0x0F, 0x31];
        // SAFETY: the kernel gives us the registers, and the instruction that faulted is mapped.
        unsafe {
            let registers = &mut (*context).uc_mcontext.gregs;
            if *(registers[libc::REG_RIP as usize] as *const [u8; 2]) != RDTSC {
                libc::abort();
            }
            (registers[libc::REG_RAX as usize], registers[libc::REG_RDX as usize]) = (0, 7);
            registers[libc::REG_RIP as usize] += 2;
        }
    }
    // SAFETY: all zeros are a valid action, and the handler has the form for `SA_SIGINFO`.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        (action.sa_sigaction, action.sa_flags) = (emulate as *const () as usize, libc::SA_SIGINFO);
        libc::sigaction(libc::SIGSEGV, &action, std::ptr::null_mut());
        if libc::prctl(libc::PR_SET_TSC, libc::PR_TSC_SIGSEGV) != 0 {
            return eprintln!("skipped in part: this kernel does not trap `rdtsc`");
        }
        assert_eq!(std::arch::x86_64::_rdtsc(), 7 << 32);
    }
}

/// Runs `test` in a process whose clock is frozen, and which ends if `test` hangs.
fn frozen(test: impl FnOnce()) {
    alone(|| {
        // SAFETY: it takes no pointer.
        unsafe { libc::alarm(support::FOREVER.as_secs() as u32) };
        IS_FROZEN.store(true, Relaxed);
        #[cfg(target_arch = "x86_64")]
        freeze_the_cycle_counter();
        assert_eq!(Instant::now(), (thread::sleep(Duration::from_millis(1)), Instant::now()).1);
        test();
    });
}

/// `wait` must go to sleep while `held` lives, and must return afterwards.
fn sleeps_behind<Guard>(held: Guard, wait: impl FnOnce() + Send) {
    thread::scope(|scope| {
        spawn_until_asleep(scope, wait);
        drop(held);
    });
}

#[test]
fn every_waiter_goes_to_sleep_and_is_woken() {
    frozen(|| {
        macro_rules! if_it_parks {
            ($id:ident: $module:ident::$lock:ident [$($promise:ident)*]) => {
                if stringify!($($promise)*).contains("parks") {
                    let mutex = lockwork::Mutex::<lockwork::$module::$lock, _>::new(());
                    sleeps_behind(mutex.lock(), || drop(mutex.lock()));
                }
            };
        }
        every_lock!(if_it_parks);
        let lock = RwLock::new(());
        sleeps_behind(lock.write(), || drop(lock.read()));
        sleeps_behind(lock.read(), || drop(lock.write()));
        sleeps_behind(lock.read(), || {
            drop(lockwork::sync::RwLockUpgradableReadGuard::upgrade(lock.upgradable_read()));
        });
        let (once, is_open, opened) = (Once::new(), Mutex::new(false), Condvar::new());
        thread::scope(|scope| {
            spawn_until_asleep(scope, || once.wait());
            spawn_until_asleep(scope, || opened.wait_while(&mut is_open.lock(), |it| !*it));
            once.call_once(|| *is_open.lock() = true);
            opened.notify_one();
        });
    });
}

#[test]
fn contended_maps_keep_their_counts() {
    frozen(|| {
        let (map, rw_map, rounds) = (HashMap::new(), RwHashMap::new(), scaled(20_000));
        on_threads(4, |_| {
            for _ in 0..rounds {
                map.upsert(0, || 0, |count| *count += 1);
                rw_map.upsert(0, || 0, |count| *count += 1);
            }
        });
        assert_eq!([map.get(&0), rw_map.get(&0)], [Some(4 * rounds); 2]);
    });
}

#[test]
fn a_hog_starves_nobody() {
    frozen(|| {
        let (mutex, visits) = (Mutex::new(()), AtomicUsize::new(0));
        thread::scope(|scope| {
            let mut hog = mutex.lock();
            scope.spawn(|| (0..3).for_each(|_| drop((mutex.lock(), visits.fetch_add(1, Relaxed)))));
            wait_until(|| {
                thread::sleep(Duration::from_micros(500));
                MutexGuard::unlocked(&mut hog, || visits.load(Relaxed) == 3)
            });
        });
    });
}
