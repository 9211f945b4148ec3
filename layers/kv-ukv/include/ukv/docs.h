/*
 * Documents in JSON, BSON or MessagePack.
 * The rules that all calls share are in db.h.
 */
#ifndef UKV_DOCS_H
#define UKV_DOCS_H

#include "db.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum ukv_doc_field_type_t {
    ukv_doc_field_json_k = 0,
    ukv_doc_field_bson_k = 1,
    ukv_doc_field_msgpack_k = 2,
    ukv_doc_field_default_k = 0,
    ukv_doc_field_null_k = 10,
    ukv_doc_field_bool_k = 11,
    ukv_doc_field_uuid_k = 12,
    ukv_doc_field_i8_k = 20,
    ukv_doc_field_i16_k = 21,
    ukv_doc_field_i32_k = 22,
    ukv_doc_field_i64_k = 23,
    ukv_doc_field_u8_k = 30,
    ukv_doc_field_u16_k = 31,
    ukv_doc_field_u32_k = 32,
    ukv_doc_field_u64_k = 33,
    ukv_doc_field_f16_k = 40,
    ukv_doc_field_f32_k = 41,
    ukv_doc_field_f64_k = 42,
    ukv_doc_field_bin_k = 50,
    ukv_doc_field_str_k = 51,
} ukv_doc_field_type_t;

typedef enum ukv_doc_modification_t {
    ukv_doc_modify_upsert_k = 0,
    ukv_doc_modify_update_k = 1,
    ukv_doc_modify_insert_k = 2,
    ukv_doc_modify_patch_k = 3,
    ukv_doc_modify_merge_k = 4,
} ukv_doc_modification_t;

typedef struct ukv_docs_write_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t tasks_count;
    ukv_doc_field_type_t type;
    ukv_doc_modification_t modification;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_key_t const* keys;
    ukv_size_t keys_stride;
    ukv_str_view_t const* fields;
    ukv_size_t fields_stride;
    ukv_octet_t const* presences;
    ukv_length_t const* offsets;
    ukv_size_t offsets_stride;
    ukv_length_t const* lengths;
    ukv_size_t lengths_stride;
    ukv_bytes_cptr_t const* values;
    ukv_size_t values_stride;
    ukv_str_view_t id_field;
} ukv_docs_write_t;

/**
 * Changes documents or their fields, all or none. With NULL `keys`, each key is the integer
 * member `id_field`. A key without a document gets the input as its whole document.
 */
void ukv_docs_write(ukv_docs_write_t*);

typedef struct ukv_docs_read_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_snapshot_t snapshot;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_doc_field_type_t type;
    ukv_size_t tasks_count;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_key_t const* keys;
    ukv_size_t keys_stride;
    ukv_str_view_t const* fields;
    ukv_size_t fields_stride;
    ukv_octet_t** presences;
    ukv_length_t** offsets;
    ukv_length_t** lengths;
    ukv_bytes_ptr_t* values;
} ukv_docs_read_t;

/**
 * Reads documents or fields as json, str, bson or msgpack. Whole documents in JSON have no gaps;
 * in other reads a NUL follows each entry, counted in `offsets` only.
 */
void ukv_docs_read(ukv_docs_read_t*);

typedef struct ukv_docs_gist_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_snapshot_t snapshot;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t docs_count;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_key_t const* keys;
    ukv_size_t keys_stride;
    ukv_size_t* fields_count;
    ukv_length_t** offsets;
    ukv_char_t** fields;
} ukv_docs_gist_t;

/** Lists the distinct JSON Pointers of the scalars in the documents, as C strings back to back. */
void ukv_docs_gist(ukv_docs_gist_t*);

typedef struct ukv_docs_gather_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_snapshot_t snapshot;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t docs_count;
    ukv_size_t fields_count;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_key_t const* keys;
    ukv_size_t keys_stride;
    ukv_str_view_t const* fields;
    ukv_size_t fields_stride;
    ukv_doc_field_type_t const* types;
    ukv_size_t types_stride;
    ukv_octet_t*** columns_validities;
    ukv_octet_t*** columns_conversions;
    ukv_octet_t*** columns_collisions;
    ukv_byte_t*** columns_scalars;
    ukv_length_t*** columns_offsets;
    ukv_length_t*** columns_lengths;
    ukv_byte_t** joined_strings;
} ukv_docs_gather_t;

/**
 * Reads fields as typed columns. Each `columns_*` output has a pointer for each field. Strings
 * share one tape, filled row by row, so use their lengths.
 */
void ukv_docs_gather(ukv_docs_gather_t*);

#ifdef __cplusplus
}
#endif

#endif
