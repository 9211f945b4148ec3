//! Hexadecimal, into buffers that are used again.

use kv_core::Result;

use crate::error::{excerpt, invalid};

pub(crate) fn digits(byte: u8) -> [u8; 2] {
    [byte >> 4, byte & 15].map(|digit| const_hex::HEX_CHARS_LOWER[usize::from(digit)])
}

pub(crate) fn byte(high: u8, low: u8) -> Option<u8> {
    let digit = |digit: u8| char::from(digit).to_digit(16);
    Some((digit(high)? << 4 | digit(low)?) as u8)
}

pub(crate) fn push(out: &mut Vec<u8>, bytes: &[u8]) {
    let start = out.len();
    out.resize(start + 2 * bytes.len(), 0);
    const_hex::encode_to_slice(bytes, &mut out[start..]).expect("the room is twice the input");
}

/// Replaces hexadecimal text by the bytes that it spells.
pub(crate) fn decode(text: &mut Vec<u8>, scratch: &mut Vec<u8>) -> Result<()> {
    let digits = text.trim_ascii();
    scratch.resize(digits.len() / 2, 0);
    if const_hex::decode_to_slice(digits, scratch).is_err() {
        return invalid(format!("{} is not pairs of hexadecimal digits", excerpt(digits)));
    }
    std::mem::swap(text, scratch);
    Ok(())
}
