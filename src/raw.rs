//! The traits that every lock implements.

use core::fmt;
use core::marker::PhantomData;
#[cfg(feature = "std")]
use std::time::{Duration, Instant};

use crate::platform::unless_loom;

/// A lock that guards no data: the algorithm under a [`Mutex`](crate::Mutex).
///
/// # Safety
///
/// An implementation promises that:
///
/// - From an acquisition until its `unlock`, no other acquisition succeeds,
///   not even on the holding thread.
/// - Acquiring has `Acquire` ordering, and unlocking has `Release` ordering.
/// - None of its safe methods releases the lock while somebody else holds it.
/// - A `lock` that unwinds holds nothing; an `unlock` that unwinds has released.
/// - It may be moved or dropped while locked, as after `mem::forget(guard)`.
///
/// It need not be `Send` or `Sync`.
///
/// # Examples
///
/// A lock for one thread, which reports re-entry instead of hanging:
///
/// ```
/// use lockwork::{Mutex, RawLock};
/// use std::cell::Cell;
///
/// #[derive(Default)]
/// struct LocalLock(Cell<bool>);
///
/// // SAFETY: the flag admits one holder, and `Cell` keeps it on one thread.
/// unsafe impl RawLock for LocalLock {
///     const UNLOCKED: Self = Self(Cell::new(false));
///     type Token = ();
///
///     fn lock(&self) {
///         self.try_lock().expect("already locked")
///     }
///     fn try_lock(&self) -> Option<()> {
///         (!self.0.replace(true)).then_some(())
///     }
///     unsafe fn unlock(&self, (): ()) {
///         self.0.set(false)
///     }
///     fn is_locked(&self) -> bool {
///         self.0.get()
///     }
/// }
///
/// let mutex = Mutex::<LocalLock, _>::new(1);
/// let guard = mutex.lock();
/// assert!(mutex.try_lock().is_none());
/// ```
pub unsafe trait RawLock: Default {
    unless_loom! {
        /// An unlocked lock, for `const` contexts. `Default` is unlocked too.
        const UNLOCKED: Self;

        /// An unlocked lock that the deadlock checker skips. Not part of the API.
        #[doc(hidden)]
        const __PART: Self = Self::UNLOCKED;
    }

    /// Gives a lock's id in the deadlock checker, if its type is checked. Not part
    /// of the API.
    #[doc(hidden)]
    const __ID: Option<fn(&Self) -> u64> = None;

    /// What a holder carries to `unlock`: a ticket, for example, or nothing.
    type Token;

    /// Waits until the lock is ours.
    #[must_use = "the lock stays held until this token is passed to `unlock`"]
    fn lock(&self) -> Self::Token;

    /// Takes the lock without waiting. Succeeds on a free lock that no other
    /// thread is locking or unlocking.
    #[must_use = "the lock stays held until this token is passed to `unlock`"]
    fn try_lock(&self) -> Option<Self::Token>;

    /// Releases the lock.
    ///
    /// # Safety
    ///
    /// `token` must come from this lock, on this thread. The lock must stay alive
    /// until the call returns, unless it is one of this crate's. Those do not touch their
    /// memory once another thread can take them, so that thread may free the lock at once.
    /// This crate's guards allow that too. Those of lock_api do not, since they hold a reference.
    unsafe fn unlock(&self, token: Self::Token);

    /// Whether the lock is held, or promised to a waiter. The answer orders no
    /// memory, and may be out of date as soon as it is given.
    fn is_locked(&self) -> bool;
}

/// A lock whose waiters can give up.
///
/// # Safety
///
/// `try_lock_until` is an acquisition under the contract of [`RawLock`].
///
/// # Examples
///
/// ```
/// use lockwork::{RawLock, RawTimedLock, sleep::QueueLock};
/// use std::time::{Duration, Instant};
///
/// let lock = QueueLock::UNLOCKED;
/// let token = lock.lock();
/// let soon = Instant::now() + Duration::from_millis(1);
/// assert!(lock.try_lock_until(soon).is_none());
/// // SAFETY: the token is this lock's, from this thread.
/// unsafe { lock.unlock(token) };
/// ```
#[cfg(feature = "std")]
pub unsafe trait RawTimedLock: RawLock {
    /// Waits until the lock is ours or `deadline` has passed. Tries once even
    /// if it has passed already.
    #[must_use = "the lock stays held until this token is passed to `unlock`"]
    fn try_lock_until(&self, deadline: Instant) -> Option<Self::Token>;
}

/// `Duration::ZERO` tries once, and `Duration::MAX` waits for ever.
#[cfg(feature = "std")]
#[inline]
#[track_caller]
pub(crate) fn try_lock_for<L: RawTimedLock>(lock: &L, timeout: Duration) -> Option<L::Token> {
    if timeout == Duration::MAX {
        return Some(lock.lock());
    }
    // Reading the clock costs ten times as much as taking a free lock.
    let first_try = lock.try_lock();
    if first_try.is_some() || timeout.is_zero() {
        return first_try;
    }
    match crate::platform::clock::deadline_after(timeout) {
        Some(deadline) => lock.try_lock_until(deadline),
        None => Some(lock.lock()),
    }
}

/// A lock that can be released so that a waiter goes next.
///
/// # Safety
///
/// `unlock_fair` is a release under the contract of [`RawLock`].
///
/// # Examples
///
/// ```
/// use lockwork::{RawFairLock, RawLock, sleep::AdaptiveLock};
///
/// let lock = AdaptiveLock::UNLOCKED;
/// let token = lock.lock();
/// // SAFETY: the token is this lock's, from this thread.
/// unsafe { lock.unlock_fair(token) };
/// assert!(!lock.is_locked());
/// ```
pub unsafe trait RawFairLock: RawLock {
    /// Releases the lock. If a thread is queued for it, that thread goes next.
    ///
    /// # Safety
    ///
    /// As for [`RawLock::unlock`].
    unsafe fn unlock_fair(&self, token: Self::Token);
}

/// The token of lock `L`: `Sync`, but neither `Send` nor `Copy`.
///
/// Users can name it only as `L::Token`, and it is a different type for each `L`. So we
/// can change what a lock carries in it without breaking their code.
pub struct Token<L, Carried = ()> {
    pub(crate) carried: Carried,
    lock: PhantomData<fn() -> L>,
    thread: PhantomData<NotSend>,
}

impl<L, Carried> Token<L, Carried> {
    #[inline]
    pub(crate) fn new(carried: Carried) -> Self {
        Self { carried, lock: PhantomData, thread: PhantomData }
    }
}

impl<L, Carried> fmt::Debug for Token<L, Carried> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Token").finish_non_exhaustive()
    }
}

/// Users cannot make one, so they cannot call a sealed trait's method that takes it.
#[cfg(feature = "std")]
#[derive(Debug)]
pub struct Private(pub(crate) ());

/// A field of this type makes a struct `!Send`, but lets it be `Sync`.
pub(crate) struct NotSend(PhantomData<*const ()>);

// SAFETY: it holds no data.
unsafe impl Sync for NotSend {}
