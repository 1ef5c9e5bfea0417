//! It stands for somebody else's crate, which takes all its locks in one helper.

use crate::{Lock, Mutex};

pub fn lock(mutex: &Mutex) -> lockwork::MutexGuard<'_, Lock, ()> {
    mutex.lock()
}
