//! `Semaphore` and its permits, over the algorithm in `raw/semaphore.rs`.

use core::ops::Deref;
use core::{fmt, ptr};
use std::sync::Arc;

use super::queue::{CallSite, LockFuture, block_on, spend_budget};
use super::raw::{MAX_PERMITS, RawSemaphore};
use super::{AcquireError, TryAcquireError};
use crate::platform::const_fn;

/// A count of permits that tasks await. It limits how many of them use a resource at once.
///
/// It is first come, first served. So a waiter that needs many permits collects them as they are
/// released, and holds up later waiters that need fewer.
///
/// ```
/// use lockwork::future::Semaphore;
///
/// static CONNECTIONS: Semaphore = Semaphore::new(2);
///
/// # futures::executor::block_on(async {
/// let permit = CONNECTIONS.acquire().await.expect("it is never closed");
/// assert_eq!(CONNECTIONS.available_permits(), 1);
/// drop(permit);
/// # });
/// ```
pub struct Semaphore(RawSemaphore);

/// Converts a request, which on a 32-bit CPU can be too large.
#[inline]
#[track_caller]
fn check_permit_count(permit_count: u32) -> usize {
    let permit_count = permit_count as usize;
    assert!(
        permit_count <= MAX_PERMITS,
        "a request for {permit_count} permits exceeds `Semaphore::MAX_PERMITS`"
    );
    permit_count
}

impl Semaphore {
    /// The most permits that can be available, as in tokio.
    pub const MAX_PERMITS: usize = MAX_PERMITS;

    const_fn! {
        /// Creates a semaphore with `permits` available.
        ///
        /// # Panics
        ///
        /// If `permits` exceeds [`MAX_PERMITS`](Self::MAX_PERMITS).
        #[inline]
        #[track_caller]
        pub fn new(permits: usize) -> Self {
            assert!(permits <= MAX_PERMITS, "`permits` exceeds `Semaphore::MAX_PERMITS`");
            Self(RawSemaphore::new(permits, false))
        }
    }

    const_fn! {
        /// The same as `new`, under the name that is `const` in tokio.
        #[inline]
        #[track_caller]
        pub fn const_new(permits: usize) -> Self {
            Self::new(permits)
        }
    }

    /// How many permits are neither held nor collected by a waiter.
    #[inline]
    pub fn available_permits(&self) -> usize {
        self.0.available_permits()
    }

    /// Adds `n` permits, which go to the waiters first.
    ///
    /// # Panics
    ///
    /// If more than [`MAX_PERMITS`](Self::MAX_PERMITS) would be available. None is then added.
    #[inline]
    #[track_caller]
    pub fn add_permits(&self, n: usize) {
        assert!(n <= MAX_PERMITS, "adding {n} permits would exceed `Semaphore::MAX_PERMITS`");
        self.0.add_permits(n);
    }

    /// Removes up to `n` of the available permits, and returns how many it has removed.
    pub fn forget_permits(&self, n: usize) -> usize {
        self.0.forget_permits(n)
    }

    /// Waits for one permit.
    ///
    /// # Errors
    ///
    /// The semaphore is closed, or is closed before this future has completed.
    ///
    /// # Cancel safety
    ///
    /// Dropping this future, or that of any other method, loses only its position in the queue. The
    /// permits that it has collected go to the next waiters.
    #[inline]
    #[track_caller]
    pub fn acquire(&self) -> impl Future<Output = Result<SemaphorePermit<'_>, AcquireError>> {
        self.acquire_many(1)
    }

    /// As [`acquire`](Self::acquire), for `n` permits. It waits for ever if that many are never added.
    ///
    /// # Panics
    ///
    /// If `n` exceeds [`MAX_PERMITS`](Self::MAX_PERMITS), as do the other calls for `n` permits.
    #[inline]
    #[track_caller]
    pub fn acquire_many(
        &self,
        n: u32,
    ) -> impl Future<Output = Result<SemaphorePermit<'_>, AcquireError>> {
        Permits::acquire(self, check_permit_count(n), CallSite::caller(), SemaphorePermit)
    }

    /// As [`acquire`](Self::acquire), but the permit owns the `Arc`, and so can move to a spawned task.
    #[inline]
    #[track_caller]
    pub fn acquire_owned(
        self: Arc<Self>,
    ) -> impl Future<Output = Result<OwnedSemaphorePermit, AcquireError>> {
        self.acquire_many_owned(1)
    }

    /// As [`acquire_many`](Self::acquire_many), but the permit owns the `Arc`.
    #[inline]
    #[track_caller]
    pub fn acquire_many_owned(
        self: Arc<Self>,
        n: u32,
    ) -> impl Future<Output = Result<OwnedSemaphorePermit, AcquireError>> {
        Permits::acquire(self, check_permit_count(n), CallSite::caller(), OwnedSemaphorePermit)
    }

    /// As [`acquire`](Self::acquire), but it blocks this thread. Unlike tokio's, it does not panic inside a
    /// runtime. But it deadlocks there if a holder, or an earlier waiter, needs this thread in order to run.
    #[inline]
    #[track_caller]
    pub fn blocking_acquire(&self) -> Result<SemaphorePermit<'_>, AcquireError> {
        self.blocking_acquire_many(1)
    }

    /// As [`blocking_acquire`](Self::blocking_acquire), for `n` permits.
    #[inline]
    #[track_caller]
    pub fn blocking_acquire_many(&self, n: u32) -> Result<SemaphorePermit<'_>, AcquireError> {
        Permits::blocking_acquire(self, n).map(SemaphorePermit)
    }

    /// As [`blocking_acquire`](Self::blocking_acquire), but the permit owns the `Arc`.
    #[inline]
    #[track_caller]
    pub fn blocking_acquire_owned(self: Arc<Self>) -> Result<OwnedSemaphorePermit, AcquireError> {
        self.blocking_acquire_many_owned(1)
    }

    /// As [`blocking_acquire_many`](Self::blocking_acquire_many), but the permit owns the `Arc`.
    #[inline]
    #[track_caller]
    pub fn blocking_acquire_many_owned(
        self: Arc<Self>,
        n: u32,
    ) -> Result<OwnedSemaphorePermit, AcquireError> {
        Permits::blocking_acquire(self, n).map(OwnedSemaphorePermit)
    }

    /// Takes one permit if that needs no wait.
    ///
    /// # Errors
    ///
    /// The semaphore is closed, or no permit is available.
    #[inline]
    #[track_caller]
    pub fn try_acquire(&self) -> Result<SemaphorePermit<'_>, TryAcquireError> {
        self.try_acquire_many(1)
    }

    /// As [`try_acquire`](Self::try_acquire), for `n` permits.
    #[inline]
    #[track_caller]
    pub fn try_acquire_many(&self, n: u32) -> Result<SemaphorePermit<'_>, TryAcquireError> {
        Permits::try_acquire(self, n).map(SemaphorePermit)
    }

    /// As [`try_acquire`](Self::try_acquire), but the permit owns the `Arc`.
    #[inline]
    #[track_caller]
    pub fn try_acquire_owned(self: Arc<Self>) -> Result<OwnedSemaphorePermit, TryAcquireError> {
        self.try_acquire_many_owned(1)
    }

    /// As [`try_acquire_many`](Self::try_acquire_many), but the permit owns the `Arc`.
    #[inline]
    #[track_caller]
    pub fn try_acquire_many_owned(
        self: Arc<Self>,
        n: u32,
    ) -> Result<OwnedSemaphorePermit, TryAcquireError> {
        Permits::try_acquire(self, n).map(OwnedSemaphorePermit)
    }

    /// Makes every waiter and every later acquisition fail. Permits that are held stay valid.
    pub fn close(&self) {
        self.0.close();
    }

    /// Whether [`close`](Self::close) has been called.
    #[inline]
    pub fn is_closed(&self) -> bool {
        self.0.is_closed()
    }
}

impl fmt::Debug for Semaphore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Semaphore").field("permits", &self.available_permits()).finish()
    }
}

/// Permits of a borrowed or an owned semaphore, which are returned when this is dropped.
#[derive(Debug)]
struct Permits<S: Deref<Target = Semaphore>> {
    semaphore: S,
    /// It is at most `MAX_PERMITS`.
    count: usize,
}

impl<S: Deref<Target = Semaphore>> Permits<S> {
    #[inline(always)]
    async fn acquire<P>(
        semaphore: S,
        count: usize,
        call_site: CallSite,
        wrap: impl FnOnce(Self) -> P,
    ) -> Result<P, AcquireError> {
        spend_budget!();
        let raw = &semaphore.deref().0;
        let is_acquired =
            raw.try_acquire(count).is_ok() || LockFuture::new(raw, count, call_site).await;
        is_acquired.ok_or(AcquireError(())).map(|()| wrap(Self { semaphore, count }))
    }

    #[inline]
    #[track_caller]
    fn blocking_acquire(semaphore: S, count: u32) -> Result<Self, AcquireError> {
        let count = check_permit_count(count);
        let raw = &semaphore.deref().0;
        let is_acquired = raw.try_acquire(count).is_ok()
            || block_on(LockFuture::new(raw, count, CallSite::caller()));
        is_acquired.ok_or(AcquireError(())).map(|()| Self { semaphore, count })
    }

    #[inline]
    #[track_caller]
    fn try_acquire(semaphore: S, count: u32) -> Result<Self, TryAcquireError> {
        let count = check_permit_count(count);
        semaphore.0.try_acquire(count).map(|()| Self { semaphore, count })
    }
}

impl<S: Deref<Target = Semaphore>> Drop for Permits<S> {
    #[inline]
    fn drop(&mut self) {
        if self.count != 0 {
            self.semaphore.0.add_permits(self.count);
        }
    }
}

/// Permits of a [`Semaphore`], which go back to it when this is dropped.
#[clippy::has_significant_drop]
#[derive(Debug)]
#[must_use = "if it is unused, the permits are returned at once"]
pub struct SemaphorePermit<'a>(Permits<&'a Semaphore>);

/// A [`SemaphorePermit`] that owns an `Arc` of its semaphore.
#[clippy::has_significant_drop]
#[derive(Debug)]
#[must_use = "if it is unused, the permits are returned at once"]
pub struct OwnedSemaphorePermit(Permits<Arc<Semaphore>>);

macro_rules! impl_permit {
    ($permit:ty, $semaphore:ty) => {
        impl $permit {
            /// Drops the permits without returning them, so the semaphore has that many fewer.
            pub fn forget(mut self) {
                self.0.count = 0;
            }

            /// Adds the permits of `other` to these.
            ///
            /// # Panics
            ///
            /// If `other` is of another semaphore, or the sum exceeds [`Semaphore::MAX_PERMITS`].
            /// The permits of `other` are then returned.
            #[track_caller]
            pub fn merge(&mut self, mut other: Self) {
                assert!(
                    ptr::eq::<Semaphore>(&*self.0.semaphore, &*other.0.semaphore),
                    "merging permits from different semaphore instances"
                );
                let count = self.0.count + other.0.count;
                assert!(
                    count <= MAX_PERMITS,
                    "{count} merged permits exceed `Semaphore::MAX_PERMITS`"
                );
                self.0.count = count;
                other.0.count = 0;
            }

            /// Moves `n` of the permits to a new value. Returns `None` if there are fewer.
            pub fn split(&mut self, n: usize) -> Option<Self> {
                self.0.count = self.0.count.checked_sub(n)?;
                Some(Self(Permits { semaphore: Clone::clone(&self.0.semaphore), count: n }))
            }

            /// The semaphore from which the permits come.
            pub fn semaphore(&self) -> &$semaphore {
                &self.0.semaphore
            }

            /// How many permits this holds.
            pub fn num_permits(&self) -> usize {
                self.0.count
            }
        }
    };
}

impl_permit!(SemaphorePermit<'_>, Semaphore);
impl_permit!(OwnedSemaphorePermit, Arc<Semaphore>);
