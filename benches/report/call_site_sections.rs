//! How much code a lock adds to its caller.

use crate::report::{Outcome, Report};

/// The bytes of a function that takes a guard, calls something that may panic, and drops the
/// guard. The function gets a section of its own, whose ends an ELF linker names.
macro_rules! bytes {
    ($section:literal, $lock:ty, $method:ident $(.$unwrap:ident)?) => {{
        #[unsafe(link_section = $section)]
        #[inline(never)]
        fn site(lock: &$lock, call: fn(&u64)) {
            call(&lock.$method()$(.$unwrap())?);
        }
        unsafe extern "C" {
            #[link_name = concat!("__start_", $section)]
            static START: [u8; 0];
            #[link_name = concat!("__stop_", $section)]
            static STOP: [u8; 0];
        }
        std::hint::black_box(site as fn(_, _));
        ((&raw const STOP).addr() - (&raw const START).addr()).to_string()
    }};
}

pub fn call_sites(report: &mut Report) -> Outcome {
    use lockwork::{poison, sync};
    let rows = vec![
        vec![
            "`Mutex::lock`".to_owned(),
            bytes!("lock_ours", sync::Mutex<u64>, lock),
            bytes!("lock_poison", poison::Mutex<u64>, lock.unwrap),
            bytes!("lock_std", std::sync::Mutex<u64>, lock.unwrap),
            bytes!("lock_parking_lot", parking_lot::Mutex<u64>, lock),
        ],
        vec![
            "`RwLock::read`".to_owned(),
            bytes!("read_ours", sync::RwLock<u64>, read),
            bytes!("read_poison", poison::RwLock<u64>, read.unwrap),
            bytes!("read_std", std::sync::RwLock<u64>, read.unwrap),
            bytes!("read_parking_lot", parking_lot::RwLock<u64>, read),
        ],
        vec![
            "`RwLock::write`".to_owned(),
            bytes!("write_ours", sync::RwLock<u64>, write),
            bytes!("write_poison", poison::RwLock<u64>, write.unwrap),
            bytes!("write_std", std::sync::RwLock<u64>, write.unwrap),
            bytes!("write_parking_lot", parking_lot::RwLock<u64>, write),
        ],
    ];
    report.table("call-sites", &["bytes", "`sync`", "`poison`", "`std`", "parking_lot"], rows)
}
