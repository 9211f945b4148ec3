//! A transaction on its way to the engine, and the event that it comes back as.

use std::ops::Range;

use smallvec::SmallVec;

use super::Buffer;
use crate::{
    base::{Cancel, Durability, Error, Result},
    conflict::{ReadSet, Registration},
    keyspace::{Edit, Slots},
};

pub(crate) struct Request {
    pub(crate) slots: Slots,
    pub(crate) reads: ReadSet,
    pub(crate) buffer: Buffer,
    pub(crate) durability: Durability,
    pub(crate) cancel: Cancel,
    pub(crate) registration: Option<Registration>,
    /// `None` until a group has taken it. It stays so if it is cancelled in the queue.
    pub(crate) outcome: Option<Result<Receipt>>,
}

/// What is known of a transaction once it has committed.
#[derive(Default)]
pub(crate) struct Receipt {
    pub(crate) sequence: u64,
    /// For each of its edits, whether a bucket had that name before.
    pub(crate) existed: SmallVec<[bool; 16]>,
    /// A bucket appeared or disappeared.
    pub(super) changes_names: bool,
    /// A range that holds the id of each bucket that it dropped.
    pub(super) dropped: Option<Range<u64>>,
}

/// A transaction that has been committed, or may have been.
#[derive(Clone, Copy)]
pub(crate) struct Event<'a> {
    pub(crate) slots: &'a Slots,
    pub(crate) edits: &'a [Edit<'a>],
    /// `None` if the outcome is unknown.
    pub(crate) receipt: Option<&'a Receipt>,
}

impl Request {
    /// Returns `None` if it is certain that nothing was stored.
    pub(crate) fn event(&mut self) -> Option<Event<'_>> {
        let receipt = match self.outcome.as_ref()? {
            Ok(receipt) => Some(receipt),
            Err(Error::OutcomeUnknown { .. }) => None,
            Err(_) => return None,
        };
        Some(Event { slots: &self.slots, edits: self.buffer.seal(), receipt })
    }

    pub(crate) fn sequence(&self) -> Result<u64> {
        match &self.outcome {
            Some(Ok(receipt)) => Ok(receipt.sequence),
            Some(Err(error)) => Err(error.clone()),
            None => Err(Error::Cancelled),
        }
    }
}
