//! Arguments that several commands take.

use std::ffi::{OsStr, OsString};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use kv_any::Location;
use kv_cli::Format;
use kv_core::{Database, Error, Result};

use crate::open;
use crate::output::tell;

#[derive(Args, Clone, Copy)]
pub(crate) struct Global {
    /// Keys and values are hexadecimal, in and out
    #[arg(long, global = true, display_order = 100)]
    pub(crate) hex: bool,
    /// A backslash in a key or a bucket's name is itself, and starts no escape
    #[arg(long, global = true, display_order = 101)]
    raw: bool,
}

impl Global {
    /// Reads a bucket's name as `kv buckets` prints it.
    pub(crate) fn name(self, argument: &OsStr) -> Result<Vec<u8>> {
        let typed = argument.as_encoded_bytes();
        let mut bytes = typed.to_vec();
        if self.raw {
            return Ok(bytes);
        }
        kv_cli::unescape(&mut bytes)
            .map_err(|error| Error::invalid_input(format!("{error}, or give --raw")))?;
        if may_be_a_path(typed) {
            tell(format_args!(
                "warning: in \"{}\", \\t, \\n and \\r are escapes; --raw keeps the backslash",
                kv_cli::escape(&bytes)
            ));
        }
        Ok(bytes)
    }

    /// Reads a key as `kv scan` prints it.
    pub(crate) fn key(self, argument: &OsStr) -> Result<Vec<u8>> {
        if self.hex {
            self.value(argument.as_encoded_bytes().to_vec())
        } else {
            self.name(argument)
        }
    }

    /// Reads a value as `kv get` prints it. Values are often JSON, whose backslashes must stay.
    pub(crate) fn value(self, text: Vec<u8>) -> Result<Vec<u8>> {
        if !self.hex {
            return Ok(text);
        }
        const_hex::decode(text.trim_ascii()).map_err(|error| {
            Error::invalid_input(format!("with --hex, give two hexadecimal digits a byte: {error}"))
        })
    }
}

/// Whether an escape is a backslash and a letter, as a Windows path has by chance.
fn may_be_a_path(typed: &[u8]) -> bool {
    let mut bytes = typed.iter();
    while bytes.any(|&byte| byte == b'\\') {
        if matches!(bytes.next(), Some(b't' | b'n' | b'r')) {
            return true;
        }
    }
    false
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
        open::read_only(&self.location()?)
    }
}

/// One key of one bucket.
#[derive(Args)]
pub(crate) struct Entry {
    #[command(flatten)]
    pub(crate) db: Db,
    /// The bucket's name
    bucket: OsString,
    /// The key, with escapes as `scan` prints them
    #[arg(allow_negative_numbers = true)]
    key: OsString,
}

impl Entry {
    pub(crate) fn bucket_and_key(&self, global: Global) -> Result<(Vec<u8>, Vec<u8>)> {
        Ok((global.name(&self.bucket)?, global.key(&self.key)?))
    }
}

pub(crate) fn format_parser() -> impl TypedValueParser<Value = Format> {
    let names = Format::ALL.iter().map(|format| format.name());
    PossibleValuesParser::new(names).try_map(|name| name.parse::<Format>())
}

/// Whether a command that copies data out checks its source first.
#[derive(clap::Args)]
pub(crate) struct Verification {
    /// Skip the check, to get what is readable out of a damaged database. Rows may be wrong or missing
    #[arg(long)]
    unverified: bool,
}

impl Verification {
    /// Warns if it is, before the work: that may end in a crash.
    pub(crate) fn is_skipped(&self) -> bool {
        if self.unverified {
            tell("warning: the source was not checked, so rows may be wrong or missing");
        }
        self.unverified
    }

    /// Adds the flag to the message of an error that it may get past.
    pub(crate) fn advise(&self, error: Error) -> Error {
        match error {
            Error::Corrupt { .. } if !self.unverified => Error::custom(format!(
                "{error}; restore a backup, or take what is readable with --unverified"
            )),
            error => error,
        }
    }
}
