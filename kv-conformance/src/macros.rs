//! The cases as `#[test]` functions.
//!
//! The standard test runner cannot skip a test that has begun, so the kind of engine is stated
//! where the macro can see it, and a test of its own holds the statement against the subject.

use crate::{Outcome, Subject, Suite, case, child, child::Launcher};

/// Makes each case a test named `conformance::group::case`, beside the other tests of the binary.
///
/// The first argument is a [`Backend`](kv_core::engine::Backend) or a [`Subject`], evaluated once
/// for each test. The second says what kind of engine it is:
///
/// | Kind | Engine | Ignored, with the reason |
/// |---|---|---|
/// | none | Keeps its data in a directory | Nothing on Linux; elsewhere, cases that need it |
/// | `service` | Behind [an address](Subject::addresses) | Cases that look at files |
/// | `memory` | Keeps nothing once closed | Those, and cases that reopen |
/// | `read_only` | [A client](Subject::read_through) that cannot write | All but the read cases |
///
/// A kind that is not the subject's fails a test, and so does a case that finds that it cannot
/// run. For several subjects in one binary, put each call in a module of its own.
///
/// ```
/// kv_conformance::suite!(kv_core::Memory, memory);
/// ```
#[macro_export]
macro_rules! suite {
    ($subject:expr $(,)?) => {
        $crate::suite!($subject, directory);
    };
    ($subject:expr, $kind:ident $(,)?) => {
        #[cfg(test)]
        fn conformance_subject() -> $crate::Subject {
            $crate::Subject::from($subject)
        }

        #[cfg(test)]
        mod conformance {
            #[test]
            fn the_stated_kind_is_the_subjects() {
                $crate::__private::check_kind(&super::conformance_subject(), stringify!($kind));
            }

            $crate::__cases!([$crate::__tests][$kind]);
        }
    };
}

/// For [`suite!`]. It may change in any release.
#[doc(hidden)]
#[macro_export]
macro_rules! __tests {
    ([$kind:ident] $($group:ident { $($need:ident: [$($name:ident),* $(,)?])* })*) => {
        $(mod $group {
            $($($crate::__test!($kind $need $group $name);)*)*
        })*
    };
}

/// For [`suite!`]. It may change in any release.
#[doc(hidden)]
#[macro_export]
macro_rules! __test {
    (@ $group:ident $name:ident $(#[$ignore:meta])?) => {
        #[test]
        $(#[$ignore])?
        fn $name() {
            $crate::__private::run_test(
                super::super::conformance_subject,
                concat!(stringify!($group), "::", stringify!($name)),
                concat!(module_path!(), "::", stringify!($name)),
            );
        }
    };
    ($kind:ident Reads $($case:ident)*) => { $crate::__test!(@ $($case)*); };
    (read_only $need:ident $($case:ident)*) => {
        $crate::__test!(@ $($case)* #[ignore = "the engine cannot write"]);
    };
    (memory Reopening $($case:ident)*) => {
        $crate::__test!(@ $($case)* #[ignore = "the engine keeps nothing once closed"]);
    };
    (directory Directory $($case:ident)*) => { $crate::__test!(@ $($case)*); };
    ($kind:ident Directory $($case:ident)*) => {
        $crate::__test!(@ $($case)* #[ignore = "the engine has no directory"]);
    };
    (directory Linux $($case:ident)*) => {
        $crate::__test!(
            @ $($case)* #[cfg_attr(not(target_os = "linux"), ignore = "the case needs Linux")]
        );
    };
    ($kind:ident Linux $($case:ident)*) => { $crate::__test!($kind Directory $($case)*); };
    ($kind:ident $need:ident $($case:ident)*) => { $crate::__test!(@ $($case)*); };
}

/// Panics unless `stated` is the kind of `subject`.
pub fn check_kind(subject: &Subject, stated: &str) {
    let kind = match subject.offers() {
        case::Need::Reads => "read_only",
        case::Need::Writes => "memory",
        case::Need::Reopening => "service",
        case::Need::Directory | case::Need::Linux => "directory",
    };
    assert_eq!(stated, kind, "write `suite!(subject, {kind})`");
}

/// Runs a case as the test at `path`, and panics unless it passes.
pub fn run_test(subject: fn() -> Subject, case: &str, path: &'static str) {
    // The runner's names leave out the crate.
    let launcher = Launcher::Test(path.split_once("::").map_or(path, |(_, name)| name));
    child::run_if_asked(launcher, |_| Ok(subject()));
    let case = case::find(case).expect("the tests and the table come from one list");
    match Suite::new(subject()).run_case(case, launcher) {
        Outcome::Passed => {}
        Outcome::Failed(reason) => panic!("{reason}"),
        Outcome::Skipped(reason) => panic!("the case cannot run: {reason}"),
    }
}
