//! Where both stand-ins differ from the real crates, as their READMEs say.

#[test]
#[cfg(all(feature = "profile", target_os = "linux"))]
fn a_profile_names_the_users_lines() {
    use crate::support::spawn_until_asleep;

    let (mutex, lock) = (parking_lot::Mutex::new(()), parking_lot::RwLock::new(()));
    let lines = std::thread::scope(|scope| {
        let (_guards, holder) = ((mutex.lock(), lock.write()), line!());
        let (_, locker) = (spawn_until_asleep(scope, || drop(mutex.lock())), line!());
        let (_, reader) = (spawn_until_asleep(scope, || drop(lock.read())), line!());
        [[holder, locker], [holder, reader]]
    });
    let folded = lockwork::diagnostics::contention().folded();
    for pair in lines {
        let [holder, waiter] = pair.map(|line| format!("{}:{line}:", file!()));
        let is_theirs = |row: &str| row.starts_with(&holder) && row.contains(&waiter);
        assert!(folded.lines().any(is_theirs), "no {holder};{waiter} in {folded}");
    }
}

#[test]
#[cfg(not(any(feature = "deadlock-check", feature = "profile")))]
fn the_sizes_are_those_in_the_readme() {
    use parking_lot::{Condvar, FairMutex, Mutex, RwLock};

    const README: &str = include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/README.md"));
    let [mutex, fair, rw_lock, condvar] = [
        size_of::<Mutex<()>>(),
        size_of::<FairMutex<()>>(),
        size_of::<RwLock<()>>(),
        size_of::<Condvar>(),
    ];
    let sizes = format!("| {mutex}, {fair}, {rw_lock} and {condvar}.");
    assert!(cfg!(not(target_pointer_width = "64")) || README.contains(&sizes), "{sizes}");
}
