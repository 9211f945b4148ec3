//! The text formats.

pub(crate) mod csv;
pub(crate) mod jsonl;
pub(crate) mod mdb;

use std::fmt;
use std::str::FromStr;

use kv_core::{Error, Result};

use crate::LoadOptions;
use crate::error::invalid;

/// A way to write a database as text. It parses from, and displays as, its name in lower case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// That of LMDB's `mdb_dump` and `mdb_load`, with a named database for each bucket.
    #[default]
    Mdb,
    /// One JSON object a line, with `bucket`, `key` and `value`.
    Jsonl,
    /// A table with the columns `bucket`, `key` and `value`.
    Csv,
}

impl Format {
    /// Every format.
    pub const ALL: &[Self] = &[Self::Mdb, Self::Jsonl, Self::Csv];

    /// Returns `"mdb"`, `"jsonl"` or `"csv"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mdb => "mdb",
            Self::Jsonl => "jsonl",
            Self::Csv => "csv",
        }
    }

    /// Tells the format from the start of a file. File names lie, so they play no part.
    pub(crate) fn detect(start: &[u8], options: &LoadOptions) -> Option<Self> {
        if jsonl::is_start(start) {
            Some(Self::Jsonl)
        } else if mdb::is_start(start) {
            Some(Self::Mdb)
        } else {
            csv::Header::find(start, options).map(|_| Self::Csv)
        }
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match Self::ALL.iter().find(|format| format.name() == name) {
            Some(format) => Ok(*format),
            None => invalid(format!("there is no format called {name:?}; use mdb, jsonl or csv")),
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Appends a format's text to `out`.
pub(crate) trait Writer {
    fn start_bucket(&mut self, out: &mut Vec<u8>, name: &[u8], metadata: &[u8], is_empty: bool);

    fn row(&mut self, out: &mut Vec<u8>, key: &[u8], value: &[u8]);

    fn end_bucket(&mut self, _out: &mut Vec<u8>) {}
}
