//! A shared guard of an async lock lends `&T`, so `T` must be `Sync`.

use std::cell::Cell;

use lockwork::future::*;

fn share<T: Sync>() {}

fn main() {
    share::<OwnedMutexGuard<u8>>();
    share::<OwnedMutexGuard<Cell<u8>>>();
    share::<MappedMutexGuard<u8>>();
    share::<MappedMutexGuard<Cell<u8>>>();
    share::<OnceCell<u8>>();
    share::<OnceCell<Cell<u8>>>();
}
