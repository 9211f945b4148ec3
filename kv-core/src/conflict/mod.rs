//! Decides whether what a transaction read still holds when it commits.
//!
//! A transaction records a [`ReadSet`]. The [`Arbiter`] has it checked in one of two ways: against
//! the [`WriteSet`]s in this handle's history, or by the engine, as conditions of the commit.

mod arbiter;
mod attempt;
mod bucket_reads;
mod conditions;
mod history;
mod read_set;
mod write_set;

pub(crate) use self::{
    arbiter::Arbiter,
    attempt::{Attempt, Counters, MAX_GROUP},
    bucket_reads::BucketReads,
    history::Registration,
    read_set::ReadSet,
    write_set::WriteSet,
};
