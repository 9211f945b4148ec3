/*
 * Directed multigraphs.
 * The rules that all calls share are in db.h.
 */
#ifndef UKV_GRAPH_H
#define UKV_GRAPH_H

#include "db.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef uint32_t ukv_vertex_degree_t;

extern ukv_key_t ukv_default_edge_id_k; /* INT64_MAX */
extern ukv_vertex_degree_t ukv_vertex_degree_missing_k; /* UINT32_MAX */

typedef enum ukv_vertex_role_t {
    ukv_vertex_role_unknown_k = 0,
    ukv_vertex_source_k = 1,
    ukv_vertex_target_k = 2,
    ukv_vertex_role_any_k = 3,
} ukv_vertex_role_t;

typedef struct ukv_graph_find_edges_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_snapshot_t snapshot;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t tasks_count;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_key_t const* vertices;
    ukv_size_t vertices_stride;
    ukv_vertex_role_t const* roles;
    ukv_size_t roles_stride;
    ukv_vertex_degree_t** degrees_per_vertex;
    ukv_key_t** edges_per_vertex;
} ukv_graph_find_edges_t;

/**
 * Counts and lists the edges of vertices, as source, target and id: outgoing ones first. A
 * missing vertex has degree 0.
 */
void ukv_graph_find_edges(ukv_graph_find_edges_t*);

typedef struct ukv_graph_upsert_edges_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t tasks_count;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_key_t const* edges_ids;
    ukv_size_t edges_stride;
    ukv_key_t const* sources_ids;
    ukv_size_t sources_stride;
    ukv_key_t const* targets_ids;
    ukv_size_t targets_stride;
} ukv_graph_upsert_edges_t;

/** Adds edges, and any of their ends that are missing. */
void ukv_graph_upsert_edges(ukv_graph_upsert_edges_t*);

typedef struct ukv_graph_remove_edges_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t tasks_count;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_key_t const* edges_ids;
    ukv_size_t edges_stride;
    ukv_key_t const* sources_ids;
    ukv_size_t sources_stride;
    ukv_key_t const* targets_ids;
    ukv_size_t targets_stride;
} ukv_graph_remove_edges_t;

/** Removes edges, and keeps their ends. */
void ukv_graph_remove_edges(ukv_graph_remove_edges_t*);

typedef struct ukv_graph_upsert_vertices_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t tasks_count;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_key_t const* vertices;
    ukv_size_t vertices_stride;
} ukv_graph_upsert_vertices_t;

/** Adds the vertices that are missing. */
void ukv_graph_upsert_vertices(ukv_graph_upsert_vertices_t*);

typedef struct ukv_graph_remove_vertices_t {
    ukv_database_t db;
    ukv_error_t* error;
    ukv_transaction_t transaction;
    ukv_arena_t* arena;
    ukv_options_t options;
    ukv_size_t tasks_count;
    ukv_collection_t const* collections;
    ukv_size_t collections_stride;
    ukv_key_t const* vertices;
    ukv_size_t vertices_stride;
    ukv_vertex_role_t const* roles;
    ukv_size_t roles_stride;
} ukv_graph_remove_vertices_t;

/** Removes vertices, and unlinks from their neighbours the edges in which they have the role. */
void ukv_graph_remove_vertices(ukv_graph_remove_vertices_t*);

#ifdef __cplusplus
}
#endif

#endif
