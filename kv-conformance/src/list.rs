//! The one list of cases, from which both the tests and the table are made.
//!
//! A case is a function of `cases::group` that takes one `Fixture`. It is listed under its `Need`.
//! One that is not listed is reported as dead code.

#[doc(hidden)]
#[macro_export]
macro_rules! __cases {
    ([$($then:tt)*] $arguments:tt) => { $($then)*! { $arguments
        entries {
            Reads: [
                a_put_is_read_back,
                a_missing_key_is_none,
                a_put_replaces_the_value,
                a_deleted_key_is_absent_not_empty,
                deleting_an_absent_key_changes_nothing,
                a_deleted_key_can_be_put_again,
                an_empty_value_is_present,
                the_empty_key_is_ordinary,
                bytes_sort_unsigned,
                a_key_sorts_before_its_extensions,
                keys_are_neither_text_nor_numbers,
                long_keys_differ_in_their_last_byte,
                values_of_every_size_come_back_whole,
                get_many_answers_in_the_order_asked,
                get_many_takes_thousands_of_keys,
                values_stay_valid_until_the_transaction_ends,
            ]
        }
        queries {
            Reads: [
                from_is_inclusive_and_to_is_exclusive,
                every_pair_of_bounds_selects_what_lies_between,
                an_empty_or_inverted_range_selects_nothing,
                a_prefix_selects_its_extensions,
                a_prefix_may_end_in_0xff,
                selections_intersect_in_any_order,
                scans_stop_at_the_edges_of_their_bucket,
                offset_and_limit_count_in_the_direction_of_the_query,
                match_bits_keeps_keys_that_start_as_the_start_key,
                match_bits_leaves_out_shorter_keys,
                no_values_gives_the_length_of_each_value,
                walk_stops_on_false_and_on_an_error,
                a_long_scan_is_whole_whatever_the_prefetch,
                a_scan_crosses_a_long_run_of_deleted_keys,
                bounds_may_be_longer_than_any_key,
                many_scans_are_open_at_once,
            ]
            Writes: [
                a_scan_error_never_looks_like_the_end,
            ]
        }
        model {
            Reads: [
                exclusive_transactions_and_snapshots_agree,
            ]
            Writes: [
                optimistic_transactions_are_serializable,
            ]
            Reopening: [
                the_state_survives_reopening,
            ]
        }
    } };
}
