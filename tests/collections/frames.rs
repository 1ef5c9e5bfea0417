//! In a debug build, a call adds little to its caller's stack frame, so recursion goes as deep as
//! with the peers. An `inline(always)` on a public function would break that.

use std::hint::black_box;

use dashmap::DashMap;
use lockwork::sync::{HashMap, HashSet, Mutex, RwHashMap, RwLock};

/// The frame of a recursive function that evaluates `$call`, in bytes.
macro_rules! frame {
    ($subject:ident: $type:ty => $call:expr) => {{
        #[inline(never)]
        fn recurse($subject: &$type, depth: u8) -> usize {
            _ = $call;
            let here = std::ptr::from_ref(black_box(&depth)).addr();
            black_box(if depth == 0 { here } else { recurse($subject, depth - 1) })
        }
        let subject = <$type>::default();
        recurse(&subject, 0).abs_diff(recurse(&subject, 100)) / 100
    }};
}

macro_rules! assert_small {
    ($peer:expr, $subject:ident: $type:ty => $($call:expr),+ $(,)?) => {$(
        let ours = frame!($subject: $type => $call);
        assert!(ours <= 3 * $peer, "{}: {ours} against {}", stringify!($call), $peer);
    )+};
}

#[test]
fn no_call_of_a_map_takes_three_times_the_frame_of_dashmaps_get() {
    let peer = frame!(map: DashMap<u64, u64> => map.get(&1));
    macro_rules! check {
        ($type:ty) => {
            assert_small!(peer, map: $type =>
                map.get(&1),
                map.contains_key(&1),
                map.read(&1, |_| ()),
                map.update(&1, |_| ()),
                map.insert(1, 1),
                map.remove(&1),
                map.remove_if(&1, |_, _| true),
                map.upsert(1, || 1, |_| ()),
                map.entry(1, |_| ()),
                map.update_many([&1, &2], |_| ()),
                map.read_each(&[1], |_, _| ()),
                map.for_each(|_, _| ()),
                map.retain(|_, _| true),
                map.iter().next(),
                map.read_entry(&1, |_, _| ()),
                map.remove_entry(&1),
                map.entry_ref(&1, |_| ()),
                map.get_or_init(1, || 1),
                map.retain_some(&mut Default::default(), 1, |_, _| true),
            );
        };
    }
    check!(HashMap<u64, u64>);
    check!(RwHashMap<u64, u64>);
    assert_small!(peer, set: HashSet<u64> => set.contains(&1), set.insert(1), set.get(&1), set.take(&1));
}

#[test]
fn no_call_of_a_lock_takes_three_times_the_frame_of_parking_lots() {
    let peer = frame!(lock: parking_lot::Mutex<u64> => lock.lock());
    assert_small!(peer, lock: Mutex<u64> => lock.lock(), lock.try_lock());
    assert_small!(peer, lock: RwLock<u64> => lock.read(), lock.write(), lock.try_read());
    assert_small!(peer, lock: lockwork::poison::RwLock<u64> => lock.read(), lock.write());
}
