use core::cell::Cell;
use core::fmt;
use core::ops::Deref;
use core::panic::{RefUnwindSafe, UnwindSafe};

use super::once::{Once, debug_cell};
use crate::platform::const_fn;

/// A value that `F` makes on first use: a [`Once`] that carries its initializer.
/// Waiting and poisoning work as they do there.
///
/// ```
/// use lockwork::bare::LazyLock;
///
/// static SQUARES: LazyLock<[usize; 16]> = LazyLock::new(|| core::array::from_fn(|n| n * n));
/// assert_eq!(SQUARES[7], 49);
/// ```
pub struct LazyLock<T, F = fn() -> T> {
    once: Once<T>,
    initializer: Cell<Option<F>>,
}

// SAFETY: only the one initializer that `once` runs reaches the cell, and it moves
// `F` to its own thread.
unsafe impl<T: Send + Sync, F: Send> Sync for LazyLock<T, F> {}

impl<T: RefUnwindSafe + UnwindSafe, F: UnwindSafe> RefUnwindSafe for LazyLock<T, F> {}

impl<T, F> LazyLock<T, F> {
    const_fn! {
        /// A value that `f` will make.
        ///
        /// ```
        /// assert_eq!(*lockwork::bare::LazyLock::new(|| 7), 7);
        /// ```
        #[inline]
        pub fn new(f: F) -> Self {
            Self { once: Once::new(), initializer: Cell::new(Some(f)) }
        }
    }

    /// The value, if it has been made. It neither waits nor panics.
    ///
    /// ```
    /// # use lockwork::bare::LazyLock;
    /// assert_eq!(LazyLock::get(&LazyLock::<u8>::default()), None);
    /// ```
    #[inline]
    pub fn get(this: &Self) -> Option<&T> {
        this.once.get()
    }

    /// Where the value is, or will be.
    ///
    /// ```
    /// let lazy = lockwork::bare::LazyLock::new(|| 7);
    /// assert!(std::ptr::eq(lazy.as_mut_ptr(), &*lazy));
    /// ```
    #[inline]
    pub const fn as_mut_ptr(&self) -> *mut T {
        self.once.as_mut_ptr()
    }
}

impl<T, F: FnOnce() -> T> LazyLock<T, F> {
    /// The value, made now if need be. Dereferencing does the same.
    ///
    /// # Panics
    ///
    /// If the initializer panics, or has panicked.
    ///
    /// ```
    /// # use lockwork::bare::LazyLock;
    /// assert_eq!(*LazyLock::force(&LazyLock::new(|| 7)), 7);
    /// ```
    #[inline]
    #[track_caller]
    pub fn force(this: &Self) -> &T {
        this.once.call_once(|| this.initializer.take().expect("it runs only once")())
    }
}

impl<T, F: FnOnce() -> T> Deref for LazyLock<T, F> {
    type Target = T;

    #[inline]
    #[track_caller]
    fn deref(&self) -> &T {
        Self::force(self)
    }
}

impl<T: Default> Default for LazyLock<T> {
    #[inline]
    fn default() -> Self {
        Self::new(T::default)
    }
}

/// Never makes the value: one that is not there shows `<uninit>`.
impl<T: fmt::Debug, F> fmt::Debug for LazyLock<T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug_cell("LazyLock", Self::get(self), f)
    }
}
