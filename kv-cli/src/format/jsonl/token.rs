//! Finds where a JSON value ends without reading past a limit. `serde_json` judges what is in it.

use kv_core::Result;
use serde::de::IgnoredAny;

use crate::error::{excerpt, invalid};
use crate::input::{Input, Stop, require_utf8};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Token {
    /// `out` has the string's characters.
    String,
    /// `out` has the text of a number, a boolean, an array or an object, as it was typed.
    Other,
    Null,
    TooLong,
}

pub(super) fn read_value(input: &mut Input<'_>, out: &mut Vec<u8>, limit: usize) -> Result<Token> {
    out.clear();
    if input.eat(b'"')? {
        return read_string(input, out, limit);
    }
    if !take_other(input, out, limit)? {
        return Ok(Token::TooLong);
    }
    if serde_json::from_str::<IgnoredAny>(require_utf8(out)?).is_err() {
        return invalid(format!("{} is not a JSON value", excerpt(out)));
    }
    Ok(if out == b"null" { Token::Null } else { Token::Other })
}

/// Reads a string whose opening quote has been taken.
pub(super) fn read_string(input: &mut Input<'_>, out: &mut Vec<u8>, limit: usize) -> Result<Token> {
    if !take_string(input, out, limit)? {
        return Ok(Token::TooLong);
    }
    let text = require_utf8(out)?;
    if text.contains('\\') {
        match serde_json::from_str::<String>(&format!("\"{text}\"")) {
            Ok(string) => *out = string.into_bytes(),
            Err(_) => return invalid(format!("the string {} has a bad escape", excerpt(out))),
        }
    }
    Ok(Token::String)
}

/// Appends the text before a string's closing quote, and takes that quote. Returns whether it fits
/// `limit`, against which an escape counts as one byte.
fn take_string(input: &mut Input<'_>, out: &mut Vec<u8>, mut limit: usize) -> Result<bool> {
    let find = |bytes: &[u8]| {
        let special = memchr::memchr3(b'"', b'\\', b'\n', bytes);
        memchr::memchr(b'\r', &bytes[..special.unwrap_or(bytes.len())]).or(special)
    };
    loop {
        match input.take_until(out, limit, find)? {
            Stop::TooLong => return Ok(false),
            Stop::Before(b'"') => return input.eat(b'"'),
            Stop::Before(b'\\') => limit = limit.saturating_add(take_escape(input, out)? - 1),
            _ => return invalid("a string has no closing quote"),
        }
    }
}

/// Appends the escape that is next, and returns its length.
fn take_escape(input: &mut Input<'_>, out: &mut Vec<u8>) -> Result<usize> {
    input.eat(b'\\')?;
    out.push(b'\\');
    let is_code = input.peek()? == Some(b'u');
    let len = if is_code { 6 } else { 2 };
    for _ in 1..len {
        match input.peek()? {
            Some(byte)
                if byte.is_ascii_alphanumeric() || (!is_code && b"\"\\/".contains(&byte)) =>
            {
                input.eat(byte)?;
                out.push(byte);
            }
            _ => return invalid("a string has a bad escape; write a backslash twice"),
        }
    }
    Ok(len)
}

/// Appends a value that is no string. Returns whether it fits `limit`.
fn take_other(input: &mut Input<'_>, out: &mut Vec<u8>, limit: usize) -> Result<bool> {
    let mut depth = 0_usize;
    while let Some(byte) = input.peek()? {
        if depth == 0 && (byte.is_ascii_whitespace() || b",}]".contains(&byte)) {
            break;
        }
        if let Some(line_end) = input.eat_line_end()? {
            out.extend_from_slice(line_end);
        } else {
            input.eat(byte)?;
            out.push(byte);
        }
        match byte {
            b'{' | b'[' => depth += 1,
            b'}' | b']' => depth -= 1,
            b'"' if take_string(input, out, limit)? => out.push(b'"'),
            b'"' => return Ok(false),
            _ => {}
        }
        if out.len() > limit {
            return Ok(false);
        }
    }
    Ok(true)
}
