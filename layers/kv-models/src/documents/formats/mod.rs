//! Conversion between the stored form and JSON, BSON and MessagePack.

mod bson;
mod json;
mod msgpack;
mod stand_in;

use std::{fmt, ops::Range};

use kv_core::{Error, Result};

use super::{
    encoding::{self, MAX_DEPTH},
    field::{push_index, push_token},
};
use crate::ModelError;

/// A format that documents are read from and written in.
///
/// | Value | JSON | BSON | MessagePack |
/// |---|---|---|---|
/// | Outermost value that is no object | yes | error | yes |
/// | Integer above `i64::MAX` | yes | error | yes |
/// | Integer beyond 64 bits | yes | error | error |
/// | NaN, infinity | error | yes | yes |
/// | Member name with a NUL | yes | error | yes |
/// | Binary | stand-in | yes | subtype 0; else stand-in |
/// | BSON object id, date, decimal, timestamp, regex | stand-in | yes | stand-in |
/// | Other BSON types | error | yes | error |
/// | MessagePack extension | error | error | yes |
///
/// A stand-in is the object of MongoDB's canonical Extended JSON. That of a binary value,
/// `{"$binary":{"base64":"AQI=","subType":"00"}}`, is binary again when JSON or MessagePack is
/// read. The others are read as the plain objects that they are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// JSON (RFC 8259). Numbers and strings keep their spelling; white space is dropped.
    Json,
    /// BSON 1.1.
    Bson,
    /// MessagePack.
    MessagePack,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Json => "JSON",
            Self::Bson => "BSON",
            Self::MessagePack => "MessagePack",
        })
    }
}

pub(super) fn import(format: Format, input: &[u8]) -> Result<Vec<u8>> {
    let mut out = Vec::with_capacity(input.len());
    match format {
        Format::Json => json::import(input, &mut out),
        Format::Bson => bson::import(input, &mut out),
        Format::MessagePack => msgpack::import(input, &mut out),
    }
    .map_err(|Malformed { position, reason }| ModelError::Malformed {
        format,
        position,
        reason,
    })?;
    Ok(out)
}

pub(super) fn export(format: Format, value: &[u8], out: &mut Vec<u8>) -> Result<()> {
    match format {
        Format::Json => json::export(value, out),
        Format::Bson => bson::export(value, out),
        Format::MessagePack => msgpack::export(value, out),
    }
    .map_err(|refusal| match refusal {
        Refusal::Unfit { what, field } => {
            ModelError::Unrepresentable { format, field, what }.into()
        }
        Refusal::Failed(error) => error,
    })
}

/// Why input was refused.
struct Malformed {
    position: usize,
    reason: String,
}

type Imported<T = ()> = Result<T, Malformed>;

fn malformed(position: usize, reason: impl ToString) -> Malformed {
    Malformed { position, reason: reason.to_string() }
}

/// The depth inside a container that starts at `position`.
fn deeper(depth: usize, position: usize) -> Imported<usize> {
    if depth == MAX_DEPTH {
        return Err(malformed(position, format_args!("nested deeper than {MAX_DEPTH} levels")));
    }
    Ok(depth + 1)
}

/// The member names of one object: where each lies in the output, and in the input.
#[derive(Default)]
struct Names(Vec<(Range<usize>, usize)>);

impl Names {
    fn put(&mut self, out: &mut Vec<u8>, name: &str, spelling: Option<&[u8]>, position: usize) {
        self.0.push((encoding::put_name(out, name.as_bytes(), spelling), position));
    }

    /// Refuses a repeated name: keeping either value would silently lose the other.
    fn check_distinct(mut self, out: &[u8]) -> Imported {
        let name = |range: &Range<usize>| (range.len(), &out[range.clone()]);
        self.0.sort_unstable_by_key(|(range, position)| (name(range), *position));
        let repeats = self.0.windows(2).filter(|pair| name(&pair[0].0) == name(&pair[1].0));
        match repeats.map(|pair| pair[1].1).min() {
            Some(position) => Err(malformed(position, "the object already has this member")),
            None => Ok(()),
        }
    }
}

/// Why a value was not written. The field grows as the refusal passes outwards.
enum Refusal {
    Unfit { what: &'static str, field: String },
    Failed(Error),
}

type Exported<T = ()> = Result<T, Refusal>;

impl Refusal {
    fn unfit(what: &'static str) -> Self {
        Self::Unfit { what, field: String::new() }
    }

    fn in_member(self, name: &[u8]) -> Self {
        self.below(|pointer| push_token(pointer, &String::from_utf8_lossy(name)))
    }

    fn in_element(self, index: usize) -> Self {
        self.below(|pointer| push_index(pointer, index))
    }

    fn below(mut self, push: impl FnOnce(&mut String)) -> Self {
        if let Self::Unfit { field, .. } = &mut self {
            let inner = std::mem::take(field);
            push(field);
            field.push_str(&inner);
        }
        self
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// Refuses a JSON integer that the binary formats could only round.
fn check_integer_size(value: &[u8]) -> Exported {
    match encoding::oversized_integer(value)? {
        Some(_) => Err(Refusal::unfit("an integer beyond 64 bits")),
        None => Ok(()),
    }
}
