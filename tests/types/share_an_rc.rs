//! Whatever is shared hands its contents from thread to thread, so they must be `Send`.

use std::rc::Rc;

use lockwork::collections::{List, SortedList};
use lockwork::spin::{PetersonHandle, PetersonMutex};
use lockwork::sync::*;

fn share<T: Sync>() {}
fn send<T: Send>() {}

fn main() {
    share::<Mutex<u8>>();
    share::<Mutex<Rc<u8>>>();
    share::<FairMutex<u8>>();
    share::<FairMutex<Rc<u8>>>();
    share::<RwLock<u8>>();
    share::<RwLock<Rc<u8>>>();
    share::<RecursiveRwLock<u8>>();
    share::<RecursiveRwLock<Rc<u8>>>();
    share::<ReentrantMutex<u8>>();
    share::<ReentrantMutex<Rc<u8>>>();
    share::<PetersonMutex<u8>>();
    share::<PetersonMutex<Rc<u8>>>();
    share::<HashMap<u8, ()>>();
    share::<HashMap<Rc<u8>, ()>>();
    share::<HashMap<(), u8>>();
    share::<HashMap<(), Rc<u8>>>();
    share::<List<RawMutex, u8>>();
    share::<List<RawMutex, Rc<u8>>>();
    share::<SortedList<RawMutex, u8>>();
    share::<SortedList<RawMutex, Rc<u8>>>();
    send::<PetersonHandle<u8>>();
    send::<PetersonHandle<Rc<u8>>>();
}
