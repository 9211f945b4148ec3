/*
 * Binary values by string key.
 * The rules that all calls share are in db.h.
 */
#ifndef UKV_PATHS_H
#define UKV_PATHS_H

#include "db.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct ukv_paths_write_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t tasks_count;
    ukv_char_t path_separator;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_str_view_t const* paths;
    ukv_size_t paths_stride;
    ukv_length_t const* paths_offsets;
    ukv_size_t paths_offsets_stride;
    ukv_length_t const* paths_lengths;
    ukv_size_t paths_lengths_stride;
    ukv_octet_t const* values_presences;
    ukv_length_t const* values_offsets;
    ukv_size_t values_offsets_stride;
    ukv_length_t const* values_lengths;
    ukv_size_t values_lengths_stride;
    ukv_bytes_cptr_t const* values_bytes;
    ukv_size_t values_bytes_stride;
} ukv_paths_write_t;

/**
 * Stores values under byte strings, all or none. An absent value deletes its path.
 * `path_separator` has no effect.
 */
void ukv_paths_write(ukv_paths_write_t*);

typedef struct ukv_paths_read_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_snapshot_t snapshot;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t tasks_count;
    ukv_char_t path_separator;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_str_view_t const* paths;
    ukv_size_t paths_stride;
    ukv_length_t const* paths_offsets;
    ukv_size_t paths_offsets_stride;
    ukv_length_t const* paths_lengths;
    ukv_size_t paths_lengths_stride;
    ukv_octet_t** presences;
    ukv_length_t** offsets;
    ukv_length_t** lengths;
    ukv_byte_t** values;
} ukv_paths_read_t;

/** Reads as ukv_read() does, but a NUL follows each value, counted in `offsets` only. */
void ukv_paths_read(ukv_paths_read_t*);

typedef struct ukv_paths_match_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t tasks_count;
    ukv_char_t path_separator;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_length_t const* match_counts_limits;
    ukv_size_t match_counts_limits_stride;
    ukv_str_view_t const* patterns;
    ukv_size_t patterns_stride;
    ukv_length_t const* patterns_offsets;
    ukv_size_t patterns_offsets_stride;
    ukv_length_t const* patterns_lengths;
    ukv_size_t patterns_lengths_stride;
    ukv_str_view_t const* previous;
    ukv_size_t previous_stride;
    ukv_length_t const* previous_offsets;
    ukv_size_t previous_offsets_stride;
    ukv_length_t const* previous_lengths;
    ukv_size_t previous_lengths_stride;
    ukv_length_t** match_counts;
    ukv_length_t** paths_offsets;
    ukv_char_t** paths_strings;
} ukv_paths_match_t;

/**
 * Lists the paths after `previous[i]` that match a prefix or, if the pattern has a
 * metacharacter, a regular expression.
 */
void ukv_paths_match(ukv_paths_match_t*);

#ifdef __cplusplus
}
#endif

#endif
