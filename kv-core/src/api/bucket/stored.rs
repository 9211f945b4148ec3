use crate::{
    ReadTx, Result, Value,
    api::tx::Reader,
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
            tx.reads.borrow_mut().bucket(slot, since).saw_id(id);
            if id.is_none() {
                since = tx.store.arbiter().since_in_missing_bucket(since);
            }
        }
        Ok(Self { reader, id, tracker: tracked.then_some(ReadTracker { tx, slot, since }) })
    }

    #[inline]
    pub(super) fn get(&self, key: &[u8]) -> Result<Option<Value<'tx>>> {
        let Some(id) = self.id else {
            return self.tracker.map_or(Ok(()), |tracker| tracker.key(key, false)).map(|()| None);
        };
        let value = Prefix::bucket(id, 0).with_key(key, |key| self.reader.get(key));
        if let (Some(tracker), Ok(value)) = (self.tracker, &value) {
            tracker.key(key, value.is_some())?;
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
            keys.zip(&values).try_for_each(|(key, value)| tracker.key(key, value.is_some()))?;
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
    fn key(self, key: &[u8], found: bool) -> Result<()> {
        let limit = self.tx.store.limits.transaction_bytes;
        self.tx.reads.borrow_mut().saw_key(self.slot, self.since, key, found, limit)
    }

    /// Starts the record of a scan, and returns its number.
    pub(crate) fn start_range(self, range: KeyRange<'_>) -> Result<usize> {
        let limit = self.tx.store.limits.transaction_bytes;
        self.tx.reads.borrow_mut().start_range(self.slot, self.since, range, limit)
    }

    /// Sets how much the scan has read so far.
    pub(crate) fn extend_range(self, number: usize, range: KeyRange<'_>) {
        self.tx.reads.borrow_mut().bucket(self.slot, self.since).extend_range(number, range);
    }
}
