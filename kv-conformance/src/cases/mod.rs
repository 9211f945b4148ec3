//! The cases, a module for each group. `list.rs` names them all.

pub(crate) mod buckets;
pub(crate) mod bulk_load;
pub(crate) mod cancellation;
pub(crate) mod changes;
pub(crate) mod check;
pub(crate) mod concurrency;
pub(crate) mod cursors;
pub(crate) mod draining;
pub(crate) mod durability;
pub(crate) mod engine;
pub(crate) mod entries;
pub(crate) mod estimates;
pub(crate) mod group_commit;
pub(crate) mod hooks;
pub(crate) mod isolation;
pub(crate) mod limits;
pub(crate) mod model;
pub(crate) mod one_call;
pub(crate) mod opening;
pub(crate) mod optimistic;
pub(crate) mod queries;
pub(crate) mod range_deletes;
pub(crate) mod reclaiming;
pub(crate) mod savepoints;
pub(crate) mod snapshots;
pub(crate) mod transactions;
pub(crate) mod unknown_outcomes;
pub(crate) mod watch;

pub(crate) use crate::{crash, faults};
