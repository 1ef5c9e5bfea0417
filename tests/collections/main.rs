//! The lists and the map.

#![cfg(not(loom))]

#[macro_use]
extern crate support;

mod batches;
mod borrowed_keys;
mod coroutines;
mod everyday;
mod fixtures;
mod flooding;
#[cfg(all(debug_assertions, not(lockwork_lean)))]
mod frames;
mod growth;
mod kept_guards;
mod linearizable;
mod lock_order;
mod misuse;
mod models;
mod panics;
#[cfg(feature = "rayon")]
mod parallel;
#[cfg(all(feature = "serde", not(lockwork_lean)))]
mod serialized;
mod shapes;
mod shared_readers;
mod sharing;
mod stored_keys;
mod sweeps;

macro_rules! suite {
    ($id:ident: $module:ident::$lock:ident $promises:tt) => {
        suite!($id, lockwork::$module::$lock);
    };
    ($id:ident, $lock:ty) => {
        mod $id {
            cases!($lock, sharing:
                the_map_keeps_every_entry_while_it_grows,
                transfers_keep_the_total_while_the_map_grows,
                the_list_keeps_every_value,
                the_sorted_list_stays_sorted,
            );
        }
    };
}

every_lock!(suite);
// No collection takes its locks in an order that could deadlock.
suite!(checked, lockwork::diagnostics::Checked<lockwork::sleep::AdaptiveLock>);

/// What holds for each way of entering a bucket.
macro_rules! map_suite {
    ($id:ident, $lock:ty) => {
        mod $id {
            cases!($lock, batches:
                items_take_effect_in_order,
                items_are_drawn_outside_the_map_and_at_most_64_ahead,
                a_panic_stops_at_its_item_and_drops_the_rest,
                batches_lose_nothing_while_the_map_grows,
            );
            cases!($lock, borrowed_keys:
                a_key_and_its_value_are_made_once_however_many_threads_race,
                a_panic_in_making_the_key_or_the_value_inserts_nothing,
            );
            cases!($lock, flooding:
                colliding_keys_are_inserted_found_and_removed_in_linear_time,
                every_way_in_indexes_colliding_keys,
                calls_that_cannot_hash_keep_the_index,
            );
            cases!($lock, kept_guards: a_map_of_locks_grows_while_their_guards_are_returned);
            cases!($lock, everyday:
                an_iterator_holds_no_lock_and_survives_growth,
                iterators_and_clones_miss_nothing_while_others_write,
                reserving_beside_writers_loses_nothing,
                one_thread_wins_each_key_of_a_set,
            );
            cases!($lock, linearizable: the_map_is_linearizable, batches_are_linearizable);
            cases!($lock, models: the_map_follows_std, the_set_follows_std);
            cases!($lock, stored_keys:
                racing_interners_make_each_key_once,
                opposed_comparisons_do_not_deadlock,
            );
            cases!($lock, sweeps:
                a_pass_visits_each_entry_once_while_the_map_grows_between_its_steps,
                a_pass_visits_each_entry_once_while_other_threads_insert,
                a_pass_misses_no_entry_when_the_map_shrinks_between_its_steps,
                a_panic_leaves_the_cursor_at_its_bucket,
            );
            #[cfg(feature = "rayon")]
            cases!($lock, parallel:
                collecting_and_extending_keep_every_entry,
                a_parallel_walk_sees_each_entry_once_while_the_map_grows,
                extending_draws_at_most_64_ahead,
                a_call_from_inside_a_parallel_walk_panics,
            );
            #[cfg(all(feature = "serde", not(lockwork_lean)))]
            cases!($lock, serialized:
                a_map_is_a_map_and_a_set_is_a_sequence,
                bad_input_is_an_error,
                a_claimed_length_allocates_nothing,
                the_length_written_is_that_of_the_entries_while_others_write,
            );
        }
    };
}

map_suite!(hash_map, lockwork::sleep::AdaptiveLock);
map_suite!(rw_hash_map, lockwork::collections::RwBucketLock);

/// What holds when the user's code misbehaves, on one thread.
macro_rules! misuse_suite {
    ($id:ident, $lock:ty) => {
        mod $id {
            cases!($lock, misuse:
                every_call_from_inside_panics_and_other_collections_work,
                a_closure_may_ask_for_the_size_of_its_own_map,
                a_key_that_is_not_the_one_asked_for_is_refused,
                drop_may_call_the_collection_and_hash_eq_and_clone_may_not,
            );
            cases!($lock, panics:
                a_panic_anywhere_leaves_the_collection_whole_and_unlocked,
                a_panic_in_one_drop_still_drops_the_rest,
            );
        }
    };
}

misuse_suite!(misused_with_local_locks, crate::fixtures::LocalLock);
misuse_suite!(misused_with_shared_readers, lockwork::collections::RwBucketLock);
