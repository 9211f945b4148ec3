//! Paged scans. etcd only pages forwards, so a backward scan first pages through the keys alone,
//! remembers where to cut the range, and then fetches the pieces from the last.

use kv_core::{
    Error, Result, Value,
    engine::{Direction, KeyRange, Scan, ScanHints},
};

use super::{
    snapshot::EtcdSnapshot,
    wire::{Entry, Keys, Range, RangeAnswer},
};

const FIRST_PAGE: usize = 32;
const MAX_PAGE: usize = 8192;
/// Pages grow until they are about this large.
const PAGE_BYTES: usize = 2 << 20;
/// A backward scan remembers one key in this many.
const CUT_EVERY: usize = 32;

pub(super) struct EtcdScan<'a> {
    snapshot: &'a EtcdSnapshot,
    /// What is not yet fetched, in etcd's keys.
    start: Vec<u8>,
    end: Vec<u8>,
    direction: Direction,
    /// Keys at which a backward scan can cut what is left, in ascending order.
    cuts: Option<Vec<Vec<u8>>>,
    page_len: usize,
    fixed_page_len: bool,
    /// The rest of the page, last first.
    page: Vec<Entry>,
    current: Entry,
}

impl<'a> EtcdScan<'a> {
    pub(super) fn new(
        snapshot: &'a EtcdSnapshot,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Self {
        let keyspace = &snapshot.cluster.keyspace;
        // A limit only caps the first page: the values' size is not yet known.
        let expected =
            hints.limit.map_or(FIRST_PAGE, |limit| limit.min(FIRST_PAGE as u64 * 4) as usize);
        Self {
            snapshot,
            start: keyspace.data(range.start),
            end: keyspace.data(range.end),
            direction,
            cuts: None,
            page_len: hints.prefetch.unwrap_or(expected).clamp(1, MAX_PAGE),
            fixed_page_len: hints.prefetch.is_some(),
            page: Vec::new(),
            current: Entry::default(),
        }
    }

    fn fetch(&self, start: &[u8], limit: usize, keys_only: bool) -> Result<RangeAnswer> {
        let keys = Keys::range(start.to_vec(), self.end.clone());
        let range = Range { limit, keys_only, ..Range::at(self.snapshot.revision, keys) };
        let answer = self.snapshot.cluster.client.range(&range)?;
        let outside = |entry: &Entry| *entry.key.0 < *start || entry.key.0 >= self.end;
        if answer.kvs.iter().any(outside) || (answer.more && (answer.kvs.is_empty() || limit == 0))
        {
            return Err(Error::unavailable(
                "etcd's answer does not fit the range that was asked for",
            ));
        }
        Ok(answer)
    }

    /// Where the next page starts.
    fn after(&self, answer: &RangeAnswer) -> Vec<u8> {
        match answer.kvs.last().filter(|_| answer.more) {
            Some(last) => [&last.key.0[..], &[0]].concat(),
            None => self.end.clone(),
        }
    }

    fn page_forward(&mut self) -> Result<()> {
        let answer = self.fetch(&self.start, self.page_len, false)?;
        self.start = self.after(&answer);
        self.page = answer.kvs;
        self.page.reverse();
        Ok(())
    }

    fn page_backward(&mut self) -> Result<()> {
        let mut cuts = self.cuts.take().map_or_else(|| self.find_cuts(), Ok)?;
        let kept = cuts.len().saturating_sub(self.page_len.div_ceil(CUT_EVERY));
        let Some(start) = cuts.drain(kept..).next() else {
            self.end = self.start.clone();
            return Ok(());
        };
        self.page = self.fetch(&start, 0, false)?.kvs;
        (self.end, self.cuts) = (start, Some(cuts));
        Ok(())
    }

    fn find_cuts(&self) -> Result<Vec<Vec<u8>>> {
        let (mut cuts, mut start) = (Vec::new(), self.start.clone());
        while start < self.end {
            let answer = self.fetch(&start, MAX_PAGE, true)?;
            start = self.after(&answer);
            cuts.extend(answer.kvs.into_iter().step_by(CUT_EVERY).map(|entry| entry.key.0));
        }
        Ok(cuts)
    }

    fn grow_pages(&mut self) {
        let bytes: usize = self.page.iter().map(|it| it.key.0.len() + it.value.0.len()).sum();
        let fitting = PAGE_BYTES.saturating_mul(self.page.len()) / bytes.max(1);
        self.page_len = (self.page_len * 4).min(fitting).clamp(1, MAX_PAGE);
    }
}

impl<'a> Scan<'a> for EtcdScan<'a> {
    fn step(&mut self) -> Result<bool> {
        while self.page.is_empty() && self.start < self.end {
            match self.direction {
                Direction::Forward => self.page_forward()?,
                Direction::Backward => self.page_backward()?,
            }
            if !self.fixed_page_len {
                self.grow_pages();
            }
        }
        Ok(self.page.pop().map(|entry| self.current = entry).is_some())
    }

    fn key(&self) -> &[u8] {
        let prefix_len = self.snapshot.cluster.keyspace.data_prefix_len();
        self.current.key.0.get(prefix_len..).unwrap_or_default()
    }

    fn value(&self) -> &[u8] {
        &self.current.value.0
    }

    fn take_value(&mut self) -> Value<'a> {
        std::mem::take(&mut self.current.value.0).into()
    }
}
