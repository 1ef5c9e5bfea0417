//! `OnceCell`: a value behind a semaphore of one permit, which is closed once the value is set.

use core::cell::UnsafeCell;
use core::convert::Infallible;
use core::fmt;
use core::mem::DropGuard;

use super::queue::{CallSite, LockFuture, spend_budget};
use super::raw::RawSemaphore;
use super::{SetError, TryAcquireError};
use crate::platform::const_fn;

/// A value that is set once, by an async initializer. Other callers wait for it.
///
/// If an initializer is cancelled, fails or panics, the caller that has waited longest runs its own. One
/// that initializes its own cell deadlocks.
///
/// ```
/// use lockwork::future::OnceCell;
///
/// static PORT: OnceCell<u16> = OnceCell::new();
///
/// # futures::executor::block_on(async {
/// assert_eq!(PORT.get_or_try_init(async || "eighty".parse()).await.ok(), None);
/// assert_eq!(PORT.get_or_init(async || 80).await, &80);
/// assert_eq!(PORT.get_or_init(async || 443).await, &80);
/// # });
/// ```
pub struct OnceCell<T> {
    /// The holder of its permit may write `value`.
    semaphore: RawSemaphore,
    /// It is `Some` whenever `semaphore` is closed, and is not written then.
    value: UnsafeCell<Option<T>>,
}

// SAFETY: it lends `&T` to all threads, and one of them may have made the value that another drops.
unsafe impl<T: Send + Sync> Sync for OnceCell<T> {}

impl<T> OnceCell<T> {
    const_fn! {
        /// Creates an empty cell.
        #[inline]
        pub fn new() -> Self {
            Self::new_with(None)
        }
    }

    const_fn! {
        /// The same as `new`, under the name that is `const` in tokio.
        #[inline]
        pub fn const_new() -> Self {
            Self::new()
        }
    }

    const_fn! {
        /// Creates a cell that has `value`, or is empty if that is `None`.
        #[inline]
        pub fn new_with(value: Option<T>) -> Self {
            Self { semaphore: RawSemaphore::new(1, value.is_some()), value: UnsafeCell::new(value) }
        }
    }

    const_fn! {
        /// Creates a cell that has `value`.
        #[inline]
        pub fn const_new_with(value: T) -> Self {
            Self::new_with(Some(value))
        }
    }

    /// Whether the cell has its value.
    #[inline]
    pub fn initialized(&self) -> bool {
        self.semaphore.is_closed()
    }

    /// The value, if it is set. It never waits.
    #[inline]
    pub fn get(&self) -> Option<&T> {
        // SAFETY: the semaphore is closed.
        self.initialized().then(|| unsafe { self.get_unchecked() })
    }

    /// # Safety
    ///
    /// The caller must have acquired the semaphore's closing, or have set the value.
    #[inline]
    unsafe fn get_unchecked(&self) -> &T {
        // SAFETY: the value is set, and only `&mut self` changes it from now on.
        unsafe { (*self.value.get()).as_ref().unwrap_unchecked() }
    }

    /// The value, if it is set.
    #[inline]
    pub fn get_mut(&mut self) -> Option<&mut T> {
        self.value.get_mut().as_mut()
    }

    /// Sets the value, without waiting.
    ///
    /// # Errors
    ///
    /// The cell has a value, or an initializer is running.
    pub fn set(&self, value: T) -> Result<(), SetError<T>> {
        match self.semaphore.try_acquire(1) {
            // SAFETY: this call has just acquired the permit.
            Ok(()) => unsafe { self.publish(value) },
            Err(TryAcquireError::Closed) => return Err(SetError::AlreadyInitializedError(value)),
            Err(TryAcquireError::NoPermits) => return Err(SetError::InitializingError(value)),
        }
        Ok(())
    }

    /// # Safety
    ///
    /// The caller must hold the permit, and never return it.
    #[inline]
    unsafe fn publish(&self, value: T) {
        // SAFETY: the permit excludes other writers, and nobody reads until the closing. The former
        // value is `None`.
        unsafe { self.value.get().write(Some(value)) };
        self.semaphore.close();
    }

    /// Returns the value. If there is none, it runs `f` or waits for the initializer that is running.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future while `f` runs leaves the cell empty, and lets the next caller run its own.
    #[inline]
    #[track_caller]
    pub fn get_or_init<F, Fut>(&self, f: F) -> impl Future<Output = &T>
    where
        F: FnOnce() -> Fut,
        Fut: Future<Output = T>,
    {
        let call_site = CallSite::caller();
        #[inline(always)]
        async move {
            if let Some(value) = self.get() {
                return value;
            }
            let Ok(value) = self.initialize(f, Ok::<T, Infallible>, call_site).await;
            value
        }
    }

    /// As [`get_or_init`](Self::get_or_init), for an initializer that can fail.
    ///
    /// # Errors
    ///
    /// That of `f`, which leaves the cell empty.
    #[inline]
    #[track_caller]
    pub fn get_or_try_init<E, F, Fut>(&self, f: F) -> impl Future<Output = Result<&T, E>>
    where
        F: FnOnce() -> Fut,
        Fut: Future<Output = Result<T, E>>,
    {
        let call_site = CallSite::caller();
        #[inline(always)]
        async move {
            match self.get() {
                Some(value) => Ok(value),
                None => self.initialize(f, core::convert::identity, call_site).await,
            }
        }
    }

    #[inline(always)]
    async fn initialize<E, Fut: Future>(
        &self,
        f: impl FnOnce() -> Fut,
        into_result: impl FnOnce(Fut::Output) -> Result<T, E>,
        call_site: CallSite,
    ) -> Result<&T, E> {
        spend_budget!();
        if self.semaphore.try_lock() || LockFuture::new(&self.semaphore, 1, call_site).await {
            // SAFETY: this call holds the permit, and returns it only here.
            let permit = DropGuard::new(&self.semaphore, |semaphore| unsafe { semaphore.unlock() });
            let value = into_result(f().await)?;
            DropGuard::dismiss(permit);
            // SAFETY: this call holds the permit, which is no longer returned.
            unsafe { self.publish(value) };
        }
        // SAFETY: this call has set the value, or its wait has ended with the closing.
        Ok(unsafe { self.get_unchecked() })
    }

    /// Consumes the cell, and returns its value if it is set.
    pub fn into_inner(self) -> Option<T> {
        self.value.into_inner()
    }

    /// Returns the value if it is set, and leaves the cell empty.
    pub fn take(&mut self) -> Option<T> {
        core::mem::take(self).into_inner()
    }
}

impl<T> Default for OnceCell<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> From<T> for OnceCell<T> {
    fn from(value: T) -> Self {
        Self::const_new_with(value)
    }
}

impl<T: Clone> Clone for OnceCell<T> {
    fn clone(&self) -> Self {
        Self::new_with(self.get().cloned())
    }
}

impl<T: PartialEq> PartialEq for OnceCell<T> {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl<T: Eq> Eq for OnceCell<T> {}

impl<T: fmt::Debug> fmt::Debug for OnceCell<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OnceCell").field("value", &self.get()).finish()
    }
}
