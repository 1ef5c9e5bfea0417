//! Reports that are printed, since a panic is not wanted or would abort.

use std::panic::catch_unwind;

use crate::{Mutex, assert_names_in_order, printed_with};
use support::{panic_of, scaled, unwind};

const WARN: (&str, &str) = ("LOCKWORK_DEADLOCK", "warn");

#[test]
fn warn_prints_each_report_once_and_goes_on() {
    let printed = printed_with(&[WARN], || {
        for _ in 0..3 {
            let [a, b] = [0, 0].map(Mutex::new);
            for _ in 0..3 {
                *a.lock() += *b.lock() + 1;
                *b.lock() += *a.lock();
            }
            assert_eq!((a.into_inner(), b.into_inner()), (8, 12));
        }
    });
    assert_eq!(printed.matches("possible deadlock").count(), 1, "{printed}");
    assert_eq!(printed.matches(file!()).count(), 4, "{printed}");
}

#[test]
fn warn_still_panics_where_the_thread_would_hang() {
    printed_with(&[WARN], || {
        let mutex = Mutex::new(());
        assert!(panic_of(|| (mutex.lock(), mutex.lock())).contains("already holds"));
    });
}

#[test]
#[cfg(feature = "deadlock-check")]
fn warn_lets_a_second_read_pass_but_no_write_under_a_read() {
    let printed = printed_with(&[WARN], || {
        let lock = lockwork::sync::RwLock::new(1);
        (0..3).for_each(|_| assert_eq!(*lock.read() + *lock.read(), 2));
        assert!(panic_of(|| (lock.read(), lock.write())).contains("already holds"));
    });
    assert_eq!(printed.matches("reads it again").count(), 1, "{printed}");
}

#[test]
fn a_cycle_during_a_panic_is_printed() {
    static LOCKS: [Mutex<bool>; 2] = [const { Mutex::new(true) }; 2];
    struct Inverts;
    impl Drop for Inverts {
        fn drop(&mut self) {
            let mut second = LOCKS[1].lock();
            *second = !*LOCKS[0].lock();
        }
    }
    let printed = printed_with(&[], || {
        drop((LOCKS[0].lock(), LOCKS[1].lock()));
        let panicked = catch_unwind(|| {
            let _inverts = Inverts;
            unwind()
        });
        assert!(panicked.is_err());
        assert!(!*LOCKS[1].lock());
    });
    assert!(printed.contains("forms a cycle"), "{printed}");
}

#[test]
fn a_senseless_setting_gets_one_line_and_the_default() {
    let settings: [(&str, &str, &str); 4] = [
        ("LOCKWORK_DEADLOCK", "loud", "panic"),
        ("LOCKWORK_DEADLOCK", "", "panic"),
        ("LOCKWORK_STUCK_MS", "-1", "10000"),
        ("LOCKWORK_STUCK_MS", "soon\nor later", "10000"),
    ];
    for (name, value, default) in settings {
        let printed = printed_with(&[(name, value)], || {
            let [a, b] = [(); 2].map(Mutex::new);
            drop((a.lock(), b.lock()));
            std::panic::set_hook(Box::new(|_| ()));
            assert!(panic_of(|| (b.lock(), a.lock())).contains("cycle"));
        });
        assert_eq!(printed.lines().count(), 1, "{printed}");
        assert!(printed.contains(name) && printed.trim_end().ends_with(default), "{printed}");
    }
}

/// Locks two accounts, always at the same line.
fn transfer(from: &Mutex, to: &Mutex) {
    drop((from.lock(), to.lock()));
}

fn mutexes(count: usize) -> Vec<Mutex> {
    (0..count).map(|_| Mutex::new(())).collect()
}

/// Makes ten random transfers for each account.
fn busy(accounts: Vec<Mutex>) -> Vec<Mutex> {
    let (count, mut random) = (accounts.len(), fastrand::Rng::with_seed(1));
    for _ in 0..10 * count {
        let from = random.usize(..count);
        transfer(&accounts[from], &accounts[(from + random.usize(1..count)) % count]);
    }
    accounts
}

#[test]
fn an_order_from_before_is_reported_when_a_reported_line_closes_its_cycle() {
    let printed = printed_with(&[WARN], || {
        let accounts = mutexes(scaled(2000));
        drop((accounts[0].lock(), accounts[1].lock()));
        busy(accounts);
    });
    assert_eq!(printed.matches("possible deadlock").count(), 2, "{printed}");
}

#[test]
fn a_line_that_closes_many_cycles_gets_one_report() {
    let printed = printed_with(&[WARN], || drop(busy(mutexes(scaled(4000)))));
    assert_eq!(printed.matches("possible deadlock").count(), 1, "{printed}");
}

#[test]
fn a_line_that_has_been_reported_hides_no_other() {
    let printed = printed_with(&[WARN], || {
        let accounts = busy(mutexes(400));
        let [a, b, c, d] = [(); 4].map(Mutex::new);
        // The reported line comes first, then last, and then the cycle is among the accounts.
        transfer(&a, &b);
        drop((b.lock(), a.lock()));
        drop((c.lock(), d.lock()));
        transfer(&d, &c);
        transfer(&accounts[1], &accounts[2]);
        drop((accounts[2].lock(), accounts[1].lock()));
    });
    assert_eq!(printed.matches("possible deadlock").count(), 4, "{printed}");
}

/// The program ends at once, so the report cannot be put off.
#[test]
fn a_line_that_has_been_reported_still_closes_a_long_cycle() {
    let printed = printed_with(&[WARN], || {
        let ring = mutexes(500);
        ring.windows(2).for_each(|pair| drop((pair[0].lock(), pair[1].lock())));
        let _accounts = busy(mutexes(400));
        transfer(&ring[499], &ring[0]);
        std::process::exit(0);
    });
    assert_names_in_order(&printed, &["500 locks", "Now this thread took lock 500"]);
}

#[test]
fn a_short_cycle_of_reported_lines_hides_no_long_one_with_a_new_line() {
    let printed = printed_with(&[WARN], || {
        let (_accounts, ring) = (busy(mutexes(100)), mutexes(100));
        ring.windows(2).for_each(|pair| drop((pair[0].lock(), pair[1].lock())));
        transfer(&ring[0], &ring[99]);
        transfer(&ring[99], &ring[0]);
    });
    assert!(printed.contains("100 locks"), "{printed}");
}

#[test]
fn an_order_that_was_reported_in_a_busy_program_is_still_a_step_of_later_cycles() {
    let printed = printed_with(&[WARN], || {
        let (_accounts, [a, b, c]) = (busy(mutexes(100)), [(); 3].map(Mutex::new));
        transfer(&a, &b);
        drop((b.lock(), a.lock()));
        drop((a.lock(), c.lock()));
        drop((c.lock(), b.lock()));
    });
    assert_names_in_order(&printed, &["deadlock", "2 locks", "3 locks"]);
}

#[test]
fn reported_lines_that_meet_in_a_new_way_are_reported_again() {
    let printed = printed_with(&[WARN], || {
        for pair in mutexes(1000).chunks(2) {
            transfer(&pair[0], &pair[1]);
            drop((pair[1].lock(), pair[0].lock()));
        }
        let [a, b] = [(); 2].map(Mutex::new);
        transfer(&a, &b);
        transfer(&b, &a);
    });
    assert_eq!(printed.matches("possible deadlock").count(), 2, "{printed}");
}

#[test]
fn a_new_line_that_repeats_a_reported_order_is_reported() {
    let printed = printed_with(&[WARN], || {
        let (_accounts, [outer, a, b]) = (busy(mutexes(100)), [(); 3].map(Mutex::new));
        transfer(&a, &b);
        transfer(&b, &a);
        drop((outer.lock(), b.lock(), a.lock()));
    });
    assert_eq!(printed.matches("possible deadlock").count(), 2, "{printed}");
}

#[test]
fn one_request_gets_one_report_however_many_locks_it_is_made_under() {
    let printed = printed_with(&[WARN], || {
        let [a, b, c] = [(); 3].map(Mutex::new);
        drop((c.lock(), a.lock()));
        drop((a.lock(), b.lock(), c.lock()));
    });
    assert_eq!(printed.matches("possible deadlock").count(), 1, "{printed}");
}

/// The lines of a `ReentrantMutex` come from backtraces, and a thread takes only so many.
#[test]
#[cfg(feature = "deadlock-check")]
fn lines_that_lock_api_hides_are_reported_once_and_told_apart() {
    use lockwork::sync::ReentrantMutex;
    let locks = |count| Vec::from_iter((0..count).map(|_| ReentrantMutex::new(())));
    let printed = printed_with(&[WARN], || {
        let (accounts, mut random) = (locks(50), fastrand::Rng::with_seed(1));
        for _ in 0..700 {
            let _held = (accounts[random.usize(..50)].lock(), accounts[random.usize(..50)].lock());
        }
        let ring = locks(30);
        (0..30).for_each(|at| drop((ring[at].lock(), ring[(at + 1) % 30].lock())));
    });
    assert_eq!(printed.matches("possible deadlock").count(), 2, "{printed}");
    assert!(printed.contains("30 locks"), "{printed}");
}

#[test]
#[cfg(feature = "deadlock-check")]
fn a_step_without_a_backtrace_hides_no_new_line_in_another() {
    use lockwork::sync::ReentrantMutex;
    fn ask(lock: &ReentrantMutex<()>) {
        drop(lock.lock());
    }
    let printed = printed_with(&[WARN], || {
        let [a, b, c, d] = [(); 4].map(ReentrantMutex::new);
        let nest = |outer: &ReentrantMutex<()>, inner| (outer.lock(), ask(inner)).1;
        nest(&a, &b);
        nest(&b, &a);
        (0..1000).for_each(|_| ask(&a));
        nest(&c, &d);
        support::on_another_thread(|| (d.lock(), ask(&c)).1);
    });
    assert_eq!(printed.matches("possible deadlock").count(), 2, "{printed}");
}

#[test]
fn a_table_that_is_locked_both_ways_gets_one_report() {
    let printed = printed_with(&[WARN], || {
        let rows = mutexes(scaled(10_000));
        let lock = |row| Mutex::lock(row);
        drop(Vec::from_iter(rows.iter().map(lock)));
        drop(Vec::from_iter(rows.iter().rev().map(lock)));
    });
    assert_eq!(printed.matches("possible deadlock").count(), 1, "{printed}");
}
