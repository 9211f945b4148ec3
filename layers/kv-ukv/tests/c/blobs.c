#include "support.h"

void test_contents(void) {
    struct {
        ukv_key_t key;
        ukv_bytes_cptr_t value;
    } pairs[] = {{1, BYTES("first")}, {-2, BYTES("")}, {1, BYTES("one")}};
    OK(write, .tasks_count = 3, .keys = &pairs->key, .keys_stride = sizeof *pairs,
       .values = &pairs->value, .values_stride = sizeof *pairs);

    ukv_octet_t* presences;
    ukv_length_t *offsets, *lengths;
    ukv_byte_t* tape;
    OK(read, .tasks_count = 4, MANY(keys, key, 1, 9, -2, 1), .presences = &presences,
       .offsets = &offsets, .lengths = &lengths, .values = &tape);
    CHECK(presences[0] == 13);
    SAME(offsets, uint32_t, 0, 3, 3, 3, 6);
    SAME(lengths, uint32_t, 3, UINT32_MAX, 0, 3);
    TAPE(tape, "oneone");

    ukv_bytes_cptr_t joined = BYTES("abcdef");
    OK(write, .tasks_count = 3, MANY(keys, key, 4, 1, 5), .values = &joined,
       MANY(offsets, length, 0, 2, 3, 6), .presences = ONE(octet, 5));
    CHECK(holds(NULL, 4, "ab") && holds(NULL, 1, NULL) && holds(NULL, 5, "def"));
    OK(write, .tasks_count = 2, MANY(keys, key, 4, 5), .values = &joined,
       MANY(offsets, length, 3, 0), MANY(lengths, length, 1, UINT32_MAX),
       .options = ukv_option_write_flush_k);
    CHECK(holds(NULL, 4, "d") && holds(NULL, 5, NULL));

    OK(write, MANY(keys, key, 4)); /* No count, but a stride: no task. */
    CHECK(holds(NULL, 4, "d"));
    OK(write, .keys = ONE(key, 4));
    CHECK(holds(NULL, 4, NULL));
    OK(read, .offsets = &offsets);
    CHECK(offsets[0] == 0);
}

void test_arenas(void) {
    ukv_arena_t arena = NULL;
    ukv_byte_t *first, *tape;
    ukv_key_t* keys;
    put(NULL, 1, "one");
    put(NULL, 2, "two");
    OK(read, .arena = &arena, .keys = ONE(key, 1), .values = &first);
    for (int i = 0; i < 20; ++i)
        OK(read, .arena = &arena, .keys = ONE(key, 2), .values = &tape,
           .options = ukv_option_dont_discard_memory_k | ukv_option_read_shared_memory_k);
    TAPE(first, "one");

    OK(scan, .arena = &arena, .tasks_count = 1, .count_limits = ONE(length, 9), .keys = &keys);
    OK(scan, .arena = &arena, .tasks_count = 2, .start_keys = keys, .start_keys_stride = 8,
       .count_limits = ONE(length, 9), .keys = &keys);
    SAME(keys, int64_t, 1, 2, 2);
    ukv_arena_free(arena);
    ukv_arena_free(NULL);
    ukv_transaction_free(NULL);
}

void test_ranges(void) {
    OK(write, .tasks_count = 5, MANY(keys, key, 7, INT64_MAX, -1, INT64_MIN, 0),
       .values = ONE(bytes_cptr, BYTES("abc")));
    ukv_length_t *offsets, *counts;
    ukv_key_t* keys;
    OK(scan, .tasks_count = 3, MANY(start_keys, key, INT64_MIN, 0, 1),
       MANY(count_limits, length, 2, 0, UINT32_MAX), .offsets = &offsets, .counts = &counts,
       .keys = &keys);
    SAME(offsets, uint32_t, 0, 2, 2, 4);
    SAME(counts, uint32_t, 2, 0, 2);
    SAME(keys, int64_t, INT64_MIN, -1, 7, INT64_MAX);

    OK(sample, .tasks_count = 2, MANY(count_limits, length, 2, 99), .counts = &counts,
       .keys = &keys);
    SAME(counts, uint32_t, 2, 5);
    CHECK(keys[0] != keys[1]);

    ukv_size_t* b[6];
    OK(measure, .start_keys = ONE(key, -1), .end_keys = ONE(key, 7), .min_cardinalities = b,
       .max_cardinalities = b + 1, .min_value_bytes = b + 2, .max_value_bytes = b + 3,
       .min_space_usages = b + 4, .max_space_usages = b + 5);
    CHECK(*b[0] == 2 && *b[1] == 2 && *b[2] == 6 && *b[3] == 6 && *b[4] < *b[5]);
}

void test_collections(void) {
    ukv_collection_t figs = create("figs"), nuts = create("nuts"), *ids;
    FAILS("in use", collection_create, .name = "figs");
    FAILS("empty", collection_create, .name = "");
    FAILS("`name`", collection_create, .name = NULL);
    ukv_size_t count;
    ukv_length_t *offsets, *lengths;
    char* names;
    OK(collection_list, .count = &count, .ids = &ids, .offsets = &offsets, .names = &names);
    CHECK(count == 2 && ids[0] == figs && ids[1] == nuts);
    SAME(offsets, uint32_t, 0, 5, 10);
    TAPE(names, "figs\0nuts\0");

#define EACH .tasks_count = 3, MANY(collections, collection, 0, figs, nuts), .keys = ONE(key, 1)
    OK(write, EACH, .values = ONE(bytes_cptr, BYTES("x")));
    OK(collection_drop, .id = figs, .mode = ukv_drop_vals_k);
    OK(collection_drop, .id = nuts, .mode = ukv_drop_keys_vals_k);
    OK(read, EACH, .lengths = &lengths);
    SAME(lengths, uint32_t, 1, 0, UINT32_MAX);

    ukv_transaction_t late = begin(DONT_WATCH);
    OK(write, .transaction = late, EACH, .values = ONE(bytes_cptr, BYTES("late")));
    OK(collection_drop, .id = nuts);
    CHECK(create("nuts") != nuts && !commits(late));
    FAILS("no collection", write, EACH);
    CHECK(holds(NULL, 1, "x"));
    FAILS("main", collection_drop, .id = 0);

    ukv_str_view_t response = "unset";
    FAILS("request", database_control, .request = "dance", .response = &response);
    CHECK(!response);
    OK(database_control, .request = "info", .response = &response);
    CHECK(strstr(response, "\"engine\""));
    OK(database_control, .request = "clear");
    OK(collection_list, .count = &count);
    CHECK(count == 2 && holds(NULL, 1, NULL));
}

void test_reopening(void) {
    bool persists = strcmp(config, "{}") != 0;
    ukv_size_t count;
    create("kept");
    put(NULL, 1, "");
    reopen();
    OK(collection_list, .count = &count);
    CHECK(count == persists && holds(NULL, 1, persists ? "" : NULL));
}
