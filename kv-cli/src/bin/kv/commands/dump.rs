use std::ffi::OsString;
use std::io::{self, IsTerminal};

use kv_cli::{DumpOptions, Format};
use kv_core::{Error, Result};

use super::Outcome;
use crate::arguments::{Db, Global, Verification, format_parser};
use crate::output::print;
use crate::progress::Bar;

/// Check the database, and write one snapshot as text that `load` reads back to the same bytes
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kv dump shop > shop.mdb
  kv dump shop --bucket fruit --format csv > fruit.csv
  kv dump shop | mdb_load plain-lmdb")]
pub(crate) struct Args {
    #[command(flatten)]
    db: Db,
    /// Only this bucket
    #[arg(long, value_name = "B")]
    bucket: Option<OsString>,
    /// The format; mdb is that of LMDB's mdb_dump
    #[arg(long, default_value_t, value_parser = format_parser())]
    format: Format,
    /// Write mdb's printable form, as `mdb_dump -p` does
    #[arg(long, short)]
    printable: bool,
    #[command(flatten)]
    verification: Verification,
}

impl Args {
    pub(super) fn run(self, global: Global) -> Result<Outcome> {
        if self.printable && (global.hex || self.format != Format::Mdb) {
            return Err(Error::invalid_input("give --printable only for mdb, and without --hex"));
        }
        let mut options = DumpOptions::default();
        options.format = self.format;
        options.bucket = self.bucket.map(|name| global.name(&name)).transpose()?;
        options.hex = global.hex;
        options.printable = self.printable;
        options.skip_check = self.verification.is_skipped();

        let db = self.db.open_read_only()?;
        let mut bar = Bar::shown_if(!io::stdout().is_terminal());
        print(|out| kv_cli::dump(&db, out, &options, |progress| bar.show(progress)).map(drop))
            .map_err(|error| self.verification.advise(error))?;
        Ok(Outcome::Done)
    }
}
