//! Makes random programs, on few keys so that they collide.

use std::ops::Bound;

use fastrand::Rng;
use kv_core::Limits;

use super::program::*;
use crate::support::is_sampled;

/// The bytes at which orders and prefixes go wrong.
const ALPHABET: [u8; 6] = [0x00, b'a', b'b', 0x7f, 0x80, 0xff];
const BUCKETS: [&[u8]; 4] = [b"a", b"ab", b"", b"a\0"];
/// More than a page of any engine.
const LARGE_VALUE: usize = 5000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mix {
    Exclusive,
    Optimistic,
    Reopening,
}

/// Returns a program of at least `size` operations, whose transactions keep within `limits`.
pub(super) fn generate(rng: &mut Rng, mix: Mix, size: usize, limits: Limits) -> Vec<Step> {
    let mut generator = Generator::new(rng.fork(), mix, limits);
    let (mut program, mut operations) = (Vec::new(), 0);
    while operations < size {
        let step = generator.step();
        operations += step.operations();
        program.push(step);
    }
    program
}

struct Generator {
    rng: Rng,
    mix: Mix,
    buckets: usize,
    keys: Vec<Bytes>,
    longest_transaction: usize,
    large_value: usize,
    values_made: u32,
}

impl Generator {
    fn new(mut rng: Rng, mix: Mix, limits: Limits) -> Self {
        let mut keys: Vec<_> = (0..4 << rng.u32(0..5)).map(|_| any_key(&mut rng)).collect();
        let sampled = std::iter::repeat_with(|| any_key(&mut rng)).filter(|key| is_sampled(key));
        keys.extend(sampled.take(2));
        let large_value = LARGE_VALUE.min(limits.value);
        let fitting = limits.transaction_bytes / (2 * large_value as u64);
        let longest_transaction = fitting.min(limits.transaction_writes / 4).clamp(1, 160) as usize;
        let buckets = rng.usize(1..=BUCKETS.len());
        Self { rng, mix, buckets, keys, longest_transaction, large_value, values_made: 0 }
    }

    fn one_in(&mut self, odds: u32) -> bool {
        self.rng.u32(0..odds) == 0
    }

    fn several<T>(&mut self, most: usize, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.rng.usize(0..=most)).map(|_| make(self)).collect()
    }

    fn step(&mut self) -> Step {
        match self.rng.u32(0..40) {
            0 => Step::Flush,
            1 => Step::Load(self.any_bucket(), self.several(8, |it| (it.key(), it.value()))),
            2 | 3 if self.mix == Mix::Reopening => Step::Reopen,
            2..=19 => Step::Aside(self.aside(true)),
            _ => self.transaction(),
        }
    }

    fn transaction(&mut self) -> Step {
        let optimistic = self.mix != Mix::Exclusive && !self.one_in(4);
        // Short ones matter most: in a long one, some other read hides a check that is missing.
        let most = [4, 4, 4, 12, 12, 30, 160][self.rng.usize(0..7)].min(self.longest_transaction);
        let write_share = [30, 50, 50, 90][self.rng.usize(0..4)];
        let mut operations = self.several(most, |it| match it.rng.u32(0..100) {
            0..5 => Operation::Aside(it.aside(false)),
            roll if roll < write_share => Operation::Own(Action::Write(it.write())),
            _ => Operation::Own(it.other_action()),
        });
        for write in self.several(if optimistic { 2 } else { 0 }, Self::write) {
            let at = self.rng.usize(0..=operations.len());
            operations.insert(at, Operation::Aside(Aside::Commit(write)));
        }
        Step::Transaction { optimistic, operations, commit: !self.one_in(8) }
    }

    fn aside(&mut self, may_write: bool) -> Aside {
        match self.rng.u32(0..12) {
            0 | 1 => Aside::TakeSnapshot(self.slot()),
            2 => Aside::DropSnapshot(self.slot()),
            3..=5 if may_write => Aside::Commit(self.write()),
            _ => Aside::Read(self.slot(), self.read()),
        }
    }

    fn other_action(&mut self) -> Action {
        match self.rng.u32(0..26) {
            0..=2 => Action::OpenCursor(self.slot(), self.selection()),
            3 => Action::CloneCursor { from: self.slot(), to: self.slot() },
            4..=10 => Action::MoveCursor(self.slot(), self.movement()),
            11 | 12 => Action::Savepoint,
            13 | 14 => Action::EndSavepoint { depth: self.slot(), keep: self.one_in(3) },
            _ => Action::Read(self.read()),
        }
    }

    fn read(&mut self) -> Read {
        match self.rng.u32(0..17) {
            0..=3 => Read::Get(self.bucket(), self.key()),
            4 => Read::GetMany(self.bucket(), self.several(6, Self::key)),
            5 | 6 => Read::Iterate(self.selection()),
            7 => Read::Walk(self.selection()),
            8 => Read::Lengths(self.selection()),
            9 => Read::Count(self.selection()),
            10 => Read::Estimate(self.selection()),
            11 => Read::Sample(self.selection()),
            12 | 13 => Read::Roam(self.selection(), self.several(10, Self::movement)),
            14 => Read::Exists(self.any_bucket()),
            15 => Read::Metadata(self.any_bucket()),
            _ => Read::BucketNames,
        }
    }

    fn write(&mut self) -> Write {
        match self.rng.u32(0..50) {
            0..=5 => Write::Delete(self.bucket(), self.key()),
            6..=9 => Write::DeleteRange(self.selection()),
            10 => Write::SetMetadata(self.any_bucket(), self.small_value()),
            11 => Write::Create(self.any_bucket()),
            12 | 13 => Write::Drop(self.any_bucket()),
            14..=16 => Write::Rename(self.any_bucket(), self.any_bucket()),
            _ => Write::Put(self.bucket(), self.key(), self.value()),
        }
    }

    fn movement(&mut self) -> Move {
        match self.rng.u32(0..14) {
            0 => Move::First,
            1 => Move::Last,
            2..=4 => Move::Seek(self.point()),
            5 => Move::SeekAfter(self.point()),
            6 => Move::SeekBefore(self.point()),
            7 => Move::Search(self.point()),
            8 | 9 => Move::Prev,
            _ => Move::Next,
        }
    }

    fn selection(&mut self) -> Selection {
        let mut clauses = Vec::new();
        if self.one_in(8) {
            let start = self.point();
            let bits = self.rng.usize(0..=start.len() * 8);
            clauses.push(Clause::MatchBits(start, bits));
        } else {
            clauses.extend(self.one_in(4).then(|| Clause::Prefix(self.point())));
            clauses.extend(self.one_in(2).then(|| Clause::Bounds(self.bound(), self.bound())));
        }
        clauses.extend(self.one_in(3).then_some(Clause::Rev));
        clauses.extend(self.one_in(6).then(|| Clause::Offset(self.rng.usize(0..4))));
        clauses.extend(self.one_in(4).then(|| Clause::Limit(self.rng.usize(0..5))));
        clauses.extend(self.one_in(8).then(|| Clause::Prefetch(self.rng.usize(1..4))));
        self.rng.shuffle(&mut clauses);
        Selection { bucket: self.bucket(), clauses }
    }

    fn bound(&mut self) -> Bound<Bytes> {
        match self.rng.u32(0..3) {
            0 => Bound::Included(self.point()),
            1 => Bound::Excluded(self.point()),
            _ => Bound::Unbounded,
        }
    }

    fn slot(&mut self) -> usize {
        self.rng.usize(0..SLOTS).min(self.rng.usize(0..SLOTS))
    }

    fn bucket(&mut self) -> Bytes {
        Bytes::copied(BUCKETS[self.rng.usize(0..self.buckets)])
    }

    /// It may be one that nothing puts to, so that renames find a free name.
    fn any_bucket(&mut self) -> Bytes {
        Bytes::copied(BUCKETS[self.rng.usize(0..BUCKETS.len().min(self.buckets + 1))])
    }

    fn key(&mut self) -> Bytes {
        self.keys[self.rng.usize(0..self.keys.len())].clone()
    }

    /// A key, or a place between keys.
    fn point(&mut self) -> Bytes {
        if self.one_in(2) { any_key(&mut self.rng) } else { self.key() }
    }

    fn value(&mut self) -> Bytes {
        let mut value = self.small_value().into_vec();
        if self.one_in(50) {
            value.resize(self.rng.usize(..=self.large_value), b'.');
        }
        value.into()
    }

    /// Each is different, or empty, so that a stale one shows.
    fn small_value(&mut self) -> Bytes {
        self.values_made += 1;
        if self.one_in(8) { Vec::new() } else { self.values_made.to_string().into_bytes() }.into()
    }
}

fn any_key(rng: &mut Rng) -> Bytes {
    let len = [0, 1, 1, 1, 2, 2, 2, 3, 3, 3][rng.usize(0..10)];
    (0..len).map(|_| ALPHABET[rng.usize(0..ALPHABET.len())]).collect::<Vec<_>>().into()
}
