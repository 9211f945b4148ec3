/*
 * Databases, collections, snapshots and transactions.
 *
 * Every call takes one struct. Zero it, and set what you need.
 *
 * - `*error` starts as NULL. A call that fails stores a message there, and changes nothing.
 *   If `error` is NULL, the message goes to standard error.
 * - Element i of an input `x` is `i * x_stride` bytes past it, so stride 0 repeats one element.
 * - A count of 0 means one task if the main input is given with stride 0, and otherwise none.
 * - NULL `collections` is the main collection, NULL `transaction` with snapshot 0 is the latest
 *   state, and a NULL output is not wanted.
 * - Content i starts at pointer i plus `offsets[i]`. Its length is `lengths[i]`, or else the
 *   distance to the next offset, or else runs to a zero byte. It is absent if its pointer is NULL,
 *   its presence bit is 0 or its length is ukv_length_missing_k.
 * - Outputs live in `*arena` until the next call with it. NULL `arena` is the thread's own.
 */
#ifndef UKV_DB_H
#define UKV_DB_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef void* ukv_database_t; /* Any number of threads may share one. */
typedef void* ukv_transaction_t; /* For one thread at a time. Free it before its database. */
typedef void* ukv_arena_t; /* Owns outputs. Starts as NULL; for one thread at a time. */
typedef void* ukv_callback_payload_t;
typedef uint64_t ukv_snapshot_t;
typedef uint64_t ukv_collection_t;
typedef uint64_t ukv_size_t;
typedef uint64_t ukv_sequence_number_t;
typedef int64_t ukv_key_t;
typedef uint32_t ukv_length_t;
typedef uint8_t ukv_byte_t;
typedef uint8_t ukv_octet_t; /* Eight bits of a bitmap, the lowest first. */
typedef char ukv_char_t;
typedef float ukv_float_t;
typedef char const* ukv_error_t; /* A message that stays valid for ever. */
typedef char const* ukv_str_view_t;
typedef char* ukv_str_span_t;
typedef uint8_t* ukv_bytes_ptr_t;
typedef uint8_t const* ukv_bytes_cptr_t;
typedef void (*ukv_callback_t)(ukv_callback_payload_t);

extern ukv_collection_t const ukv_collection_main_k; /* 0 */
extern ukv_length_t const ukv_length_missing_k; /* UINT32_MAX */
extern ukv_key_t const ukv_key_unknown_k; /* INT64_MAX */
extern bool const ukv_supports_transactions_k;
extern bool const ukv_supports_named_collections_k;
extern bool const ukv_supports_snapshots_k;

typedef enum ukv_options_t {
    ukv_options_default_k = 0,
    ukv_option_write_flush_k = 2,
    ukv_option_transaction_dont_watch_k = 4,
    ukv_option_dont_discard_memory_k = 16,
    ukv_option_read_shared_memory_k = 32,
    ukv_option_scan_bulk_k = 0,
} ukv_options_t;

typedef enum ukv_drop_mode_t {
    ukv_drop_keys_vals_handle_k = 0,
    ukv_drop_keys_vals_k = 1,
    ukv_drop_vals_k = 2,
} ukv_drop_mode_t;

typedef struct ukv_database_init_t {
    ukv_str_view_t config;
    ukv_database_t* db;
    ukv_error_t* error;
} ukv_database_init_t;

/**
 * Opens the database that the JSON in `config` describes: "{}" is in memory, and {"url":
 * "lmdb:PATH"} or {"version": "1.0", "directory": "PATH"} is on disk.
 */
void ukv_database_init(ukv_database_init_t*);

typedef struct ukv_snapshot_list_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t* count;
    ukv_snapshot_t** ids;
} ukv_snapshot_list_t;

/** Lists the snapshots that have not been dropped. */
void ukv_snapshot_list(ukv_snapshot_list_t*);

typedef struct ukv_snapshot_create_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_snapshot_t* id;
} ukv_snapshot_create_t;

/** Pins the present state, for reads that name `*id`. */
void ukv_snapshot_create(ukv_snapshot_create_t*);

typedef struct ukv_snapshot_drop_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_snapshot_t id;
} ukv_snapshot_drop_t;

/** Releases a snapshot. An id that names none is no error. */
void ukv_snapshot_drop(ukv_snapshot_drop_t*);

typedef struct ukv_collection_list_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_snapshot_t snapshot;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t* count;
    ukv_collection_t** ids;
    ukv_length_t** offsets;
    ukv_char_t** names;
} ukv_collection_list_t;

/**
 * Lists the named collections. `names` holds C strings back to back; `offsets` has count + 1
 * entries.
 */
void ukv_collection_list(ukv_collection_list_t*);

typedef struct ukv_collection_create_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_str_view_t name;
    ukv_str_view_t config;
    ukv_collection_t* id;
} ukv_collection_create_t;

/** Creates a collection. The name must be new, and 1 to 247 bytes long. `config` is ignored. */
void ukv_collection_create(ukv_collection_create_t*);

typedef struct ukv_collection_drop_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_collection_t id;
    ukv_drop_mode_t mode;
} ukv_collection_drop_t;

/** Removes a collection, its keys, or its values. The main collection cannot be removed. */
void ukv_collection_drop(ukv_collection_drop_t*);

typedef struct ukv_database_control_t {
    ukv_database_t db;
    ukv_arena_t* arena;
    ukv_error_t* error;
    ukv_str_view_t request;
    ukv_str_view_t* response;
} ukv_database_control_t;

/**
 * Answers "clear", "reset", "info" or "usage" with JSON. Any other request is an error, with a
 * NULL response.
 */
void ukv_database_control(ukv_database_control_t*);

typedef struct ukv_transaction_init_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_options_t options;
    ukv_transaction_t* transaction;
} ukv_transaction_init_t;

/** Begins a transaction in `*transaction`, which is NULL or a handle to reuse. */
void ukv_transaction_init(ukv_transaction_init_t*);

typedef struct ukv_transaction_stage_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_options_t options;
    ukv_sequence_number_t* sequence_number;
} ukv_transaction_stage_t;

/**
 * Fails if a commit would conflict now. The transaction stays open, and nothing is locked.
 * `sequence_number` gets the number of the latest commit.
 */
void ukv_transaction_stage(ukv_transaction_stage_t*);

typedef struct ukv_transaction_commit_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_options_t options;
    ukv_sequence_number_t* sequence_number;
} ukv_transaction_commit_t;

/**
 * Stores all the writes, or none if something watched has changed. Either way the handle needs
 * ukv_transaction_init() before its next use.
 */
void ukv_transaction_commit(ukv_transaction_commit_t*);

/** Frees an arena and its outputs, before or after its database. Accepts NULL. */
void ukv_arena_free(ukv_arena_t);

/** Frees a transaction, discarding what it has not committed. Accepts NULL. */
void ukv_transaction_free(ukv_transaction_t);

/** Flushes and closes a database. Accepts NULL. */
void ukv_database_free(ukv_database_t);

/** Does nothing, so it may be skipped or repeated. */
void ukv_error_free(ukv_error_t);

#ifdef __cplusplus
}
#endif

#endif
