//! An async guard that lends `&mut T` is invariant, or a short reference could be stored through it.

use lockwork::future::*;

type Long = &'static str;

fn case_0<'g, 'a>(it: MappedMutexGuard<'g, Long>) -> MappedMutexGuard<'g, &'a str> { it }
fn case_1<'a>(it: OwnedMappedMutexGuard<u8, Long>) -> OwnedMappedMutexGuard<u8, &'a str> { it }
fn case_2<'g, 'a>(it: RwLockWriteGuard<'g, Long>) -> RwLockWriteGuard<'g, &'a str> { it }
fn case_3<'g, 'a>(it: RwLockMappedWriteGuard<'g, Long>) -> RwLockMappedWriteGuard<'g, &'a str> { it }
fn case_4<'a>(it: OwnedRwLockMappedWriteGuard<u8, Long>) -> OwnedRwLockMappedWriteGuard<u8, &'a str> { it }
fn case_5<'g, 'a>(it: RwLockUpgradableReadGuard<'g, Long>) -> RwLockUpgradableReadGuard<'g, &'a str> { it }

// A read guard is covariant.
fn control<'g, 'a>(it: RwLockReadGuard<'g, Long>) -> RwLockReadGuard<'g, &'a str> { it }

fn main() {}
