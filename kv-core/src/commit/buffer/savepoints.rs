//! The open savepoints, and which buckets have changed under them.

#[derive(Default)]
pub(super) struct Savepoints {
    /// Outermost first: each one's id, and the length of `marked` when it began. Ids only grow.
    open: Vec<(u64, usize)>,
    made: u64,
    /// The slot of each mark made, oldest first. Ending a savepoint visits only these buckets.
    marked: Vec<usize>,
}

impl Savepoints {
    pub(super) fn begin(&mut self) -> u64 {
        self.made += 1;
        self.open.push((self.made, self.marked.len()));
        self.made
    }

    #[inline]
    pub(super) fn innermost(&self) -> Option<u64> {
        self.open.last().map(|(id, _)| *id)
    }

    /// Counts the open savepoints that are no later than `id`.
    pub(super) fn depth_at(&self, id: u64) -> usize {
        self.open.partition_point(|(open, _)| *open <= id)
    }

    pub(super) fn note_mark(&mut self, slot: usize) {
        self.marked.push(slot);
    }

    /// Ends a savepoint and all later ones, unless it had ended already. Returns the slots whose
    /// marks must go. A release leaves its marks to the savepoint around it, if there is one.
    pub(super) fn end(&mut self, id: u64, roll_back: bool) -> Option<impl Iterator<Item = usize>> {
        let depth = self.open.binary_search_by_key(&id, |(open, _)| *open).ok()?;
        let kept = if roll_back || depth == 0 { self.open[depth].1 } else { self.marked.len() };
        self.open.truncate(depth);
        Some(self.marked.drain(kept..))
    }
}
