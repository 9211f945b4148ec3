//! Makes a contract's memory reachable from the host.

use kv_core::{Error, Result};
use wasmparser::{Parser, Payload};

use super::call::printable;
use crate::EosioError;

pub(super) const MEMORY_EXPORT: &str = "kv-eosio.memory";

const EXPORT_SECTION: u8 = 7;
const MEMORY_KIND: u8 = 2;

pub(super) fn invalid(reason: impl ToString) -> Error {
    EosioError::InvalidContract { reason: printable(&reason) }.into()
}

/// Returns a module with its memory exported where the intrinsics find it. The EOSIO toolchain
/// often leaves that out. A module that defines no memory, or exports nothing, stays as it is.
///
/// # Errors
/// [`EosioError::InvalidContract`] if the bytes are not a binary WebAssembly module.
pub fn export_memory(wasm: &[u8]) -> Result<Vec<u8>> {
    let (mut section_start, mut has_memory) = (0, false);
    for payload in Parser::new(0).parse_all(wasm) {
        let payload = payload.map_err(invalid)?;
        match &payload {
            Payload::Version { range, .. } => section_start = range.end,
            Payload::MemorySection(memories) => has_memory = memories.count() > 0,
            Payload::ExportSection(exports) if has_memory => {
                if exports.clone().into_iter().flatten().any(|export| export.name == MEMORY_EXPORT)
                {
                    break;
                }
                let (entries, rest) = (exports.original_position(), exports.range().end);
                let body = [
                    &leb128(exports.count() as usize + 1)[..],
                    &wasm[entries..rest],
                    &leb128(MEMORY_EXPORT.len()),
                    MEMORY_EXPORT.as_bytes(),
                    &[MEMORY_KIND, 0],
                ]
                .concat();
                let before = &wasm[..section_start];
                return Ok(
                    [before, &[EXPORT_SECTION], &leb128(body.len()), &body, &wasm[rest..]].concat()
                );
            }
            _ => {}
        }
        section_start = payload.as_section().map_or(section_start, |(_, range)| range.end);
    }
    Ok(wasm.to_vec())
}

/// The format allows a 32-bit number to take all five bytes.
fn leb128(number: usize) -> [u8; 5] {
    [0, 7, 14, 21, 28].map(|shift| (number >> shift) as u8 & 0x7f | u8::from(shift < 28) << 7)
}
