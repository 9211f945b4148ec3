//! The commands, one to a file. Each one's help is the documentation of its `Args`.

mod buckets;
mod check;
mod completions;
mod copy;
mod del;
mod dump;
mod get;
mod import;
mod load;
mod put;
mod scan;
#[cfg(feature = "remote")]
mod serve;
mod stats;

use kv_core::Result;

use crate::arguments::Global;
use crate::output::field;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Put(put::Args),
    Get(get::Args),
    Del(del::Args),
    Scan(scan::Args),
    Buckets(buckets::Args),
    Stats(stats::Args),
    Dump(dump::Args),
    Load(load::Args),
    Copy(copy::Args),
    Import(import::Args),
    Check(check::Args),
    #[cfg(feature = "remote")]
    Serve(serve::Args),
    Completions(completions::Args),
}

/// How a command ended, short of an error.
pub(crate) enum Outcome {
    Done,
    /// The answer is no: a key is missing, or a check found damage.
    Failed(String),
}

impl Outcome {
    fn missing(bucket: &[u8], key: &[u8], global: Global) -> Self {
        let (bucket, key) = (kv_cli::escape(bucket), field(key, global.hex));
        Self::Failed(format!("there is no key \"{key}\" in bucket \"{bucket}\""))
    }
}

impl Command {
    pub(crate) fn run(self, global: Global) -> Result<Outcome> {
        match self {
            Self::Put(args) => args.run(global),
            Self::Get(args) => args.run(global),
            Self::Del(args) => args.run(global),
            Self::Scan(args) => args.run(global),
            Self::Buckets(args) => args.run(),
            Self::Stats(args) => args.run(),
            Self::Dump(args) => args.run(global),
            Self::Load(args) => args.run(global),
            Self::Copy(args) => args.run(),
            Self::Import(args) => args.run(global),
            Self::Check(args) => args.run(),
            #[cfg(feature = "remote")]
            Self::Serve(args) => args.run(),
            Self::Completions(args) => args.run(),
        }
    }
}
