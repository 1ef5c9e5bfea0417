//! The reference by which a guard finds its mutex.
//!
//! A shared reference in a function's argument must stay valid until that function returns. But the
//! next holder may free a mutex while `drop(guard)` is still returning.

use core::marker::PhantomData;
use core::ptr::NonNull;

/// A `&'a T` that is stored as a pointer. So its target may be freed during a call that takes it by
/// value, as `drop(guard)` does, once that call no longer accesses it.
pub(super) struct FreeableRef<'a, T: ?Sized>(NonNull<T>, PhantomData<&'a T>);

// SAFETY: it is used only as a `&T`, which is `Send` under this bound.
unsafe impl<T: ?Sized + Sync> Send for FreeableRef<'_, T> {}
// SAFETY: it is used only as a `&T`, which is `Sync` under this bound.
unsafe impl<T: ?Sized + Sync> Sync for FreeableRef<'_, T> {}

impl<'a, T: ?Sized> FreeableRef<'a, T> {
    #[inline(always)]
    pub(super) fn new(target: &'a T) -> Self {
        Self(NonNull::from(target), PhantomData)
    }

    #[inline(always)]
    pub(super) fn get(&self) -> &'a T {
        // SAFETY: the pointer comes from a `&'a T`.
        unsafe { self.0.as_ref() }
    }
}
