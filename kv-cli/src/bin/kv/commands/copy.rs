use std::ffi::OsString;

use kv_any::Location;
use kv_cli::CopyOptions;
use kv_core::Result;

use super::Outcome;
use crate::progress::Bar;
use crate::{destination, open, output};

/// Copy one snapshot to a new or empty database on any engine, and verify it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kv copy shop lmdb:backups/monday
  kv copy sled:old redb:new")]
pub(crate) struct Args {
    /// A URL such as lmdb:PATH, or the path of a database
    #[arg(value_name = "SRC", value_hint = clap::ValueHint::DirPath)]
    source: OsString,
    /// A URL, or the path of an empty database
    #[arg(value_name = "DST", value_hint = clap::ValueHint::DirPath)]
    destination: OsString,
}

impl Args {
    pub(super) fn run(self) -> Result<Outcome> {
        let location = Location::parse(&self.destination)?;
        let mut bar = Bar::new();
        let source = open::read_only(&Location::parse(&self.source)?)?;
        let summary = destination::fill(&location, move |db| {
            kv_cli::copy(&source, db, &CopyOptions::default(), |progress| bar.show(progress))
        })?;
        output::summarize("copied and verified", &summary);
        Ok(Outcome::Done)
    }
}
