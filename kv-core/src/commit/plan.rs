//! One engine commit in the making: names are bound to ids, and transactions merged in order.

use std::{collections::BTreeMap, ops::Range};

use smallvec::SmallVec;

use super::{Receipt, Writes};
use crate::{
    base::{Error, KeyRange, Result, Span, successor},
    conflict::Attempt,
    engine::Write,
    keyspace::{Base, CatalogEntry, Edit, Encoder, HEADER_KEY, Prefix, Slots, TOP_LEVEL, Unlisted},
};

/// Range deletes and the sorted writes after them, for one id.
struct Layer<'a> {
    id: u64,
    deleted_ranges: &'a [KeyRange<'a>],
    writes: &'a [Write<'a>],
}

pub(crate) struct Plan<'a> {
    pub(crate) attempt: Attempt<'a>,
    /// The unlisted ids that change. `None` removes the entry.
    unlisted: BTreeMap<u64, Option<Unlisted>>,
    layers: SmallVec<[Layer<'a>; 2]>,
    garbage: Vec<(Prefix, Span)>,
}

impl<'a> Plan<'a> {
    pub(super) fn new(attempt: Attempt<'a>) -> Self {
        Self { attempt, unlisted: BTreeMap::new(), layers: SmallVec::new(), garbage: Vec::new() }
    }

    pub(crate) fn allocate_ids(&mut self, count: u64) -> Result<Range<u64>> {
        let header = self.attempt.edit_header()?;
        header.next_id += count;
        Ok(header.next_id - count..header.next_id)
    }

    /// Returns the stored state of an id that has no name.
    pub(crate) fn unlisted(&mut self, id: u64) -> Result<Option<Unlisted>> {
        self.attempt.read(&Unlisted::key(id))?.as_deref().map(Unlisted::decode).transpose()
    }

    pub(crate) fn set_unlisted(&mut self, id: u64, state: Option<Unlisted>) {
        self.unlisted.insert(id, state);
    }

    /// Fails unless a bulk load still holds `id`.
    pub(crate) fn require_lease(&mut self, id: u64) -> Result<()> {
        match self.unlisted(id)? {
            Some(Unlisted::Leased { .. }) => Ok(()),
            _ => Err(Error::unavailable("the bulk load stalled so long that it was discarded")),
        }
    }

    pub(crate) fn write(&mut self, id: u64, writes: &'a [Write<'a>]) {
        self.layers.push(Layer { id, deleted_ranges: &[], writes });
    }

    /// Deletes stored keys that nothing refers to, and no samples with them.
    pub(super) fn delete_garbage(&mut self, prefix: Prefix, span: Span) {
        self.garbage.push((prefix, span));
    }

    /// Adds a transaction. If it fails, the plan's writes are as they were.
    pub(super) fn add(&mut self, slots: &'a Slots, edits: &'a [Edit<'a>]) -> Result<Receipt> {
        // All reading comes first: a swap of two names needs both as they were.
        let mut bindings = SmallVec::<[_; 2]>::new();
        for edit in edits {
            let before = self.attempt.entry(slots.name(edit.slot))?;
            let base = match edit.shape.base {
                _ if !edit.replaces() => before.clone(),
                Base::Stored(slot) => self.attempt.entry(slots.name(slot))?,
                Base::Nothing => None,
                Base::Loaded(id) => {
                    self.require_lease(id).map(|()| Some(CatalogEntry::new(id, &[])))?
                }
            };
            let after = match (base, edit.shape.metadata) {
                (Some(base), Some(metadata)) => Some(CatalogEntry::new(base.id(), metadata)),
                (None, metadata) if edit.shape.created => Some(CatalogEntry::new(
                    self.allocate_ids(1)?.start,
                    metadata.unwrap_or_default(),
                )),
                (base, _) => base,
            };
            bindings.push((before, after));
        }

        let mut receipt = Receipt::default();
        if edits.iter().any(Edit::replaces) {
            let id = |entry: &Option<CatalogEntry>| entry.as_ref().map(CatalogEntry::id);
            let kept: foldhash::HashSet<u64> = bindings.iter().filter_map(|b| id(&b.1)).collect();
            let dropped = bindings.iter().filter_map(|b| id(&b.0)).filter(|id| !kept.contains(id));
            for id in dropped {
                self.set_unlisted(id, Some(Unlisted::Dropped));
                let ids = receipt.dropped.get_or_insert(id..id);
                *ids = ids.start.min(id)..ids.end.max(id.saturating_add(1));
            }
        }
        for (edit, (before, after)) in edits.iter().zip(bindings) {
            receipt.existed.push(before.is_some());
            receipt.changes_names |= before.is_some() != after.is_some();
            if let Base::Loaded(id) = edit.shape.base {
                self.set_unlisted(id, None);
            }
            if let Some(id) = after.as_ref().map(CatalogEntry::id) {
                let Edit { deleted_ranges, writes, .. } = edit;
                self.layers.push(Layer { id, deleted_ranges, writes });
            }
            if before != after {
                self.attempt.bind(slots.name(edit.slot), after);
            }
        }
        Ok(receipt)
    }

    /// Whether the transactions so far come to nothing, as a delete in a missing bucket does.
    pub(super) fn changes_nothing(&self) -> bool {
        let is_empty =
            |layer: &Layer<'_>| layer.writes.is_empty() && layer.deleted_ranges.is_empty();
        self.layers.iter().all(is_empty) && self.attempt.catalog_changes().next().is_none()
    }

    pub(super) fn encode<'e>(&mut self, encoder: &mut Encoder<'e>) -> Result<()>
    where
        'a: 'e,
    {
        if let Some(header) = self.attempt.edited_header() {
            encoder.bookkeep(HEADER_KEY, Some(&header.encode()));
        }
        for (name, entry) in self.attempt.catalog_changes() {
            encoder.bookkeep(&Prefix::CATALOG.key(name), entry.map(CatalogEntry::encoded));
        }
        self.encode_unlisted(encoder);
        for (prefix, span) in &self.garbage {
            if let Some(range) = span.range() {
                encoder.delete_range(*prefix, range);
            }
        }
        let mut layers = std::mem::take(&mut self.layers);
        layers.sort_by_key(|layer| layer.id);
        for bucket in layers.chunk_by(|a, b| a.id == b.id) {
            if let [only] = bucket {
                self.encode_ranges(encoder, only.id, only.deleted_ranges)?;
                encoder.write(only.id, only.writes);
            } else {
                let (deleted_ranges, writes) = merge(bucket);
                self.encode_ranges(encoder, bucket[0].id, &deleted_ranges)?;
                encoder.write(bucket[0].id, &writes);
            }
        }
        self.attempt.stop_reading();
        Ok(())
    }

    /// Removes a run of ids by one range, as engines limit the operations in a commit.
    fn encode_unlisted(&self, encoder: &mut Encoder<'_>) {
        let changes: Vec<_> = self.unlisted.iter().map(|(id, state)| (*id, *state)).collect();
        for run in changes.chunk_by(|a, b| a.0 + 1 == b.0 && a.1.is_none() && b.1.is_none()) {
            match *run {
                [(id, state)] => {
                    encoder.bookkeep(&Unlisted::key(id), state.map(Unlisted::encode).as_deref());
                }
                [(first, _), .., (last, _)] => {
                    let (start, end) = (&first.to_be_bytes(), &successor(&last.to_be_bytes()));
                    encoder.delete_range(Prefix::UNLISTED, KeyRange { start, end });
                }
                [] => {}
            }
        }
    }

    fn encode_ranges(
        &mut self,
        encoder: &mut Encoder<'_>,
        id: u64,
        ranges: &[KeyRange<'_>],
    ) -> Result<()> {
        for &range in ranges {
            for level in 0..=TOP_LEVEL {
                let prefix = Prefix::bucket(id, level);
                // Each level is part of the one below, so most small ranges stop at the first.
                if level > 0 && !self.attempt.may_have_keys(prefix, range)? {
                    break;
                }
                encoder.delete_range(prefix, range);
            }
        }
        Ok(())
    }
}

fn merge<'a>(layers: &[Layer<'a>]) -> (Vec<KeyRange<'a>>, Vec<Write<'a>>) {
    let mut merged = Writes::default();
    for layer in layers {
        layer.deleted_ranges.iter().for_each(|range| merged.delete_range(*range));
        layer.writes.iter().for_each(|write| merged.push(*write));
    }
    merged.into_sorted()
}
