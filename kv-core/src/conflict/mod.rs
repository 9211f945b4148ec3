//! Decides whether what a transaction read still holds when it commits.

mod conditions;
mod history;
mod read_set;

pub(crate) use self::{
    conditions::Conditions,
    history::{BucketWrites, History, Registration, WriteSet},
    read_set::{BucketReads, KeyRead, ReadIndex},
};
