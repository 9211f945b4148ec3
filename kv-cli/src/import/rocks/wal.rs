//! Finds the write-ahead logs, which hold the writes that are in no table yet. RocksDB opens a
//! database whose logs are missing, or are those of another copy, without a word.

use std::fs;
use std::path::{Path, PathBuf};

use kv_core::{Error, Result};

use super::log::{self, End};
use super::manifest::Manifest;
use super::settings::Settings;
use super::stage::{Stage, numbered};
use crate::import::pages::{u32_at, u64_at};
use crate::import::{Intake, damaged_or_torn, refusal};

pub(super) fn copy_logs(
    stage: &Stage<'_>,
    manifest: &Manifest,
    settings: &Settings,
    intake: &mut Intake<'_>,
) -> Result<()> {
    let path = stage.source;
    let starts = Vec::from_iter(manifest.families.values().map(|family| family.log));
    // A prepared transaction keeps its log after every family has moved on.
    let first_start = starts.iter().copied().min().filter(|_| !settings.has_two_phase_commits);
    let oldest = manifest.oldest_log.max(first_start).unwrap_or(0);
    let given = intake.options.wal_dir.as_deref();
    let directory = match given {
        Some(given) if given.is_dir() => given.to_owned(),
        Some(given) => return Err(refusal(path, format!("{} is no directory", given.display()))),
        None => find_directory(path, settings, starts.iter().copied().max().unwrap_or(0), intake)?,
    };

    // A batch starts with the sequence number of its first write, and their count.
    let (mut next_sequence, mut previous) = (manifest.last_sequence.saturating_add(1), None);
    let mut was_torn = false;
    let mut logs = numbered(&directory, "", ".log").map_err(|it| stage.failed(&directory, it))?;
    logs.retain(|(number, _)| *number >= oldest);
    // Only the first log of an opening may have a higher number than the manifest gives for it.
    let has_predecessor = |number: u64| number.saturating_sub(1) > manifest.number;
    let lacks_oldest = |&(first, _): &(u64, _)| first > oldest && has_predecessor(first);
    let must_have_oldest = manifest.oldest_log.is_some() && given.is_none() && was_opened(path);
    if must_have_oldest && logs.first().is_some_and(lacks_oldest) {
        return Err(missing(path, "the oldest of its write-ahead logs is missing"));
    }
    for (number, file) in logs {
        intake.writers.watch(&file);
        let mut has_gap = None;
        let end = log::read(&stage.copy(&file)?, number, |batch| {
            if let Some((first, count)) = u64_at(batch, 0).zip(u32_at(batch, 8)) {
                has_gap.get_or_insert(first > next_sequence);
                next_sequence = next_sequence.max(first.saturating_add(count.into()));
            }
        });
        let end = end.map_err(|error| stage.failed(&file, error))?;
        if let End::Bad(at) = end {
            return Err(damaged_or_torn(path, format!("{} is bad at byte {at}", file.display())));
        }
        // Writes that skip the log, or go to a family that is dropped, leave gaps too. So there
        // must be another sign of a loss.
        let is_absent = |&start: &u64| (oldest..number).contains(&start) && Some(start) > previous;
        let lacks_start = has_predecessor(number) && starts.iter().any(is_absent);
        let is_suspect = was_torn || directory != path || lacks_start;
        if has_gap == Some(true) && is_suspect && given.is_none() && !settings.has_two_phase_commits
        {
            return Err(missing(path, format!("the writes before {} are missing", file.display())));
        }
        if end == End::Torn {
            intake.warn("a log ends within a write, as after a crash, and that write is left out");
        }
        if has_gap.is_some() || end == End::Torn {
            (previous, was_torn) = (Some(number), end == End::Torn);
        }
    }
    Ok(())
}

/// A database that was ever opened has a log numbered `newest_start` or above.
fn find_directory(
    path: &Path,
    settings: &Settings,
    newest_start: u64,
    intake: &mut Intake<'_>,
) -> Result<PathBuf> {
    let has_logs = |directory: &Path| {
        let logs = numbered(directory, "", ".log").unwrap_or_default();
        logs.last().is_some_and(|(number, _)| *number >= newest_start)
    };
    let is_same = |a: &Path, b: &Path| fs::canonicalize(a).ok() == fs::canonicalize(b).ok();
    let was_opened = was_opened(path);
    let Some(named) = settings.wal_dir.as_deref().filter(|named| !is_same(named, path)) else {
        return match has_logs(path) || !was_opened {
            true => Ok(path.to_owned()),
            false => {
                Err(missing(path, "its write-ahead log, a file such as 000004.log, is missing"))
            }
        };
    };

    // A copy still names the original's directory, and may have its own inside or beside it.
    let is_candidate = |it: &Path| has_logs(it) && !it.join("CURRENT").exists();
    let name = named.file_name().unwrap_or_default();
    let nearby = [path.join(name), path.join("..").join(name)];
    let nearby = nearby.iter().find(|it| !is_same(it, named) && is_candidate(it));
    let (shown, is_there) = (named.display(), is_candidate(named));
    let doubt = match (has_logs(path), nearby) {
        (true, None) if !is_there || !was_opened => {
            intake.warn(&format!("its logs were read from its own directory, not from {shown}"));
            return Ok(path.to_owned());
        }
        (false, None) if is_there && was_opened => return Ok(named.to_owned()),
        (_, Some(nearby)) => format!("but {} has logs that may be its own", nearby.display()),
        (true, None) => "but its own directory has logs too".to_owned(),
        (false, None) if is_there => "but it looks like a checkpoint, which has its own".to_owned(),
        (false, None) => "but its logs are not there".to_owned(),
    };
    Err(missing(path, format!("its wal_dir is {shown}, {doubt}")))
}

/// A checkpoint or a restored backup has no lock file, and only the logs that hold something.
fn was_opened(path: &Path) -> bool {
    path.join("LOCK").exists()
}

fn missing(path: &Path, what: impl std::fmt::Display) -> Error {
    let advice = "--wal-dir DIR names the directory of its logs, and accepts any loss in them";
    refusal(path, format!("{what}; {advice}"))
}
