//! Many threads on one collection.

use std::cell::Cell;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, mpsc};
use std::thread;

use lockwork::RawLock;
use lockwork::collections::{BucketLock, HashMap, List, SortedList};
use lockwork::spin::TtasLock;

use crate::fixtures;
use support::{Lock, on_another_thread, on_threads, wait_until, watched};

pub fn the_map_keeps_every_entry_while_it_grows<L: BucketLock>()
where
    HashMap<L, (usize, usize), usize>: Sync,
{
    let map = HashMap::<L, _, _>::new();
    let each = support::scaled(3000);
    on_threads(4, |thread| {
        for n in 0..each {
            assert_eq!(map.insert((thread, n), n), None);
            assert_eq!(map.get(&(thread, n / 2 * 2)), Some(n / 2 * 2));
            assert_eq!(map.get(&(thread, n / 4 * 2)), Some(n / 4 * 2));
            if n % 2 == 1 {
                assert_eq!(map.remove(&(thread, n)), Some(n));
            }
        }
    });
    assert_eq!(map.len(), 2 * each);
    let mut keys: Vec<_> = map.into_iter().map(|(key, _)| key).collect();
    keys.sort();
    assert!(keys.into_iter().eq((0..4).flat_map(|t| (0..each).step_by(2).map(move |n| (t, n)))));
}

pub fn transfers_keep_the_total_while_the_map_grows<L: BucketLock>()
where
    HashMap<L, usize, i64>: Sync,
{
    const ACCOUNTS: [usize; 8] = [0, 1, 2, 3, 4, 5, 6, 7];
    let bank = HashMap::<L, _, i64>::from_iter(ACCOUNTS.map(|account| (account, 100)));
    let total =
        || bank.update_many(ACCOUNTS.each_ref(), |all| all.into_iter().map(|b| *b.unwrap()).sum());
    let rounds = support::scaled(250);
    on_threads(8, |thread| {
        let mut random = fastrand::Rng::with_seed(thread as u64);
        for round in 0..rounds {
            let from = random.usize(..8);
            bank.update_many([&from, &((from + random.usize(1..8)) % 8)], |[from, to]| {
                *from.unwrap() -= 7;
                *to.unwrap() += 7;
            });
            bank.insert(8 + round * 8 + thread, 0);
            if round % 25 == 0 {
                assert_eq!(800_i64, total());
            }
        }
    });
    assert_eq!((total(), bank.len()), (800, 8 + 8 * rounds));
}

pub fn the_list_keeps_every_value<L: Lock>() {
    let list = List::<L, _>::new();
    on_threads(4, |thread| {
        for n in (thread..800).step_by(4) {
            list.push_front(n);
            if n >= 400 {
                assert_eq!(list.remove(&n), Some(n));
            }
        }
    });
    let mut values = list.to_vec();
    values.sort();
    assert!(values.into_iter().eq(0..400));
}

pub fn the_sorted_list_stays_sorted<L: Lock>() {
    let list = SortedList::<L, _>::new();
    on_threads(4, |_| {
        for n in (0..20).map(|n| n * 7 % 20) {
            list.insert(n);
            list.insert(n);
            assert_eq!(list.remove(&n), Some(n));
        }
    });
    assert_eq!(list.len(), 80);
    assert!(list.into_iter().eq((0..80).map(|n| n / 4)));
}

#[test]
fn threads_work_on_different_parts_of_a_sorted_list_at_once() {
    let list = fixtures::SortedList::from_iter([10, 20, 30, 40]);
    watched(|| {
        list.for_each(|&n| {
            if n == 40 {
                on_another_thread(|| (list.insert(15), list.remove(&10)));
            }
        })
    });
    assert_eq!(list.to_vec(), [15, 20, 30, 40]);
}

type Pause = Box<dyn FnOnce()>;
thread_local!(static IN_SECOND_UNLOCK: Cell<Option<Pause>> = const { Cell::new(None) });
thread_local!(static UNLOCKS: Cell<u32> = const { Cell::new(0) });
static DROPPED_LOCKS: AtomicUsize = AtomicUsize::new(0);

/// Can linger in `unlock` after it has released.
#[derive(Default)]
struct Lingering(TtasLock);

// SAFETY: it passes every call on to a lock.
unsafe impl RawLock for Lingering {
    const UNLOCKED: Self = Self(TtasLock::UNLOCKED);
    type Token = <TtasLock as RawLock>::Token;

    fn lock(&self) -> Self::Token {
        self.0.lock()
    }
    fn try_lock(&self) -> Option<Self::Token> {
        self.0.try_lock()
    }
    unsafe fn unlock(&self, token: Self::Token) {
        // SAFETY: the caller owes the same.
        unsafe { self.0.unlock(token) };
        if UNLOCKS.replace(UNLOCKS.get() + 1) == 1 {
            IN_SECOND_UNLOCK.take().into_iter().for_each(|pause| pause());
        }
    }
    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }
}

impl Drop for Lingering {
    fn drop(&mut self) {
        DROPPED_LOCKS.fetch_add(1, SeqCst);
    }
}

#[test]
fn a_node_outlives_a_thread_that_is_still_in_its_unlock() {
    static GO_ON: AtomicBool = AtomicBool::new(false);
    let list = SortedList::<Lingering, _>::from_iter([1]);
    let (lingers, lingering) = mpsc::channel();
    watched(|| {
        thread::scope(|scope| {
            scope.spawn(|| {
                IN_SECOND_UNLOCK.set(Some(Box::new(move || {
                    lingers.send(()).unwrap();
                    wait_until(|| GO_ON.load(SeqCst));
                })));
                list.contains(&2)
            });
            lingering.recv().unwrap();
            let outcome = (list.pop_first(), DROPPED_LOCKS.load(SeqCst));
            GO_ON.store(true, SeqCst);
            assert_eq!(outcome, (Some(1), 0));
        })
    });
    assert_eq!(DROPPED_LOCKS.load(SeqCst), 1);
}

#[test]
fn collections_work_in_a_thread_local_destructor() {
    type All = (fixtures::Map<u32, u32>, fixtures::List<u32>, fixtures::SortedList<u32>);
    struct AtExit(Arc<All>);
    impl Drop for AtExit {
        fn drop(&mut self) {
            let (map, list, sorted) = &*self.0;
            (0..1000).for_each(|n| _ = map.insert(n, n));
            list.push_front(1);
            sorted.insert(1);
        }
    }
    thread_local!(static AT_EXIT: Cell<Option<AtExit>> = const { Cell::new(None) });

    let all = Arc::<All>::default();
    let (early, late) = (AtExit(all.clone()), AtExit(all.clone()));
    thread::spawn(|| (AT_EXIT.set(Some(late)), drop(early))).join().unwrap();
    assert_eq!((all.0.len(), all.1.len(), all.2.len()), (1000, 2, 2));
}

#[cfg(target_os = "linux")]
#[test]
fn a_lookup_waits_for_a_key_that_a_closure_has_inserted() {
    let map = fixtures::Map::default();
    watched(|| {
        thread::scope(|scope| {
            let look = |_: &mut u8| support::spawn_until_asleep(scope, || map.get(&1));
            assert_eq!(map.upsert(1, || 7, look).join().unwrap(), Some(7));
        })
    });
}

/// A signal stops one thread in the middle of `len`, while one other thread adds
/// 500 entries and a third removes 500.
#[cfg(target_os = "linux")]
#[test]
fn len_stays_within_what_the_map_has_held() {
    use std::os::unix::thread::JoinHandleExt;

    static STOPPED: AtomicBool = AtomicBool::new(false);
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    static DONE: AtomicBool = AtomicBool::new(false);
    extern "C" fn stop(_: libc::c_int) {
        STOPPED.store(true, SeqCst);
        wait_until(|| !STOPPED.load(SeqCst));
    }
    // SAFETY: the handler uses only an atomic and `sched_yield`.
    unsafe { libc::signal(libc::SIGUSR2, stop as *const () as libc::sighandler_t) };

    let map = Arc::new(fixtures::Map::from_iter((0..1000).map(|key| (key, ()))));
    let same = map.clone();
    let counter = thread::spawn(move || {
        let (mut least, mut most) = (usize::MAX, 0);
        while !DONE.load(SeqCst) {
            let len = same.len();
            (least, most) = (least.min(len), most.max(len));
            CALLS.fetch_add(1, SeqCst);
        }
        (least, most)
    });
    watched(|| {
        for first in (0..support::scaled(200)).map(|round| 500 * round) {
            let calls = CALLS.load(SeqCst);
            wait_until(|| CALLS.load(SeqCst) > calls);
            // SAFETY: the thread has not been joined.
            unsafe { libc::pthread_kill(counter.as_pthread_t() as _, libc::SIGUSR2) };
            wait_until(|| STOPPED.load(SeqCst));
            on_another_thread(|| (first..first + 500).for_each(|n| _ = map.insert(n + 1000, ())));
            on_another_thread(|| (first..first + 500).for_each(|n| _ = map.remove(&n)));
            STOPPED.store(false, SeqCst);
        }
    });
    DONE.store(true, SeqCst);
    let (least, most) = counter.join().unwrap();
    assert!(least == 1000 && most <= 1500, "from {least} to {most}");
}
