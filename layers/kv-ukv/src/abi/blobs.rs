//! `ukv/blobs.h`: binary values by integer key.

use super::*;

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_write_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub tasks_count: ukv_size_t,
    pub collections: Strided<ukv_collection_t>,
    pub keys: Strided<ukv_key_t>,
    pub presences: *const ukv_octet_t,
    pub offsets: Strided<ukv_length_t>,
    pub lengths: Strided<ukv_length_t>,
    pub values: Strided<ukv_bytes_cptr_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_read_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub snapshot: ukv_snapshot_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub tasks_count: ukv_size_t,
    pub collections: Strided<ukv_collection_t>,
    pub keys: Strided<ukv_key_t>,
    pub presences: Out<*mut ukv_octet_t>,
    pub offsets: Out<*mut ukv_length_t>,
    pub lengths: Out<*mut ukv_length_t>,
    pub values: Out<*mut ukv_byte_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_scan_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub snapshot: ukv_snapshot_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub tasks_count: ukv_size_t,
    pub collections: Strided<ukv_collection_t>,
    pub start_keys: Strided<ukv_key_t>,
    pub count_limits: Strided<ukv_length_t>,
    pub offsets: Out<*mut ukv_length_t>,
    pub counts: Out<*mut ukv_length_t>,
    pub keys: Out<*mut ukv_key_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_sample_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub snapshot: ukv_snapshot_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub tasks_count: ukv_size_t,
    pub collections: Strided<ukv_collection_t>,
    pub count_limits: Strided<ukv_length_t>,
    pub offsets: Out<*mut ukv_length_t>,
    pub counts: Out<*mut ukv_length_t>,
    pub keys: Out<*mut ukv_key_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_measure_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub snapshot: ukv_snapshot_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub tasks_count: ukv_size_t,
    pub collections: Strided<ukv_collection_t>,
    pub start_keys: Strided<ukv_key_t>,
    pub end_keys: Strided<ukv_key_t>,
    pub min_cardinalities: Out<*mut ukv_size_t>,
    pub max_cardinalities: Out<*mut ukv_size_t>,
    pub min_value_bytes: Out<*mut ukv_size_t>,
    pub max_value_bytes: Out<*mut ukv_size_t>,
    pub min_space_usages: Out<*mut ukv_size_t>,
    pub max_space_usages: Out<*mut ukv_size_t>,
}
