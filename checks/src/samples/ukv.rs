//! kv-ukv, through its C functions: a blob in the main collection, and a named collection with a
//! document, an edge, a path and a vector.

#![expect(unsafe_code, reason = "calls the C interface")]

use std::{
    ffi::{CStr, CString},
    mem::zeroed,
    ptr, slice,
};

use kv_core::{Error, Result};
use ukv::abi::*;

/// Calls a function that must succeed, with these fields of its task set.
macro_rules! call {
    ($function:ident, $task:ty, $($field:ident = $value:expr),+ $(,)?) => {{
        let mut error = ptr::null();
        // SAFETY: a task is integers and pointers, which may all be zero.
        let mut task: $task = unsafe { zeroed() };
        task.error = Out(&raw mut error);
        $(task.$field = $value;)+
        // SAFETY: every pointer is to a variable that outlives the call.
        unsafe { $function(&raw mut task) };
        if !error.is_null() {
            // SAFETY: an error is a C string.
            return Err(Error::custom(unsafe { CStr::from_ptr(error.cast()) }.to_string_lossy()));
        }
    }};
}

const NAME: &CStr = c"things";
const DOCUMENT: &CStr = cr#"{"name":"Ada"}"#;
const PATH: &CStr = c"home/a.txt";
const BLOB_KEY: &i64 = &-2;
const DOCUMENT_KEY: &i64 = &1;
const VECTOR_KEY: &i64 = &2;
/// Source, target and id.
const EDGE: &[i64; 3] = &[10, 11, 7];

fn one<T>(value: &T) -> Strided<T> {
    Strided { base: value, stride: 0 }
}

/// Copies a result out of the arena.
///
/// # Safety
/// The last call must have put at least `count` items at `start`.
unsafe fn copied<T: Copy>(start: *const T, count: u32) -> Vec<T> {
    // SAFETY: the caller's promise.
    unsafe { slice::from_raw_parts(start, count as usize) }.to_vec()
}

struct Client {
    db: ukv_database_t,
    arena: ukv_arena_t,
}

/// Calls a function that reads one value, and returns its bytes.
macro_rules! read {
    ($client:ident, $function:ident, $task:ty, $($field:ident = $value:expr),+) => {{
        let (mut lengths, mut values) = (ptr::null_mut(), ptr::null_mut());
        call!(
            $function, $task, db = $client.db, arena = Out(&raw mut $client.arena), tasks_count = 1,
            lengths = Out(&raw mut lengths), values = Out(&raw mut values), $($field = $value),+
        );
        // SAFETY: there is a length for the one task.
        let length = unsafe { *lengths };
        assert_ne!(length, u32::MAX, "{} found nothing", stringify!($function));
        // SAFETY: the value is present, and has that length.
        unsafe { copied(values, length) }
    }};
}

impl Client {
    fn open(url: &str) -> Result<Self> {
        let text = CString::new(format!(r#"{{"url": {url:?}}}"#)).map_err(Error::custom)?;
        let (config, mut db) = (text.as_ptr().cast(), ptr::null_mut());
        call!(ukv_database_init, ukv_database_init_t, config = config, db = Out(&raw mut db));
        Ok(Self { db, arena: ptr::null_mut() })
    }

    /// Returns the id of the one named collection.
    fn collection(&mut self) -> Result<ukv_collection_t> {
        let (mut count, mut ids, mut names) = (0, ptr::null_mut(), ptr::null_mut());
        call! {
            ukv_collection_list, ukv_collection_list_t,
            db = self.db, arena = Out(&raw mut self.arena), count = Out(&raw mut count),
            ids = Out(&raw mut ids), names = Out(&raw mut names),
        }
        assert_eq!(count, 1);
        // SAFETY: one id and one name were listed.
        let (id, name) = unsafe { (*ids, CStr::from_ptr(names.cast())) };
        assert_eq!(name, NAME);
        Ok(id)
    }

    fn put_blob(&self, value: &CStr) -> Result<()> {
        let value = value.as_ptr().cast();
        call!(ukv_write, ukv_write_t, db = self.db, keys = one(BLOB_KEY), values = one(&value));
        Ok(())
    }

    fn blob(&mut self) -> Result<Vec<u8>> {
        Ok(read!(self, ukv_read, ukv_read_t, keys = one(BLOB_KEY)))
    }

    fn put_edge(
        &self,
        collection: ukv_collection_t,
        [source, target, id]: &[i64; 3],
    ) -> Result<()> {
        call! {
            ukv_graph_upsert_edges, ukv_graph_upsert_edges_t,
            db = self.db, collections = one(&collection), sources_ids = one(source),
            targets_ids = one(target), edges_ids = one(id),
        }
        Ok(())
    }

    /// Returns the edges that enter the target of [`EDGE`], three numbers for each.
    fn edges(&mut self, collection: ukv_collection_t) -> Result<Vec<i64>> {
        let (mut degrees, mut edges, role) =
            (ptr::null_mut(), ptr::null_mut(), ukv_vertex_target_k);
        call! {
            ukv_graph_find_edges, ukv_graph_find_edges_t,
            db = self.db, arena = Out(&raw mut self.arena), tasks_count = 1,
            collections = one(&collection), vertices = one(&EDGE[1]), roles = one(&role),
            degrees_per_vertex = Out(&raw mut degrees), edges_per_vertex = Out(&raw mut edges),
        }
        // SAFETY: there is a degree for the one task.
        let degree = unsafe { *degrees };
        assert_ne!(degree, u32::MAX, "the vertex is missing");
        // SAFETY: the vertex is present, and has that many edges.
        Ok(unsafe { copied(edges, 3 * degree) })
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        // SAFETY: both are live or null, and are not used again.
        unsafe {
            ukv_arena_free(self.arena);
            ukv_database_free(self.db);
        }
    }
}

pub(super) fn write(url: &str) -> Result<()> {
    let client = Client::open(url)?;
    client.put_blob(c"blob")?;

    let (db, name, mut id) = (client.db, NAME.as_ptr().cast(), 0);
    call!(
        ukv_collection_create,
        ukv_collection_create_t,
        db = db,
        name = name,
        id = Out(&raw mut id)
    );
    let (document, text, path) =
        (DOCUMENT.as_ptr().cast(), c"text".as_ptr().cast(), PATH.as_ptr().cast());
    call! {
        ukv_docs_write, ukv_docs_write_t,
        db = db, tasks_count = 1, collections = one(&id), keys = one(DOCUMENT_KEY),
        values = one(&document),
    }
    call! {
        ukv_paths_write, ukv_paths_write_t,
        db = db, collections = one(&id), paths = one(&path), values_bytes = one(&text),
    }
    call! {
        ukv_vectors_write, ukv_vectors_write_t,
        db = db, collections = one(&id), keys = one(VECTOR_KEY), dimensions = 4,
        scalar_type = ukv_vector_scalar_i8_k, vectors_starts = one(&text),
    }
    client.put_edge(id, EDGE)
}

pub(super) fn check(url: &str) -> Result<()> {
    let mut client = Client::open(url)?;
    assert_eq!(client.blob()?, b"blob");

    let (id, path) = (client.collection()?, PATH.as_ptr().cast());
    let collections = one(&id);
    let document = read!(
        client,
        ukv_docs_read,
        ukv_docs_read_t,
        collections = collections,
        keys = one(DOCUMENT_KEY)
    );
    assert_eq!(document, DOCUMENT.to_bytes());
    let text = read!(
        client,
        ukv_paths_read,
        ukv_paths_read_t,
        collections = collections,
        paths = one(&path)
    );
    assert_eq!(text, b"text");
    assert_eq!(client.edges(id)?, EDGE);

    let mut vectors = ptr::null_mut();
    call! {
        ukv_vectors_read, ukv_vectors_read_t,
        db = client.db, arena = Out(&raw mut client.arena), tasks_count = 1,
        collections = collections, keys = one(VECTOR_KEY), dimensions = 4,
        scalar_type = ukv_vector_scalar_i8_k, vectors = Out(&raw mut vectors),
    }
    // SAFETY: there are four bytes for the one task.
    assert_eq!(unsafe { copied(vectors, 4) }, b"text");
    Ok(())
}

pub(super) fn change(url: &str) -> Result<()> {
    let mut client = Client::open(url)?;
    client.put_blob(c"changed")?;
    assert_eq!(client.blob()?, b"changed");

    let (id, second) = (client.collection()?, [12, EDGE[1], 0]);
    client.put_edge(id, &second)?;
    assert_eq!(client.edges(id)?, [*EDGE, second].concat());
    Ok(())
}
