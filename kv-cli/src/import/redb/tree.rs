//! redb's trees, in which each page's checksum is kept by whatever points to it.

use kv_core::Result;
use xxhash_rust::xxh3::xxh3_128;

use super::column::StoredType;
use super::header::Commit;
use crate::import::pages::{PageFile, u16_at, u32_at, u64_at};

const LEAF: u8 = 1;
const BRANCH: u8 = 2;

/// After its first page a file is regions, each of these pages.
#[derive(Clone, Copy)]
pub(super) struct Geometry {
    pub(super) page_size: u32,
    pub(super) header_pages: u32,
    pub(super) data_pages: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Link {
    /// From the lowest bit: 20 for the index and 20 for the region. The top 5 are the order, and
    /// the page is 2 to that power of the usual ones long.
    page: u64,
    checksum: u128,
}

impl Link {
    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        Self::parse_apart(bytes, bytes.get(8..)?)
    }

    fn parse_apart(page: &[u8], checksum: &[u8]) -> Option<Self> {
        Some(Self {
            page: u64_at(page, 0)?,
            checksum: u128::from_le_bytes(*checksum.first_chunk()?),
        })
    }
}

pub(super) struct Table {
    pub(super) name: Vec<u8>,
    pub(super) is_multimap: bool,
    pub(super) keys: StoredType,
    pub(super) values: StoredType,
    root: Option<Link>,
}

impl Table {
    fn parse(name: &[u8], record: &[u8]) -> Option<Self> {
        // The kinds 3 and 4 are 1 and 2 with a count of rows before the root, and one after it.
        let kind = *record.first().filter(|kind| (1..=4).contains(*kind))?;
        let (root, rest) = if kind <= 2 { (1, 26) } else { (9, 42) };
        let (root, rest) = (record.get(root..)?.split_first()?, record.get(rest..)?);
        let width = |at: usize| Some((u32_at(rest, at + 1)? as usize, rest[at] != 0));
        let [key_width, value_width] =
            [width(0)?, width(5)?].map(|(width, is_fixed)| is_fixed.then_some(width));
        let (keys, values) = rest.get(22..)?.split_at_checked(u32_at(rest, 18)? as usize)?;
        Some(Self {
            name: name.to_vec(),
            is_multimap: kind % 2 == 0,
            keys: StoredType::parse(keys, key_width)?,
            values: StoredType::parse(values, value_width)?,
            root: Link::parse(root.1).filter(|_| *root.0 != 0),
        })
    }
}

/// The lengths of a tree's keys and of its values, where they are fixed.
type Widths = [Option<usize>; 2];
type Row<'a> = (&'a [u8], &'a [u8]);
type Visit<'a> = dyn FnMut(&[u8], &[u8]) -> Result<()> + 'a;

pub(super) struct Trees<'a> {
    file: PageFile<'a>,
    geometry: Geometry,
}

impl<'a> Trees<'a> {
    pub(super) fn new(file: PageFile<'a>, geometry: Geometry) -> Self {
        Self { file, geometry }
    }

    /// Lets each page be read once more.
    pub(super) fn start_pass(&mut self) -> Result<()> {
        self.file.set_page_size(self.geometry.page_size)
    }

    /// Starts a pass over a commit.
    pub(super) fn tables(&mut self, commit: &Commit) -> Result<Vec<Table>> {
        self.start_pass()?;
        let mut tables = Vec::new();
        self.walk(commit.tables, [None, None], &mut |trees, (name, record)| {
            let malformed = || trees.file.damaged("a table's record is malformed");
            tables.push(Table::parse(name, record).ok_or_else(malformed)?);
            Ok(())
        })?;
        Ok(tables)
    }

    pub(super) fn verify(&mut self, commit: &Commit) -> Result<()> {
        self.tables(commit)?.iter().try_for_each(|table| self.rows(table, &mut |_, _| Ok(())))
    }

    /// Lends each key in the table's order, once for each of its values.
    pub(super) fn rows(&mut self, table: &Table, visit: &mut Visit<'_>) -> Result<()> {
        let (keys, values) = (table.keys.width, table.values.width);
        if !table.is_multimap {
            return self.walk(table.root, [keys, values], &mut |_, (key, value)| visit(key, value));
        }
        // A key's values are the keys of a small leaf, or of a tree.
        let widths = [values, Some(0)];
        self.walk(table.root, [keys, None], &mut |trees, (key, values)| {
            let malformed = || trees.file.damaged("the values of a multimap are malformed");
            let (&kind, rest) = values.split_first().ok_or_else(malformed)?;
            if kind == LEAF {
                let (rows, _) = leaf(rest, widths).ok_or_else(malformed)?;
                return rows.into_iter().try_for_each(|(value, _)| visit(key, value));
            }
            let root = Link::parse(rest).ok_or_else(malformed)?;
            trees.walk(Some(root), widths, &mut |_, (value, _)| visit(key, value))
        })
    }

    fn walk(
        &mut self,
        root: Option<Link>,
        widths: Widths,
        visit: &mut dyn FnMut(&mut Self, Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let (mut waiting, mut page) = (Vec::from_iter(root), Vec::new());
        while let Some(link) = waiting.pop() {
            let number = self.read_page(link.page, &mut page)?;
            let is_sound = |used: &[u8]| xxh3_128(used) == link.checksum;
            if let Some((children, _)) = branch(&page, widths[0]).filter(|it| is_sound(it.1)) {
                waiting.extend(children.into_iter().rev());
            } else if let Some((rows, _)) = leaf(&page, widths).filter(|it| is_sound(it.1)) {
                rows.into_iter().try_for_each(|row| visit(self, row))?;
            } else {
                return Err(self.file.damaged(format!("page {number} fails its checksum")));
            }
        }
        Ok(())
    }

    /// Returns the page's number in the file.
    fn read_page(&mut self, page: u64, out: &mut Vec<u8>) -> Result<u64> {
        const FIELD: u64 = (1 << 20) - 1;
        let (order, region) = (page >> 59, page >> 20 & FIELD);
        let header_pages = u64::from(self.geometry.header_pages);
        let region_start = 1 + region * (header_pages + u64::from(self.geometry.data_pages));
        let number = self.file.claim(region_start + header_pages + (page << order & FIELD))?;
        self.file.read_page(number, self.file.page_size() << order, out).map(|()| number)
    }
}

/// Cuts `count` fields from `page`, from `*end` on. Unless their width is fixed, the ends of the
/// fields are listed at `ends`.
fn fields<'a>(
    page: &'a [u8],
    count: usize,
    width: Option<usize>,
    ends: usize,
    end: &mut usize,
) -> Option<Vec<&'a [u8]>> {
    let field = |index| {
        let start = *end;
        *end = match width {
            Some(width) => start.checked_add(width)?,
            None => u32_at(page, ends + 4 * index)? as usize,
        };
        page.get(start..*end)
    };
    (0..count).map(field).collect()
}

fn list_len(count: usize, width: Option<usize>) -> usize {
    if width.is_some() { 0 } else { 4 * count }
}

/// Returns the rows, and the bytes that the checksum covers.
fn leaf(page: &[u8], [key_width, value_width]: Widths) -> Option<(Vec<Row<'_>>, &[u8])> {
    let count = u16_at(page, 2).filter(|_| page[0] == LEAF)?.into();
    let value_ends = 4 + list_len(count, key_width);
    let mut end = value_ends + list_len(count, value_width);
    let keys = fields(page, count, key_width, 4, &mut end)?;
    let values = fields(page, count, value_width, value_ends, &mut end)?;
    Some((keys.into_iter().zip(values).collect(), page.get(..end)?))
}

/// Returns the children, and the bytes that the checksum covers.
fn branch(page: &[u8], key_width: Option<usize>) -> Option<(Vec<Link>, &[u8])> {
    let keys = usize::from(u16_at(page, 2).filter(|_| page[0] == BRANCH)?);
    // The children's checksums come first, then their pages.
    let (pages, key_ends) = (8 + 16 * (keys + 1), 8 + 24 * (keys + 1));
    let mut end = key_ends + list_len(keys, key_width);
    fields(page, keys, key_width, key_ends, &mut end)?;
    let child =
        |index| Link::parse_apart(page.get(pages + 8 * index..)?, page.get(8 + 16 * index..)?);
    Some(((0..=keys).map(child).collect::<Option<_>>()?, page.get(..end)?))
}
