//! A reference borrows its async guard, a mapping leaks none, and a guard borrows its lock.

use lockwork::future::*;

fn case_0<'a>(guard: MutexGuard<'a, u8>) -> &'a u8 { &guard }
fn case_1<'a>(guard: MappedMutexGuard<'a, u8>) -> &'a u8 { &guard }
fn case_2<'a>(guard: RwLockReadGuard<'a, u8>) -> &'a u8 { &guard }
fn case_3<'a>(guard: RwLockMappedWriteGuard<'a, u8>) -> &'a u8 { &guard }
fn case_4<'a>(guard: RwLockReadGuard<'a, u8>, output: &mut &'a u8) { _ = RwLockReadGuard::map(guard, |value| { *output = value; value }) }
fn case_5(mutex: Mutex<u8>) -> MappedMutexGuard<'static, u8> { MutexGuard::map(mutex.blocking_lock(), |value| value) }
fn case_6(lock: RwLock<u8>) -> RwLockReadGuard<'static, u8> { lock.blocking_write().downgrade() }

fn main() {}
