/* The sizes and data symbols that compiled programs rely on. */
#include "support.h"

#define SIZE(name, bytes) CHECK(sizeof(ukv_##name##_t) == bytes)

void test_layout(void) {
    SIZE(database_init, 24);
    SIZE(snapshot_list, 48);
    SIZE(snapshot_create, 24);
    SIZE(snapshot_drop, 24);
    SIZE(collection_list, 80);
    SIZE(collection_create, 40);
    SIZE(collection_drop, 32);
    SIZE(database_control, 40);
    SIZE(transaction_init, 32);
    SIZE(transaction_stage, 40);
    SIZE(transaction_commit, 40);
    SIZE(write, 136);
    SIZE(read, 120);
    SIZE(scan, 128);
    SIZE(sample, 112);
    SIZE(measure, 152);
    SIZE(docs_write, 168);
    SIZE(docs_read, 136);
    SIZE(docs_gist, 112);
    SIZE(docs_gather, 184);
    SIZE(graph_find_edges, 120);
    SIZE(graph_upsert_edges, 112);
    SIZE(graph_remove_edges, 112);
    SIZE(graph_upsert_vertices, 80);
    SIZE(graph_remove_vertices, 96);
    SIZE(paths_write, 176);
    SIZE(paths_read, 160);
    SIZE(paths_match, 208);
    SIZE(vectors_write, 128);
    SIZE(vectors_read, 112);
    SIZE(vectors_search, 168);
    SIZE(options, 4);
    SIZE(callback, 8);

    CHECK(ukv_collection_main_k == 0 && ukv_length_missing_k == UINT32_MAX);
    CHECK(ukv_key_unknown_k == INT64_MAX && ukv_default_edge_id_k == INT64_MAX);
    CHECK(ukv_vertex_degree_missing_k == UINT32_MAX && ukv_supports_transactions_k);
    CHECK(ukv_supports_named_collections_k && ukv_supports_snapshots_k);
}
