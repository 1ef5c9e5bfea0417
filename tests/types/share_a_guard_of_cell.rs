//! A shared guard lends `&T`, so `T` must be `Sync`.

use std::cell::Cell;

use lockwork::spin::PetersonGuard;
use lockwork::sync::*;

fn share<T: Sync>() {}

fn main() {
    share::<MutexGuard<u8>>();
    share::<MutexGuard<Cell<u8>>>();
    share::<MappedMutexGuard<u8>>();
    share::<MappedMutexGuard<Cell<u8>>>();
    share::<FairMutexGuard<u8>>();
    share::<FairMutexGuard<Cell<u8>>>();
    share::<MappedFairMutexGuard<u8>>();
    share::<MappedFairMutexGuard<Cell<u8>>>();
    share::<RwLockReadGuard<u8>>();
    share::<RwLockReadGuard<Cell<u8>>>();
    share::<RwLockWriteGuard<u8>>();
    share::<RwLockWriteGuard<Cell<u8>>>();
    share::<RwLockUpgradableReadGuard<u8>>();
    share::<RwLockUpgradableReadGuard<Cell<u8>>>();
    share::<MappedRwLockReadGuard<u8>>();
    share::<MappedRwLockReadGuard<Cell<u8>>>();
    share::<MappedRwLockWriteGuard<u8>>();
    share::<MappedRwLockWriteGuard<Cell<u8>>>();
    share::<RecursiveRwLockReadGuard<u8>>();
    share::<RecursiveRwLockReadGuard<Cell<u8>>>();
    share::<RecursiveRwLockWriteGuard<u8>>();
    share::<RecursiveRwLockWriteGuard<Cell<u8>>>();
    share::<ReentrantMutexGuard<u8>>();
    share::<ReentrantMutexGuard<Cell<u8>>>();
    share::<MappedReentrantMutexGuard<u8>>();
    share::<MappedReentrantMutexGuard<Cell<u8>>>();
    share::<PetersonGuard<u8>>();
    share::<PetersonGuard<Cell<u8>>>();
}
