//! The one queue under every async lock: the textbook's queue lock, with a `Waker` in place of `unpark`.
//!
//! A lock has a state, a *guard* and lists of nodes, which lie in the waiting futures. The lists
//! are in the lock and not in a side table, because a leaked future outlives its lock's address.
//! What a lock decides is its [`Policy`].
//!
//! | file | job |
//! |---|---|
//! | `lock_future` | the future that waits, and passes on what it has if it is dropped |
//! | `list` | the intrusive list |
//! | `wake_list` | calling wakers, which are the user's code, outside the guard |
//! | `blocking` | driving the same future on a thread that parks |

mod blocking;
mod list;
mod lock_future;
mod wake_list;

pub(super) use self::blocking::block_on;
pub(super) use self::list::{List, Position};
pub(super) use self::lock_future::{CallSite, LockFuture};
pub(super) use self::wake_list::WakeList;
use crate::sleep::InternalLock;

/// A lock's guard, with the lists and whatever else it protects.
pub(super) type Guarded<T> = crate::Mutex<InternalLock, T>;

/// What a waiter does next.
pub(super) enum Step {
    /// It has acquired the lock.
    Acquired,
    /// It never will, since the lock is closed.
    Closed,
    /// It joins its list, and a release is certain to wake a waiter.
    Enqueue(Position),
    /// It lets other tasks run, and then tries again.
    Yield,
}

/// How a lock admits its waiters and wakes them. The methods that take `waiters` run under the guard,
/// so they must not run the user's code. Their `waiter` is in no list.
///
/// # Safety
///
/// `guarded` must always return the same guard, and `get_list` the same list of it for equal requests.
pub(super) unsafe trait Policy {
    /// What the guard protects.
    type Waiters;
    /// What a caller asks for.
    type Request: Copy;
    /// A request and its progress.
    type Waiter: From<Self::Request>;

    /// Whether a woken waiter never queues again, and so needs no clone of its waker.
    const WAKES_ONLY_WHEN_GRANTED: bool = false;

    fn guarded(&self) -> &Guarded<Self::Waiters>;

    fn get_list(waiters: &mut Self::Waiters, request: Self::Request) -> &mut List<Self::Waiter>;

    /// Begins each poll, outside the guard. Returns whether it has acquired the lock.
    fn spin_acquire(&self, request: Self::Request) -> bool;

    /// Runs at a waiter's first poll, and after each wake-up or yield.
    fn advance(&self, waiters: &mut Self::Waiters, waiter: &mut Self::Waiter) -> Step;

    /// Ends every wait that has reached `advance`. It removes what `waiter` has set, and makes sure
    /// that the remaining waiters are woken.
    fn finish(
        &self,
        waiters: &mut Self::Waiters,
        waiter: &Self::Waiter,
        is_acquired: bool,
        wakers: &mut WakeList,
    );

    /// Wakes the waiters that can proceed, or makes sure that a release will.
    fn wake_next(&self, waiters: &mut Self::Waiters, wakers: &mut WakeList);

    /// Undoes an acquisition by a wait.
    ///
    /// # Safety
    ///
    /// The caller must have acquired `request`, and have no guard for it.
    unsafe fn release(&self, request: Self::Request);

    /// Calls `f` under the guard, and then the wakers that it has collected.
    #[inline]
    fn with_waiters<R>(&self, f: impl FnOnce(&mut Self::Waiters, &mut WakeList) -> R) -> R {
        let mut wakers = WakeList::default();
        let result = f(&mut self.guarded().lock(), &mut wakers);
        // A waiter whose waker has panicked may never run, so the others must not rely on it.
        wakers.wake_all(&|wakers| self.wake_next(&mut self.guarded().lock(), wakers));
        result
    }
}

/// With the feature `tokio`, spends one unit of the task's budget, and yields if there is none.
/// A `blocking_` call skips it, since a blocked task gets no new budget.
macro_rules! spend_budget {
    () => {
        #[cfg(feature = "tokio")]
        core::future::poll_fn(|context| {
            tokio::task::coop::poll_proceed(context).map(|budget| budget.made_progress())
        })
        .await
    };
}
pub(super) use spend_budget;
