//! The collections as subjects.

use std::cell::RefCell;

use fastrand::Rng;
use lockwork::collections::{BucketLock, Cursor, EntryRef, HashMap, List, SortedList};
use lockwork::sleep::AdaptiveLock;
use lockwork::sync;

use crate::subjects::{Make, Subject, add_one, make};

pub fn all() -> Vec<(&'static str, Make)> {
    vec![
        ("HashMap", make::<sync::HashMap<u32, u64>>),
        ("RwHashMap", make::<sync::RwHashMap<u32, u64>>),
        ("List and SortedList", make::<Lists>),
    ]
}

thread_local!(static CURSOR: RefCell<Cursor> = RefCell::default());

impl<L: BucketLock> Subject for HashMap<L, u32, u64>
where
    Self: Send + Sync,
{
    fn act(&self, random: &mut Rng, added: &mut u64) {
        // Low keys are hot, and the others make the map grow.
        let doublings = random.u32(..18);
        let key = random.u32(..1 << doublings);
        match random.u16(..1000) {
            0 => self.retain(|_, value| *value > 0),
            1..200 => self.update_many([&key, &(key ^ 1)], |pair| {
                if let [Some(from), Some(to)] = pair {
                    *to += std::mem::take(from);
                }
            }),
            200..300 => {
                let moved = self.remove(&key).unwrap_or(0);
                self.upsert(key / 2, || 0, |value| *value += moved);
            }
            // Enough reads in a row for a bucket to have sharers.
            300..400 => self.read_each([&key; 80], |_, value| {
                let before = value.map(|value| *std::hint::black_box(value));
                add_one(&mut 0, random, &mut 0);
                assert_eq!(before, std::hint::black_box(value).copied());
            }),
            400..450 => self.upsert_each(
                [(key, ()), (key / 3, ())],
                || 0,
                |value, ()| add_one(value, random, added),
            ),
            450..500 => self.entry_ref(&key, |entry| match entry {
                EntryRef::Occupied(entry) => add_one(entry.into_mut(), random, added),
                EntryRef::Vacant(entry) => add_one(entry.insert(key, 0), random, added),
            }),
            500..520 => _ = self.get_or_init(key, || 0),
            520..550 => CURSOR.with_borrow_mut(|cursor| {
                self.retain_some(cursor, random.usize(..20), |_, value| {
                    add_one(&mut 0, random, &mut 0);
                    *value > 0
                });
            }),
            // The key stays while its owner sweeps, so each pass must meet it once.
            550 if self.len() < 2000 => {
                let (own, mut cursor, mut visits) = (random.u32(1 << 20..), Cursor::default(), 0);
                self.upsert(own, || 0, |value| add_one(value, random, added));
                let mut count = |key: &u32, _: &mut u64| (visits += u32::from(*key == own), true).1;
                while !self.retain_some(&mut cursor, 50, &mut count) {}
                assert_eq!(visits, 1);
            }
            _ => self.upsert(key, || 0, |value| add_one(value, random, added)),
        }
    }

    fn total(&self) -> u64 {
        let (mut total, mut entries) = (0, 0);
        self.for_each(|_, value| (total, entries) = (total + value, entries + 1));
        assert_eq!(self.len(), entries);
        total
    }
}

/// Values move between the lists, merging as they go.
#[derive(Default)]
struct Lists(List<AdaptiveLock, u64>, SortedList<AdaptiveLock, u64>);

impl Subject for Lists {
    fn act(&self, random: &mut Rng, added: &mut u64) {
        let Self(plain, sorted) = self;
        match random.u8(..8) {
            0 => sorted.for_each(|_| add_one(&mut 0, random, &mut 0)),
            1 => plain.for_each(|_| add_one(&mut 0, random, &mut 0)),
            2 | 3 => {
                *added += 1;
                plain.push_front(1);
            }
            _ => sorted.insert(
                [plain.pop_front(), sorted.pop_first(), sorted.remove(&1)]
                    .into_iter()
                    .flatten()
                    .sum(),
            ),
        }
    }

    fn total(&self) -> u64 {
        let sorted = self.1.to_vec();
        assert!(sorted.is_sorted() && sorted.len() == self.1.len());
        sorted.into_iter().chain(self.0.to_vec()).sum()
    }
}
