//! The `_while` forms lend `&mut T`, and one handle gives one guard.

use lockwork::spin::PetersonHandle;
use lockwork::sync::*;

fn condvar(mut guard: RwLockReadGuard<u8>, condvar: &Condvar) {
    condvar.wait_while(&mut guard, |_| false);
}

fn peterson(mut handle: PetersonHandle<u8>) {
    drop((handle.lock(), handle.lock()));
}

fn main() {}
