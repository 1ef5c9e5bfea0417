//! The section on `PiLock`, against a pthread mutex that inherits priority.

use std::cell::UnsafeCell;
use std::mem::MaybeUninit;

use lockwork::sleep::PiLock;

use crate::harness::counter::{Regime, Throughput};
use crate::harness::method::Method;
use crate::harness::mutexes::{Family, Ours, Workload};
use crate::report::{Outcome, Report, lead, ratios_row};

pub fn against_pthreads(report: &mut Report) -> Outcome {
    let runs = [Throughput::run::<Ours<PiLock>>, Throughput::run::<Pthreads>];
    let regimes: [Regime; 6] = [(1, 0), (2, 10), (2, 300), (2, 5000), (8, 10), (8, 2000)]
        .map(|(threads, units)| Regime::new(threads, units, units));
    let mut leads: Vec<f64> = Vec::new();
    for regime in regimes {
        let run = |rival: usize, time| runs[rival](&Throughput(regime, time));
        leads.push(lead(&report.measure::<2>(Method::new(regime.threads, 0), run)?));
    }
    let titles: [String; 6] = regimes.map(|regime| regime.to_string());
    let header: Vec<&str> =
        [&["threads, hold/gap"][..], &titles.each_ref().map(String::as_str)].concat();
    report.table("pi-lock", &header, vec![ratios_row("ratio", leads)])
}

struct Pthreads;

impl Family for Pthreads {
    type Mutex<T: Send + Default> = PthreadMutex<T>;

    #[inline(always)]
    fn with<T: Send + Default, R>(mutex: &PthreadMutex<T>, f: impl FnOnce(&mut T) -> R) -> R {
        // SAFETY: the mutex is initialized, and lends the value to one thread at a time.
        unsafe {
            assert_eq!(libc::pthread_mutex_lock(mutex.raw.get()), 0);
            let result = f(&mut *mutex.value.get());
            assert_eq!(libc::pthread_mutex_unlock(mutex.raw.get()), 0);
            result
        }
    }
}

/// Linux's C libraries keep neither pointers nor resources in a free mutex, so this one
/// may move, and lie on its value's cache line as ours does.
struct PthreadMutex<T> {
    raw: UnsafeCell<libc::pthread_mutex_t>,
    value: UnsafeCell<T>,
}

// SAFETY: only `with` reaches the value.
unsafe impl<T: Send> Sync for PthreadMutex<T> {}

impl<T: Default> Default for PthreadMutex<T> {
    fn default() -> Self {
        let raw = UnsafeCell::new(libc::PTHREAD_MUTEX_INITIALIZER);
        let mut attributes = MaybeUninit::<libc::pthread_mutexattr_t>::uninit();
        let attributes = attributes.as_mut_ptr();
        // SAFETY: the first call initializes the attributes, and the last ends their use.
        unsafe {
            assert_eq!(libc::pthread_mutexattr_init(attributes), 0);
            assert_eq!(
                libc::pthread_mutexattr_setprotocol(attributes, libc::PTHREAD_PRIO_INHERIT),
                0
            );
            assert_eq!(libc::pthread_mutex_init(raw.get(), attributes), 0);
            libc::pthread_mutexattr_destroy(attributes);
        }
        Self { raw, value: UnsafeCell::default() }
    }
}
