//! Tables, as spreadsheets and people write them.

mod header;
mod read;
mod write;

pub(crate) use header::Header;
pub(crate) use read::read;
pub(crate) use write::Writer;

/// What the `encoding` column says of its row.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Encoding {
    /// The cells are the bytes.
    Text,
    /// The cells have backslash escapes.
    Escaped,
    /// The key and the value are hexadecimal, and the bucket has escapes.
    Hex,
    /// The row stands for the bucket itself, and its value is the metadata slot, with escapes.
    Metadata,
}

impl Encoding {
    fn name(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Escaped => "escaped",
            Self::Hex => "hex",
            Self::Metadata => "metadata",
        }
    }

    fn parse(cell: &[u8]) -> Option<Self> {
        let all = [Self::Text, Self::Escaped, Self::Hex, Self::Metadata];
        all.into_iter().find(|encoding| cell.eq_ignore_ascii_case(encoding.name().as_bytes()))
    }
}
