//! Closures that switch stacks, and so leave their collections in any order.

use std::rc::Rc;

use corosensei::{Coroutine, CoroutineResult};

use crate::fixtures::{Hashing, LocalLock, Trio, Use};
use support::panic_of;

/// Each suspends inside a collection, by calling the second argument.
const SUSPENDING: [Use<LocalLock>; 3] = [
    |trio, suspend| trio.map.upsert(trio.make(100), || trio.make(100), |_| suspend()),
    |trio, suspend| trio.list.for_each(|_| suspend()),
    |trio, suspend| trio.sorted.for_each(|_| suspend()),
];

const LENS: [fn(&Trio) -> usize; 3] =
    [|t| t.map.keys().count(), |t| t.list.len(), |t| t.sorted.len()];

#[test]
fn coroutines_may_suspend_inside_and_finish_in_any_order() {
    // The sanitizers cannot follow a switch of stacks.
    if std::env::var_os("LOCKWORK_TEST_SLOW").is_some() {
        return;
    }
    for (kind, count, seed) in (0..3).flat_map(|kind| (2..12).map(move |n| (kind, n, n as u64))) {
        let trios = Vec::from_iter((0..count).map(|_| Rc::new(Trio::new(1, Hashing::Good))));
        let start = |trio: &Rc<Trio>| {
            let theirs = trio.clone();
            let mut coroutine = Coroutine::<(), (), ()>::new(move |yielder, ()| {
                SUSPENDING[kind](&theirs, &|| yielder.suspend(()))
            });
            assert_eq!(coroutine.resume(()), CoroutineResult::Yield(()));
            (trio.clone(), coroutine)
        };
        let mut suspended = Vec::from_iter(trios.iter().map(start));
        fastrand::Rng::with_seed(seed).shuffle(&mut suspended[1..]);
        while !suspended.is_empty() {
            let (trio, mut coroutine) = suspended.remove(0);
            assert!(panic_of(|| LENS[kind](&trio)).contains("re-entrant"));
            assert_eq!(coroutine.resume(()), CoroutineResult::Return(()));
            // This frees its stack.
            drop(coroutine);
            assert_eq!(LENS[kind](&trio), 1 + usize::from(kind == 0));
        }
    }
}
