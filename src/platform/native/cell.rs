//! A cell whose accesses loom can follow. Here they cost nothing.

#[derive(Debug, Default)]
#[repr(transparent)]
pub(crate) struct UnsafeCell<T: ?Sized>(core::cell::UnsafeCell<T>);

impl<T> UnsafeCell<T> {
    #[inline]
    pub(crate) const fn new(value: T) -> Self {
        Self(core::cell::UnsafeCell::new(value))
    }

    #[inline]
    pub(crate) fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

impl<T: ?Sized> UnsafeCell<T> {
    /// Declares that this thread alone uses the contents until the `CellUse` ends.
    #[inline]
    pub(crate) fn begin_use(&self) -> CellUse {
        CellUse
    }

    /// The contents, to be used while a `CellUse` lasts.
    #[inline]
    pub(crate) const fn get(&self) -> *mut T {
        self.0.get()
    }

    #[inline]
    pub(crate) const fn get_mut(&mut self) -> &mut T {
        self.0.get_mut()
    }
}

/// One thread's use of a cell. It lasts until it is ended or dropped.
pub(crate) struct CellUse;

impl CellUse {
    #[inline]
    pub(crate) fn end(&mut self) {}
}
