//! `Once` and `LazyLock`.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use lockwork::bare::{LazyLock, Once};

use support::{on_threads, panic_of, unwind, wait_until, watched};

#[test]
fn one_of_many_initializers_runs_and_all_get_its_value() {
    let (once, runs) = (Once::new(), AtomicUsize::new(0));
    let initialize = || {
        thread::yield_now();
        runs.fetch_add(1, Relaxed) + 7
    };
    let ask = |index: usize| if index < 4 { once.wait() } else { once.call_once(initialize) };
    watched(|| on_threads(8, |index| assert_eq!(*ask(index), 7)));
    assert_eq!(*once.init_from_ref(&9), 7);
    assert_eq!(runs.into_inner(), 1);
}

#[test]
fn after_an_error_the_next_initializer_runs() {
    let [runs, errors] = [0; 2].map(AtomicUsize::new);
    let once = Once::new();
    let third_succeeds = || {
        thread::yield_now();
        if runs.fetch_add(1, Relaxed) == 2 { Ok(7) } else { Err(()) }
    };
    let ask = |_| _ = errors.fetch_add(once.try_call_once(third_succeeds).is_err().into(), Relaxed);
    watched(|| on_threads(8, ask));
    assert_eq!((once.try_into_inner(), runs.into_inner(), errors.into_inner()), (Some(7), 3, 2));
}

#[test]
fn a_panic_poisons_it_and_strands_no_waiter() {
    let ways: [fn(&Once<u8>); 4] = [
        |once| _ = once.call_once(|| 1),
        |once| _ = once.init_from_ref(&1),
        |once| _ = once.wait(),
        |once| _ = once.poll(),
    ];
    let (once, arrived) = (&Once::new(), &AtomicUsize::new(0));
    let is_refused = |way: fn(&Once<u8>)| assert!(panic_of(|| way(once)).contains("poisoned"));
    watched(|| {
        thread::scope(|scope| {
            let initialize = || {
                for way in ways {
                    scope.spawn(move || {
                        arrived.fetch_add(1, Relaxed);
                        is_refused(way);
                    });
                }
                wait_until(|| arrived.load(Relaxed) == ways.len());
                unwind()
            };
            assert_eq!(panic_of(|| once.call_once(initialize)), "planted");
        })
    });
    ways.into_iter().for_each(is_refused);
    assert_eq!(once.get(), None);
}

#[test]
fn get_and_debug_never_wait() {
    let once = Once::new();
    watched(|| _ = once.call_once(|| format!("{once:?} {:?}", once.get())));
    assert_eq!(format!("{once:?}"), r#"Once("Once(<uninit>) None")"#);
    let lazy = LazyLock::new(|| 7);
    assert_eq!(format!("{lazy:?}"), "LazyLock(<uninit>)");
    assert_eq!(format!("{} {lazy:?}", *lazy), "7 LazyLock(7)");
}

#[test]
fn values_and_initializers_are_dropped_once() {
    let value = Arc::new(());
    let lazy = || {
        let captured = value.clone();
        LazyLock::new(move || captured)
    };
    let taken = Once::from(value.clone()).try_into_inner();
    let kept = (Once::from(value.clone()), Once::<Arc<()>>::new(), lazy(), lazy(), taken);
    LazyLock::force(&kept.2);
    assert_eq!(Arc::strong_count(&value), 5);
    drop(kept);
    assert_eq!(Arc::strong_count(&value), 1);
}

#[test]
fn a_lazy_value_is_made_once() {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    static LAZY: LazyLock<usize> = LazyLock::new(|| RUNS.fetch_add(1, Relaxed) + 7);
    watched(|| on_threads(8, |_| assert_eq!(*LAZY, 7)));
    assert_eq!(RUNS.load(Relaxed), 1);
}

#[test]
fn a_panic_poisons_a_lazy_value() {
    let lazy = LazyLock::new(|| -> u8 { unwind() });
    assert_eq!(panic_of(|| *lazy), "planted");
    assert!(panic_of(|| *lazy).contains("poisoned"));
}
