//! The calls of RocksDB's C interface that the `rocksdb` crate does not wrap.
#![expect(unsafe_code, reason = "only RocksDB's C interface has these calls")]

use std::{
    ffi::{CStr, CString, c_char, c_void},
    ptr, slice,
};

use librocksdb_sys as c;
use rocksdb::{AsRawPtr, DB, Options};

use super::error::is_table_out_of_room;

/// A table file, as the manifest describes it.
pub(super) struct Table {
    pub(super) name: CString,
    pub(super) level: i32,
    pub(super) size: u64,
    pub(super) first: Vec<u8>,
    pub(super) last: Vec<u8>,
    pub(super) entries: u64,
    pub(super) deletions: u64,
    /// RocksDB makes it 0 once the table holds no tombstone and no overwritten value.
    pub(super) newest_sequence: u64,
}

impl Table {
    pub(super) fn overlaps(&self, first: &[u8], last: &[u8]) -> bool {
        *self.first <= *last && *first <= *self.last
    }
}

/// Runs a call that reports failure through its last argument.
///
/// # Safety
/// `call` must leave the pointer null, or set it to a C string that RocksDB allocated for us.
unsafe fn checked(call: impl FnOnce(*mut *mut c_char)) -> Result<(), String> {
    let mut error = ptr::null_mut();
    call(&raw mut error);
    if error.is_null() {
        return Ok(());
    }
    // SAFETY: the string is ours. It is copied, then freed once.
    unsafe {
        let message = CStr::from_ptr(error).to_string_lossy().into_owned();
        c::rocksdb_free(error.cast());
        Err(message)
    }
}

/// Reads every block of every table from its file, cached or not, and verifies its checksum.
pub(super) fn verify_checksums(db: &DB) -> Result<(), String> {
    // SAFETY: the database is open while it is borrowed, and the call is thread-safe.
    unsafe { checked(|error| c::rocksdb_verify_checksum(db.as_raw_ptr(), error)) }
}

pub(super) fn tables(db: &DB) -> Vec<Table> {
    // SAFETY: the list is a copy that we own. Each index is within it, each key has the length that
    // RocksDB gives with it, and all is copied out before the list is destroyed.
    unsafe {
        let list = c::rocksdb_livefiles(db.as_raw_ptr());
        let key = |get: unsafe extern "C" fn(_, _, *mut usize) -> *const c_char, at| {
            let mut len = 0;
            let bytes = get(list, at, &raw mut len);
            slice::from_raw_parts(bytes.cast::<u8>(), len).to_vec()
        };
        let tables = (0..c::rocksdb_livefiles_count(list)).map(|at| Table {
            name: CStr::from_ptr(c::rocksdb_livefiles_name(list, at)).into(),
            level: c::rocksdb_livefiles_level(list, at),
            size: c::rocksdb_livefiles_size(list, at) as u64,
            first: key(c::rocksdb_livefiles_smallestkey, at),
            last: key(c::rocksdb_livefiles_largestkey, at),
            entries: c::rocksdb_livefiles_entries(list, at),
            deletions: c::rocksdb_livefiles_deletions(list, at),
            newest_sequence: c::rocksdb_livefiles_largest_seqno(list, at),
        });
        let tables = tables.collect();
        c::rocksdb_livefiles_destroy(list);
        tables
    }
}

/// Merges a table into `level`, on this thread, with all that it overlaps on the way.
pub(super) fn compact(db: &DB, table: &Table, level: i32, file_size: u64) -> Result<(), String> {
    let names = [table.name.as_ptr()];
    // SAFETY: the database, the options and the name outlive the call. The results that are not
    // asked for may be null.
    unsafe {
        let (db, options) = (db.as_raw_ptr(), c::rocksdb_compaction_options_create());
        c::rocksdb_compaction_options_set_output_file_size_limit(options, file_size);
        let (outputs, count, info) = (ptr::null_mut(), ptr::null_mut(), ptr::null_mut());
        let outcome = checked(|error| {
            let names = names.as_ptr();
            c::rocksdb_compact_files(db, options, names, 1, level, 0, outputs, count, info, error);
        });
        c::rocksdb_compaction_options_destroy(options);
        outcome
    }
}

/// Ends the compactions that we asked for, and refuses new ones while `during` runs.
pub(super) fn without_manual_compaction(db: &DB, during: impl FnOnce()) {
    // SAFETY: the database is open while it is borrowed, and the call is thread-safe.
    unsafe { c::rocksdb_disable_manual_compaction(db.as_raw_ptr()) };
    during();
    // SAFETY: as above.
    unsafe { c::rocksdb_enable_manual_compaction(db.as_raw_ptr()) };
}

/// Makes RocksDB forget a compaction that had no room for a table, which has changed nothing.
/// Otherwise it refuses every compaction, those that would free room too, until much is free.
pub(super) fn forgive_full_compactions(options: &mut Options) {
    const COMPACTION: u32 = 1;
    unsafe extern "C" fn on_error(
        _: *mut c_void,
        reason: u32,
        status: *mut c::rocksdb_status_ptr_t,
    ) {
        // SAFETY: RocksDB lends the status for this call, for us to read and change.
        unsafe {
            let outcome = checked(|error| c::rocksdb_status_ptr_get_error(status, error));
            if reason == COMPACTION && outcome.is_err_and(|it| is_table_out_of_room(&it)) {
                c::rocksdb_reset_status(status);
            }
        }
    }
    // RocksDB calls every callback without checking for null.
    extern "C" fn ignore_0(_: *mut c_void) {}
    extern "C" fn ignore_1<T>(_: *mut c_void, _: *const T) {}
    extern "C" fn ignore_2<T>(_: *mut c_void, _: *mut c::rocksdb_t, _: *const T) {}

    // SAFETY: no callback uses the null state. The options take the listener over, and share it
    // with their copies.
    unsafe {
        let listener = c::rocksdb_eventlistener_create(
            ptr::null_mut(),
            Some(ignore_0),
            Some(ignore_2),
            Some(ignore_2),
            Some(ignore_2),
            Some(ignore_2),
            Some(ignore_1),
            Some(ignore_1),
            Some(ignore_2),
            Some(on_error),
            Some(ignore_1),
            Some(ignore_1),
        );
        c::rocksdb_options_add_eventlistener(options.as_raw_ptr(), listener);
    }
}
