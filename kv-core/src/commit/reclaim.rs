//! Deletes the keys of dropped buckets and abandoned bulk loads, in steps.

use std::ops::Range;

use super::committer::Committer;
use crate::{
    base::{Direction, Error, KeyRange, Result, Span, successor},
    engine::{ScanHints, Snapshot},
    keyspace::{Prefix, Rows, TOP_LEVEL, Unlisted},
};

/// The most keys that one step deletes. Other writers get in between steps within milliseconds.
const LARGEST_STEP: u64 = 10_000;
/// The most ids that are reclaimed together.
const MAX_IDS: u64 = 256;

/// Says which unlisted ids to reclaim: the dropped ones in a range, and some of the leased ones.
pub(super) struct Garbage {
    pub(super) ids: Range<u64>,
    /// Leases that end by this second count as abandoned.
    pub(super) leases_until: u64,
}

impl Garbage {
    pub(super) fn dropped(ids: Range<u64>) -> Self {
        Self { ids, leases_until: 0 }
    }

    pub(super) fn is_dropped_only(&self) -> bool {
        self.leases_until == 0
    }

    fn includes(&self, state: Unlisted) -> bool {
        match state {
            Unlisted::Dropped => true,
            Unlisted::Leased { until } => until <= self.leases_until,
        }
    }

    /// Returns the lowest of the ids, up to `most` of them.
    pub(super) fn find(&self, committer: &Committer, most: u64) -> Result<Vec<(u64, Unlisted)>> {
        let mut found = Vec::new();
        if self.ids.is_empty() {
            return Ok(found);
        }
        let view = committer.borrow_view()?;
        let range =
            KeyRange { start: &self.ids.start.to_be_bytes(), end: &self.ids.end.to_be_bytes() };
        let hints = ScanHints::default();
        let mut rows =
            Rows::stored(view.snapshot(), Prefix::UNLISTED, range, Direction::Forward, hints)?;
        while (found.len() as u64) < most
            && let Some((id, state)) = rows.next_slices()?
        {
            let (id, state) = (Unlisted::decode_id(id)?, Unlisted::decode(state)?);
            found.extend(self.includes(state).then_some((id, state)));
        }
        Ok(found)
    }
}

/// How far reclaiming has come. The keyspace records all that a later handle needs to go on.
pub(super) struct Reclaimer {
    garbage: Option<Garbage>,
    /// The dropped ids that are being emptied, in ascending order.
    ids: Vec<u64>,
    /// Where they may still have keys.
    unswept: Vec<(Prefix, Span)>,
    /// How many keys a step deletes. Deleting needs room too, so this shrinks when the disk is full.
    step_size: u64,
}

impl Default for Reclaimer {
    fn default() -> Self {
        Self { garbage: None, ids: Vec::new(), unswept: Vec::new(), step_size: LARGEST_STEP }
    }
}

impl Reclaimer {
    pub(super) fn is_idle(&self) -> bool {
        self.garbage.is_none()
    }

    pub(super) fn begin(&mut self, garbage: Garbage) {
        self.garbage = Some(garbage);
    }

    /// Returns what is left, to be begun again later.
    pub(super) fn give_up(&mut self) -> Option<Garbage> {
        self.ids.clear();
        self.unswept.clear();
        self.garbage.take()
    }

    /// Makes one commit at most.
    pub(super) fn step(&mut self, committer: &Committer) -> Result<()> {
        let outcome = if !self.unswept.is_empty() {
            self.delete_keys(committer)
        } else if !self.ids.is_empty() {
            self.retire_ids(committer)
        } else {
            self.choose_ids(committer)
        };
        self.step_size = match outcome {
            Ok(()) => LARGEST_STEP.min(self.step_size * 2),
            Err(Error::Full { .. } | Error::TooLarge { .. }) if self.step_size > 1 => {
                self.step_size.div_ceil(8)
            }
            Err(error) => return Err(error),
        };
        Ok(())
    }

    fn choose_ids(&mut self, committer: &Committer) -> Result<()> {
        let Some(garbage) = &self.garbage else { return Ok(()) };
        let found = garbage.find(committer, self.step_size.min(MAX_IDS))?;
        let leased = || found.iter().filter(|(_, state)| *state != Unlisted::Dropped);
        if leased().next().is_some() {
            // A load may be alive elsewhere. Its lease must be ended before its keys are touched.
            return committer.maintain(|plan| {
                for &(id, _) in leased() {
                    if plan.unlisted(id)?.is_some_and(|state| garbage.includes(state)) {
                        plan.set_unlisted(id, Some(Unlisted::Dropped));
                    }
                }
                Ok(())
            });
        }
        self.ids = found.into_iter().map(|(id, _)| id).collect();
        let levels =
            |&id| (0..=TOP_LEVEL).map(move |level| (Prefix::bucket(id, level), Span::default()));
        self.unswept = self.ids.iter().flat_map(levels).collect();
        self.garbage.take_if(|_| self.ids.is_empty());
        Ok(())
    }

    fn delete_keys(&mut self, committer: &Committer) -> Result<()> {
        let mut unswept = self.unswept.clone();
        let ranges = take_keys(committer.borrow_view()?.snapshot(), &mut unswept, self.step_size)?;
        if !ranges.is_empty() {
            committer.maintain(|plan| {
                ranges.iter().for_each(|(prefix, span)| plan.delete_garbage(*prefix, span.clone()));
                Ok(())
            })?;
        }
        self.unswept = unswept;
        Ok(())
    }

    /// This is a commit of its own, as LMDB reuses freed pages only from the second commit on.
    fn retire_ids(&mut self, committer: &Committer) -> Result<()> {
        let retired = &self.ids[..self.ids.len().min(self.step_size as usize)];
        committer.maintain(|plan| {
            retired.iter().for_each(|&id| plan.set_unlisted(id, None));
            Ok(())
        })?;
        if let (Some(garbage), Some(last)) = (&mut self.garbage, retired.last()) {
            garbage.ids.start = last + 1;
        }
        self.ids.drain(..retired.len());
        Ok(())
    }
}

/// Moves ranges that hold up to `most` keys out of `unswept`.
fn take_keys(
    snapshot: &dyn Snapshot,
    unswept: &mut Vec<(Prefix, Span)>,
    most: u64,
) -> Result<Vec<(Prefix, Span)>> {
    let (mut taken, mut keys) = (Vec::new(), 0);
    while keys < most
        && let Some((prefix, mut span)) = unswept.pop()
    {
        let Some(range) = span.range() else { continue };
        let hints = ScanHints::keys_up_to(most - keys);
        let mut rows = Rows::stored(snapshot, prefix, range, Direction::Forward, hints)?;
        let keys_before = keys;
        while keys < most && rows.step()? {
            keys += 1;
        }
        if keys == most {
            let (split, mut rest) = (successor(rows.key()), span.clone());
            span.lower_end(&split);
            rest.raise_start(&split);
            unswept.push((prefix, rest));
        }
        if keys > keys_before {
            taken.push((prefix, span));
        }
    }
    Ok(taken)
}
