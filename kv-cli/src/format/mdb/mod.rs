//! The format of `mdb_dump` and `mdb_load`.
//!
//! Each database is a header of `name=value` lines, and then a line for each key and each value
//! that starts with a space. `mdb_load` passes over the two names that are ours.

mod read;
pub(crate) mod recode;
pub(crate) mod record;
mod write;

pub(crate) use read::{is_start, read};
pub(crate) use write::Writer;

/// The bucket for the keys of the unnamed database.
pub(crate) const DEFAULT_BUCKET: &[u8] = b"default";

/// `mdb_dump -a` alone leaves out the keys of the unnamed database.
pub(crate) const DUMP_ALL: &str =
    "`(mdb_dump -a PATH; mdb_dump PATH) | kv load DB -` keeps all rows";

const HEADER_END: &[u8] = b"HEADER=END";
const DATA_END: &[u8] = b"DATA=END";
/// In hexadecimal, a bucket's name that a `database` line cannot hold.
const NAME: &[u8] = b"kv_name";
/// In hexadecimal, a piece of the bucket's metadata slot.
const METADATA: &[u8] = b"kv_metadata";
