/*
 * Names of content formats, which no function takes.
 */
#ifndef UKV_MEDIA_H
#define UKV_MEDIA_H

#include "db.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum ukv_format_field_type_t {
    ukv_format_field_default_k = 0,
    ukv_format_graph_k = 1,
    ukv_format_doc_k = 2,
    ukv_format_table_k = 3,
    ukv_format_msgpack_k = 11,
    ukv_format_bson_k = 12,
    ukv_format_ubjson_k = 13,
    ukv_format_cbor_k = 7049,
    ukv_format_json_patch_k = 6902,
    ukv_format_json_merge_patch_k = 7386,
    ukv_format_csv_k = 4180,
    ukv_format_arrow_k = 14,
    ukv_format_parquet_k = 15,
    ukv_format_text_k = 20,
    ukv_format_text_xml_k = 3470,
    ukv_format_text_html_k = 1866,
    ukv_format_img_jpeg200_k = 3745,
    ukv_format_img_jpeg_k = 1314,
    ukv_format_img_png_k = 2083,
    ukv_format_img_gif_k = 51,
    ukv_format_img_webp_k = 52,
    ukv_field_json_k = 7159,
} ukv_format_field_type_t;

#ifdef __cplusplus
}
#endif

#endif
