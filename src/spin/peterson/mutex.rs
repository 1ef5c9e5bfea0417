use core::fmt;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};

use super::protocol::{Protocol, Side};
use crate::platform::cell::{CellUse, UnsafeCell};
use crate::platform::const_fn;
use crate::spin::relax::{Backoff, Relax};

/// Peterson's lock for exactly two users, with loads and stores only (Peterson,
/// 1981). It is split once into two handles, which the type system keeps apart.
///
/// Three bytes beside `T`; the two sides take turns. An acquisition costs two
/// full fences.
///
/// Choose it for two cores that have no compare-and-swap, such as the RP2040's.
/// For `'static` handles, split a `&'static mut`.
///
/// ```
/// use lockwork::spin::PetersonMutex;
///
/// let mut count = PetersonMutex::<u32>::new(0);
/// let (mut left, mut right) = count.split();
/// std::thread::scope(|scope| {
///     scope.spawn(|| *left.lock() += 1);
///     *right.lock() += 1;
/// });
/// assert_eq!(count.into_inner(), 2);
/// ```
pub struct PetersonMutex<T: ?Sized, R = Backoff> {
    protocol: Protocol,
    strategy: PhantomData<fn() -> R>,
    data: UnsafeCell<T>,
}

// SAFETY: only handles reach the value, and the protocol lends it to one at a time.
unsafe impl<T: ?Sized + Send, R> Sync for PetersonMutex<T, R> {}

impl<T, R: Relax> PetersonMutex<T, R> {
    const_fn! {
        /// An unlocked mutex.
        ///
        /// ```
        /// let mutex = lockwork::spin::PetersonMutex::<u32>::new(0);
        /// ```
        pub fn new(value: T) -> Self {
            Self { protocol: Protocol::new(), strategy: PhantomData, data: UnsafeCell::new(value) }
        }
    }

    /// Takes the value out.
    ///
    /// ```
    /// assert_eq!(lockwork::spin::PetersonMutex::<u32>::new(7).into_inner(), 7);
    /// ```
    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }
}

impl<T: ?Sized, R: Relax> PetersonMutex<T, R> {
    /// The two handles, with the mutex unlocked. It can be split again once both
    /// are gone.
    ///
    /// ```
    /// let mut mutex = lockwork::spin::PetersonMutex::<u32>::new(0);
    /// let (left, right) = mutex.split();
    /// ```
    pub fn split(&mut self) -> (PetersonHandle<'_, T, R>, PetersonHandle<'_, T, R>) {
        // A guard of the last pair may have been forgotten.
        self.protocol = Protocol::new();
        Side::BOTH.map(|side| PetersonHandle { mutex: &*self, side }).into()
    }

    /// The value, without locking.
    ///
    /// ```
    /// assert_eq!(*lockwork::spin::PetersonMutex::<u32>::new(7).get_mut(), 7);
    /// ```
    pub const fn get_mut(&mut self) -> &mut T {
        self.data.get_mut()
    }
}

impl<T: Default, R: Relax> Default for PetersonMutex<T, R> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

/// One side of a [`PetersonMutex`]. It can be sent, but not copied.
///
/// ```
/// let mut mutex = lockwork::spin::PetersonMutex::<u32>::new(0);
/// let (mut left, mut right) = mutex.split();
/// *left.lock() += 1;
/// assert_eq!(*right.lock(), 1);
/// ```
pub struct PetersonHandle<'a, T: ?Sized, R = Backoff> {
    mutex: &'a PetersonMutex<T, R>,
    side: Side,
}

impl<T: ?Sized, R: Relax> PetersonHandle<'_, T, R> {
    /// Waits until the mutex is ours.
    ///
    /// ```
    /// let mut mutex = lockwork::spin::PetersonMutex::<u32>::new(7);
    /// assert_eq!(*mutex.split().0.lock(), 7);
    /// ```
    #[inline]
    pub fn lock(&mut self) -> PetersonGuard<'_, T> {
        self.mutex.protocol.enter::<R>(self.side);
        // SAFETY: we have entered.
        unsafe { self.guard() }
    }

    /// Takes the mutex, unless the other side holds it or is trying to.
    ///
    /// ```
    /// let mut mutex = lockwork::spin::PetersonMutex::<u32>::new(7);
    /// let (mut left, mut right) = mutex.split();
    /// let held = left.try_lock();
    /// assert!(held.is_some() && right.try_lock().is_none());
    /// ```
    #[inline]
    pub fn try_lock(&mut self) -> Option<PetersonGuard<'_, T>> {
        // SAFETY: we have entered.
        self.mutex.protocol.try_enter(self.side).then(|| unsafe { self.guard() })
    }

    /// # Safety
    ///
    /// Our side must be in the critical section.
    #[inline]
    unsafe fn guard(&mut self) -> PetersonGuard<'_, T> {
        let PetersonMutex { protocol, data, .. } = self.mutex;
        PetersonGuard { protocol, side: self.side, data, cell_use: data.begin_use() }
    }
}

/// Proof that one side holds a [`PetersonMutex`]. Dropping it releases the lock.
///
/// ```
/// let mut mutex = lockwork::spin::PetersonMutex::<Vec<u8>>::default();
/// mutex.split().0.lock().push(7);
/// assert_eq!(mutex.into_inner(), [7]);
/// ```
#[must_use = "dropping the guard releases the lock at once"]
#[clippy::has_significant_drop]
pub struct PetersonGuard<'a, T: ?Sized> {
    protocol: &'a Protocol,
    side: Side,
    /// Also makes the guard invariant in `T`, and not `Send`.
    data: &'a UnsafeCell<T>,
    cell_use: CellUse,
}

// SAFETY: a shared guard lends only `&T`.
unsafe impl<T: ?Sized + Sync> Sync for PetersonGuard<'_, T> {}

impl<T: ?Sized> Drop for PetersonGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.cell_use.end();
        self.protocol.leave(self.side);
    }
}

impl<T: ?Sized> Deref for PetersonGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: our side is inside, and the guard borrows its only handle.
        unsafe { &*self.data.get() }
    }
}

impl<T: ?Sized> DerefMut for PetersonGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: our side is inside, and the guard borrows its only handle.
        unsafe { &mut *self.data.get() }
    }
}

impl<T: ?Sized, R> fmt::Debug for PetersonMutex<T, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PetersonMutex").finish_non_exhaustive()
    }
}

impl<T: ?Sized, R> fmt::Debug for PetersonHandle<'_, T, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PetersonHandle").field(&self.side).finish()
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for PetersonGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
