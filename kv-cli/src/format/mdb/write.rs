use kv_core::Estimate;

use super::{DATA_END, HEADER_END, METADATA, NAME};
use crate::escape::escape_also;
use crate::{format, hex};

/// `mdb_load` reads header lines of up to 4 KiB.
const METADATA_PER_LINE: usize = 1024;
/// Half of what a process can address on x86-64.
const MAX_MAP_SIZE: u64 = 1 << 46;

pub(crate) struct Writer {
    printable: bool,
    map_size: u64,
}

impl Writer {
    pub(crate) fn new(printable: bool, size: Estimate, buckets: usize) -> Self {
        // `mdb_load` never grows its map. A map costs only address space, so this is generous.
        let overhead = size.keys.saturating_mul(16).saturating_add((16 << 10) * buckets as u64);
        let wanted = size.bytes.saturating_add(overhead).saturating_mul(8);
        Self { printable, map_size: wanted.clamp(1 << 30, MAX_MAP_SIZE).next_power_of_two() }
    }

    fn push_data(&self, out: &mut Vec<u8>, bytes: &[u8]) {
        out.push(b' ');
        if self.printable {
            push_printable(out, bytes);
        } else {
            hex::push(out, bytes);
        }
        out.push(b'\n');
    }
}

impl format::Writer for Writer {
    fn start_bucket(&mut self, out: &mut Vec<u8>, name: &[u8], metadata: &[u8], _: bool) {
        let form = if self.printable { "print" } else { "bytevalue" };
        let has_edge_space = name.trim_ascii() != name;
        let shown = escape_also(name, |character| has_edge_space && character == ' ');
        let map_size = self.map_size;
        let header =
            format!("VERSION=3\nformat={form}\ndatabase={shown}\ntype=btree\nmapsize={map_size}\n");
        out.extend_from_slice(header.as_bytes());
        if shown.as_bytes() != name {
            push_field(out, NAME, name);
        }
        metadata.chunks(METADATA_PER_LINE).for_each(|piece| push_field(out, METADATA, piece));
        out.extend_from_slice(HEADER_END);
        out.push(b'\n');
    }

    fn row(&mut self, out: &mut Vec<u8>, key: &[u8], value: &[u8]) {
        self.push_data(out, key);
        self.push_data(out, value);
    }

    fn end_bucket(&mut self, out: &mut Vec<u8>) {
        out.extend_from_slice(DATA_END);
        out.push(b'\n');
    }
}

fn push_field(out: &mut Vec<u8>, name: &[u8], value: &[u8]) {
    out.extend_from_slice(name);
    out.push(b'=');
    hex::push(out, value);
    out.push(b'\n');
}

/// A backslash is written `\5c`, as `mdb_load` 0.9.24 misreads `\\`.
fn push_printable(out: &mut Vec<u8>, bytes: &[u8]) {
    for &byte in bytes {
        if matches!(byte, b' '..=b'~') && byte != b'\\' {
            out.push(byte);
        } else {
            out.push(b'\\');
            out.extend(hex::digits(byte));
        }
    }
}
