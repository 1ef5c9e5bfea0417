//! The file that `LOCKWORK_PROFILE` names.

use std::time::Duration;
use std::{env, fs, process};

use lockwork::sync::Mutex;

use crate::printed_with;
use support::in_child;

fn wait_once() {
    let mutex = Mutex::new(());
    let _held = mutex.lock();
    assert!(mutex.try_lock_for(Duration::from_millis(20)).is_none());
}

#[test]
fn it_is_written_at_exit() {
    let file = env::temp_dir().join(format!("lockwork-{}.folded", process::id()));
    assert_eq!(printed_with(&[("LOCKWORK_PROFILE", file.to_str().unwrap())], wait_once), "");
    let folded: String = fs::read_to_string(&file).unwrap();
    fs::remove_file(file).unwrap();
    let (lines, microseconds) = folded.strip_suffix('\n').unwrap().split_once(' ').unwrap();
    assert_eq!(lines.split(';').filter(|line| line.starts_with(file!())).count(), 2, "{folded}");
    assert!(microseconds.parse::<u64>().unwrap() > 0, "{folded}");
}

#[test]
fn one_that_cannot_be_written_says_why_and_leaves_the_status() {
    let file = env::current_exe().unwrap().join("locks.folded");
    let file: &str = file.to_str().unwrap();
    let (status, printed) = in_child(&[("LOCKWORK_PROFILE", file)], || {
        wait_once();
        process::exit(7);
    });
    assert_eq!((status.code(), printed.lines().count()), (Some(7), 1), "{printed}");
    crate::assert_names_in_order(&printed, &[file, "LOCKWORK_PROFILE", "os error"]);
}

#[test]
fn an_empty_name_gets_one_line() {
    let printed = printed_with(&[("LOCKWORK_PROFILE", "")], wait_once);
    assert!(printed.lines().count() == 1 && printed.contains("LOCKWORK_PROFILE"), "{printed}");
}
