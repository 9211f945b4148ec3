//! Every exported symbol.

#![expect(unsafe_code, reason = "exports symbols to C")]

use super::*;
use crate::{arena::Arena, calls, failure, handle::Handle, transaction::Transaction};

#[unsafe(no_mangle)]
pub static ukv_collection_main_k: ukv_collection_t = crate::collection::MAIN;
#[unsafe(no_mangle)]
pub static ukv_length_missing_k: ukv_length_t = crate::tape::MISSING;
#[unsafe(no_mangle)]
pub static ukv_key_unknown_k: ukv_key_t = i64::MAX;
#[unsafe(no_mangle)]
pub static ukv_supports_transactions_k: bool = true;
#[unsafe(no_mangle)]
pub static ukv_supports_named_collections_k: bool = true;
#[unsafe(no_mangle)]
pub static ukv_supports_snapshots_k: bool = true;
// C does not declare these two `const`, so they must be writable. The library never reads them.
#[unsafe(no_mangle)]
pub static mut ukv_default_edge_id_k: ukv_key_t = calls::graph::DEFAULT_EDGE_ID;
#[unsafe(no_mangle)]
pub static mut ukv_vertex_degree_missing_k: ukv_vertex_degree_t = u32::MAX;

macro_rules! export {
    ($($name:ident($task:ty) = $module:ident::$call:ident;)+) => {$(
        /// # Safety
        /// `task` is NULL, or it and the pointers in it are as the header describes.
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name(task: *mut $task) {
            // SAFETY: it is NULL or valid. It is copied, as an output may point into it.
            let Some(task) = (unsafe { task.as_ref() }).copied() else { return };
            // SAFETY: the call asks what this function asks.
            failure::report(task.error, || unsafe { calls::$module::$call(&task) });
        }
    )+};
}

export! {
    ukv_database_init(ukv_database_init_t) = database::init;
    ukv_database_control(ukv_database_control_t) = database::control;
    ukv_snapshot_list(ukv_snapshot_list_t) = snapshots::list;
    ukv_snapshot_create(ukv_snapshot_create_t) = snapshots::create;
    ukv_snapshot_drop(ukv_snapshot_drop_t) = snapshots::remove;
    ukv_collection_list(ukv_collection_list_t) = collections::list;
    ukv_collection_create(ukv_collection_create_t) = collections::create;
    ukv_collection_drop(ukv_collection_drop_t) = collections::remove;
    ukv_transaction_init(ukv_transaction_init_t) = transactions::init;
    ukv_transaction_stage(ukv_transaction_stage_t) = transactions::stage;
    ukv_transaction_commit(ukv_transaction_commit_t) = transactions::commit;
    ukv_write(ukv_write_t) = blobs::write;
    ukv_read(ukv_read_t) = blobs::read;
    ukv_scan(ukv_scan_t) = ranges::scan;
    ukv_sample(ukv_sample_t) = ranges::sample;
    ukv_measure(ukv_measure_t) = ranges::measure;
    ukv_docs_write(ukv_docs_write_t) = docs::write;
    ukv_docs_read(ukv_docs_read_t) = docs::read;
    ukv_docs_gist(ukv_docs_gist_t) = docs::gist;
    ukv_docs_gather(ukv_docs_gather_t) = gather::gather;
    ukv_graph_find_edges(ukv_graph_find_edges_t) = graph::find_edges;
    ukv_graph_upsert_edges(ukv_graph_upsert_edges_t) = graph::upsert_edges;
    ukv_graph_remove_edges(ukv_graph_remove_edges_t) = graph::remove_edges;
    ukv_graph_upsert_vertices(ukv_graph_upsert_vertices_t) = graph::upsert_vertices;
    ukv_graph_remove_vertices(ukv_graph_remove_vertices_t) = graph::remove_vertices;
    ukv_paths_write(ukv_paths_write_t) = paths::write;
    ukv_paths_read(ukv_paths_read_t) = paths::read;
    ukv_paths_match(ukv_paths_match_t) = paths::matches;
    ukv_vectors_write(ukv_vectors_write_t) = vectors::write;
    ukv_vectors_read(ukv_vectors_read_t) = vectors::read;
    ukv_vectors_search(ukv_vectors_search_t) = vectors::search;
}

/// # Safety
/// `handle` is NULL or a `Box<T>` that nothing uses any more.
unsafe fn free<T>(handle: *mut T, end: impl FnOnce(T) -> kv_core::Result<()>) {
    if !handle.is_null() {
        // SAFETY: as the caller promises.
        failure::log(|| end(*unsafe { Box::from_raw(handle) }));
    }
}

/// # Safety
/// `arena` is NULL or a live arena, which is not used again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ukv_arena_free(arena: ukv_arena_t) {
    // SAFETY: an arena handle is a `Box<Arena>`.
    unsafe { free(arena.cast::<Arena>(), |_| Ok(())) }
}

/// # Safety
/// `transaction` is NULL or a live transaction, which is not used again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ukv_transaction_free(transaction: ukv_transaction_t) {
    // SAFETY: a transaction handle is a `Box<Transaction>`.
    unsafe { free(transaction.cast::<Transaction>(), |_| Ok(())) }
}

/// # Safety
/// `db` is NULL or a live database, which no thread uses now or later.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ukv_database_free(db: ukv_database_t) {
    // SAFETY: a database handle is a `Box<Handle>`.
    unsafe { free(db.cast(), Handle::close) }
}

/// Does nothing: messages live for ever, as callers may skip or repeat this call.
#[unsafe(no_mangle)]
pub extern "C" fn ukv_error_free(_: ukv_error_t) {}
