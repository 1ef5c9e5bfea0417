//! Locks whose waiters keep running. None needs `std` or allocates.
//!
//! Each takes a waiting strategy, a [`Relax`]. With `std` the default, [`Backoff`],
//! yields after a while, so the locks stay usable when threads outnumber cores.
//!
//! On a CPU without compare-and-swap they need the feature `portable-atomic`.
//! [`PetersonMutex`] does not.
//!
//! A spin lock deadlocks if a waiter can keep the holder from running: an
//! interrupt or signal handler that locks what the interrupted code holds, or
//! a real-time thread on the holder's core. Under an operating system, prefer
//! a sleep lock unless you have measured.
//!
//! ```
//! use lockwork::Mutex;
//! use lockwork::spin::{Spin, TicketLock};
//!
//! static NEXT_ID: Mutex<TicketLock<Spin>, u32> = Mutex::new(0);
//! *NEXT_ID.lock() += 1;
//! ```

mod peterson;
mod relax;

pub use peterson::{PetersonGuard, PetersonHandle, PetersonMutex};
#[cfg(feature = "std")]
pub use relax::Yield;
pub use relax::{Backoff, Relax, Spin};

// The others need a read-modify-write.
#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
pub(crate) mod barrier;
#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
mod cas;
#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
mod ll_sc;
#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
mod mcs;
#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
pub(crate) mod once;
#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
mod rw;
#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
mod tas;
#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
mod ticket;
#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
mod ticket_queue;
#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
mod ttas;

#[cfg(any(target_has_atomic = "ptr", feature = "portable-atomic"))]
pub use {
    cas::CasLock, ll_sc::LlScLock, mcs::McsLock, peterson::PetersonLock, rw::RwSpinLock,
    tas::TasLock, ticket::TicketLock, ttas::TtasLock,
};
