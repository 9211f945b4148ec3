//! What a run found.

use std::{fmt, time::Duration};

use crate::Case;

/// How a case ended. There will be no fourth way, so that no wildcard can take a failure for a pass.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The promise held, and the database passed its own check afterwards.
    Passed,
    /// It did not, for this reason.
    Failed(String),
    /// The case could not run, for this reason.
    Skipped(String),
}

/// One line of a [`Report`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CaseResult {
    /// The case.
    pub case: Case,
    /// How it ended.
    pub outcome: Outcome,
    /// How long it took.
    pub elapsed: Duration,
}

/// How many cases ended each way. It displays as `3 passed, 0 failed, 1 skipped`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// Those that passed.
    pub passed: usize,
    /// Those that failed.
    pub failed: usize,
    /// Those that could not run.
    pub skipped: usize,
}

/// The results of [`Suite::run`](crate::Suite::run). It displays as a line for each group, with
/// every failure and skip under it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use = "a failed case shows only in the report"]
pub struct Report {
    /// One for each case that was chosen, in the order of [`cases`](crate::cases()).
    pub results: Vec<CaseResult>,
}

impl Report {
    /// Counts the outcomes.
    pub fn tally(&self) -> Tally {
        Tally::of(&self.results)
    }

    /// Counts the outcomes of each group.
    pub fn groups(&self) -> Vec<(&'static str, Tally)> {
        self.by_group().map(|results| (results[0].case.group(), Tally::of(results))).collect()
    }

    fn by_group(&self) -> impl Iterator<Item = &[CaseResult]> {
        self.results.chunk_by(|a, b| a.case.group() == b.case.group())
    }
}

impl Tally {
    fn of(results: &[CaseResult]) -> Self {
        let mut tally = Self::default();
        for result in results {
            match result.outcome {
                Outcome::Passed => tally.passed += 1,
                Outcome::Failed(_) => tally.failed += 1,
                Outcome::Skipped(_) => tally.skipped += 1,
            }
        }
        tally
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} passed, {} failed, {} skipped", self.passed, self.failed, self.skipped)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for results in self.by_group() {
            writeln!(f, "{}: {}", results[0].case.group(), Tally::of(results))?;
            for CaseResult { case, outcome, .. } in results {
                match outcome {
                    Outcome::Passed => {}
                    Outcome::Failed(reason) => writeln!(f, "  FAILED {}: {reason}", case.name())?,
                    Outcome::Skipped(reason) => writeln!(f, "  skipped {}: {reason}", case.name())?,
                }
            }
        }
        write!(f, "in all: {}", self.tally())
    }
}
