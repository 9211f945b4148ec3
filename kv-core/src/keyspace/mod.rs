//! Storage format 1: how buckets, samples and the catalog lie in an engine's flat keyspace.
//!
//! `docs/format.md` gives every byte.

mod check;
mod edit;
mod encode;
mod estimate;
mod prefix;
mod records;
mod rows;
mod samples;
mod slots;
mod views;

pub use self::{check::CheckReport, prefix::partition_of};
pub(crate) use self::{
    check::check_snapshot,
    edit::{Base, Edit, Shape},
    encode::Encoder,
    estimate::{MOST_SAMPLES, estimate_from_levels, estimate_stored, tally},
    prefix::{BucketKey, DATA, Prefix, SAMPLES},
    records::{CatalogEntry, Header, Unlisted, VERSION, unix_seconds},
    rows::Rows,
    samples::{TOP_LEVEL, decode_sample, encode_sample, level_of, weight},
    slots::Slots,
    views::{BorrowedView, View, Views},
};
pub(crate) use crate::engine::HEADER_KEY;
