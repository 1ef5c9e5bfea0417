//! A panic at every point where a collection runs its user's code.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use lockwork::collections::BucketLock;

use crate::fixtures::{Hashing, Trio};
use support::{scaled, unwind};

const LEN: u32 = 12;

/// Calls `run` with a fuse that burns down in 0 calls, then 1, and so on, until
/// a run ends without it. Returns how many runs it ended.
fn with_each_fuse(mut run: impl FnMut(Rc<dyn Fn()>) -> bool) -> usize {
    let fuse = |calls: usize| {
        let left = Cell::new(calls);
        Rc::new(move || {
            if left.replace(left.get().wrapping_sub(1)) == 0 {
                unwind();
            }
        })
    };
    // Long runs repeat themselves, so later points are only sampled, and fewer under an emulator.
    (0..).map(|n| n + n * n / scaled(50)).take_while(|&calls| run(fuse(calls))).count()
}

fn panics(work: impl FnOnce()) -> bool {
    catch_unwind(AssertUnwindSafe(work)).is_err()
}

fn assert_whole<L: BucketLock + 'static>(trio: &Trio<L>, len: u32) {
    let mut keys = Vec::new();
    trio.map.for_each(|key, value| keys.push((key.0, value.0)));
    assert_eq!(trio.map.len(), keys.len());
    assert!(
        keys.iter().all(|&(key, value)| key == value && trio.map.contains_key(&trio.make(key)))
    );
    let [list, sorted] = [trio.list.to_vec(), trio.sorted.to_vec()]
        .map(|values| Vec::from_iter(values.iter().map(|value| value.0)));
    assert_eq!((trio.list.len(), trio.sorted.len()), (list.len(), sorted.len()));
    assert!(sorted.is_sorted());
    for kept in (0..len).filter(|n| n % 3 != 0) {
        assert!(keys.contains(&(kept, kept)) && list.contains(&kept) && sorted.contains(&kept));
    }
    assert_eq!(trio.ledger.alive.get() as usize, 2 * keys.len() + list.len() + sorted.len());
}

pub fn a_panic_anywhere_leaves_the_collection_whole_and_unlocked<L: BucketLock + 'static>() {
    let mut points = 0;
    // With the constant hasher, the next searches build an index or add to one.
    let bad = [(LEN, Hashing::ThreeValues), (22, Hashing::Constant), (30, Hashing::Constant)];
    for (len, hashing) in [(LEN, Hashing::Good)].into_iter().chain(bad) {
        let kinds = if len == LEN { &Trio::<L>::USES[..] } else { &Trio::<L>::USES[..1] };
        for call in kinds.concat() {
            points += with_each_fuse(|fuse| {
                let (trio, hook) = (Trio::<L>::new(len, hashing), fuse.clone());
                let panicked =
                    trio.ledger.hooked(move |_| hook(), || panics(|| call(&trio, &*fuse)));
                assert_whole(&trio, len);
                // Growth goes on, even if it was what panicked.
                (200..260).for_each(|n| _ = trio.map.insert(trio.make(n), trio.make(n)));
                assert_whole(&trio, len);
                panicked
            });
        }
    }
    assert!(points > scaled(400), "only {points} panics were planted");
}

pub fn a_panic_in_one_drop_still_drops_the_rest<L: BucketLock + 'static>() {
    let ends: [fn(Trio<L>); 3] = [
        drop,
        |trio| _ = (trio.map.clear(), trio.list.clear(), trio.sorted.clear()),
        |trio| {
            let mut iters = (trio.map.into_iter(), trio.list.into_iter(), trio.sorted.into_iter());
            drop((iters.0.next(), iters.1.next(), iters.2.next()));
        },
    ];
    for end in ends {
        let points = with_each_fuse(|fuse| {
            let trio = Trio::<L>::new(LEN, Hashing::ThreeValues);
            let ledger = trio.ledger.clone();
            let panicked = ledger.hooked(move |_| fuse(), || panics(|| end(trio)));
            assert_eq!(ledger.alive.get(), 0);
            panicked
        });
        assert!(points > scaled(20));
    }
}
