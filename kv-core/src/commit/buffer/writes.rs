use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::{HashTable, hash_table::Entry};

use super::Ordered;
use crate::{
    base::EVERYTHING,
    engine::{KeyRange, Write, sort_keeping_last},
};

/// Up to this many writes, looking through them all is faster than hashing.
const LINEAR_SEARCH: usize = 8;

/// One bucket's buffered writes, indexed no more than its reads demand.
///
/// A write is appended to `recent`. A point read hashes what was appended since the last one. Only
/// a scan or a range delete pays for order, by moving `recent` into `ordered`.
#[derive(Clone, Default)]
pub(crate) struct Writes<'a> {
    ordered: Ordered<'a>,
    recent: Vec<Write<'a>>,
    index: Option<Box<Index>>,
}

#[derive(Clone, Default)]
struct Index {
    /// Each key's hash, kept so that growing need not read the keys, and its latest position.
    table: HashTable<(u32, u32)>,
    hasher: RandomState,
    /// How many of the recent writes the table covers.
    covered: usize,
}

impl Index {
    fn find<'a>(&mut self, recent: &[Write<'a>], key: &[u8]) -> Option<Write<'a>> {
        // The table takes its tag from a hash's top bits and its bucket from the bottom ones.
        let widen = |hash: u32| u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let probe = |key| {
            let hash = self.hasher.hash_one(key) as u32;
            (hash, move |&(other, at): &(u32, u32)| other == hash && recent[at as usize].key == key)
        };
        for (at, write) in recent.iter().enumerate().skip(self.covered) {
            let (hash, matches) = probe(write.key);
            match self.table.entry(widen(hash), matches, |&(hash, _)| widen(hash)) {
                Entry::Occupied(mut entry) => entry.get_mut().1 = at as u32,
                Entry::Vacant(entry) => drop(entry.insert((hash, at as u32))),
            }
        }
        self.covered = recent.len();
        let (hash, matches) = probe(key);
        self.table.find(widen(hash), matches).map(|&(_, at)| recent[at as usize])
    }
}

impl<'a> From<Ordered<'a>> for Writes<'a> {
    fn from(ordered: Ordered<'a>) -> Self {
        Self { ordered, ..Self::default() }
    }
}

impl<'a> Writes<'a> {
    pub(crate) fn is_empty(&self) -> bool {
        self.recent.is_empty() && self.ordered.tree().is_empty()
    }

    #[inline]
    pub(crate) fn push(&mut self, write: Write<'a>) {
        self.recent.push(write);
    }

    pub(crate) fn delete_range(&mut self, range: KeyRange<'a>) {
        if range == EVERYTHING {
            *self = Self::default();
        }
        self.order();
        self.ordered.delete_range(range);
    }

    /// Returns `Some(None)` if the key was deleted, and `None` if it was not touched.
    pub(crate) fn get(&mut self, key: &[u8]) -> Option<Option<&'a [u8]>> {
        let found = if self.recent.len() <= LINEAR_SEARCH {
            self.recent.iter().rfind(|write| write.key == key).copied()
        } else {
            self.index.get_or_insert_default().find(&self.recent, key)
        };
        found.map(|write| write.value).or_else(|| Some(self.ordered.tree().get(key)?.copied()))
    }

    /// Returns all the writes in key order.
    pub(super) fn order(&mut self) -> &Ordered<'a> {
        self.index = None;
        sort_keeping_last(&mut self.recent);
        self.recent.drain(..).for_each(|write| self.ordered.insert(write));
        &self.ordered
    }

    /// Removes the recent writes, and returns them oldest first.
    pub(super) fn take_recent(&mut self) -> Vec<Write<'a>> {
        self.index = None;
        std::mem::take(&mut self.recent)
    }

    pub(super) fn recent_len(&self) -> usize {
        self.recent.len()
    }

    /// Keeps the first `len` recent writes. Returns whether that cost them their index.
    pub(super) fn truncate(&mut self, len: usize) -> bool {
        self.recent.truncate(len);
        self.index.take_if(|index| index.covered > len).is_some()
    }

    /// Returns the range deletes and the writes after them, as a batch wants them.
    pub(crate) fn into_sorted(mut self) -> (Vec<KeyRange<'a>>, Vec<Write<'a>>) {
        let tree = self.ordered.tree();
        if !tree.is_empty() {
            let older = tree.writes().map(|(&key, value)| Write { key, value: value.copied() });
            self.recent.splice(..0, older);
        }
        sort_keeping_last(&mut self.recent);
        (tree.deleted_ranges().map(|(&start, &end)| KeyRange { start, end }).collect(), self.recent)
    }
}
