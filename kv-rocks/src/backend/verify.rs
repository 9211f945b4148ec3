//! RocksDB's own check, which the `rocksdb` crate does not wrap.

use std::{ffi::CStr, ptr};

use kv_core::Result;
use rocksdb::AsRawPtr;

use super::handle::Store;

/// Reads every block of every table from its file, cached or not, and verifies its checksum.
#[expect(unsafe_code, reason = "only RocksDB's C interface has the call")]
pub(super) fn checksums(store: &Store) -> Result<()> {
    let mut error = ptr::null_mut();
    // SAFETY: the database is open while `store` is borrowed, and the call is thread-safe.
    unsafe { librocksdb_sys::rocksdb_verify_checksum(store.db.as_raw_ptr(), &raw mut error) };
    if error.is_null() {
        return Ok(());
    }
    // SAFETY: RocksDB set `error` to a C string that is now ours. It is copied, then freed once.
    let message = unsafe {
        let message = CStr::from_ptr(error).to_string_lossy().into_owned();
        librocksdb_sys::rocksdb_free(error.cast());
        message
    };
    Err(store.error(message))
}
