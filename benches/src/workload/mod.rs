//! The workloads. Each checks what it reads, and afterwards reads back what it wrote.

mod catalog;
mod clock;
mod reads;
mod writes;
mod ycsb;

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};

pub(crate) use self::{
    catalog::{Shape, Workload},
    clock::{Clock, Sample},
    reads::{spot_check, warm_up},
    writes::sorted_load,
};
use crate::{data::Dataset, random::mix, store::Store};

/// What a workload runs on.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub(crate) workload: Workload,
    pub(crate) data: Dataset,
    pub(crate) threads: u64,
    /// The keys in one transaction of a load.
    pub(crate) load_batch: u64,
}

/// One timed stretch of a workload. The same round makes the same calls on any store.
#[derive(Clone, Copy)]
pub(crate) struct Round {
    pub(crate) plan: Plan,
    /// The calls that each thread makes.
    pub(crate) calls: u64,
    /// Those that it made in earlier rounds.
    pub(crate) done: u64,
}

impl Round {
    /// Differs for each workload and round. Values are stamped with it.
    fn seed(&self) -> u64 {
        mix((self.plan.workload as u64) << 56 | self.done)
    }

    fn thread_seeds(&self) -> Vec<u64> {
        (0..self.plan.threads).map(|thread| mix(self.seed() ^ thread)).collect()
    }

    pub(crate) fn run(&self, store: &impl Store) -> Result<Sample> {
        use Workload::*;
        match self.plan.workload {
            RandomLoad | LargePut => writes::random_load(store, &self.plan),
            SortedLoad => writes::sorted_load(store, &self.plan),
            Get => reads::get(store, self),
            GetPerTx => reads::get_per_transaction(store, self),
            GetMany => reads::get_many(store, self),
            Scan10 => reads::short_scans(store, self),
            FullScan => reads::full_scan(store, self, false),
            ReverseScan => reads::full_scan(store, self, true),
            LargeGet => reads::get_whole(store, self),
            BesideWriter => reads::beside_writer(store, self),
            YcsbA => ycsb::run(store, self, ycsb::A),
            YcsbB => ycsb::run(store, self, ycsb::B),
            YcsbC => ycsb::run(store, self, ycsb::C),
            YcsbD => ycsb::run(store, self, ycsb::D),
            YcsbE => ycsb::run(store, self, ycsb::E),
            YcsbF => ycsb::run(store, self, ycsb::F),
            SyncedPut | ThreadedPut => writes::single_puts(store, self),
            ReadModifyWrite => writes::read_modify_write(store, self),
            Batches => writes::insert_batches(store, self),
            Deletes => writes::delete_batches(store, self),
            Reopen => bail!("reopening needs the store itself"),
        }
    }
}
