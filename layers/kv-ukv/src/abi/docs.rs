//! `ukv/docs.h`: documents in JSON, BSON or MessagePack.

use super::*;

pub type ukv_doc_field_type_t = Enum;
pub const ukv_doc_field_json_k: ukv_doc_field_type_t = 0;
pub const ukv_doc_field_bson_k: ukv_doc_field_type_t = 1;
pub const ukv_doc_field_msgpack_k: ukv_doc_field_type_t = 2;
pub const ukv_doc_field_default_k: ukv_doc_field_type_t = 0;
pub const ukv_doc_field_null_k: ukv_doc_field_type_t = 10;
pub const ukv_doc_field_bool_k: ukv_doc_field_type_t = 11;
pub const ukv_doc_field_uuid_k: ukv_doc_field_type_t = 12;
pub const ukv_doc_field_i8_k: ukv_doc_field_type_t = 20;
pub const ukv_doc_field_i16_k: ukv_doc_field_type_t = 21;
pub const ukv_doc_field_i32_k: ukv_doc_field_type_t = 22;
pub const ukv_doc_field_i64_k: ukv_doc_field_type_t = 23;
pub const ukv_doc_field_u8_k: ukv_doc_field_type_t = 30;
pub const ukv_doc_field_u16_k: ukv_doc_field_type_t = 31;
pub const ukv_doc_field_u32_k: ukv_doc_field_type_t = 32;
pub const ukv_doc_field_u64_k: ukv_doc_field_type_t = 33;
pub const ukv_doc_field_f16_k: ukv_doc_field_type_t = 40;
pub const ukv_doc_field_f32_k: ukv_doc_field_type_t = 41;
pub const ukv_doc_field_f64_k: ukv_doc_field_type_t = 42;
pub const ukv_doc_field_bin_k: ukv_doc_field_type_t = 50;
pub const ukv_doc_field_str_k: ukv_doc_field_type_t = 51;

pub type ukv_doc_modification_t = Enum;
pub const ukv_doc_modify_upsert_k: ukv_doc_modification_t = 0;
pub const ukv_doc_modify_update_k: ukv_doc_modification_t = 1;
pub const ukv_doc_modify_insert_k: ukv_doc_modification_t = 2;
pub const ukv_doc_modify_patch_k: ukv_doc_modification_t = 3;
pub const ukv_doc_modify_merge_k: ukv_doc_modification_t = 4;

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_docs_write_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub tasks_count: ukv_size_t,
    pub r#type: ukv_doc_field_type_t,
    pub modification: ukv_doc_modification_t,
    pub collections: Strided<ukv_collection_t>,
    pub keys: Strided<ukv_key_t>,
    pub fields: Strided<ukv_str_view_t>,
    pub presences: *const ukv_octet_t,
    pub offsets: Strided<ukv_length_t>,
    pub lengths: Strided<ukv_length_t>,
    pub values: Strided<ukv_bytes_cptr_t>,
    pub id_field: ukv_str_view_t,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_docs_read_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub snapshot: ukv_snapshot_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub r#type: ukv_doc_field_type_t,
    pub tasks_count: ukv_size_t,
    pub collections: Strided<ukv_collection_t>,
    pub keys: Strided<ukv_key_t>,
    pub fields: Strided<ukv_str_view_t>,
    pub presences: Out<*mut ukv_octet_t>,
    pub offsets: Out<*mut ukv_length_t>,
    pub lengths: Out<*mut ukv_length_t>,
    pub values: Out<ukv_bytes_ptr_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_docs_gist_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub snapshot: ukv_snapshot_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub docs_count: ukv_size_t,
    pub collections: Strided<ukv_collection_t>,
    pub keys: Strided<ukv_key_t>,
    pub fields_count: Out<ukv_size_t>,
    pub offsets: Out<*mut ukv_length_t>,
    pub fields: Out<*mut ukv_char_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_docs_gather_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub snapshot: ukv_snapshot_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub docs_count: ukv_size_t,
    pub fields_count: ukv_size_t,
    pub collections: Strided<ukv_collection_t>,
    pub keys: Strided<ukv_key_t>,
    pub fields: Strided<ukv_str_view_t>,
    pub types: Strided<ukv_doc_field_type_t>,
    pub columns_validities: Out<*mut *mut ukv_octet_t>,
    pub columns_conversions: Out<*mut *mut ukv_octet_t>,
    pub columns_collisions: Out<*mut *mut ukv_octet_t>,
    pub columns_scalars: Out<*mut *mut ukv_byte_t>,
    pub columns_offsets: Out<*mut *mut ukv_length_t>,
    pub columns_lengths: Out<*mut *mut ukv_length_t>,
    pub joined_strings: Out<*mut ukv_byte_t>,
}
