//! What the sleep locks need beside atomics: time, threads and a kernel. Each thread
//! has a core, and nothing here has a deadline.

pub mod clock {
    use std::ops::Range;
    use std::time::{Duration, Instant};

    pub use crate::machine::now as ticks;

    pub fn deadline_after(_: Duration) -> Option<Instant> {
        None
    }

    pub fn time_until(_: Instant) -> Duration {
        Duration::MAX
    }

    pub fn has_passed(_: Instant) -> bool {
        false
    }

    pub fn spin(start: u64, span: Range<u64>) -> u64 {
        if !span.is_empty() {
            crate::platform::wait::pause();
            crate::machine::idle((start + span.end).saturating_sub(ticks()));
        }
        ticks() - start
    }
}

pub mod park {
    use std::time::{Duration, Instant};

    use crate::machine::{idle, now};
    use crate::platform::atomic::AtomicU32;

    /// In cycles: the longest that a sleeper takes to wake.
    const WAKE_UP: u64 = 15_000;
    const CYCLES_PER_NANOSECOND: u64 = 3;

    #[derive(Clone, Copy, PartialEq)]
    pub enum WakeReason {
        Unparked,
        DeadlinePassed,
        RecheckDue,
    }

    pub struct Address;

    impl Address {
        pub fn of(_: &AtomicU32) -> Self {
            Self
        }
    }

    pub fn park(
        word: &AtomicU32,
        expected: u32,
        _: Option<Instant>,
        recheck_timeout: Option<Duration>,
    ) -> WakeReason {
        let asleep_since: u64 = now();
        while word.peek() == expected {
            if recheck_timeout.is_some_and(|recheck_timeout| {
                Duration::from_nanos((now() - asleep_since) / CYCLES_PER_NANOSECOND)
                    >= recheck_timeout
            }) {
                return WakeReason::RecheckDue;
            }
            idle(WAKE_UP);
        }
        WakeReason::Unparked
    }

    /// A sleeper sees the change by itself.
    pub fn unpark(_: Address) {}

    pub fn record_park() {}

    pub fn record_recheck_exit(_was_missed: bool) {}
}

pub mod process {
    pub struct PerThread<T: 'static>(pub fn() -> &'static T);

    impl<T> PerThread<T> {
        pub fn try_with<R>(&self, f: impl FnOnce(&T) -> R) -> Result<R, ()> {
            Ok(f(self.0()))
        }

        pub fn try_with_inline<R>(&self, f: impl FnOnce(&T) -> R) -> Result<R, ()> {
            self.try_with(f)
        }
    }

    macro_rules! per_thread {
        ($(#[$attribute:meta])* static $name:ident: $type:ty = $value:expr;) => {
            static $name: $crate::platform::process::PerThread<$type> =
                $crate::platform::process::PerThread(|| {
                    static NAME: u8 = 0;
                    $crate::machine::value_of(&NAME, true, || $value)
                });
        };
    }

    pub(crate) use per_thread;

    pub const fn select_for_loom(_modelled: usize, shipped: usize) -> usize {
        shipped
    }

    pub fn thread_number() -> usize {
        crate::machine::core() + 1
    }

    pub use crate::machine::get_core_count;
}

/// A run has one copy of the library.
#[allow(clippy::missing_safety_doc, reason = "the library's own module has the contracts")]
pub mod permanent {
    use std::ptr::NonNull;

    pub unsafe trait Zeroable {
        fn zeroed() -> Self;
    }

    /// Its function returns the value, and whether that is initialized.
    pub struct Permanent<T: 'static>(pub fn() -> &'static (T, std::cell::Cell<bool>));

    impl<T> Permanent<T> {
        pub fn get_or_allocate(&self, initialize: fn(&T)) -> Option<&'static T> {
            let (value, is_initialized) = self.0();
            // Other cores run during `initialize`, and may repeat it.
            if !is_initialized.get() {
                initialize(value);
                is_initialized.set(true);
            }
            Some(value)
        }

        /// A run has one lock.
        pub fn allocate_index(&self) -> usize {
            0
        }

        pub unsafe fn get_field<F>(&self, _id: usize, offset: usize) -> NonNull<F> {
            // SAFETY: `offset` lies within the value.
            unsafe { NonNull::from(&self.0().0).byte_add(offset).cast() }
        }
    }

    pub fn make_id<T>(_value: *const T, index: usize) -> Option<usize> {
        Some(1 << 31 | index)
    }

    pub fn is_id_of<T>(id: usize, _value: &T) -> bool {
        id != 0
    }

    macro_rules! permanent {
        (static $name:ident: $type:ty) => {
            static $name: $crate::platform::permanent::Permanent<$type> =
                $crate::platform::permanent::Permanent(|| {
                    static NAME: u8 = 0;
                    $crate::machine::value_of(&NAME, false, || (<$type>::zeroed(), false.into()))
                });
        };
    }
    pub(crate) use permanent;
}

pub mod side_table {
    use std::cell::RefCell;
    use std::marker::PhantomData;

    use crossbeam_utils::CachePadded;

    use crate::raw::RawLock;
    use crate::spin::TtasLock;

    macro_rules! side_table {
        ($type:ty = $empty:expr) => {};
    }
    pub(crate) use side_table;

    pub struct ShardFinder<T>(PhantomData<fn() -> T>);

    impl<T: Default + 'static> ShardFinder<T> {
        pub const fn new() -> Self {
            Self(PhantomData)
        }

        /// A run has one lock, so one shard will do.
        pub fn shard(&self) -> Shard<T> {
            static NAME: u8 = 0;
            Shard(crate::machine::value_of(&NAME, false, Default::default))
        }
    }

    pub struct Shard<T: 'static>(&'static CachePadded<(TtasLock, RefCell<T>)>);

    impl<T> Shard<T> {
        pub fn with<R>(&self, _address: usize, f: impl FnOnce(&mut T) -> R) -> R {
            let (lock, contents) = &**self.0;
            let token = lock.lock();
            let result: R = f(&mut contents.borrow_mut());
            // SAFETY: the token is that lock's, from this core.
            unsafe { lock.unlock(token) };
            result
        }
    }
}
