//! `ukv/vectors.h`: vectors and nearest-neighbour search.

use super::*;

pub type ukv_vector_metric_t = Enum;
pub const ukv_vector_metric_cos_k: ukv_vector_metric_t = 0;
pub const ukv_vector_metric_dot_k: ukv_vector_metric_t = 1;
pub const ukv_vector_metric_l2_k: ukv_vector_metric_t = 2;

pub type ukv_vector_scalar_t = Enum;
pub const ukv_vector_scalar_f32_k: ukv_vector_scalar_t = 0;
pub const ukv_vector_scalar_f16_k: ukv_vector_scalar_t = 1;
pub const ukv_vector_scalar_i8_k: ukv_vector_scalar_t = 2;
pub const ukv_vector_scalar_f64_k: ukv_vector_scalar_t = 3;

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_vectors_write_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub tasks_count: ukv_size_t,
    pub dimensions: ukv_length_t,
    pub scalar_type: ukv_vector_scalar_t,
    pub collections: Strided<ukv_collection_t>,
    pub keys: Strided<ukv_key_t>,
    pub vectors_starts: Strided<ukv_bytes_cptr_t>,
    pub vectors_stride: ukv_size_t,
    pub offsets: Strided<ukv_length_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_vectors_read_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub tasks_count: ukv_size_t,
    pub dimensions: ukv_length_t,
    pub scalar_type: ukv_vector_scalar_t,
    pub collections: Strided<ukv_collection_t>,
    pub keys: Strided<ukv_key_t>,
    pub presences: Out<*mut ukv_octet_t>,
    pub offsets: Out<*mut ukv_length_t>,
    pub vectors: Out<*mut ukv_byte_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_vectors_search_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub tasks_count: ukv_size_t,
    pub dimensions: ukv_length_t,
    pub scalar_type: ukv_vector_scalar_t,
    pub metric: ukv_vector_metric_t,
    pub metric_threshold: ukv_float_t,
    pub collections: Strided<ukv_collection_t>,
    pub match_counts_limits: Strided<ukv_length_t>,
    pub queries_starts: Strided<ukv_bytes_cptr_t>,
    pub queries_stride: ukv_size_t,
    pub queries_offsets: Strided<ukv_length_t>,
    pub match_counts: Out<*mut ukv_length_t>,
    pub match_offsets: Out<*mut ukv_length_t>,
    pub match_keys: Out<*mut ukv_key_t>,
    pub match_metrics: Out<*mut ukv_float_t>,
}
