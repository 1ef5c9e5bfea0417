//! An ordinary program with two faults that hang it only when threads meet at the wrong
//! moment. None meet here, and the feature reports both faults all the same:
//!
//! ```text
//! cargo run --example deadlock --features deadlock-check
//! ```

use std::thread;

use lockwork::sync::{Mutex, RwLock};

static PRICE: RwLock<u64> = RwLock::new(3);
static ORDERS: Mutex<Vec<u64>> = Mutex::new(Vec::new());

fn order() {
    let price = PRICE.read();
    ORDERS.lock().push(*price);
}

/// The first fault: it takes the locks of `order` the other way round.
fn reprice() {
    let orders = ORDERS.lock();
    *PRICE.write() += orders.len() as u64;
}

/// The second: a writer that came between its two reads would stop both threads.
fn quote() {
    let price = PRICE.read();
    println!("{} a piece, or {} a dozen", *price, price_of_a_dozen());
}

fn price_of_a_dozen() -> u64 {
    *PRICE.read() * 12
}

fn main() {
    let steps: [(&str, fn()); 3] = [("order", order), ("reprice", reprice), ("quote", quote)];
    let mut reports: usize = 0;
    for (name, step) in steps {
        let thread = thread::Builder::new().name(name.into()).spawn(step).expect("a thread");
        reports += usize::from(thread.join().is_err());
    }
    if cfg!(feature = "deadlock-check") {
        println!("\n{reports} faults were reported. The locks still work: {:?}", ORDERS.lock());
    } else {
        println!("Nothing hung this time. Run it again with `--features deadlock-check`.");
    }
}
