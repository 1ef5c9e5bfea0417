//! Takes a lock of parking_lot 0.12 and then one of 0.13. With the argument `inversion`,
//! it goes on to take them in the other order, for `deadlock-check` to report.

static OLD: old::Mutex<()> = old::Mutex::new(());
static NEW: new::RwLock<()> = new::RwLock::new(());

fn old_then_new() {
    let _old = OLD.lock();
    let _new = NEW.write(); // In the report.
}

fn new_then_old() {
    let _new = NEW.write();
    let _old = OLD.lock(); // In the report.
}

fn main() {
    old_then_new();
    if std::env::args().any(|argument| argument == "inversion") {
        new_then_old();
    }
}
