//! The classic anomalies, each as one fixed interleaving on `x=10 y=20`.

use kv_core::{Error, ReadTx, Result, WriteTx};

use crate::{context::Rivals, support::*};

fn begin_two(Rivals { db, rival }: &Rivals) -> Result<(WriteTx, WriteTx)> {
    store(db, "t", "x=10 y=20")?;
    Ok((db.begin_optimistic()?, rival.begin_optimistic()?))
}

fn get(tx: &ReadTx, key: &str) -> Result<String> {
    read(&tx.bucket("t"), key)
}

fn scan(tx: &ReadTx) -> Result<String> {
    entries(tx.bucket("t").query())
}

fn put(tx: &WriteTx, entries: &str) -> Result<()> {
    put_all(&tx.bucket("t"), entries)
}

/// Asserts that `tx` conflicts, and what that leaves.
#[track_caller]
fn assert_loses(rivals: &Rivals, tx: WriteTx, state: &str) -> Result<()> {
    assert_fails!(tx.commit(), Error::Conflict);
    assert_eq!(stored(&rivals.db, "t")?, state);
    Ok(())
}

pub(crate) fn g0_writes_do_not_interleave(rivals: &Rivals) -> Result<()> {
    let (t1, t2) = begin_two(rivals)?;
    put(&t1, "x=11")?;
    put(&t2, "x=12 y=22")?;
    put(&t1, "y=21")?;
    t1.commit()?;
    assert_eq!(stored(&rivals.db, "t")?, "x=11 y=21");
    t2.commit()?;
    assert_eq!(stored(&rivals.db, "t")?, "x=12 y=22");
    Ok(())
}

pub(crate) fn g1a_an_aborted_write_is_never_read(rivals: &Rivals) -> Result<()> {
    let (t1, t2) = begin_two(rivals)?;
    put(&t1, "x=101")?;
    assert_eq!([get(&t2, "x")?, stored(&rivals.rival, "t")?], ["10", "x=10 y=20"]);
    t1.rollback();
    assert_eq!(get(&t2, "x")?, "10");
    put(&t2, "y=22")?;
    t2.commit()?;
    assert_eq!(stored(&rivals.db, "t")?, "x=10 y=22");
    Ok(())
}

pub(crate) fn g1b_an_intermediate_write_is_never_read(rivals: &Rivals) -> Result<()> {
    let (t1, t2) = begin_two(rivals)?;
    put(&t1, "x=101")?;
    assert_eq!(get(&t2, "x")?, "10");
    put(&t1, "x=11")?;
    t1.commit()?;
    assert_eq!([get(&t2, "x")?, stored(&rivals.rival, "t")?], ["10", "x=11 y=20"]);
    Ok(())
}

pub(crate) fn g1c_information_does_not_flow_in_a_circle(rivals: &Rivals) -> Result<()> {
    let (t1, t2) = begin_two(rivals)?;
    put(&t1, "x=11")?;
    put(&t2, "y=22")?;
    assert_eq!([get(&t1, "y")?, get(&t2, "x")?], ["20", "10"]);
    t1.commit()?;
    assert_loses(rivals, t2, "x=11 y=20")
}

pub(crate) fn otv_an_observed_transaction_does_not_vanish(rivals: &Rivals) -> Result<()> {
    let (t1, t2) = begin_two(rivals)?;
    put(&t1, "x=11 y=19")?;
    put(&t2, "x=12")?;
    t1.commit()?;
    let t3 = rivals.rival.begin_read()?;
    assert_eq!(get(&t3, "x")?, "11");
    put(&t2, "y=18")?;
    t2.commit()?;
    assert_eq!([get(&t3, "y")?, get(&t3, "x")?], ["19", "11"]);
    Ok(())
}

pub(crate) fn pmp_a_predicate_sees_one_state(rivals: &Rivals) -> Result<()> {
    let (t1, t2) = begin_two(rivals)?;
    assert_eq!(t1.bucket("t").query().from("z").count()?, 0);
    put(&t2, "z=30")?;
    t2.commit()?;
    assert_eq!(scan(&t1)?, "x=10 y=20");
    // A write by a predicate: delete the last key.
    t1.bucket("t").query().rev().limit(1).delete()?;
    assert_loses(rivals, t1, "x=10 y=20 z=30")
}

pub(crate) fn p4_no_update_is_lost(rivals: &Rivals) -> Result<()> {
    let (t1, t2) = begin_two(rivals)?;
    assert_eq!([get(&t1, "x")?, get(&t2, "x")?], ["10", "10"]);
    put(&t1, "x=11")?;
    put(&t2, "x=11")?;
    t1.commit()?;
    assert_loses(rivals, t2, "x=11 y=20")
}

pub(crate) fn g_single_reads_do_not_skew(rivals: &Rivals) -> Result<()> {
    let (t1, t2) = begin_two(rivals)?;
    assert_eq!(get(&t1, "x")?, "10");
    put(&t2, "x=12 y=18")?;
    t2.commit()?;
    assert_eq!(get(&t1, "y")?, "20");
    t1.bucket("t").delete("y")?;
    assert_loses(rivals, t1, "x=12 y=18")
}

pub(crate) fn g2_item_writes_do_not_skew(rivals: &Rivals) -> Result<()> {
    let (t1, t2) = begin_two(rivals)?;
    for tx in [&t1, &t2] {
        assert_eq!([get(tx, "x")?, get(tx, "y")?], ["10", "20"]);
    }
    put(&t1, "x=11")?;
    put(&t2, "y=21")?;
    t1.commit()?;
    assert_loses(rivals, t2, "x=11 y=20")
}

pub(crate) fn g2_a_phantom_insert_conflicts(rivals: &Rivals) -> Result<()> {
    let (t1, t2) = begin_two(rivals)?;
    assert_eq!([scan(&t1)?, scan(&t2)?], ["x=10 y=20"; 2]);
    put(&t1, "w=30")?;
    put(&t2, "z=42")?;
    t1.commit()?;
    assert_loses(rivals, t2, "w=30 x=10 y=20")
}

pub(crate) fn g2_a_phantom_delete_conflicts(rivals: &Rivals) -> Result<()> {
    let (t1, t2) = begin_two(rivals)?;
    for (tx, key) in [(&t1, "x"), (&t2, "y")] {
        assert_eq!(tx.bucket("t").query().count()?, 2);
        tx.bucket("t").delete(key)?;
    }
    t1.commit()?;
    assert_loses(rivals, t2, "y=20")
}

/// `t1` must come before `t2`, but a reader has seen `t2` without it.
pub(crate) fn g2_a_reader_does_not_close_a_cycle(rivals: &Rivals) -> Result<()> {
    let (t1, t2) = begin_two(rivals)?;
    assert_eq!(scan(&t1)?, "x=10 y=20");
    put(&t2, "y=25")?;
    t2.commit()?;
    assert_eq!(stored(&rivals.db, "t")?, "x=10 y=25");
    put(&t1, "x=0")?;
    assert_loses(rivals, t1, "x=10 y=25")
}
