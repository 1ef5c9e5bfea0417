//! An ordinary program whose workers keep waiting. The feature shows which lines
//! they wait for:
//!
//! ```text
//! cargo run --example profile --features profile
//! ```

use std::thread::{self, sleep};
use std::time::Duration;

use lockwork::diagnostics;
use lockwork::sync::{Mutex, RwLock};

static ROUTES: RwLock<Vec<u32>> = RwLock::new(Vec::new());
static LOG: Mutex<Vec<u32>> = Mutex::new(Vec::new());

fn serve(request: u32) {
    LOG.lock().push(request);
    sleep(Duration::from_micros(50));
    let is_known: bool = ROUTES.read().contains(&request);
    sleep(Duration::from_micros(50));
    LOG.lock().push(u32::from(is_known));
    sleep(Duration::from_micros(50));
}

/// The worse mistake: it writes to disk while it holds the log.
fn flush() {
    let mut log = LOG.lock();
    sleep(Duration::from_millis(5));
    log.clear();
}

/// The lesser one: it works out the new routes after it has shut out their readers.
fn reload() {
    let mut routes = ROUTES.write();
    sleep(Duration::from_millis(2));
    *routes = (0..10).collect();
}

fn main() {
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..1000).for_each(serve));
        }
        for chore in [flush, reload].repeat(10) {
            sleep(Duration::from_millis(5));
            chore();
        }
    });
    if cfg!(feature = "profile") {
        println!("{}", diagnostics::contention());
    } else {
        println!("Nothing was recorded. Run it again with `--features profile`.");
    }
}
