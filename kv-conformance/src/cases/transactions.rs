//! Committing, rolling back, and the writer lock.

use std::{sync::mpsc, thread};

use kv_core::{Bucket, BucketMut, Database, Error, ReadTx, Result, WriteTx};

use crate::{probe::Probed, support::*};

type Body<'a> = &'a dyn Fn(&WriteTx) -> Result<()>;

/// The two calls that commit what a closure wrote.
const CLOSURE_FORMS: [fn(&Database, Body<'_>) -> Result<()>; 2] =
    [|db, body| db.update(body), |db, body| db.transact(body)];

// Which types may move between threads is part of the contract, and so is that none is generic.
const _: fn(&Bucket<'_>, &BucketMut<'_>) = |_, _| {
    fn is_shared<T: Clone + Send + Sync>() {}
    fn is_sent<T: Send>() {}
    /// The call is ambiguous, and does not compile, if both implementations apply.
    trait NotSync<Marker> {
        fn holds() {}
    }
    impl<T> NotSync<()> for T {}
    impl<T: Sync> NotSync<u8> for T {}

    is_shared::<Database>();
    is_sent::<(ReadTx, WriteTx)>();
    <ReadTx as NotSync<_>>::holds();
    <WriteTx as NotSync<_>>::holds();
};

pub(crate) fn a_commit_shows_all_its_writes_and_none_before(db: &Database) -> Result<()> {
    store(db, "fruit", "fig=green kiwi=hard")?;
    let tx = db.begin_write()?;
    put_all(&tx.bucket("fruit"), "fig=ripe plum=soft")?;
    tx.bucket("fruit").delete("kiwi")?;
    tx.bucket("nuts").put("pecan", "dry")?;
    assert_eq!([stored(db, "fruit")?, bucket_names(db)?], ["fig=green kiwi=hard", "fruit"]);
    tx.commit()?;
    assert_eq!([stored(db, "fruit")?, stored(db, "nuts")?], ["fig=ripe plum=soft", "pecan=dry"]);
    Ok(())
}

pub(crate) fn a_transaction_reads_its_own_writes(db: &Database) -> Result<()> {
    store(db, "letters", "a=stored b=stored c=stored")?;
    let tx = db.begin_write()?;
    put_all(&tx.bucket("letters"), "d=first b=own d=")?;
    tx.bucket("letters").delete("a")?;
    let reading: &ReadTx = &tx;
    let letters = reading.bucket("letters");
    assert_eq!([read(&letters, "a")?, read(&letters, "b")?], [ABSENT, "own"]);
    assert_eq!(entries(letters.query())?, "b=own c=stored d=");
    assert_eq!(entries(letters.query().rev())?, "d= c=stored b=own");
    let found = letters.get_many(["d", "a", "c"])?;
    assert_eq!(
        found.iter().map(|it| it.as_ref().map(|it| it.len())).collect::<Vec<_>>(),
        [Some(0), None, Some(6)]
    );
    Ok(())
}

pub(crate) fn the_last_write_to_a_key_holds(db: &Database) -> Result<()> {
    store(db, "letters", "a=stored b=stored")?;
    db.update(|tx| {
        let letters = tx.bucket("letters");
        letters.delete("a")?;
        put_all(&letters, "c=1 b=1 a=1 c=2 a=2 d=1")?;
        letters.delete("b")?;
        letters.delete("d")
    })?;
    assert_eq!(stored(db, "letters")?, "a=2 c=2");
    Ok(())
}

pub(crate) fn a_value_outlives_its_overwriting(db: &Database) -> Result<()> {
    store(db, "fruit", "fig=stored")?;
    let tx = db.begin_write()?;
    let fruit = tx.bucket("fruit");
    let stored = fruit.get("fig")?;
    fruit.put("fig", "own")?;
    let own = fruit.get("fig")?;
    (0..writes_that_fit(db, 5000) - 1).try_for_each(|_| fruit.put("fig", [0; 100]))?;
    assert_eq!([stored.as_deref(), own.as_deref()], [Some(&b"stored"[..]), Some(b"own")]);
    Ok(())
}

pub(crate) fn a_large_shuffled_transaction_is_stored_whole(db: &Database) -> Result<()> {
    let count = writes_that_fit(db, 20_000);
    let mut numbers: Vec<u32> = (0..count).collect();
    fastrand::Rng::with_seed(0).shuffle(&mut numbers);
    // The second half falls between the keys of the first, where nothing can be appended.
    for half in numbers.chunks(numbers.len().div_ceil(2)) {
        db.update(|tx| {
            half.iter().try_for_each(|n| tx.bucket("n").put(numbered(*n), numbered(!n)))
        })?;
    }
    let found = db.query("n", |all| all)?;
    assert_eq!(found.len(), numbers.len());
    for (n, (key, value)) in (0..).zip(found) {
        assert_eq!((number(&key)?, number(&value)?), (n, !n));
    }
    Ok(())
}

pub(crate) fn rolling_back_or_dropping_discards_the_writes(db: &Database) -> Result<()> {
    store(db, "fruit", "fig=ripe")?;
    for begin in [Database::begin_write, Database::begin_optimistic] {
        for end in [WriteTx::rollback, drop] {
            let tx = begin(db)?;
            put_all(&tx.bucket("fruit"), "fig=rotten kiwi=hard")?;
            end(tx);
            db.update(|tx| tx.create_bucket("nuts"))?;
            assert_eq!(stored(db, "fruit")?, "fig=ripe");
        }
    }
    Ok(())
}

pub(crate) fn a_closure_that_fails_commits_nothing(db: &Database) -> Result<()> {
    for run in CLOSURE_FORMS {
        let outcome = run(db, &|tx| tx.bucket("fruit").put("fig", "").and(Err(refusal())));
        assert_fails!(outcome, Error::Custom(_));
        assert_eq!(bucket_names(db)?, "");
    }
    Ok(())
}

pub(crate) fn a_closure_that_panics_commits_nothing(db: &Database) -> Result<()> {
    for run in CLOSURE_FORMS {
        assert_panics(|| {
            run(db, &|tx| tx.bucket("fruit").put("fig", "").map(|()| panic_on_purpose()))
        });
        db.put("fruit", "kiwi", "hard")?;
        assert_eq!(stored(db, "fruit")?, "kiwi=hard");
    }
    Ok(())
}

pub(crate) fn a_closure_may_have_its_own_error_type(db: &Database) -> Result<()> {
    #[derive(Debug, PartialEq)]
    enum Own {
        Rotten,
        Database,
    }
    impl From<Error> for Own {
        fn from(_: Error) -> Self {
            Self::Database
        }
    }
    let rot = |tx: &WriteTx| -> Result<(), Own> {
        tx.bucket("fruit").put("fig", "rotten")?;
        Err(Own::Rotten)
    };
    assert_eq!(db.update_custom(rot), Err(Own::Rotten));
    assert_eq!(db.transact_custom(rot), Err(Own::Rotten));
    assert_eq!(db.view_custom(|tx| Ok::<_, Own>(tx.bucket_names()?.len())), Ok(0));
    Ok(())
}

pub(crate) fn a_write_inside_update_is_an_error_not_a_deadlock(db: &Database) -> Result<()> {
    db.update(|tx| {
        tx.bucket("fruit").put("fig", "ripe")?;
        let inner = db.clone();
        for run in CLOSURE_FORMS {
            assert_fails!(run(&inner, &|tx| tx.create_bucket("nuts")), Error::NestedWrite);
        }
        assert_fails!(inner.begin_write(), Error::NestedWrite);
        assert_fails!(inner.put("nuts", "pecan", ""), Error::NestedWrite);
        assert_fails!(inner.begin_load(), Error::NestedWrite);
        assert_eq!(inner.get("fruit", "fig")?, None, "reads go on");
        Database::in_memory().put("another", "database", "is free")
    })?;
    assert_eq!([bucket_names(db)?, stored(db, "fruit")?], ["fruit", "fig=ripe"]);
    Ok(())
}

pub(crate) fn try_begin_write_does_not_wait(db: &Database) -> Result<()> {
    let first = db.try_begin_write()?;
    assert!(first.is_some());
    assert!(db.try_begin_write()?.is_none());
    assert!(elsewhere(|| db.try_begin_write())?.is_none());
    first.map(WriteTx::commit).transpose()?;
    assert!(db.begin_write()?.bucket_names()?.is_empty());
    Ok(())
}

pub(crate) fn begin_write_waits_and_then_sees_the_commit(db: &Database) -> Result<()> {
    let (started, waiting) = mpsc::channel();
    let seen = thread::scope(|scope| {
        let first = db.begin_write()?;
        let second = scope.spawn(move || {
            started.send(()).map_err(Error::custom)?;
            read(&db.begin_write()?.bucket("fruit"), "fig")
        });
        waiting.recv().map_err(Error::custom)?;
        thread::yield_now();
        first.bucket("fruit").put("fig", "ripe")?;
        first.commit()?;
        join(second)
    })?;
    assert_eq!(seen, "ripe");
    Ok(())
}

pub(crate) fn a_transaction_moves_between_threads(db: &Database) -> Result<()> {
    store(db, "fruit", "fig=green")?;
    let (reading, writing) = elsewhere(|| Ok::<_, Error>((db.begin_read()?, db.begin_write()?)))?;
    assert_eq!(read(&writing.bucket("fruit"), "fig")?, "green");
    writing.bucket("fruit").put("fig", "ripe")?;
    elsewhere(move || writing.commit())?;
    assert_eq!(elsewhere(move || entries(reading.bucket("fruit").query()))?, "fig=green");
    assert_eq!(stored(db, "fruit")?, "fig=ripe");
    Ok(())
}

pub(crate) fn sequence_numbers_grow_with_each_commit_that_writes(db: &Database) -> Result<()> {
    let mut last = 0;
    for begin in [Database::begin_write, Database::begin_optimistic].repeat(3) {
        let tx = begin(db)?;
        tx.bucket("fruit").put("fig", "ripe")?;
        let sequence = tx.commit()?;
        assert!(sequence > last, "{sequence} came after {last}");
        assert_eq!(begin(db)?.commit()?, sequence, "it wrote nothing");
        last = sequence;
    }
    Ok(())
}

pub(crate) fn a_write_that_changes_nothing_still_gets_a_new_number(db: &Database) -> Result<()> {
    store(db, "fruit", "fig=ripe")?;
    let mut last = db.begin_write()?.commit()?;
    for bucket in ["fruit", "missing", "missing", "fruit"] {
        let tx = db.begin_optimistic()?;
        tx.bucket(bucket).delete("absent")?;
        let sequence = tx.commit()?;
        assert!(sequence > last, "a delete in {bucket:?} got {sequence} after {last}");
        last = sequence;
    }
    Ok(())
}

pub(crate) fn a_refused_commit_leaves_no_trace(Probed { db, probe }: &Probed) -> Result<()> {
    store(db, "fruit", "fig=ripe")?;
    for run in CLOSURE_FORMS {
        probe.fail_next_commit(Error::full("on purpose"));
        let outcome = run(db, &|tx| {
            tx.rename_bucket("fruit", "berries")?;
            tx.bucket("nuts").put("pecan", "")
        });
        assert_fails!(outcome, Error::Full { .. });
        assert_eq!([bucket_names(db)?, stored(db, "fruit")?], ["fruit", "fig=ripe"]);
        assert_eq!(db.get("nuts", "pecan")?, None);
    }
    store(db, "seeds", "flax")?;
    store(db, "nuts", "hazel")?;
    assert_eq!([stored(db, "seeds")?, stored(db, "nuts")?], ["flax=", "hazel="]);
    Ok(())
}
