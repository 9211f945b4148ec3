//! The tables and multimaps of a redb file, in its formats 1 to 3.
//!
//! redb itself opens a table only under types that were compiled in, reads one format, and checks
//! no checksum as it reads. So the file is read here, and each page is verified first.

mod column;
mod header;
mod tree;
mod types;

use std::path::Path;

use kv_core::Result;

use self::column::Conversion;
use self::header::{Commit, Header};
use self::tree::{Table, Trees};
use super::pages::PageFile;
use super::{Intake, damaged_or_torn};
use crate::typed::Types;

pub(super) fn read(path: &Path, intake: &mut Intake<'_>) -> Result<()> {
    let file = PageFile::open(path, path)?;
    intake.writers.lock_out(path)?;
    let header = Header::read(&file)?;
    let mut trees = Trees::new(file, header.geometry);
    let commit = choose_commit(&header, &mut trees, path, intake)?;
    for table in trees.tables(commit)? {
        if intake.start_bucket(&table.name, b"")? {
            read_table(&mut trees, &table, commit.format, intake)?;
        }
    }
    Ok(())
}

/// Chooses as redb's recovery does, but never falls back behind the commit that the header names.
fn choose_commit<'a>(
    header: &'a Header,
    trees: &mut Trees<'_>,
    path: &Path,
    intake: &mut Intake<'_>,
) -> Result<&'a Commit> {
    if let Some(later) = &header.later
        && trees.verify(later).is_ok()
    {
        if !(header.crashed && header.two_phase) {
            return Ok(later);
        }
        intake.warn("a crash interrupted its last commit, which is left out");
    }
    if header.crashed && !header.two_phase && trees.verify(&header.current).is_err() {
        return Err(damaged_or_torn(path, "a page of its last commit fails its checksum"));
    }
    Ok(&header.current)
}

fn read_table(
    trees: &mut Trees<'_>,
    table: &Table,
    format: u8,
    intake: &mut Intake<'_>,
) -> Result<()> {
    let is_multimap = table.is_multimap;
    let [mut keys, mut values] =
        [&table.keys, &table.values].map(|stored| Conversion::new(stored, format, is_multimap));
    if keys.needs_trial() || values.needs_trial() {
        trees.rows(table, &mut |key, value| {
            keys.try_on(key);
            values.try_on(value);
            Ok(())
        })?;
        trees.start_pass()?;
    }
    keys.settle();
    values.settle();

    let mut row = Vec::new();
    trees.rows(table, &mut |key, value| {
        row.clear();
        let key_len = keys.convert(key, &mut row).map(|()| row.len());
        match key_len.filter(|_| values.convert(value, &mut row).is_some()) {
            Some(_) if is_multimap => intake.put_pair(&row),
            Some(len) => intake.put(&row[..len], &row[len..]),
            None => {
                let (key, value) = (table.keys.title(), table.values.title());
                intake.refuse_current(format!("has a row that does not read as {key} and {value}"));
                Ok(())
            }
        }
    })?;
    let warning = (keys.changed_a_float() || values.changed_a_float())
        .then_some("had -0.0 or an unusual NaN, which now read as 0.0 and the usual NaN");
    intake.set_types(&Types { keys: keys.column(), values: values.column(), is_multimap, warning })
}
