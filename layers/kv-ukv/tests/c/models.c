#include "support.h"

#define EDGE(source, target) .sources_ids = ONE(key, source), .targets_ids = ONE(key, target)

static ukv_vertex_degree_t degree(ukv_key_t vertex) {
    ukv_vertex_degree_t* degrees;
    OK(graph_find_edges, .vertices = &vertex, .degrees_per_vertex = &degrees);
    return degrees[0];
}

void test_graphs(void) {
    ukv_key_t triples[] = {1, 3, 10, 1, 2, 11, 2, 1, 12, 1, 1, 13}, *edges;
    ukv_vertex_degree_t* degrees;
    OK(graph_upsert_edges, .tasks_count = 4, .sources_ids = triples, .sources_stride = 24,
       .targets_ids = triples + 1, .targets_stride = 24, .edges_ids = triples + 2,
       .edges_stride = 24);
    OK(graph_upsert_vertices, .tasks_count = 2, MANY(vertices, key, 1, 8));
    OK(graph_find_edges, .tasks_count = 4, MANY(vertices, key, 1, 9, 2, 2),
       MANY(roles, vertex_role, 3, 3, ukv_vertex_target_k, ukv_vertex_role_unknown_k),
       .degrees_per_vertex = &degrees, .edges_per_vertex = &edges);
    SAME(degrees, uint32_t, 5, 0, 1, 0);
    SAME(edges, int64_t, 1, 1, 13, 1, 2, 11, 1, 3, 10, 1, 1, 13, 2, 1, 12, 1, 2, 11);
    CHECK(holds(NULL, 8, "") && holds(NULL, 10, NULL));

    OK(graph_remove_edges, EDGE(1, 3)); /* The default id is another edge's. */
    CHECK(degree(3) == 1);
    OK(graph_remove_edges, EDGE(1, 3), .edges_ids = ONE(key, 10));
    CHECK(holds(NULL, 3, ""));
    OK(graph_remove_vertices, .vertices = ONE(key, 2), .roles = ONE(vertex_role, 1));
    CHECK(holds(NULL, 2, NULL) && degree(1) == 3);

    /* Vertex 31 keeps the edges in which 30 did not have the role, until they are removed. */
    for (ukv_vertex_role_t role = 0; role < 4; ++role) {
        OK(graph_upsert_edges, EDGE(30, 31));
        OK(graph_upsert_edges, EDGE(31, 30));
        OK(graph_upsert_edges, EDGE(30, 30));
        OK(graph_remove_vertices, .vertices = ONE(key, 30), .roles = &role);
        OK(graph_find_edges, .tasks_count = 2, .vertices = ONE(key, 31),
           MANY(roles, vertex_role, ukv_vertex_target_k, ukv_vertex_source_k),
           .degrees_per_vertex = &degrees);
        SAME(degrees, uint32_t, !(role & ukv_vertex_source_k), !(role & ukv_vertex_target_k));
        OK(graph_remove_edges, EDGE(30, 31));
        OK(graph_remove_edges, EDGE(31, 30));
        CHECK(holds(NULL, 30, NULL) && holds(NULL, 31, ""));
    }

    ukv_transaction_t a = begin(DONT_WATCH), b = begin(DONT_WATCH);
    OK(graph_upsert_edges, .transaction = a, EDGE(20, 21));
    OK(graph_upsert_edges, .transaction = b, EDGE(22, 20));
    CHECK(commits(a) && !commits(b));

    put(NULL, 20, "");
    CHECK(degree(20) == 0);
    OK(graph_upsert_edges, EDGE(20, 21));
    CHECK(degree(20) == 1);
    OK(collection_drop, .mode = ukv_drop_vals_k);
    CHECK(degree(21) == 0 && holds(NULL, 1, ""));
    OK(graph_upsert_edges, EDGE(20, 21));
    CHECK(degree(21) == 1);
}

void test_paths(void) {
    ukv_length_t *offsets, *lengths, *counts;
    ukv_byte_t* tape;
    char* page = NULL;
    OK(paths_write, .tasks_count = 4, MANY(paths, str_view, "a/1", "a/2", "b/1", "gone"),
       MANY(values_bytes, bytes_cptr, BYTES("x"), BYTES(""), BYTES("z"), BYTES("!")));
    OK(paths_write, .paths = ONE(str_view, "gone"));
    OK(paths_read, .tasks_count = 3, MANY(paths, str_view, "a/1", "gone", "a/2"),
       .offsets = &offsets, .lengths = &lengths, .values = &tape);
    SAME(offsets, uint32_t, 0, 2, 2, 3);
    SAME(lengths, uint32_t, 1, UINT32_MAX, 0);
    TAPE(tape, "x\0\0");

    for (int i = 0; i < 3; ++i) {
        OK(paths_match, .patterns = ONE(str_view, "a/"), .match_counts_limits = ONE(length, 1),
           .previous = (ukv_str_view_t*)&page, .paths_strings = &page, .match_counts = &counts);
        CHECK(i == 2 ? counts[0] == 0 : !strcmp(page, i ? "a/2" : "a/1"));
    }
    OK(paths_match, .tasks_count = 2, MANY(patterns, str_view, "1$", "1"),
       .match_counts_limits = ONE(length, 9), .match_counts = &counts, .paths_offsets = &offsets,
       .paths_strings = &page);
    SAME(counts, uint32_t, 2, 0);
    SAME(offsets, uint32_t, 0, 4, 8);
    TAPE(page, "a/1\0b/1\0");
    FAILS("regular expression", paths_match, .patterns = ONE(str_view, "("),
          .match_counts_limits = ONE(length, 1));

    ukv_transaction_t t = begin(DONT_WATCH);
    OK(paths_write, .transaction = t, .paths = ONE(str_view, "a/1"));
    OK(paths_write, .paths = ONE(str_view, "a/1"));
    CHECK(!commits(t));
}

void test_vectors(void) {
    float rows[][2] = {{3, 4}, {1, 0}, {-1, 0}, {9, 9}}, *scores;
    ukv_octet_t* presences;
    ukv_length_t *offsets, *counts;
    ukv_byte_t* tape;
    ukv_key_t* keys;
    OK(vectors_write, .keys = ONE(key, 4));
    OK(vectors_write, .tasks_count = 4, .dimensions = 2, MANY(keys, key, 1, 2, 3, 4),
       .vectors_starts = ONE(bytes_cptr, BYTES(rows)), .vectors_stride = sizeof *rows);
    OK(vectors_write, .keys = ONE(key, 4));
    FAILS("dimensions", vectors_write, .dimensions = 1, .keys = ONE(key, 5),
          .vectors_starts = ONE(bytes_cptr, BYTES(rows)));
    OK(vectors_read, .tasks_count = 3, .dimensions = 2, MANY(keys, key, 2, 4, 1),
       .presences = &presences, .offsets = &offsets, .vectors = &tape);
    CHECK(presences[0] == 5);
    SAME(offsets, uint32_t, 0, 8, 8, 16);
    SAME(tape, float, 1, 0, 3, 4);

#define SEARCH(how, ...) \
    OK(vectors_search, .dimensions = 2, .metric = ukv_vector_metric_##how##_k, \
       .queries_starts = ONE(bytes_cptr, BYTES(rows + 1)), .match_counts_limits = ONE(length, 9), \
       .match_counts = &counts, .match_offsets = &offsets, .match_keys = &keys, \
       .match_metrics = &scores, __VA_ARGS__)
    SEARCH(dot, .tasks_count = 2, .queries_stride = sizeof *rows);
    SAME(offsets, uint32_t, 0, 2, 3);
    SAME(keys, int64_t, 1, 2, 3);
    SAME(scores, float, 3, 1, 1);
    SEARCH(cos, .metric_threshold = 0.7f);
    CHECK(counts[0] == 1 && keys[0] == 2);
    SEARCH(l2, .metric_threshold = 0);
    SAME(keys, int64_t, 2, 3, 1);
    SEARCH(l2, .metric_threshold = 2.5f);
    CHECK(counts[0] == 2 && scores[1] == 2);
}
