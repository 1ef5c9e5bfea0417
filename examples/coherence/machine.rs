//! Cores that share one bus. Each is a coroutine, and the one whose clock is
//! furthest behind runs next, so a run is the same every time.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::rc::Rc;

use corosensei::{Coroutine, CoroutineResult, Yielder};

use crate::caches::{Access, Caches};

/// All times are in cycles.
const HIT: u64 = 4;
/// The bus carries one transaction at a time, in order of request.
const TRANSACTION: u64 = 60;

#[derive(Default)]
struct Machine {
    caches: Caches,
    now: u64,
    core: usize,
    core_count: usize,
    bus_free_at: u64,
    transactions: u64,
    /// What the library keeps in statics and thread-locals, by its address and core.
    statics: HashMap<(usize, Option<usize>), Box<dyn Any>>,
}

/// A core suspends itself and gives the time at which it will resume.
type Core = Yielder<(), u64>;

thread_local! {
    static MACHINE: RefCell<Machine> = RefCell::default();
    /// The core that is running, or null outside a simulation.
    static RUNNING: Cell<*const Core> = const { Cell::new(std::ptr::null()) };
}

/// Runs `program` on each core, to its end.
pub fn run(cores: usize, program: impl Fn(usize) + 'static) {
    MACHINE.set(Machine { core_count: cores, ..Machine::default() });
    let program = Rc::new(program);
    let start = |core| {
        let program = program.clone();
        Coroutine::new(move |me: &Core, ()| {
            RUNNING.set(me);
            program(core);
            RUNNING.take();
        })
    };
    let mut coroutines = Vec::from_iter((0..cores).map(start));
    let mut agenda = BinaryHeap::from_iter((0..cores).map(|core| Reverse((0, core))));
    while let Some(Reverse((now, core))) = agenda.pop() {
        MACHINE.with_borrow_mut(|machine| (machine.now, machine.core) = (now, core));
        if let CoroutineResult::Yield(later) = coroutines[core].resume(()) {
            agenda.push(Reverse((later, core)));
        }
    }
}

pub fn now() -> u64 {
    MACHINE.with_borrow(|machine| machine.now)
}

/// This run's value of the static that `name` stands for, or this core's if `per_core`.
pub fn value_of<T: 'static>(name: &'static u8, per_core: bool, new: fn() -> T) -> &'static T {
    MACHINE.with_borrow_mut(|machine| {
        let key = (std::ptr::from_ref(name).addr(), per_core.then_some(machine.core));
        let value =
            machine.statics.entry(key).or_insert_with(|| Box::new(&*Box::leak(Box::new(new()))));
        *value.downcast_ref::<&'static T>().expect("each static has one type")
    })
}

/// The index of the core that is running.
pub fn core() -> usize {
    MACHINE.with_borrow(|machine| machine.core)
}

pub fn get_core_count() -> usize {
    MACHINE.with_borrow(|machine| machine.core_count)
}

pub fn transactions() -> u64 {
    MACHINE.with_borrow(|machine| machine.transactions)
}

/// Lets time pass on this core, which touches no shared memory meanwhile.
pub fn idle(cycles: u64) {
    let me = RUNNING.take();
    // SAFETY: it is set only while that core runs, on whose stack it lives.
    if let Some(me) = unsafe { me.as_ref() } {
        me.suspend(MACHINE.with_borrow(|machine| machine.now) + cycles);
    }
    RUNNING.set(me);
}

/// Returns at the moment when this core's access takes effect.
pub fn access(address: usize, access: Access) {
    idle(HIT);
    let wait_for_bus = MACHINE.with_borrow_mut(|machine| {
        (!machine.caches.hits(machine.core, address, access)).then(|| {
            machine.transactions += 1;
            machine.bus_free_at = machine.bus_free_at.max(machine.now) + TRANSACTION;
            machine.bus_free_at - machine.now
        })
    });
    wait_for_bus.into_iter().for_each(idle);
    MACHINE.with_borrow_mut(|machine| machine.caches.apply(machine.core, address, access));
}
