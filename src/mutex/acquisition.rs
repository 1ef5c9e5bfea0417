//! The part that all guards share: one acquisition, not yet released.

use core::marker::PhantomData;
use core::mem::{self, ManuallyDrop};

use crate::platform::AbortOnUnwind;
use crate::platform::cell::{CellUse, UnsafeCell};
use crate::raw::{NotSend, RawLock};

/// `L::unlock` or `L::unlock_fair`.
pub(super) type Unlock<L> = unsafe fn(&L, <L as RawLock>::Token);

/// Not `Send`, since a lock must be released on the thread that acquired it.
pub(super) struct Acquisition<L: RawLock> {
    token: ManuallyDrop<L::Token>,
    cell_use: CellUse,
    thread: PhantomData<NotSend>,
}

impl<L: RawLock> Acquisition<L> {
    #[inline]
    pub(super) fn new(token: L::Token, cell_use: CellUse) -> Self {
        Self { token: ManuallyDrop::new(token), cell_use, thread: PhantomData }
    }

    /// # Safety
    ///
    /// The token must be `raw`'s, and must not be released again.
    #[inline]
    pub(super) unsafe fn release(&mut self, raw: &L, unlock: Unlock<L>) {
        self.cell_use.end();
        // SAFETY: the caller vouches for the token. We are on its thread, and
        // `raw` is borrowed for the whole call.
        unsafe { unlock(raw, ManuallyDrop::take(&mut self.token)) }
    }

    /// Releases the lock while `f` runs, and takes it again even if `f` panics.
    ///
    /// # Safety
    ///
    /// The token must be `raw`'s, which guards `data`. No reference into `data` may be alive.
    #[inline]
    #[track_caller]
    pub(super) unsafe fn suspend<T: ?Sized, U>(
        &mut self,
        raw: &L,
        data: &UnsafeCell<T>,
        unlock: Unlock<L>,
        f: impl FnOnce() -> U,
    ) -> U {
        // This comes before the release, since an `unlock` that unwinds has released too.
        let on_unwind = Relock { acquisition: self, raw, data };
        // SAFETY: the caller vouches for the token, and `relock` replaces it
        // before anybody can use `self` again.
        unsafe { on_unwind.acquisition.release(raw, unlock) };
        let result = f();
        mem::forget(on_unwind);
        self.relock(raw, data);
        result
    }

    #[inline]
    #[track_caller]
    fn relock<T: ?Sized>(&mut self, raw: &L, data: &UnsafeCell<T>) {
        let abort = AbortOnUnwind("re-locking a mutex panicked, and its guard needs the lock");
        *self = Self::new(raw.lock(), data.begin_use());
        abort.disarm();
    }

    /// Keeps the lock for ever.
    #[inline]
    pub(super) fn leak(mut self) {
        self.cell_use.end();
    }
}

/// Takes the lock back if a panic unwinds out of `suspend`.
struct Relock<'a, L: RawLock, T: ?Sized> {
    acquisition: &'a mut Acquisition<L>,
    raw: &'a L,
    data: &'a UnsafeCell<T>,
}

impl<L: RawLock, T: ?Sized> Drop for Relock<'_, L, T> {
    fn drop(&mut self) {
        self.acquisition.relock(self.raw, self.data);
    }
}
