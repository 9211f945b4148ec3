//! The conformance suite, as a part of the report.

use std::{panic, path::Path};

use anyhow::Result;
use kv_conformance::{Effort, Outcome, Suite};
use serde::{Deserialize, Serialize};

use crate::subject::{Kind, Subject};

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Conformance {
    pub(crate) groups: Vec<Group>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Group {
    pub(crate) name: String,
    pub(crate) passed: u32,
    pub(crate) failed: Vec<Case>,
    pub(crate) skipped: Vec<Case>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Case {
    pub(crate) name: String,
    pub(crate) reason: String,
}

/// Runs the suite, unless the database is the user's: its cases each need an empty one.
pub(crate) fn run(subject: &Subject, directory: &Path) -> Result<Option<Conformance>> {
    let tested = kv_conformance::Subject::new(kv_any::backend(&subject.engine)?);
    let parent = directory.to_owned();
    let tested = match subject.kind {
        Kind::Memory => tested,
        Kind::Embedded => tested.addresses(move || {
            let directory = tempfile::tempdir_in(&parent)?;
            Ok((directory.path().join("db"), directory))
        }),
        Kind::Writable { .. } | Kind::ReadOnly { .. } => return Ok(None),
    };

    // Some cases panic on purpose, and the report has the message of any other.
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let report = Suite::new(tested).effort(Effort::Quick).run();
    panic::set_hook(hook);

    let groups = report.results.chunk_by(|a, b| a.case.group() == b.case.group()).map(|results| {
        let mut group = Group { name: results[0].case.group().to_owned(), ..Group::default() };
        for result in results {
            let case =
                |reason: &str| Case { name: result.case.name().into(), reason: reason.into() };
            match &result.outcome {
                Outcome::Passed => group.passed += 1,
                Outcome::Failed(reason) => group.failed.push(case(reason)),
                Outcome::Skipped(reason) => group.skipped.push(case(reason)),
            }
        }
        group
    });
    Ok(Some(Conformance { groups: groups.collect() }))
}

impl Conformance {
    pub(crate) fn failures(&self) -> usize {
        self.groups.iter().map(|group| group.failed.len()).sum()
    }

    pub(crate) fn skips(&self) -> usize {
        self.groups.iter().map(|group| group.skipped.len()).sum()
    }

    pub(crate) fn summary(&self) -> String {
        let passed = self.groups.iter().map(|group| group.passed as usize).sum();
        summary(passed, self.failures(), self.skips())
    }
}

impl Group {
    pub(crate) fn summary(&self) -> String {
        summary(self.passed as usize, self.failed.len(), self.skipped.len())
    }
}

fn summary(passed: usize, failed: usize, skipped: usize) -> String {
    let counts = [(passed, "passed"), (failed, "FAILED"), (skipped, "skipped")];
    let counts = counts.iter().filter(|(count, _)| *count > 0);
    counts.map(|(count, word)| format!("{count} {word}")).collect::<Vec<_>>().join(", ")
}
