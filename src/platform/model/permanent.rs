//! A model has one copy of the library, whose permanent values are made anew for each
//! execution. Loom's own statics will not do: they are gone before the last thread-local
//! destructor has run.

use core::cell::Cell;
use core::ptr::NonNull;
use std::boxed::Box;

use super::{SETTINGS, Settings};

pub(crate) unsafe trait Zeroable: 'static {
    fn zeroed() -> Self;
}

/// Its function returns the value and the next index, which is 0 until the value is initialized.
pub(crate) struct Permanent<T: 'static>(pub(crate) fn() -> &'static (T, Cell<usize>));

impl<T> Permanent<T> {
    /// Loom does not follow an allocation, so a model must initialize the value before its race.
    pub(crate) fn get_or_allocate(&self, initialize: fn(&T)) -> Option<&'static T> {
        let (value, next_index) = self.0();
        if next_index.get() == 0 {
            next_index.set(1);
            initialize(value);
        }
        Some(value)
    }

    pub(crate) fn allocate_index(&self) -> usize {
        let next_index = &self.0().1;
        next_index.replace(next_index.get() + 1)
    }

    pub(crate) unsafe fn get_field<F>(&self, id: usize, offset: usize) -> NonNull<F> {
        assert!(id != 0, "on a real machine, a missing id is a null pointer");
        // SAFETY: `offset` lies within the value.
        unsafe { NonNull::from(&self.0().0).byte_add(offset).cast() }
    }
}

pub(crate) fn make_id<T>(_value: *const T, index: usize) -> Option<usize> {
    Some(1 << 32 | index)
}

pub(crate) fn is_id_of<T>(id: usize, _value: &T) -> bool {
    id != 0
}

/// No two threads of one execution get the same.
pub(crate) fn unique_number() -> usize {
    static LAST: core::sync::atomic::AtomicUsize = core::sync::atomic::AtomicUsize::new(0);
    LAST.fetch_add(1, core::sync::atomic::Ordering::Relaxed) + 1
}

/// In a thread-local's destructor loom's statics may be gone. A value that is needed there has been
/// used earlier, and so has been renewed.
pub(crate) fn can_use_statics() -> bool {
    !super::model_has_failed() && super::thread::identity().is_some()
}

pub(crate) struct PerExecution<T>(Cell<*mut (T, Cell<usize>)>);

impl<T: Zeroable> PerExecution<T> {
    pub(crate) const fn new() -> Self {
        Self(Cell::new(core::ptr::null_mut()))
    }

    /// Frees the last execution's value, which nothing can use any more.
    pub(crate) fn renew(&self) {
        let old = self.0.replace(Box::into_raw(Box::new((T::zeroed(), Cell::new(0)))));
        if !old.is_null() {
            let settings = SETTINGS.replace(Settings::default());
            // SAFETY: it came from a `Box`, and the threads that borrowed it have ended.
            drop(unsafe { Box::from_raw(old) });
            SETTINGS.set(settings);
        }
    }

    pub(crate) fn get(&self) -> &'static (T, Cell<usize>) {
        // SAFETY: `permanent!` has renewed it in this execution, which it outlives.
        unsafe { &*self.0.get() }
    }
}

macro_rules! permanent {
    (static $name:ident: $type:ty) => {
        static $name: $crate::platform::permanent::Permanent<$type> =
            $crate::platform::permanent::Permanent(|| {
                use $crate::platform::permanent::PerExecution;
                std::thread_local!(static VALUE: PerExecution<$type> = const { PerExecution::new() });
                loom::lazy_static! {
                    static ref RENEWED: () = VALUE.with(PerExecution::renew);
                }
                if $crate::platform::permanent::can_use_statics() {
                    *RENEWED;
                }
                VALUE.with(PerExecution::get)
            });
    };
}
pub(crate) use permanent;
