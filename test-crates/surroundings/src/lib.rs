//! What the tests run. This crate is linked into each test program, and is also built as a
//! plugin and as a WebAssembly module. Each of those has its own copy of lockwork.

mod async_workload;
pub mod coroutines;
#[cfg(unix)]
pub mod guest;
#[cfg(unix)]
pub mod process;
pub mod subjects;
#[path = "../../support/src/threads.rs"]
pub mod threads;
#[cfg(target_family = "wasm")]
mod wasm;
pub mod workload;

use std::hash::{BuildHasherDefault, Hasher};

use lockwork::sync::{HashMap, Once, RwHashMap, RwLock, RwLockReadGuard};

/// A map in which all keys collide.
pub type Flooded = HashMap<u32, u32, BuildHasherDefault<Constant>>;

#[derive(Default)]
pub struct Constant;

impl Hasher for Constant {
    fn write(&mut self, _: &[u8]) {}

    fn finish(&self) -> u64 {
        0
    }
}

/// Functions that run in one copy of lockwork.
pub struct Library {
    pub kinds: fn() -> Vec<subjects::Kind>,
    pub read: fn(&RwLock<()>) -> RwLockReadGuard<'_, ()>,
    pub read_within_a_moment: fn(&RwLock<()>) -> bool,
    pub release: fn(RwLockReadGuard<'_, ()>),
    pub call_once: fn(&Once, &mut dyn FnMut()),
    pub call_once_force: fn(&Once, &mut dyn FnMut()),
    pub wait_force: fn(&Once),
    pub count: fn(&RwHashMap<u32, u32>, u32),
    pub maps_of_100: fn() -> (HashMap<u32, u32>, Flooded),
}

#[unsafe(no_mangle)]
pub static LIBRARY: Library = Library {
    kinds: subjects::kinds,
    read: |lock| lock.read(),
    read_within_a_moment: |lock| lock.try_read_for(std::time::Duration::from_millis(5)).is_some(),
    release: |guard| drop(guard),
    call_once: |once, f| once.call_once(f),
    call_once_force: |once, f| once.call_once_force(|_| f()),
    wait_force: Once::wait_force,
    count: |counts, key| counts.upsert(key, || 0, |count| *count += 1),
    maps_of_100: || ((0..100).map(|n| (n, n)).collect(), (0..100).map(|n| (n, n)).collect()),
};
