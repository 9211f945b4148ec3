//! Checks the part of sled's log that it replays. sled takes the first bad message for the end of
//! the log, and says nothing.
//!
//! The log is segments, which lie in the file in any order and are reused. A position counts the
//! bytes of all segments that were ever written. A message has the number of its segment.

use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::ops::RangeInclusive;
use std::path::Path;

use kv_core::Result;

use crate::import::pages::{u32_at, u64_at};
use crate::import::{damaged, damaged_or_torn, refusal};

const SEGMENT_HEADER: usize = 20;
const MAX_MESSAGE_HEADER: usize = 32;
/// A search for messages checks no more bytes than this, whatever the values in its way hold.
const MAX_SEARCHED: usize = 256 << 20;

/// Kinds of message.
const KINDS: RangeInclusive<u8> = 1..=11;
const END_OF_SEGMENT: u8 = 2;
/// Those after which nothing older of their page counts.
const REPLACE_PAGE: RangeInclusive<u8> = 4..=9;
/// Those whose body is the name of a file in `blobs`.
const IN_BLOB: [u8; 3] = [7, 9, 11];

#[derive(PartialEq, Eq)]
pub(super) enum End {
    Whole,
    /// sled writes several buffers at once, and a crash let a later one through alone.
    Interrupted,
}

/// `snapshot` is the position up to which sled reads by pointer, and so reports damage itself.
pub(super) fn check(path: &Path, size: usize, snapshot: u64) -> Result<End> {
    let failed = |error| refusal(path, format!("cannot read its log: {error}"));
    let file = File::open(path.join("db")).map_err(failed)?;
    let (len, width) = (file.metadata().map_err(failed)?.len(), size as u64);
    let read = |offset, len: usize| read_at(&file, offset, len).map_err(failed);

    // Each header tells how much of the log was on the disk when its segment began.
    let (first, mut durable) = (snapshot / width, snapshot);
    let (mut segments, mut headless) = (BTreeMap::new(), Vec::new());
    for offset in (0..len).step_by(size) {
        match segment_header(&read(offset, SEGMENT_HEADER)?) {
            Some((start, _)) if start / width < first => {}
            Some((start, was_durable)) => {
                segments.insert(start / width, offset);
                durable = durable.max(was_durable);
            }
            None => headless.push(offset),
        }
    }
    let mut end = End::Whole;
    let last = segments.keys().next_back().map_or(first, |&last| last);
    for offset in headless {
        let bytes = read(offset, size)?;
        if let Some((at, number)) = search(&bytes, SEGMENT_HEADER, size, first..=last + 1) {
            if at == SEGMENT_HEADER || number * width < durable {
                return Err(damaged(path, "a segment of its log has lost its header"));
            }
            end = End::Interrupted;
        }
    }

    // The pages whose latest state is in a blob that is gone.
    let (mut reached, mut lost_blobs) = (first * width, HashMap::new());
    for (&number, &offset) in &segments {
        // Only a segment that was on the disk can have been freed.
        if number * width > reached.max(durable + 1) {
            end = End::Interrupted;
            break;
        }
        let (bytes, mut at) = (read(offset, size)?, SEGMENT_HEADER);
        while let Some(message) = Message::parse(&bytes, at, size).filter(|it| it.is_of(number)) {
            if REPLACE_PAGE.contains(&message.kind) {
                lost_blobs.remove(&message.page);
            }
            if let Some(blob) = message.blob()
                && !has_blob(path, blob)?
            {
                lost_blobs.insert(message.page, blob);
            }
            at = if message.kind == END_OF_SEGMENT { size } else { at + message.len };
        }
        if at + MAX_MESSAGE_HEADER >= size {
            reached = (number + 1) * width;
            continue;
        }
        reached = number * width + at as u64;
        if reached < durable || was_message(&bytes, at, size, number) {
            return Err(damaged_or_torn(
                path,
                format!("its log is bad at byte {}", offset + at as u64),
            ));
        }
        if number < last || search(&bytes, at, size, number..=number).is_some() {
            end = End::Interrupted;
        }
        break;
    }
    if reached < durable {
        return Err(damaged(path, "its log is cut short"));
    }
    match lost_blobs.values().min() {
        Some(blob) => Err(damaged_or_torn(path, format!("the file blobs/{blob} is missing"))),
        None => Ok(end),
    }
}

fn read_at(mut file: &File, offset: u64, len: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(len);
    file.seek(SeekFrom::Start(offset))?;
    file.take(len as u64).read_to_end(&mut bytes).map(|_| bytes)
}

/// Returns the segment's position, and the one up to which the log was durable.
fn segment_header(bytes: &[u8]) -> Option<(u64, u64)> {
    // The second is -1 in the first segment.
    let position = |at| u64_at(bytes, at).map(|stored| (stored as i64 ^ i64::MAX).max(0) as u64);
    let is_sound = !u32_at(bytes, 0)? == crc32fast::hash(bytes.get(4..)?);
    position(4).zip(position(12)).filter(|&(start, _)| is_sound && start < 1 << 62)
}

/// A blob is removed once its page has been replaced. One that is there must be sound.
fn has_blob(path: &Path, blob: u64) -> Result<bool> {
    match fs::read(path.join(format!("blobs/{blob}"))) {
        Ok(bytes) if u32_at(&bytes, 0).is_some_and(|it| it == crc32fast::hash(&bytes[4..])) => {
            Ok(true)
        }
        Ok(_) => Err(damaged_or_torn(path, format!("the file blobs/{blob} fails its checksum"))),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
        Err(error) => Err(refusal(path, format!("cannot read blobs/{blob}: {error}"))),
    }
}

/// Whether a message of the segment was written at `at`, where otherwise lie zeros or the remains
/// of an earlier segment. Its header looks right, is cut by the file's end, or is one byte from
/// making it sound.
fn was_message(bytes: &[u8], at: usize, size: usize, number: u64) -> bool {
    let rest = bytes.get(at..).unwrap_or_default();
    let is_cut = rest.len() < MAX_MESSAGE_HEADER && rest.iter().any(|&byte| byte != 0);
    if is_cut || Message::parse(bytes, at, size).is_some_and(|message| message.segment == number) {
        return true;
    }
    let mut mended = bytes.to_vec();
    (at..bytes.len().min(at + MAX_MESSAGE_HEADER)).any(|index| {
        let found = (0..=u8::MAX).any(|byte| {
            mended[index] = byte;
            Message::parse(&mended, at, size).is_some_and(|message| message.is_of(number))
        });
        mended[index] = bytes[index];
        found
    })
}

/// Returns the place and the segment of the first sound message of one of these segments.
fn search(
    bytes: &[u8],
    from: usize,
    size: usize,
    numbers: RangeInclusive<u64>,
) -> Option<(usize, u64)> {
    let mut searched = 0;
    (from..bytes.len())
        .filter_map(|at| Some((at, Message::parse(bytes, at, size)?)))
        .filter(|(_, message)| numbers.contains(&message.segment))
        .take_while(|(_, message)| {
            searched += message.len;
            searched < MAX_SEARCHED
        })
        .find_map(|(at, message)| message.is_of(message.segment).then_some((at, message.segment)))
}

struct Message<'a> {
    checksum: u32,
    kind: u8,
    segment: u64,
    page: u64,
    /// With its header.
    len: usize,
    /// What follows the checksum.
    header: &'a [u8],
    /// `None` if the file ends first.
    body: Option<&'a [u8]>,
}

impl<'a> Message<'a> {
    /// Reads what could be a message's header, in a segment of this size.
    fn parse(segment: &'a [u8], at: usize, size: usize) -> Option<Self> {
        let (&checksum, start) = segment.get(at..)?.split_first_chunk()?;
        let (&kind, mut rest) = start.split_first().filter(|(kind, _)| KINDS.contains(kind))?;
        let (body_len, segment, page) =
            (varint(&mut rest)?, varint(&mut rest)?, varint(&mut rest)?);
        let (header, body_len) = (&start[..start.len() - rest.len()], body_len.try_into().ok()?);
        let len = (4 + header.len()).checked_add(body_len).filter(|&len| len <= size - at)?;
        let (checksum, body) = (u32::from_le_bytes(checksum), rest.get(..body_len));
        Some(Self { checksum, kind, segment, page, len, header, body })
    }

    /// Whether it is sound, and was written to that segment.
    fn is_of(&self, segment: u64) -> bool {
        self.segment == segment
            && self.body.is_some_and(|body| {
                let mut hasher = crc32fast::Hasher::new();
                hasher.update(body);
                hasher.update(self.header);
                !hasher.finalize() == self.checksum
            })
    }

    fn blob(&self) -> Option<u64> {
        u64_at(self.body.filter(|_| IN_BLOB.contains(&self.kind))?, 0)
    }
}

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut next = || bytes.split_off_first().map(|&byte| u64::from(byte));
    Some(match next()? {
        first @ ..=240 => first,
        first @ ..=248 => 240 + 256 * (first - 241) + next()?,
        249 => 2288 + 256 * next()? + next()?,
        first => {
            (0..first - 247).try_fold(0, |number, index| Some(number | next()? << (8 * index)))?
        }
    })
}
