//! Two copies of the library in one process: this program's, and a plugin's.

use std::ffi::{CString, c_void};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Barrier, mpsc};
use std::time::Duration;
use std::{fs, iter, mem, panic, thread};

use lockwork::sync::{Once, RwHashMap, RwLock};
use surroundings::process::in_fork;
use surroundings::subjects::Subject;
use surroundings::threads::{enable_slot_reads, on_another_thread, spawn_until_asleep};
use surroundings::{LIBRARY as HOST, Library};

/// Where `cargo build` has put it.
fn built_plugin() -> String {
    format!("{}/../debug/libsurroundings.so", env!("CARGO_TARGET_TMPDIR"))
}

struct Plugin {
    handle: *mut c_void,
    path: CString,
    library: &'static Library,
}

impl Plugin {
    /// Loads a new copy, whose statics nothing has used.
    fn load() -> Self {
        static LOADED: AtomicUsize = AtomicUsize::new(0);
        let (process, number) = (std::process::id(), LOADED.fetch_add(1, Relaxed));
        let file = format!("{}/plugin-{process}-{number}.so", env!("CARGO_TARGET_TMPDIR"));
        fs::copy(built_plugin(), &file).unwrap();
        let plugin = Self::open(file.clone());
        fs::remove_file(file).unwrap();
        plugin
    }

    fn open(file: String) -> Self {
        let path = CString::new(file).unwrap();
        // SAFETY: it is this package's library, in which the symbol has that type.
        let (handle, library) = unsafe {
            let handle = libc::dlopen(path.as_ptr(), libc::RTLD_NOW);
            assert!(!handle.is_null());
            (handle, &*libc::dlsym(handle, c"LIBRARY".as_ptr()).cast())
        };
        Self { handle, path, library }
    }

    /// Closes it, and returns whether that has unloaded it. Its `library` must not be used again.
    fn close(self) -> bool {
        // SAFETY: the handle is open, and the second call loads nothing.
        unsafe {
            assert_eq!(libc::dlclose(self.handle), 0);
            libc::dlopen(self.path.as_ptr(), libc::RTLD_NOW | libc::RTLD_NOLOAD).is_null()
        }
    }
}

fn in_both_directions(test: impl Fn(&'static Library, &'static Library)) {
    let plugin = Plugin::load().library;
    test(&HOST, plugin);
    test(plugin, &HOST);
}

/// Calls `test` with a new subject of each kind, as each of two copies sees it.
fn with_each_kind(test: impl Fn(&str, &dyn Subject, &dyn Subject)) {
    in_both_directions(|first, second| {
        for (first, second) in iter::zip((first.kinds)(), (second.kinds)()) {
            let subject = (first.new)();
            test(first.name, (first.view)(&*subject), (second.view)(&*subject));
        }
    });
}

type Enter<'a> = &'a (dyn Fn(&mut dyn FnMut()) + Sync);

/// While this thread is inside through `hold`, a thread waits for each of `waiters`.
/// None may get in before it has left, and all must afterwards.
fn assert_kept_out(name: &str, hold: Enter, waiters: &[Enter]) {
    let (started, entered) = (Barrier::new(waiters.len() + 1), AtomicUsize::new(0));
    let mut too_early = 0;
    thread::scope(|scope| {
        hold(&mut || {
            for enter in waiters {
                scope.spawn(|| {
                    started.wait();
                    enter(&mut || _ = entered.fetch_add(1, Relaxed));
                });
            }
            started.wait();
            thread::sleep(Duration::from_millis(10));
            too_early = entered.load(Relaxed);
        });
    });
    assert_eq!((too_early, entered.into_inner()), (0, waiters.len()), "{name}");
}

#[test]
fn a_reader_keeps_out_the_other_copys_writers() {
    with_each_kind(|name, ours, theirs| {
        // The second time, the other copy is a sharer of the lock or has tried to become one.
        for sharer in [ours, theirs] {
            sharer.enable_slots();
            assert_kept_out(name, &|f| ours.read(f), &[&|f| theirs.write(f), &|f| theirs.write(f)]);
        }
    });
}

#[test]
fn a_writer_keeps_out_the_readers_and_writers_of_both_copies() {
    with_each_kind(|name, ours, theirs| {
        theirs.enable_slots();
        let (read, write): (Enter, Enter) = (&|f| theirs.read(f), &|f| theirs.write(f));
        let waiters = [read, write, read, write, &|f| ours.read(f), &|f| ours.write(f)];
        assert_kept_out(name, &|f| ours.write(f), &waiters);
    });
}

#[test]
fn tries_and_is_locked_see_the_other_copys_reader() {
    with_each_kind(|name, ours, theirs| {
        let signs = || on_another_thread(|| theirs.signs_of_a_holder());
        ours.enable_slots();
        ours.read(&mut || assert!(!signs().contains(&false), "{name}"));
        assert!(!signs().contains(&true), "{name}");
    });
}

#[test]
fn the_first_threads_of_two_copies_do_not_share_a_reentrant_mutex() {
    let reentrant = |library: &Library| {
        (library.kinds)().into_iter().filter(|kind| kind.name.contains("ReentrantMutex"))
    };
    for index in 0..2 {
        let [first, second] =
            [(); 2].map(|_| reentrant(Plugin::load().library).nth(index).unwrap());
        let mutex = (first.new)();
        let signs = || on_another_thread(|| (second.view)(&*mutex).signs_of_a_holder());
        mutex.write(&mut || assert_eq!(signs(), [true; 2], "{}", first.name));
    }
}

#[test]
fn a_map_that_both_copies_grow_loses_no_update() {
    const KEYS: u32 = 5000;
    let counts = RwHashMap::new();
    let count_all = |library: &Library| (0..KEYS).for_each(|key| (library.count)(&counts, key));
    let copies = [&HOST, Plugin::load().library];
    thread::scope(|scope| _ = copies.map(|library| scope.spawn(move || count_all(library))));
    assert_eq!(counts.len(), KEYS as usize);
    assert!((0..KEYS).all(|key| counts.get(&key) == Some(2)));
}

#[test]
fn a_sleeper_gets_into_a_lock_that_the_other_copy_keeps_busy() {
    with_each_kind(|name, ours, theirs| {
        if !name.contains("AdaptiveLock, ()") && !name.contains("RawRwLock") {
            return;
        }
        let has_entered = AtomicBool::new(false);
        let mut holds = 0;
        thread::scope(|scope| {
            let enter = || theirs.write(&mut || has_entered.store(true, Relaxed));
            ours.write(&mut || _ = spawn_until_asleep(scope, enter));
            while !has_entered.load(Relaxed) && holds < 3000 {
                ours.write(&mut || thread::sleep(Duration::from_millis(1)));
                holds += 1;
            }
        });
        assert!(holds < 3000, "{name}");
    });
}

/// The first writer sets the wake flag for the second, which has no recheck timeout.
#[test]
fn a_timeout_in_the_other_copy_strands_no_sleeper() {
    let (theirs, lock) = (Plugin::load().library, RwLock::new(()));
    let fail = || assert!(!on_another_thread(|| (theirs.read_within_a_moment)(&lock)));
    thread::scope(|scope| {
        let held = lock.write();
        spawn_until_asleep(scope, || (lock.write(), fail()).1);
        spawn_until_asleep(scope, || drop(lock.write()));
        drop(held);
    });
}

#[test]
fn the_sleepers_of_a_once_see_the_other_copy_complete_it() {
    in_both_directions(|ours, theirs| {
        let once = Once::new();
        let wait = || (theirs.call_once)(&once, &mut || panic!("it ran twice"));
        thread::scope(|scope| {
            (ours.call_once)(&once, &mut || {
                (0..3).for_each(|_| _ = spawn_until_asleep(scope, wait))
            });
        });
    });
}

/// The first waiter finds the `Once` poisoned before and after, so it notices no change.
#[test]
fn a_waiter_for_a_closure_sees_it_panic_in_the_other_copy() {
    let (theirs, once) = (Plugin::load().library, Once::new());
    let poison = |during: &dyn Fn()| {
        let fail = |_| {
            during();
            panic::resume_unwind(Box::new(()))
        };
        panic::catch_unwind(panic::AssertUnwindSafe(|| once.call_once_force(fail))).unwrap_err();
    };
    poison(&|| ());
    thread::scope(|scope| {
        spawn_until_asleep(scope, || (theirs.wait_force)(&once));
        // Time for its rechecks to become rare. The test does not depend on the length.
        thread::sleep(Duration::from_millis(70));
        poison(&|| _ = spawn_until_asleep(scope, || (theirs.call_once_force)(&once, &mut || ())));
    });
    assert!(once.is_completed());
}

/// The second waiter's only timer starts at the first one's deadline.
#[test]
fn a_waiter_behind_one_that_times_out_sees_the_other_copys_release() {
    let (theirs, lock) = (Plugin::load().library, RwLock::new(()));
    thread::scope(|scope| {
        let _guard = lock.write();
        let timed = scope.spawn(|| (theirs.read_within_a_moment)(&lock));
        thread::sleep(Duration::from_millis(1));
        spawn_until_asleep(scope, || (theirs.release)((theirs.read)(&lock)));
        assert!(!timed.join().unwrap());
    });
    assert!(lock.try_write().is_some());
}

#[test]
fn a_read_guard_may_be_dropped_in_the_other_copy() {
    in_both_directions(|ours, theirs| {
        let lock = RwLock::new(());
        enable_slot_reads(|| (ours.release)((ours.read)(&lock)));
        let (marked, counted) = ((ours.read)(&lock), (theirs.read)(&lock));
        (theirs.release)(marked);
        assert!(lock.try_write().is_none());
        (ours.release)(counted);
        assert!(lock.try_write().is_some());
    });
}

#[test]
fn locks_outlive_the_plugin_whose_slots_they_use() {
    let (plugin, held) = (Plugin::load(), RwLock::new(()));
    let subjects: Vec<_> = (HOST.kinds)().iter().map(|kind| (kind.new)()).collect();
    let library = plugin.library;
    on_another_thread(|| {
        iter::zip((library.kinds)(), &subjects)
            .for_each(|(kind, it)| (kind.view)(&**it).enable_slots());
        enable_slot_reads(|| (library.release)((library.read)(&held)));
        mem::forget((library.read)(&held));
    });
    assert!(plugin.close(), "the plugin is still loaded, though its reader has ended");

    assert!(held.try_write().is_none());
    for subject in subjects {
        subject.enable_slots();
        assert_kept_out("a subject", &|f| subject.read(f), &[&|f| subject.write(f)]);
    }
    // The plugin's handlers for `fork` must have gone with it.
    in_fork(|| ());
}

#[test]
fn maps_outlive_the_plugin_that_seeded_and_indexed_them() {
    let plugin = Plugin::load();
    let (seeded, indexed) = on_another_thread(plugin.library.maps_of_100);
    assert!(plugin.close());
    assert!((0..100).all(|key| seeded.get(&key) == Some(key) && indexed.remove(&key) == Some(key)));
}

#[test]
fn a_thread_that_has_one_of_a_plugins_slots_may_outlive_the_plugin() {
    let (plugin, lock) = (Plugin::load(), RwLock::new(()));
    let (library, (has_read, wait)) = (plugin.library, mpsc::sync_channel(0));
    thread::scope(|scope| {
        let reader = scope.spawn(|| {
            enable_slot_reads(|| (library.release)((library.read)(&lock)));
            (0..2).for_each(|_| has_read.send(()).unwrap());
        });
        wait.recv().unwrap();
        let is_unloaded = plugin.close();
        wait.recv().unwrap();
        reader.join().unwrap();
        assert!(is_unloaded && lock.try_write().is_some());
    });
}

/// Whether this thread reads `lock` through one of `library`'s slots, once it is a sharer. No other thread
/// may be using it.
fn reads_through_a_slot(library: &Library, lock: &RwLock<()>) -> bool {
    (library.release)((library.read)(lock));
    // SAFETY: the lock is two words with no padding, and nobody writes it meanwhile.
    let words = || unsafe { std::ptr::from_ref(lock).cast::<[usize; 2]>().read_volatile() };
    let (before, inside) = (words(), (library.read)(lock));
    (words() == before, (library.release)(inside)).0
}

#[test]
fn threads_that_end_use_up_none_of_a_plugins_slots() {
    let (library, lock) = (Plugin::load().library, RwLock::new(()));
    enable_slot_reads(|| (library.release)((library.read)(&lock)));
    assert!((0..2500).all(|_| on_another_thread(|| reads_through_a_slot(library, &lock))));
}

#[test]
fn a_plugin_can_be_unloaded_a_thousand_times_while_its_readers_end() {
    for _ in 0..1000 {
        let (plugin, lock, have_read) =
            (Plugin::open(built_plugin()), RwLock::new(()), Barrier::new(3));
        let (library, turn) = (plugin.library, std::sync::Mutex::new(()));
        enable_slot_reads(|| (library.release)((library.read)(&lock)));
        thread::scope(|scope| {
            let read = || {
                let uses_slot = (turn.lock(), reads_through_a_slot(library, &lock)).1;
                have_read.wait();
                uses_slot
            };
            let readers = [scope.spawn(read), scope.spawn(read)];
            have_read.wait();
            assert!(plugin.close());
            assert!(readers.into_iter().all(|reader| reader.join().unwrap()));
        });
        assert!(lock.try_write().is_some());
    }
    in_fork(|| ());
}

/// `.ci/surroundings` runs this with the feature, too.
#[test]
fn only_the_deadlock_checker_keeps_a_plugin_loaded() {
    assert_eq!(Plugin::load().close(), !cfg!(feature = "diagnostics"));
}
