//! The one list of cases, from which both the tests and the table are made.
//!
//! A case is a function of `cases::group` that takes one `Fixture`. It is listed under its `Need`.
//! One that is not listed is reported as dead code.

/// For [`suite!`](crate::suite!). It may change in any release.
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
        cursors {
            Reads: [
                a_new_cursor_steps_onto_either_end,
                a_cursor_turns_round_anywhere,
                a_cursor_comes_back_from_past_an_end,
                seeks_land_on_the_nearest_key,
                one_seek_follows_another_in_any_order,
                search_prefers_the_key_then_the_one_before,
                a_reversed_cursor_mirrors_every_move,
                a_cursor_keeps_to_its_selection,
                a_clone_moves_by_itself,
                a_cursor_does_not_see_later_commits,
            ]
            Writes: [
                cursors_and_iterators_see_the_state_at_their_creation,
                a_loop_can_write_to_the_bucket_that_it_reads,
                a_failed_move_leaves_the_cursor_where_it_was,
            ]
        }
        buckets {
            Reads: [
                a_missing_bucket_reads_as_empty,
                a_bucket_appears_with_its_first_put,
                creating_a_bucket_keeps_one_that_exists,
                one_name_may_be_a_prefix_of_another,
                names_are_any_bytes_and_are_listed_in_order,
                hundreds_of_buckets_stay_apart,
                clear_keeps_the_bucket_and_its_metadata,
                a_dropped_bucket_comes_back_empty,
                a_rename_takes_keys_and_metadata_along,
                metadata_lies_outside_the_keys,
            ]
            Writes: [
                a_claim_conflicts_with_plain_keys_but_not_with_itself,
                a_rename_needs_a_bucket_and_a_free_name,
                two_buckets_swap_names_in_one_transaction,
                a_bucket_is_dropped_and_refilled_in_one_transaction,
                changes_to_the_catalog_roll_back,
                a_bucket_cannot_be_opened_as_the_wrong_layout,
            ]
        }
        range_deletes {
            Reads: [
                the_start_goes_and_the_end_stays,
                an_empty_or_inverted_range_deletes_nothing,
                offset_and_limit_narrow_a_delete,
                other_buckets_are_left_alone,
                thousands_of_keys_go_at_once,
            ]
            Writes: [
                earlier_writes_go_and_later_ones_stay,
                ranges_may_overlap_touch_or_lie_apart,
                an_unwatched_limit_or_offset_deletes_only_the_keys_seen,
                an_unwatched_delete_that_is_too_large_changes_nothing,
            ]
        }
        draining {
            Writes: [
                every_way_of_deleting_takes_linear_steps,
                every_kind_of_transaction_takes_linear_steps,
                a_cursor_crosses_deleted_keys_once,
                a_key_put_among_the_deleted_ones_stays,
                a_scan_watches_what_it_jumps_over,
                scans_agree_with_a_set_across_savepoints,
            ]
        }
        transactions {
            Writes: [
                a_commit_shows_all_its_writes_and_none_before,
                a_transaction_reads_its_own_writes,
                the_last_write_to_a_key_holds,
                a_value_outlives_its_overwriting,
                a_large_shuffled_transaction_is_stored_whole,
                rolling_back_or_dropping_discards_the_writes,
                a_closure_that_fails_commits_nothing,
                a_closure_that_panics_commits_nothing,
                a_closure_may_have_its_own_error_type,
                a_write_inside_update_is_an_error_not_a_deadlock,
                try_begin_write_does_not_wait,
                begin_write_waits_and_then_sees_the_commit,
                a_transaction_moves_between_threads,
                sequence_numbers_grow_with_each_commit_that_writes,
                a_write_that_changes_nothing_still_gets_a_new_number,
                a_refused_commit_leaves_no_trace,
            ]
        }
        snapshots {
            Reads: [
                a_reader_sees_no_later_commit,
                a_new_reader_sees_the_latest_commit,
                the_catalog_is_part_of_the_snapshot,
                each_of_many_readers_keeps_its_own_state,
                a_scan_under_way_sees_no_later_commit,
                an_open_writer_blocks_no_reader,
                many_threads_read_at_once,
                read_latest_follows_commits_but_a_scan_does_not,
            ]
            Writes: [
                a_commit_in_flight_blocks_no_reader,
            ]
        }
        savepoints {
            Writes: [
                rolling_back_undoes_every_kind_of_write,
                releasing_keeps_the_writes_and_dropping_does_not,
                an_outer_rollback_undoes_a_released_inner_one,
                ending_a_savepoint_ends_the_later_ones,
                nested_keeps_its_writes_only_on_success,
                values_and_iterators_outlive_a_rollback,
                what_was_read_stays_watched_after_a_rollback,
            ]
        }
        one_call {
            Reads: [
                get_and_query_read_the_latest_commit,
            ]
            Writes: [
                calls_follow_a_name_that_another_has_reused,
                compare_and_swap_tells_absent_from_empty,
                one_of_many_swaps_wins,
                a_batch_applies_in_order,
                a_batch_with_one_bad_write_applies_none,
            ]
        }
        limits {
            Reads: [
                the_longest_name_key_and_metadata_fit,
            ]
            Writes: [
                the_limits_are_the_contracts_or_the_engines,
                a_large_value_fits,
                a_transaction_of_the_most_writes_fits,
                a_key_past_the_limit_fails_the_call_alone,
                a_name_past_the_limit_fails_every_call,
                a_value_or_metadata_past_the_limit_fails_the_call_alone,
                a_full_transaction_still_commits,
                the_database_grows_while_a_reader_is_open,
            ]
            Reopening: [
                what_was_stored_under_higher_limits_can_be_read_and_deleted,
            ]
        }
        opening {
            Writes: [
                a_new_database_is_empty_and_knows_its_engine,
                two_databases_share_nothing,
                closing_ends_the_clones_but_not_the_transactions,
            ]
            Reopening: [
                reopening_right_after_a_drop_works,
                a_missing_database_is_created_only_if_allowed,
                a_read_only_handle_reads_and_refuses_every_write,
            ]
            Directory: [
                a_second_writer_is_locked_out_however_the_path_is_spelt,
                readers_share_a_database_as_the_engine_declares,
                a_transaction_keeps_the_engine_and_its_lock,
                racing_creators_make_one_database,
                a_failed_creation_leaves_no_database,
                creation_makes_the_parent_directories,
                a_closed_database_can_be_moved,
                a_temporary_database_is_removed_when_it_closes,
                foreign_files_are_refused_untouched,
                another_engines_directory_is_refused_untouched,
                a_newer_format_is_refused_untouched,
            ]
        }
        durability {
            Writes: [
                commits_are_synced_by_default,
                each_transaction_chooses_its_durability,
                flush_close_and_drop_reach_the_engine,
                close_reports_a_failed_flush,
                a_sync_commit_with_nothing_to_do_still_syncs_earlier_ones,
                a_sync_commit_syncs_a_relaxed_one_that_it_saw_in_flight,
                sequence_numbers_can_continue_anothers,
            ]
            Reopening: [
                relaxed_commits_are_flushed_unasked,
                every_kind_of_write_survives_reopening,
                many_relaxed_commits_survive_a_drop,
                sequence_numbers_grow_across_reopening,
                an_unknown_outcome_stops_writes_until_reopening,
                a_failed_flush_stops_writes_until_reopening,
                a_failed_flush_never_says_to_try_again,
            ]
            Directory: [
                a_sync_commit_syncs_what_a_crashed_handle_left,
            ]
        }
        unknown_outcomes {
            Writes: [
                watchers_are_told_that_they_may_have_missed_it,
                hooks_can_tell_it_from_a_rollback,
                no_open_transaction_vouches_for_what_it_read,
            ]
        }
        engine {
            Reads: [
                every_way_to_take_an_entry_agrees,
                hints_change_no_result,
                a_seek_is_declined_or_exact,
                a_walk_keeps_to_its_range_and_stops_when_told,
                count_stops_at_its_limit,
                get_many_answers_repeated_keys,
            ]
            Writes: [
                range_deletes_come_before_the_writes_of_their_batch,
                the_longest_key_and_bound_are_taken,
            ]
        }
        optimistic {
            Writes: [
                keys_read_are_checked_whether_present_or_absent,
                a_range_read_is_checked_up_to_its_bounds,
                a_range_is_checked_only_as_far_as_it_was_read,
                deleting_what_was_read_conflicts,
                the_catalog_is_checked,
                changes_to_what_was_not_read_do_not_conflict,
                blind_writes_never_conflict,
                two_first_writers_of_a_bucket_do_not_conflict,
                reads_can_opt_out_of_the_check,
                a_key_can_be_watched_without_reading_it,
                a_transaction_that_only_reads_commits,
                read_latest_conflicts_only_with_later_changes,
                reads_are_checked_against_a_commit_in_flight,
                an_old_transaction_is_checked_against_many_commits,
                transact_runs_again_after_a_conflict,
                retries_are_bounded,
                a_transaction_that_is_always_overtaken_still_finishes,
                only_conflicts_and_expired_snapshots_are_retried,
                an_optimistic_commit_waits_for_update_and_is_checked_against_it,
            ]
        }
        isolation {
            Writes: [
                g0_writes_do_not_interleave,
                g1a_an_aborted_write_is_never_read,
                g1b_an_intermediate_write_is_never_read,
                g1c_information_does_not_flow_in_a_circle,
                otv_an_observed_transaction_does_not_vanish,
                pmp_a_predicate_sees_one_state,
                p4_no_update_is_lost,
                g_single_reads_do_not_skew,
                g2_item_writes_do_not_skew,
                g2_a_phantom_insert_conflicts,
                g2_a_phantom_delete_conflicts,
                g2_a_reader_does_not_close_a_cycle,
            ]
        }
        group_commit {
            Writes: [
                waiting_commits_share_one_and_show_no_earlier,
                members_are_merged_in_the_order_of_their_numbers,
                a_conflict_within_a_group_fails_no_neighbour,
                a_member_that_the_engine_refuses_fails_no_neighbour,
                a_member_that_was_refused_has_no_part_in_an_unknown_outcome,
                one_sync_member_makes_the_group_sync,
                one_call_writes_share_commits,
                a_lone_commit_waits_for_no_open_transaction,
            ]
        }
        concurrency {
            Reads: [
                readers_never_see_part_of_a_commit,
            ]
            Writes: [
                sixteen_threads_move_money_and_keep_the_total,
                no_increment_of_one_hot_key_is_lost,
                writers_of_disjoint_keys_never_conflict,
                each_item_of_a_queue_is_taken_once,
                list_append_histories_are_strictly_serializable,
            ]
        }
        hooks {
            Writes: [
                every_write_runs_them_in_order_and_no_read_does,
                rollback_runs_once_however_a_transaction_fails,
                begin_and_pre_commit_may_write,
                an_error_from_a_hook_stores_nothing,
                what_a_hook_reads_is_checked,
                closing_lets_no_waiting_writer_escape_them,
                post_commit_is_told_the_net_changes,
                post_commit_and_rollback_may_start_transactions,
                a_removed_hook_runs_only_for_transactions_already_begun,
                a_panic_in_a_hook_leaves_the_database_usable,
                a_parameter_belongs_to_one_transaction,
                a_scoped_parameter_is_restored_even_by_a_panic,
            ]
        }
        watch {
            Writes: [
                later_commits_arrive_in_order,
                only_the_bucket_and_the_prefix_are_reported,
                renames_drops_and_loads_say_to_read_anew,
                nothing_arrives_unless_and_until_it_is_committed,
                a_slow_watcher_is_told_what_it_missed,
                replaying_concurrent_commits_gives_the_state,
                closing_ends_the_channel_after_its_last_event,
            ]
        }
        changes {
            Writes: [
                each_change_to_the_catalog_is_named,
                replaying_them_gives_the_same_buckets,
                each_of_many_watchers_gets_its_own_part,
            ]
        }
        estimates {
            Reads: [
                small_ranges_are_exact,
                large_ranges_are_near_before_and_after_deletes,
                a_sample_has_different_keys_of_the_selection,
            ]
            Writes: [
                a_transactions_own_writes_count,
                a_large_range_is_not_read_whole,
                every_key_is_equally_likely_own_writes_included,
            ]
        }
        cancellation {
            Reads: [
                every_later_read_fails,
                a_scan_under_way_fails_and_does_not_just_end,
            ]
            Writes: [
                nothing_begins_once_it_is_cancelled,
                a_distant_deadline_changes_nothing,
                nothing_is_written_or_committed_afterwards,
                a_deadline_ends_the_wait_for_the_writer_lock,
                a_token_ends_one_wait_and_leaves_the_others,
                a_commit_that_has_reached_the_engine_finishes_and_says_so,
            ]
        }
        bulk_load {
            Writes: [
                nothing_shows_until_all_is_published,
                keys_come_in_any_order_and_the_last_value_holds,
                a_load_that_is_dropped_leaves_nothing,
                a_load_that_is_dropped_takes_no_other_with_it,
                a_bad_entry_fails_the_call_alone,
                a_name_that_was_taken_meanwhile_fails_the_whole_load,
                the_publishing_transaction_can_swap_buckets_or_fail,
                publishing_conflicts_with_one_who_saw_no_bucket,
                a_large_dropped_bucket_is_reclaimed,
                many_buckets_take_few_commits,
                a_bucket_that_is_dropped_as_it_is_published_leaves_nothing,
            ]
        }
        reclaiming {
            Writes: [
                a_drop_does_not_wait_for_its_keys_to_go,
                steps_shrink_until_they_fit,
                what_failed_is_tried_again_unasked,
                a_write_that_finds_no_room_takes_that_of_dropped_buckets,
                many_buckets_are_reclaimed_in_few_commits,
            ]
            Reopening: [
                closing_finishes_what_is_left,
                the_next_handle_opens_whatever_fails_and_goes_on_later,
            ]
        }
        check {
            Reads: [
                it_counts_buckets_keys_and_bytes,
                it_runs_beside_readers_and_writers,
            ]
            Writes: [
                it_finds_a_missing_sample,
                it_finds_a_sample_that_should_not_be_there,
                it_finds_a_sample_of_another_size,
                it_finds_keys_that_belong_to_no_bucket,
                it_finds_a_damaged_catalog,
                it_passes_on_what_the_engine_finds,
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
        crash {
            Directory: [
                a_kill_keeps_every_acknowledged_sync_commit_whole,
                a_kill_takes_relaxed_commits_whole_and_from_the_end,
                a_kill_during_group_commits_keeps_a_prefix,
                a_kill_during_a_bulk_load_shows_all_of_it_or_none,
                a_sequence_number_is_never_given_again_after_a_kill,
            ]
            Linux: [
                a_kill_during_recovery_loses_nothing_more,
                a_kill_during_creation_leaves_a_whole_database_or_none,
                a_sync_commit_syncs_what_it_wrote_before_it_returns,
                a_flush_or_a_sync_commit_syncs_earlier_relaxed_ones,
            ]
        }
        faults {
            Directory: [
                a_missing_file_gives_an_error_or_the_right_data,
                a_truncated_file_gives_an_error_or_the_right_data,
                a_zeroed_file_gives_an_error_or_the_right_data,
                a_second_process_is_locked_out_until_the_first_dies,
                a_long_reader_keeps_its_state_through_heavy_writes,
                a_thousand_readers_are_open_at_once,
            ]
            Linux: [
                running_out_of_room_loses_no_sync_commit,
                running_out_of_room_keeps_a_prefix_of_relaxed_commits,
                creating_opening_or_closing_without_room_harms_nothing,
                a_read_only_directory_refuses_writers_and_is_unharmed,
                opening_and_closing_leaks_no_thread_or_descriptor,
                a_forked_child_leaves_its_parents_database_alone,
                removing_the_lock_file_lets_no_second_writer_in,
                a_lock_file_that_cannot_be_used_locks_nobody_out,
                closing_reports_that_the_directory_was_removed,
                a_spawned_program_inherits_no_file,
            ]
        }
    } };
}
