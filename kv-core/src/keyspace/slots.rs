//! The bucket names that a transaction has used. The number that it gives to each is its slot.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::Prefix;
use crate::base::Bytes;

/// Up to this many names are found by looking through them all.
const LINEAR_SEARCH: usize = 8;

struct Slot {
    name: Bytes,
    /// The id that the transaction's snapshot has under the name, once it has been asked.
    id: Option<Option<u64>>,
    /// Set once it is known that the snapshot alone answers every read of the bucket.
    plain: Option<Prefix>,
}

#[derive(Default)]
pub(crate) struct Slots {
    slots: SmallVec<[Slot; 1]>,
    /// The slots past the first few.
    by_name: Option<HashMap<Bytes, usize>>,
}

impl Slots {
    #[inline]
    pub(crate) fn find(&self, name: &[u8]) -> Option<usize> {
        let first = self.slots.iter().take(LINEAR_SEARCH).position(|slot| *slot.name == *name);
        first.or_else(|| self.by_name.as_ref()?.get(name).copied())
    }

    #[inline]
    pub(crate) fn intern(&mut self, name: &[u8]) -> usize {
        self.find(name).unwrap_or_else(|| {
            let slot = self.slots.len();
            self.slots.push(Slot { name: Bytes::from_slice(name), id: None, plain: None });
            if slot >= LINEAR_SEARCH {
                self.by_name.get_or_insert_default().insert(Bytes::from_slice(name), slot);
            }
            slot
        })
    }

    pub(crate) fn len(&self) -> usize {
        self.slots.len()
    }

    pub(crate) fn name(&self, slot: usize) -> &[u8] {
        &self.slots[slot].name
    }

    /// Returns `None` if the snapshot has not been asked, and `Some(None)` if it has no such bucket.
    #[inline]
    pub(crate) fn id(&self, slot: usize) -> Option<Option<u64>> {
        self.slots[slot].id
    }

    pub(crate) fn remember_id(&mut self, slot: usize, id: Option<u64>) {
        self.slots[slot].id = Some(id);
    }

    #[inline]
    pub(crate) fn plain(&self, slot: usize) -> Option<Prefix> {
        self.slots.get(slot)?.plain
    }

    #[inline]
    pub(crate) fn remember_plain(&mut self, slot: usize, prefix: Prefix) {
        self.slots[slot].plain = Some(prefix);
    }
}
