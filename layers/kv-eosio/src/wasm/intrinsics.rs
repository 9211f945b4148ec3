//! The intrinsics as WebAssembly imports.

use wasmi::{Caller, Linker, errors::LinkerError};

use super::call::{Host, Memory, call};
use crate::{Status, error::Stop};

/// Defines host functions in `env`. Each body sees the store's data and the contract's memory.
macro_rules! define {
    ($linker:ident, $data:ty, |$host:ident, $memory:ident| {
        $(fn $name:ident($($argument:ident: $type:ty),*) $body:block)*
    }) => {$(
        $linker.func_wrap("env", stringify!($name), |caller: Caller<'_, $data>, $($argument: $type),*| {
            call(caller, stringify!($name), |$host, $memory| {
                let _ = (&$host, &$memory);
                Ok($body)
            })
        })?;
    )*};
}

pub(super) use define;

/// Adds the 15 intrinsics to a linker, in the module `env`.
///
/// They use the memory that the contract exports as `memory`, or that
/// [`export_memory`](super::export_memory) has exported. Every pointer is checked before anything
/// is done. If the engine meters fuel, each call burns 100, and one more for each byte that it is
/// pointed to. Turn a call's error into this crate's with [`error_of`](super::error_of).
/// The context does not learn of a trap in the contract's own code: drop it unfinished after one.
///
/// # Errors
/// If the linker already defines one of them.
///
/// ```
/// use kv_eosio::{KVRAM, Name, Storage, wasm::{add_to_linker, wasmi}};
///
/// let wasm = wat::parse_str(r#"(module
///     (import "env" "kv_set" (func $set (param i64 i64 i32 i32 i32 i32)))
///     (func (export "go") (param i64 i64)
///         (call $set (local.get 0) (local.get 1) (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0))))"#)?;
/// let (db, storage, me) = (kv_core::Database::in_memory(), Storage::new("chain"), Name::new("me"));
/// let (tx, engine) = (db.begin_write()?, wasmi::Engine::default());
///
/// let mut store = wasmi::Store::new(&engine, storage.begin(&tx, me)?);
/// let mut linker = wasmi::Linker::new(&engine);
/// add_to_linker(&mut linker)?;
/// let instance = linker.instantiate_and_start(&mut store, &wasmi::Module::new(&engine, wasm)?)?;
/// let go = instance.get_typed_func::<(u64, u64), ()>(&store, "go")?;
/// go.call(&mut store, (KVRAM.as_u64(), me.as_u64()))?;
/// store.into_data().finish()?;
/// assert_eq!(storage.usage(&tx, KVRAM, me)?, 112);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn add_to_linker<'tx, T: Host<'tx>>(linker: &mut Linker<T>) -> Result<(), LinkerError> {
    define!(linker, T, |host, memory| {
        fn kv_erase(db: u64, contract: u64, key: u32, key_size: u32) {
            host.context().kv_erase(db.into(), contract.into(), memory.read(key, key_size)?)?
        }
        fn kv_set(db: u64, contract: u64, key: u32, key_size: u32, value: u32, value_size: u32) {
            let (key, value) = (memory.read(key, key_size)?, memory.read(value, value_size)?);
            host.context().kv_set(db.into(), contract.into(), key, value)?
        }
        fn kv_get(db: u64, contract: u64, key: u32, key_size: u32, value_size: u32) {
            let (key, value_size) = (memory.read(key, key_size)?, memory.range(value_size, 4)?);
            let size = host.context().kv_get(db.into(), contract.into(), key)?;
            memory.bytes[value_size].copy_from_slice(&size.unwrap_or(0).to_le_bytes());
            u32::from(size.is_some())
        }
        fn kv_get_data(db: u64, offset: u32, data: u32, data_size: u32) {
            host.context().kv_get_data(db.into(), offset, memory.write(data, data_size)?)?
        }
        fn kv_it_create(db: u64, contract: u64, prefix: u32, size: u32) {
            host.context().kv_it_create(db.into(), contract.into(), memory.read(prefix, size)?)?
        }
        fn kv_it_destroy(handle: u32) {
            host.context().kv_it_destroy(handle)?
        }
        fn kv_it_status(handle: u32) {
            host.context().kv_it_status(handle)? as i32
        }
        fn kv_it_compare(a: u32, b: u32) {
            host.context().kv_it_compare(a, b)? as i32
        }
        fn kv_it_key_compare(handle: u32, key: u32, size: u32) {
            host.context().kv_it_key_compare(handle, memory.read(key, size)?)? as i32
        }
        fn kv_it_move_to_end(handle: u32) {
            host.context().kv_it_move_to_end(handle)? as i32
        }
        fn kv_it_next(handle: u32) {
            host.context().kv_it_next(handle)? as i32
        }
        fn kv_it_prev(handle: u32) {
            host.context().kv_it_prev(handle)? as i32
        }
        fn kv_it_lower_bound(handle: u32, key: u32, size: u32) {
            host.context().kv_it_lower_bound(handle, memory.read(key, size)?)? as i32
        }
        fn kv_it_key(handle: u32, offset: u32, dest: u32, size: u32, actual_size: u32) {
            fetch(memory, (dest, size, actual_size), |dest| {
                host.context().kv_it_key(handle, offset, dest)
            })?
        }
        fn kv_it_value(handle: u32, offset: u32, dest: u32, size: u32, actual_size: u32) {
            fetch(memory, (dest, size, actual_size), |dest| {
                host.context().kv_it_value(handle, offset, dest)
            })?
        }
    });
    Ok(())
}

/// Writes the bytes and then their size, in that order, as the two may overlap.
fn fetch(
    memory: &mut Memory<'_>,
    (dest, size, actual_size): (u32, u32, u32),
    copy: impl FnOnce(&mut [u8]) -> kv_core::Result<(Status, u32)>,
) -> Result<i32, Stop> {
    let (dest, actual_size) = (memory.range(dest, size)?, memory.range(actual_size, 4)?);
    let (status, size) = copy(&mut memory.bytes[dest])?;
    memory.bytes[actual_size].copy_from_slice(&size.to_le_bytes());
    Ok(status as i32)
}
