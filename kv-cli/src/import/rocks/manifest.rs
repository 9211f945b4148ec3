//! The manifest: a log of edits, which add up to the column families and their files.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use kv_core::Result;

use super::EXPORT;
use super::log::{self, End};
use super::stage::Stage;
use crate::import::{Intake, damaged, damaged_or_torn, refusal};

pub(super) const DEFAULT_FAMILY: u64 = 0;

/// Of the file `CURRENT`, which holds the manifest's name.
const MAX_CURRENT_LEN: u64 = 64;
const MAX_LEVELS: u64 = 1024;

/// The tags of an edit's fields.
const COMPARATOR: u64 = 1;
const LOG_NUMBER: u64 = 2;
const NEXT_FILE_NUMBER: u64 = 3;
const LAST_SEQUENCE: u64 = 4;
const COMPACT_CURSOR: u64 = 5;
const DELETED_TABLE: u64 = 6;
const NEW_TABLE_1: u64 = 7;
const PREVIOUS_LOG_NUMBER: u64 = 9;
const OLDEST_LOG: u64 = 10;
const NEW_TABLE_2: u64 = 100;
const NEW_TABLE_3: u64 = 102;
const NEW_TABLE_4: u64 = 103;
const FAMILY: u64 = 200;
const ADD_FAMILY: u64 = 201;
const DROP_FAMILY: u64 = 202;
const MAX_FAMILY: u64 = 203;
const IN_GROUP: u64 = 300;
const NEW_BLOB_FILE: u64 = 400;
const BLOB_GARBAGE: u64 = 401;
/// The fields whose tags have this bit start with their length.
const SKIPPABLE: u64 = 1 << 13;

#[derive(Default)]
pub(super) struct Manifest {
    /// Each opening makes a manifest and a log, with numbers that are next to each other.
    pub(super) number: u64,
    /// By their ids.
    pub(super) families: BTreeMap<u64, Family>,
    /// Of the writes that are in tables.
    pub(super) last_sequence: u64,
    /// Older logs are not needed, if this is given.
    pub(super) oldest_log: Option<u64>,
    /// How many edits are missing from a group that counts only as a whole.
    awaited: u64,
    copy: PathBuf,
}

#[derive(Default)]
pub(super) struct Family {
    pub(super) name: Vec<u8>,
    pub(super) comparator: String,
    /// Its writes in older logs are in its tables.
    pub(super) log: u64,
    /// The level of each.
    pub(super) tables: BTreeMap<u64, u64>,
    pub(super) blobs: BTreeSet<u64>,
}

impl Family {
    pub(super) fn levels(&self) -> i32 {
        self.tables.values().max().map_or(0, |&deepest| deepest as i32 + 1)
    }
}

impl Manifest {
    /// Copies it to the stage, and reads the copy.
    pub(super) fn read(stage: &Stage<'_>, intake: &mut Intake<'_>) -> Result<Self> {
        let (path, current, mut name) = (stage.source, stage.source.join("CURRENT"), Vec::new());
        intake.writers.watch(&current);
        let read = stage.copy(&current)?.take(MAX_CURRENT_LEN).read_to_end(&mut name);
        read.map_err(|error| stage.failed(&current, error))?;
        let name = String::from_utf8_lossy(name.trim_ascii_end());
        let file = path.join(&*name);
        let number = name.strip_prefix("MANIFEST-").and_then(|digits| digits.parse().ok());
        let Some(number) = number.filter(|_| file.exists()) else {
            return Err(damaged(path, "its CURRENT file names no manifest that is there"));
        };
        intake.writers.watch(&file);

        let mut manifest = Self { number, copy: stage.directory().join(&*name), ..Self::default() };
        manifest.families.entry(DEFAULT_FAMILY).or_default().name = "default".into();
        let mut is_known = true;
        let end =
            log::read(&stage.copy(&file)?, 0, |edit| is_known &= manifest.apply(edit).is_some());
        match end.map_err(|error| stage.failed(&file, error))? {
            End::Bad(at) => Err(damaged(path, format!("{name} is bad at byte {at}"))),
            _ if !is_known => Err(refusal(
                path,
                format!("its manifest is that of a newer RocksDB or of another engine; {EXPORT}"),
            )),
            End::Whole if manifest.awaited == 0 => Ok(manifest),
            _ => Err(damaged_or_torn(path, format!("{name} is cut short"))),
        }
    }

    /// Drops these families from the copy. The default one must stay, and loses its tables.
    pub(super) fn leave_out(&self, ids: &[u64], stage: &Stage<'_>) -> Result<()> {
        let mut edits = Vec::new();
        for &id in ids {
            match self.families.get(&id).filter(|_| id == DEFAULT_FAMILY) {
                Some(default) => edits.extend(
                    default
                        .tables
                        .iter()
                        .map(|(&table, &level)| edit(&[DELETED_TABLE, level, table])),
                ),
                None => edits.push(edit(&[FAMILY, id, DROP_FAMILY])),
            }
        }
        let copy = File::options().append(true).open(&self.copy);
        copy.and_then(|copy| log::append(&copy, &edits))
            .map_err(|error| stage.failed(&self.copy, error))
    }

    fn apply(&mut self, edit: &[u8]) -> Option<()> {
        // The field that names the family may come last.
        let (mut fields, mut id, mut is_dropped) = (Fields(edit), DEFAULT_FAMILY, false);
        let (mut change, mut deleted) = (Family::default(), Vec::new());
        while !fields.0.is_empty() {
            match fields.number()? {
                COMPARATOR => {
                    change.comparator = String::from_utf8_lossy(fields.bytes()?).replace('\0', " ");
                }
                LOG_NUMBER => change.log = fields.number()?,
                LAST_SEQUENCE => self.last_sequence = self.last_sequence.max(fields.number()?),
                OLDEST_LOG => self.oldest_log = self.oldest_log.max(Some(fields.number()?)),
                DELETED_TABLE => deleted.push(fields.skip(1, 0)?.number()?),
                tag @ (NEW_TABLE_1 | NEW_TABLE_2 | NEW_TABLE_3 | NEW_TABLE_4) => {
                    let level = fields.number().filter(|&level| level < MAX_LEVELS)?;
                    change.tables.insert(fields.number()?, level);
                    fields.skip(if tag == NEW_TABLE_3 { 2 } else { 1 }, 2)?;
                    fields.skip(if tag == NEW_TABLE_1 { 0 } else { 2 }, 0)?;
                    if tag == NEW_TABLE_4 {
                        fields.skip_until(1)?;
                    }
                }
                NEW_BLOB_FILE => {
                    change.blobs.insert(fields.number()?);
                    fields.skip(2, 2)?.skip_until(0)?;
                }
                BLOB_GARBAGE => fields.skip(3, 0)?.skip_until(0)?,
                FAMILY => id = fields.number()?,
                ADD_FAMILY => change.name = fields.bytes()?.to_vec(),
                DROP_FAMILY => is_dropped = true,
                IN_GROUP => self.awaited = fields.number()?,
                NEXT_FILE_NUMBER | PREVIOUS_LOG_NUMBER | MAX_FAMILY => _ = fields.number()?,
                COMPACT_CURSOR => _ = fields.skip(1, 1)?,
                tag if tag & SKIPPABLE != 0 => _ = fields.bytes()?,
                _ => return None,
            }
        }
        if is_dropped {
            return self.families.remove(&id).filter(|_| id != DEFAULT_FAMILY).map(drop);
        }
        let family = self.families.entry(id).or_default();
        if !change.name.is_empty() {
            family.name = change.name;
        }
        if !change.comparator.is_empty() {
            family.comparator = change.comparator;
        }
        family.log = family.log.max(change.log);
        deleted.iter().for_each(|table| _ = family.tables.remove(table));
        family.tables.extend(change.tables);
        family.blobs.extend(change.blobs);
        Some(())
    }
}

/// The rest of an edit. A number has seven bits in each byte, and a string follows its length.
struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    fn number(&mut self) -> Option<u64> {
        let len = self.0.iter().take(10).position(|&byte| byte < 0x80)? + 1;
        let bytes = self.0.split_off(..len)?;
        Some(bytes.iter().rfold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
    }

    fn bytes(&mut self) -> Option<&'a [u8]> {
        let len = self.number()?.try_into().ok()?;
        self.0.split_off(..len)
    }

    fn skip(&mut self, numbers: usize, strings: usize) -> Option<&mut Self> {
        (0..numbers).try_for_each(|_| self.number().map(drop))?;
        (0..strings).try_for_each(|_| self.bytes().map(drop))?;
        Some(self)
    }

    /// Skips tagged strings, up to the tag `end`.
    fn skip_until(&mut self, end: u64) -> Option<()> {
        while self.number()? != end {
            self.bytes()?;
        }
        Some(())
    }
}

fn edit(numbers: &[u64]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for mut number in numbers.iter().copied() {
        while number >= 0x80 {
            bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        bytes.push(number as u8);
    }
    bytes
}
