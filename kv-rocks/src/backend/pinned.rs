//! RocksDB's pinned bytes as [`Value`]s.

use kv_core::Value;
use rocksdb::{Cache, DBPinnableSlice};

/// Up to this many bytes, a copy costs less than a guard, and holds no block in the cache.
const COPY_UP_TO: usize = 4 << 10;

/// It holds the cache and not the database, so that a value which is still in scope does not keep
/// a closed database locked.
struct Pinned {
    // Dropped before the cache.
    bytes: DBPinnableSlice<'static>,
    _cache: Cache,
}

impl AsRef<[u8]> for Pinned {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// `cache` is the block cache of the database that gave `bytes`.
#[inline]
pub(super) fn to_value(bytes: DBPinnableSlice<'_>, cache: &Cache) -> Value<'static> {
    let slice = &*bytes;
    if slice.len() <= COPY_UP_TO {
        return Value::copied(slice);
    }
    #[expect(unsafe_code, reason = "a value's guard must be 'static")]
    // SAFETY: the slice owns a buffer, owns a block, or holds a reference to a block in the cache,
    // which `Pinned` keeps alive. It would point into the database only with memory-mapped reads,
    // merge operators, blob files or a row cache, and `Rocks` can turn on none of those.
    let bytes =
        unsafe { std::mem::transmute::<DBPinnableSlice<'_>, DBPinnableSlice<'static>>(bytes) };
    Value::guarded(Pinned { bytes, _cache: cache.clone() })
}
