//! One case for each rule and each abort of the intrinsics. `script.rs` explains the notation.

use kv_core::Result;
use kv_eosio::{EosioError, KVDISK, Name, Reason};
use rstest::rstest;

use crate::{
    ME, OTHER, exceeded, on_every_engine, ours,
    script::{contract, fill, run},
};

const AT_THE_END: &str = "kv_it_create(RAM, ME, 0, 0) == 1;";
const ON_A: &str = "kv_it_create(RAM, ME, 0, 0) == 1; kv_it_next(1) == OK;";
const ERASED: &str =
    "kv_it_create(RAM, ME, 0, 0) == 1; kv_it_next(1) == OK; kv_erase(RAM, ME, 0, 1);";
const GOT_A: &str = "kv_get(RAM, ME, 0, 1, 100) == 1;";

#[rstest]
#[case::the_buffer_starts_empty("", "kv_get_data(RAM, 0, 0, 4) == 0; u8(0) == 'a'")]
#[case::each_database_has_its_own_buffer(
    GOT_A,
    "kv_get(DISK, ME, 0, 1, 100) == 0; kv_set(DISK, ME, 0, 1, 0, 1);
     kv_get_data(RAM, 0, 0, 0) == 2"
)]
#[case::each_database_has_its_own_rows(
    "",
    "kv_set(DISK, ME, 3, 1, 0, 1); kv_get(RAM, ME, 3, 1, 100) == 0;
     kv_get(DISK, ME, 3, 1, 100) == 1"
)]
#[case::keys_are_ordered_as_unsigned_bytes(
    "",
    "kv_set(RAM, ME, 8, 1, 0, 0); kv_it_create(RAM, ME, 0, 0) == 1; kv_it_prev(1) == OK;
     kv_it_key_compare(1, 8, 1) == 0; kv_it_key_compare(1, 0, 1) == 1"
)]
#[case::erase_removes_the_row("", "kv_erase(RAM, ME, 0, 1); kv_get(RAM, ME, 0, 1, 100) == 0")]
#[case::erase_of_a_missing_key_succeeds(
    "",
    "kv_erase(RAM, ME, 7, 1); kv_erase(RAM, ME, 0, 60000); kv_get(RAM, ME, 0, 1, 100) == 1"
)]
#[case::erase_marks_every_iterator_on_the_key(
    ON_A,
    "kv_it_create(RAM, ME, 0, 1) == 2; kv_it_next(2) == OK; kv_erase(RAM, ME, 0, 1);
     kv_it_status(1) == ERASED; kv_it_status(2) == ERASED"
)]
#[case::erase_leaves_other_iterators(
    ON_A,
    "kv_erase(RAM, ME, 0, 2); kv_erase(DISK, ME, 0, 1); kv_it_status(1) == OK"
)]
#[case::erase_clears_the_buffer(GOT_A, "kv_erase(RAM, ME, 7, 1); kv_get_data(RAM, 0, 0, 0) == 0")]
#[case::set_overwrites(
    "",
    "kv_set(RAM, ME, 0, 1, 3, 3); kv_get(RAM, ME, 0, 1, 100) == 1;
     kv_get_data(RAM, 0, 20, 8) == 3; u8(22) == 'f'"
)]
#[case::set_takes_an_empty_key_and_value(
    "",
    "kv_set(RAM, ME, 0, 0, 0, 0); kv_get(RAM, ME, 5, 0, 0) == 1; u32(0) == 0"
)]
#[case::set_revives_an_erased_iterator(
    ERASED,
    "kv_it_status(1) == ERASED; kv_set(RAM, ME, 0, 1, 7, 1); kv_it_status(1) == OK;
     kv_it_value(1, 0, 20, 4, 100) == OK; u32(20) == 'h'; kv_it_next(1) == OK;
     kv_it_key_compare(1, 0, 2) == 0"
)]
#[case::set_clears_the_buffer(GOT_A, "kv_set(RAM, ME, 7, 1, 0, 1); kv_get_data(RAM, 0, 0, 0) == 0")]
#[case::set_takes_a_key_and_value_at_the_limit(
    "",
    "kv_set(DISK, ME, 0, 3, 0, 4); kv_set(RAM, ME, 0, 1024, 0, 0);
     kv_get(RAM, ME, 0, 1024, 2000) == 1"
)]
#[case::set_may_pass_the_quota_until_the_transaction_ends(
    "",
    "kv_set(DISK, ME, 0, 1, 0, 0); kv_set(DISK, ME, 1, 1, 0, 0); kv_set(DISK, ME, 2, 1, 0, 0);
     kv_erase(DISK, ME, 0, 1)"
)]
#[case::get_fills_the_buffer_and_gives_the_size(
    GOT_A,
    "u32(100) == 2; kv_get_data(RAM, 0, 20, 4) == 2; u32(20) == 0x6362"
)]
#[case::get_of_a_missing_key_clears_the_buffer_and_the_size(
    GOT_A,
    "kv_get(RAM, ME, 7, 1, 100) == 0; u32(100) == 0; kv_get_data(RAM, 0, 0, 0) == 0"
)]
#[case::get_of_an_overlong_key_finds_nothing("", "kv_get(RAM, ME, 0, 60000, 100) == 0")]
#[case::get_reads_another_contract(
    "",
    "kv_get(RAM, OTHER, 1, 1, 100) == 1; kv_get(RAM, OTHER, 0, 1, 100) == 0"
)]
#[case::get_from_a_missing_contract_finds_nothing(
    "",
    "kv_get(RAM, NOBODY, 0, 1, 0) == 0; u32(0) == 0"
)]
#[case::get_reads_the_key_before_it_writes_the_size_over_it(
    "",
    "kv_get(RAM, ME, 0, 2, 0) == 1; u32(0) == 1"
)]
#[case::get_data_copies_from_the_offset(GOT_A, "kv_get_data(RAM, 1, 20, 4) == 2; u32(20) == 'c'")]
#[case::get_data_copies_no_more_than_asked(
    GOT_A,
    "kv_get_data(RAM, 0, 20, 1) == 2; u32(20) == 'b'"
)]
#[case::get_data_past_the_buffer_changes_nothing(
    GOT_A,
    "kv_get_data(RAM, 2, 0, 4) == 2; kv_get_data(RAM, -1, 0, 4) == 2; u8(0) == 'a'"
)]
#[case::iterators_leave_the_buffer_alone(
    GOT_A,
    "kv_it_create(RAM, ME, 0, 0) == 1; kv_it_next(1) == OK;
     kv_it_value(1, 0, 20, 0, 100) == OK; kv_get_data(RAM, 0, 0, 0) == 2"
)]
#[case::a_range_may_end_where_memory_does(
    GOT_A,
    "kv_get_data(RAM, 0, 65534, 2) == 2; kv_get(RAM, ME, 65536, 0, 65532) == 0"
)]
#[case::handles_count_from_one_across_databases(
    AT_THE_END,
    "kv_it_create(DISK, ME, 0, 0) == 2; kv_it_create(RAM, OTHER, 0, 0) == 3"
)]
#[case::the_last_destroyed_handle_is_reused_first(
    AT_THE_END,
    "kv_it_create(RAM, ME, 0, 0) == 2; kv_it_create(RAM, ME, 0, 0) == 3; kv_it_destroy(1);
     kv_it_destroy(3); kv_it_destroy(2); kv_it_create(RAM, ME, 0, 0) == 2;
     kv_it_create(RAM, ME, 0, 0) == 3; kv_it_create(RAM, ME, 0, 0) == 1;
     kv_it_create(RAM, ME, 0, 0) == 4"
)]
#[case::a_reused_handle_starts_afresh(
    ON_A,
    "kv_it_destroy(1); kv_it_create(RAM, OTHER, 0, 0) == 1; kv_it_status(1) == END;
     kv_it_next(1) == OK; kv_it_key_compare(1, 1, 1) == 0"
)]
#[case::a_new_iterator_is_at_the_end(AT_THE_END, "kv_it_status(1) == END")]
#[case::an_iterator_stays_within_its_prefix(
    "",
    "kv_it_create(RAM, ME, 0, 1) == 1; kv_it_next(1) == OK; kv_it_next(1) == OK;
     kv_it_next(1) == END; kv_it_prev(1) == OK; kv_it_key_compare(1, 0, 2) == 0"
)]
#[case::an_iterator_stays_within_a_prefix_of_0xff(
    "",
    "kv_set(RAM, ME, 8, 2, 0, 0); kv_it_create(RAM, ME, 8, 1) == 1; kv_it_next(1) == OK;
     kv_it_next(1) == END; kv_it_prev(1) == OK; kv_it_key_compare(1, 8, 2) == 0"
)]
#[case::an_iterator_stays_within_its_contract(
    "",
    "kv_it_create(RAM, OTHER, 0, 0) == 1; kv_it_next(1) == OK; kv_it_prev(1) == END"
)]
#[case::an_iterator_stays_within_its_database(
    "",
    "kv_it_create(DISK, ME, 0, 0) == 1; kv_it_next(1) == END; kv_it_prev(1) == END"
)]
#[case::an_iterator_of_a_missing_contract_is_empty(
    "",
    "kv_it_create(RAM, NOBODY, 0, 0) == 1; kv_it_next(1) == END"
)]
#[case::an_iterator_of_an_overlong_prefix_is_empty(
    "",
    "kv_it_create(RAM, ME, 0, 60000) == 1; kv_it_prev(1) == END"
)]
#[case::destroying_makes_room_under_the_limit(
    "",
    "kv_it_create(DISK, ME, 0, 0) == 1; kv_it_create(DISK, ME, 0, 0) == 2;
     kv_it_create(RAM, ME, 0, 0) == 3; kv_it_destroy(1); kv_it_create(DISK, ME, 0, 0) == 1"
)]
#[case::an_erased_iterator_can_be_destroyed(
    ERASED,
    "kv_it_destroy(1); kv_it_create(RAM, ME, 0, 0) == 1"
)]
#[case::compare_orders_by_key(
    ON_A,
    "kv_it_create(RAM, ME, 0, 1) == 2; kv_it_next(2) == OK; kv_it_compare(1, 2) == 0;
     kv_it_next(2) == OK; kv_it_compare(1, 2) == -1; kv_it_compare(2, 1) == 1"
)]
#[case::compare_puts_the_end_last(
    ON_A,
    "kv_it_create(RAM, ME, 0, 0) == 2; kv_it_compare(1, 2) == -1; kv_it_compare(2, 1) == 1"
)]
#[case::compare_finds_two_ends_equal(
    AT_THE_END,
    "kv_it_create(RAM, ME, 2, 1) == 2; kv_it_compare(1, 2) == 0"
)]
#[case::key_compare_orders_by_key(
    ON_A,
    "kv_it_key_compare(1, 0, 1) == 0; kv_it_key_compare(1, 0, 2) == -1;
     kv_it_key_compare(1, 0, 0) == 1"
)]
#[case::key_compare_puts_the_end_above_any_key(
    AT_THE_END,
    "kv_it_key_compare(1, 8, 2) == 1; kv_it_key_compare(1, 0, 0) == 1"
)]
#[case::move_to_end_moves_to_the_end(
    ON_A,
    "kv_it_move_to_end(1) == END; kv_it_status(1) == END; kv_it_next(1) == OK;
     kv_it_key_compare(1, 0, 1) == 0"
)]
#[case::move_to_end_takes_an_erased_iterator(
    ERASED,
    "kv_it_status(1) == ERASED; kv_it_move_to_end(1) == END; kv_set(RAM, ME, 0, 1, 0, 0);
     kv_it_status(1) == END"
)]
#[case::next_goes_from_the_end_through_every_row_and_round_again(
    ON_A,
    "kv_it_key_compare(1, 0, 1) == 0; kv_it_next(1) == OK; kv_it_next(1) == OK;
     kv_it_key_compare(1, 2, 1) == 0; kv_it_next(1) == END; kv_it_next(1) == OK;
     kv_it_key_compare(1, 0, 1) == 0"
)]
#[case::next_skips_an_erased_row_and_finds_a_new_one(
    ON_A,
    "kv_erase(RAM, ME, 0, 2); kv_set(RAM, ME, 1, 1, 0, 0); kv_it_next(1) == OK;
     kv_it_key_compare(1, 1, 1) == 0"
)]
#[case::prev_goes_from_the_end_through_every_row_and_round_again(
    AT_THE_END,
    "kv_it_prev(1) == OK; kv_it_key_compare(1, 2, 1) == 0; kv_it_prev(1) == OK;
     kv_it_prev(1) == OK; kv_it_prev(1) == END; kv_it_prev(1) == OK;
     kv_it_key_compare(1, 2, 1) == 0"
)]
#[case::prev_skips_an_erased_row(
    AT_THE_END,
    "kv_it_prev(1) == OK; kv_erase(RAM, ME, 0, 2); kv_it_prev(1) == OK;
     kv_it_key_compare(1, 0, 1) == 0"
)]
#[case::lower_bound_finds_the_key_or_the_next(
    AT_THE_END,
    "kv_it_lower_bound(1, 0, 2) == OK; kv_it_key_compare(1, 0, 2) == 0;
     kv_it_lower_bound(1, 1, 1) == OK; kv_it_key_compare(1, 2, 1) == 0;
     kv_it_lower_bound(1, 3, 1) == END"
)]
#[case::lower_bound_is_clamped_to_the_prefix(
    "",
    "kv_it_create(RAM, ME, 0, 2) == 1; kv_it_lower_bound(1, 0, 0) == OK;
     kv_it_key_compare(1, 0, 2) == 0; kv_it_lower_bound(1, 1, 1) == END"
)]
#[case::lower_bound_takes_an_overlong_key(
    AT_THE_END,
    "kv_it_lower_bound(1, 0, 60000) == OK; kv_it_key_compare(1, 2, 1) == 0"
)]
#[case::lower_bound_takes_an_erased_iterator(
    ERASED,
    "kv_it_lower_bound(1, 0, 1) == OK; kv_it_key_compare(1, 0, 2) == 0"
)]
#[case::key_gives_the_whole_key_and_its_size(
    "",
    "kv_it_create(RAM, ME, 0, 2) == 1; kv_it_next(1) == OK; kv_it_key(1, 0, 20, 4, 100) == OK;
     u32(20) == 0x6261; u32(100) == 2"
)]
#[case::key_copies_from_the_offset_no_more_than_asked(
    AT_THE_END,
    "kv_it_lower_bound(1, 0, 2) == OK; kv_it_key(1, 1, 20, 4, 100) == OK; u32(20) == 'b';
     kv_it_key(1, 0, 24, 1, 100) == OK; u32(24) == 'a'; u32(100) == 2"
)]
#[case::value_copies_from_the_offset_no_more_than_asked(
    ON_A,
    "kv_it_value(1, 1, 20, 4, 100) == OK; u32(20) == 'c'; kv_it_value(1, 0, 24, 1, 100) == OK;
     u32(24) == 'b'; u32(100) == 2"
)]
#[case::value_is_the_latest(
    ON_A,
    "kv_set(RAM, ME, 0, 1, 7, 1); kv_it_value(1, 0, 20, 4, 100) == OK; u32(20) == 'h'"
)]
#[case::key_at_the_end_is_empty(
    AT_THE_END,
    "kv_it_key(1, 0, 4, 4, 0) == END; u32(0) == 0; u8(4) == 'e'"
)]
#[case::key_past_its_size_changes_nothing(
    ON_A,
    "kv_it_key(1, 3, 4, 4, 100) == OK; u8(4) == 'e'; u32(100) == 1"
)]
#[case::key_writes_the_size_over_the_bytes(ON_A, "kv_it_key(1, 0, 20, 4, 20) == OK; u32(20) == 1")]
#[case::value_at_the_end_is_empty(
    AT_THE_END,
    "kv_it_value(1, 0, 4, 4, 0) == END; u32(0) == 0; u8(4) == 'e'"
)]
#[case::value_past_its_size_changes_nothing(
    ON_A,
    "kv_it_value(1, 3, 4, 4, 100) == OK; u8(4) == 'e'; u32(100) == 2"
)]
#[case::value_writes_the_size_over_the_bytes(
    ON_A,
    "kv_it_value(1, 0, 20, 4, 20) == OK; u32(20) == 2"
)]
fn rule(#[case] start: &str, #[case] script: &str) -> Result<()> {
    let wasm = contract(&[start, script].concat());
    on_every_engine().try_for_each(|db| fill(&db).and_then(|()| run(&db, &wasm)).map(drop))
}

/// Checks that the script's last call aborts, and that nothing before it is stored.
fn assert_aborts(start: &str, call: &str, reason: &Reason) -> Result<()> {
    let wasm = contract(&["kv_set(RAM, ME, 7, 1, 0, 8);", start, call].concat());
    for db in on_every_engine() {
        fill(&db)?;
        let before = db.query("chain", |all| all)?;
        let EosioError::Abort { intrinsic, reason: found, .. } = ours(run(&db, &wasm).unwrap_err())
        else {
            panic!("{call} did not abort");
        };
        assert_eq!((Some(intrinsic), &found), (call.split('(').next(), reason));
        assert_eq!(db.query("chain", |all| all)?, before);
    }
    Ok(())
}

#[rstest]
#[case::erase("kv_erase(NOBODY, ME, 0, 1)")]
#[case::set("kv_set(NOBODY, ME, 0, 1, 0, 1)")]
#[case::get("kv_get(NOBODY, ME, 0, 1, 100)")]
#[case::get_data("kv_get_data(NOBODY, 0, 0, 0)")]
#[case::create("kv_it_create(NOBODY, ME, 0, 0)")]
fn an_unknown_database_aborts(#[case] call: &str) -> Result<()> {
    assert_aborts("", call, &Reason::UnknownDatabase(Name::new("nobody")))
}

#[rstest]
#[case::erase_of_another_contract("", "kv_erase(RAM, OTHER, 7, 1)", Reason::NotOwner(OTHER))]
#[case::set_of_another_contract("", "kv_set(RAM, OTHER, 0, 1, 0, 1)", Reason::NotOwner(OTHER))]
#[case::set_past_the_default_key_limit(
    "",
    "kv_set(RAM, ME, 0, 1025, 0, 0)",
    Reason::KeyTooLarge(1024)
)]
#[case::set_past_the_key_limit("", "kv_set(DISK, ME, 0, 4, 0, 0)", Reason::KeyTooLarge(3))]
#[case::set_past_the_value_limit("", "kv_set(DISK, ME, 0, 1, 0, 5)", Reason::ValueTooLarge(4))]
#[case::create_past_the_iterator_limit(
    "kv_it_create(DISK, ME, 0, 0); kv_it_create(DISK, OTHER, 0, 0);",
    "kv_it_create(DISK, ME, 0, 0)",
    Reason::TooManyIterators(2)
)]
#[case::compare_across_databases(
    "kv_it_create(RAM, ME, 0, 0); kv_it_create(DISK, ME, 0, 0);",
    "kv_it_compare(1, 2)",
    Reason::IncomparableIterators
)]
#[case::compare_across_contracts(
    "kv_it_create(RAM, ME, 0, 0); kv_it_create(RAM, OTHER, 0, 0);",
    "kv_it_compare(1, 2)",
    Reason::IncomparableIterators
)]
fn abort(#[case] start: &str, #[case] call: &str, #[case] reason: Reason) -> Result<()> {
    assert_aborts(start, call, &reason)
}

#[rstest]
#[case::destroy("kv_it_destroy(#)")]
#[case::status("kv_it_status(#)")]
#[case::compare_first("kv_it_compare(#, 2)")]
#[case::compare_second("kv_it_compare(2, #)")]
#[case::key_compare("kv_it_key_compare(#, 0, 1)")]
#[case::move_to_end("kv_it_move_to_end(#)")]
#[case::next("kv_it_next(#)")]
#[case::prev("kv_it_prev(#)")]
#[case::lower_bound("kv_it_lower_bound(#, 0, 1)")]
#[case::key("kv_it_key(#, 0, 20, 4, 100)")]
#[case::value("kv_it_value(#, 0, 20, 4, 100)")]
fn a_handle_that_is_destroyed_or_was_never_made_aborts(#[case] call: &str) -> Result<()> {
    let start = [AT_THE_END, "kv_it_create(RAM, ME, 0, 0); kv_it_destroy(1);"].concat();
    [0, 1, 3].into_iter().try_for_each(|handle: u32| {
        assert_aborts(
            &start,
            &call.replace('#', &handle.to_string()),
            &Reason::UnknownIterator(handle),
        )
    })
}

#[rstest]
#[case::compare_first("kv_it_compare(1, 2)")]
#[case::compare_second("kv_it_compare(2, 1)")]
#[case::key_compare("kv_it_key_compare(1, 0, 1)")]
#[case::next("kv_it_next(1)")]
#[case::prev("kv_it_prev(1)")]
#[case::key("kv_it_key(1, 0, 20, 4, 100)")]
#[case::value("kv_it_value(1, 0, 20, 4, 100)")]
fn an_erased_iterator_aborts(#[case] call: &str) -> Result<()> {
    assert_aborts(
        &[ERASED, "kv_it_create(RAM, ME, 0, 0);"].concat(),
        call,
        &Reason::ErasedIterator(1),
    )
}

#[rstest]
#[case::erase_key("kv_erase(RAM, ME, #)")]
#[case::set_key("kv_set(RAM, ME, #, 0, 1)")]
#[case::set_value("kv_set(RAM, ME, 0, 1, #)")]
#[case::get_key("kv_get(RAM, ME, #, 100)")]
#[case::get_data_with_nothing_to_copy("kv_get_data(RAM, 99, #)")]
#[case::create_prefix("kv_it_create(RAM, ME, #)")]
#[case::key_compare("kv_it_key_compare(1, #)")]
#[case::lower_bound("kv_it_lower_bound(1, #)")]
#[case::key_with_nothing_to_copy("kv_it_key(1, 99, #, 100)")]
#[case::value_with_nothing_to_copy("kv_it_value(1, 99, #, 100)")]
fn a_range_that_leaves_memory_aborts(#[case] call: &str) -> Result<()> {
    // Across the end, empty but past it, and wrapping round.
    [(65_535, 2), (65_537, 0), (2, u32::MAX)].into_iter().try_for_each(|(pointer, len)| {
        let call = call.replace('#', &format!("{pointer}, {len}"));
        assert_aborts(ON_A, &call, &Reason::OutOfBounds { pointer, len })
    })
}

#[rstest]
#[case::get("kv_get(RAM, ME, 0, 1, 65533)")]
#[case::key("kv_it_key(1, 0, 20, 4, 65533)")]
#[case::value("kv_it_value(1, 0, 20, 4, 65533)")]
fn a_size_that_leaves_memory_aborts(#[case] call: &str) -> Result<()> {
    assert_aborts(ON_A, call, &Reason::OutOfBounds { pointer: 65_533, len: 4 })
}

#[test]
fn a_transaction_that_ends_above_its_quota_fails() -> Result<()> {
    let wasm = contract(
        "kv_set(DISK, ME, 0, 1, 0, 0); kv_set(DISK, ME, 1, 1, 0, 0); kv_set(DISK, ME, 2, 1, 0, 0)",
    );
    for db in on_every_engine() {
        assert_eq!(exceeded(run(&db, &wasm).unwrap_err()), (KVDISK, ME, 339, 240));
        assert_eq!(db.query("chain", |all| all)?, []);
    }
    Ok(())
}
