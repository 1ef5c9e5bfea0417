//! `KeyedMutex` and its guards, over the table in `raw/key_table.rs`.

use core::fmt;
use core::hash::{BuildHasher, Hash};
use core::marker::PhantomData;
use core::ops::Deref;
use std::sync::Arc;

use super::TryLockError;
use super::queue::{CallSite, LockFuture, block_on, spend_budget};
use super::raw::{EntryId, KeyTable, Lookup};
use crate::collections::RandomState;

/// A [`Mutex`](super::Mutex) for each key, such as a user or a file name. It protects no value.
///
/// A key is stored only while it is held or awaited, so none leaks, after a cancellation either. Locking
/// a free key allocates nothing, unless many keys are held at once. The table takes about 2 kB for each
/// core, up to 64 kB.
///
/// A key's `Eq` runs under an internal lock, and must not use the same `KeyedMutex`.
///
/// ```
/// use lockwork::future::KeyedMutex;
///
/// # futures::executor::block_on(async {
/// let accounts = KeyedMutex::new();
/// let guard = accounts.lock("ada").await;
/// assert!(accounts.try_lock("ada").is_err());
/// assert!(accounts.try_lock("grace").is_ok());
/// drop(guard);
/// assert!(accounts.is_empty());
/// # });
/// ```
pub struct KeyedMutex<K, S = RandomState> {
    table: KeyTable<K>,
    hasher: S,
}

impl<K> KeyedMutex<K> {
    /// Creates a mutex with no key held.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<K, S> KeyedMutex<K, S> {
    /// Creates a mutex that hashes its keys with `hasher`.
    pub fn with_hasher(hasher: S) -> Self {
        Self { table: KeyTable::new(), hasher }
    }

    /// How many keys are held or awaited. While other threads lock keys, it is only an estimate.
    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// Whether no key is held or awaited.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl<K: Hash + Eq, S: BuildHasher> KeyedMutex<K, S> {
    /// Waits for `key`. The wait begins at the first poll.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future loses only its position in the queue.
    #[inline]
    #[track_caller]
    pub fn lock(&self, key: K) -> impl Future<Output = KeyedMutexGuard<'_, K, S>> {
        KeyUse::acquire(self, key, CallSite::caller(), KeyedMutexGuard)
    }

    /// As [`lock`](Self::lock), but the guard owns the `Arc`, and so can move to a spawned task.
    #[inline]
    #[track_caller]
    pub fn lock_owned(self: Arc<Self>, key: K) -> impl Future<Output = OwnedKeyedMutexGuard<K, S>> {
        KeyUse::acquire(self, key, CallSite::caller(), OwnedKeyedMutexGuard)
    }

    /// As [`lock`](Self::lock), but it blocks this thread. Inside a runtime it deadlocks if the holder, or
    /// an earlier waiter, needs this thread in order to run.
    #[inline]
    #[track_caller]
    pub fn blocking_lock(&self, key: K) -> KeyedMutexGuard<'_, K, S> {
        let (mut key_use, lookup) = KeyUse::join(self, key);
        if let Lookup::Contended(mutex, key) = lookup {
            drop(key);
            key_use.is_holder = block_on(LockFuture::new(&*mutex, (), CallSite::caller()));
        }
        KeyedMutexGuard(key_use)
    }

    /// Takes `key` if that needs no wait.
    ///
    /// # Errors
    ///
    /// The key is held, or is kept for a waiter.
    #[inline]
    #[track_caller]
    pub fn try_lock(&self, key: K) -> Result<KeyedMutexGuard<'_, K, S>, TryLockError> {
        let (id, unused_key) = self.table.try_join(self.hasher.hash_one(&key), key);
        let key_use = id.map(|id| KeyUse { mutex: self, id, is_holder: true, _types: PhantomData });
        drop(unused_key);
        key_use.map(KeyedMutexGuard).ok_or(TryLockError(()))
    }
}

impl<K, S: Default> Default for KeyedMutex<K, S> {
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

impl<K, S> fmt::Debug for KeyedMutex<K, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyedMutex").field("len", &self.len()).finish_non_exhaustive()
    }
}

/// A holder's or a waiter's use of a key, which ends when this is dropped.
struct KeyUse<M: Deref<Target = KeyedMutex<K, S>>, K, S> {
    mutex: M,
    id: EntryId,
    is_holder: bool,
    _types: PhantomData<fn() -> (K, S)>,
}

impl<M: Deref<Target = KeyedMutex<K, S>>, K: Hash + Eq, S: BuildHasher> KeyUse<M, K, S> {
    #[inline]
    fn join(mutex: M, key: K) -> (Self, Lookup<K>) {
        let (id, lookup) = mutex.table.join(mutex.hasher.hash_one(&key), key);
        let is_holder = matches!(lookup, Lookup::Acquired);
        (Self { mutex, id, is_holder, _types: PhantomData }, lookup)
    }

    #[inline(always)]
    async fn acquire<G>(mutex: M, key: K, call_site: CallSite, wrap: impl FnOnce(Self) -> G) -> G {
        spend_budget!();
        let (mut key_use, lookup) = Self::join(mutex, key);
        if let Lookup::Contended(mutex, key) = lookup {
            drop(key);
            key_use.is_holder = LockFuture::new(&*mutex, (), call_site).await;
        }
        wrap(key_use)
    }
}

impl<M: Deref<Target = KeyedMutex<K, S>>, K, S> Drop for KeyUse<M, K, S> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this value stands for that use.
        unsafe { self.mutex.table.leave(self.id, self.is_holder) };
    }
}

/// Holds one key of a [`KeyedMutex`] until it is dropped, on any thread.
#[clippy::has_significant_drop]
#[must_use = "if it is unused, the key is released at once"]
pub struct KeyedMutexGuard<'a, K, S = RandomState>(
    #[expect(dead_code, reason = "only its `Drop` is needed")] KeyUse<&'a KeyedMutex<K, S>, K, S>,
);

/// A [`KeyedMutexGuard`] that owns an `Arc` of its mutex.
#[clippy::has_significant_drop]
#[must_use = "if it is unused, the key is released at once"]
pub struct OwnedKeyedMutexGuard<K, S = RandomState>(
    #[expect(dead_code, reason = "only its `Drop` is needed")] KeyUse<Arc<KeyedMutex<K, S>>, K, S>,
);

impl<K, S> fmt::Debug for KeyedMutexGuard<'_, K, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyedMutexGuard").finish_non_exhaustive()
    }
}

impl<K, S> fmt::Debug for OwnedKeyedMutexGuard<K, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OwnedKeyedMutexGuard").finish_non_exhaustive()
    }
}
