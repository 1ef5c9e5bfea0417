//! The library's `platform` module again, for the simulated machine.

#[path = "../../../src/platform/native/cell.rs"]
pub mod cell;
mod system;

pub use system::{clock, park, permanent, process, side_table};

pub mod atomic {
    use std::cell::Cell;
    pub use std::sync::atomic::Ordering;

    use crate::caches::Access;
    use crate::machine;

    pub type AtomicBool = Atomic<bool>;
    pub type AtomicU8 = Atomic<u8>;
    pub type AtomicU32 = Atomic<u32>;
    pub type AtomicUsize = Atomic<usize>;
    pub type AtomicPtr<T> = Atomic<*mut T>;

    /// Accesses take effect one at a time, so orderings and fences do nothing.
    pub fn fence(_: Ordering) {}

    pub fn release_is_plain_store() -> bool {
        false
    }

    #[derive(Debug, Default)]
    pub struct Atomic<T: Copy>(Cell<T>);

    // SAFETY: a simulation's cores are coroutines of one thread, and share nothing with another.
    unsafe impl<T: Copy> Sync for Atomic<T> {}
    impl<T: Copy> std::panic::RefUnwindSafe for Atomic<T> {}

    impl<T: Copy + PartialEq> Atomic<T> {
        pub const fn new(value: T) -> Self {
            Self(Cell::new(value))
        }

        fn after(&self, access: Access) -> &Cell<T> {
            machine::access(self.0.as_ptr().addr(), access);
            &self.0
        }

        pub fn load(&self, _: Ordering) -> T {
            self.after(Access::Read).get()
        }

        pub fn store(&self, value: T, _: Ordering) {
            self.after(Access::Write).set(value);
        }

        pub fn swap(&self, value: T, _: Ordering) -> T {
            self.after(Access::Write).replace(value)
        }

        pub fn compare_exchange(&self, old: T, new: T, _: Ordering, _: Ordering) -> Result<T, T> {
            let cell = self.after(Access::Write);
            if cell.get() == old { Ok(cell.replace(new)) } else { Err(cell.get()) }
        }

        pub fn try_update(
            &self,
            a: Ordering,
            b: Ordering,
            mut f: impl FnMut(T) -> Option<T>,
        ) -> Result<T, T> {
            let mut old: T = self.load(b);
            loop {
                match self.compare_exchange(old, f(old).ok_or(old)?, a, b) {
                    Ok(old) => return Ok(old),
                    Err(found) => old = found,
                }
            }
        }

        pub fn update(&self, a: Ordering, b: Ordering, mut f: impl FnMut(T) -> T) -> T {
            let (Ok(old) | Err(old)) = self.try_update(a, b, |old| Some(f(old)));
            old
        }

        /// The value, as the kernel would learn it: with no traffic.
        pub fn peek(&self) -> T {
            self.0.get()
        }

        pub fn compare_exchange_weak(
            &self,
            old: T,
            new: T,
            a: Ordering,
            b: Ordering,
        ) -> Result<T, T> {
            self.compare_exchange(old, new, a, b)
        }
    }

    macro_rules! arithmetic {
        ($($integer:ty),*) => {$(
            impl Atomic<$integer> {
                pub fn fetch_add(&self, amount: $integer, _: Ordering) -> $integer {
                    let cell = self.after(Access::Write);
                    cell.replace(cell.get().wrapping_add(amount))
                }

                pub fn fetch_or(&self, bits: $integer, _: Ordering) -> $integer {
                    let cell = self.after(Access::Write);
                    cell.replace(cell.get() | bits)
                }

                pub fn fetch_and(&self, bits: $integer, _: Ordering) -> $integer {
                    let cell = self.after(Access::Write);
                    cell.replace(cell.get() & bits)
                }

                pub fn fetch_sub(&self, amount: $integer, order: Ordering) -> $integer {
                    self.fetch_add(amount.wrapping_neg(), order)
                }
            }
        )*};
    }
    arithmetic!(u32, usize);
}

pub mod wait {
    use crate::machine::idle;

    /// In cycles, as on a recent x86 CPU.
    const PAUSE: u64 = 60;
    const YIELD: u64 = 1500;

    pub const YIELD_KEEPS_PRIORITY: bool = true;

    pub fn pause() {
        idle(PAUSE);
    }

    pub fn pause_times(count: u32) {
        idle(PAUSE * u64::from(count));
    }

    pub fn optional_tries(wanted: u32) -> u32 {
        wanted
    }

    pub fn takes_shortcuts() -> bool {
        false
    }

    pub fn shortcut(_attempt: impl Fn() -> bool) -> bool {
        false
    }

    /// Each thread has a core, so a yield only takes time.
    pub fn yield_now() {
        idle(YIELD);
    }
}

/// A panic ends the simulation anyway.
pub struct AbortOnUnwind(pub &'static str);

impl AbortOnUnwind {
    pub fn disarm(self) {}
}

/// As under loom, constants are left out, and with them the bridge to lock_api.
macro_rules! unless_loom {
    ($($item:tt)*) => {};
}

macro_rules! const_fn {
    ($($item:tt)*) => { $($item)* };
}

macro_rules! constant {
    ($value:expr) => {
        panic!("the simulation builds its locks with `Default`")
    };
}

pub(crate) use {const_fn, constant, unless_loom};
