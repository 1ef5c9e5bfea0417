//! `Mutex` and `FairMutex`, which are one type with two policies.

use core::cell::UnsafeCell;
use core::fmt;
use std::sync::Arc;

use self::sealed::RawPolicy;
use super::guard_support::format_lock;
use super::queue::{CallSite, LockFuture, block_on, spend_budget};
use super::raw::{RawMutex, RawSemaphore};
use super::{MutexGuard, OwnedMutexGuard, TryLockError};
use crate::platform::const_fn;

/// A mutex that tasks await, and may hold across an `await`. It adds 16 bytes to `T`.
///
/// A release frees the lock and wakes the first waiter, so **a running task may pass the waiters**. One
/// that has lost twice reserves the lock, so nobody starves. For order of arrival, which tokio's mutex
/// gives, take [`FairMutex`]. A panic releases the lock, and does not poison it.
///
/// ```
/// use lockwork::future::Mutex;
///
/// static LOG: Mutex<Vec<&str>> = Mutex::new(Vec::new());
///
/// # futures::executor::block_on(async {
/// let mut log = LOG.lock().await;
/// log.push("connecting");
/// std::future::ready(()).await;
/// log.push("connected");
/// assert!(LOG.try_lock().is_err());
/// # });
/// ```
pub type Mutex<T> = GenericMutex<Barging, T>;

/// A [`Mutex`] that serves its waiters in the order of their first polls, as tokio's does.
///
/// A release hands the lock to the first waiter, so it is idle until that task runs. Under contention
/// that makes it several times slower than [`Mutex`].
///
/// ```
/// # futures::executor::block_on(async {
/// let order = lockwork::future::FairMutex::new(Vec::new());
/// let append = async |number| order.lock().await.push(number);
/// let guard = order.lock().await;
/// futures::join!(append(1), append(2), async { drop(guard); append(3).await });
/// assert_eq!(order.into_inner(), [1, 2, 3]);
/// # });
/// ```
pub type FairMutex<T> = GenericMutex<Fifo, T>;

/// The type of [`Mutex`] and of [`FairMutex`].
pub struct GenericMutex<P, T: ?Sized> {
    pub(super) raw: P,
    pub(super) data: UnsafeCell<T>,
}

// SAFETY: the lock lends `T` to one task at a time, which is as good as sending it.
unsafe impl<P: Sync, T: ?Sized + Send> Sync for GenericMutex<P, T> {}

/// In what order a mutex admits tasks: [`Barging`] or [`Fifo`]. It is sealed.
pub trait MutexPolicy: RawPolicy {}

/// The policy of [`Mutex`].
pub struct Barging(RawMutex);

/// The policy of [`FairMutex`].
pub struct Fifo(RawSemaphore);

mod sealed {
    use super::CallSite;

    /// Each function that returns true has acquired the lock, which nobody else then holds.
    pub trait RawPolicy: Send + Sync + 'static {
        fn unlocked() -> Self;

        /// A first attempt, which `wait` follows if it fails.
        fn lock_fast(&self) -> bool;

        fn try_lock(&self) -> bool;

        /// Its output is always true.
        fn wait(&self, call_site: CallSite) -> impl Future<Output = bool> + Send + Sync;

        /// # Safety
        ///
        /// The caller must hold the lock.
        unsafe fn unlock(&self);
    }
}

macro_rules! impl_policy {
    ($policy:ident, $unlocked:expr, $lock_fast:ident, $request:expr) => {
        impl MutexPolicy for $policy {}

        impl RawPolicy for $policy {
            #[inline]
            fn unlocked() -> Self {
                Self($unlocked)
            }

            #[inline]
            fn lock_fast(&self) -> bool {
                self.0.$lock_fast()
            }

            #[inline]
            fn try_lock(&self) -> bool {
                self.0.try_lock()
            }

            #[inline]
            fn wait(&self, call_site: CallSite) -> impl Future<Output = bool> + Send + Sync {
                LockFuture::new(&self.0, $request, call_site)
            }

            #[inline]
            unsafe fn unlock(&self) {
                // SAFETY: the caller holds the lock.
                unsafe { self.0.unlock() };
            }
        }

        impl fmt::Debug for $policy {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(stringify!($policy))
            }
        }

        impl<T> GenericMutex<$policy, T> {
            const_fn! {
                /// Creates an unlocked mutex.
                #[inline]
                pub fn new(value: T) -> Self {
                    Self { raw: $policy($unlocked), data: UnsafeCell::new(value) }
                }
            }

            const_fn! {
                /// The same as `new`, under the name that is `const` in tokio.
                #[inline]
                pub fn const_new(value: T) -> Self {
                    Self::new(value)
                }
            }
        }
    };
}

impl_policy!(Barging, RawMutex::new(false), lock_fast, ());
impl_policy!(Fifo, RawSemaphore::new(1, false), try_lock, 1);

impl<P: MutexPolicy, T: ?Sized> GenericMutex<P, T> {
    /// Waits for the lock. The wait begins at the first poll.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future loses only its position in the queue.
    #[inline]
    #[track_caller]
    pub fn lock(&self) -> impl Future<Output = MutexGuard<'_, T, P>> {
        let call_site = CallSite::caller();
        #[inline(always)]
        async move {
            spend_budget!();
            let _ = self.raw.lock_fast() || self.raw.wait(call_site).await;
            // SAFETY: this call has just acquired the lock.
            unsafe { MutexGuard::new(self) }
        }
    }

    /// As [`lock`](Self::lock), but the guard owns the `Arc`, and so can move to a spawned task.
    #[inline]
    #[track_caller]
    pub fn lock_owned(self: Arc<Self>) -> impl Future<Output = OwnedMutexGuard<T, P>> {
        let call_site = CallSite::caller();
        #[inline(always)]
        async move {
            spend_budget!();
            let _ = self.raw.lock_fast() || self.raw.wait(call_site).await;
            // SAFETY: this call has just acquired the lock.
            unsafe { OwnedMutexGuard::new(self) }
        }
    }

    /// Blocks this thread until it has the lock. Unlike tokio's, it does not panic inside a runtime. But
    /// it deadlocks there if the holder, or an earlier waiter, needs this thread in order to run.
    #[inline]
    #[track_caller]
    pub fn blocking_lock(&self) -> MutexGuard<'_, T, P> {
        let _ = self.raw.lock_fast() || block_on(self.raw.wait(CallSite::caller()));
        // SAFETY: this call has just acquired the lock.
        unsafe { MutexGuard::new(self) }
    }

    /// As [`blocking_lock`](Self::blocking_lock), but the guard owns the `Arc`.
    #[inline]
    #[track_caller]
    pub fn blocking_lock_owned(self: Arc<Self>) -> OwnedMutexGuard<T, P> {
        core::mem::forget(self.blocking_lock());
        // SAFETY: the forgotten guard has left the lock held.
        unsafe { OwnedMutexGuard::new(self) }
    }

    /// Takes the lock if that needs no wait.
    ///
    /// # Errors
    ///
    /// The lock is held, or is kept for a waiter.
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> Result<MutexGuard<'_, T, P>, TryLockError> {
        self.raw.try_lock().ok_or(TryLockError(()))?;
        // SAFETY: this call has just acquired the lock.
        Ok(unsafe { MutexGuard::new(self) })
    }

    /// As [`try_lock`](Self::try_lock), but the guard owns the `Arc`.
    #[inline]
    #[track_caller]
    pub fn try_lock_owned(self: Arc<Self>) -> Result<OwnedMutexGuard<T, P>, TryLockError> {
        core::mem::forget(self.try_lock()?);
        // SAFETY: the forgotten guard has left the lock held.
        Ok(unsafe { OwnedMutexGuard::new(self) })
    }

    /// The value, which the exclusive borrow protects without locking.
    #[inline]
    pub const fn get_mut(&mut self) -> &mut T {
        self.data.get_mut()
    }

    /// Consumes the mutex, and returns its value.
    #[inline]
    pub fn into_inner(self) -> T
    where
        T: Sized,
    {
        self.data.into_inner()
    }
}

impl<P: MutexPolicy, T> From<T> for GenericMutex<P, T> {
    fn from(value: T) -> Self {
        Self { raw: P::unlocked(), data: UnsafeCell::new(value) }
    }
}

impl<P: MutexPolicy, T: Default> Default for GenericMutex<P, T> {
    fn default() -> Self {
        Self::from(T::default())
    }
}

impl<P: MutexPolicy, T: ?Sized + fmt::Debug> fmt::Debug for GenericMutex<P, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        format_lock(f, "Mutex", self.try_lock())
    }
}
