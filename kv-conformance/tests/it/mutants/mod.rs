//! Engines that are broken on purpose, each of which the suite must fail.

mod engine;

use kv_conformance::{Effort, Outcome, Subject, Suite};
use rstest::rstest;

use self::{Defect::*, engine::Service};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Defect {
    Nothing,
    SignedByteOrder,
    CaseInsensitiveKeys,
    KeysCutAt511Bytes,
    TrailingZerosIgnored,
    EmptyValueLost,
    DeleteStoredAsEmpty,
    LargeValueCut,
    OverwriteKeepsTheTail,
    GetMatchesAPrefix,
    GetManyDropsRepeats,
    WalkCannotBeStopped,
    InclusiveEnd,
    ExclusiveStart,
    BackwardScanStartsOnItsEnd,
    BackwardScanIgnoresItsStart,
    ScanErrorSwallowed,
    EntryRepeatedBetweenPages,
    NoValuesHidesLengths,
    LimitHintEndsTheScan,
    SeekNeverGoesBack,
    SeekSkipsAnExactMatch,
    RangeDeleteTakesItsEnd,
    RangeDeleteStopsEarly,
    RangeDeletesComeLast,
    OnlyOneRangeDeleted,
    LongBatchCutShort,
    TornBatch,
    LiveGets,
    LiveScans,
    LiveLaterPages,
    SnapshotTakenAtFirstRead,
    FewReaders,
    FixedMapSize,
    LastCommitDropped,
    FlushDoesNothing,
    KeysUnchecked,
    AbsenceUnchecked,
    RangesUnchecked,
    DeletesEscapeRanges,
    RangesCheckedTooWidely,
    GapAfterTheChecks,
}

fn subject(defect: Defect) -> Subject {
    let service = Service::new(defect);
    Subject::new(service.clone()).addresses(move || Ok((service.add_database(), ())))
}

/// With no defect the engine passes, so each failure below is the defect's doing.
mod sound {
    kv_conformance::suite!(super::subject(super::Nothing), service);
}

fn first_failure(defect: Defect, group: &str) -> Option<String> {
    let suite = Suite::new(subject(defect)).effort(Effort::Normal).seed(1);
    let suite = suite.only(|case| case.group() == group);
    suite.run_each().find_map(|result| match result.outcome {
        Outcome::Failed(reason) => Some(reason),
        Outcome::Passed | Outcome::Skipped(_) => None,
    })
}

#[rstest]
#[case::signed_byte_order(SignedByteOrder, "entries")]
#[case::case_insensitive_keys(CaseInsensitiveKeys, "entries")]
#[case::keys_cut_at_511_bytes(KeysCutAt511Bytes, "entries")]
#[case::trailing_zeros_ignored(TrailingZerosIgnored, "entries")]
#[case::empty_value_lost(EmptyValueLost, "entries")]
#[case::delete_stored_as_empty(DeleteStoredAsEmpty, "entries")]
#[case::large_value_cut(LargeValueCut, "entries")]
#[case::overwrite_keeps_the_tail(OverwriteKeepsTheTail, "entries")]
#[case::get_matches_a_prefix(GetMatchesAPrefix, "entries")]
#[case::get_many_drops_repeats(GetManyDropsRepeats, "engine")]
#[case::walk_cannot_be_stopped(WalkCannotBeStopped, "engine")]
#[case::inclusive_end(InclusiveEnd, "queries")]
#[case::exclusive_start(ExclusiveStart, "queries")]
#[case::backward_scan_starts_on_its_end(BackwardScanStartsOnItsEnd, "queries")]
#[case::backward_scan_ignores_its_start(BackwardScanIgnoresItsStart, "queries")]
#[case::scan_error_swallowed(ScanErrorSwallowed, "queries")]
#[case::entry_repeated_between_pages(EntryRepeatedBetweenPages, "queries")]
#[case::no_values_hides_lengths(NoValuesHidesLengths, "queries")]
#[case::limit_hint_ends_the_scan(LimitHintEndsTheScan, "engine")]
#[case::seek_never_goes_back(SeekNeverGoesBack, "cursors")]
#[case::seek_skips_an_exact_match(SeekSkipsAnExactMatch, "cursors")]
#[case::range_delete_takes_its_end(RangeDeleteTakesItsEnd, "range_deletes")]
#[case::range_delete_stops_early(RangeDeleteStopsEarly, "range_deletes")]
#[case::range_deletes_come_last(RangeDeletesComeLast, "range_deletes")]
#[case::only_one_range_deleted(OnlyOneRangeDeleted, "range_deletes")]
#[case::long_batch_cut_short(LongBatchCutShort, "transactions")]
#[case::torn_batch(TornBatch, "concurrency")]
#[case::live_gets(LiveGets, "snapshots")]
#[case::live_scans(LiveScans, "snapshots")]
#[case::live_later_pages(LiveLaterPages, "snapshots")]
#[case::snapshot_taken_at_first_read(SnapshotTakenAtFirstRead, "snapshots")]
#[case::few_readers(FewReaders, "snapshots")]
#[case::fixed_map_size(FixedMapSize, "limits")]
#[case::last_commit_dropped(LastCommitDropped, "durability")]
#[case::flush_does_nothing(FlushDoesNothing, "durability")]
#[case::keys_unchecked(KeysUnchecked, "isolation")]
#[case::absence_unchecked(AbsenceUnchecked, "optimistic")]
#[case::ranges_unchecked(RangesUnchecked, "isolation")]
#[case::deletes_escape_ranges(DeletesEscapeRanges, "isolation")]
#[case::ranges_checked_too_widely(RangesCheckedTooWidely, "optimistic")]
#[case::gap_after_the_checks(GapAfterTheChecks, "concurrency")]
fn the_suite_fails(#[case] defect: Defect, #[case] group: &str) {
    let simplest = Suite::new(subject(defect)).only(|case| case.name() == "a_put_is_read_back");
    assert_eq!(simplest.run().tally().passed, 1, "a mutant that never works proves nothing");
    assert!(first_failure(defect, group).is_some(), "every case of {group} passed");
}

#[rstest]
#[case::a_wrong_answer(EmptyValueLost)]
#[case::a_stale_snapshot(LiveScans)]
#[case::a_missed_conflict(RangesUnchecked)]
fn the_model_shrinks_a_failure_and_names_its_seed(#[case] defect: Defect) {
    let reason = first_failure(defect, "model").unwrap();
    let (_, program) = reason.split_once("in this program:").unwrap();
    assert!(program.lines().count() <= 12 && program.ends_with("(KV_SEED=1)"), "{reason}");
}
