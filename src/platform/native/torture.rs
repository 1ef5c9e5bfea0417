//! For the torture run alone (`--cfg lockwork_torture`): atomics that may stall
//! before each operation, and counts of parks and of releases that missed a waiter.

#![allow(missing_docs)]

use core::cell::Cell;
use core::fmt;
use core::ops::Deref;
use core::sync::atomic::{self, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

pub static PARKS: AtomicU64 = AtomicU64::new(0);
pub static MISSED_RELEASES: AtomicU64 = AtomicU64::new(0);

std::thread_local!(static RANDOM_STATE: Cell<u64> = const { Cell::new(0) });

/// Makes this thread stall at random from now on, unless `seed` is 0.
pub fn stall_by(seed: u64) {
    RANDOM_STATE.set(seed);
}

#[inline]
fn stall() {
    let mut random = RANDOM_STATE.get();
    if random != 0 {
        // Marsaglia's xorshift.
        random ^= random << 13;
        random ^= random >> 7;
        random ^= random << 17;
        RANDOM_STATE.set(random);
        match random % 1024 {
            0 => std::thread::sleep(Duration::from_micros((random >> 10) % 1500)),
            1..16 => std::thread::yield_now(),
            16..128 => (0..(random >> 10) % 64).for_each(|_| core::hint::spin_loop()),
            _ => {}
        }
    }
}

pub(crate) fn record_park() {
    PARKS.fetch_add(1, Relaxed);
}

pub(crate) fn record_recheck_exit(was_missed: bool) {
    MISSED_RELEASES.fetch_add(was_missed.into(), Relaxed);
}

macro_rules! stalling {
    ($($name:ident $(<$pointee:ident>)?: $value:ty),*) => {$(
        #[repr(transparent)]
        pub(crate) struct $name$(<$pointee>)?(atomic::$name$(<$pointee>)?);

        impl$(<$pointee>)? $name$(<$pointee>)? {
            pub(crate) const fn new(value: $value) -> Self {
                Self(atomic::$name::new(value))
            }
        }

        impl$(<$pointee>)? Default for $name$(<$pointee>)? {
            fn default() -> Self {
                Self(Default::default())
            }
        }

        impl$(<$pointee>)? fmt::Debug for $name$(<$pointee>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }

        impl$(<$pointee>)? Deref for $name$(<$pointee>)? {
            type Target = atomic::$name$(<$pointee>)?;

            #[inline]
            fn deref(&self) -> &Self::Target {
                stall();
                &self.0
            }
        }
    )*};
}

stalling!(AtomicBool: bool, AtomicU8: u8, AtomicU32: u32, AtomicUsize: usize, AtomicPtr<T>: *mut T);
