//! How the commands open a database.

use kv_any::Location;
use kv_core::{Builder, Database, Result};

/// A command passes each page once, so a larger cache would only hold memory. sled takes several
/// times what it is given.
const CACHE_SIZE: usize = 16 << 20;

pub(crate) fn for_one_pass(builder: Builder) -> Builder {
    builder.cache_size(CACHE_SIZE)
}

pub(crate) fn read_only(location: &Location) -> Result<Database> {
    location.open_with(|builder| for_one_pass(builder).read_only())
}
