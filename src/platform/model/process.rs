//! Loom's threads share one real thread, and every run must be the same.

pub(crate) use loom::sync::Arc;

pub(crate) const HAS_NATIVE_TLS: bool = true;

pub(crate) struct PerThread<T: 'static>(pub(crate) &'static loom::thread::LocalKey<T>);

impl<T> PerThread<T> {
    pub(crate) fn try_with<R>(&self, f: impl FnOnce(&T) -> R) -> Result<R, ()> {
        if super::model_has_failed() { Err(()) } else { self.0.try_with(f).map_err(drop) }
    }

    pub(crate) fn try_with_inline<R>(&self, f: impl FnOnce(&T) -> R) -> Result<R, ()> {
        self.try_with(f)
    }
}

macro_rules! per_thread {
    ($(#[$attribute:meta])* static $name:ident: $type:ty = $value:expr;) => {
        $(#[$attribute])*
        static $name: $crate::platform::process::PerThread<$type> = {
            loom::thread_local!(static KEY: $type = $value);
            $crate::platform::process::PerThread(&KEY)
        };
    };
}
pub(crate) use per_thread;

pub(crate) const fn select_for_loom(modelled: usize, _shipped: usize) -> usize {
    modelled
}

/// Loom's own number for this thread, plus 1. It is 0 in a thread-local's destructor.
pub(crate) fn thread_number() -> usize {
    // Loom shows the number only as text.
    let Some(id) = super::thread::identity() else { return 0 };
    let text = std::format!("{id:?}");
    1 + text.trim_matches(|c: char| !c.is_ascii_digit()).parse::<usize>().expect("it is a number")
}

pub(crate) fn get_core_count() -> usize {
    super::SETTINGS.get().core_count
}
