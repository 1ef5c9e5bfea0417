use core::convert::Infallible;
use core::fmt;
use core::mem::{self, MaybeUninit};
use core::panic::{RefUnwindSafe, UnwindSafe};

use crate::platform::cell::UnsafeCell;
use crate::platform::{const_fn, unless_loom};
use crate::spin::once::OnceFlag;

/// A value that is initialized once, by the first thread to ask. The others spin
/// until it is there.
///
/// One byte beside `T`. Once the value is there, reaching it costs one load.
///
/// An initializer that panics *poisons* the `Once`: every thread that waits for it,
/// or asks later, panics too. One that waits for its own `Once` spins for ever, and
/// so does a handler that waits for an initializer that it has interrupted.
///
/// ```
/// use lockwork::bare::Once;
///
/// static CLOCK_HZ: Once<u32> = Once::new();
///
/// assert_eq!(*CLOCK_HZ.call_once(|| 48_000_000), 48_000_000);
/// assert_eq!(*CLOCK_HZ.call_once(|| unreachable!()), 48_000_000);
/// ```
pub struct Once<T = ()> {
    // Invariant: the value is initialized exactly when the flag is complete.
    flag: OnceFlag,
    value: UnsafeCell<MaybeUninit<T>>,
}

// SAFETY: threads share `&T`, and one may drop the value that another has made.
unsafe impl<T: Send + Sync> Sync for Once<T> {}

impl<T: RefUnwindSafe + UnwindSafe> RefUnwindSafe for Once<T> {}

impl<T> Once<T> {
    unless_loom! {
        /// The same as [`new`](Self::new).
        ///
        /// ```
        /// # use lockwork::bare::Once;
        /// static PER_CPU: [Once<u32>; 4] = [Once::INIT; 4];
        /// ```
        #[allow(clippy::declare_interior_mutable_const, reason = "each use is meant to be a new one")]
        pub const INIT: Self = Self::new();
    }

    const_fn! {
        /// A `Once` without a value.
        ///
        /// ```
        /// assert!(!<lockwork::bare::Once>::new().is_completed());
        /// ```
        #[inline]
        pub fn new() -> Self {
            Self { flag: OnceFlag::new(false), value: UnsafeCell::new(MaybeUninit::uninit()) }
        }
    }

    const_fn! {
        /// A `Once` that has its value already.
        ///
        /// ```
        /// assert_eq!(lockwork::bare::Once::initialized(7).get(), Some(&7));
        /// ```
        #[inline]
        pub fn initialized(value: T) -> Self {
            Self { flag: OnceFlag::new(true), value: UnsafeCell::new(MaybeUninit::new(value)) }
        }
    }

    /// The value, which `f` makes unless another initializer does.
    ///
    /// # Panics
    ///
    /// If `f` panics, or the `Once` is poisoned.
    ///
    /// ```
    /// assert_eq!(*lockwork::bare::Once::new().call_once(|| 7), 7);
    /// ```
    #[inline]
    #[track_caller]
    pub fn call_once<F: FnOnce() -> T>(&self, f: F) -> &T {
        let Ok(value) = self.try_call_once(|| Ok::<T, Infallible>(f()));
        value
    }

    /// Like [`call_once`](Self::call_once), but `f` may fail. Its error is returned,
    /// and the next caller tries again.
    ///
    /// ```
    /// let port = lockwork::bare::Once::<u16>::new();
    /// assert!(port.try_call_once(|| "none".parse()).is_err());
    /// assert_eq!(port.try_call_once(|| "80".parse()), Ok(&80));
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_call_once<F: FnOnce() -> Result<T, E>, E>(&self, f: F) -> Result<&T, E> {
        if !self.is_completed() {
            self.initialize(f)?;
        }
        // SAFETY: the flag is complete.
        Ok(unsafe { self.get_unchecked() })
    }

    /// After `Ok` the flag is complete.
    #[cold]
    #[track_caller]
    fn initialize<E>(&self, f: impl FnOnce() -> Result<T, E>) -> Result<(), E> {
        // SAFETY: nobody else uses the value while our initializer runs.
        self.flag.call(|| f().map(|value| unsafe { self.as_mut_ptr().write(value) }))
    }

    /// Like `call_once(|| *value)`, but with no copy on the stack.
    ///
    /// ```
    /// assert_eq!(lockwork::bare::Once::new().init_from_ref(&[7; 4096])[0], 7);
    /// ```
    #[inline]
    #[track_caller]
    pub fn init_from_ref(&self, value: &T) -> &T
    where
        T: Copy,
    {
        if !self.is_completed() {
            core::hint::cold_path();
            let Ok(()) = self.flag.call::<Infallible>(|| {
                // SAFETY: nobody else uses our value while our initializer runs, so
                // `value` cannot overlap it.
                unsafe { self.as_mut_ptr().copy_from_nonoverlapping(value, 1) };
                Ok(())
            });
        }
        // SAFETY: the flag is complete.
        unsafe { self.get_unchecked() }
    }

    /// Spins until some thread has made the value.
    ///
    /// # Panics
    ///
    /// If the `Once` is poisoned, or becomes so.
    ///
    /// ```
    /// static READY: lockwork::bare::Once<u8> = lockwork::bare::Once::new();
    /// std::thread::spawn(|| READY.call_once(|| 7));
    /// assert_eq!(*READY.wait(), 7);
    /// ```
    #[inline]
    #[track_caller]
    pub fn wait(&self) -> &T {
        self.flag.wait();
        // SAFETY: the flag is complete.
        unsafe { self.get_unchecked() }
    }

    /// Like [`get`](Self::get), but spins while an initializer runs.
    ///
    /// # Panics
    ///
    /// If the `Once` is poisoned, or becomes so.
    ///
    /// ```
    /// assert_eq!(lockwork::bare::Once::<u8>::new().poll(), None);
    /// ```
    #[inline]
    #[track_caller]
    pub fn poll(&self) -> Option<&T> {
        // SAFETY: the flag is complete.
        self.flag.poll().then(|| unsafe { self.get_unchecked() })
    }

    /// The value, if it is there. It neither waits nor panics.
    ///
    /// ```
    /// assert_eq!(lockwork::bare::Once::<u8>::new().get(), None);
    /// ```
    #[inline]
    pub fn get(&self) -> Option<&T> {
        // SAFETY: the flag is complete.
        self.is_completed().then(|| unsafe { self.get_unchecked() })
    }

    /// The value, if it is there, to change.
    ///
    /// ```
    /// assert_eq!(lockwork::bare::Once::from(7).get_mut(), Some(&mut 7));
    /// ```
    #[inline]
    pub fn get_mut(&mut self) -> Option<&mut T> {
        // SAFETY: the flag is complete.
        self.is_completed().then(|| unsafe { self.get_mut_unchecked() })
    }

    /// Takes the value out, if it is there.
    ///
    /// ```
    /// assert_eq!(lockwork::bare::Once::from(7).try_into_inner(), Some(7));
    /// ```
    #[inline]
    pub fn try_into_inner(self) -> Option<T> {
        // SAFETY: the flag is complete.
        self.is_completed().then(|| unsafe { self.into_inner_unchecked() })
    }

    /// Whether the value is there. If so, all that its initializer did is visible.
    ///
    /// ```
    /// assert!(lockwork::bare::Once::from(7).is_completed());
    /// ```
    #[inline]
    pub fn is_completed(&self) -> bool {
        self.flag.is_complete()
    }

    /// Where the value is, or will be.
    ///
    /// ```
    /// let once = lockwork::bare::Once::new();
    /// assert!(std::ptr::eq(once.as_mut_ptr(), once.call_once(|| 7)));
    /// ```
    #[inline]
    pub const fn as_mut_ptr(&self) -> *mut T {
        self.value.get().cast()
    }

    /// [`get`](Self::get), without the check.
    ///
    /// # Safety
    ///
    /// The initialization must have happened before this call.
    ///
    /// ```
    /// // SAFETY: it starts with its value.
    /// assert_eq!(unsafe { *lockwork::bare::Once::from(7).get_unchecked() }, 7);
    /// ```
    #[inline]
    pub unsafe fn get_unchecked(&self) -> &T {
        // SAFETY: the value is initialized, and from then on only read through `&self`.
        unsafe { &*self.as_mut_ptr() }
    }

    /// [`get_mut`](Self::get_mut), without the check.
    ///
    /// # Safety
    ///
    /// The value must be there.
    ///
    /// ```
    /// // SAFETY: it starts with its value.
    /// assert_eq!(unsafe { *lockwork::bare::Once::from(7).get_mut_unchecked() }, 7);
    /// ```
    #[inline]
    pub unsafe fn get_mut_unchecked(&mut self) -> &mut T {
        // SAFETY: the caller vouches for it.
        unsafe { self.value.get_mut().assume_init_mut() }
    }

    /// [`try_into_inner`](Self::try_into_inner), without the check.
    ///
    /// # Safety
    ///
    /// The value must be there.
    ///
    /// ```
    /// // SAFETY: it starts with its value.
    /// assert_eq!(unsafe { lockwork::bare::Once::from(7).into_inner_unchecked() }, 7);
    /// ```
    #[inline]
    pub unsafe fn into_inner_unchecked(mut self) -> T {
        self.flag = OnceFlag::new(false);
        // SAFETY: the caller vouches for the value, which `drop` will now leave alone.
        unsafe { self.value.get_mut().assume_init_read() }
    }
}

impl<T> Drop for Once<T> {
    #[inline]
    fn drop(&mut self) {
        if mem::needs_drop::<T>() && self.is_completed() {
            // SAFETY: the flag is complete, and nothing uses the value after this.
            unsafe { self.value.get_mut().assume_init_drop() }
        }
    }
}

impl<T> Default for Once<T> {
    #[inline]
    fn default() -> Self {
        Self::new()
    }
}

impl<T> From<T> for Once<T> {
    #[inline]
    fn from(value: T) -> Self {
        Self::initialized(value)
    }
}

/// Never waits: a `Once` without a value shows `<uninit>`.
impl<T: fmt::Debug> fmt::Debug for Once<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug_cell("Once", self.get(), f)
    }
}

pub(super) fn debug_cell(
    name: &str,
    value: Option<&impl fmt::Debug>,
    f: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    match value {
        Some(value) => f.debug_tuple(name).field(value).finish(),
        None => f.debug_tuple(name).field(&format_args!("<uninit>")).finish(),
    }
}
