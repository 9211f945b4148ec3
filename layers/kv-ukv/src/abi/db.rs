//! `ukv/db.h`: databases, collections, snapshots and transactions.

use std::ffi::c_void;

use super::*;

pub type ukv_database_t = *mut c_void;
pub type ukv_transaction_t = *mut c_void;
pub type ukv_arena_t = *mut c_void;
pub type ukv_callback_payload_t = *mut c_void;
pub type ukv_snapshot_t = u64;
pub type ukv_collection_t = u64;
pub type ukv_size_t = u64;
pub type ukv_sequence_number_t = u64;
pub type ukv_key_t = i64;
pub type ukv_length_t = u32;
pub type ukv_byte_t = u8;
pub type ukv_octet_t = u8;
pub type ukv_char_t = Char;
pub type ukv_float_t = f32;
pub type ukv_error_t = *const Char;
pub type ukv_str_view_t = *const Char;
pub type ukv_str_span_t = *mut Char;
pub type ukv_bytes_ptr_t = *mut u8;
pub type ukv_bytes_cptr_t = *const u8;

pub type ukv_options_t = Enum;
pub const ukv_options_default_k: ukv_options_t = 0;
pub const ukv_option_write_flush_k: ukv_options_t = 2;
pub const ukv_option_transaction_dont_watch_k: ukv_options_t = 4;
pub const ukv_option_dont_discard_memory_k: ukv_options_t = 16;
pub const ukv_option_read_shared_memory_k: ukv_options_t = 32;
pub const ukv_option_scan_bulk_k: ukv_options_t = 0;

pub type ukv_drop_mode_t = Enum;
pub const ukv_drop_keys_vals_handle_k: ukv_drop_mode_t = 0;
pub const ukv_drop_keys_vals_k: ukv_drop_mode_t = 1;
pub const ukv_drop_vals_k: ukv_drop_mode_t = 2;

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_database_init_t {
    pub config: ukv_str_view_t,
    pub db: Out<ukv_database_t>,
    pub error: Out<ukv_error_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_snapshot_list_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub count: Out<ukv_size_t>,
    pub ids: Out<*mut ukv_snapshot_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_snapshot_create_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub id: Out<ukv_snapshot_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_snapshot_drop_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub id: ukv_snapshot_t,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_collection_list_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub snapshot: ukv_snapshot_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub count: Out<ukv_size_t>,
    pub ids: Out<*mut ukv_collection_t>,
    pub offsets: Out<*mut ukv_length_t>,
    pub names: Out<*mut ukv_char_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_collection_create_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub name: ukv_str_view_t,
    pub config: ukv_str_view_t,
    pub id: Out<ukv_collection_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_collection_drop_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub id: ukv_collection_t,
    pub mode: ukv_drop_mode_t,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_database_control_t {
    pub db: ukv_database_t,
    pub arena: Out<ukv_arena_t>,
    pub error: Out<ukv_error_t>,
    pub request: ukv_str_view_t,
    pub response: Out<ukv_str_view_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_transaction_init_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub options: ukv_options_t,
    pub transaction: Out<ukv_transaction_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_transaction_stage_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub options: ukv_options_t,
    pub sequence_number: Out<ukv_sequence_number_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_transaction_commit_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub options: ukv_options_t,
    pub sequence_number: Out<ukv_sequence_number_t>,
}
