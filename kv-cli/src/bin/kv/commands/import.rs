use std::ffi::OsString;
use std::path::PathBuf;

use kv_any::Location;
use kv_cli::{ImportOptions, SourceKind};
use kv_core::{Error, Result};

use super::Outcome;
use crate::arguments::Global;
use crate::progress::Bar;
use crate::{destination, output};

/// Copy another program's database to a new or empty one, leaving its files as they are
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kv import bolt:app.db redb:app
  kv import lmdb:/var/lib/app lmdb:app --skip tags")]
pub(crate) struct Args {
    /// The source, where KIND is lmdb, redb, rocks, sled or bolt
    #[arg(value_name = "KIND:PATH")]
    source: String,
    /// A URL, or the path of an empty database
    #[arg(value_name = "DST", value_hint = clap::ValueHint::DirPath)]
    destination: OsString,
    /// Leave out this database, table, column family, tree or bucket; may be repeated
    #[arg(long, value_name = "NAME")]
    skip: Vec<OsString>,
    /// Keep the bytes of keys whose order in the source is not bytewise, and sort them bytewise
    #[arg(long)]
    reorder: bool,
    /// Encode LMDB's integer and reversed keys even where they are in bytewise order
    #[arg(long, conflicts_with = "reorder")]
    encode_keys: bool,
    /// The bucket for the source's unnamed or default part [default: default]
    #[arg(long, value_name = "B")]
    default_bucket: Option<OsString>,
    /// Where RocksDB's write-ahead logs are, in place of the directory that its options name
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    wal_dir: Option<PathBuf>,
}

impl Args {
    pub(super) fn run(self, global: Global) -> Result<Outcome> {
        let Some((kind, path)) = self.source.split_once(':') else {
            return Err(Error::invalid_input(format!(
                "say what wrote {0}, as in lmdb:{0}; the kinds are lmdb, redb, rocks, sled and \
                 bolt",
                self.source
            )));
        };
        let kind: SourceKind = kind.parse()?;
        let mut options = ImportOptions::default();
        options.skip = self.skip.iter().map(|name| global.name(name)).collect::<Result<_>>()?;
        options.reorder = self.reorder;
        options.encode_keys = self.encode_keys;
        options.wal_dir = self.wal_dir;
        if let Some(name) = self.default_bucket {
            options.default_bucket = global.name(&name)?;
        }

        let mut bar = Bar::new();
        let summary = destination::fill(&Location::parse(&self.destination)?, move |db| {
            kv_cli::import(kind, path, db, &options, |progress| bar.show(progress))
        })?;
        output::summarize("imported and verified", &summary);
        Ok(Outcome::Done)
    }
}
