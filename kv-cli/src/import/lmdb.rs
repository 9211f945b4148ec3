//! The data file of LMDB 0.9, as a 64-bit, little-endian machine writes it.

use std::path::Path;

use kv_core::Result;

use super::Intake;
use super::pages::{PageFile, u16_at, u32_at, u64_at};

const MAGIC: u32 = 0xBEEF_C0DE;
const VERSION: u32 = 1;
const HEADER_LEN: u64 = 152;
const PAGE_HEADER: usize = 16;

/// Kinds of page. The bits outside the mask are the writer's notes to itself.
const KIND_MASK: u16 = 0x6f;
const BRANCH: u16 = 1;
const LEAF: u16 = 2;
const OVERFLOW: u16 = 4;

/// Flags of a leaf's node.
const OVERFLOWS: u16 = 1;
const IS_DATABASE: u16 = 2;

/// A flag of a tree.
const DUPSORT: u16 = 4;

pub(super) fn read(path: &Path, intake: &mut Intake<'_>) -> Result<()> {
    let data = if path.is_dir() { path.join("data.mdb") } else { path.to_owned() };
    let mut file = PageFile::open(&data, path)?;
    let first = Header::read(&file, 0)?;
    file.set_page_size(first.page_size)?;
    let header = Header::latest(&file)?;
    let outcome = read_databases(&mut file, &header.main, intake);
    // A writer reuses the pages of a commit only after it has made another.
    if Header::latest(&file)?.commit != header.commit {
        return Err(file.refusal("it changed meanwhile; stop its writer, or import an `mdb_copy`"));
    }
    outcome
}

fn read_databases(file: &mut PageFile<'_>, main: &Tree, intake: &mut Intake<'_>) -> Result<()> {
    const DUPLICATES: &str = "has duplicate keys (dupsort), and a bucket keeps one value a key";
    if main.flags & DUPSORT != 0 {
        intake.refuse(intake.default_bucket(), DUPLICATES);
        return Ok(());
    }
    // The unnamed database lists the named ones, among any keys of its own.
    let (mut named, mut has_keys) = (Vec::new(), false);
    walk(file, main, |key, value, is_database| {
        if is_database {
            named.push((key.to_vec(), Tree::parse(value)));
            return Ok(());
        }
        if !std::mem::replace(&mut has_keys, true) {
            intake.start_bucket(intake.default_bucket(), b"")?;
        }
        intake.put(key, value)
    })?;
    for (name, tree) in named {
        let tree = tree.ok_or_else(|| file.damaged("a database's record is too short"))?;
        if tree.flags & DUPSORT != 0 {
            intake.refuse(&name, DUPLICATES);
        } else if intake.start_bucket(&name, b"")? {
            walk(file, &tree, |key, value, _| intake.put(key, value))?;
        }
    }
    Ok(())
}

/// Lends each key in the tree's order, with its value and whether that is a database's record.
fn walk(
    file: &mut PageFile<'_>,
    tree: &Tree,
    mut visit: impl FnMut(&[u8], &[u8], bool) -> Result<()>,
) -> Result<()> {
    let mut waiting: Vec<u64> =
        tree.root.map(|root| file.claim(root)).into_iter().collect::<Result<_>>()?;
    let (mut page, mut overflow, mut entries) = (Vec::new(), Vec::new(), 0);
    while let Some(number) = waiting.pop() {
        file.read_page(number, file.page_size(), &mut page)?;
        let nodes = Node::all(&page).ok_or_else(|| file.malformed(number))?;
        if is_page(&page, number, BRANCH) {
            for node in nodes.iter().rev() {
                waiting.push(file.claim(u64::from(node.flags) << 32 | u64::from(node.size))?);
            }
            continue;
        } else if !is_page(&page, number, LEAF) {
            return Err(file.malformed(number));
        }
        for node in nodes {
            let value = match (node.flags, u64_at(node.rest, 0)) {
                (0 | IS_DATABASE, _) => node.rest.get(..node.size as usize),
                (OVERFLOWS, Some(start)) => {
                    let start = file.claim(start)?;
                    file.read_page(
                        start,
                        PAGE_HEADER as u64 + u64::from(node.size),
                        &mut overflow,
                    )?;
                    is_page(&overflow, start, OVERFLOW).then(|| &overflow[PAGE_HEADER..])
                }
                _ => None,
            };
            visit(
                node.key,
                value.ok_or_else(|| file.malformed(number))?,
                node.flags == IS_DATABASE,
            )?;
            entries += 1;
        }
    }
    if entries != tree.entries {
        return Err(file.damaged(format!("a database has {entries} of {} keys", tree.entries)));
    }
    Ok(())
}

fn is_page(page: &[u8], number: u64, kind: u16) -> bool {
    u64_at(page, 0) == Some(number) && u16_at(page, 10).map(|flags| flags & KIND_MASK) == Some(kind)
}

/// What one commit recorded. The first two pages take turns.
struct Header {
    page_size: u32,
    main: Tree,
    commit: u64,
}

impl Header {
    fn latest(file: &PageFile<'_>) -> Result<Self> {
        let (even, odd) = (Self::read(file, 0)?, Self::read(file, file.page_size())?);
        Ok(if odd.commit > even.commit { odd } else { even })
    }

    fn read(file: &PageFile<'_>, offset: u64) -> Result<Self> {
        let mut bytes = Vec::new();
        file.read_at(offset, HEADER_LEN, &mut bytes)?;
        match Self::parse(&bytes) {
            Some(header) => Ok(header),
            None if offset > 0 => Err(file.malformed(1)),
            None => Err(file.refusal(
                "it is no 64-bit, little-endian file of LMDB 0.9; for another version or machine, \
                 give the output of its `mdb_dump -a` to `kv load`",
            )),
        }
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        (u32_at(bytes, 16)? == MAGIC && u32_at(bytes, 20)? == VERSION).then_some(Self {
            page_size: u32_at(bytes, 40)?,
            main: Tree::parse(bytes.get(88..)?)?,
            commit: u64_at(bytes, 144)?,
        })
    }
}

struct Tree {
    flags: u16,
    entries: u64,
    root: Option<u64>,
}

impl Tree {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let root = Some(u64_at(bytes, 40)?).filter(|&root| root != u64::MAX);
        Some(Self { flags: u16_at(bytes, 4)?, entries: u64_at(bytes, 32)?, root })
    }
}

/// In a branch, `size` and `flags` together are the child's page.
struct Node<'a> {
    size: u32,
    flags: u16,
    key: &'a [u8],
    /// All of the page after the key.
    rest: &'a [u8],
}

impl<'a> Node<'a> {
    fn all(page: &'a [u8]) -> Option<Vec<Self>> {
        let offsets = page.get(PAGE_HEADER..u16_at(page, 12)?.into())?.chunks_exact(2);
        offsets.map(|offset| Self::parse(page.get(u16_at(offset, 0)?.into()..)?)).collect()
    }

    fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (key, rest) = bytes.get(8..)?.split_at_checked(u16_at(bytes, 6)?.into())?;
        Some(Self { size: u32_at(bytes, 0)?, flags: u16_at(bytes, 4)?, key, rest })
    }
}
