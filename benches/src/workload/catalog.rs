//! The names of the workloads, and what the driver and the report must know of each.

use std::fmt;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use super::{
    reads::WRITER_BATCH,
    writes::{MOST_REWRITTEN, batch_size},
};
use crate::data::Dataset;

/// A workload. They run in this order, so those that count rows come before those that add any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Workload {
    /// Fills an empty store in random order, in large transactions
    RandomLoad,
    /// Fills an empty store in key order, in large transactions
    SortedLoad,
    /// Random gets in one transaction
    Get,
    /// Random gets, each in a transaction of its own
    GetPerTx,
    /// Gets of 100 random keys in one call
    GetMany,
    /// Scans of 10 rows from a random key, in one transaction
    #[value(name = "scan-10")]
    #[serde(rename = "scan-10")]
    Scan10,
    /// Reads every row in key order
    FullScan,
    /// Reads every row backwards
    ReverseScan,
    /// Closes the store, opens it and gets one key
    Reopen,
    /// YCSB A: half reads and half updates, of Zipfian keys
    YcsbA,
    /// YCSB B: 95% reads and 5% updates, of Zipfian keys
    YcsbB,
    /// YCSB C: reads of Zipfian keys
    YcsbC,
    /// YCSB D: 95% reads that favour the latest keys, and 5% inserts
    YcsbD,
    /// YCSB E: 95% scans of 1 to 100 rows from a Zipfian key, and 5% inserts
    YcsbE,
    /// YCSB F: half reads and half read-modify-writes, of Zipfian keys
    YcsbF,
    /// One get per transaction, while another thread commits 100 updates at a time
    BesideWriter,
    /// Reads and rewrites every key, up to a million, in random order in one transaction
    ReadModifyWrite,
    /// Commits one new key at a time, and waits for fsync
    SyncedPut,
    /// Many threads, each committing one new key at a time and waiting for fsync
    ThreadedPut,
    /// Commits 1,000 new random keys at a time
    Batches,
    /// Deletes 1,000 random keys at a time
    Deletes,
    /// Fills an empty store with 256 values of 100 KiB, 16 to a transaction
    LargePut,
    /// Random gets of 100 KiB values, reading every byte
    LargeGet,
}

/// How the rounds of a workload are made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    /// Each fills a new store.
    Load,
    /// Each is one long call on the loaded store.
    Once,
    /// Each is as many calls on the loaded store as fill the time of a round.
    Repeated,
}

impl Workload {
    /// The workloads whose ratios make the headline mean.
    pub(crate) const HEADLINE: [Self; 7] = [
        Self::RandomLoad,
        Self::Get,
        Self::Scan10,
        Self::FullScan,
        Self::Batches,
        Self::SyncedPut,
        Self::ThreadedPut,
    ];

    pub(crate) fn description(self) -> String {
        let value = self.to_possible_value();
        value.and_then(|value| value.get_help().map(ToString::to_string)).unwrap_or_default()
    }

    /// What its time is divided by.
    pub(crate) fn unit(self) -> &'static str {
        use Workload::*;
        match self {
            RandomLoad | SortedLoad | GetMany | ReadModifyWrite | Batches | Deletes => "key",
            Get | GetPerTx | BesideWriter | LargeGet => "get",
            Scan10 => "scan",
            FullScan | ReverseScan => "row",
            Reopen => "reopening",
            YcsbA | YcsbB | YcsbC | YcsbD | YcsbE | YcsbF => "operation",
            SyncedPut | ThreadedPut | LargePut => "put",
        }
    }

    pub(crate) fn shape(self) -> Shape {
        match self {
            Self::RandomLoad | Self::SortedLoad | Self::LargePut => Shape::Load,
            Self::ReadModifyWrite => Shape::Once,
            _ => Shape::Repeated,
        }
    }

    pub(crate) fn is_ycsb(self) -> bool {
        (Self::YcsbA..=Self::YcsbF).contains(&self)
    }

    pub(crate) fn only_reads(self) -> bool {
        (Self::Get..=Self::ReverseScan).contains(&self)
            || matches!(self, Self::YcsbC | Self::LargeGet)
    }

    pub(crate) fn scans_all(self) -> bool {
        matches!(self, Self::FullScan | Self::ReverseScan)
    }

    pub(crate) fn always_syncs(self) -> bool {
        matches!(self, Self::SyncedPut | Self::ThreadedPut)
    }

    pub(crate) fn has_large_values(self) -> bool {
        matches!(self, Self::LargePut | Self::LargeGet)
    }

    pub(crate) fn threads(self, asked: Option<u64>) -> u64 {
        use Workload::*;
        match self {
            ThreadedPut => asked.unwrap_or(16),
            Get | GetPerTx | GetMany | Scan10 | BesideWriter => asked.unwrap_or(1),
            _ if self.is_ycsb() => asked.unwrap_or(1),
            _ => 1,
        }
    }

    /// The writes that must fit in one transaction. A load makes do with any number.
    pub(crate) fn writes_per_commit(self, data: &Dataset) -> u64 {
        match self {
            Self::BesideWriter => WRITER_BATCH,
            Self::ReadModifyWrite => data.keys.min(MOST_REWRITTEN),
            Self::Batches | Self::Deletes => batch_size(data),
            _ => 1,
        }
    }

    /// The fewest calls that make a round. A YCSB round must hold several of its rarer call.
    pub(crate) fn least_calls(self) -> u64 {
        match self {
            _ if self.is_ycsb() => 40,
            Self::ThreadedPut => 4,
            _ => 1,
        }
    }

    /// The most calls of a thread in one of `rounds`, so that a fast engine's store stays about
    /// its size.
    pub(crate) fn most_calls(self, data: &Dataset, threads: u64, rounds: u64) -> u64 {
        let changed = data.keys / 2 / rounds;
        let most = match self {
            Self::Batches | Self::Deletes => changed / batch_size(data),
            Self::SyncedPut | Self::ThreadedPut => changed / 4 / threads,
            Self::YcsbD | Self::YcsbE => changed * 5 / threads,
            _ => 2_000_000 / threads,
        };
        most.max(self.least_calls())
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| f.pad(value.get_name()))
    }
}
