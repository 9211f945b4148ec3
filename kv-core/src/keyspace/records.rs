//! The values of the bookkeeping keys: the header, the catalog and the unlisted ids.

use std::{
    sync::Arc,
    time::{SystemTime, UNIX_EPOCH},
};

use super::Prefix;
use crate::base::{Bytes, Error, Result, Value};

pub(crate) const VERSION: u32 = 1;

/// The counters that outlive a handle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) next_id: u64,
    /// With one writer, no commit has had a higher sequence number. With many, the numbers count up
    /// from here.
    pub(crate) sequence_ceiling: u64,
}

impl Header {
    pub(crate) fn encode(self) -> Vec<u8> {
        let counters = [self.next_id.to_be_bytes(), self.sequence_ceiling.to_be_bytes()];
        [&VERSION.to_be_bytes(), counters.as_flattened()].concat()
    }

    pub(crate) fn version(stored: &[u8]) -> Option<u32> {
        stored.first_chunk().copied().map(u32::from_be_bytes)
    }

    pub(crate) fn decode(stored: Option<&[u8]>) -> Result<Self> {
        let Some(stored) = stored else { return Ok(Self::default()) };
        let counters = stored.strip_prefix(&VERSION.to_be_bytes()).map(<[u8]>::as_chunks);
        let header = match counters {
            Some((&[next_id, ceiling], [])) => Self {
                next_id: u64::from_be_bytes(next_id),
                sequence_ceiling: u64::from_be_bytes(ceiling),
            },
            _ => return Err(Error::corrupt("the header is malformed")),
        };
        Self::check_counter(header.next_id.max(header.sequence_ceiling))?;
        Ok(header)
    }

    /// Refuses a number that nothing counts up to, which keeps every later addition in range.
    pub(crate) fn check_counter(counter: u64) -> Result<()> {
        if counter > u64::MAX / 2 {
            return Err(Error::corrupt("the header's counters are out of range"));
        }
        Ok(())
    }
}

/// What the catalog holds under a bucket's name: its id, then its metadata.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct CatalogEntry {
    id: u64,
    encoded: Arc<[u8]>,
}

impl CatalogEntry {
    pub(crate) fn new(id: u64, metadata: &[u8]) -> Self {
        Self { id, encoded: [&id.to_be_bytes(), metadata].concat().into() }
    }

    pub(crate) fn decode(stored: &[u8]) -> Result<Self> {
        let id = stored.first_chunk().ok_or_else(|| Error::corrupt("a catalog entry is cut short"));
        Ok(Self { id: u64::from_be_bytes(*id?), encoded: stored.into() })
    }

    pub(crate) fn id(&self) -> u64 {
        self.id
    }

    pub(crate) fn metadata(&self) -> &[u8] {
        &self.encoded[size_of::<u64>()..]
    }

    pub(crate) fn into_metadata(self) -> Value<'static> {
        Value::from(self.encoded).without_prefix(size_of::<u64>())
    }

    pub(crate) fn encoded(&self) -> &[u8] {
        &self.encoded
    }
}

/// Why an id that has no name may still have keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unlisted {
    /// Its keys are garbage.
    Dropped,
    /// A bulk load is filling it, and holds it until this second of Unix time.
    Leased { until: u64 },
}

impl Unlisted {
    pub(crate) fn key(id: u64) -> Bytes {
        Prefix::UNLISTED.key(&id.to_be_bytes())
    }

    /// Reads the id from a key whose prefix has been removed.
    pub(crate) fn decode_id(key: &[u8]) -> Result<u64> {
        let id = key.try_into().map_err(|_| Error::corrupt("an unlisted id is malformed"))?;
        Ok(u64::from_be_bytes(id))
    }

    pub(crate) fn encode(self) -> Vec<u8> {
        match self {
            Self::Dropped => Vec::new(),
            Self::Leased { until } => until.to_be_bytes().to_vec(),
        }
    }

    pub(crate) fn decode(stored: &[u8]) -> Result<Self> {
        match stored.as_chunks() {
            ([], []) => Ok(Self::Dropped),
            (&[until], []) => Ok(Self::Leased { until: u64::from_be_bytes(until) }),
            _ => Err(Error::corrupt("a bulk load's lease is malformed")),
        }
    }
}

/// The time by which leases go.
pub(crate) fn unix_seconds() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_secs())
}
