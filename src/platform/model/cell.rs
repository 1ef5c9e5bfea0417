//! A cell that reports accesses that overlap, or that no ordering separates.

use loom::cell::MutPtr;

#[derive(Debug, Default)]
pub(crate) struct UnsafeCell<T: ?Sized> {
    /// Stands in for `value`, so that a `CellUse` need not name its type.
    tracker: loom::cell::UnsafeCell<()>,
    value: core::cell::UnsafeCell<T>,
}

impl<T> UnsafeCell<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { tracker: loom::cell::UnsafeCell::new(()), value: value.into() }
    }

    pub(crate) fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T: ?Sized> UnsafeCell<T> {
    #[track_caller]
    pub(crate) fn begin_use(&self) -> CellUse {
        if super::model_has_failed() {
            return CellUse(None);
        }
        CellUse(Some(self.tracker.get_mut()))
    }

    pub(crate) const fn get(&self) -> *mut T {
        self.value.get()
    }

    pub(crate) const fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }
}

pub(crate) struct CellUse(Option<MutPtr<()>>);

// SAFETY: a shared `CellUse` has no methods, and its pointer is never followed.
unsafe impl Sync for CellUse {}

impl CellUse {
    pub(crate) fn end(&mut self) {
        let pointer = self.0.take();
        if super::model_has_failed() {
            core::mem::forget(pointer);
        }
    }
}

impl Drop for CellUse {
    fn drop(&mut self) {
        self.end();
    }
}
