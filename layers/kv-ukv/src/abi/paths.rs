//! `ukv/paths.h`: binary values by string key.

use super::*;

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_paths_write_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub tasks_count: ukv_size_t,
    pub path_separator: ukv_char_t,
    pub collections: Strided<ukv_collection_t>,
    pub paths: Strided<ukv_str_view_t>,
    pub paths_offsets: Strided<ukv_length_t>,
    pub paths_lengths: Strided<ukv_length_t>,
    pub values_presences: *const ukv_octet_t,
    pub values_offsets: Strided<ukv_length_t>,
    pub values_lengths: Strided<ukv_length_t>,
    pub values_bytes: Strided<ukv_bytes_cptr_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_paths_read_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub snapshot: ukv_snapshot_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub tasks_count: ukv_size_t,
    pub path_separator: ukv_char_t,
    pub collections: Strided<ukv_collection_t>,
    pub paths: Strided<ukv_str_view_t>,
    pub paths_offsets: Strided<ukv_length_t>,
    pub paths_lengths: Strided<ukv_length_t>,
    pub presences: Out<*mut ukv_octet_t>,
    pub offsets: Out<*mut ukv_length_t>,
    pub lengths: Out<*mut ukv_length_t>,
    pub values: Out<*mut ukv_byte_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_paths_match_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub tasks_count: ukv_size_t,
    pub path_separator: ukv_char_t,
    pub collections: Strided<ukv_collection_t>,
    pub match_counts_limits: Strided<ukv_length_t>,
    pub patterns: Strided<ukv_str_view_t>,
    pub patterns_offsets: Strided<ukv_length_t>,
    pub patterns_lengths: Strided<ukv_length_t>,
    pub previous: Strided<ukv_str_view_t>,
    pub previous_offsets: Strided<ukv_length_t>,
    pub previous_lengths: Strided<ukv_length_t>,
    pub match_counts: Out<*mut ukv_length_t>,
    pub paths_offsets: Out<*mut ukv_length_t>,
    pub paths_strings: Out<*mut ukv_char_t>,
}
