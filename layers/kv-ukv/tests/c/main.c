/* Runs every test on the database that the argument describes, resetting it before each. */
#include "support.h"

ukv_database_t db;
char const* config;

void expect(ukv_error_t error, char const* words, char const* file, int line) {
    ukv_error_free(error);
    ukv_error_free(error);
    if (words ? error && strstr(error, words) : !error) return;
    fprintf(stderr, "%s:%d: wanted %s, got %s\n", file, line, words ? words : "success",
            error ? error : "success");
    exit(1);
}

void reopen(void) {
    ukv_error_t error = NULL;
    ukv_database_free(db);
    ukv_database_init(&(ukv_database_init_t){.config = config, .db = &db, .error = &error});
    expect(error, NULL, __FILE__, __LINE__);
}

ukv_collection_t create(char const* name) {
    ukv_collection_t id = 0;
    OK(collection_create, .name = name, .id = &id);
    CHECK(id != 0);
    return id;
}

ukv_transaction_t begin(ukv_options_t options) {
    ukv_transaction_t transaction = NULL;
    OK(transaction_init, .options = options, .transaction = &transaction);
    return transaction;
}

bool commits(ukv_transaction_t transaction) {
    ukv_error_t error = NULL;
    ukv_transaction_commit(
        &(ukv_transaction_commit_t){.db = db, .error = &error, .transaction = transaction});
    if (error) expect(error, "conflict", __FILE__, __LINE__);
    ukv_transaction_free(transaction);
    return !error;
}

void put(ukv_transaction_t transaction, ukv_key_t key, char const* value) {
    OK(write, .transaction = transaction, .keys = &key, .values = ONE(bytes_cptr, BYTES(value)));
}

bool holds(ukv_transaction_t transaction, ukv_key_t key, char const* value) {
    ukv_byte_t* tape;
    ukv_length_t* lengths;
    OK(read, .transaction = transaction, .keys = &key, .values = &tape, .lengths = &lengths);
    if (!value) return lengths[0] == ukv_length_missing_k;
    return lengths[0] == strlen(value) && !memcmp(tape, value, lengths[0]);
}

#define RUN(name) \
    do { \
        void test_##name(void); \
        OK(database_control, .request = "reset"); \
        test_##name(); \
    } while (0)

int main(int argc, char** argv) {
    CHECK(argc == 2);
    config = argv[1];
    reopen();
    RUN(layout);
    RUN(contents);
    RUN(arenas);
    RUN(ranges);
    RUN(collections);
    RUN(reopening);
    RUN(bad_input);
    RUN(bad_configs);
    RUN(watches);
    RUN(staging_and_reuse);
    RUN(snapshots);
    RUN(threads);
    RUN(document_changes);
    RUN(document_formats);
    RUN(gather);
    RUN(graphs);
    RUN(paths);
    RUN(vectors);
    ukv_database_free(db);
    puts("passed");
    return 0;
}
