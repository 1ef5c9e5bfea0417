//! Running a function when a thread ends, on Linux.
//!
//! A thread-local's destructor will not do there. To register it, glibc takes the loader's lock,
//! whose holder may be in a constructor that waits for one of our locks. And one that is registered
//! in the destructor of a pthread key never runs. So we use a pthread key of our own.
//!
//! Nothing keeps `dlclose` from unmapping a key's destructor while a thread runs it. So a library
//! that may be unloaded runs no function at all.

use core::ffi::c_void;
use core::marker::PhantomData;
use core::ptr::NonNull;
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::errno;
use super::native::image;

const NOT_CREATED: usize = usize::MAX;

pub(crate) struct ThreadExit<T> {
    /// A `pthread_key_t`, or `NOT_CREATED`.
    key: AtomicUsize,
    destructor: unsafe extern "C" fn(*mut c_void),
    argument: PhantomData<fn(T)>,
}

impl<T> ThreadExit<T> {
    pub(crate) const fn new(destructor: unsafe extern "C" fn(*mut c_void)) -> Self {
        Self { key: AtomicUsize::new(NOT_CREATED), destructor, argument: PhantomData }
    }

    /// Has the function called with `argument` when this thread ends, in place of any earlier
    /// argument. Returns false if that cannot be arranged. It also fails to happen, with no sign,
    /// in the last of the C library's four rounds of destructors.
    ///
    /// # Safety
    ///
    /// That call must be sound.
    pub(crate) unsafe fn arrange(&self, argument: NonNull<T>) -> bool {
        let _errno = errno::keep();
        // SAFETY: the key has been created.
        self.key().is_some_and(
            |key| unsafe { libc::pthread_setspecific(key, argument.as_ptr().cast()) } == 0,
        )
    }

    fn key(&self) -> Option<libc::pthread_key_t> {
        if self.key.load(Relaxed) == NOT_CREATED {
            if !image::stays_loaded() {
                return None;
            }
            let mut key = 0;
            // SAFETY: the first call only writes `key`, and the second deletes an unused key.
            unsafe {
                if libc::pthread_key_create(&mut key, Some(self.destructor)) != 0 {
                    return None;
                }
                // Release pairs with the Acquire below, and publishes the C library's record.
                if self.key.compare_exchange(NOT_CREATED, key as usize, Release, Relaxed).is_err() {
                    libc::pthread_key_delete(key);
                }
            }
        }
        Some(self.key.load(Acquire) as libc::pthread_key_t)
    }
}

/// Declares a [`ThreadExit`] that calls an `unsafe fn(NonNull<T>)`.
macro_rules! at_thread_exit {
    ($(#[$attribute:meta])* static $name:ident: $type:ty = $function:path;) => {
        $(#[$attribute])*
        static $name: $crate::platform::thread_exit::ThreadExit<$type> = {
            unsafe extern "C" fn destructor(argument: *mut core::ffi::c_void) {
                // SAFETY: it is the argument of `arrange`, whose caller has vouched for this.
                unsafe { $function(core::ptr::NonNull::new_unchecked(argument.cast())) }
            }
            $crate::platform::thread_exit::ThreadExit::new(destructor)
        };
    };
}
pub(crate) use at_thread_exit;
