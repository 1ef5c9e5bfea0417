//! What a thread that has waited too long says.

use std::io::{BufRead, BufReader};
use std::os::fd::{AsFd, AsRawFd};
use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use lockwork::sync::{Condvar, FairMutex, HashMap, Mutex, RwHashMap, RwLock};

use crate::{assert_names_in_order, at, printed_with};

const SOON: [(&str, &str); 1] = [("LOCKWORK_STUCK_MS", "20")];

/// Runs `wait` on a thread called "waiter" until a report is printed, and returns its
/// lines. It takes the process's standard error for that, and leaves the thread waiting.
fn report_of(wait: impl FnOnce() + Send + 'static, holders: usize) -> String {
    let (reader, writer) = std::io::pipe().unwrap();
    let stderr = std::io::stderr().as_fd().try_clone_to_owned().unwrap();
    // SAFETY: both descriptors are open, and standard error stays so.
    let become_stderr = |file: i32| assert_eq!(unsafe { libc::dup2(file, 2) }, 2);
    become_stderr(writer.as_raw_fd());
    thread::Builder::new().name("waiter".into()).spawn(wait).unwrap();
    let lines = BufReader::new(reader).lines().take(1 + holders);
    let report: String = lines.map(|line| line.unwrap() + "\n").collect();
    become_stderr(stderr.as_raw_fd());
    report
}

#[test]
fn it_names_the_holder_and_its_line() {
    static MUTEX: Mutex<()> = Mutex::new(());
    static FAIR: FairMutex<()> = FairMutex::new(());
    static RW: RwLock<()> = RwLock::new(());
    printed_with(&SOON, || {
        // Linux keeps only so much of a name.
        let me = format!("thread '{}", &thread::current().name().unwrap()[..15]);
        let map: &HashMap<u8, u8> = Box::leak(Box::new(HashMap::from_iter([(1, 1)])));
        let check = |taken: &str, (report, asked): (String, String)| {
            assert_names_in_order(&report, &["stuck: thread 'waiter'", &asked, &me, taken]);
        };
        check(&at!(MUTEX.lock()).1, at!(report_of(|| drop(MUTEX.lock()), 1)));
        check(&at!(FAIR.try_lock()).1, at!(report_of(|| drop(FAIR.lock()), 1)));
        check(&at!(RW.write()).1, at!(report_of(|| drop(RW.read()), 1)));
        let (report, line) = at!(map.update(&1, |_| report_of(|| _ = map.insert(1, 2), 1)));
        check(&line, (report.unwrap(), line.clone()));
        let map: &RwHashMap<u8, u8> = Box::leak(Box::new(RwHashMap::from_iter([(1, 1)])));
        let (report, line) = at!(map.read(&1, |_| report_of(|| _ = map.insert(1, 2), 1)));
        check(&line, (report.unwrap(), line.clone()));
    });
}

#[test]
fn it_names_every_reader_even_one_that_has_ended() {
    static RW: RwLock<()> = RwLock::new(());
    printed_with(&SOON, || {
        let leak = || at!(std::mem::forget(RW.read())).1;
        let leaker = thread::Builder::new().name("gone".into()).spawn(leak).unwrap();
        let leaked: String = leaker.join().unwrap();
        let (_held, taken) = at!(RW.read());
        let report = report_of(|| drop(RW.write()), 2);
        assert_names_in_order(&report, &["to write", "thread 'gone'", "to read", &leaked]);
        assert!(report.contains(&taken), "{report}");
    });
}

#[test]
fn it_speaks_at_most_once_and_goes_on_waiting() {
    let printed = printed_with(&SOON, || {
        let (mutex, started) = (Mutex::new(0), Barrier::new(2));
        thread::scope(|scope| {
            let _held = mutex.lock();
            scope.spawn(|| (started.wait(), *mutex.lock() += 1));
            started.wait();
            thread::sleep(Duration::from_millis(200));
        });
        assert_eq!(mutex.into_inner(), 1);
    });
    assert!(printed.matches("has waited").count() <= 1, "{printed}");
}

#[test]
fn a_wait_for_a_condition_is_not_stuck() {
    let printed = printed_with(&SOON, || {
        let (mutex, never) = (Mutex::new(()), Condvar::new());
        assert!(never.wait_for(&mut mutex.lock(), Duration::from_millis(100)).timed_out());
    });
    assert_eq!(printed, "");
}

#[test]
#[cfg(target_os = "linux")]
fn time_for_which_the_process_is_stopped_is_no_wait() {
    let printed = printed_with(&[("LOCKWORK_STUCK_MS", "2000")], || {
        let mutex = Mutex::new(());
        thread::scope(|scope| {
            let _held = mutex.lock();
            support::spawn_until_asleep(scope, || drop(mutex.lock()));
            let script = format!("kill -STOP {0}; sleep 2.5; kill -CONT {0}", std::process::id());
            let shell = std::process::Command::new("sh").args(["-c", &script]).status();
            assert!(shell.unwrap().success());
            thread::sleep(Duration::from_millis(100));
        });
    });
    assert_eq!(printed, "");
}

/// The watchdog starts during that wait, and a new thread clears the list of those that have ended.
#[test]
fn a_wait_in_the_last_destructor_of_a_thread_is_reported() {
    static MUTEX: Mutex<()> = Mutex::new(());
    struct Late;
    impl Drop for Late {
        fn drop(&mut self) {
            drop(MUTEX.lock());
        }
    }
    thread_local!(static LATE: Late = const { Late });
    printed_with(&SOON, || {
        let (_held, taken) = at!(MUTEX.lock());
        let report = report_of(|| LATE.with(|_| drop(Mutex::new(()).lock())), 1);
        assert_names_in_order(&report, &["stuck", &taken]);
    });
}
