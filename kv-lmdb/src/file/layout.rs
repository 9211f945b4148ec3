//! LMDB's data format, version 1: `MDB_page`, `MDB_meta` and `MDB_node` of `mdb.c`.
//!
//! Numbers have the machine's byte order, and a word is as wide as its pointers.

pub(super) const WORD: usize = size_of::<usize>();

/// A page starts with its number, two bytes of padding, its flags and four bytes of extent.
pub(crate) const PAGE_HEADER: usize = WORD + 8;

/// A node starts with four bytes of size or child, its flags and the length of its key.
const NODE_HEADER: usize = 8;

/// A tree's record has padding, flags, its depth, three counts of pages, its entries and its root.
const TREE_RECORD: usize = 8 + 5 * WORD;

/// Where the two trees' records start: after the magic, the version, an address and a map size.
const TREES: usize = PAGE_HEADER + 8 + 2 * WORD;

const MAGIC: u32 = 0xBEEF_C0DE;
const VERSION: u32 = 1;
const NODE_OVERFLOWS: u16 = 1;

/// The first two pages are headers.
pub(crate) const FIRST_TREE_PAGE: u64 = 2;

/// What one commit recorded.
#[derive(PartialEq)]
pub(crate) struct Header {
    pub(crate) commit: u64,
    pub(super) page_size: u64,
    /// How many pages were ever allocated, the free ones included.
    pub(super) pages: u64,
    /// From a commit's number to the pages that it freed.
    pub(super) free: TreeRecord,
    pub(super) data: TreeRecord,
}

#[derive(PartialEq)]
pub(super) struct TreeRecord {
    pub(super) root: Option<u64>,
    pub(super) depth: u16,
    pub(super) entries: u64,
}

impl Header {
    pub(super) const LEN: usize = TREES + 2 * TREE_RECORD + 2 * WORD;

    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let tree = |at| {
            Some(TreeRecord {
                root: Some(word_at(bytes, at + 8 + 4 * WORD)?).filter(|&n| n != usize::MAX as u64),
                depth: u16_at(bytes, at + 6)?,
                entries: word_at(bytes, at + 8 + 3 * WORD)?,
            })
        };
        let header = Self {
            commit: word_at(bytes, Self::LEN - WORD)?,
            // It stands in the padding of the first tree's record.
            page_size: u32_at(bytes, TREES)?.into(),
            pages: word_at(bytes, Self::LEN - 2 * WORD)?.checked_add(1)?,
            free: tree(TREES)?,
            data: tree(TREES + TREE_RECORD)?,
        };
        let sound = u32_at(bytes, PAGE_HEADER)? == MAGIC
            && u32_at(bytes, PAGE_HEADER + 4)? == VERSION
            && header.page_size.is_power_of_two()
            && (512..=32_768).contains(&header.page_size)
            && (FIRST_TREE_PAGE..1 << 40).contains(&header.pages)
            // Flags on the data tree would change its order.
            && u16_at(bytes, TREES + TREE_RECORD + 4)? == 0;
        sound.then_some(header)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Branch = 1,
    Leaf = 2,
    Overflow = 4,
}

/// The bytes of a page, or of its header alone.
pub(super) struct Page(pub(super) Vec<u8>);

pub(super) struct Node<'a> {
    pub(super) key: &'a [u8],
    pub(super) target: Target<'a>,
}

pub(super) enum Target<'a> {
    Child(u64),
    Inline(&'a [u8]),
    Overflow { page: u64, len: u32 },
}

impl Page {
    /// Whether the page says of itself that it has this number and kind.
    pub(super) fn is(&self, number: u64, kind: Kind) -> bool {
        // The higher bits are the writer's notes to itself.
        let flags = u16_at(&self.0, WORD + 2).map(|flags| flags & 0x6f);
        word_at(&self.0, 0) == Some(number) && flags == Some(kind as u16)
    }

    /// Returns how many pages the run has that starts with this overflow page.
    pub(super) fn run_length(&self) -> Option<u64> {
        u32_at(&self.0, WORD + 4).map(u64::from)
    }

    /// Returns the nodes of a branch or leaf, or `None` if there is none or one leaves the page.
    pub(super) fn nodes(&self, kind: Kind) -> Option<Vec<Node<'_>>> {
        let (lower, upper) = (u16_at(&self.0, WORD + 4)?, u16_at(&self.0, WORD + 6)?);
        let offsets = self.0.get(PAGE_HEADER..lower.min(upper).into())?.chunks_exact(2);
        if offsets.len() == 0 || lower > upper {
            return None;
        }
        let node = |offset| {
            let offset = u16_at(offset, 0).filter(|&offset| offset >= upper)?;
            Node::parse(self.0.get(offset.into()..)?, kind)
        };
        offsets.map(node).collect()
    }
}

impl<'a> Node<'a> {
    fn parse(bytes: &'a [u8], kind: Kind) -> Option<Self> {
        let (size, flags) = (u32_at(bytes, 0)?, u16_at(bytes, 4)?);
        let (key, rest) = bytes.get(NODE_HEADER..)?.split_at_checked(u16_at(bytes, 6)?.into())?;
        let target = match (kind, flags) {
            (Kind::Branch, high) => Target::Child(u64::from(high) << 32 | u64::from(size)),
            (_, 0) => Target::Inline(rest.get(..size as usize)?),
            (_, NODE_OVERFLOWS) => Target::Overflow { page: word_at(rest, 0)?, len: size },
            _ => return None,
        };
        Some(Self { key, target })
    }
}

pub(super) fn word_at(bytes: &[u8], at: usize) -> Option<u64> {
    Some(usize::from_ne_bytes(*bytes.get(at..)?.first_chunk()?) as u64)
}

fn u32_at(bytes: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_ne_bytes(*bytes.get(at..)?.first_chunk()?))
}

fn u16_at(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_ne_bytes(*bytes.get(at..)?.first_chunk()?))
}
