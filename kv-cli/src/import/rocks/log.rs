//! The format of the manifest and of the write-ahead logs: blocks of fragments with checksums.
//!
//! RocksDB takes a damaged length in the last block for a torn write, skips a block with a zeroed
//! header, and ends a reused file at any damage. It reports none of these.

use std::fs::File;
use std::io::{self, BufReader, Read, Write};

use crate::import::pages::{u16_at, u32_at};

const BLOCK: usize = 32 << 10;
/// A checksum, a length and a kind.
const HEADER: usize = 7;
/// In a file that may be reused, the log's number follows.
const NUMBERED_HEADER: usize = 11;

/// Kinds of fragment. With a number, each of the first four is greater by 4.
const WHOLE: u8 = 1;
const FIRST: u8 = 2;
const MIDDLE: u8 = 3;
const LAST: u8 = 4;
const COMPRESSION: u8 = 9;

#[derive(PartialEq, Eq)]
pub(super) enum End {
    Whole,
    /// The file ends within a record, as after a crash.
    Torn,
    /// It is damaged at this offset.
    Bad(u64),
}

/// Lends each record unless they are compressed, and cuts off whatever follows the last one.
pub(super) fn read(file: &File, number: u64, mut visit: impl FnMut(&[u8])) -> io::Result<End> {
    let (mut block, mut record, mut number) = (Vec::new(), Vec::new(), Number::new(number));
    let (mut start, mut whole, mut is_compressed) = (0, 0, false);
    // Where the fragments ended, and whether one was torn there.
    let mut stop: Option<(u64, bool)> = None;
    let mut input = BufReader::new(file);
    while input.by_ref().take(BLOCK as u64).read_to_end(&mut block)? > 0 {
        let mut at = 0;
        while stop.is_none() && at + number.header_len() <= BLOCK && at < block.len() {
            let Some((kind, data, len)) = number.fragment(&block[at..]) else {
                match number.explain(&block[at..], BLOCK - at) {
                    Some(is_torn) => stop = Some((start + at as u64, is_torn)),
                    None => return Ok(End::Bad(start + at as u64)),
                }
                break;
            };
            number.is_in_fragments |= is_numbered(block[at + 6]);
            is_compressed |= kind == COMPRESSION;
            at += len;
            record.extend_from_slice(data);
            if !matches!(kind, FIRST | MIDDLE) {
                if matches!(kind, WHOLE | LAST) && !is_compressed {
                    visit(&record);
                }
                record.clear();
                whole = start + at as u64;
            }
        }
        if let Some((stop, is_torn)) = stop
            && number.goes_on(&block[at..], is_torn)
        {
            return Ok(End::Bad(stop));
        }
        start += block.len() as u64;
        block.clear();
    }
    file.set_len(whole)?;
    let is_torn = !record.is_empty() || stop.is_some_and(|(_, is_torn)| is_torn);
    Ok(if is_torn { End::Torn } else { End::Whole })
}

/// The log's number, which tells its fragments from those of the file's earlier use.
struct Number {
    number: u32,
    is_in_fragments: bool,
}

impl Number {
    fn new(number: u64) -> Self {
        Self { number: number as u32, is_in_fragments: false }
    }

    fn header_len(&self) -> usize {
        if self.is_in_fragments { NUMBERED_HEADER } else { HEADER }
    }

    /// Returns the kind, the data and the whole length of a sound fragment of this log.
    fn fragment<'a>(&self, bytes: &'a [u8]) -> Option<(u8, &'a [u8], usize)> {
        let (kind, header, len) = header(bytes)?;
        let is_ours = match is_numbered(kind) {
            true => u32_at(bytes, HEADER)? == self.number,
            false => !self.is_in_fragments,
        };
        let kind = if (5..=8).contains(&kind) { kind - 4 } else { kind };
        (is_ours && is_sound(bytes.get(..len)?)).then(|| (kind, &bytes[header..len], len))
    }

    /// For the rest of a block that starts with no fragment of this log, returns whether it starts
    /// with a torn one, or `None` if with a damaged one. `room` is what a full block would have.
    fn explain(&mut self, bytes: &[u8], room: usize) -> Option<bool> {
        if bytes.iter().all(|&byte| byte == 0) {
            return Some(false);
        }
        let shape = header(bytes).filter(|&(.., len)| len <= room);
        let whole = shape.and_then(|(.., len)| bytes.get(..len));
        // A reused file to which nothing was written yet starts with an old fragment.
        self.is_in_fragments |= whole.is_some_and(|it| is_numbered(it[6]) && is_sound(it));
        if self.is_in_fragments && u32_at(bytes, HEADER).is_some_and(|it| it != self.number) {
            // These are remains of the earlier use, unless only the number is wrong.
            let mut mended = whole.unwrap_or_default().to_vec();
            if let Some(number) = mended.get_mut(HEADER..NUMBERED_HEADER) {
                number.copy_from_slice(&self.number.to_le_bytes());
            }
            return self.fragment(&mended).is_none().then_some(false);
        }
        let is_cut = bytes.len() < HEADER || (shape.is_some() && whole.is_none());
        // If the checksum fits fewer bytes, it is the length that is wrong.
        let (stored, covered) = (u32_at(bytes, 0), bytes.get(6..).unwrap_or_default());
        let mut states = covered.iter().scan(!0, |state, &byte| {
            *state = crc_step(*state, byte);
            Some(*state)
        });
        (is_cut && !states.any(|state| Some(masked(state)) == stored)).then_some(true)
    }

    /// Whether bytes that follow the log's end show that it did not end there.
    fn goes_on(&self, bytes: &[u8], is_torn: bool) -> bool {
        match self.is_in_fragments || is_torn {
            true => (0..bytes.len()).any(|at| self.fragment(&bytes[at..]).is_some()),
            false => bytes.iter().any(|&byte| byte != 0),
        }
    }
}

/// Returns a fragment's kind, the length of its header, and its whole length.
fn header(bytes: &[u8]) -> Option<(u8, usize, usize)> {
    let kind = *bytes.get(6).filter(|kind| matches!(kind, 1..=11 | 130 | 131))?;
    let header = if is_numbered(kind) { NUMBERED_HEADER } else { HEADER };
    Some((kind, header, header + usize::from(u16_at(bytes, 4)?)))
}

fn is_numbered(kind: u8) -> bool {
    matches!(kind, 5..=8 | 11 | 131)
}

fn is_sound(fragment: &[u8]) -> bool {
    u32_at(fragment, 0) == Some(checksum(&fragment[6..]))
}

/// Appends records that are far smaller than a block.
pub(super) fn append(mut file: &File, records: &[Vec<u8>]) -> io::Result<()> {
    let (start, mut out) = ((file.metadata()?.len() % BLOCK as u64) as usize, Vec::new());
    for record in records {
        let room = BLOCK - (start + out.len()) % BLOCK;
        if room < HEADER + record.len() {
            out.resize(out.len() + room, 0);
        }
        let covered = [&[WHOLE], &record[..]].concat();
        out.extend(checksum(&covered).to_le_bytes());
        out.extend((record.len() as u16).to_le_bytes());
        out.extend(covered);
    }
    file.write_all(&out)
}

fn checksum(bytes: &[u8]) -> u32 {
    masked(bytes.iter().copied().fold(!0, crc_step))
}

fn masked(state: u32) -> u32 {
    (!state).rotate_right(15).wrapping_add(0xa282_ead8)
}

/// Adds a byte to a CRC-32C.
fn crc_step(state: u32, byte: u8) -> u32 {
    static TABLE: [u32; 256] = {
        let (mut table, mut index) = ([0; 256], 0);
        while index < 256 * 8 {
            let entry = if index % 8 == 0 { index as u32 / 8 } else { table[index / 8] };
            table[index / 8] = (entry >> 1) ^ ((entry & 1) * 0x82f6_3b78);
            index += 1;
        }
        table
    };
    TABLE[usize::from(state as u8 ^ byte)] ^ state >> 8
}
