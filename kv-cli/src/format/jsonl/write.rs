use crate::{format, hex};

pub(crate) struct Writer {
    hex: bool,
    /// What each line of the current bucket starts with.
    opening: Vec<u8>,
}

impl Writer {
    pub(crate) fn new(hex: bool) -> Self {
        Self { hex, opening: Vec::new() }
    }
}

impl format::Writer for Writer {
    fn start_bucket(&mut self, out: &mut Vec<u8>, name: &[u8], metadata: &[u8], is_empty: bool) {
        self.opening.clear();
        push_member(&mut self.opening, "{\"bucket", name, false);
        if is_empty || !metadata.is_empty() {
            out.extend_from_slice(&self.opening);
            push_member(out, ",\"metadata", metadata, false);
            out.extend_from_slice(b"}\n");
        }
    }

    fn row(&mut self, out: &mut Vec<u8>, key: &[u8], value: &[u8]) {
        out.extend_from_slice(&self.opening);
        push_member(out, ",\"key", key, self.hex);
        push_member(out, ",\"value", value, self.hex);
        out.extend_from_slice(b"}\n");
    }
}

/// `start` is all before the end of the member's name.
fn push_member(out: &mut Vec<u8>, start: &str, bytes: &[u8], force_hex: bool) {
    // JSON leaves these control characters as they are, and a terminal would obey them.
    let is_safe =
        |text: &&str| text.is_ascii() || !text.contains(|c| matches!(c, '\u{80}'..='\u{9f}'));
    out.extend_from_slice(start.as_bytes());
    match str::from_utf8(bytes).ok().filter(|text| !force_hex && is_safe(text)) {
        Some(text) => {
            out.extend_from_slice(b"\":");
            serde_json::to_writer(out, text).expect("a string goes into a vector without fail");
        }
        None => {
            out.extend_from_slice(b"_hex\":\"");
            hex::push(out, bytes);
            out.push(b'"');
        }
    }
}
