//! Turns the rows of an LMDB database with flags into rows whose bytewise order is the same.

use std::io::{self, BufReader, Read, Seek, Write};

use kv_core::{Error, Result, key};
use tempfile::SpooledTempFile;

use super::record::{DUP_SORT, INTEGER_DUP, INTEGER_KEY, REVERSE_DUP, REVERSE_KEY};
use crate::typed::{Column, Types};

/// Why [`Recoder::put`] gave up, in words that follow the database's name.
pub(crate) const ODD_INTEGERS: &str =
    "has integers that are not all of 4 bytes, or all of 8 (--reorder keeps their bytes)";

const KEPT: &str = "has integer or reversed keys that are in bytewise order, so they keep their \
                    bytes; --encode-keys encodes them as those of a larger database would be";

/// Rows that wait go to a temporary file beyond this.
const MAX_WAITING_IN_MEMORY: usize = 4 << 20;

type Put<'a> = dyn FnMut(&[u8], &[u8]) -> Result<()> + 'a;

pub(crate) struct Recoder {
    keys: Order,
    /// A database with duplicates sorts its values too.
    values: Option<Order>,
    /// Keys that are all in bytewise order keep their bytes, as scripts rely on that. So rows wait
    /// until one is out of that order, or the last has come.
    waiting: Option<Waiting>,
    has_rows: bool,
    encoded: Vec<u8>,
}

impl Recoder {
    pub(crate) fn new(flags: u16, reorder: bool, encode_keys: bool) -> Self {
        let has = |flag| flags & flag != 0 && !reorder;
        // Where both flags are set, these are the ones that LMDB heeds.
        let keys = match (has(REVERSE_KEY), has(INTEGER_KEY)) {
            (true, _) => Order::Reversed,
            (_, true) => Order::Integer(None),
            _ => Order::Bytewise,
        };
        let values = (flags & DUP_SORT != 0).then(|| match (has(INTEGER_DUP), has(REVERSE_DUP)) {
            (true, _) => Order::Integer(None),
            (_, true) => Order::Reversed,
            _ => Order::Bytewise,
        });
        let waits = keys != Order::Bytewise && values.is_none() && !encode_keys;
        let waiting = waits.then(Waiting::new);
        Self { keys, values, waiting, has_rows: false, encoded: Vec::new() }
    }

    /// Passes a row on to `put`, now or later. Returns `false` for [`ODD_INTEGERS`].
    pub(crate) fn put(&mut self, key: &[u8], value: &[u8], put: &mut Put<'_>) -> Result<bool> {
        self.has_rows = true;
        let mut fits = true;
        if let Some(waiting) = self.waiting.take_if(|waiting| *key < *waiting.last) {
            waiting.replay(&mut |key, value| self.put(key, value, put).map(|it| fits &= it))?;
        }
        if let Some(waiting) = &mut self.waiting {
            return waiting.push(key, value).map(|()| true).map_err(cannot_wait);
        }
        self.encoded.clear();
        let out = &mut self.encoded;
        match &mut self.values {
            None if self.keys == Order::Bytewise => put(key, value)?,
            None if fits && self.keys.encode(key, false, out) => put(out, value)?,
            Some(values) => {
                fits = self.keys.encode(key, true, out) && values.encode(value, true, out);
                if fits {
                    put(out, b"")?;
                }
            }
            None => fits = false,
        }
        Ok(fits)
    }

    pub(crate) fn finish(self, put: &mut Put<'_>) -> Result<Types> {
        // An empty bucket with no metadata opens as anything.
        if !self.has_rows {
            return Ok(Types::default());
        }
        if let Some(waiting) = self.waiting {
            return waiting.replay(put).map(|()| Types { warning: Some(KEPT), ..Types::default() });
        }
        let is_multimap = self.values.is_some();
        let values = self.values.map(|values| values.column(true)).unwrap_or_default();
        Ok(Types { keys: self.keys.column(is_multimap), values, is_multimap, warning: None })
    }
}

/// How LMDB compares.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Order {
    Bytewise,
    /// From the last byte to the first.
    Reversed,
    /// As unsigned, little-endian numbers. The first one tells their width.
    Integer(Option<usize>),
}

impl Order {
    /// Returns whether the bytes are of this kind.
    fn encode(&mut self, bytes: &[u8], in_multimap: bool, out: &mut Vec<u8>) -> bool {
        match self {
            Self::Bytewise => key::encode_into(bytes, out),
            Self::Reversed if in_multimap => {
                key::encode_into(&Vec::from_iter(bytes.iter().rev().copied()), out);
            }
            Self::Reversed | Self::Integer(_) => out.extend(bytes.iter().rev()),
        }
        let Self::Integer(width) = self else { return true };
        matches!(bytes.len(), 4 | 8) && *width.get_or_insert(bytes.len()) == bytes.len()
    }

    fn column(self, in_multimap: bool) -> Column {
        match self {
            Self::Bytewise => Column::bytes(in_multimap, None),
            Self::Reversed => Column::bytes(in_multimap, Some("reversed, last byte first".into())),
            Self::Integer(Some(4)) => Column::of::<u32>("u32"),
            Self::Integer(_) => Column::of::<u64>("u64"),
        }
    }
}

/// Each row's key and value, after their lengths.
struct Waiting {
    file: SpooledTempFile,
    rows: u64,
    last: Vec<u8>,
}

impl Waiting {
    fn new() -> Self {
        Self { file: SpooledTempFile::new(MAX_WAITING_IN_MEMORY), rows: 0, last: Vec::new() }
    }

    fn push(&mut self, key: &[u8], value: &[u8]) -> io::Result<()> {
        self.rows += 1;
        key.clone_into(&mut self.last);
        [key, value].iter().try_for_each(|field| {
            self.file.write_all(&field.len().to_ne_bytes())?;
            self.file.write_all(field)
        })
    }

    fn replay(mut self, put: &mut Put<'_>) -> Result<()> {
        self.file.rewind().map_err(cannot_wait)?;
        let mut file = BufReader::new(self.file);
        let mut field = || {
            let mut len = [0; size_of::<usize>()];
            file.read_exact(&mut len)?;
            let mut field = vec![0; usize::from_ne_bytes(len)];
            file.read_exact(&mut field).map(|()| field)
        };
        (0..self.rows)
            .try_for_each(|_| put(&field().map_err(cannot_wait)?, &field().map_err(cannot_wait)?))
    }
}

fn cannot_wait(error: io::Error) -> Error {
    Error::io_or_full("cannot hold rows in the temporary directory", error)
}
