//! How far loom searches, and how a model starts its threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use lockwork::__model::{Settings, clock};
use lockwork::{Mutex, RawLock};

pub trait Lock: RawLock + Send + Sync + 'static {}
impl<L: RawLock + Send + Sync + 'static> Lock for L {}

/// Makes a test of each generic model named, for the lock `$lock`.
macro_rules! models {
    ($lock:ty, $search:expr; $($model:ident),+ $(,)?) => {$(
        #[test]
        fn $model() {
            super::$model::<$lock>($search)
        }
    )+};
}

/// More steps than any model takes, unless it never ends.
pub const MOST_BRANCHES: usize = 20_000;

/// Each further preemption multiplies the schedules by about ten.
#[derive(Clone, Copy)]
pub struct Search {
    /// Take the paths that x86 takes.
    pub as_x86: bool,
    /// How often a model of three threads may preempt one.
    pub preemptions: usize,
    /// A thread lets the others run before it times out.
    pub late_timeouts: bool,
    /// A sleep times out only once the model has called `clock::expire_deadlines`.
    pub manual_timeouts: bool,
    /// With more than two, each group of reader slots has two rows.
    pub core_count: usize,
}

impl Default for Search {
    fn default() -> Self {
        Self {
            as_x86: false,
            preemptions: 3,
            late_timeouts: false,
            manual_timeouts: false,
            core_count: 2,
        }
    }
}

impl Search {
    /// For locks with so many steps that three preemptions take minutes.
    pub const SHALLOW: Self = Self {
        as_x86: false,
        preemptions: 2,
        late_timeouts: false,
        manual_timeouts: false,
        core_count: 2,
    };

    /// Every schedule of a model of two threads.
    pub fn exhaustive(self, model: impl Fn() + Send + Sync + 'static) {
        self.run(None, true, model);
    }

    /// A longer model of two threads, which can afford two preemptions more.
    pub fn two(self, model: impl Fn() + Send + Sync + 'static) {
        self.run(Some(self.preemptions + 2), true, model);
    }

    pub fn three(self, model: impl Fn() + Send + Sync + 'static) {
        self.run(Some(self.preemptions), false, model);
    }

    /// Searches once with deadlines that pass only during a sleep, and then once more for each
    /// check of a deadline that the model makes, with the deadline passed from that check on.
    fn run(self, bound: Option<usize>, two: bool, model: impl Fn() + Send + Sync + 'static) {
        let model = Arc::new(model);
        let execution_count = Arc::new(AtomicUsize::new(0));
        let search = |first_expired_check| {
            Settings {
                in_depth: true,
                spinners_yield: two,
                release_is_plain_store: self.as_x86,
                core_count: self.core_count,
                check_drops: true,
                late_timeouts: self.late_timeouts,
                manual_timeouts: self.manual_timeouts,
                first_expired_check,
            }
            .apply();
            let mut builder = loom::model::Builder::new();
            // `LOOM_MAX_PREEMPTIONS` replaces the bound of the models that have one.
            builder.preemption_bound = bound.and(builder.preemption_bound.or(bound));
            builder.max_branches = MOST_BRANCHES;
            let (model, execution_count) = (model.clone(), execution_count.clone());
            builder.check(move || {
                execution_count.fetch_add(1, Relaxed);
                model();
            });
            clock::take_max_deadline_checks()
        };
        for check_index in 0..search(None) {
            search(Some(check_index));
        }
        let execution_count = execution_count.load(Relaxed);
        println!("{execution_count} executions");
        assert!(execution_count > 1, "the model has no race to explore");
    }
}

/// Asserts that no holder and no flag is left, once all calls on `mutex` have returned.
#[track_caller]
pub fn assert_idle<L: RawLock, T>(mutex: &Mutex<L, T>) {
    assert!(!mutex.is_locked(), "not idle: `is_locked` is true");
    assert!(mutex.try_lock().is_some(), "not idle: `try_lock` failed");
}

/// A thread of a model.
pub struct Thread<T>(loom::thread::JoinHandle<T>);

impl<T> Thread<T> {
    pub fn join(self) -> T {
        self.0.join().unwrap()
    }
}

pub fn spawn<S: 'static, T: 'static>(
    shared: &Arc<S>,
    work: impl FnOnce(&S) -> T + 'static,
) -> Thread<T> {
    let shared = shared.clone();
    Thread(loom::thread::spawn(move || work(&shared)))
}

/// As `spawn`, but the new thread runs until it blocks, in one schedule only. That keeps the search
/// small enough for a model with several queued waiters.
pub fn spawn_until_blocked<S: 'static, T: 'static>(
    shared: &Arc<S>,
    work: impl FnOnce(&S) -> T + 'static,
) -> Thread<T> {
    loom::stop_exploring();
    let thread = spawn(shared, work);
    loom::thread::yield_now();
    loom::explore();
    thread
}

/// Spawns a thread for each of `works`. They first run `prepare` one after another, and all of that
/// happens before any work.
pub fn spawn_prepared<S: 'static, T: 'static>(
    shared: &Arc<S>,
    prepare: impl Fn(&S) + Copy + 'static,
    works: impl IntoIterator<Item = impl FnOnce(&S) -> T + 'static>,
) -> Vec<Thread<T>> {
    let mut threads = Vec::new();
    for work in works {
        let parent = loom::thread::current();
        threads.push(spawn(shared, move |shared| {
            prepare(shared);
            parent.unpark();
            loom::thread::park();
            work(shared)
        }));
        loom::thread::park();
    }
    threads.iter().for_each(|thread| thread.0.thread().unpark());
    threads
}

/// In a model, every deadline may pass at any step of a call.
pub fn some_deadline() -> Instant {
    Instant::now() + Duration::from_secs(3600)
}
