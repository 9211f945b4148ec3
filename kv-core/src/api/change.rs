//! What a commit changed, as hooks and watchers see it.

use crate::{
    base::is_infinite,
    engine::KeyRange,
    keyspace::{Edit, Slots},
};

/// A transaction that has committed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Commit {
    /// The number that [`commit`](crate::WriteTx::commit) returned.
    pub sequence: u64,
    /// Its net effect, bucket by bucket, in an order in which it can be replayed.
    pub changes: Vec<Change>,
}

/// One change to one bucket.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// A key was given a value.
    Put {
        /// The bucket's name.
        bucket: Vec<u8>,
        /// The key.
        key: Vec<u8>,
        /// Its new value.
        value: Vec<u8>,
    },
    /// A key was deleted. It may have been absent already.
    Delete {
        /// The bucket's name.
        bucket: Vec<u8>,
        /// The key.
        key: Vec<u8>,
    },
    /// Every key in a range was deleted.
    DeleteRange {
        /// The bucket's name.
        bucket: Vec<u8>,
        /// The least key in the range.
        from: Vec<u8>,
        /// The least key above it, if it has an upper bound.
        to: Option<Vec<u8>>,
    },
    /// The bucket's metadata slot was set.
    Metadata {
        /// The bucket's name.
        bucket: Vec<u8>,
        /// The slot's new content.
        metadata: Vec<u8>,
    },
    /// The name was dropped, renamed to or from, or bulk-loaded. Any key may differ: read it anew.
    Replaced {
        /// The bucket's name.
        bucket: Vec<u8>,
    },
}

pub(crate) fn list_changes(slots: &Slots, edits: &[Edit<'_>]) -> Vec<Change> {
    let mut changes = Vec::new();
    for edit in edits {
        let part = EditPart::within(edit, crate::base::EVERYTHING);
        part.list(slots.name(edit.slot), &mut changes);
    }
    changes
}

/// What an edit does to one range of keys.
pub(crate) struct EditPart<'a> {
    edit: &'a Edit<'a>,
    range: KeyRange<'a>,
    writes: &'a [crate::engine::Write<'a>],
}

impl<'a> EditPart<'a> {
    pub(crate) fn within(edit: &'a Edit<'a>, range: KeyRange<'a>) -> Self {
        let position = |bound| edit.writes.partition_point(|write| write.key < bound);
        Self { edit, range, writes: &edit.writes[position(range.start)..position(range.end)] }
    }

    fn deleted_ranges(&self) -> impl Iterator<Item = KeyRange<'a>> {
        let KeyRange { start, end } = self.range;
        let clip =
            move |it: &KeyRange<'a>| KeyRange { start: it.start.max(start), end: it.end.min(end) };
        self.edit.deleted_ranges.iter().map(clip).filter(|range| range.start < range.end)
    }

    /// About how much memory `list` would take. It is 0 if there is nothing to list.
    pub(crate) fn size(&self, name: &[u8]) -> usize {
        let writes = self.writes.iter().map(|it| it.key.len() + it.value.map_or(0, <[u8]>::len));
        let ranges = self.deleted_ranges().map(crate::base::Span::size_of);
        let shape = [self.edit.replaces().then_some(0), self.edit.shape.metadata.map(<[u8]>::len)];
        let sizes = writes.chain(ranges).chain(shape.into_iter().flatten());
        sizes.map(|bytes| bytes + name.len() + size_of::<Change>()).sum()
    }

    pub(crate) fn list(&self, name: &[u8], changes: &mut Vec<Change>) {
        let bucket = || name.to_vec();
        changes.extend(self.edit.replaces().then(|| Change::Replaced { bucket: bucket() }));
        if let Some(metadata) = self.edit.shape.metadata {
            changes.push(Change::Metadata { bucket: bucket(), metadata: metadata.to_vec() });
        }
        changes.extend(self.deleted_ranges().map(|range| Change::DeleteRange {
            bucket: bucket(),
            from: range.start.to_vec(),
            to: (!is_infinite(range.end)).then(|| range.end.to_vec()),
        }));
        changes.extend(self.writes.iter().map(|write| {
            let (bucket, key) = (bucket(), write.key.to_vec());
            match write.value {
                Some(value) => Change::Put { bucket, key, value: value.to_vec() },
                None => Change::Delete { bucket, key },
            }
        }));
    }
}
