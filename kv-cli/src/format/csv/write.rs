use std::borrow::Cow;

use super::Encoding;
use crate::escape::escape_also;
use crate::{format, hex};

pub(crate) struct Writer {
    hex: bool,
    /// The current bucket's name, escaped.
    bucket: String,
    bucket_is_text: bool,
}

impl Writer {
    pub(crate) fn new(hex: bool, out: &mut Vec<u8>) -> Self {
        out.extend_from_slice(b"bucket,key,value,encoding\n");
        Self { hex, bucket: String::new(), bucket_is_text: false }
    }
}

impl format::Writer for Writer {
    fn start_bucket(&mut self, out: &mut Vec<u8>, name: &[u8], metadata: &[u8], is_empty: bool) {
        self.bucket = defuse(name).into_owned();
        // In a row of text, a name is trimmed, and an empty one names no bucket.
        self.bucket_is_text = !name.is_empty() && self.bucket.as_bytes() == name.trim_ascii();
        if is_empty || !metadata.is_empty() {
            [&self.bucket, "", &defuse(metadata)].iter().for_each(|cell| push_cell(out, cell));
            end_row(out, Encoding::Metadata);
        }
    }

    fn row(&mut self, out: &mut Vec<u8>, key: &[u8], value: &[u8]) {
        push_cell(out, &self.bucket);
        let mut encoding = if self.bucket_is_text { Encoding::Text } else { Encoding::Escaped };
        for bytes in [key, value] {
            if self.hex {
                hex::push(out, bytes);
                out.push(b',');
                encoding = Encoding::Hex;
            } else {
                let cell = defuse(bytes);
                push_cell(out, &cell);
                // Escaping only ever lengthens.
                if cell.len() != bytes.len() {
                    encoding = Encoding::Escaped;
                }
            }
        }
        end_row(out, encoding);
    }
}

/// Escapes `bytes`, and with them each sign that could start a formula: at the start, or after a
/// comma or semicolon, where a spreadsheet with other settings would start a cell.
fn defuse(bytes: &[u8]) -> Cow<'_, str> {
    let mut starts_cell = true;
    escape_also(bytes, |character| {
        let is_formula = starts_cell && "=+-@＝＋－＠".contains(character);
        starts_cell = matches!(character, ',' | ';')
            || (starts_cell && (character == '"' || character.is_whitespace()));
        is_formula
    })
}

fn push_cell(out: &mut Vec<u8>, cell: &str) {
    let bytes = cell.as_bytes();
    if memchr::memchr3(b',', b';', b'"', bytes).is_some() || bytes.trim_ascii() != bytes {
        out.push(b'"');
        out.extend_from_slice(cell.replace('"', "\"\"").as_bytes());
        out.push(b'"');
    } else {
        out.extend_from_slice(bytes);
    }
    out.push(b',');
}

fn end_row(out: &mut Vec<u8>, encoding: Encoding) {
    out.extend_from_slice(encoding.name().as_bytes());
    out.push(b'\n');
}
