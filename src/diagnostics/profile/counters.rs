//! The figures of one lock or one line, and the table that holds those of all lines.

use core::sync::atomic::AtomicPtr;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::{iter, ptr};
use std::boxed::Box;
use std::time::Duration;

use crossbeam_utils::CachePadded;
use crossbeam_utils::atomic::AtomicCell;

use crate::diagnostics::Line;
use crate::platform::process::thread_number;

/// What a [`Profiled`](crate::diagnostics::Profiled) lock has seen. Each figure is exact, but
/// while the lock is in use they may be from slightly different moments.
///
/// ```
/// use lockwork::{Mutex, diagnostics::Profiled, sleep::AdaptiveLock};
///
/// let mutex = Mutex::<Profiled<AdaptiveLock>, _>::new(());
/// drop(mutex.lock());
/// let stats = mutex.raw().stats();
/// assert_eq!((stats.acquisitions, stats.contended), (1, 0));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// How often the lock was taken. Failed tries do not count.
    pub acquisitions: u64,
    /// Of those, how many had to wait for another thread.
    pub contended: u64,
    /// The sum of those waits, and of waits that timed out.
    pub total_wait: Duration,
    /// The longest wait.
    pub max_wait: Duration,
    /// The sum of the holds that have ended.
    pub total_hold: Duration,
    /// The longest of those holds.
    pub max_hold: Duration,
}

impl Stats {
    pub(in crate::diagnostics) fn sum<'a>(all: impl Iterator<Item = &'a Counters> + Clone) -> Self {
        let (contended, total_wait, max_wait) = Tally::sum(all.clone().map(|it| &it.waits));
        let (acquisitions, total_hold, max_hold) = Tally::sum(all.map(|it| &it.holds));
        Self { acquisitions, contended, total_wait, max_wait, total_hold, max_hold }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Counters {
    pub(crate) waits: Tally,
    pub(crate) holds: Tally,
}

/// Some waits, or some holds. Times are in nanoseconds, which last for 584 years.
#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub(crate) count: AtomicCell<u64>,
    total: AtomicCell<u64>,
    longest: AtomicCell<u64>,
}

impl Tally {
    pub(crate) const fn new() -> Self {
        Self { count: AtomicCell::new(0), total: AtomicCell::new(0), longest: AtomicCell::new(0) }
    }

    #[inline]
    pub(crate) fn add(&self, count: u64, time: Duration) {
        if count > 0 {
            self.count.fetch_add(count);
        }
        let nanoseconds = u64::try_from(time.as_nanos()).unwrap_or(u64::MAX);
        self.total.fetch_add(nanoseconds);
        if nanoseconds > self.longest.load() {
            self.longest.fetch_max(nanoseconds);
        }
    }

    fn sum<'a>(all: impl Iterator<Item = &'a Self>) -> (u64, Duration, Duration) {
        let time = |cell: &AtomicCell<u64>| Duration::from_nanos(cell.load());
        all.fold(Default::default(), |(count, total, longest), it| {
            (count + it.count.load(), total + time(&it.total), longest.max(time(&it.longest)))
        })
    }
}

/// A hash table whose rows are never freed, so that it needs no lock, which a `fork` could
/// leave held. A program has at most some thousands of lines that lock.
static TABLE: CachePadded<[AtomicPtr<Row>; 256]> =
    CachePadded::new([const { AtomicPtr::new(ptr::null_mut()) }; _]);

#[derive(Default)]
struct Row {
    /// The line that held the lock, if that is known, and the line that asked for it.
    lines: [Option<Line>; 2],
    /// A thread counts while it holds its lock, so threads get different cache lines.
    stripes: [CachePadded<Counters>; 8],
    next: AtomicPtr<Row>,
}

#[inline]
fn follow(link: &AtomicPtr<Row>) -> Option<&'static Row> {
    // SAFETY: it is null, or a row that is never freed. Acquire pairs with the Release in `append`.
    unsafe { link.load(Acquire).as_ref() }
}

/// This thread's counters for the waits at `line` behind `holder`. `Profiled` gives no holder.
#[inline]
pub(crate) fn of(holder: Option<Line>, line: Line) -> &'static Counters {
    let hash = |line: Line| line.line() as usize ^ line.file().len();
    let mut link = &TABLE[(holder.map_or(0, hash).wrapping_mul(31) ^ hash(line)) % TABLE.len()];
    // Generic code has one line at several addresses, so unequal addresses settle nothing.
    let is_same =
        |(a, b): (Option<Line>, _)| a.map(ptr::from_ref) == Option::map(b, ptr::from_ref) || a == b;
    loop {
        match follow(link) {
            Some(row) if iter::zip(row.lines, [holder, Some(line)]).all(is_same) => {
                return &row.stripes[thread_number() % row.stripes.len()];
            }
            Some(row) => link = &row.next,
            None => append(link, [holder, Some(line)]),
        }
    }
}

/// Puts a new row in `link`, unless another thread has just put one there.
#[cold]
fn append(link: &AtomicPtr<Row>, lines: [Option<Line>; 2]) {
    let row = Box::into_raw(Box::new(Row { lines, ..Row::default() }));
    // Release pairs with the Acquire in `follow`.
    if link.compare_exchange(ptr::null_mut(), row, Release, Relaxed).is_err() {
        // SAFETY: it came from a `Box`, and no other thread has seen it.
        drop(unsafe { Box::from_raw(row) });
    }
}

/// Each row's holder, its line and its figures.
pub(super) fn rows() -> impl Iterator<Item = (Option<Line>, Line, Stats)> {
    let rows =
        TABLE.iter().flat_map(|first| iter::successors(follow(first), |it| follow(&it.next)));
    rows.filter_map(|Row { lines: [holder, line], stripes, .. }| {
        Some((*holder, (*line)?, Stats::sum(stripes.iter().map(|stripe| &**stripe))))
    })
}
