//! The file of Go's Bolt and bbolt, as a little-endian machine writes it.

use std::path::Path;

use kv_core::{Layout, Result};

use super::pages::{PageFile, u16_at, u32_at, u64_at};
use super::{Intake, lock_shared};

/// The metadata of a bucket whose `NextSequence` was used: the last number given out, in decimal.
const SEQUENCE: Layout = Layout::new("kv-cli.bolt-sequence", 1);

const MAGIC: u32 = 0xED0C_DAED;
const VERSION: u32 = 2;
const HEADER_LEN: u64 = 80;
const PAGE_HEADER: usize = 16;
const ELEMENT_LEN: usize = 16;
/// A bucket's root page and sequence. With root 0, its one page follows.
const BUCKET_HEADER: usize = 16;

const BRANCH: u16 = 1;
const LEAF: u16 = 2;
const IS_BUCKET: u32 = 1;

pub(super) fn read(path: &Path, intake: &mut Intake<'_>) -> Result<()> {
    let mut file = PageFile::open(path, path)?;
    lock_shared(&file.file, path)?;
    let header = Header::latest(&file, intake)?;
    file.set_page_size(header.page_size)?;

    // Each bucket's name and record. The nested ones wait until their parent is done.
    let mut waiting = Vec::new();
    let mut has_keys = false;
    walk(&mut file, &header.root, |element| {
        has_keys |= !element.is_bucket;
        waiting.push((element.key.to_vec(), element.value.to_vec()));
        Ok(())
    })?;
    if has_keys {
        return Err(file.damaged("it has keys outside any bucket"));
    }
    waiting.reverse();
    while let Some((name, record)) = waiting.pop() {
        let sequence = u64_at(&record, 8).filter(|&sequence| sequence > 0);
        let metadata = sequence.map(|sequence| SEQUENCE.metadata(sequence.to_string()));
        if !intake.start_bucket(&name, &metadata.unwrap_or_default())? {
            continue;
        }
        let earlier = waiting.len();
        walk(&mut file, &record, |Element { key, value, is_bucket }| {
            if !is_bucket {
                return intake.put(key, value);
            }
            waiting.push(([&name, &b"/"[..], key].concat(), value.to_vec()));
            Ok(())
        })?;
        waiting[earlier..].reverse();
    }
    Ok(())
}

/// Lends the elements of the bucket that has this record, in order.
fn walk(
    file: &mut PageFile<'_>,
    record: &[u8],
    mut visit: impl FnMut(Element<'_>) -> Result<()>,
) -> Result<()> {
    let malformed = |file: &PageFile<'_>| file.damaged("a bucket's record is malformed");
    let root = u64_at(record, 0).filter(|_| record.len() >= BUCKET_HEADER);
    let root = root.ok_or_else(|| malformed(file))?;
    if root == 0 {
        // Bolt gives pages of its own to a bucket that holds others.
        let is_flat = |elements: &Vec<Element<'_>>| elements.iter().all(|it| !it.is_bucket);
        let elements =
            leaf(&record[BUCKET_HEADER..]).filter(is_flat).ok_or_else(|| malformed(file))?;
        return elements.into_iter().try_for_each(visit);
    }
    let (mut waiting, mut page) = (vec![file.claim(root)?], Vec::new());
    while let Some(number) = waiting.pop() {
        file.read_page(number, file.page_size(), &mut page)?;
        if u64_at(&page, 0) != Some(number) {
            return Err(file.malformed(number));
        }
        if let Some(more @ 1..) = u32_at(&page, 12) {
            file.read_page(number, (u64::from(more) + 1) * file.page_size(), &mut page)?;
        }
        match branch(&page) {
            Some(children) => {
                for child in children.into_iter().rev() {
                    waiting.push(file.claim(child)?);
                }
            }
            None => {
                let elements = leaf(&page).ok_or_else(|| file.malformed(number))?;
                elements.into_iter().try_for_each(&mut visit)?;
            }
        }
    }
    Ok(())
}

struct Element<'a> {
    key: &'a [u8],
    value: &'a [u8],
    is_bucket: bool,
}

/// Returns where each element starts, if the page is of this kind.
fn element_offsets(page: &[u8], kind: u16) -> Option<impl Iterator<Item = usize>> {
    let count = usize::from(u16_at(page, 10)?);
    (u16_at(page, 8)? == kind).then(|| (0..count).map(|index| PAGE_HEADER + index * ELEMENT_LEN))
}

fn branch(page: &[u8]) -> Option<Vec<u64>> {
    let children: Vec<_> =
        element_offsets(page, BRANCH)?.map(|at| u64_at(page, at + 8)).collect::<Option<_>>()?;
    Some(children).filter(|children| !children.is_empty())
}

fn leaf(page: &[u8]) -> Option<Vec<Element<'_>>> {
    let element = |at: usize| {
        let [flags, distance, key_len, value_len] =
            [0, 4, 8, 12].map(|field| u32_at(page, at + field));
        let bytes = page.get(at..)?.get(distance? as usize..)?;
        let (key, rest) = bytes.split_at_checked(key_len? as usize)?;
        let is_bucket = flags.filter(|&flags| flags <= IS_BUCKET)? == IS_BUCKET;
        Some(Element { key, value: rest.get(..value_len? as usize)?, is_bucket })
    };
    element_offsets(page, LEAF)?.map(element).collect()
}

/// What one commit recorded. The first two pages take turns.
struct Header {
    page_size: u32,
    /// The record of the bucket that holds the others.
    root: [u8; BUCKET_HEADER],
    commit: u64,
}

impl Header {
    /// As in Bolt, a header that a crash tore leaves the other to count.
    fn latest(file: &PageFile<'_>, intake: &mut Intake<'_>) -> Result<Self> {
        let mut headers = Vec::from_iter(Self::read(file, 0)?);
        let offsets = match headers.first() {
            Some(first) => vec![u64::from(first.page_size)],
            None => (10..=24).map(|bits| 1 << bits).collect(),
        };
        for offset in offsets {
            let second = Self::read(file, offset)?;
            headers.extend(second.filter(|header| u64::from(header.page_size) == offset));
        }
        if headers.len() == 1 {
            intake.warn("one of its two headers is damaged, so its last commit may be missing");
        }
        let latest = headers.into_iter().max_by_key(|header| header.commit);
        latest.ok_or_else(|| file.refusal("it is no Bolt file; check the kind before the colon"))
    }

    fn read(file: &PageFile<'_>, offset: u64) -> Result<Option<Self>> {
        let mut page = Vec::new();
        file.read_at(offset, HEADER_LEN, &mut page)?;
        Ok(page.get(PAGE_HEADER..).and_then(Self::parse))
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        let is_sound = u32_at(bytes, 0)? == MAGIC
            && u32_at(bytes, 4)? == VERSION
            && u64_at(bytes, 56)? == fnv1a(&bytes[..56]);
        is_sound.then_some(Self {
            page_size: u32_at(bytes, 8)?,
            root: *bytes.get(16..)?.first_chunk()?,
            commit: u64_at(bytes, 48)?,
        })
    }
}

fn fnv1a(bytes: &[u8]) -> u64 {
    let step = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, step)
}
