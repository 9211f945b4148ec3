use crate::{
    ReadTx, Result, Value,
    api::tx::Reader,
    conflict::KeyRead,
    engine::KeyRange,
    keyspace::{Base, Prefix},
};

/// The committed keys under a bucket's buffered writes, as one read sees them.
#[derive(Clone)]
pub(crate) struct Stored<'tx> {
    pub(crate) reader: Reader<'tx>,
    /// `None` if there are none.
    pub(crate) id: Option<u64>,
    pub(crate) tracker: Option<ReadTracker<'tx>>,
}

impl<'tx> Stored<'tx> {
    #[inline]
    pub(crate) fn open(tx: &'tx ReadTx, base: Base, tracked: bool) -> Result<Self> {
        let (reader, mut since) = tx.reader()?;
        let slot = match base {
            Base::Stored(slot) => slot,
            Base::Nothing => return Ok(Self { reader, id: None, tracker: None }),
            Base::Loaded(id) => return Ok(Self { reader, id: Some(id), tracker: None }),
        };
        let id = tx.bucket_id(reader.view(), slot)?;
        if tracked {
            tx.slots.borrow_mut().record(slot, since).saw_id(id);
            if id.is_none() && tx.store.has_many_writers() {
                // Whichever bucket has the name at commit, all of its keys are news.
                since = 0;
            }
        }
        Ok(Self { reader, id, tracker: tracked.then_some(ReadTracker { tx, slot, since }) })
    }

    #[inline]
    pub(super) fn get(&self, key: &[u8]) -> Result<Option<Value<'tx>>> {
        let Some(id) = self.id else {
            return self
                .tracker
                .map_or(Ok(()), |tracker| tracker.key(key, Some(false)))
                .map(|()| None);
        };
        let value = Prefix::bucket(id, 0).with_key(key, |key| self.reader.get(key));
        if let (Some(tracker), Ok(value)) = (self.tracker, &value) {
            tracker.key(key, Some(value.is_some()))?;
        }
        value
    }

    /// Reads keys that are in ascending order.
    pub(super) fn get_many<'k>(
        &self,
        keys: impl ExactSizeIterator<Item = &'k [u8]> + Clone,
    ) -> Result<Vec<Option<Value<'tx>>>> {
        let values = match self.id.map(|id| Prefix::bucket(id, 0)) {
            None => vec![None; keys.len()],
            Some(prefix) => {
                let (prefix, mut joined) = (prefix.bytes(), Vec::new());
                for key in keys.clone() {
                    joined.extend_from_slice(prefix);
                    joined.extend_from_slice(key);
                }
                let mut rest = joined.as_slice();
                let stored =
                    keys.clone().map_while(|key| rest.split_off(..prefix.len() + key.len()));
                self.reader.get_many(&stored.collect::<Vec<_>>())?
            }
        };
        if values.len() != keys.len() {
            return Err(crate::Error::io("the engine failed", "it did not answer for every key"));
        }
        if let Some(tracker) = self.tracker {
            keys.zip(&values)
                .try_for_each(|(key, value)| tracker.key(key, Some(value.is_some())))?;
        }
        Ok(values)
    }
}

/// Records reads of one bucket, for the check at commit.
#[derive(Clone, Copy)]
pub(crate) struct ReadTracker<'tx> {
    tx: &'tx ReadTx,
    slot: usize,
    since: u64,
}

impl ReadTracker<'_> {
    pub(super) fn key(self, key: &[u8], found: Option<bool>) -> Result<()> {
        let mut slots = self.tx.slots.borrow_mut();
        slots.check_room(key.len(), self.tx.store.limits.transaction_bytes)?;
        if slots.record(self.slot, self.since).saw_key(key, KeyRead { since: self.since, found }) {
            slots.charge(key.len());
        }
        Ok(())
    }

    /// Starts the record of a scan, and returns its number.
    pub(crate) fn start_range(self, range: KeyRange<'_>) -> Result<usize> {
        let mut slots = self.tx.slots.borrow_mut();
        let bytes = crate::base::Span::size_of(range);
        slots.check_room(bytes, self.tx.store.limits.transaction_bytes)?;
        slots.charge(bytes);
        Ok(slots.record(self.slot, self.since).start_range(self.since))
    }

    /// Sets how much the scan has read so far.
    pub(crate) fn extend_range(self, number: usize, range: KeyRange<'_>) {
        self.tx.slots.borrow_mut().record(self.slot, self.since).extend_range(number, range);
    }
}
