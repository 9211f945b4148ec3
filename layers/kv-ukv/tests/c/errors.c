#include "support.h"

void test_bad_input(void) {
    ukv_key_t key = 1;
    ukv_bytes_cptr_t value = BYTES("new");
    put(NULL, key, "old");
    FAILS("`keys`", write, .tasks_count = 1, .values = &value);
    FAILS("`values`", write, .keys = &key, .lengths = ONE(length, 1));
    FAILS("options", write, .keys = &key, .options = ukv_option_read_shared_memory_k);
    FAILS("options", read, .keys = &key, .options = ukv_option_write_flush_k);
    FAILS("too large", write, .keys = &key, .tasks_count = UINT64_MAX);
    FAILS("overflows", write, .keys = &key, .tasks_count = 3, .keys_stride = UINT64_MAX / 2);
    FAILS("no collection", read, .keys = &key, .collections = ONE(collection, 5));
    FAILS("no snapshot", read, .keys = &key, .snapshot = 5);
    FAILS("count_limits", scan, .start_keys = &key);
    FAILS("mode", collection_drop, .mode = 3);
    FAILS("`transaction`", transaction_init, .transaction = NULL);
    FAILS("`transaction`", transaction_commit, .transaction = NULL);
    FAILS("`type`", docs_write, .keys = &key, .values = &value, .type = ukv_doc_field_uuid_k);
    FAILS("modification", docs_write, .keys = &key, .modification = 5);
    FAILS("roles", graph_remove_vertices, .vertices = &key, .roles = ONE(vertex_role, 4));
    FAILS("targets_ids", graph_upsert_edges, .sources_ids = &key);
    FAILS("`paths`", paths_write, .tasks_count = 1);
    FAILS("scalar_type", vectors_write, .keys = &key, .scalar_type = 4);
    FAILS("metric", vectors_search, .metric = 3);

    ukv_transaction_t transaction = begin(0);
    for (int inside = 0; inside < 2; ++inside)
        FAILS("decrease", write, .transaction = inside ? transaction : NULL, .tasks_count = 2,
              MANY(keys, key, 1, 2), .values = &value, MANY(offsets, length, 0, 3, 2));
    CHECK(commits(transaction) && holds(NULL, key, "old"));

    ukv_read(NULL);
    ukv_database_t db = NULL;
    FAILS("`db`", read, .keys = &key);
    OK(snapshot_drop, .id = 0);
}

void test_bad_configs(void) {
    char const* cases[][2] = {
        {NULL, NULL},
        {"", NULL},
        {"{", "JSON"},
        {"[]", "JSON"},
        {"{\"version\": \"2.0\"}", "version"},
        {"{\"directroy\": \"x\"}", "directroy"},
        {"{\"url\": 7}", "url"},
        {"{\"url\": \"abacus:x\"}", "abacus"},
    };
    ukv_transaction_t foreign = begin(0);
    for (size_t i = 0; i < sizeof cases / sizeof *cases; ++i) {
        ukv_database_t db = NULL;
        ukv_error_t error = NULL;
        ukv_database_init(&(ukv_database_init_t){cases[i][0], &db, &error});
        expect(error, cases[i][1], __FILE__, __LINE__);
        CHECK(!db != !error);
        if (db) FAILS("another database", write, .transaction = foreign, .keys = ONE(key, 1));
        ukv_database_free(db);
    }
    ukv_transaction_free(foreign);
}
