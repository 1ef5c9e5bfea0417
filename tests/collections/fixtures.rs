//! Hashers, values and locks that make rare paths common.

use std::cell::Cell;
use std::hash::{BuildHasher, DefaultHasher, Hasher};
use std::ops::ControlFlow;
use std::rc::Rc;

use lockwork::collections::{self, BucketLock, Cursor};
use lockwork::sleep::AdaptiveLock;

pub type List<T> = collections::List<AdaptiveLock, T>;
pub type SortedList<T> = collections::SortedList<AdaptiveLock, T>;
pub type Map<K, V> = lockwork::sync::HashMap<K, V, Hashing>;

/// Ways to hash an integer key.
#[derive(Clone, Copy, Debug, Default)]
pub enum Hashing {
    #[default]
    Good,
    Constant,
    ThreeValues,
    MultiplesOf4096,
}

impl Hashing {
    pub const ALL: [Self; 4] =
        [Self::Good, Self::Constant, Self::ThreeValues, Self::MultiplesOf4096];
}

pub struct IntegerHasher(Hashing, u64);

impl BuildHasher for Hashing {
    type Hasher = IntegerHasher;

    fn build_hasher(&self) -> IntegerHasher {
        IntegerHasher(*self, 0)
    }
}

impl Hasher for IntegerHasher {
    fn write(&mut self, bytes: &[u8]) {
        self.1 = bytes.iter().rfold(self.1, |n, &byte| n.rotate_left(8) ^ u64::from(byte));
    }

    fn finish(&self) -> u64 {
        match self.0 {
            Hashing::Good => std::hash::BuildHasherDefault::<DefaultHasher>::new().hash_one(self.1),
            Hashing::Constant => 7,
            Hashing::ThreeValues => self.1 % 3,
            Hashing::MultiplesOf4096 => self.1 << 12,
        }
    }
}

/// Counts the values that it has made and that are still alive, and can run
/// a hook from their `Hash`, `Eq`, `Ord`, `Clone` and `Drop`.
#[derive(Default)]
pub struct Ledger {
    pub alive: Cell<isize>,
    hook: Cell<Option<Rc<Hook>>>,
}

type Hook = dyn Fn(Call);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Call {
    Hash,
    Compare,
    Clone,
    Drop,
}

impl Ledger {
    pub fn make(self: &Rc<Self>, n: u32) -> Tracked {
        self.alive.set(self.alive.get() + 1);
        Tracked(n, self.clone())
    }

    /// Runs `work` with `hook` in place.
    pub fn hooked<T>(&self, hook: impl Fn(Call) + 'static, work: impl FnOnce() -> T) -> T {
        self.hook.set(Some(Rc::new(hook)));
        let result = work();
        self.hook.take();
        result
    }

    fn called(&self, call: Call) {
        // The hook is out of its place while it runs, and after it has panicked.
        if let Some(hook) = self.hook.take() {
            hook(call);
            self.hook.set(Some(hook));
        }
    }
}

pub struct Tracked(pub u32, Rc<Ledger>);

impl std::hash::Hash for Tracked {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.1.called(Call::Hash);
        self.0.hash(state);
    }
}

impl Ord for Tracked {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.1.called(Call::Compare);
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Tracked {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Tracked {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Tracked {}

impl Clone for Tracked {
    fn clone(&self) -> Self {
        self.1.called(Call::Clone);
        self.1.make(self.0)
    }
}

impl From<&Self> for Tracked {
    fn from(borrowed: &Self) -> Self {
        borrowed.clone()
    }
}

impl Drop for Tracked {
    fn drop(&mut self) {
        self.1.alive.set(self.1.alive.get() - 1);
        self.1.called(Call::Drop);
    }
}

/// A user's lock for one thread. It panics where another would deadlock.
#[derive(Default)]
pub struct LocalLock(Cell<bool>);

// SAFETY: the flag admits one holder, and `Cell` keeps it on one thread.
unsafe impl lockwork::RawLock for LocalLock {
    const UNLOCKED: Self = Self(Cell::new(false));
    type Token = ();

    #[track_caller]
    fn lock(&self) {
        LAST_LOCKER.set(std::panic::Location::caller().file());
        LOCKINGS.set(LOCKINGS.get() + 1);
        self.try_lock().expect("the lock was left held")
    }
    fn try_lock(&self) -> Option<()> {
        (!self.0.replace(true)).then_some(())
    }
    unsafe fn unlock(&self, (): ()) {
        self.0.set(false);
    }
    fn is_locked(&self) -> bool {
        self.0.get()
    }
}

thread_local! {
    /// The file from which a `LocalLock` was last locked.
    pub static LAST_LOCKER: Cell<&'static str> = const { Cell::new("") };
    /// How often a `LocalLock` has been locked.
    pub static LOCKINGS: Cell<usize> = const { Cell::new(0) };
}

/// One of each collection, full of tracked values, and every way to call them.
pub struct Trio<L: BucketLock = LocalLock> {
    pub ledger: Rc<Ledger>,
    pub map: collections::HashMap<L, Tracked, Tracked, Hashing>,
    pub list: collections::List<LocalLock, Tracked>,
    pub sorted: collections::SortedList<LocalLock, Tracked>,
}

/// Calls a collection. Its closures, if it has any, call the second argument.
pub type Use<L> = fn(&Trio<L>, &dyn Fn());

impl<L: BucketLock + 'static> Trio<L> {
    /// Each holds `0..len`.
    pub fn new(len: u32, hashing: Hashing) -> Self {
        let ledger = Rc::<Ledger>::default();
        let mut map = collections::HashMap::with_hasher(hashing);
        map.extend((0..len).map(|n| (ledger.make(n), ledger.make(n))));
        let list = (0..len).map(|n| ledger.make(n)).collect();
        let sorted = (0..len).map(|n| ledger.make(n)).collect();
        Self { ledger, map, list, sorted }
    }

    pub fn make(&self, n: u32) -> Tracked {
        self.ledger.make(n)
    }

    /// These remove only multiples of 3, and add only from 100 on.
    pub const MAP_USES: &'static [Use<L>] = &[
        |t, _| _ = t.map.insert(t.make(1), t.make(1)),
        |t, _| (100..140).for_each(|n| _ = t.map.insert(t.make(n), t.make(n))),
        |t, _| _ = t.map.remove(&t.make(3)),
        |t, _| _ = t.map.remove(&t.make(999)),
        |t, _| _ = t.map.get(&t.make(1)),
        |t, _| _ = t.map.contains_key(&t.make(999)),
        |t, f| _ = t.map.read(&t.make(1), |_| f()),
        |t, f| _ = t.map.update(&t.make(1), |_| f()),
        |t, f| t.map.upsert(t.make(100), || (f(), t.make(100)).1, |_| f()),
        |t, f| {
            let unused = t.make(1);
            t.map.upsert(t.make(1), || unused, |_| f());
        },
        |t, f| t.map.upsert_ref(&t.make(100), || (f(), t.make(100)).1, |_| f()),
        |t, f| {
            let unused = t.make(1);
            t.map.upsert_ref(&t.make(1), || unused, |_| f());
        },
        |t, f| _ = t.map.get_or_insert_with(&t.make(100), || (f(), t.make(100)).1),
        |t, _| {
            let unused = t.make(1);
            t.map.get_or_insert_with(&t.make(1), || unused);
        },
        |t, f| {
            t.map.entry(t.make(6), |entry| {
                f();
                let collections::Entry::Occupied(entry) = entry else { return None };
                Some(entry.remove())
            });
        },
        |t, f| t.map.entry(t.make(999), |_| f()),
        |t, _| t.map.entry(t.make(1), |entry| _ = entry.insert_entry(t.make(1))),
        |t, f| t.map.update_many([&t.make(1), &t.make(2), &t.make(999)], |_| f()),
        |t, f| t.map.retain(|key, _| (f(), key.0 % 3 != 0).1),
        |t, f| t.map.for_each(|_, _| f()),
        |t, f| _ = t.map.read_entry(&t.make(1), |_, _| f()),
        |t, _| _ = t.map.remove_entry(&t.make(3)),
        |t, f| _ = t.map.get_or_init(t.make(100), || (f(), t.make(100)).1),
        |t, _| {
            let unused = t.make(1);
            t.map.get_or_init(t.make(1), || unused);
        },
        |t, f| {
            let (key, value) = (t.make(100), t.make(100));
            let mut spare = Some((key, value));
            t.map.entry_ref(&t.make(100), |entry| {
                f();
                if let collections::EntryRef::Vacant(entry) = entry {
                    let (key, value) = spare.take().unwrap();
                    entry.insert(key, value);
                }
            });
        },
        |t, f| t.map.entry_ref(&t.make(1), |_| f()),
        |t, f| _ = t.map.try_for_each(|_, _| (f(), ControlFlow::<()>::Continue(())).1),
        |t, f| _ = t.map.retain_some(&mut Cursor::default(), 5, |key, _| (f(), key.0 % 3 != 0).1),
        |t, _| assert!(t.map.eq(&t.map)),
        |t, f| _ = t.map.remove_if(&t.make(3), |_, _| (f(), true).1),
        |t, f| t.map.read_each(&[t.make(1), t.make(999)], |_, _| f()),
        |t, _| t.map.insert_each((100..140).chain([1]).map(|n| (t.make(n), t.make(n)))),
        |t, f| t.map.upsert_each([1, 100].map(|n| (t.make(n), ())), || t.make(100), |_, ()| f()),
        |t, _| for _ in &t.map {},
        |t, _| t.map.reserve(100),
    ];

    pub const LIST_USES: &'static [Use<L>] = &[
        |t, _| t.list.push_front(t.make(100)),
        |t, _| _ = t.list.pop_front(),
        |t, _| _ = t.list.contains(&t.make(5)),
        |t, _| _ = t.list.remove(&t.make(6)),
        |t, _| _ = t.list.to_vec(),
        |t, f| t.list.retain(|value| (f(), value.0 % 3 != 0).1),
        |t, f| t.list.for_each(|_| f()),
        |t, _| _ = t.list.len(),
    ];

    pub const SORTED_USES: &'static [Use<L>] = &[
        |t, _| t.sorted.insert(t.make(100)),
        |t, _| _ = t.sorted.pop_first(),
        |t, _| _ = t.sorted.contains(&t.make(5)),
        |t, _| _ = t.sorted.remove(&t.make(6)),
        |t, _| _ = t.sorted.to_vec(),
        |t, f| t.sorted.retain(|value| (f(), value.0 % 3 != 0).1),
        |t, f| t.sorted.for_each(|_| f()),
        |t, _| _ = t.sorted.len(),
    ];

    pub const USES: [&'static [Use<L>]; 3] = [Self::MAP_USES, Self::LIST_USES, Self::SORTED_USES];
}
