//! Calls that are each a transaction of their own.

use kv_core::{Database, Error, Result, WriteBatch};

use crate::{
    context::{Rivals, Sides},
    support::*,
};

pub(crate) fn get_and_query_read_the_latest_commit(Sides { writer, reader }: &Sides) -> Result<()> {
    assert_eq!(reader.get("fruit", "fig")?, None);
    assert_eq!(reader.query("fruit", |all| all)?, []);
    for key in ["apple", "fig", "kiwi"] {
        writer.put("fruit", key, "ripe")?;
    }
    writer.delete("fruit", "kiwi")?;
    assert_eq!(reader.get("fruit", "fig")?, Some(b"ripe".to_vec()));
    assert_eq!(reader.query("fruit", |all| all.rev().limit(1))?, [("fig".into(), "ripe".into())]);
    Ok(())
}

pub(crate) fn calls_follow_a_name_that_another_has_reused(
    Rivals { db, rival }: &Rivals,
) -> Result<()> {
    db.put("fruit", "fig", "first")?;
    rival
        .update(|tx| tx.rename_bucket("fruit", "old").and(put_all(&tx.bucket("fruit"), "fig=2")))?;
    assert_eq!(db.get("fruit", "fig")?, Some(b"2".to_vec()));
    rival.update(|tx| tx.drop_bucket("fruit"))?;
    db.put("fruit", "kiwi", "third")?;
    assert_eq!([stored(rival, "fruit")?, stored(rival, "old")?], ["kiwi=third", "fig=first"]);
    Ok(())
}

pub(crate) fn compare_and_swap_tells_absent_from_empty(db: &Database) -> Result<()> {
    let states: [Option<&[u8]>; 3] = [None, Some(b""), Some(b"held")];
    for (current, expected) in states.iter().flat_map(|a| states.map(|b| (*a, b))) {
        for new in [None, Some(&b"new"[..])] {
            current.map_or_else(|| db.delete("locks", "a"), |value| db.put("locks", "a", value))?;
            let swapped = db.compare_and_swap("locks", "a", expected, new)?;
            assert_eq!(swapped, current == expected, "{current:?} against {expected:?}");
            assert_eq!(db.get("locks", "a")?.as_deref(), if swapped { new } else { current });
        }
    }
    Ok(())
}

pub(crate) fn one_of_many_swaps_wins(Rivals { db, rival }: &Rivals) -> Result<()> {
    for lock in (0..10).map(numbered) {
        let swap = |n| {
            [db, rival][n as usize % 2].compare_and_swap("locks", lock, None, Some(&numbered(n)))
        };
        let won = in_parallel(8, swap)?;
        let winners: Vec<_> = (0..).zip(won).filter(|it| it.1).map(|it| numbered(it.0)).collect();
        assert_eq!(winners.len(), 1);
        assert_eq!(db.get("locks", lock)?, Some(winners[0].into()));
    }
    Ok(())
}

pub(crate) fn a_batch_applies_in_order(db: &Database) -> Result<()> {
    store(db, "fruit", "fig=green kiwi=hard")?;
    let mut batch = WriteBatch::new();
    db.apply(&batch)?;
    batch.delete("fruit", "fig").put("fruit", "fig", "ripe").put("nuts", "pecan", "");
    batch.put("fruit", "kiwi", "soft").delete("fruit", "kiwi");
    db.apply(&batch)?;
    assert_eq!([stored(db, "fruit")?, stored(db, "nuts")?], ["fig=ripe", "pecan="]);
    Ok(())
}

pub(crate) fn a_batch_with_one_bad_write_applies_none(db: &Database) -> Result<()> {
    let mut batch = WriteBatch::new();
    batch.put("fruit", "fig", "ripe").put("fruit", vec![0; db.limits().key + 1], "");
    assert_fails!(db.apply(&batch), Error::TooLarge { .. });
    assert_eq!(bucket_names(db)?, "");
    Ok(())
}
