//! A timer's handler and the main loop share every type of `lockwork::bare`.
//!
//! The handler waits only for what the main loop holds under the mask. All else it
//! tries, and it counts how often it was refused, which shows that the two did meet.

#![no_std]
#![no_main]

use core::hint::black_box;
use core::panic::PanicInfo;

use cortex_m::peripheral::SYST;
use cortex_m::peripheral::syst::SystClkSource;
use cortex_m_rt::{entry, exception};
use cortex_m_semihosting::{debug, hprintln};
use lockwork::bare::{Barrier, LazyLock, MaskedMutex, Mutex, Once, RwLock};
use lockwork::spin::TtasLock;

#[cfg(not(feature = "unmasked"))]
type Interrupts = lockwork::bare::CriticalSection;

#[cfg(feature = "unmasked")]
struct Interrupts;

#[cfg(feature = "unmasked")]
impl lockwork::bare::Mask for Interrupts {
    fn masked<R>(f: impl FnOnce() -> R) -> R {
        f()
    }
}

/// How many interrupts take part.
const TICKS: u32 = 5000;
/// The timer's period, in cycles: several rounds of the main loop.
const PERIOD: u32 = 2000;

#[derive(Clone, Copy, Debug)]
struct Tally {
    /// Both sides add to it.
    shared: u32,
    ticks: u32,
    mutex_refusals: u32,
    read_refusals: u32,
    write_refusals: u32,
}

static TALLY: MaskedMutex<Interrupts, TtasLock, Tally> = MaskedMutex::new(Tally {
    shared: 0,
    ticks: 0,
    mutex_refusals: 0,
    read_refusals: 0,
    write_refusals: 0,
});
static COUNT: Mutex<u32> = Mutex::new(0);
/// Its halves are equal, unless somebody sees half a write.
static PAIR: RwLock<[u32; 2]> = RwLock::new([0; 2]);
/// The handler initializes it, while the main loop waits.
static FIRST_TICK: Once<u32> = Once::new();
static STEP: LazyLock<u32> = LazyLock::new(|| {
    *STEP_INITIALIZERS.lock() += 1;
    black_box(1)
});
static STEP_INITIALIZERS: Mutex<u32> = Mutex::new(0);
/// The main loop arrives first, since a handler cannot wait for it.
static FINISH: Barrier = Barrier::new(2);
static IS_FINISHING: Once = Once::new();

#[entry]
fn main() -> ! {
    firmware::with_loads_and_stores();
    firmware::with_every_spin_lock();
    let mut timer = cortex_m::Peripherals::take().unwrap().SYST;
    hprintln!("the timer starts");
    start(&mut timer);
    assert_eq!(*FIRST_TICK.wait(), 1);

    let mut rounds: u32 = 0;
    while TALLY.with(|tally| tally.ticks) < TICKS {
        TALLY.with(|tally| increment_slowly(&mut tally.shared));
        increment_slowly(&mut COUNT.lock());
        PAIR.write().iter_mut().for_each(increment_slowly);
        assert_whole(&PAIR.read());
        rounds += 1;
        // Rounds of one length can fall into step with the timer, which then hits one spot.
        cortex_m::asm::delay(rounds.wrapping_mul(0x9E37_79B9) >> 27);
    }

    // From a fresh period, so that we have arrived long before the next tick.
    cortex_m::interrupt::free(|_| {
        timer.clear_current();
        cortex_m::peripheral::SCB::clear_pendst();
        IS_FINISHING.call_once(|| ());
    });
    assert!(!FINISH.wait().is_leader());
    timer.disable_interrupt();

    let tally = TALLY.with(|tally| *tally);
    hprintln!("{} rounds, {:?}", rounds, tally);
    assert_eq!(tally.shared, rounds + TICKS);
    assert_eq!(*COUNT.lock(), rounds + TICKS - tally.mutex_refusals);
    assert_eq!(*PAIR.read(), [rounds + TICKS - tally.write_refusals; 2]);
    assert_eq!(*STEP_INITIALIZERS.lock(), 1);
    assert!(0 < tally.mutex_refusals && tally.mutex_refusals < TICKS);
    // A reader refuses only writes.
    assert!(0 < tally.read_refusals && tally.read_refusals < tally.write_refusals);
    hprintln!("the counts are exact");
    exit(debug::EXIT_SUCCESS)
}

#[exception]
fn SysTick() {
    static mut HAS_FINISHED: bool = false;

    if IS_FINISHING.is_completed() && !core::mem::replace(HAS_FINISHED, true) {
        assert!(FINISH.wait().is_leader());
    }
    TALLY.with(|tally| {
        if tally.ticks < TICKS {
            tick(tally);
        }
    });
}

fn tick(tally: &mut Tally) {
    tally.ticks += 1;
    increment_slowly(&mut tally.shared);
    assert_eq!(*FIRST_TICK.call_once(|| tally.ticks), 1);
    match COUNT.try_lock() {
        Some(mut count) => increment_slowly(&mut count),
        None => tally.mutex_refusals += 1,
    }
    match PAIR.try_read() {
        Some(pair) => assert_whole(&pair),
        None => tally.read_refusals += 1,
    }
    match PAIR.try_write() {
        Some(mut pair) => pair.iter_mut().for_each(increment_slowly),
        None => tally.write_refusals += 1,
    }
}

/// Leaves room for an interrupt between the load and the store.
fn increment_slowly(count: &mut u32) {
    let seen = black_box(*count);
    cortex_m::asm::delay(5);
    *black_box(count) = seen + *STEP;
}

fn assert_whole(pair: &[u32; 2]) {
    let first = black_box(pair[0]);
    cortex_m::asm::delay(5);
    assert_eq!(first, black_box(pair)[1]);
}

fn start(timer: &mut SYST) {
    timer.set_clock_source(SystClkSource::Core);
    timer.set_reload(PERIOD - 1);
    timer.clear_current();
    timer.enable_interrupt();
    timer.enable_counter();
}

#[panic_handler]
fn panic(info: &PanicInfo) -> ! {
    hprintln!("{}", info);
    exit(debug::EXIT_FAILURE)
}

fn exit(status: debug::ExitStatus) -> ! {
    loop {
        debug::exit(status);
    }
}
