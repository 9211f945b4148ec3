//! The data file of LMDB 0.9, as a 64-bit, little-endian machine writes it.

mod tree;

use std::path::Path;

use kv_core::Result;

use self::tree::walk;
use super::Intake;
use super::pages::{PageFile, u32_at, u64_at};
use crate::format::mdb::DUMP_ALL;
use crate::format::mdb::recode::{ODD_INTEGERS, Recoder};
use crate::format::mdb::record::{DUP_SORT, Record};

const MAGIC: u32 = 0xBEEF_C0DE;
const VERSION: u32 = 1;
const HEADER_LEN: u64 = 152;

pub(super) fn read(path: &Path, intake: &mut Intake<'_>) -> Result<()> {
    let data = if path.is_dir() { path.join("data.mdb") } else { path.to_owned() };
    let mut file = PageFile::open(&data, path)?;
    let [older, latest] = Header::both(&file)?;
    let outcome = reserve_free_pages(&mut file, &older, &latest)
        .and_then(|()| read_databases(&mut file, &latest, intake));
    // LMDB's locks do not tell a writer from a reader. But a writer reuses the pages of a commit
    // only after it has made another, so until then this is a true snapshot.
    if Header::both(&file)?[1].commit != latest.commit {
        return Err(file.refusal("it changed meanwhile; stop its writer, or import an `mdb_copy`"));
    }
    outcome
}

/// Also confirms that `latest` is the later header, as no checksum covers their numbers.
fn reserve_free_pages(file: &mut PageFile<'_>, older: &Header, latest: &Header) -> Result<()> {
    // Nothing needs the older commit's pages to be sound.
    let freed_before = older.start_pass(file).unwrap_or(0);
    let freed = latest.start_pass(file)?;
    let is_new = latest.commit == 0 && older.main.root.is_none();
    let follows = is_new || latest.commit - older.commit == 1;
    if !follows || freed < freed_before || older.page_size != latest.page_size {
        return Err(file.damaged("its two headers disagree"));
    }
    Ok(())
}

fn read_databases(file: &mut PageFile<'_>, header: &Header, intake: &mut Intake<'_>) -> Result<()> {
    // The unnamed database lists the named ones, among any keys of its own.
    let (mut named, mut unnamed) = (Vec::new(), None);
    walk(file, &header.main, &mut |file, key, value, is_database| {
        let record = Record::parse(value);
        if is_database {
            let malformed = || file.damaged("a database's record is malformed");
            named.push((key.to_vec(), record.ok_or_else(malformed)?));
            return Ok(());
        }
        if let Some(root) = record.filter(Record::is_plausible).and_then(|record| record.root) {
            file.suspect(root);
        }
        if unnamed.is_none() {
            intake.start_bucket(intake.default_bucket(), b"")?;
        }
        unnamed.get_or_insert_with(|| Rows::new(&header.main, intake)).put(key, value, intake)
    })?;
    unnamed.map_or(Ok(()), |rows| rows.finish(intake))?;

    let mut is_whole = true;
    for (name, record) in named {
        if !intake.start_bucket(&name, b"")? {
            is_whole = false;
            continue;
        }
        let mut rows = Rows::new(&record, intake);
        walk(file, &record, &mut |_, key, value, _| rows.put(key, value, intake))?;
        rows.finish(intake)?;
    }
    if is_whole { file.check_suspects(header.pages) } else { Ok(()) }
}

/// Takes one database's rows to the current bucket.
struct Rows {
    recoder: Recoder,
    is_multimap: bool,
}

impl Rows {
    fn new(record: &Record, intake: &Intake<'_>) -> Self {
        let recoder =
            Recoder::new(record.flags, intake.options.reorder, intake.options.encode_keys);
        Self { recoder, is_multimap: record.flags & DUP_SORT != 0 }
    }

    fn put(&mut self, key: &[u8], value: &[u8], intake: &mut Intake<'_>) -> Result<()> {
        let fits = self.recoder.put(key, value, &mut |key, value| match self.is_multimap {
            true => intake.put_pair(key),
            false => intake.put(key, value),
        })?;
        if !fits {
            intake.refuse_current(ODD_INTEGERS);
        }
        Ok(())
    }

    fn finish(self, intake: &mut Intake<'_>) -> Result<()> {
        let types = self.recoder.finish(&mut |key, value| intake.put(key, value))?;
        intake.set_types(&types)
    }
}

/// What one commit recorded. The first two pages take turns.
struct Header {
    page_size: u32,
    /// Under a commit's number, the pages that it freed.
    free: Record,
    main: Record,
    pages: u64,
    commit: u64,
}

impl Header {
    /// Returns the older, then the later.
    fn both(file: &PageFile<'_>) -> Result<[Self; 2]> {
        let even = Self::read(file, 0)?.ok_or_else(|| {
            file.refusal(format!(
                "it is no 64-bit, little-endian file of LMDB 0.9; for another version or machine, \
                 use its own tool: {DUMP_ALL}"
            ))
        })?;
        let odd = Self::read(file, even.page_size.into())?.ok_or_else(|| file.malformed(1))?;
        Ok(if odd.commit > even.commit { [even, odd] } else { [odd, even] })
    }

    fn read(file: &PageFile<'_>, offset: u64) -> Result<Option<Self>> {
        let mut bytes = Vec::new();
        file.read_at(offset, HEADER_LEN, &mut bytes)?;
        Ok(Self::parse(&bytes))
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        let mut free = Record::parse(bytes.get(40..88)?)?;
        // These are the environment's flags.
        free.flags = 0;
        (u32_at(bytes, 16)? == MAGIC && u32_at(bytes, 20)? == VERSION).then_some(Self {
            page_size: u32_at(bytes, 40)?,
            free,
            main: Record::parse(bytes.get(88..136)?)?,
            pages: u64_at(bytes, 136)?.saturating_add(1),
            commit: u64_at(bytes, 144)?,
        })
    }

    /// Starts a pass with this commit's free pages reserved. Returns the last commit to free any.
    fn start_pass(&self, file: &mut PageFile<'_>) -> Result<u64> {
        file.set_page_size(self.page_size)?;
        file.reserve(0);
        file.reserve(1);
        let mut last = 0;
        walk(file, &self.free, &mut |file, key, list, _| {
            // A list is a count, and then that many numbers.
            let pages = list.as_chunks().0.split_first().and_then(|(&count, pages)| {
                pages.get(..u64::from_le_bytes(count).try_into().ok()?)
            });
            let malformed = || file.damaged("its list of free pages is malformed");
            let (commit, pages) = u64_at(key, 0).zip(pages).ok_or_else(malformed)?;
            pages.iter().for_each(|&page| file.reserve(u64::from_le_bytes(page)));
            last = commit;
            Ok(())
        })?;
        Ok(last)
    }
}
