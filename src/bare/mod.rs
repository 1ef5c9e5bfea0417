//! For kernels and firmware: the types that users of the `spin` crate know, and a
//! mutex that an interrupt handler may share. None needs `std` or an allocator.
//!
//! Waiters spin, with [`Backoff`](crate::spin::Backoff). So a handler deadlocks if
//! it waits for what the interrupted code holds, which [`MaskedMutex`] rules out.
//!
//! On a CPU without compare-and-swap, all but `MaskedMutex` and its masks need the feature
//! `portable-atomic`.
//!
//! ```
//! use lockwork::bare::{LazyLock, Mutex};
//!
//! static FREE_PAGES: LazyLock<Mutex<[bool; 8]>> = LazyLock::new(|| Mutex::new([true; 8]));
//! FREE_PAGES.lock()[3] = false;
//! ```

mod mask;
mod masked_mutex;

#[cfg(feature = "critical-section")]
pub use mask::CriticalSection;
pub use mask::Mask;
pub use masked_mutex::MaskedMutex;

// The others need a read-modify-write.
#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
mod lazy_lock;
#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
mod locks;
#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
mod once;

#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
pub use {
    crate::spin::barrier::{Barrier, BarrierWaitResult},
    lazy_lock::LazyLock,
    locks::*,
    once::Once,
};
