//! Loops for coroutines that move between threads. They lie in a library, since only there does
//! the compiler keep a thread-local's address from one turn to the next.
//! The list is a `static`, or the test program would compile them for itself.

use lockwork::{future, poison, sync};

use crate::threads::enable_slot_reads;

/// Makes one call and then suspends, for as long as `suspend` returns true.
pub type Loop = fn(suspend: &dyn Fn() -> bool);

macro_rules! loops {
    ($($name:literal: $subject:ident = $new:expr => $call:expr;)*) => {
        pub static LOOPS: &[(&str, Loop)] = &[$(($name, |suspend| {
            let $subject = $new;
            _ = $call;
            while suspend() {
                _ = $call;
            }
        })),*];
    };
}

fn with_slots<T: Sync>(subject: T, read: fn(&T)) -> T {
    enable_slot_reads(|| read(&subject));
    subject
}

/// Large enough to count its entries in stripes.
fn large<M: FromIterator<(u32, u32)>>() -> M {
    (0..100_000).map(|key| (key, key)).collect()
}

loops! {
    "Mutex": it = sync::Mutex::new(0) => *it.lock() += 1;
    "FairMutex": it = sync::FairMutex::new(0) => *it.lock() += 1;
    "ReentrantMutex": it = sync::ReentrantMutex::new(0) => drop(it.lock());
    "RwLock::write": it = sync::RwLock::new(0) => *it.write() += 1;
    "RwLock::read": it = with_slots(sync::RwLock::new(0), |it| drop(it.read())) => *it.read();
    "future::Mutex": it = future::Mutex::new(0) => *it.blocking_lock() += 1;
    "future::RwLock": it = with_slots(future::RwLock::new(0), |it| drop(it.blocking_read())) => *it.blocking_read();
    "poison::Mutex": it = poison::Mutex::new(0) => *it.lock().unwrap() += 1;
    "the stand-in's Mutex": it = parking_lot::Mutex::new(0) => *it.lock() += 1;
    "the stand-in's ReentrantMutex": it = parking_lot::ReentrantMutex::new(0) => drop(it.lock());
    "the stand-in's RwLock": it = with_slots(parking_lot::RwLock::new(0), |it| drop(it.read())) => *it.read();
    "HashMap::get": it = large::<sync::HashMap<_, _>>() => it.get(&1);
    "HashMap::insert": it = large::<sync::HashMap<_, _>>() => (it.remove(&1), it.insert(1, 1));
    "HashMap::new": _it = () => std::hint::black_box(sync::HashMap::<u8, u8>::new());
    "RwHashMap": it = with_slots(large::<sync::RwHashMap<_, _>>(), |it| _ = it.get(&1)) => it.get(&1);
    "List": it = lockwork::collections::List::<lockwork::sleep::AdaptiveLock, u8>::new() => it.len();
}
