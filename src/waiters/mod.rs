//! Queues of parked threads, in the manner of WebKit's `ParkingLot` and of parking_lot_core. They
//! park and unpark threads, and know nothing of a lock's state.
//!
//! A waiter is stored on its thread's stack, and the queues in a side table, under their owner's address
//! and a name. So they take no space in their owner and need no allocation, and a release can wake
//! a waiter without accessing the lock that it has just released.
//!
//! | file | job |
//! |---|---|
//! | `wait` | one call's wait: parking, rechecks, timeouts, and the rules for who wakes the next waiter |
//! | `key` | finding and locking an owner's queues |
//! | `queues` | enqueuing, removing, dequeuing and requeuing waiters |
//! | `parker` | the word on which one thread sleeps |

mod key;
mod parker;
mod queues;
mod wait;

pub(crate) use self::key::{QueueFinder, QueueKey};
pub(crate) use self::parker::{Parker, Signal};
pub(crate) use self::queues::{QueueName, QueuePosition, Queues, Waiter, WakeList};
pub(crate) use self::wait::{ParkDecision, Wait};
