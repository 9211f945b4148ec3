//! What LMDB records of each database. That of a named one is a value in the unnamed one.

pub(crate) const REVERSE_KEY: u16 = 0x02;
pub(crate) const DUP_SORT: u16 = 0x04;
pub(crate) const INTEGER_KEY: u16 = 0x08;
pub(crate) const INTEGER_DUP: u16 = 0x20;
pub(crate) const REVERSE_DUP: u16 = 0x40;

/// A record's length on a 64-bit machine, and on a 32-bit one.
pub(crate) const LENGTHS: [usize; 2] = [48, 28];

/// The most levels that LMDB's cursors can descend.
const MAX_DEPTH: u16 = 32;

/// A record as a 64-bit, little-endian machine writes it.
pub(crate) struct Record {
    /// The length of each key, in a tree of duplicates that all have one.
    pub(crate) packed_len: usize,
    pub(crate) flags: u16,
    depth: u16,
    leaves: u64,
    /// A key counts once for each of its values.
    pub(crate) entries: u64,
    pub(crate) root: Option<u64>,
}

impl Record {
    pub(crate) fn parse(bytes: &[u8]) -> Option<Self> {
        let (&[first, _, leaves, _, entries, root], []) = bytes.as_chunks::<8>() else {
            return None;
        };
        let first = u64::from_le_bytes(first);
        Some(Self {
            packed_len: first as u32 as usize,
            flags: (first >> 32) as u16,
            depth: (first >> 48) as u16,
            leaves: u64::from_le_bytes(leaves),
            entries: u64::from_le_bytes(entries),
            root: Some(u64::from_le_bytes(root)).filter(|&root| root != u64::MAX),
        })
    }

    /// Whether a value that may be a record reads as that of a database with rows.
    pub(crate) fn is_plausible(&self) -> bool {
        self.flags < 0x80
            && (1..=MAX_DEPTH).contains(&self.depth)
            && (1..=self.entries).contains(&self.leaves)
            && self.root.is_some()
    }
}
