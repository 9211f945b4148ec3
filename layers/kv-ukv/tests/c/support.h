#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ukv/ukv.h>

extern ukv_database_t db;
extern char const* config;

#define CHECK(condition) \
    ((condition) ? (void)0 \
                 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), exit(1)))

/* Calls ukv_<name> on `db`, and requires success or an error that contains `words`. */
#define FAILS(words, name, ...) \
    do { \
        ukv_error_t error_ = NULL; \
        ukv_##name(&(ukv_##name##_t){.db = db, .error = &error_, __VA_ARGS__}); \
        expect(error_, words, __FILE__, __LINE__); \
    } while (0)
#define OK(name, ...) FAILS(NULL, name, __VA_ARGS__)

/* An input of one element, and one with an element for each task. */
#define ONE(type, value) (&(ukv_##type##_t){value})
#define MANY(field, type, ...) \
    .field = (ukv_##type##_t[]){__VA_ARGS__}, .field##_stride = sizeof(ukv_##type##_t)
#define BYTES(pointer) ((ukv_bytes_cptr_t)(pointer))

/* Requires that an array starts with these elements, or a tape with this text. */
#define SAME(array, type, ...) \
    CHECK(!memcmp(array, (type[]){__VA_ARGS__}, sizeof((type[]){__VA_ARGS__})))
#define TAPE(tape, text) CHECK(!memcmp(tape, text, sizeof(text) - 1))

#define DONT_WATCH ukv_option_transaction_dont_watch_k

void expect(ukv_error_t error, char const* words, char const* file, int line);
void reopen(void);
ukv_collection_t create(char const* name);
ukv_transaction_t begin(ukv_options_t options);
/* Commits and frees a transaction. Returns false after a conflict. */
bool commits(ukv_transaction_t transaction);
/* In the main collection, NULL being no value. */
void put(ukv_transaction_t transaction, ukv_key_t key, char const* value);
bool holds(ukv_transaction_t transaction, ukv_key_t key, char const* value);
