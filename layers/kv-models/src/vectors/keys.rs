//! The keys of a vector collection, and its settings.

use kv_core::{Error, Result};

use super::{Metric, Scalar};
use crate::{ModelError, id};

/// The metric of the index, if there is one.
pub(super) const INDEX: [u8; 1] = [0];
/// List number → its centroid.
pub(super) const CENTROIDS: u8 = 1;
/// List number → how many vectors it has.
pub(super) const SIZES: u8 = 2;
/// Id → the number of its list.
pub(super) const HOMES: u8 = 3;
/// List number and id → a copy of the vector.
pub(super) const MEMBERS: u8 = 4;
/// The number of the next batch.
pub(super) const NEXT_BATCH: [u8; 1] = [5];
/// Id → the number of its batch.
pub(super) const BATCHES: u8 = 6;
/// Batch number and id → the vector. Last, so that a new batch appends.
pub(super) const VECTORS: u8 = 7;

#[cold]
pub(super) fn damaged() -> Error {
    Error::corrupt("a stored vector or its index is damaged, or the value is not a vector")
}

pub(super) fn of_id(tag: u8, id: i64) -> [u8; 9] {
    let mut key = [tag; 9];
    key[1..].copy_from_slice(&id::encode(id));
    key
}

pub(super) fn of_list(tag: u8, list: u32) -> [u8; 5] {
    let mut key = [tag; 5];
    key[1..].copy_from_slice(&list.to_be_bytes());
    key
}

pub(super) fn of_member(list: u32, id: i64) -> [u8; 13] {
    let mut key = [0; 13];
    key[..5].copy_from_slice(&of_list(MEMBERS, list));
    key[5..].copy_from_slice(&id::encode(id));
    key
}

pub(super) fn of_vector(batch: u64, id: i64) -> [u8; 17] {
    let mut key = [VECTORS; 17];
    key[1..9].copy_from_slice(&batch.to_be_bytes());
    key[9..].copy_from_slice(&id::encode(id));
    key
}

pub(super) fn decode_batch(value: &[u8]) -> Result<u64> {
    value.try_into().map(u64::from_be_bytes).map_err(|_| damaged())
}

/// The id that ends the key of a vector or of a list's member.
#[inline]
pub(super) fn id_in(key: &[u8]) -> Result<i64> {
    id::decode(key.last_chunk::<8>().ok_or_else(damaged)?)
}

/// The list number that ends a key, or the number that is a value.
pub(super) fn number_in(bytes: &[u8]) -> Result<u32> {
    bytes.last_chunk().copied().map(u32::from_be_bytes).ok_or_else(damaged)
}

const SCALARS: [Scalar; 4] = [Scalar::F32, Scalar::F16, Scalar::I8, Scalar::F64];
const METRICS: [Metric; 3] = [Metric::Cosine, Metric::Dot, Metric::Euclidean];

pub(super) fn encode_metric(metric: Metric) -> [u8; 1] {
    [METRICS.iter().take_while(|&&other| other != metric).count() as u8]
}

pub(super) fn decode_metric(value: &[u8]) -> Result<Metric> {
    let &[code] = value else { return Err(damaged()) };
    METRICS.get(usize::from(code)).copied().ok_or_else(damaged)
}

/// The kind of vector that a collection holds: the settings of its bucket.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    pub(super) dimensions: usize,
    pub(super) scalar: Scalar,
}

impl Shape {
    pub(super) fn encode(self) -> [u8; 5] {
        let mut settings =
            [SCALARS.iter().take_while(|&&other| other != self.scalar).count() as u8; 5];
        settings[1..].copy_from_slice(&(self.dimensions as u32).to_be_bytes());
        settings
    }

    pub(super) fn decode(settings: &[u8]) -> Result<Self> {
        let Some((&[scalar], &dimensions)) = settings.split_last_chunk() else {
            return Err(damaged());
        };
        let scalar = *SCALARS.get(usize::from(scalar)).ok_or_else(damaged)?;
        Ok(Self { dimensions: u32::from_be_bytes(dimensions) as usize, scalar })
    }

    /// Checks that a caller's vector or handle is of this shape.
    pub(super) fn require(self, found: Self) -> Result<(), ModelError> {
        if found.dimensions != self.dimensions {
            Err(ModelError::WrongDimensions { expected: self.dimensions, found: found.dimensions })
        } else if found.scalar != self.scalar {
            Err(ModelError::WrongScalar { expected: self.scalar, found: found.scalar })
        } else {
            Ok(())
        }
    }

    /// Checks that a stored value has the length of a vector.
    pub(super) fn check(self, stored: &[u8]) -> Result<()> {
        if stored.len() == self.dimensions * self.scalar.size() { Ok(()) } else { Err(damaged()) }
    }
}
