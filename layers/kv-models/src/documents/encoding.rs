//! The stored form of a document: a tag and a payload, whose length the container gives.

use std::ops::Range;

use kv_core::{Error, Result};

use super::node::{Array, Node, Object};

/// The most arrays and objects that may lie inside one another.
pub(super) const MAX_DEPTH: usize = 128;
/// The most bytes in a stored document.
pub(super) const MAX_BYTES: usize = 256 << 20;

/// Null has no tag, so that an emptied value is still a document.
pub(super) const NULL: &[u8] = &[];

pub(super) mod tag {
    pub(crate) const FALSE: u8 = 1;
    pub(crate) const TRUE: u8 = 2;
    pub(crate) const INT: u8 = 3;
    pub(crate) const UINT: u8 = 4;
    pub(crate) const F32: u8 = 5;
    pub(crate) const F64: u8 = 6;
    pub(crate) const STRING: u8 = 7;
    pub(crate) const BINARY: u8 = 8;
    pub(crate) const ARRAY: u8 = 9;
    pub(crate) const OBJECT: u8 = 10;
    pub(crate) const BSON: u8 = 11;
    pub(crate) const EXTENSION: u8 = 12;
    pub(crate) const SPELLED: u8 = 13;
}

#[cold]
pub(super) fn damaged() -> Error {
    Error::corrupt("a stored document is damaged, or the value is not a document")
}

/// One member of an object.
#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    pub(super) name: &'a [u8],
    /// The name as its JSON source wrote it, if that is not how we would.
    pub(super) spelling: Option<&'a [u8]>,
    pub(super) value: &'a [u8],
}

#[inline]
fn take_varint(bytes: &mut &[u8]) -> Option<usize> {
    let mut number = 0;
    for shift in [0, 7, 14, 21, 28] {
        let byte = *bytes.split_off_first()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return number.try_into().ok();
        }
    }
    None
}

#[inline]
fn take_sized<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = take_varint(bytes)?;
    bytes.split_off(..len)
}

#[inline]
fn take_member<'a>(bytes: &mut &'a [u8]) -> Option<Member<'a>> {
    let header = take_varint(bytes)?;
    let name = bytes.split_off(..header >> 1)?;
    let spelling = if header & 1 == 1 { Some(take_sized(bytes)?) } else { None };
    Some(Member { name, spelling, value: take_sized(bytes)? })
}

#[inline]
fn items<'a, T>(
    mut payload: &'a [u8],
    take: impl Fn(&mut &'a [u8]) -> Option<T>,
) -> impl Iterator<Item = Result<T>> {
    std::iter::from_fn(move || {
        if payload.is_empty() {
            return None;
        }
        Some(take(&mut payload).ok_or_else(|| {
            payload = &[];
            damaged()
        }))
    })
}

/// The encoded elements in an array's payload.
#[inline]
pub(super) fn elements(payload: &[u8]) -> impl Iterator<Item = Result<&[u8]>> {
    items(payload, take_sized)
}

/// The members in an object's payload.
#[inline]
pub(super) fn members(payload: &[u8]) -> impl Iterator<Item = Result<Member<'_>>> {
    items(payload, take_member)
}

#[inline]
pub(super) fn text(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|_| damaged())
}

/// Parts a value into the JSON text that it came from, if kept, and the value proper.
#[inline]
pub(super) fn split_spelling(value: &[u8]) -> Result<(Option<&[u8]>, &[u8])> {
    match value {
        [tag::SPELLED, rest @ ..] => {
            let mut rest = rest;
            Ok((Some(take_sized(&mut rest).ok_or_else(damaged)?), rest))
        }
        _ => Ok((None, value)),
    }
}

/// The digits of a JSON integer that is beyond 64 bits, and so held as the nearest `f64`.
pub(super) fn oversized_integer(value: &[u8]) -> Result<Option<&str>> {
    let is_integer = |text: &&[u8]| text.iter().all(|&c| c == b'-' || c.is_ascii_digit());
    split_spelling(value)?.0.filter(|text| *text != b"-0").filter(is_integer).map(text).transpose()
}

/// Reads the outermost level of a value.
#[inline]
pub(super) fn decode(value: &[u8]) -> Result<Node<'_>> {
    fn fixed<const N: usize>(payload: &[u8]) -> Result<[u8; N]> {
        payload.try_into().map_err(|_| damaged())
    }
    let Some((&tag, payload)) = split_spelling(value)?.1.split_first() else {
        return Ok(Node::Null);
    };
    Ok(match (tag, payload) {
        (tag::FALSE, []) => Node::Bool(false),
        (tag::TRUE, []) => Node::Bool(true),
        (tag::INT, [first, rest @ ..]) if rest.len() < 8 => {
            Node::Int(rest.iter().fold(i64::from(*first as i8), |n, &b| n << 8 | i64::from(b)))
        }
        (tag::UINT, _) => Node::UInt(u64::from_be_bytes(fixed(payload)?)),
        (tag::F32, _) => Node::Float(f32::from_be_bytes(fixed(payload)?).into()),
        (tag::F64, _) => Node::Float(f64::from_be_bytes(fixed(payload)?)),
        (tag::STRING, _) => Node::String(text(payload)?),
        (tag::BINARY, [subtype, bytes @ ..]) => Node::Binary { subtype: *subtype, bytes },
        (tag::ARRAY, _) => Node::Array(Array(payload)),
        (tag::OBJECT, _) => Node::Object(Object(payload)),
        (tag::BSON, [kind, bytes @ ..]) => Node::Bson { kind: *kind, bytes },
        (tag::EXTENSION, [kind, bytes @ ..]) => Node::Extension { kind: *kind as i8, bytes },
        _ => return Err(damaged()),
    })
}

/// Checks all of a value, and says whether it nests at most `room` deep.
pub(super) fn fits(value: &[u8], room: usize) -> Result<bool> {
    split_spelling(value)?.0.map(text).transpose()?;
    match decode(value)? {
        Node::Array(_) | Node::Object(_) if room == 0 => return Ok(false),
        Node::Array(array) => {
            for element in elements(array.0) {
                if !fits(element?, room - 1)? {
                    return Ok(false);
                }
            }
        }
        Node::Object(object) => {
            for member in members(object.0) {
                let member = member?;
                text(member.name)?;
                member.spelling.map(text).transpose()?;
                if !fits(member.value, room - 1)? {
                    return Ok(false);
                }
            }
        }
        _ => {}
    }
    Ok(true)
}

fn put_varint(out: &mut Vec<u8>, mut number: usize) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

pub(super) fn put_sized(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len());
    out.extend_from_slice(bytes);
}

/// Writes whatever `write` does, with its length in front.
pub(super) fn put_nested<T, E>(
    out: &mut Vec<u8>,
    write: impl FnOnce(&mut Vec<u8>) -> Result<T, E>,
) -> Result<T, E> {
    let start = out.len();
    out.push(0);
    let result = write(out)?;
    let len = out.len() - start - 1;
    if len < 0x80 {
        out[start] = len as u8;
    } else {
        let mut prefix = Vec::new();
        put_varint(&mut prefix, len);
        out.splice(start..=start, prefix);
    }
    Ok(result)
}

/// Writes a member's name, and returns where it lies.
pub(super) fn put_name(out: &mut Vec<u8>, name: &[u8], spelling: Option<&[u8]>) -> Range<usize> {
    put_varint(out, name.len() << 1 | usize::from(spelling.is_some()));
    let range = out.len()..out.len() + name.len();
    out.extend_from_slice(name);
    if let Some(spelling) = spelling {
        put_sized(out, spelling);
    }
    range
}

pub(super) fn put_member(out: &mut Vec<u8>, member: Member<'_>) {
    put_name(out, member.name, member.spelling);
    put_sized(out, member.value);
}

/// Starts a scalar that keeps its JSON text. The scalar itself must follow.
pub(super) fn put_spelling(out: &mut Vec<u8>, spelling: &[u8]) {
    out.push(tag::SPELLED);
    put_sized(out, spelling);
}

pub(super) fn put_tagged(out: &mut Vec<u8>, head: &[u8], payload: &[u8]) {
    out.extend_from_slice(head);
    out.extend_from_slice(payload);
}

pub(super) fn put_node(out: &mut Vec<u8>, node: Node<'_>) {
    match node {
        Node::Null => {}
        Node::Bool(value) => out.push(if value { tag::TRUE } else { tag::FALSE }),
        Node::Int(value) => {
            let sign_bits = (value ^ (value >> 63)).leading_zeros() as usize;
            put_tagged(out, &[tag::INT], &value.to_be_bytes()[(sign_bits - 1) / 8..]);
        }
        Node::UInt(value) => match i64::try_from(value) {
            Ok(value) => put_node(out, Node::Int(value)),
            Err(_) => put_tagged(out, &[tag::UINT], &value.to_be_bytes()),
        },
        Node::Float(value) => put_tagged(out, &[tag::F64], &value.to_be_bytes()),
        Node::String(value) => put_tagged(out, &[tag::STRING], value.as_bytes()),
        Node::Binary { subtype, bytes } => put_tagged(out, &[tag::BINARY, subtype], bytes),
        Node::Array(array) => put_tagged(out, &[tag::ARRAY], array.0),
        Node::Object(object) => put_tagged(out, &[tag::OBJECT], object.0),
        Node::Bson { kind, bytes } => put_tagged(out, &[tag::BSON, kind], bytes),
        Node::Extension { kind, bytes } => put_tagged(out, &[tag::EXTENSION, kind as u8], bytes),
    }
}
