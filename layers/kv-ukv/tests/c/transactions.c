#include <pthread.h>

#include "support.h"

void test_watches(void) {
    ukv_transaction_t a = begin(0), b = begin(0), c = begin(0);
    put(a, 1, "a");
    put(b, 1, "b");
    put(c, 2, "c");
    CHECK(holds(a, 1, "a") && holds(NULL, 1, NULL));
    CHECK(commits(a) && !commits(b) && commits(c) && holds(NULL, 1, "a"));

    a = begin(0);
    put(NULL, 1, "later");
    CHECK(holds(a, 1, "later") && commits(a));

    for (int unwatched = 0; unwatched < 2; ++unwatched) {
        ukv_options_t options = unwatched ? DONT_WATCH : 0;
        a = begin(options), b = begin(0), c = begin(0);
        put(a, 5, "a");
        OK(read, .transaction = b, .keys = ONE(key, 5), .options = options);
        OK(scan, .transaction = c, .start_keys = ONE(key, 3), .count_limits = ONE(length, 9),
           .options = options);
        put(NULL, 5, "phantom");
        CHECK(commits(b) == unwatched && commits(c) == unwatched && commits(a) == unwatched);
    }
}

void test_staging_and_reuse(void) {
    ukv_sequence_number_t first, second;
    ukv_transaction_t t = begin(0), same = t;
    put(t, 1, "discarded");
    OK(transaction_init, .transaction = &t);
    CHECK(t == same);
    put(t, 2, "kept");
    OK(transaction_stage, .transaction = t);
    FAILS("options", transaction_commit, .transaction = t, .options = DONT_WATCH);
    OK(transaction_commit, .transaction = t, .sequence_number = &first,
       .options = ukv_option_write_flush_k);
    CHECK(holds(NULL, 1, NULL) && holds(NULL, 2, "kept"));
    FAILS("ended", write, .transaction = t, .keys = ONE(key, 2));

    OK(transaction_init, .transaction = &t);
    put(t, 2, "loser");
    put(NULL, 2, "winner");
    FAILS("conflict", transaction_stage, .transaction = t);
    FAILS("conflict", transaction_commit, .transaction = t);
    OK(transaction_init, .transaction = &t);
    put(t, 3, "next");
    OK(transaction_commit, .transaction = t, .sequence_number = &second);
    CHECK(0 < first && first < second);
    ukv_transaction_free(t);
}

void test_snapshots(void) {
    ukv_snapshot_t then, *ids;
    ukv_size_t count;
    ukv_byte_t* tape;
    ukv_key_t* keys;
    ukv_length_t* counts;
    ukv_collection_t gone = create("gone");
    put(NULL, 1, "old");
    put(NULL, 2, "two");
    OK(snapshot_create, .id = &then);
    OK(snapshot_list, .count = &count, .ids = &ids);
    CHECK(count == 1 && ids[0] == then && then > UINT16_MAX);
    put(NULL, 1, "new");
    put(NULL, 3, "unseen");
    OK(collection_drop, .id = gone);
    OK(read, .snapshot = then, .collections = &gone, .keys = ONE(key, 1));

    ukv_transaction_t t = begin(0);
    OK(read, .transaction = t, .snapshot = then, .keys = ONE(key, 1), .values = &tape);
    TAPE(tape, "old");
    CHECK(commits(t));

    t = begin(0);
    put(t, 2, NULL);
    put(t, 4, "own");
    OK(read, .transaction = t, .snapshot = then, .tasks_count = 4, MANY(keys, key, 1, 2, 3, 4),
       .values = &tape);
    TAPE(tape, "oldown");
    OK(scan, .transaction = t, .snapshot = then, .start_keys = ONE(key, 0),
       .count_limits = ONE(length, 9), .counts = &counts, .keys = &keys);
    CHECK(counts[0] == 2);
    SAME(keys, int64_t, 1, 4);
    CHECK(!commits(t)); /* It wrote, and what it read was out of date. */

    OK(snapshot_drop, .id = then);
    OK(snapshot_drop, .id = then);
    FAILS("no snapshot", read, .snapshot = then, .keys = ONE(key, 1));
}

enum { THREADS = 4, INCREMENTS = 10 };

static void* increment(void* unused) {
    for (int done = 0; done < INCREMENTS;) {
        ukv_transaction_t t = begin(0);
        ukv_byte_t* tape;
        char next[16];
        OK(read, .transaction = t, .keys = ONE(key, 1), .values = &tape);
        sprintf(next, "%d", atoi((char*)tape) + 1);
        put(t, 1, next);
        done += commits(t);
    }
    return unused;
}

void test_threads(void) {
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; ++i) CHECK(!pthread_create(threads + i, NULL, increment, NULL));
    for (int i = 0; i < THREADS; ++i) CHECK(!pthread_join(threads[i], NULL));
    CHECK(holds(NULL, 1, "40"));
}
