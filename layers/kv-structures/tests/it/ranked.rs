use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use fastrand::Rng;
use kv_core::{Database, Result};
use kv_structures::{Leaderboard, RankedSet, StructureError};
use xxhash_rust::xxh3::xxh3_64;

use crate::support::{against_model, all, failure, key_count, sorted};

/// Members that are fences on each level, which chance would not bring into a small set.
const TALL: [u32; 3] = [3453, 762940, 49333202];

fn pool() -> Vec<u32> {
    let height = |member: &u32| xxh3_64(&member.to_be_bytes()).trailing_zeros() / 5;
    assert_eq!(TALL.each_ref().map(height), [3, 4, 5]);
    let mut rng = Rng::with_seed(3);
    let mut pool = Vec::from(TALL);
    for (wanted, count) in [(0, 60), (1, 25), (2, 10)] {
        let random = std::iter::repeat_with(|| rng.u32(..TALL[2] * 2));
        pool.extend(random.filter(|member| height(member) == wanted).take(count));
    }
    pool
}

#[test]
fn a_ranked_set_agrees_with_a_btree_set() -> Result<()> {
    let (set, pool) = (RankedSet::<u32>::new("ranked"), pool());
    against_model(
        80,
        |tx, model: &mut BTreeSet<u32>, rng| {
            let member =
                if rng.u8(..6) == 0 { TALL[rng.usize(..3)] } else { pool[rng.usize(..pool.len())] };
            match rng.u8(..5) {
                0..2 => assert_eq!(set.remove(tx, member)?, model.remove(&member)),
                _ => assert_eq!(set.insert(tx, member)?, model.insert(member)),
            }
            Ok(())
        },
        |tx, model, rng| {
            assert_eq!(set.len(tx)?, model.len() as u64);
            assert_eq!(all(set.iter(tx)), Vec::from_iter(model.iter().copied()));
            assert_eq!(set.at(tx, model.len() as u64)?, None);
            for _ in 0..8 {
                let member = pool[rng.usize(..pool.len())];
                let below = model.range(..member).count() as u64;
                assert_eq!(set.count_below(tx, member)?, below);
                assert_eq!(set.rank(tx, member)?, model.contains(&member).then_some(below));
                assert_eq!(set.at(tx, below)?.as_ref(), model.range(member..).next());
            }
            Ok(())
        },
    )
}

#[test]
fn an_emptied_ranking_leaves_no_keys() -> Result<()> {
    let (db, set) = (Database::in_memory(), RankedSet::<u32>::new("ranked"));
    db.update(|tx| pool().iter().try_for_each(|member| set.insert(tx, member).map(drop)))?;
    db.update(|tx| pool().iter().try_for_each(|member| set.remove(tx, member).map(drop)))?;
    assert_eq!(key_count(&db, "ranked"), 0);
    Ok(())
}

#[test]
fn a_member_of_no_bytes_has_a_rank() -> Result<()> {
    let set = RankedSet::<()>::new("ranked");
    Database::in_memory().update(|tx| {
        set.insert(tx, ())?;
        assert_eq!((set.len(tx)?, set.rank(tx, ())?, set.at(tx, 0)?), (1, Some(0), Some(())));
        set.remove(tx, ())?;
        assert!(set.is_empty(tx)?);
        Ok(())
    })
}

#[test]
fn a_leaderboard_agrees_with_a_sorted_list() -> Result<()> {
    let board = Leaderboard::<u8>::new("board");
    against_model(
        60,
        |tx, model: &mut BTreeMap<u8, i64>, rng| {
            let (member, points) = (rng.u8(..120), rng.i64(-4..5));
            match rng.u8(..5) {
                0 => assert_eq!(board.remove(tx, member)?, model.remove(&member)),
                1..3 => assert_eq!(board.set(tx, member, points)?, model.insert(member, points)),
                _ => {
                    *model.entry(member).or_default() += points;
                    assert_eq!(board.add(tx, member, points)?, model[&member]);
                }
            }
            Ok(())
        },
        |tx, model, rng| {
            let order = sorted(model.iter().map(|(&member, &score)| (Reverse(score), member)));
            let lines =
                Vec::from_iter(order.iter().zip(0u64..).map(|(it, rank)| (rank, it.1, it.0.0)));
            let read = |page| {
                Vec::from_iter(
                    all::<kv_structures::Standing<u8>>(page)
                        .iter()
                        .map(|it| (it.rank, it.member, it.score)),
                )
            };
            let (member, count) = (rng.u8(..120), rng.u64(..6));
            let rank = lines.iter().find(|line| line.1 == member).map(|line| line.0);
            assert_eq!(read(board.top(tx, u64::MAX)), lines);
            assert_eq!(read(board.top(tx, count)), lines[..lines.len().min(count as usize)]);
            assert_eq!(board.rank(tx, member)?, rank);
            let near =
                lines.iter().filter(|line| rank.is_some_and(|it| it.abs_diff(line.0) <= count));
            assert_eq!(read(board.around(tx, member, count)), Vec::from_iter(near.copied()));
            assert_eq!(
                board.count_above(tx, 1)?,
                lines.iter().filter(|it| it.2 > 1).count() as u64
            );
            Ok(())
        },
    )
}

#[test]
fn a_score_does_not_wrap() -> Result<()> {
    let board = Leaderboard::<u8>::new("board");
    Database::in_memory().update(|tx| {
        board.set(tx, 1, i64::MIN)?;
        assert!(matches!(failure(board.add(tx, 1, -1)), StructureError::Overflow { .. }));
        assert_eq!(board.score(tx, 1)?, Some(i64::MIN));
        Ok(())
    })
}
