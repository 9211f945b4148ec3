//! Fields of many documents as typed columns.

use std::ptr;

use kv_core::{Error, Limits, Result};
use kv_models::documents::{Bitmap, Casts, Column, ColumnType, Table, Values};

use super::docs::locate;
use crate::{
    abi::*,
    arena::Arena,
    failure::{missing, unsupported},
    input::Contents,
    scope::scope,
    tape::{append, offset},
};

/// The most rows times columns in one table.
const MAX_CELLS: u64 = 1 << 30;

fn column_type(code: ukv_doc_field_type_t) -> Result<ColumnType> {
    Ok(match code {
        ukv_doc_field_bool_k => ColumnType::Bool,
        ukv_doc_field_i8_k => ColumnType::I8,
        ukv_doc_field_i16_k => ColumnType::I16,
        ukv_doc_field_i32_k => ColumnType::I32,
        ukv_doc_field_i64_k => ColumnType::I64,
        ukv_doc_field_u8_k => ColumnType::U8,
        ukv_doc_field_u16_k => ColumnType::U16,
        ukv_doc_field_u32_k => ColumnType::U32,
        ukv_doc_field_u64_k => ColumnType::U64,
        ukv_doc_field_f32_k => ColumnType::F32,
        ukv_doc_field_f64_k => ColumnType::F64,
        ukv_doc_field_str_k => ColumnType::String,
        ukv_doc_field_bin_k => ColumnType::Binary,
        other => return Err(unsupported("types", other)),
    })
}

pub(crate) unsafe fn gather(task: &ukv_docs_gather_t) -> Result<()> {
    // SAFETY: the task's contract.
    let (scope, keys, fields, types) = unsafe {
        let keys = task.keys.main(task.docs_count, "keys")?;
        let width = task.fields.count(task.fields_count)?;
        let fields = Contents::terminated(width, task.fields)?;
        (scope!(task, keys.len())?, keys, fields, task.types.required(width, "types")?)
    };
    Limits::check("the number of cells", keys.len() as u64 * types.len() as u64, MAX_CELLS)?;
    let describe = |column| {
        let field = fields.text(column, "fields")?.ok_or_else(|| missing("fields"))?;
        Ok((field, column_type(types.at(column))?))
    };
    let wanted: Vec<_> = (0..types.len()).map(describe).collect::<Result<_>>()?;
    let mut table = Table::new(&wanted, Casts::Wrapping)?;
    scope.read(task.snapshot, |view, arena| {
        view.each(|collection, row| {
            let (docs, tx) = locate(view, collection, keys.at(row))?;
            docs.gather_into(tx, [keys.at(row)], &mut table)
        })?;
        publish(task, &table, arena)
    })
}

fn publish(task: &ukv_docs_gather_t, table: &Table, arena: &mut Arena) -> Result<()> {
    let columns = table.columns();
    let scalars = columns.iter().map(|column| keep_scalars(arena, &column.values));
    let scalars = scalars.collect::<Result<Vec<_>>>()?;
    let mut joined = arena.buffer();
    let cells = join_strings(table, &mut joined)?;

    let mut bitmaps = |out, of: fn(&Column) -> &Bitmap| {
        let keep = |column| arena.keep_all(of(column).as_bytes().iter().copied());
        let pointers = columns.iter().map(keep).collect();
        publish_pointers(arena, out, pointers);
    };
    bitmaps(task.columns_validities, |column| &column.validity);
    bitmaps(task.columns_conversions, |column| &column.conversions);
    bitmaps(task.columns_collisions, |column| &column.collisions);
    publish_pointers(arena, task.columns_scalars, scalars);

    let keep = |cells: Option<Cells>| match cells {
        Some(cells) => (arena.keep_all(cells.offsets), arena.keep_all(cells.lengths)),
        None => (ptr::null_mut(), ptr::null_mut()),
    };
    let (offsets, lengths) = cells.into_iter().map(keep).unzip();
    publish_pointers(arena, task.columns_offsets, offsets);
    publish_pointers(arena, task.columns_lengths, lengths);
    arena.publish(task.joined_strings, joined);
    Ok(())
}

fn publish_pointers<T>(arena: &mut Arena, out: Out<*mut *mut T>, pointers: Vec<*mut T>) {
    out.set(arena.keep_all(pointers.into_iter().map(<*mut T>::expose_provenance)).cast());
}

/// Copies a column of scalars into 8-byte words, which align every type. Strings give NULL.
fn keep_scalars(arena: &mut Arena, values: &Values) -> Result<*mut u8> {
    macro_rules! bytes {
        ($($variant:ident),+) => {
            match values {
                Values::Bool(cells) => cells.iter().map(u8::from).collect(),
                $(Values::$variant(all) => all.iter().flat_map(|n| n.to_ne_bytes()).collect(),)+
                Values::String(_) | Values::Binary(_) => return Ok(ptr::null_mut()),
                _ => return Err(Error::invalid_input("a column has a type that C cannot take")),
            }
        };
    }
    let mut bytes: Vec<u8> = bytes!(I8, I16, I32, I64, U8, U16, U32, U64, F32, F64);
    bytes.resize(bytes.len().next_multiple_of(size_of::<u64>()), 0);
    Ok(arena.keep_all(bytes.as_chunks().0.iter().map(|word| u64::from_ne_bytes(*word))).cast())
}

/// Where the cells of a string column are on the shared tape.
#[derive(Default)]
struct Cells {
    offsets: Vec<u32>,
    lengths: Vec<u32>,
}

/// Fills the tape row by row.
fn join_strings(table: &Table, tape: &mut Vec<u8>) -> Result<Vec<Option<Cells>>> {
    let mut columns: Vec<_> = (table.columns().iter())
        .map(|column| match &column.values {
            Values::String(strings) => Some((strings, &b"\0"[..], Cells::default())),
            Values::Binary(strings) => Some((strings, &b""[..], Cells::default())),
            _ => None,
        })
        .collect();
    for row in 0..table.ids().len() {
        for (strings, terminator, cells) in columns.iter_mut().flatten() {
            let cell = strings.get(row).unwrap_or_default();
            cells.offsets.push(offset(tape.len())?);
            cells.lengths.push(offset(cell.len())?);
            append(tape, cell)?;
            append(tape, terminator)?;
        }
    }
    let end = offset(tape.len())?;
    columns.iter_mut().flatten().for_each(|(.., cells)| cells.offsets.push(end));
    Ok(columns.into_iter().map(|column| Some(column?.2)).collect())
}
