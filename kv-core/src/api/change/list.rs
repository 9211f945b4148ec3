//! Lists a transaction's edits as changes.

use smallvec::SmallVec;

use super::Change;
use crate::{
    base::{EVERYTHING, Span, is_infinite},
    engine::{KeyRange, Write},
    keyspace::{Base, Edit, Slots},
};

/// One transaction's changes. Edits are known here by their index.
pub(crate) struct Changes<'a> {
    slots: &'a Slots,
    edits: &'a [Edit<'a>],
    /// For each edit, whether a bucket had its name before the transaction.
    existed: &'a [bool],
    /// The drops and renames, in an order in which each new name is free.
    moves: Vec<Move>,
    /// For each edit, the moves from or to its name. It is empty if there are none.
    moves_by_edit: Vec<SmallVec<[Move; 2]>>,
}

#[derive(Clone, Copy)]
struct Move {
    from: usize,
    /// `None` if the bucket is dropped.
    to: Option<usize>,
}

impl<'a> Changes<'a> {
    pub(crate) fn new(slots: &'a Slots, edits: &'a [Edit<'a>], existed: &'a [bool]) -> Self {
        let mut changes =
            Self { slots, edits, existed, moves: Vec::new(), moves_by_edit: Vec::new() };
        if edits.iter().any(Edit::replaces) {
            changes.moves = changes.order_moves();
            changes.moves_by_edit.resize(edits.len(), SmallVec::new());
            for &step in &changes.moves {
                for edit in step.to.into_iter().chain([step.from]) {
                    changes.moves_by_edit[edit].push(step);
                }
            }
        }
        changes
    }

    /// Whether what is listed depends on a bucket having had the edit's name before.
    pub(crate) fn depend_on_existence(edit: &Edit<'_>) -> bool {
        edit.replaces() || may_create_silently(edit)
    }

    pub(crate) fn list(&self) -> Vec<Change> {
        let mut changes: Vec<_> = self.moves.iter().map(|step| self.describe(*step)).collect();
        for (index, edit) in self.edits.iter().enumerate() {
            self.list_shape(index, &mut changes);
            EditPart::within(edit, EVERYTHING).list(self.name(index), &mut changes);
        }
        changes
    }

    /// Returns the changes to an edit's bucket as a whole, which concern every key in it.
    pub(crate) fn of_whole_bucket(&self, index: usize) -> Vec<Change> {
        let moves = self.moves_by_edit.get(index).into_iter().flatten();
        let mut changes = moves.map(|step| self.describe(*step)).collect();
        self.list_shape(index, &mut changes);
        changes
    }

    fn name(&self, index: usize) -> &'a [u8] {
        self.slots.name(self.edits[index].slot)
    }

    fn describe(&self, step: Move) -> Change {
        let from = self.name(step.from).to_vec();
        match step.to {
            Some(to) => Change::Renamed { from, to: self.name(to).to_vec() },
            None => Change::Dropped { bucket: from },
        }
    }

    fn list_shape(&self, index: usize, changes: &mut Vec<Change>) {
        let (edit, bucket) = (&self.edits[index], || self.name(index).to_vec());
        if edit.replaces() {
            changes.push(Change::Replaced { bucket: bucket() });
        }
        if let Base::Loaded(_) = edit.shape.base {
            changes.push(Change::Loaded { bucket: bucket() });
        } else if may_create_silently(edit) && self.origin(edit).is_none() {
            changes.push(Change::Created { bucket: bucket() });
        }
        if let Some(metadata) = edit.shape.metadata {
            changes.push(Change::Metadata { bucket: bucket(), metadata: metadata.to_vec() });
        }
    }

    /// Returns the edit under whose name this one's bucket was stored before the transaction.
    fn origin(&self, edit: &Edit<'_>) -> Option<usize> {
        let Base::Stored(slot) = edit.shape.base else { return None };
        let origin = self.edits.binary_search_by_key(&slot, |edit| edit.slot);
        origin.ok().filter(|origin| self.existed[*origin])
    }

    fn order_moves(&self) -> Vec<Move> {
        let all = 0..self.edits.len();
        let replaced = || all.clone().filter(|index| self.edits[*index].replaces());
        // For each name, where the bucket comes from that is yet to be renamed to it.
        let mut awaited = vec![None; all.len()];
        let mut is_renamed = vec![false; all.len()];
        for index in replaced() {
            if let Some(origin) = self.origin(&self.edits[index]) {
                (awaited[index], is_renamed[origin]) = (Some(origin), true);
            }
        }
        let dropped = replaced().filter(|index| self.existed[*index] && !is_renamed[*index]);
        let mut moves: Vec<_> = dropped.map(|from| Move { from, to: None }).collect();
        // A cycle of renames needs a free name to pass through. There always is one that no stored
        // bucket ends up under: the name that the transaction's last rename gave up.
        let spare = replaced().find(|index| awaited[*index].is_none());

        // Filling a free name frees another, and so on along a chain.
        for mut free in all.clone().filter(|index| !is_renamed[*index]) {
            while let Some(from) = awaited[free].take() {
                moves.push(Move { from, to: Some(free) });
                free = from;
            }
        }
        // What is left are cycles, such as a swap. One bucket of each waits under the spare name.
        for first in all {
            let Some(spare) = spare.filter(|_| awaited[first].is_some()) else { continue };
            moves.push(Move { from: first, to: Some(spare) });
            let mut free = first;
            while let Some(from) = awaited[free].take() {
                moves.push(Move { from: if from == first { spare } else { from }, to: Some(free) });
                free = from;
            }
        }
        moves
    }
}

/// Whether the edit creates a missing bucket without a put or metadata that would say so.
fn may_create_silently(edit: &Edit<'_>) -> bool {
    let has_put = || edit.writes.iter().any(|write| write.value.is_some());
    edit.shape.created && edit.shape.metadata.is_none() && !has_put()
}

/// What an edit does to the keys in one range.
pub(crate) struct EditPart<'a> {
    range: KeyRange<'a>,
    deleted_ranges: &'a [KeyRange<'a>],
    writes: &'a [Write<'a>],
}

impl<'a> EditPart<'a> {
    pub(crate) fn within(edit: &'a Edit<'a>, range: KeyRange<'a>) -> Self {
        let Edit { deleted_ranges, writes, .. } = edit;
        let position = |bound| writes.partition_point(|write| write.key < bound);
        let first = deleted_ranges.partition_point(|deleted| deleted.end <= range.start);
        let past = deleted_ranges.partition_point(|deleted| deleted.start < range.end);
        Self {
            range,
            deleted_ranges: &deleted_ranges[first..past],
            writes: &writes[position(range.start)..position(range.end)],
        }
    }

    fn deleted_ranges(&self) -> impl Iterator<Item = KeyRange<'a>> {
        let KeyRange { start, end } = self.range;
        let clip =
            move |it: &KeyRange<'a>| KeyRange { start: it.start.max(start), end: it.end.min(end) };
        self.deleted_ranges.iter().map(clip)
    }

    /// About how much memory `list` would take. It is 0 if there is nothing to list.
    pub(crate) fn size(&self, name: &[u8]) -> usize {
        let writes = self.writes.iter().map(|it| it.key.len() + it.value.map_or(0, <[u8]>::len));
        let sizes = writes.chain(self.deleted_ranges().map(Span::size_of));
        sizes.map(|bytes| bytes + name.len() + size_of::<Change>()).sum()
    }

    pub(crate) fn list(&self, name: &[u8], changes: &mut Vec<Change>) {
        changes.extend(self.deleted_ranges().map(|range| Change::DeleteRange {
            bucket: name.to_vec(),
            from: range.start.to_vec(),
            to: (!is_infinite(range.end)).then(|| range.end.to_vec()),
        }));
        changes.extend(self.writes.iter().map(|write| {
            let (bucket, key) = (name.to_vec(), write.key.to_vec());
            match write.value {
                Some(value) => Change::Put { bucket, key, value: value.to_vec() },
                None => Change::Delete { bucket, key },
            }
        }));
    }
}
