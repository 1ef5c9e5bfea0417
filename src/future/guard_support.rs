//! What all guards have in common, written once.

use core::fmt;

use super::TryLockError;

/// Implements `Deref`, `Debug` and `Display` for a guard, and `DerefMut` if it is marked `mut`.
/// `$pointer` points to the target, to which the guard must have that access for as long as it lives.
macro_rules! impl_deref {
    (mut [$($generics:tt)*] $guard:ty => $target:ident, |$this:ident| $pointer:expr) => {
        impl_deref!([$($generics)*] $guard => $target, |$this| $pointer);

        impl<$($generics)*> core::ops::DerefMut for $guard {
            #[inline]
            fn deref_mut(&mut self) -> &mut $target {
                let $this = &*self;
                // SAFETY: the guard has exclusive access, and the result borrows it mutably.
                unsafe { &mut *$pointer }
            }
        }
    };
    ([$($generics:tt)*] $guard:ty => $target:ident, |$this:ident| $pointer:expr) => {
        impl<$($generics)*> core::ops::Deref for $guard {
            type Target = $target;

            #[inline]
            fn deref(&self) -> &$target {
                let $this = self;
                // SAFETY: the guard keeps other writers out, and the result borrows it.
                unsafe { &*$pointer }
            }
        }

        impl_deref!(@format Debug [$($generics)*] $guard => $target);
        impl_deref!(@format Display [$($generics)*] $guard => $target);
    };
    (@format $format:ident [$($generics:tt)*] $guard:ty => $target:ident) => {
        impl<$($generics)*> core::fmt::$format for $guard
        where
            $target: core::fmt::$format,
        {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                core::fmt::$format::fmt(&**self, f)
            }
        }
    };
}
pub(super) use impl_deref;

/// Defines `map` and `try_map`, or the two functions that are named. They turn a guard of `$source` into
/// an `$output` of `$part`. `$convert` makes that of the guard and of a pointer that `f` has derived from it.
///
/// The generic parameters are listed, since their order differs among tokio's guards. `f` runs before
/// `$convert`, so a panic in it drops the original guard.
macro_rules! map_functions {
    ([$($generics:tt)*] $($rest:tt)*) => {
        map_functions!(
            "Narrows the guard to the part of its value that `f` returns.",
            map, try_map, [$($generics)*] $($rest)*
        );
    };
    (
        $summary:literal, $map:ident, $try_map:ident, [$($generics:tt)*]
        ($($mut:ident)?) $source:ident -> $part:ident, $output:ty, $convert:expr
    ) => {
        #[doc = $summary]
        #[inline]
        pub fn $map<$($generics)*>($($mut)? this: Self, f: F) -> $output
        where
            F: FnOnce(&$($mut)? $source) -> &$($mut)? $part,
        {
            let data = core::ptr::NonNull::from(f(&$($mut)? this));
            $convert(this, data)
        }

        #[doc = concat!("As [`", stringify!($map), "`](Self::", stringify!($map), "), but if `f`")]
        /// returns `None`, the guard comes back unchanged.
        #[inline]
        pub fn $try_map<$($generics)*>($($mut)? this: Self, f: F) -> Result<$output, Self>
        where
            F: FnOnce(&$($mut)? $source) -> Option<&$($mut)? $part>,
        {
            match f(&$($mut)? this).map(core::ptr::NonNull::from) {
                Some(data) => Ok($convert(this, data)),
                None => Err(this),
            }
        }
    };
}
pub(super) use map_functions;

/// The `Debug` form of a lock called `name`, whose try has returned `guard`.
pub(super) fn format_lock(
    f: &mut fmt::Formatter<'_>,
    name: &str,
    guard: Result<impl fmt::Debug, TryLockError>,
) -> fmt::Result {
    match guard {
        Ok(guard) => f.debug_struct(name).field("data", &guard).finish(),
        Err(_) => f.debug_struct(name).field("data", &format_args!("<locked>")).finish(),
    }
}
