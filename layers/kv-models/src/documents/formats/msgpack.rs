//! MessagePack.

use kv_core::Error;
use rmp::{Marker, decode as read, encode as write};

use super::{Exported, Imported, Names, Refusal, check_integer_size, deeper, malformed, stand_in};
use crate::documents::{
    Node,
    encoding::{decode, elements, members, put_nested, put_node, put_tagged, tag},
};

pub(super) fn import(input: &[u8], out: &mut Vec<u8>) -> Imported {
    let mut reader = Reader { rest: input, len: input.len() };
    reader.value(out, 0)?;
    match reader.rest {
        [] => Ok(()),
        _ => Err(malformed(reader.position(), "more bytes follow the document")),
    }
}

struct Reader<'a> {
    rest: &'a [u8],
    len: usize,
}

impl<'a> Reader<'a> {
    fn position(&self) -> usize {
        self.len - self.rest.len()
    }

    /// Reads an item whose marker is known to be right, so that only the input's end can stop it.
    fn read<T, E>(&mut self, read: impl FnOnce(&mut &'a [u8]) -> Result<T, E>) -> Imported<T> {
        let start = self.position();
        read(&mut self.rest).map_err(|_| malformed(start, "the input ends too early"))
    }

    fn bytes(&mut self, len: u32) -> Imported<&'a [u8]> {
        self.read(|rest| rest.split_off(..len as usize).ok_or(()))
    }

    fn peek(&mut self) -> Imported<Marker> {
        self.read(|rest| rest.first().copied().map(Marker::from_u8).ok_or(()))
    }

    fn string(&mut self) -> Imported<&'a str> {
        let len = self.read(read::read_str_len)?;
        let start = self.position();
        str::from_utf8(self.bytes(len)?)
            .map_err(|error| malformed(start + error.valid_up_to(), "the string is not UTF-8"))
    }

    fn value(&mut self, out: &mut Vec<u8>, depth: usize) -> Imported {
        use Marker::*;
        let start = self.position();
        let node = match self.peek()? {
            FixMap(_) | Map16 | Map32 => return self.object(out, deeper(depth, start)?),
            FixArray(_) | Array16 | Array32 => return self.array(out, deeper(depth, start)?),
            F32 => {
                put_tagged(out, &[tag::F32], &self.read(read::read_f32)?.to_be_bytes());
                return Ok(());
            }
            F64 => Node::Float(self.read(read::read_f64)?),
            Null => self.read(read::read_nil).map(|()| Node::Null)?,
            True | False => Node::Bool(self.read(read::read_bool)?),
            FixPos(_) | U8 | U16 | U32 | U64 => Node::UInt(self.read(read::read_int)?),
            FixNeg(_) | I8 | I16 | I32 | I64 => Node::Int(self.read(read::read_int)?),
            FixStr(_) | Str8 | Str16 | Str32 => Node::String(self.string()?),
            Bin8 | Bin16 | Bin32 => {
                let len = self.read(read::read_bin_len)?;
                Node::Binary { subtype: 0, bytes: self.bytes(len)? }
            }
            FixExt1 | FixExt2 | FixExt4 | FixExt8 | FixExt16 | Ext8 | Ext16 | Ext32 => {
                let meta = self.read(read::read_ext_meta)?;
                Node::Extension { kind: meta.typeid, bytes: self.bytes(meta.size)? }
            }
            Reserved => return Err(malformed(start, "0xc1 starts no value")),
        };
        put_node(out, node);
        Ok(())
    }

    fn array(&mut self, out: &mut Vec<u8>, depth: usize) -> Imported {
        out.push(tag::ARRAY);
        let len = self.read(read::read_array_len)?;
        (0..len).try_for_each(|_| put_nested(out, |out| self.value(out, depth)))
    }

    fn object(&mut self, out: &mut Vec<u8>, depth: usize) -> Imported {
        use Marker::{FixStr, Str8, Str16, Str32};
        let object = out.len();
        out.push(tag::OBJECT);
        let mut names = Names::default();
        for _ in 0..self.read(read::read_map_len)? {
            let position = self.position();
            if !matches!(self.peek()?, FixStr(_) | Str8 | Str16 | Str32) {
                return Err(malformed(position, "the member's name is not a string"));
            }
            names.put(out, self.string()?, None, position);
            put_nested(out, |out| self.value(out, depth))?;
        }
        names.check_distinct(out)?;
        stand_in::restore_binary(out, object);
        Ok(())
    }
}

impl From<write::ValueWriteError> for Refusal {
    fn from(error: write::ValueWriteError) -> Self {
        Self::Failed(Error::io("writing MessagePack", error))
    }
}

// Lengths fit a `u32`, as a stored value is at most 1 GiB.
pub(super) fn export(value: &[u8], out: &mut Vec<u8>) -> Exported {
    match decode(value)? {
        Node::Null => out.push(Marker::Null.to_u8()),
        Node::Bool(value) => out.push(if value { Marker::True } else { Marker::False }.to_u8()),
        Node::Int(value) => _ = write::write_sint(out, value)?,
        Node::UInt(value) => _ = write::write_uint(out, value)?,
        Node::Float(real) if value.starts_with(&[tag::F32]) => write::write_f32(out, real as f32)?,
        Node::Float(real) => {
            check_integer_size(value)?;
            write::write_f64(out, real)?;
        }
        Node::String(text) => write::write_str(out, text)?,
        Node::Binary { subtype: 0, bytes } => write::write_bin(out, bytes)?,
        Node::Extension { kind, bytes } => {
            write::write_ext_meta(out, bytes.len() as u32, kind)?;
            out.extend_from_slice(bytes);
        }
        Node::Array(array) => {
            write::write_array_len(out, elements(array.0).count() as u32)?;
            for (index, element) in elements(array.0).enumerate() {
                export(element?, out).map_err(|refusal| refusal.in_element(index))?;
            }
        }
        Node::Object(object) => {
            write::write_map_len(out, members(object.0).count() as u32)?;
            for member in members(object.0) {
                let member = member?;
                write::write_str_len(out, member.name.len() as u32)?;
                out.extend_from_slice(member.name);
                export(member.value, out).map_err(|refusal| refusal.in_member(member.name))?;
            }
        }
        foreign => export(&stand_in::of(foreign)?.0, out)?,
    }
    Ok(())
}
