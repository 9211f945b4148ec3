//! LMDB's trees. They have no checksums, so all that their structure shows is checked.

use kv_core::Result;

use crate::format::mdb::record::{DUP_SORT, Record};
use crate::import::pages::{PageFile, u16_at, u32_at, u64_at};

const PAGE_HEADER: usize = 16;
const NODE_HEADER: usize = 8;

/// Kinds of page. The bits outside the mask are the writer's notes to itself.
const KIND_MASK: u16 = 0x2f;
const BRANCH: u16 = 1;
const LEAF: u16 = 2;
const OVERFLOW: u16 = 4;
/// A leaf of duplicates that have one length, and no nodes.
const PACKED_LEAF: u16 = 0x22;

/// Kinds of a leaf's node.
const PLAIN: u16 = 0;
const OVERFLOWS: u16 = 1;
const DATABASE: u16 = 2;
/// Its value is a small leaf, whose keys are the duplicates.
const DUPLICATES_IN_PAGE: u16 = 4;
/// Its value is the record of a tree, whose keys are the duplicates.
const DUPLICATES_IN_TREE: u16 = 6;

/// Takes a key, its value, and whether that is a database's record.
type Visit<'a> = dyn FnMut(&mut PageFile<'_>, &[u8], &[u8], bool) -> Result<()> + 'a;

/// Lends each key in the tree's order, once for each of its values.
pub(super) fn walk(file: &mut PageFile<'_>, tree: &Record, visit: &mut Visit<'_>) -> Result<()> {
    let mut waiting = Vec::from_iter(tree.root.map(|root| file.claim(root)).transpose()?);
    let (mut page, mut overflow, mut entries) = (Vec::new(), Vec::new(), 0_u64);
    let has_duplicates = tree.flags & DUP_SORT != 0;
    while let Some(number) = waiting.pop() {
        file.read_page(number, file.page_size(), &mut page)?;
        let malformed = |file: &PageFile<'_>| file.malformed(number);
        let nodes = Node::all(&page, tree.packed_len).filter(|_| u64_at(&page, 0) == Some(number));
        let nodes = nodes.ok_or_else(|| malformed(file))?;
        if kind(&page) == Some(BRANCH) {
            for node in nodes.iter().rev() {
                waiting.push(file.claim(u64::from(node.kind) << 32 | u64::from(node.size))?);
            }
            continue;
        }
        for Node { size, kind, key, data } in nodes {
            let mut row = |file: &mut PageFile<'_>, value: &[u8]| {
                entries += 1;
                visit(file, key, value, kind == DATABASE)
            };
            match (kind, has_duplicates) {
                (PLAIN, _) | (DATABASE, false) => row(file, data)?,
                (OVERFLOWS, _) => {
                    let start = u64_at(data, 0).ok_or_else(|| malformed(file))?;
                    read_overflow(file, start, size, &mut overflow)?;
                    row(file, &overflow[PAGE_HEADER..])?;
                }
                (DUPLICATES_IN_PAGE, true) => {
                    let values = u16_at(data, 8).and_then(|len| Node::all(data, len.into()));
                    let values = values.ok_or_else(|| malformed(file))?;
                    values.iter().try_for_each(|value| row(file, value.key))?;
                }
                (DUPLICATES_IN_TREE, true) => {
                    // Duplicates have none of their own, which bounds this recursion.
                    let values = Record::parse(data).filter(|tree| tree.flags & DUP_SORT == 0);
                    let values = values.ok_or_else(|| malformed(file))?;
                    walk(file, &values, &mut |file, value, _, _| row(file, value))?;
                }
                _ => return Err(malformed(file)),
            }
        }
    }
    if entries != tree.entries {
        return Err(file.damaged(format!("a database has {entries} of {} keys", tree.entries)));
    }
    Ok(())
}

/// Reads the header of the page `start`, and the value that follows it.
fn read_overflow(file: &mut PageFile<'_>, start: u64, size: u32, out: &mut Vec<u8>) -> Result<()> {
    let len = PAGE_HEADER as u64 + u64::from(size);
    file.claim(start)?;
    file.read_page(start, len, out)?;
    let pages = u64::from(u32_at(out, 12).unwrap_or_default());
    if u64_at(out, 0) != Some(start)
        || kind(out) != Some(OVERFLOW)
        || pages * file.page_size() < len
    {
        return Err(file.malformed(start));
    }
    (1..pages).try_for_each(|step| file.claim(start + step).map(drop))
}

fn kind(page: &[u8]) -> Option<u16> {
    u16_at(page, 10).map(|flags| flags & KIND_MASK)
}

/// In a branch, `size` and `kind` together are the child's page.
struct Node<'a> {
    size: u32,
    kind: u16,
    key: &'a [u8],
    data: &'a [u8],
}

impl<'a> Node<'a> {
    /// Returns `None` unless the page is a sound branch or leaf.
    fn all(page: &'a [u8], packed_len: usize) -> Option<Vec<Self>> {
        let offsets = page.get(PAGE_HEADER..u16_at(page, 12)?.into())?.as_chunks::<2>().0;
        let kind = kind(page).filter(|kind| [BRANCH, LEAF, PACKED_LEAF].contains(kind))?;
        if kind == PACKED_LEAF {
            return Self::packed(page, offsets.len(), packed_len);
        }
        let (mut nodes, mut spans) = (Vec::new(), Vec::new());
        for start in offsets.iter().map(|&offset| usize::from(u16::from_le_bytes(offset))) {
            let node = Self::parse(page.get(start..)?, kind)?;
            spans.push((
                start,
                (NODE_HEADER + node.key.len() + node.data.len()).next_multiple_of(2),
            ));
            nodes.push(node);
        }
        // LMDB keeps the nodes together at the page's end, so a gap shows a damaged length.
        spans.sort_unstable();
        let follow = |end, (start, len)| (start == end).then_some(start + len);
        (spans.into_iter().try_fold(u16_at(page, 14)?.into(), follow)? == page.len())
            .then_some(nodes)
    }

    fn parse(bytes: &'a [u8], page_kind: u16) -> Option<Self> {
        let (size, kind) = (u32_at(bytes, 0)?, u16_at(bytes, 4)?);
        let (key, rest) = bytes.get(NODE_HEADER..)?.split_at_checked(u16_at(bytes, 6)?.into())?;
        let len = match (page_kind, kind) {
            (BRANCH, _) => 0,
            (_, OVERFLOWS) => size_of::<u64>(),
            _ => size as usize,
        };
        Some(Self { size, kind, key, data: rest.get(..len)? })
    }

    /// The page's free room must be what its keys leave.
    fn packed(page: &'a [u8], count: usize, len: usize) -> Option<Vec<Self>> {
        let room = usize::from(u16_at(page, 14)?.checked_sub(u16_at(page, 12)?)?);
        let keys = page.get(PAGE_HEADER..page.len().checked_sub(room)?)?;
        let node =
            |index| Self { size: 0, kind: PLAIN, key: &keys[index * len..][..len], data: &[] };
        (len.checked_mul(count)? == keys.len()).then(|| (0..count).map(node).collect())
    }
}
