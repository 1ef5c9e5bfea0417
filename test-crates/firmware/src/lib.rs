//! Uses of the locks that need no interrupt. With compare-and-swap or without, it builds.

#![no_std]

#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
#[macro_use]
#[path = "../../../benches/harness/every_lock.rs"]
mod every_lock;

pub fn with_loads_and_stores() {
    let mut mutex = lockwork::spin::PetersonMutex::<u32>::new(0);
    let (mut core_0, mut core_1) = mutex.split();
    *core_0.lock() += 1;
    *core_1.lock() += 1;
    assert_eq!(mutex.into_inner(), 2);
}

#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
pub fn with_every_spin_lock() {
    macro_rules! increment {
        ($id:ident: spin::$lock:ident $promises:tt) => {{
            static COUNT: lockwork::Mutex<lockwork::spin::$lock, u32> = lockwork::Mutex::new(0);
            let mut count = COUNT.lock();
            *count += 1;
            assert!(COUNT.try_lock().is_none());
            drop(count);
            assert_eq!(COUNT.try_lock().as_deref(), Some(&1));
        }};
        ($id:ident: sleep::$lock:ident $promises:tt) => {};
    }
    every_lock!(increment);
}
