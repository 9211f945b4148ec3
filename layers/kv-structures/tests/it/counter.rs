use fastrand::Rng;
use kv_core::{Database, Error, Result, key};
use kv_structures::{Counter, StructureError};

use crate::support::{against_model, failure, in_threads, key_count};

#[test]
fn agrees_with_integers() -> Result<()> {
    let counters = ["", "a", "a\0"].map(|name| Counter::new("counters", name));
    against_model(
        80,
        |tx, model: &mut [i64; 3], rng| {
            let at = rng.usize(..3);
            let amount = if rng.u8(..8) == 0 { rng.i64(..) } else { rng.i64(-9..9) };
            match model[at].checked_add(amount) {
                _ if rng.u8(..20) == 0 => counters[at].reset(tx).map(|()| model[at] = 0)?,
                Some(sum) => counters[at].add(tx, amount).map(|()| model[at] = sum)?,
                None => {
                    let error = failure(counters[at].add(tx, amount));
                    assert!(matches!(error, StructureError::Overflow { .. }));
                }
            }
            Ok(())
        },
        |tx, model, _| {
            assert_eq!(counters.each_ref().map(|counter| counter.get(tx).unwrap()), *model);
            Ok(())
        },
    )
}

#[test]
fn no_interleaving_of_adders_conflicts_or_piles_up_parts() -> Result<()> {
    let (db, counter) = (Database::in_memory(), Counter::new("interleaved", "n"));
    let (mut rng, mut open, mut total) = (Rng::with_seed(7), Vec::new(), 0);
    for _ in 0..6000 {
        if open.len() < 6 {
            let tx = db.begin_optimistic()?;
            tx.bucket("other").get("takes the snapshot")?;
            open.push((tx, 0));
        }
        let at = rng.usize(..open.len());
        match rng.u8(..8) {
            0 => drop(open.swap_remove(at)),
            1..4 => {
                let (tx, added) = open.swap_remove(at);
                tx.commit()?;
                total += added;
            }
            _ => {
                let amount = rng.i64(-5..50);
                counter.add(&open[at].0, amount)?;
                open[at].1 += amount;
            }
        }
        assert_eq!(db.view(|tx| counter.get(tx))?, total);
        assert!(key_count(&db, "interleaved") <= 4 * 6);
    }
    Ok(())
}

#[test]
fn threads_add_at_the_first_attempt() -> Result<()> {
    let (db, counter) = (Database::in_memory(), Counter::new("threads", "n"));
    let add = |_| db.transaction().max_attempts(1).transact(|tx| counter.add(tx, 1));
    in_threads(8, || (0..300).try_for_each(add)).into_iter().collect::<Result<()>>()?;
    assert_eq!(db.view(|tx| counter.get(tx))?, 2400);
    (0..3).try_for_each(add)?;
    assert_eq!(key_count(&db, "threads"), 2);
    Ok(())
}

#[test]
fn parts_left_by_other_processes_are_folded() -> Result<()> {
    let (db, counter) = (Database::in_memory(), Counter::new("restarts", "n"));
    db.update(|tx| counter.reset(tx))?;
    for process in 0..40u64 {
        db.put("restarts", key::encode(&("n", process, 1u64)), key::encode(&2i128))?;
    }
    db.update(|tx| counter.add(tx, 1))?;
    assert_eq!((db.view(|tx| counter.get(tx))?, key_count(&db, "restarts")), (81, 1));
    Ok(())
}

#[test]
fn concurrent_adders_cannot_overflow_together() -> Result<()> {
    let max = i64::MAX;
    for (start, first, second) in [(max - 1, 1, 1), (0, max, 1), (0, 1, max), (-1, -max, -1)] {
        let (db, counter) = (Database::in_memory(), Counter::new("limit", "n"));
        db.update(|tx| counter.add(tx, start))?;
        let (winner, loser) = (db.begin_optimistic()?, db.begin_optimistic()?);
        counter.add(&winner, first)?;
        counter.add(&loser, second)?;
        winner.commit()?;
        assert!(matches!(loser.commit(), Err(Error::Conflict)));
        let error = failure(db.transact(|tx| counter.add(tx, second)));
        assert_eq!(error.to_string(), "the counter would overflow");
        assert_eq!(db.view(|tx| counter.get(tx))?, start + first);
    }
    Ok(())
}
