//! JSON Patch (RFC 6902) and Merge Patch (RFC 7386).
//!
//! The `json-patch` crate works on `serde_json::Value`, which would lose binary values and the
//! order of members. It serves as the tests' model instead.

use std::collections::HashMap;

use kv_core::{Error, Result};

use super::{
    Document, Node,
    edit::Edit,
    encoding::{self, Member, decode, elements, members, put_member, put_name, put_nested, tag},
    field::Field,
};
use crate::ModelError;

pub(super) fn patch(mut document: Document, patch: &Document) -> Result<Document> {
    let failed = |operation, reason| ModelError::PatchFailed { operation, reason };
    let Node::Array(operations) = patch.root() else {
        return Err(failed(0, "a JSON Patch is an array of operations".into()).into());
    };
    for (index, operation) in elements(operations.0).enumerate() {
        document = apply(document, operation?).map_err(|error| match error {
            Error::Custom(_) | Error::InvalidInput { .. } => {
                failed(index, error.to_string()).into()
            }
            other => other,
        })?;
    }
    Ok(document)
}

fn apply(document: Document, operation: &[u8]) -> Result<Document> {
    let member = |name: &str| {
        let absent = || Error::invalid_input(format!("it has no member {name:?}"));
        Field::parse(name)?.find(operation)?.ok_or_else(absent)
    };
    let string = |name: &str| {
        let wrong = || Error::invalid_input(format!("its member {name:?} is not a string"));
        decode(member(name)?)?.as_str().ok_or_else(wrong)
    };
    let existing = |field: &Field| field.find(&document.0)?.ok_or_else(|| field.missing());

    let (name, path) = (string("op")?, Field::pointer(string("path")?)?);
    match name {
        "add" => Edit::Add(member("value")?).apply(&document, &path),
        "replace" => Edit::Replace(member("value")?).apply(&document, &path),
        "remove" => Edit::Remove.apply(&document, &path),
        "copy" => Edit::Add(existing(&Field::pointer(string("from")?)?)?).apply(&document, &path),
        "move" => {
            let from = Field::pointer(string("from")?)?;
            let value = existing(&from)?;
            if from == path {
                Ok(document)
            } else if path.0.starts_with(&from.0) {
                Err(Error::invalid_input("a value cannot move into itself"))
            } else {
                Edit::Add(value).apply(&Edit::Remove.apply(&document, &from)?, &path)
            }
        }
        "test" if decode(existing(&path)?)? == decode(member("value")?)? => Ok(document),
        "test" => Err(Error::invalid_input(format!("the value at {:?} differs", path.to_string()))),
        _ => Err(Error::invalid_input(format!("{name:?} is not an operation"))),
    }
}

pub(super) fn merge(target: &Document, patch: &Document) -> Result<Document> {
    let mut out = Vec::with_capacity(target.0.len() + patch.0.len());
    merge_into(&mut out, &target.0, &patch.0)?;
    Document::from_trusted(out)
}

fn merge_into(out: &mut Vec<u8>, target: &[u8], patch: &[u8]) -> Result<()> {
    let [tag::OBJECT, changes @ ..] = patch else {
        out.extend_from_slice(patch);
        return Ok(());
    };
    let put_merged = |out: &mut Vec<u8>, old: Member<'_>, change: &[u8]| {
        if change == encoding::NULL {
            return Ok(());
        }
        put_name(out, old.name, old.spelling);
        put_nested(out, |out| merge_into(out, old.value, change))
    };

    let mut pending: HashMap<&[u8], &[u8]> =
        members(changes).map(|m| m.map(|m| (m.name, m.value))).collect::<Result<_>>()?;
    out.push(tag::OBJECT);
    for member in members(target.strip_prefix(&[tag::OBJECT]).unwrap_or_default()) {
        let member = member?;
        match pending.remove(member.name) {
            Some(change) => put_merged(out, member, change)?,
            None => put_member(out, member),
        }
    }
    for change in members(changes) {
        let change = change?;
        if pending.contains_key(change.name) {
            put_merged(out, Member { value: encoding::NULL, ..change }, change.value)?;
        }
    }
    Ok(())
}
