//! JSON.

use jiter::{Jiter, JiterError, Peek};

use super::{Exported, Imported, Malformed, Names, Refusal, deeper, malformed, stand_in};
use crate::documents::{
    Node,
    encoding::{
        decode, elements, members, put_nested, put_node, put_spelling, split_spelling, tag,
    },
};

impl From<JiterError> for Malformed {
    fn from(error: JiterError) -> Self {
        malformed(error.index, error.error_type)
    }
}

pub(super) fn import(input: &[u8], out: &mut Vec<u8>) -> Imported {
    let mut reader = Reader { json: Jiter::new(input), text: String::new() };
    let peek = reader.json.peek()?;
    reader.value(peek, out, 0)?;
    Ok(reader.json.finish()?)
}

struct Reader<'a> {
    json: Jiter<'a>,
    /// The last string read. The parser's own copy would keep it borrowed.
    text: String,
}

impl Reader<'_> {
    fn value(&mut self, peek: Peek, out: &mut Vec<u8>, depth: usize) -> Imported {
        let start = self.json.current_index();
        match peek {
            Peek::Null => self.json.known_null()?,
            Peek::True | Peek::False => put_node(out, Node::Bool(self.json.known_bool(peek)?)),
            Peek::String => {
                self.json.known_str()?.clone_into(&mut self.text);
                if let Some(spelling) = unusual(&self.text, self.json.slice_to_current(start)) {
                    put_spelling(out, spelling);
                }
                put_node(out, Node::String(&self.text));
            }
            Peek::Array => {
                let depth = deeper(depth, start)?;
                out.push(tag::ARRAY);
                let mut next = self.json.known_array()?;
                while let Some(peek) = next {
                    put_nested(out, |out| self.value(peek, out, depth))?;
                    next = self.json.array_step()?;
                }
            }
            Peek::Object => self.object(out, deeper(depth, start)?)?,
            _ => number(self.json.known_number_bytes(peek)?, out)
                .ok_or_else(|| malformed(start, "the number is beyond the range of f64"))?,
        }
        Ok(())
    }

    fn object(&mut self, out: &mut Vec<u8>, depth: usize) -> Imported {
        let object = out.len();
        out.push(tag::OBJECT);
        let mut names = Names::default();
        let mut start = self.json.current_index();
        let mut next = self.json.known_object()?;
        while let Some(name) = next {
            name.clone_into(&mut self.text);
            // The parser has passed the punctuation on both sides of the name.
            let passed = self.json.slice_to_current(start);
            let open = passed.iter().position(|&c| c == b'"').unwrap_or(0);
            let close = passed.iter().rposition(|&c| c == b'"').unwrap_or(0);
            names.put(out, &self.text, unusual(&self.text, &passed[open..=close]), start + open);

            let peek = self.json.peek()?;
            put_nested(out, |out| self.value(peek, out, depth))?;
            start = self.json.current_index();
            next = self.json.next_key()?;
        }
        names.check_distinct(out)?;
        stand_in::restore_binary(out, object);
        Ok(())
    }
}

fn number(spelling: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let text = str::from_utf8(spelling).ok()?;
    let integer = text.parse().map(Node::Int).or_else(|_| text.parse().map(Node::UInt));
    match integer {
        Ok(integer) if text != "-0" => put_node(out, integer),
        _ => {
            put_spelling(out, spelling);
            put_node(out, Node::Float(text.parse().ok().filter(|real: &f64| real.is_finite())?));
        }
    }
    Some(())
}

/// The quoted `source` of `text`, unless [`put_string`] would write the same.
fn unusual<'a>(text: &str, source: &'a [u8]) -> Option<&'a [u8]> {
    if source.len() == text.len() + 2 {
        return None;
    }
    let mut usual = Vec::with_capacity(source.len());
    put_string(&mut usual, text.as_bytes());
    (usual != source).then_some(source)
}

fn put_string(out: &mut Vec<u8>, mut text: &[u8]) {
    out.push(b'"');
    while let Some(at) = text.iter().position(|&c| c < 0x20 || c == b'"' || c == b'\\') {
        out.extend_from_slice(&text[..at]);
        match text[at] {
            c @ (b'"' | b'\\') => out.extend([b'\\', c]),
            0x08 => out.extend(br"\b"),
            0x0c => out.extend(br"\f"),
            b'\n' => out.extend(br"\n"),
            b'\r' => out.extend(br"\r"),
            b'\t' => out.extend(br"\t"),
            c => out.extend(format!("\\u{c:04x}").bytes()),
        }
        text = &text[at + 1..];
    }
    out.extend_from_slice(text);
    out.push(b'"');
}

fn put_text(out: &mut Vec<u8>, text: std::fmt::Arguments<'_>) {
    // Writing to a vector cannot fail.
    let _ = std::io::Write::write_fmt(out, text);
}

pub(super) fn export(value: &[u8], out: &mut Vec<u8>) -> Exported {
    if let (Some(spelling), _) = split_spelling(value)? {
        out.extend_from_slice(spelling);
        return Ok(());
    }
    match decode(value)? {
        Node::Null => out.extend(b"null"),
        Node::Bool(value) => put_text(out, format_args!("{value}")),
        Node::Int(value) => put_text(out, format_args!("{value}")),
        Node::UInt(value) => put_text(out, format_args!("{value}")),
        Node::Float(value) if value.is_finite() => put_text(out, format_args!("{value:?}")),
        Node::Float(_) => return Err(Refusal::unfit("NaN or infinity")),
        Node::String(text) => put_string(out, text.as_bytes()),
        Node::Array(array) => {
            out.push(b'[');
            for (index, element) in elements(array.0).enumerate() {
                out.extend((index > 0).then_some(b','));
                export(element?, out).map_err(|refusal| refusal.in_element(index))?;
            }
            out.push(b']');
        }
        Node::Object(object) => {
            out.push(b'{');
            for (index, member) in members(object.0).enumerate() {
                let member = member?;
                out.extend((index > 0).then_some(b','));
                match member.spelling {
                    Some(spelling) => out.extend_from_slice(spelling),
                    None => put_string(out, member.name),
                }
                out.push(b':');
                export(member.value, out).map_err(|refusal| refusal.in_member(member.name))?;
            }
            out.push(b'}');
        }
        foreign => export(&stand_in::of(foreign)?.0, out)?,
    }
    Ok(())
}
