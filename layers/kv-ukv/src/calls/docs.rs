//! Writing and reading documents and their fields.

use std::collections::HashSet;

use kv_core::{Error, ReadTx, Result};
use kv_models::documents::{Document, Documents, Format, Modification, Node};

use crate::{
    abi::*,
    collection::{Collection, encode},
    failure::{missing, unsupported},
    input::{Contents, c_string, utf8},
    scope::{Edit, scope},
    tape::{Tape, TapeOut},
    view::View,
};

/// Returns the handle and the transaction through which to read one document.
pub(super) fn locate<'a>(
    view: &View<'a>,
    collection: &Collection,
    key: i64,
) -> Result<(Documents, &'a ReadTx)> {
    let source = view.source(collection.name(), &encode(key))?;
    Ok((source.adapt(collection.documents(), Documents::unwatched), source.tx))
}

/// How the contents of a write become documents.
struct Parser {
    /// Of a binary scalar, which needs no stated length.
    size: Option<u32>,
    parse: fn(&[u8]) -> Result<Document>,
}

impl Parser {
    fn of(kind: ukv_doc_field_type_t) -> Result<Self> {
        macro_rules! scalar {
            ($type:ty) => {
                Self {
                    size: Some(size_of::<$type>() as u32),
                    parse: |bytes| Ok(<$type>::from_ne_bytes(exactly(bytes)?).into()),
                }
            };
        }
        let of_any_size = |parse| Self { size: None, parse };
        Ok(match kind {
            ukv_doc_field_json_k => of_any_size(|it| Document::parse(Format::Json, it)),
            ukv_doc_field_bson_k => of_any_size(|it| Document::parse(Format::Bson, it)),
            ukv_doc_field_msgpack_k => of_any_size(|it| Document::parse(Format::MessagePack, it)),
            ukv_doc_field_str_k => of_any_size(|it| Ok(utf8(it, "values")?.into())),
            ukv_doc_field_bool_k => {
                Self { size: Some(1), parse: |it| Ok((exactly(it)? != [0]).into()) }
            }
            ukv_doc_field_i8_k => scalar!(i8),
            ukv_doc_field_i16_k => scalar!(i16),
            ukv_doc_field_i32_k => scalar!(i32),
            ukv_doc_field_i64_k => scalar!(i64),
            ukv_doc_field_u8_k => scalar!(u8),
            ukv_doc_field_u16_k => scalar!(u16),
            ukv_doc_field_u32_k => scalar!(u32),
            ukv_doc_field_u64_k => scalar!(u64),
            ukv_doc_field_f32_k => scalar!(f32),
            ukv_doc_field_f64_k => scalar!(f64),
            other => return Err(unsupported("type", other)),
        })
    }
}

fn exactly<const N: usize>(bytes: &[u8]) -> Result<[u8; N]> {
    let wrong = |_| Error::invalid_input(format!("a scalar of this type has {N} bytes"));
    bytes.try_into().map_err(wrong)
}

fn modification(code: ukv_doc_modification_t) -> Result<Modification> {
    Ok(match code {
        ukv_doc_modify_upsert_k => Modification::Upsert,
        ukv_doc_modify_update_k => Modification::Update,
        ukv_doc_modify_insert_k => Modification::Insert,
        ukv_doc_modify_patch_k => Modification::Patch,
        ukv_doc_modify_merge_k => Modification::Merge,
        other => return Err(unsupported("modification", other)),
    })
}

pub(crate) unsafe fn write(task: &ukv_docs_write_t) -> Result<()> {
    let (parser, how) = (Parser::of(task.r#type)?, modification(task.modification)?);
    let stated = task.tasks_count;
    let count =
        if task.keys.is_null() { task.values.count(stated) } else { task.keys.count(stated) }?;
    // SAFETY: the task's contract.
    let (scope, keys, fields, values, id_field) = unsafe {
        (
            scope!(task, count)?,
            task.keys.optional(count)?,
            Contents::terminated(count, task.fields)?,
            Contents::new(count, task.values, task.presences, task.offsets, task.lengths)?,
            c_string(task.id_field),
        )
    };
    scope.write(|edit, mut tasks| {
        let docs = edit.collection.documents();
        tasks.try_for_each(|task| {
            // SAFETY: the task's contract: a scalar has the size of its type.
            let value = unsafe { values.get_sized(task, parser.size)? };
            let value = value.map(parser.parse).transpose()?;
            let key = keys.get(task).map_or_else(|| key_in(value.as_ref(), id_field), Ok)?;
            change(edit, &docs, key, fields.text(task, "fields")?, how, value)
        })
    })
}

fn key_in(document: Option<&Document>, id_field: Option<&[u8]>) -> Result<i64> {
    let name = utf8(id_field.ok_or_else(|| missing("keys` or `id_field"))?, "id_field")?;
    let member = match document.map(Document::root) {
        Some(Node::Object(members)) => members.get(name),
        _ => None,
    };
    member.and_then(Node::as_i64).ok_or_else(|| {
        Error::invalid_input(format!("a document has no integer member {name:?} to be its key"))
    })
}

fn change(
    edit: &Edit<'_>,
    docs: &Documents,
    key: i64,
    field: Option<&str>,
    how: Modification,
    value: Option<Document>,
) -> Result<()> {
    let tx = edit.tx;
    edit.watch(key)?;
    let is_blind = (field, how) == (None, Modification::Upsert);
    match (value, field) {
        (None, None) => docs.delete(tx, key),
        (None, Some(field)) => docs.remove_field(tx, key, field).map(drop),
        (Some(value), _) if is_blind || !docs.contains(tx, key)? => docs.put(tx, key, &value),
        (Some(value), _) => docs.modify(tx, key, field, how, &value),
    }
}

pub(crate) unsafe fn read(task: &ukv_docs_read_t) -> Result<()> {
    let (format, unquotes) = match task.r#type {
        ukv_doc_field_json_k => (Format::Json, false),
        ukv_doc_field_str_k => (Format::Json, true),
        ukv_doc_field_bson_k => (Format::Bson, false),
        ukv_doc_field_msgpack_k => (Format::MessagePack, false),
        other => return Err(unsupported("type", other)),
    };
    // SAFETY: the task's contract.
    let (scope, keys, fields) = unsafe {
        let keys = task.keys.main(task.tasks_count, "keys")?;
        (scope!(task, keys.len())?, keys, Contents::terminated(keys.len(), task.fields)?)
    };
    let is_whole = task.fields.is_null()
        || (task.fields.stride == 0 && keys.len() > 0 && fields.get(0)?.is_none());
    let is_gapless = is_whole && task.r#type == ukv_doc_field_json_k;
    let ukv_docs_read_t { presences, offsets, lengths, values, .. } = *task;
    let out = TapeOut { presences, offsets, lengths, values };
    scope.read(task.snapshot, |view, arena| {
        let mut tape = if is_gapless { Tape::gapless } else { Tape::terminated }(arena, out);
        let mut exported = Vec::new();
        view.each(|collection, task| {
            let key = keys.at(task);
            let (docs, tx) = locate(view, collection, key)?;
            let found = match fields.text(task, "fields")? {
                Some(field) => docs.get_field(tx, key, field)?,
                None => docs.get(tx, key)?,
            };
            let Some(found) = found else { return tape.push(None) };
            if unquotes && let Some(text) = found.root().as_str() {
                return tape.push(Some(text.as_bytes()));
            }
            exported.clear();
            found.export_into(format, &mut exported)?;
            tape.push(Some(&exported))
        })?;
        tape.publish(arena);
        Ok(())
    })
}

pub(crate) unsafe fn gist(task: &ukv_docs_gist_t) -> Result<()> {
    // SAFETY: the task's contract.
    let (scope, keys) = unsafe {
        let keys = task.keys.main(task.docs_count, "keys")?;
        (scope!(task, keys.len())?, keys)
    };
    scope.read(task.snapshot, |view, arena| {
        let mut tape = Tape::strings(arena, task.offsets, task.fields);
        let mut seen = HashSet::new();
        view.each(|collection, task| {
            let (docs, tx) = locate(view, collection, keys.at(task))?;
            for pointer in docs.gist(tx, [keys.at(task)])? {
                if !seen.contains(&pointer) {
                    tape.push(Some(pointer.as_bytes()))?;
                    seen.insert(pointer);
                }
            }
            Ok(())
        })?;
        tape.publish(arena);
        task.fields_count.set(seen.len() as u64);
        Ok(())
    })
}
