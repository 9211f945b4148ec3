use std::ffi::OsString;

use kv_any::Location;
use kv_cli::CopyOptions;
use kv_core::Result;

use super::Outcome;
use crate::arguments::Verification;
use crate::progress::Bar;
use crate::{destination, open, output};

/// Check a database, copy one snapshot to a new or empty one on any engine, and verify that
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
    #[command(flatten)]
    verification: Verification,
}

impl Args {
    pub(super) fn run(self) -> Result<Outcome> {
        let location = Location::parse(&self.destination)?;
        let mut options = CopyOptions::default();
        options.skip_check = self.verification.is_skipped();
        let verb = if options.skip_check { "copied" } else { "copied and verified" };
        let mut bar = Bar::new();
        let source = open::read_only(&Location::parse(&self.source)?)?;
        let summary = destination::fill(&location, move |db| {
            kv_cli::copy(&source, db, &options, |progress| bar.show(progress))
        })
        .map_err(|error| self.verification.advise(error))?;
        output::summarize(verb, &summary);
        Ok(Outcome::Done)
    }
}
