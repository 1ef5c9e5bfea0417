//! Each lock gets a shard of its own: a shared one would order unrelated locks.

use std::sync::Arc;

use loom::sync::Mutex;

use super::model_has_failed;

macro_rules! side_table {
    ($type:ty = $empty:expr) => {};
}
pub(crate) use side_table;

pub(crate) struct ShardFinder<T>(Arc<Mutex<T>>);

impl<T: Default> ShardFinder<T> {
    pub(crate) fn new() -> Self {
        Self(Arc::default())
    }

    pub(crate) fn shard(&self) -> Shard<T> {
        Shard(self.0.clone())
    }
}

pub(crate) struct Shard<T>(Arc<Mutex<T>>);

impl<T: Default> Shard<T> {
    pub(crate) fn with<R>(&self, _address: usize, f: impl FnOnce(&mut T) -> R) -> R {
        // In a failed model, waiters may have unwound without leaving.
        if model_has_failed() { f(&mut T::default()) } else { f(&mut self.0.lock().unwrap()) }
    }
}
