//! The file of Go's Bolt and bbolt, as a little-endian machine writes it.

use std::path::Path;

use kv_core::{Layout, Result};

use super::Intake;
use super::pages::{PageFile, u16_at, u32_at, u64_at};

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
const FREE_LIST: u16 = 0x10;
const IS_BUCKET: u32 = 1;

pub(super) fn read(path: &Path, intake: &mut Intake<'_>) -> Result<()> {
    let mut file = PageFile::open(path, path)?;
    intake.writers.lock_out(path)?;
    let header = Header::latest(&file, intake)?;
    file.set_page_size(header.page_size)?;
    file.reserve(0);
    file.reserve(1);
    header.free_list.map_or(Ok(()), |page| reserve_free_pages(&mut file, page))?;
    let mut is_whole = header.free_list.is_some();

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
            is_whole = false;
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
    if is_whole { file.check_suspects(header.pages) } else { Ok(()) }
}

fn reserve_free_pages(file: &mut PageFile<'_>, number: u64) -> Result<()> {
    let mut page = Vec::new();
    read_page(file, number, &mut page)?;
    // A count that does not fit the page's header comes first in the list.
    let (count, start) = match u16_at(&page, 10) {
        Some(u16::MAX) => (u64_at(&page, PAGE_HEADER), PAGE_HEADER + 8),
        count => (count.map(u64::from), PAGE_HEADER),
    };
    let list = count.and_then(|count| page[start..].as_chunks().0.get(..count.try_into().ok()?));
    let list = list.filter(|_| u16_at(&page, 8) == Some(FREE_LIST));
    for &free in list.ok_or_else(|| file.malformed(number))? {
        file.reserve(u64::from_le_bytes(free));
    }
    Ok(())
}

/// Claims and reads a page, with those that it overflows into.
fn read_page(file: &mut PageFile<'_>, number: u64, page: &mut Vec<u8>) -> Result<()> {
    file.claim(number)?;
    file.read_page(number, file.page_size(), page)?;
    if u64_at(page, 0) != Some(number) {
        return Err(file.malformed(number));
    }
    if let Some(more @ 1..) = u32_at(page, 12).map(u64::from) {
        (1..=more).try_for_each(|step| file.claim(number + step).map(drop))?;
        file.read_page(number, (more + 1) * file.page_size(), page)?;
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
    // Each page that waits has the least key that its parent allows it. No key is empty.
    let (mut waiting, mut page, mut last) = (vec![(root, Vec::new())], Vec::new(), Vec::new());
    while let Some((number, least)) = waiting.pop() {
        let elements = if root == 0 {
            // Bolt gives pages of its own to a bucket that holds others.
            let is_flat = |elements: &Vec<Element<'_>>| elements.iter().all(|it| !it.is_bucket);
            leaf(&record[BUCKET_HEADER..]).filter(is_flat).ok_or_else(|| malformed(file))?
        } else {
            read_page(file, number, &mut page)?;
            if let Some(children) = branch(&page) {
                waiting.extend(children.into_iter().rev());
                continue;
            }
            leaf(&page).ok_or_else(|| file.malformed(number))?
        };
        for element in elements {
            if *element.key <= *last || *element.key < *least {
                return Err(file.damaged("a bucket's keys are out of order"));
            }
            element.key.clone_into(&mut last);
            if !element.is_bucket && element.value.len() == BUCKET_HEADER {
                file.suspect(u64_at(element.value, 0).unwrap_or_default());
            }
            visit(element)?;
        }
    }
    Ok(())
}

struct Element<'a> {
    key: &'a [u8],
    value: &'a [u8],
    is_bucket: bool,
}

/// Returns where each element starts and its bytes, if the page is of this kind. `measure` gives
/// the distance from an element to its bytes, and their length.
///
/// Bolt leaves no gaps, so a gap shows a damaged count or length.
fn elements(
    page: &[u8],
    kind: u16,
    measure: impl Fn(usize) -> Option<(u32, u32)>,
) -> Option<Vec<(usize, &[u8])>> {
    let count = usize::from(u16_at(page, 10)?);
    let lost_all = count == 0 && u64_at(page, PAGE_HEADER).is_some_and(|first| first != 0);
    if u16_at(page, 8)? != kind || lost_all {
        return None;
    }
    let mut end = PAGE_HEADER + count * ELEMENT_LEN;
    let element = |at: usize| {
        let (distance, len) = measure(at)?;
        let bytes = page.get(end..)?.get(..len as usize)?;
        let is_next = end - at == distance as usize;
        end += bytes.len();
        is_next.then_some((at, bytes))
    };
    (PAGE_HEADER..).step_by(ELEMENT_LEN).take(count).map(element).collect()
}

/// Returns each child and its least key.
fn branch(page: &[u8]) -> Option<Vec<(u64, Vec<u8>)>> {
    let elements = elements(page, BRANCH, |at| u32_at(page, at).zip(u32_at(page, at + 4)))?;
    let child = |(at, key): (usize, &[u8])| Some((u64_at(page, at + 8)?, key.to_vec()));
    Some(elements).filter(|elements| !elements.is_empty())?.into_iter().map(child).collect()
}

fn leaf<'a>(page: &'a [u8]) -> Option<Vec<Element<'a>>> {
    let measure = |at: usize| {
        let [distance, key_len, value_len] = [4, 8, 12].map(|field| u32_at(page, at + field));
        Some((distance?, key_len?.checked_add(value_len?)?))
    };
    let element = |(at, bytes): (usize, &'a [u8])| {
        let (key, value) = bytes.split_at_checked(u32_at(page, at + 8)? as usize)?;
        let is_bucket = u32_at(page, at).filter(|&flags| flags <= IS_BUCKET)? == IS_BUCKET;
        Some(Element { key, value, is_bucket })
    };
    elements(page, LEAF, measure)?.into_iter().map(element).collect()
}

/// What one commit recorded. The first two pages take turns.
struct Header {
    page_size: u32,
    /// The record of the bucket that holds the others.
    root: [u8; BUCKET_HEADER],
    /// With `NoFreelistSync`, there is none.
    free_list: Option<u64>,
    pages: u64,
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
            free_list: u64_at(bytes, 32).filter(|&page| page != u64::MAX),
            pages: u64_at(bytes, 40)?,
            commit: u64_at(bytes, 48)?,
        })
    }
}

fn fnv1a(bytes: &[u8]) -> u64 {
    let step = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, step)
}
