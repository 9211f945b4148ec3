//! A skip list with counts, over members that are bytes.
//!
//! Level 0 holds every member. One in 32 of a level's members, chosen by hash, is also a fence on
//! the next level, where it holds the number of members from itself up to the next fence. The
//! empty string is the first fence of every level; it is left out while its count is 0.

use kv_core::{
    Bucket, BucketMut, Error, Query, Result,
    key::{KeyBuf, Sink},
};
use xxhash_rust::xxh3::xxh3_64;

use crate::home::{load, stored};

/// The top level has about 30 fences at a billion members.
const TOP: u8 = 5;
const BITS_PER_LEVEL: u32 = 5;

/// Starts the key of each member.
pub(super) const MEMBERS: [u8; 1] = [0];

pub(super) fn contains(bucket: &Bucket<'_>, member: &[u8]) -> Result<bool> {
    bucket.contains(key(0, member))
}

/// Adds a member that is absent.
pub(super) fn insert(bucket: &BucketMut<'_>, member: &[u8]) -> Result<()> {
    bucket.put(key(0, member), [])?;
    let height = height(member);
    for level in 1..=TOP {
        let (fence, count) = fence_over(bucket, level, member)?;
        let mut count = count.checked_add(1).ok_or_else(miscounted)?;
        if level <= height {
            let before = total(on_level(bucket, level - 1, &fence).to(key(level - 1, member)))?;
            set_count(bucket, level, member, count.checked_sub(before).ok_or_else(miscounted)?)?;
            count = before;
        }
        set_count(bucket, level, &fence, count)?;
    }
    Ok(())
}

/// Removes a member that is present.
pub(super) fn remove(bucket: &BucketMut<'_>, member: &[u8]) -> Result<()> {
    let height = height(member);
    match height {
        0 => bucket.delete(key(0, member))?,
        _ => delete_with_gaps(bucket, 0, member)?,
    }
    for level in 1..=TOP {
        let mut inherited = 0;
        if level <= height {
            inherited = load(bucket, key(level, member))?.ok_or_else(miscounted)?;
            delete_with_gaps(bucket, level, member)?;
        }
        let (fence, count) = fence_over(bucket, level, member)?;
        let count = count.checked_add(inherited).and_then(|count| count.checked_sub(1));
        set_count(bucket, level, &fence, count.ok_or_else(miscounted)?)?;
    }
    Ok(())
}

pub(super) fn len(bucket: &Bucket<'_>) -> Result<u64> {
    total(on_level(bucket, TOP, &[]))
}

/// Counts the members that sort before `bound`.
pub(super) fn count_below(bucket: &Bucket<'_>, bound: &[u8]) -> Result<u64> {
    let (mut below, mut fence) = (0u64, Vec::new());
    for level in (1..=TOP).rev() {
        let mut passed = 0;
        on_level(bucket, level, &fence).through(key(level, bound)).walk(|key, count| {
            below = below.checked_add(passed).ok_or_else(miscounted)?;
            passed = stored(count)?;
            key[1..].clone_into(&mut fence);
            Ok(true)
        })?;
    }
    let in_last_block = on_level(bucket, 0, &fence).to(key(0, bound)).count()?;
    below.checked_add(in_last_block).ok_or_else(miscounted)
}

/// Selects the keys of the members from `rank` on.
pub(super) fn from_rank<'tx>(bucket: &Bucket<'tx>, mut rank: u64) -> Result<Query<'tx>> {
    let mut start = Vec::new();
    for level in (0..=TOP).rev() {
        let mut found = false;
        on_level(bucket, level, &start).walk(|key, value| {
            match rank.checked_sub(weight(value)?) {
                Some(rest) => rank = rest,
                None => {
                    key[1..].clone_into(&mut start);
                    found = true;
                }
            }
            Ok(!found)
        })?;
        match level {
            _ if found => {}
            TOP => return Ok(bucket.query().to([])),
            _ => return Err(miscounted()),
        }
    }
    Ok(on_level(bucket, 0, &start))
}

/// The highest level on which `member` has a key of its own.
fn height(member: &[u8]) -> u8 {
    let levels = xxh3_64(member).trailing_zeros() / BITS_PER_LEVEL;
    if member.is_empty() { 0 } else { TOP.min(levels as u8) }
}

fn key(level: u8, member: &[u8]) -> KeyBuf {
    let mut key = KeyBuf::of(&level);
    key.put(member);
    key
}

fn on_level<'tx>(bucket: &Bucket<'tx>, level: u8, from: &[u8]) -> Query<'tx> {
    bucket.query().from(key(level, from)).to([level + 1])
}

/// Returns the last fence at or before `member`, with its count.
fn fence_over(bucket: &Bucket<'_>, level: u8, member: &[u8]) -> Result<(Vec<u8>, u64)> {
    match on_level(bucket, level, &[]).through(key(level, member)).rev().first()? {
        Some((key, count)) => Ok((key[1..].to_vec(), stored(&count)?)),
        None => Ok((Vec::new(), 0)),
    }
}

fn set_count(bucket: &BucketMut<'_>, level: u8, fence: &[u8], count: u64) -> Result<()> {
    match count {
        0 => bucket.delete(key(level, fence)),
        _ => bucket.put(key(level, fence), KeyBuf::of(&count)),
    }
}

/// Deletes all that lies between a member's neighbours. Such ranges merge, and the transaction's
/// later scans jump over them at once.
fn delete_with_gaps(bucket: &BucketMut<'_>, level: u8, member: &[u8]) -> Result<()> {
    let (key, mut gap) = (key(level, member), bucket.query().prefix([level]));
    if let Some((before, _)) = gap.clone().to(&key).rev().first()? {
        gap = gap.after(before);
    }
    if let Some((after, _)) = gap.clone().after(&key).first()? {
        gap = gap.to(after);
    }
    gap.delete()
}

/// How many members an entry stands for.
fn weight(value: &[u8]) -> Result<u64> {
    if value.is_empty() { Ok(1) } else { stored(value) }
}

fn total(entries: Query<'_>) -> Result<u64> {
    let mut total = 0u64;
    entries.walk(|_, value| {
        total = total.checked_add(weight(value)?).ok_or_else(miscounted)?;
        Ok(true)
    })?;
    Ok(total)
}

fn miscounted() -> Error {
    Error::corrupt("a ranking's counts do not match its members")
}
