//! An async lock's future or guard may move to another thread only if that is sound for its value.
//! `tests/future/compatibility` compares every type that tokio also has.

use std::cell::Cell;
use std::rc::Rc;

use lockwork::future::*;

fn send<T: Send>() {}
fn send_value(_: impl Send) {}

fn send_futures(sendable: &Mutex<Cell<u8>>, unsendable: &Mutex<Rc<u8>>, unshareable: &RwLock<Cell<u8>>) {
    send_value(sendable.lock());
    send_value(unsendable.lock());
    send_value(unshareable.upgradable_read());
}

fn main() {
    send::<MappedMutexGuard<Cell<u8>>>();
    send::<MappedMutexGuard<Rc<u8>>>();
    send::<RwLockReadGuard<u8>>();
    send::<RwLockReadGuard<Cell<u8>>>();
    send::<RwLockUpgradableReadGuard<u8>>();
    send::<RwLockUpgradableReadGuard<Cell<u8>>>();
}
