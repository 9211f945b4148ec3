//! Finds a file's character encoding, and turns it into UTF-8.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use kv_core::{Error, Result};

use crate::error::{at_line, invalid};

/// Files that people take for text, by their first bytes.
const NOT_TEXT: [(&[u8], &str); 6] = [
    (b"\xff\xfe\0\0", "is UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "is UTF-32; save it as UTF-8"),
    (b"\x1f\x8b", "is compressed with gzip; pipe it through `gzip -dc`"),
    (b"\x28\xb5\x2f\xfd", "is compressed with zstd; pipe it through `zstd -dc`"),
    (b"PK\x03\x04", "is a workbook or a zip archive; save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "is an Excel workbook; save the sheet as CSV"),
];

/// The error of a read that met bytes which the encoding does not have.
#[derive(Debug, thiserror::Error)]
#[error("the text is not valid {0}; name its encoding with --encoding")]
pub(super) struct Malformed(&'static str);

/// Returns `source` without its byte-order mark, and in UTF-8 if the mark, the `label` or the zeros
/// of UTF-16 say that it is something else. Other bytes pass unchecked.
pub(super) fn to_utf8<'a>(
    mut source: Box<dyn Read + 'a>,
    label: Option<&str>,
) -> Result<Box<dyn Read + 'a>> {
    let named = label.map(by_label).transpose()?;
    let mut head = Vec::new();
    source.by_ref().take(4).read_to_end(&mut head).map_err(unreadable)?;
    if let Some((_, problem)) = NOT_TEXT.iter().find(|(magic, _)| head.starts_with(magic)) {
        return invalid(format!("the file {problem}")).map_err(at_line(1));
    }
    let unmarked = named.unwrap_or(match head[..] {
        [1..=255, 0, 1..=255, 0] => UTF_16LE,
        [0, 1..=255, 0, 1..=255] => UTF_16BE,
        _ => UTF_8,
    });
    let (encoding, mark) = Encoding::for_bom(&head).unwrap_or((unmarked, 0));
    let source = Cursor::new(head.split_off(mark)).chain(source);
    if encoding == UTF_8 {
        return Ok(Box::new(source));
    }
    Ok(Box::new(Transcoder {
        source: BufReader::with_capacity(super::WINDOW, source),
        decoder: encoding.new_decoder_without_bom_handling(),
        ended: false,
        malformed: false,
    }))
}

pub(super) fn unreadable(error: io::Error) -> Error {
    Error::io_or_full("cannot read the input", error)
}

fn by_label(label: &str) -> Result<&'static Encoding> {
    // Windows knows these by number, and the Encoding Standard does not.
    let standard = match label.to_ascii_lowercase().as_str() {
        "cp874" => "windows-874",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        _ => label,
    };
    Encoding::for_label_no_replacement(standard.as_bytes()).ok_or_else(|| {
        Error::invalid_input(format!(
            "there is no encoding called {label:?}; try windows-1252, windows-1251, shift_jis, gbk \
             or utf-16le"
        ))
    })
}

/// Gives all the text before a malformed byte, so that the error gets the right line.
struct Transcoder<R> {
    source: R,
    decoder: Decoder,
    ended: bool,
    malformed: bool,
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while !self.malformed && !self.ended {
            let bytes = self.source.fill_buf()?;
            self.ended = bytes.is_empty();
            let (outcome, read, written) =
                self.decoder.decode_to_utf8_without_replacement(bytes, out, self.ended);
            self.source.consume(read);
            self.malformed = matches!(outcome, DecoderResult::Malformed(..));
            if written > 0 {
                return Ok(written);
            }
        }
        if self.malformed {
            return Err(io::Error::other(Malformed(self.decoder.encoding().name())));
        }
        Ok(0)
    }
}
