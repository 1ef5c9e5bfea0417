use core::fmt;
use core::marker::PhantomData;

use super::mask::Mask;
use crate::mutex::Mutex;
use crate::platform::const_fn;
use crate::raw::RawLock;

/// A mutex that an interrupt or signal handler may share: it masks handlers with `M`,
/// and then takes the lock `L`, as Linux's `spin_lock_irqsave` does.
///
/// The mask keeps this CPU's handlers from finding the lock held, and the lock
/// keeps other CPUs out. A handler cannot sleep, so give it a spin lock.
///
/// It has no guard, because guards dropped out of order would unmask too early.
/// A panic releases the lock, and then unmasks. Re-entry deadlocks.
///
/// ```
/// # use lockwork::{bare::*, spin::TtasLock};
/// # struct Interrupts;
/// # impl Mask for Interrupts { fn masked<R>(f: impl FnOnce() -> R) -> R { f() } }
/// static RECEIVED: MaskedMutex<Interrupts, TtasLock, u32> = MaskedMutex::new(0);
///
/// fn on_interrupt() {
///     RECEIVED.with(|bytes| *bytes += 1);
/// }
/// # on_interrupt();
///
/// assert_eq!(RECEIVED.with(core::mem::take), 1);
/// ```
pub struct MaskedMutex<M, L, T: ?Sized> {
    mask: PhantomData<fn() -> M>,
    mutex: Mutex<L, T>,
}

impl<M: Mask, L: RawLock, T> MaskedMutex<M, L, T> {
    const_fn! {
        /// An unlocked mutex.
        ///
        /// ```
        /// # use lockwork::{bare::*, spin::TtasLock};
        /// # struct Interrupts;
        /// # impl Mask for Interrupts { fn masked<R>(f: impl FnOnce() -> R) -> R { f() } }
        /// static TICKS: MaskedMutex<Interrupts, TtasLock, u64> = MaskedMutex::new(0);
        /// ```
        #[inline]
        pub fn new(value: T) -> Self {
            Self { mask: PhantomData, mutex: Mutex::new(value) }
        }
    }

    /// Takes the value out.
    ///
    /// ```
    /// # use lockwork::{bare::*, spin::TtasLock};
    /// # struct Interrupts;
    /// # impl Mask for Interrupts { fn masked<R>(f: impl FnOnce() -> R) -> R { f() } }
    /// assert_eq!(MaskedMutex::<Interrupts, TtasLock, _>::new(7).into_inner(), 7);
    /// ```
    #[inline]
    pub fn into_inner(self) -> T {
        self.mutex.into_inner()
    }
}

impl<M: Mask, L: RawLock, T: ?Sized> MaskedMutex<M, L, T> {
    /// Masks, waits for the lock, and lends the value to `f`.
    ///
    /// ```
    /// # use lockwork::{bare::*, spin::TtasLock};
    /// # struct Interrupts;
    /// # impl Mask for Interrupts { fn masked<R>(f: impl FnOnce() -> R) -> R { f() } }
    /// let ticks = MaskedMutex::<Interrupts, TtasLock, _>::new(7);
    /// assert_eq!(ticks.with(|ticks| *ticks + 1), 8);
    /// ```
    #[inline]
    pub fn with<R>(&self, f: impl FnOnce(&mut T) -> R) -> R {
        M::masked(|| f(&mut self.mutex.lock()))
    }

    /// Like [`with`](Self::with), but gives `None` if it would have to wait. Use it in
    /// a handler that the mask does not stop, such as an NMI's. That needs a CPU with
    /// compare-and-swap, because portable-atomic's substitute does not stop an NMI either.
    ///
    /// ```
    /// # use lockwork::{bare::*, spin::TtasLock};
    /// # struct Interrupts;
    /// # impl Mask for Interrupts { fn masked<R>(f: impl FnOnce() -> R) -> R { f() } }
    /// let ticks = MaskedMutex::<Interrupts, TtasLock, _>::new(7);
    /// assert_eq!(ticks.try_with(|ticks| *ticks), Some(7));
    /// ticks.with(|_| assert_eq!(ticks.try_with(|ticks| *ticks), None));
    /// ```
    #[inline]
    pub fn try_with<R>(&self, f: impl FnOnce(&mut T) -> R) -> Option<R> {
        M::masked(|| self.mutex.try_lock().map(|mut guard| f(&mut guard)))
    }

    /// The value, with neither mask nor lock: `&mut self` excludes everyone else.
    ///
    /// ```
    /// # use lockwork::{bare::*, spin::TtasLock};
    /// # struct Interrupts;
    /// # impl Mask for Interrupts { fn masked<R>(f: impl FnOnce() -> R) -> R { f() } }
    /// assert_eq!(*MaskedMutex::<Interrupts, TtasLock, _>::new(7).get_mut(), 7);
    /// ```
    #[inline]
    pub const fn get_mut(&mut self) -> &mut T {
        self.mutex.get_mut()
    }
}

impl<M: Mask, L: RawLock, T: Default> Default for MaskedMutex<M, L, T> {
    #[inline]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<M: Mask, L: RawLock, T> From<T> for MaskedMutex<M, L, T> {
    #[inline]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

/// Never waits for the lock: a held mutex shows `<locked>`. The value is formatted
/// with the mask on.
impl<M: Mask, L: RawLock, T: ?Sized + fmt::Debug> fmt::Debug for MaskedMutex<M, L, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut mutex = f.debug_struct("MaskedMutex");
        if self.try_with(|value| _ = mutex.field("data", &value)).is_none() {
            mutex.field("data", &format_args!("<locked>"));
        }
        mutex.finish()
    }
}
