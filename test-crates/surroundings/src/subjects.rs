//! Every lock and collection, behind one trait.

use std::any::{Any, type_name};

use lockwork::collections::{List, SortedList};
use lockwork::sleep::AdaptiveLock;
use lockwork::{RawLock, bare, future, poison, sync};

#[macro_use]
#[path = "../../../benches/harness/every_lock.rs"]
mod every_lock;

pub trait Subject: Any + Send + Sync {
    /// Runs `f` while no other thread is inside.
    fn write(&self, f: &mut dyn FnMut());

    /// Runs `f` while no writer is inside.
    fn read(&self, f: &mut dyn FnMut()) {
        self.write(f);
    }

    /// The answer of each method that can tell, without waiting, whether a thread is inside.
    fn signs_of_a_holder(&self) -> Vec<bool> {
        Vec::new()
    }

    /// Enables the slots of a lock that has them. It starts threads.
    fn enable_slots(&self) {
        crate::threads::enable_slot_reads(|| self.read(&mut || ()));
    }
}

/// One type of subject.
pub struct Kind {
    pub name: &'static str,
    pub new: fn() -> Box<dyn Subject>,
    /// The same subject, with the methods of the copy that this `Kind` comes from.
    pub view: fn(&dyn Subject) -> &dyn Subject,
}

pub fn kinds() -> Vec<Kind> {
    let mut kinds = Vec::new();
    macro_rules! add {
        // It works neither after a `fork`, nor between two copies.
        ($id:ident: $module:ident::$lock:ident [fifo fair timed parks allocates]) => {};
        ($id:ident: $module:ident::$lock:ident $promises:tt) => {
            add!(lockwork::Mutex<lockwork::$module::$lock, ()> = Default::default())
        };
        ($type:ty = $new:expr) => {
            kinds.push(Kind {
                name: type_name::<$type>(),
                new: || Box::<$type>::new($new),
                view: |subject| (subject as &dyn Any).downcast_ref::<$type>().unwrap(),
            })
        };
        ($($type:ty),+) => {$(add!($type = Default::default());)+};
    }
    every_lock!(add);
    add!(sync::RwLock<()>, sync::RecursiveRwLock<()>, sync::ReentrantMutex<()>);
    add!(poison::Mutex<()>, poison::RwLock<()>, bare::RwLock<()>);
    add!(parking_lot::Mutex<()>, parking_lot::FairMutex<()>);
    add!(parking_lot::RwLock<()>, parking_lot::ReentrantMutex<()>);
    add!(future::Mutex<()>, future::FairMutex<()>, future::RwLock<()>, future::KeyedMutex<u8>);
    add!(future::Semaphore = future::Semaphore::new(1));
    add!(sync::HashMap<u8, ()> = [(0, ())].into_iter().collect());
    add!(sync::RwHashMap<u8, ()> = [(0, ())].into_iter().collect());
    add!(sync::HashSet<u8> = [0].into_iter().collect());
    add!(List<AdaptiveLock, u8> = [0].into_iter().collect());
    add!(SortedList<AdaptiveLock, u8> = [0].into_iter().collect());
    kinds
}

/// Implements `Subject` for each of the types, with the same methods.
macro_rules! subjects {
    ($($type:ty),+ => $methods:tt) => {$(impl Subject for $type $methods)+};
}

/// Implements a method of `Subject` by one that returns a guard.
macro_rules! guarded {
    ($method:ident by $acquire:ident) => {
        fn $method(&self, f: &mut dyn FnMut()) {
            let _guard = self.$acquire();
            f();
        }
    };
}

impl<L: RawLock + Send + Sync + 'static> Subject for lockwork::Mutex<L, ()> {
    guarded!(write by lock);

    fn signs_of_a_holder(&self) -> Vec<bool> {
        vec![self.is_locked(), self.try_lock().is_none()]
    }
}

subjects!(
    sync::ReentrantMutex<()>,
    parking_lot::Mutex<()>,
    parking_lot::FairMutex<()>,
    parking_lot::ReentrantMutex<()> => {
        guarded!(write by lock);

        fn signs_of_a_holder(&self) -> Vec<bool> {
            vec![self.is_locked(), self.try_lock().is_none()]
        }
    }
);

subjects!(sync::RwLock<()>, sync::RecursiveRwLock<()>, parking_lot::RwLock<()> => {
    guarded!(write by write);
    guarded!(read by read);

    fn signs_of_a_holder(&self) -> Vec<bool> {
        vec![self.is_locked(), self.try_write().is_none()]
    }
});

subjects!(poison::RwLock<()> => {
    guarded!(write by write);
    guarded!(read by read);

    fn signs_of_a_holder(&self) -> Vec<bool> {
        vec![self.try_write().is_err()]
    }
});

subjects!(poison::Mutex<()> => {
    guarded!(write by lock);
});

subjects!(bare::RwLock<()> => {
    guarded!(write by write);
    guarded!(read by read);
});

subjects!(future::Mutex<()>, future::FairMutex<()> => {
    guarded!(write by blocking_lock);
});

subjects!(future::RwLock<()> => {
    guarded!(write by blocking_write);
    guarded!(read by blocking_read);

    fn signs_of_a_holder(&self) -> Vec<bool> {
        vec![self.try_write().is_err()]
    }
});

subjects!(future::Semaphore => {
    guarded!(write by blocking_acquire);
});

subjects!(future::KeyedMutex<u8> => {
    fn write(&self, f: &mut dyn FnMut()) {
        let _guard = self.blocking_lock(0);
        f();
    }
});

subjects!(sync::HashMap<u8, ()>, sync::RwHashMap<u8, ()> => {
    fn write(&self, f: &mut dyn FnMut()) {
        self.update(&0, |_| f()).unwrap();
    }

    fn read(&self, f: &mut dyn FnMut()) {
        self.read(&0, |_| f()).unwrap();
    }
});

subjects!(sync::HashSet<u8>, List<AdaptiveLock, u8>, SortedList<AdaptiveLock, u8> => {
    fn write(&self, f: &mut dyn FnMut()) {
        self.retain(|_| (f(), true).1);
    }
});
