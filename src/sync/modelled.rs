//! The locks that are lock_api's types, in loom mode.
//!
//! lock_api's `new` starts from a constant, which loom's atomics
//! cannot be, so here a wrapper around lock_api's type supplies its own `new`.

use core::fmt;
use core::ops::{Deref, DerefMut};

use super::raw_rw_lock::{RawRwLock, RawRwLockRecursive};
use super::reentrant::RawThreadId;
use crate::sleep::AdaptiveLock;

macro_rules! modelled {
    ($name:ident = $lock:ident<$($part:ty),+>) => {
        /// lock_api's `RwLock`, to which it derefs, with a `new` that is not `const`.
        pub struct $name<T: ?Sized>(lock_api::$lock<$($part,)+ T>);

        impl<T> $name<T> {
            /// An unlocked lock. Call it inside a model.
            pub fn new(value: T) -> Self {
                Self(lock_api::$lock::from_raw($(<$part>::default(),)+ value))
            }

            /// The value.
            pub fn into_inner(self) -> T {
                self.0.into_inner()
            }
        }

        impl<T: Default> Default for $name<T> {
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T> From<T> for $name<T> {
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }

        impl<T: ?Sized> Deref for $name<T> {
            type Target = lock_api::$lock<$($part,)+ T>;

            fn deref(&self) -> &Self::Target {
                &self.0
            }
        }

        impl<T: ?Sized> DerefMut for $name<T> {
            fn deref_mut(&mut self) -> &mut Self::Target {
                &mut self.0
            }
        }

        impl<T: ?Sized + fmt::Debug> fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

modelled!(RwLock = RwLock<RawRwLock>);
modelled!(RecursiveRwLock = RwLock<RawRwLockRecursive>);
modelled!(ReentrantMutex = ReentrantMutex<AdaptiveLock, RawThreadId>);
