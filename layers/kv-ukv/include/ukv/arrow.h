/*
 * Hands gathered columns to Apache Arrow through its C data interface, without copying.
 * The cells stay in their arena, which must outlive the arrays. No symbol is exported.
 */
#ifndef UKV_ARROW_H
#define UKV_ARROW_H

#include <stdlib.h>
#include <string.h>

#include "docs.h"

#ifdef __cplusplus
extern "C" {
#endif

#ifndef ARROW_C_DATA_INTERFACE
#define ARROW_C_DATA_INTERFACE

#define ARROW_FLAG_DICTIONARY_ORDERED 1
#define ARROW_FLAG_NULLABLE 2
#define ARROW_FLAG_MAP_KEYS_SORTED 4

struct ArrowSchema {
    char const* format;
    char const* name;
    char const* metadata;
    int64_t flags;
    int64_t n_children;
    struct ArrowSchema** children;
    struct ArrowSchema* dictionary;
    void (*release)(struct ArrowSchema*);
    void* private_data;
};

struct ArrowArray {
    int64_t length;
    int64_t null_count;
    int64_t offset;
    int64_t n_buffers;
    int64_t n_children;
    void const** buffers;
    struct ArrowArray** children;
    struct ArrowArray* dictionary;
    void (*release)(struct ArrowArray*);
    void* private_data;
};

#endif

/** Returns Arrow's format for a column's type, or "". Booleans are bytes, so they pass as uint8. */
static inline char const* ukv_doc_field_type_to_arrow_format(ukv_doc_field_type_t type) {
    switch (type) {
    case ukv_doc_field_i8_k: return "c";
    case ukv_doc_field_i16_k: return "s";
    case ukv_doc_field_i32_k: return "i";
    case ukv_doc_field_i64_k: return "l";
    case ukv_doc_field_bool_k:
    case ukv_doc_field_u8_k: return "C";
    case ukv_doc_field_u16_k: return "S";
    case ukv_doc_field_u32_k: return "I";
    case ukv_doc_field_u64_k: return "L";
    case ukv_doc_field_f16_k: return "e";
    case ukv_doc_field_f32_k: return "f";
    case ukv_doc_field_f64_k: return "g";
    case ukv_doc_field_uuid_k: return "w:16";
    case ukv_doc_field_bin_k: return "z";
    case ukv_doc_field_str_k: return "u";
    default: return "";
    }
}

static inline void ukv_arrow_release_schema(struct ArrowSchema* schema) {
    for (int64_t i = 0; i < schema->n_children; ++i)
        if (schema->children[i]->release) schema->children[i]->release(schema->children[i]);
    free(schema->children);
    free(schema->private_data);
    schema->release = NULL;
}

static inline void ukv_arrow_release_array(struct ArrowArray* array) {
    for (int64_t i = 0; i < array->n_children; ++i)
        if (array->children[i]->release) array->children[i]->release(array->children[i]);
    free(array->children);
    free(array->private_data);
    free(array->buffers);
    array->release = NULL;
}

/** Starts a table. Fill each of its children with ukv_to_arrow_column(). */
static inline void ukv_to_arrow_schema(ukv_size_t rows, ukv_size_t columns,
                                       struct ArrowSchema* schema, struct ArrowArray* array,
                                       ukv_error_t* error) {
    size_t const slots = columns ? (size_t)columns : 1;
    memset(schema, 0, sizeof *schema);
    memset(array, 0, sizeof *array);
    schema->children = (struct ArrowSchema**)calloc(slots, sizeof *schema->children);
    schema->private_data = calloc(slots, sizeof *schema);
    array->children = (struct ArrowArray**)calloc(slots, sizeof *array->children);
    array->private_data = calloc(slots, sizeof *array);
    array->buffers = (void const**)calloc(3, sizeof *array->buffers);
    if (!schema->children || !schema->private_data || !array->children || !array->private_data ||
        !array->buffers) {
        ukv_arrow_release_schema(schema);
        ukv_arrow_release_array(array);
        *error = "out of memory";
        return;
    }
    for (size_t i = 0; i < columns; ++i) {
        schema->children[i] = (struct ArrowSchema*)schema->private_data + i;
        array->children[i] = (struct ArrowArray*)array->private_data + i;
    }
    schema->format = "+s";
    schema->name = "";
    schema->n_children = array->n_children = (int64_t)columns;
    schema->release = ukv_arrow_release_schema;
    array->length = (int64_t)rows;
    array->n_buffers = 1;
    array->release = ukv_arrow_release_array;
}

/**
 * Describes one column. `name` is not copied. `offsets` is for strings and binaries, whose cells
 * must have no gaps: a tape of ukv_read(), or a table's only variable column, gathered as bin.
 */
static inline void ukv_to_arrow_column(ukv_size_t rows, ukv_str_view_t name,
                                       ukv_doc_field_type_t type, ukv_octet_t const* validities,
                                       ukv_length_t const* offsets, void const* contents,
                                       struct ArrowSchema* schema, struct ArrowArray* array,
                                       ukv_error_t* error) {
    char const* format = ukv_doc_field_type_to_arrow_format(type);
    bool const varies = type == ukv_doc_field_bin_k || type == ukv_doc_field_str_k;
    if (!*format || (varies && (!offsets || offsets[rows] > INT32_MAX))) {
        *error = "Arrow has no form for this column";
        return;
    }
    ukv_to_arrow_schema(rows, 0, schema, array, error);
    if (!array->release) return;
    schema->format = format;
    schema->name = name;
    schema->flags = validities ? ARROW_FLAG_NULLABLE : 0;
    array->null_count = validities ? -1 : 0;
    array->n_buffers = varies ? 3 : 2;
    array->buffers[0] = validities;
    array->buffers[1] = offsets;
    array->buffers[array->n_buffers - 1] = contents;
}

#ifdef __cplusplus
}
#endif

#endif
