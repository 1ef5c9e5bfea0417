//! What lends `&mut T` is invariant, or a short reference could be stored through it.

use lockwork::collections::{Entry, List, SortedList};
use lockwork::spin::PetersonGuard;
use lockwork::sync::*;

type Long = &'static str;

fn case_0<'g, 'a>(it: MutexGuard<'g, Long>) -> MutexGuard<'g, &'a str> { it }
fn case_1<'g, 'a>(it: MappedMutexGuard<'g, Long>) -> MappedMutexGuard<'g, &'a str> { it }
fn case_2<'g, 'a>(it: FairMutexGuard<'g, Long>) -> FairMutexGuard<'g, &'a str> { it }
fn case_3<'g, 'a>(it: MappedFairMutexGuard<'g, Long>) -> MappedFairMutexGuard<'g, &'a str> { it }
fn case_4<'g, 'a>(it: RwLockWriteGuard<'g, Long>) -> RwLockWriteGuard<'g, &'a str> { it }
fn case_5<'g, 'a>(it: MappedRwLockWriteGuard<'g, Long>) -> MappedRwLockWriteGuard<'g, &'a str> { it }
fn case_6<'g, 'a>(it: RecursiveRwLockWriteGuard<'g, Long>) -> RecursiveRwLockWriteGuard<'g, &'a str> { it }
fn case_7<'g, 'a>(it: ReentrantMutexGuard<'g, Long>) -> ReentrantMutexGuard<'g, &'a str> { it }
fn case_8<'g, 'a>(it: PetersonGuard<'g, Long>) -> PetersonGuard<'g, &'a str> { it }
fn case_9<'g, 'a>(it: Entry<'g, u8, Long>) -> Entry<'g, u8, &'a str> { it }
fn case_10<'g, 'a>(it: &'g HashMap<u8, Long>) -> &'g HashMap<u8, &'a str> { it }
fn case_11<'g, 'a>(it: &'g List<RawMutex, Long>) -> &'g List<RawMutex, &'a str> { it }
fn case_12<'g, 'a>(it: &'g SortedList<RawMutex, Long>) -> &'g SortedList<RawMutex, &'a str> { it }

fn main() {}
