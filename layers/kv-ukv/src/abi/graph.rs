//! `ukv/graph.h`: directed multigraphs.

use super::*;

pub type ukv_vertex_degree_t = u32;

pub type ukv_vertex_role_t = Enum;
pub const ukv_vertex_role_unknown_k: ukv_vertex_role_t = 0;
pub const ukv_vertex_source_k: ukv_vertex_role_t = 1;
pub const ukv_vertex_target_k: ukv_vertex_role_t = 2;
pub const ukv_vertex_role_any_k: ukv_vertex_role_t = 3;

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_graph_find_edges_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub snapshot: ukv_snapshot_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub tasks_count: ukv_size_t,
    pub collections: Strided<ukv_collection_t>,
    pub vertices: Strided<ukv_key_t>,
    pub roles: Strided<ukv_vertex_role_t>,
    pub degrees_per_vertex: Out<*mut ukv_vertex_degree_t>,
    pub edges_per_vertex: Out<*mut ukv_key_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_graph_upsert_edges_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub tasks_count: ukv_size_t,
    pub collections: Strided<ukv_collection_t>,
    pub edges_ids: Strided<ukv_key_t>,
    pub sources_ids: Strided<ukv_key_t>,
    pub targets_ids: Strided<ukv_key_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_graph_remove_edges_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub tasks_count: ukv_size_t,
    pub collections: Strided<ukv_collection_t>,
    pub edges_ids: Strided<ukv_key_t>,
    pub sources_ids: Strided<ukv_key_t>,
    pub targets_ids: Strided<ukv_key_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_graph_upsert_vertices_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub tasks_count: ukv_size_t,
    pub collections: Strided<ukv_collection_t>,
    pub vertices: Strided<ukv_key_t>,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ukv_graph_remove_vertices_t {
    pub db: ukv_database_t,
    pub error: Out<ukv_error_t>,
    pub transaction: ukv_transaction_t,
    pub arena: Out<ukv_arena_t>,
    pub options: ukv_options_t,
    pub tasks_count: ukv_size_t,
    pub collections: Strided<ukv_collection_t>,
    pub vertices: Strided<ukv_key_t>,
    pub roles: Strided<ukv_vertex_role_t>,
}
