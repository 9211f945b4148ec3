//! Extended JSON objects, which stand in for values that a format lacks.

use base64::{Engine, engine::general_purpose::STANDARD};
use bson::{Decimal128, spec::ElementType};
use kv_core::Result;

use super::{Exported, Refusal};
use crate::documents::{
    Document, Node,
    encoding::{damaged, decode, put_node, text},
};

pub(super) fn of(node: Node<'_>) -> Exported<Document> {
    match node {
        Node::Binary { subtype, bytes } => Ok(binary(subtype, bytes)?),
        Node::Bson { kind, bytes } => {
            of_bson(kind, bytes)?.ok_or_else(|| Refusal::unfit("a type that only BSON has"))
        }
        _ => Err(Refusal::unfit("a MessagePack extension")),
    }
}

fn wrap(name: &str, value: impl Into<Document>) -> Result<Document> {
    Document::object([(name, value)])
}

fn binary(subtype: u8, bytes: &[u8]) -> Result<Document> {
    let parts = [("base64", STANDARD.encode(bytes)), ("subType", format!("{subtype:02x}"))];
    wrap("$binary", Document::object(parts)?)
}

fn of_bson(kind: u8, bytes: &[u8]) -> Result<Option<Document>> {
    fn fixed<const N: usize>(bytes: &[u8]) -> Result<[u8; N]> {
        bytes.try_into().map_err(|_| damaged())
    }
    Ok(Some(match ElementType::from(kind) {
        Some(ElementType::ObjectId) => {
            wrap("$oid", bson::oid::ObjectId::from_bytes(fixed(bytes)?).to_hex())?
        }
        Some(ElementType::DateTime) => {
            wrap("$date", wrap("$numberLong", i64::from_le_bytes(fixed(bytes)?).to_string())?)?
        }
        Some(ElementType::Decimal128) => {
            wrap("$numberDecimal", Decimal128::from_bytes(fixed(bytes)?).to_string())?
        }
        Some(ElementType::Timestamp) => {
            let both = u64::from_le_bytes(fixed(bytes)?);
            wrap("$timestamp", Document::object([("t", both >> 32), ("i", both & 0xffff_ffff)])?)?
        }
        Some(ElementType::RegularExpression) => {
            let parts = ["pattern", "options"].into_iter().zip(text(bytes)?.split('\0'));
            wrap("$regularExpression", Document::object(parts)?)?
        }
        _ => return Ok(None),
    }))
}

/// If `out[start..]` is exactly the stand-in of a binary value, puts that value in its place.
pub(super) fn restore_binary(out: &mut Vec<u8>, start: usize) {
    if let Some((subtype, bytes)) = read_binary(&out[start..]) {
        out.truncate(start);
        put_node(out, Node::Binary { subtype, bytes: &bytes });
    }
}

fn read_binary(value: &[u8]) -> Option<(u8, Vec<u8>)> {
    let Node::Object(object) = decode(value).ok()? else { return None };
    let ("$binary", Node::Object(parts)) = object.iter().next()? else { return None };
    let subtype = u8::from_str_radix(parts.get("subType")?.as_str()?, 16).ok()?;
    let bytes = STANDARD.decode(parts.get("base64")?.as_str()?).ok()?;
    (binary(subtype, &bytes).ok()?.0 == value).then_some((subtype, bytes))
}
