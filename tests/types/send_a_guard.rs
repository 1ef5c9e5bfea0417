//! A lock is released on the thread that took it, so no guard or token is `Send`.

use lockwork::spin::PetersonGuard;
use lockwork::sync::*;

fn send<T: Send>() {}

fn main() {
    send::<MutexGuard<u8>>();
    send::<MappedMutexGuard<u8>>();
    send::<FairMutexGuard<u8>>();
    send::<MappedFairMutexGuard<u8>>();
    send::<RwLockReadGuard<u8>>();
    send::<RwLockWriteGuard<u8>>();
    send::<RwLockUpgradableReadGuard<u8>>();
    send::<MappedRwLockReadGuard<u8>>();
    send::<MappedRwLockWriteGuard<u8>>();
    send::<RecursiveRwLockReadGuard<u8>>();
    send::<RecursiveRwLockWriteGuard<u8>>();
    send::<ReentrantMutexGuard<u8>>();
    send::<MappedReentrantMutexGuard<u8>>();
    send::<PetersonGuard<u8>>();
    send::<<RawMutex as lockwork::RawLock>::Token>();
}
