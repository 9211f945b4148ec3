//! Engines whose flaw shows only through a kill, a trace or a fault. Each has a test of its own,
//! as a child process finds its engine by the test's name.

mod log;

use std::panic::catch_unwind;

use kv_conformance::{__private::run_test, Subject};

use self::log::Flaw;

/// For each case: the sound engine passes it, and each flaw fails it with one of the phrases.
macro_rules! mutants {
    ($($group:ident::$case:ident { $($name:ident: $flaw:ident => $($phrase:literal)|+,)+ })+) => {
        $(mod $case {
            use super::*;

            const CASE: &str = concat!(stringify!($group), "::", stringify!($case));

            #[test]
            fn passes_a_sound_engine() {
                let test = concat!(module_path!(), "::passes_a_sound_engine");
                run_test(|| Flaw::None.into(), CASE, test);
            }

            $(#[test]
            fn $name() {
                let test = concat!(module_path!(), "::", stringify!($name));
                assert_caught(|| Flaw::$flaw.into(), CASE, test, &[$($phrase),+]);
            })+
        })+
    };
}

fn assert_caught(subject: fn() -> Subject, case: &str, test: &'static str, phrases: &[&str]) {
    let failure = catch_unwind(|| run_test(subject, case, test)).expect_err("the flaw passed");
    let message = failure.downcast::<String>().expect("a failure has a message");
    assert!(phrases.iter().any(|phrase| message.contains(phrase)), "another failure: {message}");
}

mutants! {
    crash::a_kill_keeps_every_acknowledged_sync_commit_whole {
        catches_acknowledging_before_writing: AcknowledgesBeforeWriting => "Sync commit is lost",
        catches_a_torn_batch: TearsBatches => "is torn" | "is damaged",
    }
    crash::a_kill_during_recovery_loses_nothing_more {
        catches_recovery_in_place: RecoversInPlace => "is lost",
    }
    crash::a_sync_commit_syncs_what_it_wrote_before_it_returns {
        catches_a_skipped_sync: SkipsSync => "log was synced",
        catches_a_sync_before_the_write: SyncsBeforeWriting => "log was synced",
        catches_an_unsynced_large_value: SkipsSyncOfLargeCommits => "1 x 9437184 bytes returned",
        catches_an_unsynced_directory: SkipsSyncOfDirectory => "before the directory",
        catches_a_late_write: AcknowledgesBeforeWriting => "before its data was written",
    }
    crash::a_flush_or_a_sync_commit_syncs_earlier_relaxed_ones {
        catches_an_idle_flush: FlushesNothing => "a flush returned before",
    }
    faults::running_out_of_room_loses_no_sync_commit {
        catches_a_swallowed_error: SwallowsWriteErrors => "ballast" | "is torn" | "is damaged",
    }
    faults::a_missing_file_gives_an_error_or_the_right_data {
        catches_a_fresh_start: StartsAfresh => "the damage went unnoticed",
    }
    faults::opening_and_closing_leaks_no_thread_or_descriptor {
        catches_leaked_descriptors: LeaksDescriptors => "threads and descriptors became",
        catches_leaked_threads: LeaksThreads => "threads and descriptors became",
    }
}
