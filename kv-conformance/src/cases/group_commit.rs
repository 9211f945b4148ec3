//! Concurrent commits share one commit of the engine.

use std::{sync::mpsc, thread};

use kv_core::{Database, Durability, Error, Result, WriteTx};

use super::unknown_outcomes::lose_the_next_answer;
use crate::{context::Context, probe::Probed, support::*};

const MEMBERS: u32 = 6;
/// Nothing shows that a thread has joined the queue, so a round may group less than it could.
const MOST_ROUNDS: u32 = 200;

/// How the transactions of one round fared.
struct Round {
    outcomes: Vec<Result<u64>>,
    /// The engine's commits for them.
    commits: Vec<Durability>,
}

/// Commits the transactions side by side behind one that is held in the engine.
fn commit_together(
    Probed { db, probe }: &Probed,
    transactions: Vec<WriteTx>,
    meanwhile: impl FnOnce() -> Result<()>,
) -> Result<Round> {
    probe.take_commits();
    let outcomes = thread::scope(|scope| {
        let hold = probe.hold_commits();
        let leader = scope.spawn(|| db.put("leader", "", ""));
        hold.wait_for_commit();
        let (starting, started) = mpsc::channel::<()>();
        let spawn = |tx: WriteTx| {
            let starting = starting.clone();
            scope.spawn(move || {
                drop(starting);
                tx.commit()
            })
        };
        let members: Vec<_> = transactions.into_iter().map(spawn).collect();
        drop(starting);
        started.iter().for_each(drop);
        members.iter().for_each(|_| thread::yield_now());
        meanwhile()?;
        assert!(
            !members.iter().any(|it| it.is_finished()),
            "a commit returned before the one ahead of it"
        );
        drop(hold);
        join(leader).map(|()| members.into_iter().map(join).collect())
    })?;
    Ok(Round { outcomes, commits: probe.take_commits().split_off(1) })
}

fn begin_members(
    db: &Database,
    body: impl Fn(&mut WriteTx, u32) -> Result<()>,
) -> Result<Vec<WriteTx>> {
    db.update(|tx| tx.bucket("members").clear().and(tx.create_bucket("members")))?;
    let begin = |n| db.begin_optimistic().and_then(|mut tx| body(&mut tx, n).map(|()| tx));
    (0..MEMBERS).map(begin).collect()
}

/// Runs rounds until one has put all its members into a single commit.
fn until_grouped(mut round: impl FnMut() -> Result<Round>) -> Result<()> {
    for _ in 0..MOST_ROUNDS {
        if round()?.commits.len() == 1 {
            return Ok(());
        }
    }
    Err(Error::custom("waiting commits never shared one"))
}

pub(crate) fn waiting_commits_share_one_and_show_no_earlier(probed: &Probed) -> Result<()> {
    let db = &probed.db;
    until_grouped(|| {
        let members = begin_members(db, |tx, n| tx.bucket("members").put(n.to_string(), ""))?;
        let round = commit_together(probed, members, || {
            assert_eq!(stored(db, "members")?, "");
            Ok(())
        })?;
        round.outcomes.iter().try_for_each(|outcome| outcome.clone().map(drop))?;
        assert_eq!(stored(db, "members")?, "0= 1= 2= 3= 4= 5=");
        Ok(round)
    })
}

pub(crate) fn members_are_merged_in_the_order_of_their_numbers(probed: &Probed) -> Result<()> {
    until_grouped(|| {
        let members = begin_members(&probed.db, |tx, n| {
            tx.bucket("members").clear()?;
            put_all(&tx.bucket("members"), &format!("{n} last={n}"))
        })?;
        let round = commit_together(probed, members, || Ok(()))?;
        let sequences = round.outcomes.iter().cloned().collect::<Result<Vec<_>>>()?;
        let by_sequence: std::collections::BTreeMap<_, _> =
            sequences.into_iter().zip(0..).collect();
        assert_eq!(by_sequence.len(), MEMBERS as usize, "two commits have one number");
        let last = by_sequence.into_values().next_back().unwrap_or(MEMBERS);
        assert_eq!(stored(&probed.db, "members")?, format!("{last}= last={last}"));
        Ok(round)
    })
}

pub(crate) fn a_conflict_within_a_group_fails_no_neighbour(probed: &Probed) -> Result<()> {
    until_grouped(|| {
        // Each pair competes for one key.
        let members = begin_members(&probed.db, |tx, n| {
            tx.bucket("members").get((n / 2).to_string())?;
            tx.bucket("members").put((n / 2).to_string(), numbered(n))
        })?;
        let round = commit_together(probed, members, || Ok(()))?;
        for (pair, outcomes) in (0..).zip(round.outcomes.chunks(2)) {
            let winner = match outcomes {
                [Ok(_), Err(Error::Conflict)] => pair * 2,
                [Err(Error::Conflict), Ok(_)] => pair * 2 + 1,
                other => panic!("a pair ended in {other:?}"),
            };
            assert_eq!(probed.db.get("members", pair.to_string())?, Some(numbered(winner).into()));
        }
        Ok(round)
    })
}

pub(crate) fn a_member_that_the_engine_refuses_fails_no_neighbour(probed: &Probed) -> Result<()> {
    let Probed { db, probe } = probed;
    probe.refuse_if(|batch, _| Ok(batch.writes.iter().any(|it| it.value == Some(b"too much"))));
    for _ in 0..MOST_ROUNDS {
        let members = begin_members(db, |tx, n| {
            tx.bucket("members").put(n.to_string(), if n == 2 { "too much" } else { "" })
        })?;
        let mut outcomes = commit_together(probed, members, || Ok(()))?.outcomes;
        assert_fails!(outcomes.remove(2), Error::Full { .. });
        outcomes.into_iter().try_for_each(|outcome| outcome.map(drop))?;
        assert_eq!(stored(db, "members")?, "0= 1= 3= 4= 5=");
        // Once in a group, and once alone.
        if probe.take_refusals() == 2 {
            return Ok(());
        }
    }
    Err(Error::custom("the refused commit never had a neighbour"))
}

pub(crate) fn a_member_that_was_refused_has_no_part_in_an_unknown_outcome(
    cx: &Context,
) -> Result<()> {
    for _ in 0..MOST_ROUNDS {
        let place = cx.fresh()?;
        let probed = Probed::open(&place)?;
        // Only the first of a group is admitted, as all read and write one key.
        let members = begin_members(&probed.db, |tx, _| {
            tx.bucket("members").get("")?;
            tx.bucket("members").put("", "")
        })?;
        let round = commit_together(&probed, members, || {
            lose_the_next_answer(&probed.probe);
            Ok(())
        })?;
        let count = |kind: fn(&Error) -> bool| {
            round.outcomes.iter().filter(|outcome| outcome.as_ref().is_err_and(kind)).count()
        };
        assert_eq!(count(|error| matches!(error, Error::OutcomeUnknown { .. })), 1);
        if count(|error| matches!(error, Error::Conflict)) == MEMBERS as usize - 1 {
            return Ok(());
        }
    }
    Err(Error::custom("waiting commits never shared one"))
}

pub(crate) fn one_sync_member_makes_the_group_sync(probed: &Probed) -> Result<()> {
    until_grouped(|| {
        let members = begin_members(&probed.db, |tx, n| {
            tx.set_durability(if n == 3 { Durability::Sync } else { Durability::Relaxed });
            tx.bucket("members").put(numbered(n), "")
        })?;
        let round = commit_together(probed, members, || Ok(()))?;
        assert!(round.outcomes.iter().all(Result::is_ok), "{:?}", round.outcomes);
        assert_eq!(round.commits.iter().filter(|it| **it == Durability::Sync).count(), 1);
        Ok(round)
    })
}

pub(crate) fn one_call_writes_share_commits(Probed { db, probe }: &Probed) -> Result<()> {
    for round in 0..MOST_ROUNDS {
        probe.take_commits();
        thread::scope(|scope| {
            let hold = probe.hold_commits();
            let put = |n| scope.spawn(move || db.put("puts", numbered(round * MEMBERS + n), ""));
            let writers: Vec<_> = (0..MEMBERS).map(put).collect();
            hold.wait_for_commit();
            writers.iter().for_each(|_| thread::yield_now());
            drop(hold);
            writers.into_iter().try_for_each(join)
        })?;
        if probe.take_commits().len() < MEMBERS as usize {
            assert_eq!(db.check()?.keys, u64::from((round + 1) * MEMBERS));
            return Ok(());
        }
    }
    Err(Error::custom("waiting puts never shared a commit"))
}

pub(crate) fn a_lone_commit_waits_for_no_open_transaction(
    Probed { db, probe }: &Probed,
) -> Result<()> {
    let idle = db.begin_optimistic()?;
    idle.bucket("fruit").put("kiwi", "never committed")?;
    probe.take_commits();
    db.put("fruit", "fig", "ripe")?;
    db.transact(|tx| tx.bucket("fruit").get("fig").map(drop))?;
    assert_eq!(probe.take_commits().len(), 1, "one that wrote nothing needs no commit");
    assert_eq!(stored(db, "fruit")?, "fig=ripe");
    Ok(())
}
