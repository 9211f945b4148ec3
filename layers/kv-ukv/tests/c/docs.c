#include <ukv/arrow.h>

#include "support.h"

#define CHANGE(how, field, json) \
    .keys = ONE(key, 1), .modification = ukv_doc_modify_##how##_k, \
    .fields = ONE(str_view, field), .values = ONE(bytes_cptr, BYTES(json))

static bool reads_as(ukv_key_t key, char const* json) {
    ukv_byte_t* tape;
    OK(docs_read, .keys = &key, .values = &tape);
    return !strcmp((char*)tape, json);
}

void test_document_changes(void) {
    OK(docs_write, CHANGE(update, NULL, "{\"b\":[1],\"a\":0}"));
    FAILS("exists", docs_write, CHANGE(insert, NULL, "1"));
    FAILS("not exist", docs_write, CHANGE(update, "c", "1"));
    OK(docs_write, CHANGE(insert, "/b/0", "7"));
    OK(docs_write, CHANGE(upsert, "/b/9", "8"));
    OK(docs_write, CHANGE(patch, "b", "[{\"op\":\"remove\",\"path\":\"/1\"}]"));
    OK(docs_write, CHANGE(merge, NULL, "{\"c\":\"x\"}"));
    OK(docs_write, CHANGE(upsert, "a", NULL));
    FAILS("malformed", docs_write, .tasks_count = 2, .keys = ONE(key, 1),
          MANY(values, bytes_cptr, BYTES("1"), BYTES("{")));
    CHECK(reads_as(1, "{\"b\":[7,8],\"c\":\"x\"}"));

    ukv_size_t count;
    ukv_length_t* offsets;
    char* fields;
    OK(docs_gist, .docs_count = 3, MANY(keys, key, 1, 2, 1), .fields_count = &count,
       .offsets = &offsets, .fields = &fields);
    CHECK(count == 3);
    SAME(offsets, uint32_t, 0, 5, 10, 13);
    TAPE(fields, "/b/0\0/b/1\0/c\0");

    ukv_transaction_t t = begin(DONT_WATCH);
    OK(docs_write, .transaction = t, CHANGE(upsert, "d", "1"));
    OK(docs_write, CHANGE(upsert, NULL, NULL));
    CHECK(!commits(t) && holds(NULL, 1, NULL));
}

void test_document_formats(void) {
    ukv_length_t *offsets, *lengths;
    ukv_byte_t* tape;
    OK(docs_write, .id_field = "id", .values = ONE(bytes_cptr, BYTES("{\"id\":1}")));
    FAILS("integer member", docs_write, .id_field = "id", .values = ONE(bytes_cptr, BYTES("{}")));
    OK(docs_write, CHANGE(upsert, "n", &(int32_t){-256}), .type = ukv_doc_field_i32_k);
    OK(docs_write, CHANGE(upsert, "s", "hi"), .type = ukv_doc_field_str_k);
    OK(docs_read, .tasks_count = 3, .keys = ONE(key, 1), MANY(fields, str_view, "s", "no", "/n"),
       .type = ukv_doc_field_str_k, .offsets = &offsets, .lengths = &lengths, .values = &tape);
    SAME(offsets, uint32_t, 0, 3, 3, 8);
    SAME(lengths, uint32_t, 2, UINT32_MAX, 4);
    TAPE(tape, "hi\0-256\0");

    for (unsigned type = ukv_doc_field_bson_k; type <= ukv_doc_field_msgpack_k; ++type) {
        OK(docs_read, .keys = ONE(key, 1), .type = type, .lengths = &lengths, .values = &tape);
        OK(docs_write, .keys = ONE(key, 1 + type), .type = type, .lengths = lengths,
           .values = ONE(bytes_cptr, tape));
        CHECK(reads_as(1 + type, "{\"id\":1,\"n\":-256,\"s\":\"hi\"}"));
    }
    OK(docs_read, .tasks_count = 2, MANY(keys, key, 1, 2), .offsets = &offsets);
    SAME(offsets, uint32_t, 0, 26, 52);
}

void test_gather(void) {
    OK(docs_write, .tasks_count = 3, MANY(keys, key, 1, 2, 3),
       MANY(values, bytes_cptr, BYTES("{\"n\":-5,\"s\":\"ab\"}"), BYTES("{\"n\":\"7\",\"s\":true}"),
            BYTES("{\"n\":[],\"s\":null}")));
    ukv_octet_t **valid, **converted, **collided;
    ukv_byte_t **scalars, *joined;
    ukv_length_t **offsets, **lengths;
    OK(docs_gather, .docs_count = 4, .fields_count = 4, MANY(keys, key, 1, 2, 3, 4),
       MANY(fields, str_view, "n", "s", "s", "s"),
       MANY(types, doc_field_type, ukv_doc_field_i64_k, ukv_doc_field_str_k, ukv_doc_field_bin_k,
            ukv_doc_field_bool_k),
       .columns_validities = &valid, .columns_conversions = &converted,
       .columns_collisions = &collided, .columns_scalars = &scalars, .columns_offsets = &offsets,
       .columns_lengths = &lengths, .joined_strings = &joined);
    CHECK(*valid[0] == 3 && *converted[0] == 2 && *collided[0] == 4);
    CHECK((uintptr_t)scalars[0] % 8 == 0 && !offsets[0] && !lengths[0] && !scalars[1]);
    SAME(scalars[0], int64_t, -5, 7, 0, 0);
    SAME(scalars[3], uint8_t, 0, 1, 0, 0);
    SAME(lengths[1], uint32_t, 2, 4, 0, 0);
    SAME(offsets[2], uint32_t, 3, 10);
    TAPE(joined, "ab\0abtrue\0true");

    struct ArrowSchema schema;
    struct ArrowArray array;
    ukv_error_t error = NULL;
    ukv_to_arrow_schema(4, 1, &schema, &array, &error);
    ukv_to_arrow_column(4, "n", ukv_doc_field_i64_k, valid[0], NULL, scalars[0], *schema.children,
                        *array.children, &error);
    CHECK(!error && *schema.children[0]->format == 'l');
    CHECK(array.children[0]->buffers[1] == scalars[0]);
    schema.release(&schema);
    array.release(&array);
}
