//! Opening a database, and requests about the whole of it.

use std::ptr;

use kv_core::{Error, Result};
use serde_json::{Value, json};

use crate::{
    abi::*, arena::Arena, collection::MAIN, failure::missing, handle::Handle, input::c_string,
    options::Options,
};

pub(crate) unsafe fn init(task: &ukv_database_init_t) -> Result<()> {
    let out = task.db.required("db")?;
    // SAFETY: the task's contract.
    let config = unsafe { c_string(task.config) }.unwrap_or_default();
    out.set(Box::into_raw(Box::new(Handle::open(config)?)).cast());
    Ok(())
}

pub(crate) unsafe fn control(task: &ukv_database_control_t) -> Result<()> {
    task.response.set(ptr::null());
    // SAFETY: the task's contract.
    let (handle, request) = unsafe { (Handle::of(task.db)?, c_string(task.request)) };
    let response = answer(handle, request.ok_or_else(|| missing("request"))?)?.to_string();
    let respond = |arena: &mut Arena| {
        task.response.set(arena.keep_all(response.bytes()).cast_const());
        Ok(())
    };
    // SAFETY: the task's contract.
    unsafe { Arena::with(task.arena, Options::default(), respond) }
}

fn answer(handle: &Handle, request: &[u8]) -> Result<Value> {
    let db = &handle.db;
    match request {
        b"clear" | b"reset" => clear(handle, request == b"reset").map(|()| json!({})),
        b"info" => Ok(json!({ "engine": db.engine(), "library": env!("CARGO_PKG_VERSION") })),
        b"usage" => Ok(json!({ "disk_bytes": db.size_on_disk()? })),
        b"compact" => Err(Error::invalid_input("the engines cannot be asked to compact")),
        _ => Err(Error::invalid_input("the request must be clear, reset, info or usage")),
    }
}

fn clear(handle: &Handle, removes_collections: bool) -> Result<()> {
    let named = handle.commit(Options::default(), |tx| {
        handle.collections.get(tx, MAIN, true)?.clear(tx)?;
        let named = handle.collections.list(tx)?;
        for collection in &named {
            if removes_collections { collection.remove(tx) } else { collection.clear(tx) }?;
        }
        Ok(named)
    })?;
    if removes_collections {
        named.iter().for_each(|collection| handle.collections.forget(collection.id));
    }
    Ok(())
}
