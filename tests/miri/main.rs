//! Small tests that reach the library's `unsafe` code, sized for Miri:
//!
//! ```text
//! RUSTFLAGS="--cfg lockwork_lean" cargo +nightly miri test --test miri --test quick
//! ```
//!
//! Miri's clock is virtual, so a sleep here lets the other threads run until they block. No assertion
//! depends on a sleep.

#![cfg(not(loom))]

#[macro_use]
extern crate support;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

/// Makes a test of the generic `$function` for each list of type arguments.
macro_rules! instantiate {
    ($function:ident: $($name:ident<$($argument:ty),+>),+ $(,)?) => {
        mod $function {
            use super::*;
            $(#[test]
            fn $name() {
                super::$function::<$($argument),+>();
            })+
        }
    };
}

mod collections;
mod future;
mod last_user;
mod locks;
mod slots;

fn sleep_millis(millis: u64) {
    std::thread::sleep(Duration::from_millis(millis));
}

fn is_unwinding_call<R>(body: impl FnOnce() -> R) -> bool {
    catch_unwind(AssertUnwindSafe(body)).is_err()
}
