//! The types for kernels and firmware, under an operating system.

#![cfg(not(loom))]

mod barrier;
mod masking;
mod once;
mod rw_lock;
#[cfg(target_os = "linux")]
mod signals;

#[test]
fn the_types_are_as_small_as_documented() {
    use lockwork::bare::*;
    assert_eq!(size_of::<Mutex<()>>(), 1);
    assert_eq!(size_of::<RwLock<()>>(), 12);
    assert_eq!(size_of::<Once<u8>>(), 2);
    assert_eq!(size_of::<Barrier>(), 2 * size_of::<usize>());
}
