//! Paged scans, bounded in bytes.
//!
//! etcd limits a page only in rows, and cannot tell their sizes. It does tell which commit wrote
//! each key, and no commit is larger than a request. So a scan lists the keys first, and then
//! fetches runs of them that few commits wrote.
//!
//! etcd pages only forwards. A backward scan lists the whole range, remembers where to cut it, and
//! fetches the pieces from the last.

use std::collections::{BTreeSet, VecDeque};

use kv_core::{
    Error, Result,
    engine::{
        Direction, KeyRange, PageRequest, PageSizes, PagedScan, Scan, ScanHints, owned_pages,
    },
};

use super::{
    error::Kind,
    snapshot::EtcdSnapshot,
    wire::{Entry, Range, RangeAnswer},
};

const SIZES: PageSizes = PageSizes { first_rows: 16, max_rows: 8192, max_bytes: Some(2 << 20) };
/// etcd loads the value of each key that it lists, so listings are short.
const KEYS_PER_LISTING: usize = 256;
/// It also counts the rest of the range each time, so a long range is listed in this many parts.
const LISTINGS_PER_RANGE: u64 = 64;
/// A backward scan remembers at least one key in this many.
const KEYS_PER_PIECE: usize = 32;

impl EtcdSnapshot {
    pub(super) fn paged_scan(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Box<dyn Scan<'_> + '_> {
        let mut pager = Pager {
            snapshot: self,
            keys_only: hints.no_values && hints.no_lengths,
            max_commits: self.cluster.limits.commits_per_answer(),
            listed: VecDeque::new(),
            unlisted: 0,
            part: KEYS_PER_LISTING,
            pieces: None,
        };
        let pages = owned_pages(move |request| {
            let (entries, more) = match direction {
                Direction::Forward => pager.forward(request),
                Direction::Backward => pager.backward(request),
            }?;
            Ok((entries.into_iter().map(|entry| (entry.key.0, entry.value.0)).collect(), more))
        });
        Box::new(PagedScan::new(pages, SIZES, range, direction, hints))
    }

    /// Fetches the first entries of `range`, with the keys as kv-core knows them.
    fn fetch(&self, range: KeyRange<'_>, limit: usize, keys_only: bool) -> Result<RangeAnswer> {
        let keys = self.cluster.keys(range);
        let mut request = Range { limit, keys_only, ..Range::at(self.revision, keys) };
        let mut answer = loop {
            match self.cluster.client.range(&request) {
                Err(failure) if failure.kind == Kind::AnswerTooLarge && request.limit > 1 => {
                    request.limit = request.limit.div_ceil(4);
                }
                answer => break answer?,
            }
        };
        let prefix = self.cluster.keyspace.data(&[]);
        let fits = |Entry { key, .. }: &Entry| {
            key.0.strip_prefix(&prefix[..]).is_some_and(|key| range.contains(key))
        };
        if !answer.kvs.iter().all(fits) || (answer.more && answer.kvs.is_empty()) {
            return Err(Error::unavailable(
                "etcd's answer does not fit the range that was asked for",
            ));
        }
        answer.kvs.iter_mut().for_each(|entry| drop(entry.key.0.drain(..prefix.len())));
        Ok(answer)
    }
}

struct Pager<'a> {
    snapshot: &'a EtcdSnapshot,
    keys_only: bool,
    /// How many commits' values one answer may hold.
    max_commits: usize,
    /// The keys that have been listed and not yet used.
    listed: VecDeque<Entry>,
    /// How many keys follow those.
    unlisted: u64,
    /// The most keys in a listing. The first count sets it, as later ones are only of the rest.
    part: usize,
    /// What a backward scan has still to fetch, in ascending order.
    pieces: Option<Vec<Piece>>,
}

struct Piece {
    start: Vec<u8>,
    keys: usize,
    commits: usize,
}

impl Pager<'_> {
    /// Returns a page, and whether more may follow.
    fn forward(&mut self, request: PageRequest<'_>) -> Result<(Vec<Entry>, bool)> {
        if self.listed.is_empty() {
            if request.rows <= self.max_commits {
                let answer = self.snapshot.fetch(request.range, request.rows, self.keys_only)?;
                return Ok((answer.kvs, answer.more));
            }
            self.list(request.range, request.rows)?;
        }
        if self.keys_only || self.listed.is_empty() {
            return Ok((self.listed.drain(..).collect(), self.unlisted > 0));
        }
        let (keys, _) = self.next_run(request.rows);
        let end = successor(&self.listed[keys - 1]);
        let entries =
            self.snapshot.fetch(KeyRange { end: &end, ..request.range }, keys, false)?.kvs;
        self.listed.drain(..entries.len().min(keys));
        Ok((entries, !self.listed.is_empty() || self.unlisted > 0))
    }

    fn backward(&mut self, request: PageRequest<'_>) -> Result<(Vec<Entry>, bool)> {
        let pieces = self.pieces.take().map_or_else(|| self.cut(request.range), Ok)?;
        let pieces = self.pieces.insert(pieces);
        let Some(mut run) = pieces.pop() else { return Ok((Vec::new(), false)) };
        while let Some(before) = pieces
            .pop_if(|it| run.keys < request.rows && run.commits + it.commits <= self.max_commits)
        {
            run = Piece {
                keys: run.keys + before.keys,
                commits: run.commits + before.commits,
                ..before
            };
        }
        let (mut entries, mut start) = (Vec::new(), Some(run.start));
        while let Some(from) = start.filter(|start| **start < *request.range.end) {
            let rest = KeyRange { start: &from, ..request.range };
            let answer = self.snapshot.fetch(rest, run.keys, self.keys_only)?;
            start = answer.kvs.last().filter(|_| answer.more).map(successor);
            entries.extend(answer.kvs);
        }
        entries.reverse();
        Ok((entries, !pieces.is_empty()))
    }

    /// Cuts `range` into pieces that each fit in an answer.
    fn cut(&mut self, range: KeyRange<'_>) -> Result<Vec<Piece>> {
        let (mut pieces, mut start) = (Vec::new(), Some(range.start.to_vec()));
        while let Some(from) = start.filter(|start| **start < *range.end) {
            self.list(KeyRange { start: &from, ..range }, SIZES.max_rows)?;
            start = self.listed.back().filter(|_| self.unlisted > 0).map(successor);
            while let Some(first) = self.listed.front() {
                let (keys, commits) = self.next_run(KEYS_PER_PIECE);
                pieces.push(Piece { start: first.key.0.clone(), keys, commits });
                self.listed.drain(..keys);
            }
        }
        Ok(pieces)
    }

    /// Lists the first keys of `range`, up to `wanted`.
    fn list(&mut self, range: KeyRange<'_>, wanted: usize) -> Result<()> {
        let answer = self.snapshot.fetch(range, wanted.min(self.part), true)?;
        let part = usize::try_from(answer.count / LISTINGS_PER_RANGE).unwrap_or(usize::MAX);
        self.part = self.part.max(part);
        if self.keys_only {
            // No value travels, so a page costs etcd only what a listing does.
            self.max_commits = self.max_commits.max(self.part);
        }
        let rest = answer.count.saturating_sub(answer.kvs.len() as u64);
        self.unlisted = if answer.more { rest.max(1) } else { 0 };
        self.listed = answer.kvs.into();
        Ok(())
    }

    /// Returns how many of the listed keys fit in an answer, and how many commits wrote them. That
    /// is at least one key, if any is listed.
    fn next_run(&self, wanted: usize) -> (usize, usize) {
        let mut commits = BTreeSet::new();
        let fitting = self.listed.iter().take(wanted).take_while(|entry| {
            commits.insert(entry.mod_revision);
            commits.len() <= self.max_commits
        });
        (fitting.count(), commits.len().min(self.max_commits))
    }
}

fn successor(entry: &Entry) -> Vec<u8> {
    [&entry.key.0[..], &[0]].concat()
}
