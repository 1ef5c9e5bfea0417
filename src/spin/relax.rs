//! What a spinning thread does between two looks at the lock.

use crate::platform::{AbortOnUnwind, wait};

/// A waiting strategy for spin locks. Each wait starts with a fresh value.
///
/// If a strategy panics while its thread holds a ticket or a place in a queue,
/// the process aborts, since unwinding would leave the lock stuck.
///
/// # Examples
///
/// ```
/// use lockwork::Mutex;
/// use lockwork::spin::{Relax, TtasLock};
///
/// /// Pauses a little longer each time.
/// #[derive(Default)]
/// struct Linear(u8);
///
/// impl Relax for Linear {
///     fn relax(&mut self) {
///         self.0 = self.0.saturating_add(1);
///         (0..self.0).for_each(|_| std::hint::spin_loop());
///     }
/// }
///
/// assert_eq!(*Mutex::<TtasLock<Linear>, _>::new(7).lock(), 7);
/// ```
pub trait Relax: Default {
    /// Passes a little time. The lock may be ours at any moment.
    fn relax(&mut self);

    /// Passes time while others are ahead of us in a queue.
    #[inline]
    fn give_way(&mut self) {
        self.relax();
    }
}

/// The CPU's pause instruction and nothing else. Use it only if each thread has a
/// core. Otherwise a fair lock becomes very slow, waiting for threads that are not running.
///
/// ```
/// use lockwork::{Mutex, spin::{Spin, TtasLock}};
///
/// assert_eq!(*Mutex::<TtasLock<Spin>, _>::new(7).lock(), 7);
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Spin;

impl Relax for Spin {
    #[inline]
    fn relax(&mut self) {
        wait::pause();
    }
}

/// The default: waits that grow by a quarter each time and, with `std`, end in
/// yielding. With `std` a waiter that has others ahead of it yields at once.
///
/// ```
/// use lockwork::{Mutex, spin::{Backoff, TtasLock}};
///
/// let mutex: Mutex<TtasLock<Backoff>, _> = Mutex::<TtasLock, _>::new(7);
/// ```
#[derive(Debug, Default)]
pub struct Backoff {
    /// The pauses made so far, up to `MOST_COUNTED`.
    paused: u32,
}

impl Backoff {
    /// Each wait is the time waited so far, divided by this. That bounds how long a free lock
    /// goes unnoticed. Waits that double cost a sixth of the throughput at holds of 100 to 1,000 ns.
    const FRACTION: u32 = 4;
    /// A few microseconds: about what a context switch costs.
    #[cfg(feature = "std")]
    const PAUSES_BEFORE_YIELDING: u32 = 128;
    /// Waits stop growing at about a thousand pauses.
    const MOST_COUNTED: u32 = 4096;
}

impl Relax for Backoff {
    #[inline]
    fn relax(&mut self) {
        #[cfg(feature = "std")]
        if self.paused >= Self::PAUSES_BEFORE_YIELDING {
            return wait::yield_now();
        }
        let pauses: u32 = 1 + self.paused / Self::FRACTION;
        wait::pause_times(pauses);
        self.paused = (self.paused + pauses).min(Self::MOST_COUNTED);
    }

    #[cfg(feature = "std")]
    #[inline]
    fn give_way(&mut self) {
        wait::yield_now();
    }
}

/// Offers the CPU to another thread at once.
///
/// ```
/// use lockwork::{Mutex, spin::{TicketLock, Yield}};
///
/// assert_eq!(*Mutex::<TicketLock<Yield>, _>::new(7).lock(), 7);
/// ```
#[cfg(feature = "std")]
#[derive(Clone, Copy, Debug, Default)]
pub struct Yield;

#[cfg(feature = "std")]
impl Relax for Yield {
    #[inline]
    fn relax(&mut self) {
        wait::yield_now();
    }
}

/// Waits, then tries, until `attempt` succeeds. It is for waiters that are in no
/// queue, so a panic in the strategy can simply unwind.
#[inline]
pub(super) fn retry<R: Relax, T>(
    wait: impl Fn(&mut R),
    mut attempt: impl FnMut() -> Option<T>,
) -> T {
    let mut strategy = R::default();
    loop {
        wait(&mut strategy);
        if let Some(won) = attempt() {
            let holding =
                AbortOnUnwind("a `Relax` panicked in `drop` after its wait had succeeded");
            drop(strategy);
            holding.disarm();
            return won;
        }
    }
}

/// Relaxes, then tries, until `acquired` says so.
#[inline]
pub(super) fn relax_until<R: Relax>(mut acquired: impl FnMut() -> bool) {
    retry(R::relax, || acquired().then_some(()));
}

/// Like `relax_until`, but gives up after so many `tries`. Returns whether it acquired.
#[inline]
pub(super) fn relax_at_most<R: Relax>(tries: u32, acquired: impl Fn() -> bool) -> bool {
    let mut left = wait::optional_tries(tries);
    left > 0
        && retry(R::relax, || {
            left -= 1;
            if acquired() { Some(true) } else { (left == 0).then_some(false) }
        })
}

/// When a waiter's turn comes.
pub(super) enum Turn {
    Now,
    Next,
    Later,
}

/// Waits until `turn` says `Now`. The waiters behind this one rely on it to
/// take its turn, so a panic in the strategy aborts.
#[inline]
pub(super) fn wait_in_queue<R: Relax>(mut turn: impl FnMut() -> Turn) {
    let queued = AbortOnUnwind("a `Relax` panicked while its thread held a place in a queue");
    let mut strategy = R::default();
    loop {
        match turn() {
            Turn::Now => break,
            Turn::Next => strategy.relax(),
            Turn::Later => strategy.give_way(),
        }
    }
    drop(strategy);
    queued.disarm();
}

/// Waits at the head of a queue, until `is_our_turn` says so.
#[inline]
pub(super) fn wait_as_next<R: Relax>(mut is_our_turn: impl FnMut() -> bool) {
    wait_in_queue::<R>(|| if is_our_turn() { Turn::Now } else { Turn::Next });
}
