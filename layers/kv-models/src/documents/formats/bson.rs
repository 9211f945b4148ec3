//! BSON.

use bson::{
    RawBsonRef, RawDocument,
    spec::{BinarySubtype, ElementType},
};

use super::{Exported, Imported, Names, Refusal, check_integer_size, deeper, malformed};
use crate::documents::{
    Node,
    encoding::{decode, elements, members, put_nested, put_node, put_tagged, tag},
};

/// The bytes of the length that starts a document.
const HEADER: usize = 4;

pub(super) fn import(input: &[u8], out: &mut Vec<u8>) -> Imported {
    let document = RawDocument::from_bytes(input).map_err(|error| malformed(0, error))?;
    container(document, tag::OBJECT, 0, out, 0)
}

/// Reads an object or array that starts at `start` in the input.
fn container(
    document: &RawDocument,
    kind: u8,
    start: usize,
    out: &mut Vec<u8>,
    depth: usize,
) -> Imported {
    let depth = deeper(depth, start)?;
    let mut names = Names::default();
    let mut offset = HEADER;
    out.push(kind);
    for element in document.iter_elements() {
        let position = start + offset;
        let element = element.map_err(|error| malformed(position, error))?;
        let value = element.value().map_err(|error| malformed(position, error))?;
        let name = element.key().as_str();
        if kind == tag::OBJECT {
            names.put(out, name, None, position);
        }
        // The type, the name and its NUL come before the value.
        offset += name.len() + 2;
        let bytes = document.as_bytes().get(offset..offset + element.size());
        let bytes = bytes.ok_or_else(|| malformed(position, "the value is cut short"))?;
        put_nested(out, |out| self::value(value, bytes, start + offset, out, depth))?;
        offset += element.size();
    }
    names.check_distinct(out)
}

fn value(
    value: RawBsonRef<'_>,
    bytes: &[u8],
    start: usize,
    out: &mut Vec<u8>,
    depth: usize,
) -> Imported {
    let node = match value {
        RawBsonRef::Document(inner) => return container(inner, tag::OBJECT, start, out, depth),
        RawBsonRef::Array(_) => {
            let inner = RawDocument::from_bytes(bytes).map_err(|error| malformed(start, error))?;
            return container(inner, tag::ARRAY, start, out, depth);
        }
        RawBsonRef::Int64(value) => {
            // All eight bytes, so that a small one goes back as the type that it came as.
            put_tagged(out, &[tag::INT], &value.to_be_bytes());
            return Ok(());
        }
        RawBsonRef::Null => Node::Null,
        RawBsonRef::Boolean(value) => Node::Bool(value),
        RawBsonRef::Int32(value) => Node::Int(value.into()),
        RawBsonRef::Double(value) => Node::Float(value),
        RawBsonRef::String(text) => Node::String(text),
        RawBsonRef::Binary(binary) => {
            Node::Binary { subtype: binary.subtype.into(), bytes: binary.bytes }
        }
        other => Node::Bson { kind: other.element_type() as u8, bytes },
    };
    put_node(out, node);
    Ok(())
}

pub(super) fn export(value: &[u8], out: &mut Vec<u8>) -> Exported {
    if !matches!(decode(value)?, Node::Object(_)) {
        return Err(Refusal::unfit("an outermost value that is not an object"));
    }
    put_value(value, out).map(drop)
}

fn length(len: usize) -> Exported<[u8; HEADER]> {
    i32::try_from(len).map(i32::to_le_bytes).map_err(|_| Refusal::unfit("more than 2 GiB"))
}

/// Writes a value without its type, and returns that.
fn put_value(value: &[u8], out: &mut Vec<u8>) -> Exported<u8> {
    let kind = match decode(value)? {
        Node::Null => ElementType::Null,
        Node::Bool(value) => {
            out.push(value.into());
            ElementType::Boolean
        }
        Node::Int(integer) if value.len() <= 1 + size_of::<i32>() => {
            out.extend((integer as i32).to_le_bytes());
            ElementType::Int32
        }
        Node::Int(integer) => {
            out.extend(integer.to_le_bytes());
            ElementType::Int64
        }
        Node::UInt(_) => return Err(Refusal::unfit("an integer above i64::MAX")),
        Node::Float(real) => {
            check_integer_size(value)?;
            out.extend(real.to_le_bytes());
            ElementType::Double
        }
        Node::String(text) => {
            put_tagged(out, &length(text.len() + 1)?, text.as_bytes());
            out.push(0);
            ElementType::String
        }
        Node::Binary { subtype, bytes } => {
            let repeats_length = subtype == u8::from(BinarySubtype::BinaryOld);
            let inner = if repeats_length { &length(bytes.len())?[..] } else { &[] };
            put_tagged(out, &length(inner.len() + bytes.len())?, &[subtype]);
            put_tagged(out, inner, bytes);
            ElementType::Binary
        }
        Node::Array(array) => {
            put_document(out, |out| {
                elements(array.0).enumerate().try_for_each(|(index, element)| {
                    put_element(index.to_string().as_bytes(), element?, out)
                })
            })?;
            ElementType::Array
        }
        Node::Object(object) => {
            put_document(out, |out| {
                members(object.0).try_for_each(|member| {
                    let member = member?;
                    put_element(member.name, member.value, out)
                })
            })?;
            ElementType::EmbeddedDocument
        }
        Node::Bson { kind, bytes } => {
            out.extend_from_slice(bytes);
            return Ok(kind);
        }
        Node::Extension { .. } => return Err(Refusal::unfit("a MessagePack extension")),
    };
    Ok(kind as u8)
}

fn put_element(name: &[u8], value: &[u8], out: &mut Vec<u8>) -> Exported {
    if name.contains(&0) {
        return Err(Refusal::unfit("a member name with a NUL").in_member(name));
    }
    let start = out.len();
    put_tagged(out, &[0], name);
    out.push(0);
    out[start] = put_value(value, out).map_err(|refusal| refusal.in_member(name))?;
    Ok(())
}

fn put_document(out: &mut Vec<u8>, fill: impl FnOnce(&mut Vec<u8>) -> Exported) -> Exported {
    let start = out.len();
    out.extend([0; HEADER]);
    fill(out)?;
    out.push(0);
    let header = length(out.len() - start)?;
    out[start..start + HEADER].copy_from_slice(&header);
    Ok(())
}
