//! Whom `profile` blames for a wait.

use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use lockwork::diagnostics::{ContentionRow, contention};
use lockwork::poison;
use lockwork::sync::{Condvar, FairMutex, HashMap, Mutex, RwHashMap, RwLock};

use crate::heap::bytes_of;
use crate::{assert_names_in_order, at};
use support::{alone, on_another_thread, on_threads, spawn_until_asleep, watched};

const HOLD: Duration = Duration::from_millis(30);

/// For how long the one line has kept the other waiting.
fn blamed(holder: &str, waiter: &str) -> Duration {
    let is_between = |row: &&ContentionRow| {
        row.holder.to_string().starts_with(holder) && row.waiter.to_string().starts_with(waiter)
    };
    contention().rows().filter(is_between).map(|row| row.total).sum()
}

/// Holds a guard for `HOLD` while another thread waits, and checks who gets the blame.
macro_rules! assert_blames {
    ($hold:expr, $wait:expr) => {{
        let start = Instant::now();
        thread::scope(|scope| {
            let _held = $hold;
            spawn_until_asleep(scope, || drop($wait));
            sleep(HOLD);
        });
        let ((), line) = at!(());
        assert!((HOLD..=start.elapsed()).contains(&blamed(&line, &line)), "{}", contention());
    }};
}

#[test]
fn every_kind_of_lock_is_profiled() {
    let (mutex, fair, rw) = (Mutex::new(()), FairMutex::new(()), RwLock::new(()));
    let (std_mutex, std_rw) = (poison::Mutex::new(()), poison::RwLock::new(()));
    watched(|| {
        assert_blames!(mutex.lock(), mutex.lock());
        assert_blames!(fair.try_lock(), fair.lock());
        assert_blames!(rw.write(), rw.read());
        assert_blames!(rw.read(), rw.write());
        assert_blames!(rw.upgradable_read(), rw.upgradable_read());
        assert_blames!(std_mutex.lock(), std_mutex.lock());
        assert_blames!(std_rw.read(), std_rw.write());
    });
}

#[test]
fn a_map_blames_the_users_lines() {
    macro_rules! check {
        ($map:ident.$hold:ident) => {{
            let map: $map<u8, u8> = $map::from_iter([(1, 1)]);
            let (insert, line) = at!(|| _ = map.insert(1, 2));
            thread::scope(|scope| {
                map.$hold(&1, |_| (spawn_until_asleep(scope, insert), sleep(HOLD)).1)
            });
            assert!(blamed(&line, &line) >= HOLD, "{}", contention());
        }};
    }
    watched(|| {
        check!(HashMap.update);
        check!(RwHashMap.update);
        check!(RwHashMap.read);
    });
}

#[test]
fn a_hold_after_a_condvar_wait_is_blamed_on_that_wait() {
    let mutex = Mutex::new(());
    let mut guard = mutex.lock();
    let (_, holder) = at!(Condvar::new().wait_for(&mut guard, Duration::ZERO));
    let (_, waiter) = at!(assert!(mutex.try_lock_for(HOLD).is_none()));
    assert!(blamed(&holder, &waiter) >= HOLD / 2, "{}", contention());
}

#[test]
fn a_wait_that_times_out_counts_and_a_try_does_not() {
    let mutex = Mutex::new(());
    let (_held, holder) = at!(mutex.lock());
    let (_, tried) = at!(assert!(mutex.try_lock().is_none()));
    let (_, waiter) = at!(assert!(mutex.try_lock_for(HOLD).is_none()));
    assert!(blamed(&holder, &waiter) >= HOLD / 2 && blamed("", &tried).is_zero());
}

#[test]
fn a_wait_through_several_holds_is_shared_among_them() {
    let mutex = FairMutex::new(());
    let (slow, slow_line) = at!(|| (mutex.lock(), sleep(2 * HOLD)).1);
    let (quick, quick_line) = at!(|| drop(mutex.lock()));
    let (last, waiter) = at!(|| drop(mutex.lock()));
    let start = Instant::now();
    let first_line: String = thread::scope(|scope| {
        let (_held, line) = at!(mutex.lock());
        spawn_until_asleep(scope, slow);
        spawn_until_asleep(scope, quick);
        spawn_until_asleep(scope, last);
        sleep(HOLD);
        line
    });
    let [first, slow, quick] = [first_line, slow_line, quick_line].map(|it| blamed(&it, &waiter));
    assert!(first >= HOLD && slow >= 2 * HOLD, "{}", contention());
    assert!(first + slow + quick <= start.elapsed(), "{}", contention());
}

#[test]
fn the_reader_that_stays_is_blamed_and_not_those_around_it() {
    let lock = RwLock::new(());
    let (write, writer) = at!(|| drop(lock.write()));
    watched(|| {
        let (_, earlier) = at!(lock.read());
        let (held, stays) = at!(lock.read());
        let later: String = on_another_thread(|| at!(lock.read()).1);
        thread::scope(|scope| {
            spawn_until_asleep(scope, write);
            sleep(HOLD);
            drop(held);
        });
        assert!(blamed(&stays, &writer) >= HOLD, "{}", contention());
        assert_eq!([earlier, later].map(|it| blamed(&it, &writer)), [Duration::ZERO; 2]);
    });
}

#[test]
fn the_table_puts_the_worst_holder_first() {
    alone(|| {
        let [a, b] = [(); 2].map(Mutex::new);
        let (_a, lesser) = at!(a.lock());
        let (_b, worse) = at!(b.lock());
        let start = Instant::now();
        let (_, briefly) = at!(a.try_lock_for(Duration::from_millis(1)));
        let (_, long) = at!(b.try_lock_for(start.elapsed() + HOLD));
        let parts = ["total wait", "held at", "waited at", &worse, &long, &lesser, &briefly];
        assert_names_in_order(&contention().to_string(), &parts);
    });
}

#[test]
fn memory_follows_the_lines_and_not_the_locks_or_the_waits() {
    alone(|| {
        let mut mutexes: Vec<Mutex<()>> = (0..500).map(|_| Mutex::new(())).collect();
        let wait = |mutex: &Mutex<()>| {
            let _held = mutex.lock();
            assert!(mutex.try_lock_for(Duration::from_micros(200)).is_none());
        };
        wait(&mutexes.pop().unwrap());
        let ((), bytes) = bytes_of(|| mutexes.iter().for_each(wait));
        // `deadlock-check` keeps a number for each lock that is alive.
        assert!(bytes == 0 || cfg!(feature = "deadlock-check"), "{bytes} bytes");
        assert_eq!(contention().folded().lines().count(), 1);
    });
}

#[test]
fn a_thread_that_samples_its_brief_waits_still_records_each_long_one() {
    let mutex = Mutex::new(());
    let _held = mutex.lock();
    (0..2000).for_each(|_| assert!(mutex.try_lock_until(Instant::now()).is_none()));
    let (wait, waiter) = at!(|| assert!(mutex.try_lock_for(HOLD).is_none()));
    let start = Instant::now();
    (0..4).for_each(|_| wait());
    let about = HOLD.mul_f64(3.5)..start.elapsed().mul_f64(1.1);
    assert!(about.contains(&blamed("", &waiter)), "{}", contention());
}

/// The waiter is woken for each release, and each time the holder is back before it.
#[test]
fn a_long_hold_between_brief_ones_gets_the_blame() {
    let mutex = Mutex::new(());
    let (slow, slow_line) = at!(|| (mutex.lock(), sleep(HOLD)).1);
    let (quick, quick_line) = at!(|| drop(mutex.lock()));
    let (wait, waiter) = at!(|| drop(mutex.lock()));
    for _ in 0..10 {
        let (started, has_started) = std::sync::mpsc::channel();
        thread::scope(|scope| {
            let held = mutex.lock();
            scope.spawn(move || (started.send(()), wait()));
            has_started.recv().unwrap();
            sleep(Duration::from_micros(50));
            drop(held);
            slow();
            quick();
        });
    }
    let [slow, quick] = [slow_line, quick_line].map(|it| blamed(&it, &waiter));
    assert!(quick < slow + 2 * HOLD, "{}", contention());
}

/// Has 256 threads run `slow`, which holds a lock around its argument, and then `quick`.
fn assert_slow_line_is_blamed(slow: impl Fn(&dyn Fn()) + Sync, quick: impl Fn() + Sync) {
    let earlier = contention();
    let hold = || sleep(Duration::from_millis(1));
    on_threads(256, |_| (0..2).for_each(|_| (slow(&hold), quick()).1));
    let new = contention().since(&earlier);
    let total = |row: &ContentionRow| row.total;
    let first_line = new.rows().map(|row| row.holder).min().unwrap();
    let of_slow: Duration = new.rows().filter(|row| row.holder == first_line).map(total).sum();
    assert!(of_slow > new.rows().map(total).sum::<Duration>().mul_f64(0.9), "{new}");
}

#[test]
fn in_a_crowd_the_slow_line_gets_the_blame() {
    alone(|| {
        let (mutex, fair, rw) = (Mutex::new(()), FairMutex::new(()), RwLock::new(()));
        let map: HashMap<u8, u8> = HashMap::from_iter([(1, 1)]);
        assert_slow_line_is_blamed(|hold| (mutex.lock(), hold()).1, || drop(mutex.lock()));
        assert_slow_line_is_blamed(|hold| (fair.lock(), hold()).1, || drop(fair.lock()));
        assert_slow_line_is_blamed(|hold| (rw.write(), hold()).1, || drop(rw.write()));
        assert_slow_line_is_blamed(|hold| (rw.write(), hold()).1, || drop(rw.read()));
        assert_slow_line_is_blamed(|hold| (rw.read(), hold()).1, || drop(rw.write()));
        assert_slow_line_is_blamed(|hold| _ = map.update(&1, |_| hold()), || _ = map.get(&1));
    });
}

#[test]
fn an_interval_has_only_its_own_waits_and_its_own_order() {
    alone(|| {
        let [a, b, c] = [(); 3].map(Mutex::new);
        let (_a, once_worse) = at!(a.lock());
        let (_b, now_worse) = at!(b.lock());
        let _c = c.lock();
        let wait = |mutex: &Mutex<()>, time| assert!(mutex.try_lock_for(time).is_none());
        wait(&a, 10 * HOLD);
        wait(&c, HOLD / 10);
        let (earlier, start) = (contention(), Instant::now());
        (0..2).for_each(|_| wait(&a, HOLD / 10));
        let time_on_a = start.elapsed();
        wait(&b, time_on_a + HOLD);
        let new = contention().since(&earlier);
        assert_eq!(Vec::from_iter(new.rows().map(|row| row.waits)), [1, 2], "{new}");
        assert!(new.rows().last().unwrap().total <= time_on_a, "{new}");
        assert_names_in_order(&new.folded(), &[&now_worse, &once_worse]);
        assert_eq!(earlier.since(&contention()).rows().count(), 0);
    });
}
