//! One suite that runs on `tokio::sync` and on `lockwork::future`. Only the `use` line differs.

use std::cell::Cell;
use std::error::Error;
use std::fmt::{Debug, Display};
use std::marker::PhantomData;
use std::rc::Rc;
use std::sync::Arc;

use support::{on_another_thread, panic_of, unwind, watched, yield_now};

use crate::task::{Task, expect_ready, release_during};

/// The `Display` and `Debug` forms of `error`.
fn format_error(error: impl Error + Send + Sync + 'static) -> String {
    assert!(error.source().is_none());
    format!("{error}; {error:?}")
}

trait FormattedGuard: Debug + Display {}

impl<G: Debug + Display> FormattedGuard for G {}

/// Its inherent methods exist only if `T` has the trait, and then take precedence over `Fallback`'s.
struct Probe<T>(PhantomData<T>);

impl<T> Probe<T> {
    fn for_output<A>(_: impl FnOnce(A) -> T) -> Self {
        Self(PhantomData)
    }
}

impl<T: Send> Probe<T> {
    fn is_send(&self) -> bool {
        true
    }
}

impl<T: Sync> Probe<T> {
    fn is_sync(&self) -> bool {
        true
    }
}

trait Fallback {
    fn is_send(&self) -> bool {
        false
    }

    fn is_sync(&self) -> bool {
        false
    }
}

impl<T> Fallback for Probe<T> {}

type SyncOnly = std::sync::MutexGuard<'static, u8>;

#[derive(Debug, PartialEq)]
struct AutoTraits {
    type_name: String,
    is_send: bool,
    is_sync: bool,
}

/// Defines `list_auto_traits`, for the given types and for the outputs of the given closures. `$value` is
/// in turn a type with each combination of `Send` and `Sync`.
macro_rules! define_auto_trait_list {
    ($value:ident: $lists:tt) => {
        pub(in crate::compatibility) fn list_auto_traits() -> Vec<AutoTraits> {
            let mut list = Vec::new();
            define_auto_trait_list!(@extend list, $value = u8, $lists);
            define_auto_trait_list!(@extend list, $value = Cell<u8>, $lists);
            define_auto_trait_list!(@extend list, $value = Rc<u8>, $lists);
            define_auto_trait_list!(@extend list, $value = SyncOnly, $lists);
            list
        }
    };
    (@extend $list:ident, $value:ident = $actual:ty, { $($type:ty),+; $($closure:expr),+ $(,)? }) => {{
        type $value = $actual;
        $(define_auto_trait_list!(@push $list, $actual, $type, Probe::<$type>(PhantomData));)+
        $(define_auto_trait_list!(@push $list, $actual, $closure, Probe::for_output($closure));)+
    }};
    (@push $list:ident, $actual:ty, $name:tt, $probe:expr) => {
        let probe = $probe;
        let type_name = format!("{} for {}", stringify!($name), stringify!($actual));
        $list.push(AutoTraits { type_name, is_send: probe.is_send(), is_sync: probe.is_sync() });
    };
}

/// Includes the suite in `$module`, with the items of `$library`.
macro_rules! instantiate_suite {
    ($module:ident, $($library:ident)::+) => {
        mod $module {
            instantiate_suite!(@part mutex, "mutex.rs", $($library)::+);
            instantiate_suite!(@part once_cell, "once_cell.rs", $($library)::+);
            instantiate_suite!(@part rw_lock, "rw_lock.rs", $($library)::+);
            instantiate_suite!(@part semaphore, "semaphore.rs", $($library)::+);
        }
    };
    (@part $module:ident, $file:literal, $($library:ident)::+) => {
        pub(crate) mod $module {
            use $($library)::+::*;

            use crate::compatibility::*;

            include!($file);
        }
    };
}

mod fair_mutex_api {
    pub use lockwork::future::{
        FairMutex as Mutex, FairMutexGuard as MutexGuard, MappedFairMutexGuard as MappedMutexGuard,
        OwnedFairMutexGuard as OwnedMutexGuard, OwnedMappedFairMutexGuard as OwnedMappedMutexGuard,
        TryLockError,
    };
}

instantiate_suite!(on_tokio, tokio::sync);
instantiate_suite!(on_lockwork, lockwork::future);
instantiate_suite!(@part on_fair_mutex, "mutex.rs", super::fair_mutex_api);

#[test]
fn every_type_is_send_and_sync_where_tokios_is() {
    let pairs = [
        (on_lockwork::mutex::list_auto_traits(), on_tokio::mutex::list_auto_traits()),
        (on_fair_mutex::list_auto_traits(), on_tokio::mutex::list_auto_traits()),
        (on_lockwork::once_cell::list_auto_traits(), on_tokio::once_cell::list_auto_traits()),
        (on_lockwork::rw_lock::list_auto_traits(), on_tokio::rw_lock::list_auto_traits()),
        (on_lockwork::semaphore::list_auto_traits(), on_tokio::semaphore::list_auto_traits()),
    ];
    let rows = pairs.into_iter().flat_map(|(actual, expected)| actual.into_iter().zip(expected));
    let differences = Vec::from_iter(rows.filter(|(actual, expected)| actual != expected));
    assert!(differences.is_empty(), "(lockwork, tokio): {differences:#?}");
}

#[test]
fn the_probe_detects_each_combination_of_send_and_sync() {
    async fn hold_value<T>(_value: T) {}

    define_auto_trait_list!(T: { T; hold_value::<T> });
    let actual = Vec::from_iter(list_auto_traits().iter().map(|row| (row.is_send, row.is_sync)));
    let expected = [(true, true), (true, false), (false, false), (false, true)];
    assert_eq!(actual, expected.map(|row| [row; 2]).concat());
}

#[test]
fn types_that_tokio_lacks_are_send_and_sync_only_where_that_is_sound() {
    use lockwork::future::*;

    fn assert_auto_traits(list: Vec<AutoTraits>, expected: [bool; 4]) {
        let rows_per_value = list.len() / expected.len();
        for (index, row) in list.iter().enumerate() {
            let is_expected = expected[index / rows_per_value];
            assert!(row.is_send == is_expected && (is_expected || !row.is_sync), "{row:?}");
        }
    }

    // Any thread may compare a key or drop it, but only one at a time. So `Send` is enough.
    {
        define_auto_trait_list!(K: {
            KeyedMutex<K>, KeyedMutexGuard<'static, K>, OwnedKeyedMutexGuard<K>;
            |mutex: &'static KeyedMutex<K>| mutex,
        });
        assert_auto_traits(list_auto_traits(), [true, true, false, false]);
    }
    {
        define_auto_trait_list!(T: {
            RwLockUpgradableReadGuard<'static, T>;
            |lock: &'static RwLock<T>| lock.upgradable_read(),
            |guard: RwLockUpgradableReadGuard<'static, T>| guard.upgrade(),
        });
        assert_auto_traits(list_auto_traits(), [true, false, false, false]);
    }
}
