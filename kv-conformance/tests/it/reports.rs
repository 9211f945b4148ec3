//! Running the suite from a program.

use std::collections::BTreeSet;

use kv_conformance::{Outcome, Subject, Suite, cases};
use kv_core::{Database, Error, Memory};

#[test]
fn each_group_is_in_one_piece() {
    let pieces = cases().chunk_by(|a, b| a.group() == b.group()).count();
    assert_eq!(pieces, cases().iter().map(|case| case.group()).collect::<BTreeSet<_>>().len());
}

#[test]
fn a_case_that_cannot_run_is_skipped_with_its_reason() {
    let names = ["two_databases_share_nothing", "reopening_right_after_a_drop_works"];
    let report = Suite::new(Memory).only(|case| names.contains(&case.name())).run();
    let expected = "opening: 1 passed, 0 failed, 1 skipped
  skipped reopening_right_after_a_drop_works: the engine keeps nothing once closed
in all: 1 passed, 0 failed, 1 skipped";
    assert_eq!(report.to_string(), expected);
    assert_eq!(report.groups(), [("opening", report.tally())]);
}

fn outcome_of_the_simplest_case(subject: Subject) -> Outcome {
    let suite = Suite::new(subject).seed(7).only(|case| case.name() == "a_put_is_read_back");
    suite.run().results.remove(0).outcome
}

#[test]
fn reads_go_through_the_client() {
    let unrelated = Subject::new(Memory).read_through(|_| Ok((Database::in_memory(), ())));
    let outcome = outcome_of_the_simplest_case(unrelated);
    assert!(matches!(&outcome, Outcome::Failed(why) if why.contains("<absent>")), "{outcome:?}");
}

#[test]
fn a_subject_that_cannot_be_set_up_fails() {
    let subject = Subject::new(Memory).addresses(|| Err::<(String, ()), _>(Error::custom("none")));
    assert_eq!(outcome_of_the_simplest_case(subject), Outcome::Failed("none (KV_SEED=7)".into()));
}
