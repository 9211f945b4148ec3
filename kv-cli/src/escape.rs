//! Any bytes as one line of text.

use std::borrow::Cow;

use kv_core::Result;

use crate::error::{excerpt, invalid};
use crate::hex;

/// Returns `bytes` as text that is safe on a terminal and has no tab or line break.
///
/// A backslash, tab, line feed and carriage return become `\\`, `\t`, `\n` and `\r`. Each byte of
/// any other control character, of a character that reorders text, or of invalid UTF-8 becomes
/// `\xHH`.
///
/// ```
/// assert_eq!(kv_cli::escape(b"caf\xc3\xa9\t\xff"), r"café\t\xff");
/// ```
pub fn escape(bytes: &[u8]) -> Cow<'_, str> {
    escape_also(bytes, |_| false)
}

/// As [`escape`], and also escapes the characters that `also` picks. It is shown each in turn.
pub(crate) fn escape_also(bytes: &[u8], mut also: impl FnMut(char) -> bool) -> Cow<'_, str> {
    let mut out = String::new();
    for chunk in bytes.utf8_chunks() {
        let (text, mut copied) = (chunk.valid(), 0);
        for (at, character) in text.char_indices() {
            if also(character) || character == '\\' || is_unprintable(character) {
                out.push_str(&text[copied..at]);
                copied = at + character.len_utf8();
                push_escaped(&mut out, &text.as_bytes()[at..copied]);
            }
        }
        if copied == 0 && text.len() == bytes.len() {
            return Cow::Borrowed(text);
        }
        out.push_str(&text[copied..]);
        push_escaped(&mut out, chunk.invalid());
    }
    Cow::Owned(out)
}

fn is_unprintable(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn push_escaped(out: &mut String, bytes: &[u8]) {
    for &byte in bytes {
        out.push('\\');
        match byte {
            b'\\' => out.push('\\'),
            b'\t' => out.push('t'),
            b'\n' => out.push('n'),
            b'\r' => out.push('r'),
            _ => {
                out.push('x');
                out.extend(hex::digits(byte).map(char::from));
            }
        }
    }
}

/// Undoes [`escape`] in place.
///
/// # Errors
/// [`Error::InvalidInput`](kv_core::Error::InvalidInput) for a backslash that starts no escape.
pub fn unescape(text: &mut Vec<u8>) -> Result<()> {
    let read = |escape: &[u8]| match escape {
        [b'\\', ..] => Some((b'\\', 1)),
        [b't', ..] => Some((b'\t', 1)),
        [b'n', ..] => Some((b'\n', 1)),
        [b'r', ..] => Some((b'\r', 1)),
        [b'x', high, low, ..] => Some((hex::byte(*high, *low)?, 3)),
        _ => None,
    };
    replace_escapes(text, read).or_else(|at| {
        let rest = excerpt(&text[at + 1..]);
        invalid(format!("the backslash before {rest} starts no escape; write it twice"))
    })
}

/// Replaces each backslash and what follows it by the byte that `read` finds there. `read` also
/// says how many bytes it used. Fails with the position of a backslash that it does not accept.
pub(crate) fn replace_escapes(
    text: &mut Vec<u8>,
    read: impl Fn(&[u8]) -> Option<(u8, usize)>,
) -> Result<(), usize> {
    let (mut from, mut to) = (0, 0);
    while let Some(plain) = memchr::memchr(b'\\', &text[from..]) {
        let at = from + plain;
        let (byte, used) = read(&text[at + 1..]).ok_or(at)?;
        text.copy_within(from..at, to);
        text[to + plain] = byte;
        (from, to) = (at + 1 + used, to + plain + 1);
    }
    text.drain(to..from);
    Ok(())
}
