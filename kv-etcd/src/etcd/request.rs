//! Lays a commit out as one etcd transaction, within the cluster's limits.
//!
//! etcd limits the length of each list in a transaction, and gives a nested transaction what its
//! parent's longest list leaves. So a large commit is a tree of three levels, with a third each.

use kv_core::{Error, Result, engine::MAX_KEY};

use super::{
    Cluster,
    wire::{Compare, Keys, Op, Range, Txn},
};

/// For the request's own header, and the commit id's compare, put and read.
const RESERVED_BYTES: usize = 896;
/// For one compare of the whole database, which every commit must have room for.
const LAST_RESORT_BYTES: usize = 320;
/// For a nested transaction around some compares, with its failing put.
const LEAF_BYTES: usize = 176;
const DEFAULT_COMMITS_PER_ANSWER: usize = 16;

/// The cluster's `--max-txn-ops` and `--max-request-bytes`, and the user's limit on answers.
#[derive(Clone, Copy, Debug)]
pub(super) struct ServerLimits {
    pub(super) ops: usize,
    pub(super) bytes: usize,
    pub(super) answer_bytes: Option<usize>,
}

impl ServerLimits {
    /// The longest list in a tree.
    fn fan_out(self) -> usize {
        self.ops / 3
    }

    /// The most operations in a commit, its id's included. It leaves room in the tree for compares.
    pub(super) fn max_ops(self) -> usize {
        (self.ops / 2).pow(2)
    }

    /// How many reads of any keys fit in one request.
    pub(super) fn reads_per_request(self) -> usize {
        self.ops.min(self.bytes / (3 * MAX_KEY))
    }

    /// How many commits' values fit in one answer, if each commit filled a request.
    pub(super) fn commits_per_answer(self) -> usize {
        self.answer_bytes.map_or(DEFAULT_COMMITS_PER_ANSWER, |bytes| (bytes / self.bytes).max(1))
    }

    /// # Errors
    /// [`Error::TooLarge`] if `ops` do not fit in one commit.
    pub(super) fn check(self, ops: &[Op]) -> Result<()> {
        let check = |what, size: usize, limit: usize| match size > limit {
            true => Err(Error::TooLarge { what, size: size as u64, limit: limit as u64 }),
            false => Ok(()),
        };
        check("the commit's number of etcd operations", ops.len() + 1, self.max_ops())?;
        let bytes = ops.iter().map(Op::size).sum::<usize>() + RESERVED_BYTES + LAST_RESORT_BYTES;
        check("the commit's etcd request", bytes, self.bytes)
    }

    /// Whether `compares` fit beside `ops`.
    pub(super) fn has_room(self, ops: &[Op], compares: &[Compare]) -> bool {
        let fan_out = self.fan_out();
        let leaves = compares.len().div_ceil(fan_out);
        let sizes = ops.iter().map(Op::size).chain(compares.iter().map(Compare::size));
        leaves + (ops.len() + 1).div_ceil(fan_out) <= fan_out * (fan_out - 1)
            && sizes.sum::<usize>() + leaves * LEAF_BYTES + RESERVED_BYTES <= self.bytes
    }
}

impl Cluster {
    /// Makes a transaction that applies `ops` if all the `compares` hold. The caller may add one
    /// more compare and one more operation. With `nest`, no operation is at the top level.
    pub(super) fn pack(&self, mut compares: Vec<Compare>, ops: Vec<Op>, nest: bool) -> Txn {
        if !nest && compares.len().max(ops.len()) < self.limits.ops {
            return Txn { compare: compares, success: ops, ..Txn::default() };
        }
        let fan_out = self.limits.fan_out();
        let nested = compares.split_off(compares.len().min(fan_out - 1));
        // A nested compare does not govern its siblings. But a put that etcd finds invalid makes it
        // refuse the whole request, on every member, before it applies any of it. A read that fails
        // would not do: members that need not answer skip reads.
        let check = |(number, compare)| {
            let veto = (!ops.is_empty()).then(|| Op::rewrite(self.keyspace.never_written(number)));
            Op::Txn(Txn { compare, failure: Vec::from_iter(veto), ..Txn::default() })
        };
        let mut leaves: Vec<_> = (0..).zip(chunks(nested, fan_out)).map(check).collect();
        let group = |success| Op::Txn(Txn { success, ..Txn::default() });
        leaves.extend(chunks(ops, fan_out).map(group));
        let success = chunks(leaves, fan_out).map(group).collect();
        Txn { compare: compares, success, ..Txn::default() }
    }

    /// A read that finds nothing. etcd answers a transaction that has no operation from the
    /// member's own state, which may be stale, so those are given this one.
    pub(super) fn probe(&self) -> Range {
        Range::count(0, Keys::one(self.keyspace.data(&[])))
    }
}

fn chunks<T>(items: Vec<T>, size: usize) -> impl Iterator<Item = Vec<T>> {
    let mut items = items.into_iter().peekable();
    std::iter::from_fn(move || items.peek().is_some().then(|| items.by_ref().take(size).collect()))
}
