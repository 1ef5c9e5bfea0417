//! What the model remembers about each of loom's threads, and how it blocks one.

use core::cell::RefCell;
use std::sync::Arc;
use std::vec::Vec;

use super::shadow::{Bell, Shadow};

#[derive(Default)]
pub(super) struct State {
    /// The atomics read since the last wait, each with its version back then.
    pub(super) watched: Vec<(Arc<Shadow>, u64)>,
    /// Since the last wait, a load was stale or a store failed spuriously, so
    /// trying again may succeed although nothing has changed.
    pub(super) misled: bool,
    /// This is that second try: its loads see the newest values.
    pub(super) retrying: bool,
    /// Its last sleep ended in a recheck. By then every store is visible, so no load is stale.
    pub(super) is_rechecking: bool,
    /// The last weak compare-and-swap failed spuriously.
    pub(super) failed_spuriously: bool,
    /// No `SeqCst` load has followed the last `SeqCst` write yet.
    pub(super) wrote_seq_cst: bool,
    pub(super) clock_readings: u64,
    pub(super) deadline_check_count: usize,
    /// It has slept with a deadline before.
    pub(super) had_deadline: bool,
}

impl State {
    /// Keeps the last read of each atomic, and none of `ignored`.
    pub(super) fn watch_only_latest_reads_but(&mut self, ignored: &Arc<Shadow>) {
        let mut seen = std::vec![Arc::as_ptr(ignored)];
        self.watched.reverse();
        self.watched.retain(|(atomic, _)| {
            let is_latest = !seen.contains(&Arc::as_ptr(atomic));
            seen.push(Arc::as_ptr(atomic));
            is_latest
        });
    }
}

loom::thread_local! {
    static STATE: RefCell<State> = RefCell::default();
}

/// Lends this thread's state, or a blank one once that has been destroyed.
pub(super) fn with<R>(mut f: impl FnMut(&mut State) -> R) -> R {
    STATE.try_with(|state| f(&mut state.borrow_mut())).unwrap_or_else(|_| f(&mut State::default()))
}

/// `None` in a thread-local's destructor.
pub(super) fn identity() -> Option<loom::thread::ThreadId> {
    STATE.try_with(|_| loom::thread::current().id()).ok()
}

/// Blocks until `bell` is rung and `done` holds. It neither takes nor leaves a
/// token for the `loom::thread::park` of the code under test.
pub(super) fn block_until(bell: &Bell, done: impl Fn() -> bool) {
    let mut took_token = false;
    while !done() {
        if identity().is_none() {
            // In a thread-local's destructor, loom no longer knows this thread.
            loom::thread::yield_now();
            continue;
        }
        *bell.0.lock().unwrap() = Some(loom::thread::current());
        loom::thread::park();
        took_token |= bell.0.lock().unwrap().take().is_some();
    }
    if took_token {
        loom::thread::current().unpark();
    }
}
