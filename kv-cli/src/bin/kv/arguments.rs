//! Arguments that several commands take.

use std::ffi::{OsStr, OsString};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use kv_any::Location;
use kv_cli::Format;
use kv_core::{Builder, Database, Error, Result};

#[derive(Args, Clone, Copy)]
pub(crate) struct Global {
    /// Keys and values are hexadecimal, in and out
    #[arg(long, global = true, display_order = 100)]
    pub(crate) hex: bool,
}

impl Global {
    /// Returns the key or value that an argument stands for.
    pub(crate) fn bytes(self, argument: &OsStr) -> Result<Vec<u8>> {
        self.decode(argument.as_encoded_bytes().to_vec())
    }

    pub(crate) fn decode(self, text: Vec<u8>) -> Result<Vec<u8>> {
        if !self.hex {
            return Ok(text);
        }
        const_hex::decode(text.trim_ascii()).map_err(|error| {
            Error::invalid_input(format!("with --hex, give two hexadecimal digits a byte: {error}"))
        })
    }
}

#[derive(Args)]
pub(crate) struct Db {
    /// A URL such as lmdb:PATH, or the path of a database
    #[arg(value_name = "DB", value_hint = clap::ValueHint::DirPath)]
    db: OsString,
}

impl Db {
    pub(crate) fn location(&self) -> Result<Location> {
        Location::parse(&self.db)
    }

    pub(crate) fn open_read_only(&self) -> Result<Database> {
        self.location()?.open_with(Builder::read_only)
    }
}

/// One key of one bucket.
#[derive(Args)]
pub(crate) struct Entry {
    #[command(flatten)]
    pub(crate) db: Db,
    /// The bucket's name
    bucket: OsString,
    /// The key
    #[arg(allow_negative_numbers = true)]
    pub(crate) key: OsString,
}

impl Entry {
    pub(crate) fn bucket(&self) -> &[u8] {
        self.bucket.as_encoded_bytes()
    }

    pub(crate) fn missing(&self) -> String {
        let key = kv_cli::escape(self.key.as_encoded_bytes());
        format!("there is no key \"{key}\" in bucket \"{}\"", kv_cli::escape(self.bucket()))
    }
}

pub(crate) fn format_parser() -> impl TypedValueParser<Value = Format> {
    let names = Format::ALL.iter().map(|format| format.name());
    PossibleValuesParser::new(names).try_map(|name| name.parse::<Format>())
}
