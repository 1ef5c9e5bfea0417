//! Loom explores the schedules, and the weak-memory behaviours, of the source
//! that ships. Run it with `cargo loom`.

#![cfg_attr(not(loom), allow(unused_macros))]

#[macro_use]
#[path = "../../benches/harness/every_lock.rs"]
mod every_lock;

#[cfg(loom)]
#[macro_use]
mod explore;
#[cfg(loom)]
#[macro_use]
mod rw_subject;
#[cfg(loom)]
mod async_locks;
#[cfg(loom)]
mod async_rw_lock;
#[cfg(loom)]
mod bare;
#[cfg(loom)]
mod condvar;
#[cfg(loom)]
mod controls;
#[cfg(loom)]
mod executor;
#[cfg(loom)]
mod last_user;
#[cfg(loom)]
mod locks;
#[cfg(loom)]
mod map;
#[cfg(loom)]
mod map_closures;
#[cfg(loom)]
mod once;
#[cfg(loom)]
mod poison;
#[cfg(loom)]
mod reentrant;
#[cfg(loom)]
mod rw_lock;
#[cfg(loom)]
mod rw_map;
#[cfg(loom)]
mod rw_slots;
#[cfg(loom)]
mod sorted_list;
#[cfg(loom)]
mod split;

#[cfg(not(loom))]
#[test]
fn loom_mode_is_on() {
    panic!("the models need `--cfg loom`: run `cargo loom`, with RUSTFLAGS unset");
}
