//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::{
    data::{MAX_VALUE_SIZE, VALUE_HEADER},
    large::Target,
    results::Settings,
    worker,
    workload::Workload,
};

/// Compares kv's engines on this machine, with each other and with the same engines called
/// directly. Prints Markdown tables, and writes report.html, results.json and ratios.svg.
#[derive(Debug, Parser)]
#[command(name = "kv-bench", version, args_conflicts_with_subcommands = true)]
pub(crate) struct Options {
    #[command(flatten)]
    pub(crate) common: Common,
    /// The workloads to run, with commas between. Naming any leaves out the conformance suite
    #[arg(long, value_enum, value_delimiter = ',', conflicts_with = "headline")]
    pub(crate) workloads: Vec<Workload>,
    /// Run only the seven workloads of the headline mean
    #[arg(long)]
    pub(crate) headline: bool,
    /// Leave out the conformance suite
    #[arg(long)]
    pub(crate) no_suite: bool,
    /// Leave out the bare engines
    #[arg(long)]
    pub(crate) no_bare: bool,
    #[command(flatten)]
    pub(crate) settings: Settings,
    #[command(flatten)]
    pub(crate) output: Output,
    #[command(subcommand)]
    pub(crate) command: Option<Command>,
}

#[derive(Debug, Args)]
pub(crate) struct Common {
    /// Engines or URLs, with commas between [default: the embedded engines of this build]
    #[arg(long)]
    pub(crate) engines: Vec<String>,
    /// Where to make the stores, which are removed afterwards. Choose the disk that you care about
    #[arg(long, default_value = ".")]
    pub(crate) dir: PathBuf,
}

#[derive(Debug, Args)]
pub(crate) struct Output {
    /// The directory for report.html, results.json and ratios.svg
    #[arg(long, default_value = ".")]
    pub(crate) out: PathBuf,
    /// The results.json of an earlier run to compare with
    #[arg(long)]
    pub(crate) baseline: Option<PathBuf>,
    /// Also print latency and memory for every workload
    #[arg(long)]
    pub(crate) details: bool,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    #[command(flatten)]
    Large(Target),
    /// Prints the tables and writes the report of an earlier run again
    Report {
        /// Its results.json
        results: PathBuf,
        #[command(flatten)]
        output: Output,
    },
    #[command(name = worker::SUBCOMMAND, hide = true)]
    Worker,
}

impl Common {
    /// Splits `--engines` at its commas, but for those between the addresses of one URL.
    pub(crate) fn engine_names(&self) -> Vec<String> {
        let mut names: Vec<String> = Vec::new();
        for part in self.engines.iter().flat_map(|list| list.split(',')) {
            let port = part.rsplit_once(':').map_or("", |(_, port)| port);
            let is_address = !part.contains("://") && port.starts_with(|c: char| c.is_numeric());
            match names.last_mut() {
                Some(url) if is_address && url.contains("://") => *url = format!("{url},{part}"),
                _ => names.push(part.to_owned()),
            }
        }
        names
    }
}

/// Reads a count from 1 to a thousand million, such as `5000`, `300k` or `10m`.
pub(crate) fn count(text: &str) -> Result<u64, String> {
    let text = text.to_ascii_lowercase().replace('_', "");
    let (digits, unit) = match (text.strip_suffix('k'), text.strip_suffix('m')) {
        (Some(digits), _) => (digits, 1000),
        (_, Some(digits)) => (digits, 1_000_000),
        _ => (text.as_str(), 1),
    };
    let count = digits.parse::<u64>().ok().and_then(|count| count.checked_mul(unit));
    let count = count.filter(|count| (1..=1_000_000_000).contains(count));
    count.ok_or_else(|| "give a whole number up to 1000m, such as 5000, 300k or 10m".to_owned())
}

pub(crate) fn key_count(text: &str) -> Result<u64, String> {
    Some(count(text)?).filter(|&keys| keys >= 100).ok_or_else(|| "give at least 100".to_owned())
}

pub(crate) fn value_size(text: &str) -> Result<usize, String> {
    let size = text.parse().ok().filter(|size| (VALUE_HEADER..=MAX_VALUE_SIZE).contains(size));
    size.ok_or_else(|| format!("give a number of bytes from {VALUE_HEADER} to {MAX_VALUE_SIZE}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_split_engines_but_not_the_addresses_of_a_url() {
        let engines = vec!["lmdb,etcd://a:1,b:2/app,redb:data".to_owned(), "sled".to_owned()];
        let names = Common { engines, dir: PathBuf::new() }.engine_names();
        assert_eq!(names, ["lmdb", "etcd://a:1,b:2/app", "redb:data", "sled"]);
    }

    #[test]
    fn counts_take_suffixes() {
        assert_eq!((count("300k"), count("10M"), count("7")), (Ok(300_000), Ok(10_000_000), Ok(7)));
        assert!(
            ["", "0", "k", "-1", "1.5m", "99999999999999m"].iter().all(|it| count(it).is_err())
        );
    }
}
