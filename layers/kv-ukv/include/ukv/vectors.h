/*
 * Vectors and nearest-neighbour search.
 * The rules that all calls share are in db.h.
 */
#ifndef UKV_VECTORS_H
#define UKV_VECTORS_H

#include "db.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum ukv_vector_metric_t {
    ukv_vector_metric_cos_k = 0,
    ukv_vector_metric_dot_k = 1,
    ukv_vector_metric_l2_k = 2,
} ukv_vector_metric_t;

typedef enum ukv_vector_scalar_t {
    ukv_vector_scalar_f32_k = 0,
    ukv_vector_scalar_f16_k = 1,
    ukv_vector_scalar_i8_k = 2,
    ukv_vector_scalar_f64_k = 3,
} ukv_vector_scalar_t;

typedef struct ukv_vectors_write_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t tasks_count;
    ukv_length_t dimensions;
    ukv_vector_scalar_t scalar_type;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_key_t const* keys;
    ukv_size_t keys_stride;
    ukv_bytes_cptr_t const* vectors_starts;
    ukv_size_t vectors_starts_stride;
    ukv_size_t vectors_stride;
    ukv_length_t const* offsets;
    ukv_size_t offsets_stride;
} ukv_vectors_write_t;

/**
 * Stores vectors, all or none. Vector i is at vectors_starts[i] + offsets[i] + i *
 * vectors_stride. A NULL start deletes.
 */
void ukv_vectors_write(ukv_vectors_write_t*);

typedef struct ukv_vectors_read_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t tasks_count;
    ukv_length_t dimensions;
    ukv_vector_scalar_t scalar_type;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_key_t const* keys;
    ukv_size_t keys_stride;
    ukv_octet_t** presences;
    ukv_length_t** offsets;
    ukv_byte_t** vectors;
} ukv_vectors_read_t;

/** Reads vectors as they were written, onto one tape with N + 1 byte offsets. */
void ukv_vectors_read(ukv_vectors_read_t*);

typedef struct ukv_vectors_search_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t tasks_count;
    ukv_length_t dimensions;
    ukv_vector_scalar_t scalar_type;
    ukv_vector_metric_t metric;
    ukv_float_t metric_threshold;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_length_t const* match_counts_limits;
    ukv_size_t match_counts_limits_stride;
    ukv_bytes_cptr_t const* queries_starts;
    ukv_size_t queries_starts_stride;
    ukv_size_t queries_stride;
    ukv_length_t const* queries_offsets;
    ukv_size_t queries_offsets_stride;
    ukv_length_t** match_counts;
    ukv_length_t** match_offsets;
    ukv_key_t** match_keys;
    ukv_float_t** match_metrics;
} ukv_vectors_search_t;

/**
 * Finds the nearest vectors to each query, best first. `metric_threshold` is the least cosine or
 * dot product, or, if positive, the greatest distance.
 */
void ukv_vectors_search(ukv_vectors_search_t*);

#ifdef __cplusplus
}
#endif

#endif
