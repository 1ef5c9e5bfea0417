//! Its part might be gone by the time that the lock came back.

use lockwork::sync::*;

fn mutex(mut guard: MappedMutexGuard<u8>, condvar: &Condvar) {
    MappedMutexGuard::unlocked(&mut guard, || ());
    MappedMutexGuard::bump(&mut guard);
    condvar.wait(&mut guard);
}

fn read(mut guard: MappedRwLockReadGuard<u8>, condvar: &Condvar) {
    MappedRwLockReadGuard::unlocked(&mut guard, || ());
    MappedRwLockReadGuard::bump(&mut guard);
    condvar.wait(&mut guard);
}

fn write(mut guard: MappedRwLockWriteGuard<u8>, condvar: &Condvar) {
    MappedRwLockWriteGuard::unlocked(&mut guard, || ());
    MappedRwLockWriteGuard::bump(&mut guard);
    condvar.wait(&mut guard);
    MappedRwLockWriteGuard::downgrade(guard);
}

fn reentrant(mut guard: MappedReentrantMutexGuard<u8>) {
    MappedReentrantMutexGuard::unlocked(&mut guard, || ());
    MappedReentrantMutexGuard::bump(&mut guard);
}

fn main() {}
