//! `Mutex` and its guards, written once for every lock.

mod acquisition;
#[cfg(feature = "arc_lock")]
mod arc_guard;
mod freeable_ref;
mod guard;
mod mapped;
#[cfg(feature = "serde")]
mod serde;

use core::fmt;
#[cfg(feature = "std")]
use std::time::{Duration, Instant};

#[cfg(feature = "arc_lock")]
pub use arc_guard::ArcMutexGuard;
pub use guard::MutexGuard;
pub use mapped::MappedMutexGuard;

use crate::platform::cell::UnsafeCell;
use crate::platform::{const_fn, unlocked};
#[cfg(feature = "std")]
use crate::raw::{self, RawTimedLock};
use crate::raw::{RawLock, Token};

/// Implements `Debug` and `Display` for a guard of a `T`, by those of the `T`.
macro_rules! format_as_value {
    ($guard:ty $(, $lock:ident)?) => {
        format_as_value!(@Debug $guard $(, $lock)?);
        format_as_value!(@Display $guard $(, $lock)?);
    };
    (@$format:ident $guard:ty $(, $lock:ident)?) => {
        impl<$($lock: RawLock,)? T: ?Sized + core::fmt::$format> core::fmt::$format for $guard {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                (**self).fmt(f)
            }
        }
    };
}
pub(crate) use format_as_value;

/// A `T` that only the holder of lock `L` can reach.
///
/// It is as large as `L` and `T` together, with padding. There is no
/// poisoning: a panic releases the lock. Locking it again on the thread that
/// holds it deadlocks, unless `L` detects that and panics.
///
/// # Examples
///
/// ```
/// use lockwork::{Mutex, spin::TicketLock};
///
/// static LOG: Mutex<TicketLock, Vec<&str>> = Mutex::new(Vec::new());
///
/// std::thread::spawn(|| LOG.lock().push("hello")).join().unwrap();
/// assert_eq!(*LOG.lock(), ["hello"]);
/// ```
pub struct Mutex<L, T: ?Sized> {
    raw: L,
    data: UnsafeCell<T>,
}

// SAFETY: the lock lends `T` to one thread at a time, which is as good as
// sending it.
unsafe impl<L: Sync, T: ?Sized + Send> Sync for Mutex<L, T> {}

impl<L: RawLock, T> Mutex<L, T> {
    const_fn! {
        /// An unlocked mutex.
        ///
        /// ```
        /// # use lockwork::{Mutex, spin::TtasLock};
        /// static TOTAL: Mutex<TtasLock, u64> = Mutex::new(0);
        /// ```
        #[inline]
        pub fn new(value: T) -> Self {
            Self::from_raw(unlocked!(L), value)
        }
    }

    const_fn! {
        /// A mutex over a lock that you have set up yourself.
        ///
        /// ```
        /// # use lockwork::{Mutex, spin::TtasLock};
        /// let mutex = Mutex::from_raw(<TtasLock>::default(), 7);
        /// assert_eq!(*mutex.lock(), 7);
        /// ```
        #[inline]
        pub fn from_raw(raw: L, value: T) -> Self {
            Self { raw, data: UnsafeCell::new(value) }
        }
    }

    /// Takes the value out.
    ///
    /// ```
    /// # use lockwork::{Mutex, spin::TtasLock};
    /// assert_eq!(Mutex::<TtasLock, _>::new(7).into_inner(), 7);
    /// ```
    #[inline]
    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }

    /// Takes the mutex apart into its lock and its value.
    ///
    /// ```
    /// # use lockwork::{Mutex, RawLock, spin::TtasLock};
    /// let (raw, value) = Mutex::<TtasLock, _>::new(7).into_inner_with_raw();
    /// assert_eq!((raw.is_locked(), value), (false, 7));
    /// ```
    #[inline]
    pub fn into_inner_with_raw(self) -> (L, T) {
        (self.raw, self.data.into_inner())
    }
}

impl<L: RawLock, T: ?Sized> Mutex<L, T> {
    /// Waits until the mutex is ours. Dropping the guard releases it.
    ///
    /// ```
    /// # use lockwork::{Mutex, spin::TtasLock};
    /// let mutex = Mutex::<TtasLock, _>::new(1);
    /// *mutex.lock() += 1;
    /// assert_eq!(*mutex.lock(), 2);
    /// ```
    #[inline]
    #[track_caller]
    pub fn lock(&self) -> MutexGuard<'_, L, T> {
        // SAFETY: the token is this mutex's, from this thread.
        unsafe { MutexGuard::new(self, self.raw.lock()) }
    }

    /// Takes the mutex if that needs no waiting. It may also fail on a free mutex that is kept for
    /// a thread that has waited for long.
    ///
    /// ```
    /// # use lockwork::{Mutex, spin::TtasLock};
    /// let mutex = Mutex::<TtasLock, _>::new(());
    /// let first = mutex.try_lock();
    /// assert!(first.is_some() && mutex.try_lock().is_none());
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> Option<MutexGuard<'_, L, T>> {
        let token = self.raw.try_lock()?;
        // SAFETY: the token is this mutex's, from this thread.
        Some(unsafe { MutexGuard::new(self, token) })
    }

    /// Whether the mutex is held, or kept for a waiter so that `try_lock` fails. The answer may be out
    /// of date at once.
    ///
    /// ```
    /// # use lockwork::{Mutex, spin::TtasLock};
    /// let mutex = Mutex::<TtasLock, _>::new(());
    /// let _guard = mutex.lock();
    /// assert!(mutex.is_locked());
    /// ```
    #[inline]
    pub fn is_locked(&self) -> bool {
        self.raw.is_locked()
    }

    /// The value, without locking: `&mut self` already excludes everyone else.
    ///
    /// ```
    /// # use lockwork::{Mutex, spin::TtasLock};
    /// let mut mutex = Mutex::<TtasLock, _>::new(1);
    /// *mutex.get_mut() = 2;
    /// assert_eq!(mutex.into_inner(), 2);
    /// ```
    #[inline]
    pub const fn get_mut(&mut self) -> &mut T {
        self.data.get_mut()
    }

    /// A pointer to the value. Follow it only while you hold the lock.
    ///
    /// ```
    /// # use lockwork::{Mutex, spin::TtasLock};
    /// let mutex = Mutex::<TtasLock, _>::new(1);
    /// assert!(std::ptr::eq(mutex.data_ptr(), &*mutex.lock()));
    /// ```
    #[inline]
    pub const fn data_ptr(&self) -> *mut T {
        self.data.get()
    }

    /// The lock underneath.
    ///
    /// ```
    /// # use lockwork::{Mutex, RawLock, spin::TtasLock};
    /// assert!(!Mutex::<TtasLock, _>::new(()).raw().is_locked());
    /// ```
    #[inline]
    pub const fn raw(&self) -> &L {
        &self.raw
    }
}

impl<L: RawLock<Token = Token<L>>, T: ?Sized> Mutex<L, T> {
    /// Makes a guard to replace one that was forgotten. Not part of the API: it is for
    /// `compat/parking_lot`, whose traits pass no token from `lock` to `unlock`.
    ///
    /// # Safety
    ///
    /// The caller must own the forgotten acquisition. That may be another
    /// thread's only for `AdaptiveLock` and `QueueLock`.
    #[doc(hidden)]
    #[inline]
    pub unsafe fn __recover_guard(&self) -> MutexGuard<'_, L, T> {
        // SAFETY: such a token carries nothing, so it is as good as the forgotten one.
        unsafe { MutexGuard::new(self, Token::new(())) }
    }
}

#[cfg(feature = "std")]
impl<L: RawTimedLock, T: ?Sized> Mutex<L, T> {
    /// Waits for the mutex until `timeout` has passed. `Duration::ZERO` tries once,
    /// and `Duration::MAX` waits for ever.
    ///
    /// ```
    /// # use {lockwork::sync::Mutex, std::time::Duration};
    /// let mutex = Mutex::new(());
    /// let _held = mutex.lock();
    /// assert!(mutex.try_lock_for(Duration::from_millis(1)).is_none());
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_lock_for(&self, timeout: Duration) -> Option<MutexGuard<'_, L, T>> {
        let token = raw::try_lock_for(&self.raw, timeout)?;
        // SAFETY: the token is this mutex's, from this thread.
        Some(unsafe { MutexGuard::new(self, token) })
    }

    /// Waits for the mutex until `deadline`. Tries once even if that has passed.
    ///
    /// ```
    /// # use {lockwork::sync::Mutex, std::time::Instant};
    /// assert!(Mutex::new(()).try_lock_until(Instant::now()).is_some());
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_lock_until(&self, deadline: Instant) -> Option<MutexGuard<'_, L, T>> {
        let token = self.raw.try_lock_until(deadline)?;
        // SAFETY: the token is this mutex's, from this thread.
        Some(unsafe { MutexGuard::new(self, token) })
    }
}

impl<L: RawLock, T: Default> Default for Mutex<L, T> {
    #[inline]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<L: RawLock, T> From<T> for Mutex<L, T> {
    #[inline]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

/// Never blocks: a held mutex shows `<locked>`.
impl<L: RawLock, T: ?Sized + fmt::Debug> fmt::Debug for Mutex<L, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut mutex = f.debug_struct("Mutex");
        match self.try_lock() {
            Some(guard) => mutex.field("data", &&*guard),
            None => mutex.field("data", &format_args!("<locked>")),
        };
        mutex.finish()
    }
}
