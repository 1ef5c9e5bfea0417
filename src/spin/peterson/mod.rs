//! Peterson's algorithm, and two ways to ensure that only one thread at a time acts
//! for each of its sides: `lock` claims a side with a swap, and `mutex` leaves
//! that to the borrow checker.

#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
mod lock;
mod mutex;
mod protocol;

#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
pub use lock::PetersonLock;
pub use mutex::{PetersonGuard, PetersonHandle, PetersonMutex};
