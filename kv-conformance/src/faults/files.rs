//! Files that are damaged, missing or write-protected.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use kv_core::{Builder, Error, Result};

use super::{commit_all, ledger, tree};
use crate::{
    context::Context,
    crash::process::{in_a_child, report},
    support::{fill, number, store, stored},
    system::give_up_privileges,
};

const ENTRIES: u32 = 2000;

pub(crate) fn a_missing_file_gives_an_error_or_the_right_data(cx: &Context) -> Result<()> {
    damage_each_file(cx, &[("removed", |_| None)])
}

pub(crate) fn a_truncated_file_gives_an_error_or_the_right_data(cx: &Context) -> Result<()> {
    damage_each_file(
        cx,
        &[
            ("emptied", |_| Some(Vec::new())),
            ("cut in half", |bytes| Some(bytes[..bytes.len() / 2].into())),
            ("cut by a byte", |bytes| Some(bytes[..bytes.len().saturating_sub(1)].into())),
        ],
    )
}

pub(crate) fn a_zeroed_file_gives_an_error_or_the_right_data(cx: &Context) -> Result<()> {
    /// Zeroes the quarters from one to another. In a large file they are whole pages, as an engine
    /// with no checksums cannot notice less.
    fn zero(bytes: &[u8], from: usize, to: usize) -> Option<Vec<u8>> {
        let unit = if bytes.len() > 32 << 10 { 4096 } else { 1 };
        let at =
            |quarter: usize| (bytes.len() * quarter / 4).next_multiple_of(unit).min(bytes.len());
        Some([&bytes[..at(from)], &vec![0; at(to) - at(from)], &bytes[at(to)..]].concat())
    }
    damage_each_file(
        cx,
        &[
            ("zeroed", |bytes| zero(bytes, 0, 4)),
            ("zeroed in its last quarter", |bytes| zero(bytes, 3, 4)),
            ("zeroed in its first quarter", |bytes| zero(bytes, 0, 1)),
            ("zeroed in its middle", |bytes| zero(bytes, 1, 3)),
        ],
    )
}

/// A name, and what becomes of a file's bytes.
type Damage = (&'static str, fn(&[u8]) -> Option<Vec<u8>>);

/// Harms one file at a time, in copies of a closed database.
fn damage_each_file(cx: &Context, damages: &[Damage]) -> Result<()> {
    in_a_child(cx, || {
        // Two openings, so that there is an older state to fall back to unnoticed.
        for numbers in [0..ENTRIES / 2, ENTRIES / 2..ENTRIES] {
            let db = cx.open()?;
            fill(&db, "numbers", numbers)?;
            db.close()?;
        }
        let paths = tree(cx.address())?;
        let mut noticed = 0;
        for victim in paths.iter().filter(|path| path.is_file()) {
            for (name, damage) in damages.iter().take(cx.scale(1, usize::MAX, usize::MAX)) {
                report(format_args!("{} {name}", victim.display()))?;
                let copy = cx.fresh()?;
                for path in &paths {
                    let relative = path.strip_prefix(cx.address()).expect("it lies under it");
                    let to = copy.address().join(relative);
                    if path.is_dir() {
                        fs::create_dir_all(to)?;
                    } else if path != victim {
                        fs::copy(path, to)?;
                    } else if let Some(bytes) = damage(&fs::read(path)?) {
                        fs::write(to, bytes)?;
                    }
                }
                // A failed opening must not leave an empty database for the next one to find.
                for builder in [cx.builder().read_only(), cx.builder(), cx.builder()] {
                    match read_numbers(&builder, copy.address()) {
                        Err(Error::Corrupt { .. } | Error::NotADatabase { .. }) => noticed += 1,
                        outcome => outcome?,
                    }
                }
            }
        }
        assert!(noticed > 0, "no file seems to hold the data");
        Ok(())
    })
}

fn read_numbers(builder: &Builder, path: &Path) -> Result<()> {
    let db = builder.open(path)?;
    db.check()?;
    let mut next = 0;
    db.view(|tx| {
        tx.bucket("numbers").query().walk(|key, value| {
            assert_eq!((number(key).ok(), key), (Some(next), value), "the damage went unnoticed");
            next += 1;
            Ok(true)
        })
    })?;
    assert_eq!(next, ENTRIES, "the damage went unnoticed");
    db.close()
}

pub(crate) fn a_read_only_directory_refuses_writers_and_is_unharmed(cx: &Context) -> Result<()> {
    let is_denied = |error: &Error| {
        let message = error.to_string().to_lowercase().replace('-', "");
        let causes = ["permission denied", "readonly"];
        matches!(error, Error::Io { .. }) && causes.iter().any(|cause| message.contains(cause))
    };
    in_a_child(cx, || {
        give_up_privileges()?;
        let (mut ledger, db) = (ledger(cx), cx.open()?);
        commit_all(&db, &ledger, 1..=5)?;
        db.close()?;

        let protection = Protection::of(cx.address())?;
        let probe = fs::write(cx.address().join("probe"), "").map_err(|error| error.kind());
        assert_eq!(probe, Err(io::ErrorKind::PermissionDenied), "modes do not bind here");
        for path in [cx.address(), &cx.address().join("new")] {
            let error = cx.builder().open(path).expect_err("a writer cannot work here");
            assert!(is_denied(&error), "the cause is not named: {error:?}");
        }
        // Some engines write even to read, such as to a table of readers.
        match cx.builder().read_only().open(cx.address()) {
            Err(error) => assert!(is_denied(&error), "the cause is not named: {error:?}"),
            Ok(db) => assert_eq!(db.view(|tx| ledger.verify(tx))?, 5),
        }
        drop(protection);

        let db = cx.open()?;
        assert_eq!(db.view(|tx| ledger.verify(tx))?, 5);
        store(&db, "after", "a=1")?;
        assert_eq!(stored(&db, "after")?, "a=1");
        db.close()
    })
}

/// Write protection on a directory and all in it. Dropping it lets them be removed again.
pub(super) struct Protection(Vec<(PathBuf, fs::Permissions)>);

impl Protection {
    pub(super) fn of(root: &Path) -> Result<Self> {
        let mut protection = Self(Vec::new());
        for path in tree(root)? {
            let mut permissions = fs::metadata(&path)?.permissions();
            protection.0.push((path.clone(), permissions.clone()));
            permissions.set_readonly(true);
            fs::set_permissions(path, permissions)?;
        }
        Ok(protection)
    }
}

impl Drop for Protection {
    fn drop(&mut self) {
        for (path, permissions) in self.0.drain(..) {
            // If this fails, so does the opening that follows.
            let _ = fs::set_permissions(path, permissions);
        }
    }
}
