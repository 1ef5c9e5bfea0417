//! Running a function when a thread ends, by a thread-local's destructor. It has the interface of
//! `native/thread_exit.rs`, and serves loom and every system but Linux.

use core::cell::Cell;
use core::ptr::NonNull;

use super::process::PerThread;

pub(crate) struct ThreadExit<T: 'static>(pub(crate) fn() -> &'static PerThread<Pending<T>>);

/// A call that is made when this is dropped.
pub(crate) struct Pending<T> {
    argument: Cell<Option<NonNull<T>>>,
    function: unsafe fn(NonNull<T>),
}

impl<T> Pending<T> {
    pub(crate) const fn new(function: unsafe fn(NonNull<T>)) -> Self {
        Self { argument: Cell::new(None), function }
    }
}

impl<T> Drop for Pending<T> {
    fn drop(&mut self) {
        if let Some(argument) = self.argument.get() {
            // SAFETY: the caller of `arrange` has vouched for this.
            unsafe { (self.function)(argument) }
        }
    }
}

impl<T> ThreadExit<T> {
    /// Has the function called with `argument` when this thread ends, in place of any earlier
    /// argument. Returns false if it is too late for that.
    ///
    /// # Safety
    ///
    /// That call must be sound.
    pub(crate) unsafe fn arrange(&self, argument: NonNull<T>) -> bool {
        self.0().try_with(|pending| pending.argument.set(Some(argument))).is_ok()
    }
}

/// Declares a [`ThreadExit`] that calls an `unsafe fn(NonNull<T>)`.
macro_rules! at_thread_exit {
    ($(#[$attribute:meta])* static $name:ident: $type:ty = $function:path;) => {
        $(#[$attribute])*
        static $name: $crate::platform::thread_exit::ThreadExit<$type> = {
            use $crate::platform::thread_exit::{Pending, ThreadExit};
            $crate::platform::process::per_thread! {
                static PENDING: Pending<$type> = Pending::new($function);
            }
            ThreadExit(|| &PENDING)
        };
    };
}
pub(crate) use at_thread_exit;
