//! One suite, which every lock passes as far as it promises to.

#![cfg(not(loom))]

#[macro_use]
extern crate support;

mod exclusion;
mod guards;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod last_user;
mod order;
mod parking;
mod partners;
#[cfg(target_os = "linux")]
mod priority_inheritance;
mod sequences;
mod split;
mod strategies;
mod timeouts;

macro_rules! suite {
    ($id:ident: $module:ident::$lock:ident [$($promise:ident)*]) => {
        mod $id {
            use lockwork::$module::$lock;

            cases!($lock, exclusion:
                excludes_from_1_to_64_threads,
                excludes_when_lock_and_try_lock_mix,
                try_lock_fails_exactly_while_held,
                works_in_a_thread_local_destructor,
                leaves_the_park_token_alone,
            );
            cases!($lock, guards:
                a_panic_releases_the_lock,
                a_forgotten_guard_allows_a_move_and_a_drop,
                guards_unsized_values,
                adds_no_bytes,
                debug_never_blocks,
                mapped_guards_keep_the_lock_until_dropped,
                a_panic_while_mapping_releases_the_lock,
                unlocked_lets_others_in_and_relocks_after_a_panic,
                a_leaked_guard_keeps_the_lock,
            );
            cases!($lock, partners: threads_take_turns_through_a_condvar, excludes_under_lock_api);
            #[cfg(all(target_os = "linux", target_arch = "x86_64"))]
            cases!($lock, last_user: a_release_is_done_with_its_lock);
            cases!($lock, sequences: follows_the_model);

            #[test]
            fn works_in_a_static() {
                static COUNT: lockwork::Mutex<$lock, u32> = lockwork::Mutex::new(0);
                support::watched(|| support::on_threads(4, |_| *COUNT.lock() += 1));
                assert_eq!(*COUNT.lock(), 4);
            }

            promise!($module $module $lock);
            fair_and_timed!($lock $($promise)*);
            $(promise!($promise $module $lock);)*
        }
    };
}

macro_rules! fair_and_timed {
    ($lock:ident fair timed $($rest:ident)*) => {
        #[cfg(target_os = "linux")]
        cases!($lock, order: a_timeout_keeps_the_order_of_the_other_waiters);
    };
    ($lock:ident $first:ident $($rest:ident)*) => {
        fair_and_timed!($lock $($rest)*);
    };
    ($lock:ident) => {};
}

macro_rules! promise {
    (spin spin $lock:ident) => {
        cases!($lock<lockwork::spin::Yield>, strategies: excludes_when_yielding);
        cases!($lock<lockwork::spin::Spin>, strategies: excludes_when_only_spinning);
        cases!($lock<crate::strategies::Faulty>, strategies:
            a_panic_in_relax_never_wedges_the_lock,
            a_panic_in_the_strategys_drop_aborts,
        );
    };
    (sleep sleep $lock:ident) => {};
    (fifo spin $lock:ident) => {
        cases!($lock<crate::order::Announce>, order: serves_spinners_in_order_of_arrival);
    };
    (fifo sleep $lock:ident) => {
        #[cfg(target_os = "linux")]
        cases!($lock, order: serves_sleepers_in_order_of_arrival);
    };
    (fair $module:ident $lock:ident) => {
        cases!($lock, order: bump_lets_a_waiter_in, excludes_when_fair_and_plain_unlocks_mix);
        cases!($lock, partners: is_fair_under_lock_api);
    };
    (timed $module:ident $lock:ident) => {
        cases!($lock, timeouts:
            a_timeout_ends_the_wait_and_not_before,
            zero_tries_once,
            max_waits_for_ever,
            waiters_that_give_up_strand_nobody,
        );
        cases!($lock, partners: times_out_under_lock_api);
    };
    (allocates $module:ident $lock:ident) => {};
    (parks $module:ident $lock:ident) => {
        cases!($lock, parking: waiters_use_no_cpu);
        #[cfg(target_os = "linux")]
        cases!($lock, parking: sleepers_outlast_those_that_time_out_around_them);
    };
}

every_lock!(suite);

/// The wrappers are locks too.
mod wrapped {
    use lockwork::diagnostics::{Checked, DebugChecked, Profiled};

    type Wrapped = Profiled<DebugChecked<lockwork::sleep::QueueLock>>;

    cases!(Wrapped, exclusion: excludes_from_1_to_64_threads, try_lock_fails_exactly_while_held, works_in_a_thread_local_destructor);
    cases!(Wrapped, guards: a_panic_releases_the_lock, a_forgotten_guard_allows_a_move_and_a_drop, debug_never_blocks);
    cases!(Wrapped, order: bump_lets_a_waiter_in);
    cases!(Wrapped, timeouts: zero_tries_once, max_waits_for_ever);
    cases!(Wrapped, partners: threads_take_turns_through_a_condvar, is_fair_under_lock_api, times_out_under_lock_api);
    cases!(Checked<lockwork::spin::TicketLock>, partners: excludes_under_lock_api);
}
