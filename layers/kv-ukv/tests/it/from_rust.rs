//! What needs Rust on the other side: the stored bytes, and the count of allocations.

#![expect(unsafe_code, reason = "calls the C interface")]

use std::{ffi::CString, mem::zeroed, ptr};

use ukv::abi::*;

/// Calls a function that must succeed, with these fields of its task set.
macro_rules! call {
    ($function:ident, $task:ty, $($field:ident = $value:expr),+) => {{
        let mut error = ptr::null();
        // SAFETY: a task is integers and pointers, which may all be zero.
        let mut task: $task = unsafe { zeroed() };
        task.error = Out(&raw mut error);
        $(task.$field = $value;)+
        // SAFETY: every pointer is to a variable that outlives the call.
        unsafe { $function(&raw mut task) };
        assert!(error.is_null());
    }};
}

fn one<T>(value: &T) -> Strided<T> {
    Strided { base: value, stride: 0 }
}

fn with_database(url: &str, test: impl FnOnce(ukv_database_t)) {
    let text = CString::new(format!(r#"{{"url": {url:?}}}"#)).expect("a URL has no NUL");
    let (config, mut db) = (text.as_ptr().cast(), ptr::null_mut());
    call!(ukv_database_init, ukv_database_init_t, config = config, db = Out(&raw mut db));
    test(db);
    // SAFETY: it is open, and is not used again.
    unsafe { ukv_database_free(db) };
}

#[test]
fn a_reused_arena_adds_no_allocation_to_those_of_a_transaction() {
    let plain = kv_core::Database::in_memory();
    plain.put("", "key", "value").unwrap();
    let view = || assert!(plain.view(|tx| tx.bucket("").contains("key")).unwrap());
    let [.., baseline] = [view; 3].map(|view| allocation_counter::measure(view).count_total);

    with_database("memory:", |db| {
        let (key, value, mut arena) = (1, c"value".as_ptr().cast(), ptr::null_mut());
        let (keys, mut tape) = (one(&key), ptr::null_mut());
        call!(ukv_write, ukv_write_t, db = db, keys = keys, values = one(&value));
        let (arena_out, values) = (Out(&raw mut arena), Out(&raw mut tape));
        let read = |count| {
            let read = || {
                call!(
                    ukv_read,
                    ukv_read_t,
                    db = db,
                    arena = arena_out,
                    tasks_count = count,
                    keys = keys,
                    values = values
                );
            };
            allocation_counter::measure(read).count_total
        };
        let counts = [1000; 6].map(read);
        assert!(counts[0] > baseline);
        assert_eq!(counts[4..], [baseline; 2]);
        // SAFETY: it is live, and is not used again.
        unsafe { ukv_arena_free(arena) };
    });
}

#[test]
fn the_stored_bytes_are_those_of_the_format_page() -> kv_core::Result<()> {
    for engine in kv_any::embedded_engines().into_iter().filter(|name| *name != "memory") {
        let directory = tempfile::tempdir()?;
        let (url, mut id) = (format!("{engine}:{}", directory.path().join("db").display()), 0);
        with_database(&url, |db| {
            let (key, text) = (-2, c"v".as_ptr().cast());
            call!(
                ukv_collection_create,
                ukv_collection_create_t,
                db = db,
                name = c"c".as_ptr().cast(),
                id = Out(&raw mut id)
            );
            let (collections, keys, texts) = (one(&id), one(&key), one(&text));
            call!(
                ukv_write,
                ukv_write_t,
                db = db,
                collections = collections,
                keys = keys,
                values = texts
            );
            call!(
                ukv_paths_write,
                ukv_paths_write_t,
                db = db,
                collections = collections,
                paths = texts,
                values_bytes = texts
            );
            call!(
                ukv_graph_upsert_edges,
                ukv_graph_upsert_edges_t,
                db = db,
                sources_ids = keys,
                targets_ids = keys
            );
            call!(
                ukv_vectors_write,
                ukv_vectors_write_t,
                db = db,
                keys = keys,
                dimensions = 1,
                scalar_type = ukv_vector_scalar_i8_k,
                vectors_starts = texts
            );
        });
        kv_any::open(&url)?.view(|tx| {
            assert_eq!(tx.bucket_names()?, [&b""[..], b"\0edges", b"\0vectors", b"c", b"c\0paths"]);
            for (name, id) in [("", 0), ("c", id)] {
                let metadata = [&b"kv-ukv.collection/1\n"[..], &id.to_be_bytes()].concat();
                assert_eq!(tx.bucket(name).metadata()?, metadata);
            }
            let stored = tx.bucket("c").get(b"\x7f\xff\xff\xff\xff\xff\xff\xfe")?;
            assert_eq!(stored.as_deref(), Some(&b"v"[..]));
            Ok(())
        })?;
    }
    Ok(())
}
