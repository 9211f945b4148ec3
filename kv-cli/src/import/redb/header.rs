//! The first bytes of a redb file: its geometry, and its last two commits.

use kv_core::Result;
use xxhash_rust::xxh3::xxh3_128;

use super::tree::{Geometry, Link};
use crate::import::pages::{PageFile, u32_at, u64_at};

const MAGIC: &[u8] = b"redb\x1a\x0a\xa9\x0d\x0a";
const SLOTS_START: usize = 64;
const SLOT_LEN: usize = 128;
const LEN: usize = SLOTS_START + 2 * SLOT_LEN;

/// Flags, in the byte after the magic number.
const SECOND_IS_CURRENT: u8 = 1;
const CRASHED: u8 = 2;
const TWO_PHASE: u8 = 4;
const KNOWN_FLAGS: u8 = 0xf;

pub(super) struct Header {
    pub(super) geometry: Geometry,
    /// Its last writer did not close it.
    pub(super) crashed: bool,
    /// The current commit was on the disk before the header named it.
    pub(super) two_phase: bool,
    pub(super) current: Commit,
    /// A commit that was begun after the current one.
    pub(super) later: Option<Commit>,
}

pub(super) struct Commit {
    pub(super) format: u8,
    /// The tree that lists the user's tables.
    pub(super) tables: Option<Link>,
    number: u64,
}

impl Header {
    pub(super) fn read(file: &PageFile<'_>) -> Result<Self> {
        let mut bytes = Vec::new();
        if !file.read_at(0, LEN as u64, &mut bytes)? || !bytes.starts_with(MAGIC) {
            return Err(file.refusal("it is no redb file; check the kind before the colon"));
        }
        let flags = bytes[MAGIC.len()];
        let (first, second) = bytes[SLOTS_START..].split_at(SLOT_LEN);
        let (slot, other) =
            if flags & SECOND_IS_CURRENT == 0 { (first, second) } else { (second, first) };
        let format = slot[0];
        let Some(current) = Commit::parse(slot).filter(|_| flags <= KNOWN_FLAGS) else {
            return Err(file.damaged(format!("its header, of file format {format}, is malformed")));
        };
        if !(1..=3).contains(&format) {
            return Err(file.refusal(format!(
                "it has redb's file format {format}, and kv reads 1 to 3; have its program write \
                 JSON lines for `kv load`"
            )));
        }
        let [page_size, header_pages, data_pages] =
            [12, 16, 20].map(|at| u32_at(&bytes, at).unwrap_or_default());
        Ok(Self {
            geometry: Geometry { page_size, header_pages, data_pages },
            crashed: flags & CRASHED != 0,
            two_phase: flags & TWO_PHASE != 0,
            later: Commit::parse(other).filter(|other| other.number > current.number),
            current,
        })
    }
}

impl Commit {
    fn parse(slot: &[u8]) -> Option<Self> {
        let (fields, &checksum) = slot.split_last_chunk()?;
        let &[format, has_tables, ..] = fields else { return None };
        (xxh3_128(fields) == u128::from_le_bytes(checksum)).then_some(Self {
            format,
            tables: Link::parse(fields.get(8..)?).filter(|_| has_tables != 0),
            number: u64_at(fields, if format == 1 { 80 } else { 104 })?,
        })
    }
}
