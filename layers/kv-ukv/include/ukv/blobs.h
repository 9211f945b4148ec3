/*
 * Binary values by integer key.
 * The rules that all calls share are in db.h.
 */
#ifndef UKV_BLOBS_H
#define UKV_BLOBS_H

#include "db.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct ukv_write_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t tasks_count;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_key_t const* keys;
    ukv_size_t keys_stride;
    ukv_octet_t const* presences;
    ukv_length_t const* offsets;
    ukv_size_t offsets_stride;
    ukv_length_t const* lengths;
    ukv_size_t lengths_stride;
    ukv_bytes_cptr_t const* values;
    ukv_size_t values_stride;
} ukv_write_t;

/**
 * Stores values, all or none. Absent content deletes its key, and NULL `values` deletes every
 * key given.
 */
void ukv_write(ukv_write_t*);

typedef struct ukv_read_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_snapshot_t snapshot;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t tasks_count;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_key_t const* keys;
    ukv_size_t keys_stride;
    ukv_octet_t** presences;
    ukv_length_t** offsets;
    ukv_length_t** lengths;
    ukv_byte_t** values;
} ukv_read_t;

/**
 * Reads values onto one tape without gaps, with N + 1 offsets. A missing key has presence 0 and
 * length ukv_length_missing_k.
 */
void ukv_read(ukv_read_t*);

typedef struct ukv_scan_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_snapshot_t snapshot;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t tasks_count;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_key_t const* start_keys;
    ukv_size_t start_keys_stride;
    ukv_length_t const* count_limits;
    ukv_size_t count_limits_stride;
    ukv_length_t** offsets;
    ukv_length_t** counts;
    ukv_key_t** keys;
} ukv_scan_t;

/**
 * Lists up to `count_limits[i]` keys from `start_keys[i]` up. `counts` has N entries and
 * `offsets` N + 1, both in keys.
 */
void ukv_scan(ukv_scan_t*);

typedef struct ukv_sample_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_snapshot_t snapshot;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t tasks_count;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_length_t const* count_limits;
    ukv_size_t count_limits_stride;
    ukv_length_t** offsets;
    ukv_length_t** counts;
    ukv_key_t** keys;
} ukv_sample_t;

/** Draws up to `count_limits[i]` distinct keys uniformly. The outputs are those of ukv_scan(). */
void ukv_sample(ukv_sample_t*);

typedef struct ukv_measure_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_snapshot_t snapshot;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t tasks_count;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_key_t const* start_keys;
    ukv_size_t start_keys_stride;
    ukv_key_t const* end_keys;
    ukv_size_t end_keys_stride;
    ukv_size_t** min_cardinalities;
    ukv_size_t** max_cardinalities;
    ukv_size_t** min_value_bytes;
    ukv_size_t** max_value_bytes;
    ukv_size_t** min_space_usages;
    ukv_size_t** max_space_usages;
} ukv_measure_t;

/** Bounds the keys, value bytes and storage of each range start <= key < end. */
void ukv_measure(ukv_measure_t*);

#ifdef __cplusplus
}
#endif

#endif
