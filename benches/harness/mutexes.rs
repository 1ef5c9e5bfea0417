//! Our mutexes and their peers behind one interface.

use std::marker::PhantomData;

use lockwork::RawLock;

/// One kind of mutex, for any contents.
pub trait Family {
    type Mutex<T: Send + Default>: Sync + Default;

    fn with<T: Send + Default, R>(mutex: &Self::Mutex<T>, f: impl FnOnce(&mut T) -> R) -> R;
}

/// Something to measure on each kind of mutex.
pub trait Workload {
    type Output;

    fn run<F: Family>(&self) -> Self::Output;
}

/// A workload compiled for one kind of mutex.
pub struct Rival<W: Workload> {
    pub name: &'static str,
    pub run: fn(&W) -> W::Output,
}

impl<W: Workload> Rival<W> {
    pub fn new<F: Family>(name: &'static str) -> Self {
        Self { name, run: W::run::<F> }
    }
}

pub const STD: &str = "std::sync::Mutex";
pub const PARKING_LOT: &str = "parking_lot::Mutex";
pub const PARKING_LOT_FAIR: &str = "parking_lot::FairMutex";
pub const SPIN: &str = "spin::SpinMutex";
pub const SPIN_TICKET: &str = "spin::TicketMutex";

/// Every lock of ours, then every peer.
#[allow(clippy::vec_init_then_push, reason = "the list of locks expands to statements")]
pub fn rivals<W: Workload>() -> Vec<Rival<W>> {
    let mut rivals = Vec::new();
    macro_rules! add {
        ($id:ident: $module:ident::$lock:ident $promises:tt) => {
            rivals.push(Rival::new::<Ours<lockwork::$module::$lock>>(stringify!($lock)))
        };
    }
    every_lock!(add);
    rivals.extend([
        Rival::new::<Std>(STD),
        Rival::new::<ParkingLot>(PARKING_LOT),
        Rival::new::<ParkingLotFair>(PARKING_LOT_FAIR),
        Rival::new::<Spin>(SPIN),
        Rival::new::<SpinTicket>(SPIN_TICKET),
    ]);
    rivals
}

/// Our default, `std`'s and parking_lot's.
pub fn defaults<W: Workload>() -> [fn(&W) -> W::Output; 3] {
    [W::run::<Ours<lockwork::sleep::AdaptiveLock>>, W::run::<Std>, W::run::<ParkingLot>]
}

pub struct Ours<L>(PhantomData<L>);

impl<L: RawLock + Sync> Family for Ours<L> {
    type Mutex<T: Send + Default> = lockwork::Mutex<L, T>;

    #[inline(always)]
    fn with<T: Send + Default, R>(mutex: &Self::Mutex<T>, f: impl FnOnce(&mut T) -> R) -> R {
        f(&mut mutex.lock())
    }
}

macro_rules! peer {
    ($family:ident, $mutex:ty $(, $unwrap:ident)?) => {
        pub struct $family;

        impl Family for $family {
            type Mutex<T: Send + Default> = $mutex;

            #[inline(always)]
            fn with<T: Send + Default, R>(mutex: &$mutex, f: impl FnOnce(&mut T) -> R) -> R {
                f(&mut mutex.lock()$(.$unwrap())?)
            }
        }
    };
}

peer!(Std, std::sync::Mutex<T>, unwrap);
peer!(ParkingLot, parking_lot::Mutex<T>);
peer!(ParkingLotFair, parking_lot::FairMutex<T>);
peer!(Spin, spin::mutex::SpinMutex<T>);
peer!(SpinTicket, spin::mutex::TicketMutex<T>);
