//! One engine commit in the making: names are bound to ids, and transactions merged in order.

use std::collections::BTreeMap;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{BorrowedView, Store};
use crate::{
    base::{Error, Result, Span, Value},
    commit::Writes,
    conflict::Conditions,
    engine::{KeyRange, Write},
    keyspace::{
        Base, CatalogEntry, Edit, Encoder, HEADER_KEY, Header, Prefix, Slots, TOP_LEVEL, Unlisted,
    },
};

/// Range deletes and the sorted writes after them, for one id.
struct Layer<'a> {
    id: u64,
    deleted_ranges: &'a [KeyRange<'a>],
    writes: &'a [Write<'a>],
}

struct Named {
    stored: Option<CatalogEntry>,
    planned: Option<CatalogEntry>,
}

/// What adding a transaction did to the catalog.
#[derive(Default)]
pub(super) struct Effects {
    pub(super) changes_names: bool,
    pub(super) dropped: Vec<u64>,
}

pub(crate) struct Plan<'a> {
    store: &'a Store,
    latest: Option<BorrowedView<'a>>,
    /// Known beforehand, unless others can write.
    stored_header: Option<Header>,
    pub(super) new_header: Option<Header>,
    /// The sequence number of its last transaction, if this handle gives those out; else 0.
    pub(super) last_sequence: u64,
    catalog: HashMap<&'a [u8], Named>,
    unlisted: BTreeMap<u64, Option<Unlisted>>,
    layers: SmallVec<[Layer<'a>; 2]>,
    garbage: Vec<(Prefix, Span)>,
    /// What the engine must verify, if others can write.
    pub(super) conditions: Option<Conditions>,
}

impl<'a> Plan<'a> {
    pub(super) fn new(store: &'a Store, header: Header) -> Self {
        let many_writers = store.has_many_writers();
        Self {
            store,
            latest: None,
            stored_header: (!many_writers).then_some(header),
            new_header: None,
            last_sequence: 0,
            catalog: HashMap::default(),
            unlisted: BTreeMap::new(),
            layers: SmallVec::new(),
            garbage: Vec::new(),
            conditions: many_writers.then(Conditions::default),
        }
    }

    fn latest(&mut self) -> Result<&BorrowedView<'a>> {
        let lease = self.latest.take().map_or_else(|| self.store.borrow_view(), Ok)?;
        Ok(self.latest.insert(lease))
    }

    /// Reads a key that the plan depends on.
    fn read(&mut self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let Some(conditions) = &mut self.conditions else {
            return Ok(self.latest()?.snapshot().get(key)?.map(Value::into_vec));
        };
        let value = self.store.engine().get_latest(&[key])?.pop().flatten();
        conditions.assume(key, value.as_deref());
        Ok(value)
    }

    pub(super) fn header(&mut self) -> Result<&mut Header> {
        let header = match self.new_header.or(self.stored_header) {
            Some(header) => header,
            None => Header::decode(self.read(HEADER_KEY)?.as_deref())?,
        };
        Ok(self.new_header.insert(header))
    }

    pub(crate) fn allocate_id(&mut self) -> Result<u64> {
        let header = self.header()?;
        header.next_id += 1;
        Ok(header.next_id - 1)
    }

    /// What the catalog will hold under `name`, after the transactions added so far.
    pub(super) fn catalog_entry(&mut self, name: &'a [u8]) -> Result<Option<CatalogEntry>> {
        if let Some(named) = self.catalog.get(name) {
            return Ok(named.planned.clone());
        }
        let stored = self.stored_entry(name)?;
        self.catalog.insert(name, Named { stored: stored.clone(), planned: stored.clone() });
        Ok(stored)
    }

    fn stored_entry(&mut self, name: &[u8]) -> Result<Option<CatalogEntry>> {
        let Some(conditions) = &mut self.conditions else {
            return match self.store.views.cached_entry(name) {
                Some(cached) => Ok(cached),
                None => self.latest()?.fetch_entry(name),
            };
        };
        let key = Prefix::CATALOG.key(name);
        if let Some(guess) = self.store.guessed_entry(name) {
            conditions.assume(&key, Some(guess.encoded()));
            return Ok(Some(guess));
        }
        let entry = self.read(&key)?.as_deref().map(CatalogEntry::decode).transpose()?;
        self.store.guesses.set(name, entry.clone());
        Ok(entry)
    }

    pub(crate) fn unlisted(&mut self, id: u64) -> Result<Option<Unlisted>> {
        self.read(&Unlisted::key(id))?.as_deref().map(Unlisted::decode).transpose()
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
    pub(super) fn add(&mut self, slots: &'a Slots, edits: &'a [Edit<'a>]) -> Result<Effects> {
        // All reading comes first: a swap of two names needs both as they were.
        let mut bindings = SmallVec::<[_; 2]>::new();
        for edit in edits {
            let before = self.catalog_entry(slots.name(edit.slot))?;
            let base = match edit.shape.base {
                _ if !edit.replaces() => before.clone(),
                Base::Stored(slot) => self.catalog_entry(slots.name(slot))?,
                Base::Nothing => None,
                Base::Loaded(id) => {
                    self.require_lease(id).map(|()| Some(CatalogEntry::new(id, &[])))?
                }
            };
            let after = match (base, edit.shape.metadata) {
                (Some(base), Some(metadata)) => Some(CatalogEntry::new(base.id(), metadata)),
                (None, metadata) if edit.shape.created => {
                    Some(CatalogEntry::new(self.allocate_id()?, metadata.unwrap_or_default()))
                }
                (base, _) => base,
            };
            bindings.push((before, after));
        }

        let mut effects = Effects::default();
        if edits.iter().any(Edit::replaces) {
            let ids = |entry: &Option<CatalogEntry>| entry.as_ref().map(CatalogEntry::id);
            let kept: foldhash::HashSet<u64> = bindings.iter().filter_map(|b| ids(&b.1)).collect();
            effects.dropped.extend(bindings.iter().filter_map(|b| ids(&b.0)));
            effects.dropped.retain(|id| !kept.contains(id));
            self.unlisted.extend(effects.dropped.iter().map(|id| (*id, Some(Unlisted::Dropped))));
        }
        for (edit, (before, after)) in edits.iter().zip(bindings) {
            effects.changes_names |= before.is_some() != after.is_some();
            if let Base::Loaded(id) = edit.shape.base {
                self.set_unlisted(id, None);
            }
            if let Some(id) = after.as_ref().map(CatalogEntry::id) {
                let Edit { deleted_ranges, writes, .. } = edit;
                self.layers.push(Layer { id, deleted_ranges, writes });
            }
            if before != after
                && let Some(named) = self.catalog.get_mut(slots.name(edit.slot))
            {
                named.planned = after;
            }
        }
        Ok(effects)
    }

    /// Whether the transactions so far come to nothing, as a delete in a missing bucket does.
    pub(super) fn changes_nothing(&self) -> bool {
        let is_empty =
            |layer: &Layer<'_>| layer.writes.is_empty() && layer.deleted_ranges.is_empty();
        self.layers.iter().all(is_empty) && self.catalog_changes().next().is_none()
    }

    pub(super) fn catalog_changes(
        &self,
    ) -> impl Iterator<Item = (&'a [u8], Option<&CatalogEntry>)> {
        let changed = self.catalog.iter().filter(|(_, named)| named.stored != named.planned);
        changed.map(|(name, named)| (*name, named.planned.as_ref()))
    }

    pub(super) fn encode<'e>(&mut self, encoder: &mut Encoder<'e>) -> Result<()>
    where
        'a: 'e,
    {
        if let Some(header) = self.new_header {
            encoder.bookkeep(HEADER_KEY, Some(&header.encode()));
        }
        for (name, entry) in self.catalog_changes() {
            encoder.bookkeep(&Prefix::CATALOG.key(name), entry.map(CatalogEntry::encoded));
        }
        for (id, state) in &self.unlisted {
            encoder.bookkeep(&Unlisted::key(*id), state.map(Unlisted::encode).as_deref());
        }
        for (prefix, span) in &self.garbage {
            span.range().into_iter().for_each(|range| encoder.delete_range(*prefix, range));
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
        // An open snapshot would keep the engine from reusing pages.
        self.latest = None;
        Ok(())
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
                if level > 0 && self.conditions.is_none() {
                    let snapshot = self.latest()?.snapshot();
                    if prefix.with_range(range, |range| snapshot.count(range, 1))? == 0 {
                        break;
                    }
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
