//! Measures which of two ways to spin is faster.
//!
//! Moving a lock and its data to another core takes 35 to 270 ns. If the holder stays away for
//! longer than that, a waiter does best to take the lock at once. If the holder comes back
//! sooner, moving the lock costs more than a second thread acquisitions, and a waiter does best to
//! back off and leave the cache line alone. No constant finds that threshold on every CPU.
//!
//! So time is cut into windows. In the first window of each cycle all threads are eager, and
//! in the second all back off. They must try together, or the eager ones would always win. In
//! the other windows, each thread does what gave it more acquisitions.

use core::cell::Cell;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crossbeam_utils::CachePadded;

use crate::platform::clock;
use crate::platform::process::per_thread;
use crate::platform::wait::optional_tries;

/// A window is 2¹⁶ ticks, some 25 µs: many moves of the lock, and little lost if
/// its strategy is the wrong one.
const WINDOW_BITS: u32 = 16;

/// One window in this many tries the worse strategy, which then costs about 1%.
const WINDOWS_PER_CYCLE: u64 = 64;

/// Each trial replaces one part in this many of a sample, which thus remembers some 12 ms.
const DECAY_DIVISOR: u64 = 8;

/// Beside this many acquisitions in a row by one thread, a move of the lock is cheap. A back-off
/// lasts as long as they take, and a thread that has made them counts as uncontended again.
const BATCH_SIZE: u32 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Strategy {
    Eager,
    BackOff,
}

#[derive(Clone, Copy)]
struct Sample {
    acquisitions: u64,
    ticks: u64,
}

const EMPTY_SAMPLE: Sample = Sample { acquisitions: 0, ticks: 0 };

struct Tuner {
    /// Counts this thread's acquisitions, and is negative while the thread is contending.
    /// A release thus needs one increment and a test of the sign.
    counter: Cell<i64>,
    /// The acquisitions so far, less `counter`.
    offset: Cell<i64>,
    /// The acquisitions and the time at this thread's first wait in the current window.
    start: Cell<Sample>,
    /// By strategy.
    samples: [Cell<Sample>; 2],
    current: Cell<Strategy>,
}

per_thread! {
    static TUNER: Tuner = Tuner::new();
}

/// Counts one acquisition, and returns whether this thread has recently waited eagerly.
#[inline]
pub(crate) fn count_acquisition() -> bool {
    let count = |tuner: &Tuner| {
        tuner.counter.update(|counter| counter.wrapping_add(1));
        tuner.counter.get() < 0
    };
    TUNER.try_with(count).unwrap_or(false)
}

/// How to spin in the wait that begins now.
#[inline]
pub(super) fn select_strategy() -> Strategy {
    TUNER.try_with(|tuner| tuner.select_strategy_at(clock::ticks())).unwrap_or(Strategy::Eager)
}

/// The ticks that `BATCH_SIZE` acquisitions have taken this thread while it backed off.
#[inline]
pub(super) fn get_batch_ticks() -> u64 {
    let sample = TUNER
        .try_with(|tuner| tuner.samples[Strategy::BackOff as usize].get())
        .unwrap_or(EMPTY_SAMPLE);
    sample.ticks * u64::from(BATCH_SIZE) / sample.acquisitions.max(1)
}

impl Tuner {
    const fn new() -> Self {
        Self {
            counter: Cell::new(0),
            offset: Cell::new(0),
            start: Cell::new(EMPTY_SAMPLE),
            samples: [Cell::new(EMPTY_SAMPLE), Cell::new(EMPTY_SAMPLE)],
            current: Cell::new(Strategy::Eager),
        }
    }

    #[inline]
    fn select_strategy_at(&self, ticks: u64) -> Strategy {
        let acquisitions = self.offset.get() + self.counter.get();
        if ticks >> WINDOW_BITS != self.start.get().ticks >> WINDOW_BITS {
            self.begin_window(Sample { acquisitions: acquisitions.cast_unsigned(), ticks });
        }
        let strategy = self.current.get();
        let contended = if strategy == Strategy::Eager { optional_tries(BATCH_SIZE) } else { 0 };
        self.counter.set(-i64::from(contended));
        self.offset.set(acquisitions + i64::from(contended));
        strategy
    }

    #[cold]
    fn begin_window(&self, now: Sample) {
        let start = self.start.replace(now);
        let ticks = now.ticks.wrapping_sub(start.ticks);
        // A trial that took longer is invalid: the thread slept, was preempted or stopped contending.
        if let Some(tried) = get_trial_strategy(start.ticks).filter(|_| ticks < 2 << WINDOW_BITS) {
            let acquisitions = now.acquisitions.wrapping_sub(start.acquisitions);
            self.samples[tried as usize].update(|old| Sample {
                acquisitions: old.acquisitions - old.acquisitions / DECAY_DIVISOR
                    + acquisitions * DECAY_DIVISOR,
                ticks: old.ticks - old.ticks / DECAY_DIVISOR + ticks * DECAY_DIVISOR,
            });
        }
        self.current.set(get_trial_strategy(now.ticks).unwrap_or_else(|| self.get_best_strategy()));
    }

    fn get_best_strategy(&self) -> Strategy {
        /// What some thread last selected. New threads follow it until they have had trials.
        static IS_BACKOFF_FASTER: CachePadded<AtomicBool> =
            CachePadded::new(AtomicBool::new(false));
        let [eager, back_off] = self.samples.each_ref().map(Cell::get);
        let mut should_back_off = IS_BACKOFF_FASTER.load(Relaxed);
        if eager.ticks > 0 && back_off.ticks > 0 {
            should_back_off =
                back_off.acquisitions * eager.ticks > eager.acquisitions * back_off.ticks;
            // Storing it only once a cycle avoids invalidating its cache line.
            if (self.start.get().ticks >> WINDOW_BITS) % WINDOWS_PER_CYCLE == WINDOWS_PER_CYCLE - 1
            {
                IS_BACKOFF_FASTER.store(should_back_off, Relaxed);
            }
        }
        if should_back_off { Strategy::BackOff } else { Strategy::Eager }
    }
}

/// The strategy that all threads try at this time, if any.
fn get_trial_strategy(ticks: u64) -> Option<Strategy> {
    [Strategy::Eager, Strategy::BackOff]
        .get(((ticks >> WINDOW_BITS) % WINDOWS_PER_CYCLE) as usize)
        .copied()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Waits once in each of `windows`, and returns how often it backed off.
    fn count_backoffs(
        tuner: &Tuner,
        windows: core::ops::Range<u64>,
        acquisitions: [i64; 2],
    ) -> usize {
        let should_back_off = |window: &u64| {
            let strategy = tuner.select_strategy_at(window << WINDOW_BITS);
            tuner.counter.update(|count| count + acquisitions[strategy as usize]);
            strategy == Strategy::BackOff
        };
        windows.filter(should_back_off).count()
    }

    #[test]
    fn follows_the_faster_strategy_and_keeps_trying_the_other() {
        let tuner = Tuner::new();
        count_backoffs(&tuner, 0..2 * WINDOWS_PER_CYCLE, [100, 150]);
        assert_eq!(
            count_backoffs(&tuner, 2 * WINDOWS_PER_CYCLE..3 * WINDOWS_PER_CYCLE, [100, 150]),
            WINDOWS_PER_CYCLE as usize - 1
        );
        count_backoffs(&tuner, 3 * WINDOWS_PER_CYCLE..12 * WINDOWS_PER_CYCLE, [100, 70]);
        assert_eq!(
            count_backoffs(&tuner, 12 * WINDOWS_PER_CYCLE..13 * WINDOWS_PER_CYCLE, [100, 70]),
            1
        );
    }
}
