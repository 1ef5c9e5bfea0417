//! A reference borrows its guard.

use lockwork::spin::PetersonGuard;
use lockwork::sync::*;

fn case_0<'a>(guard: MutexGuard<'a, u8>) -> &'a u8 { &guard }
fn case_1<'a>(guard: MappedMutexGuard<'a, u8>) -> &'a u8 { &guard }
fn case_2<'a>(guard: FairMutexGuard<'a, u8>) -> &'a u8 { &guard }
fn case_3<'a>(guard: MappedFairMutexGuard<'a, u8>) -> &'a u8 { &guard }
fn case_4<'a>(guard: RwLockReadGuard<'a, u8>) -> &'a u8 { &guard }
fn case_5<'a>(guard: RwLockWriteGuard<'a, u8>) -> &'a u8 { &guard }
fn case_6<'a>(guard: RwLockUpgradableReadGuard<'a, u8>) -> &'a u8 { &guard }
fn case_7<'a>(guard: MappedRwLockReadGuard<'a, u8>) -> &'a u8 { &guard }
fn case_8<'a>(guard: MappedRwLockWriteGuard<'a, u8>) -> &'a u8 { &guard }
fn case_9<'a>(guard: RecursiveRwLockReadGuard<'a, u8>) -> &'a u8 { &guard }
fn case_10<'a>(guard: RecursiveRwLockWriteGuard<'a, u8>) -> &'a u8 { &guard }
fn case_11<'a>(guard: ReentrantMutexGuard<'a, u8>) -> &'a u8 { &guard }
fn case_12<'a>(guard: MappedReentrantMutexGuard<'a, u8>) -> &'a u8 { &guard }
fn case_13<'a>(guard: PetersonGuard<'a, u8>) -> &'a u8 { &guard }

fn main() {}
